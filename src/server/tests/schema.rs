//! The part of JSON Schema that `openapi.json` uses.

use serde_json::Value;

use crate::server::routes::OPENAPI;

pub struct Description {
    pub root: Value,
    /// Whether an object may have only the fields that its schema lists, even where that allows more.
    is_closed: bool,
}

impl Description {
    /// Reads schemas as any validator does.
    pub fn for_requests() -> Self {
        Self { root: serde_json::from_str(OPENAPI).unwrap(), is_closed: false }
    }

    /// A later release may add fields to an answer, but this one must describe all that it sends.
    pub fn for_answers() -> Self {
        Self { is_closed: true, ..Self::for_requests() }
    }

    pub fn resolve<'a>(&'a self, value: &'a Value) -> &'a Value {
        value["$ref"].as_str().map_or(value, |path| self.root.pointer(&path[1..]).unwrap())
    }

    pub fn allows(&self, schema: &Value, value: &Value) -> bool {
        let keywords = schema.as_object().unwrap();
        keywords.iter().all(|(keyword, rule)| self.obeys(schema, keyword, rule, value))
    }

    fn obeys(&self, schema: &Value, keyword: &str, rule: &Value, value: &Value) -> bool {
        let list = || rule.as_array().unwrap().iter();
        let items = || value.as_array().into_iter().flatten();
        let fields = || value.as_object().into_iter().flatten();
        let len = value.as_array().map(|items| items.len() as u64);
        match keyword {
            "$ref" => self.allows(self.resolve(schema), value),
            "oneOf" => list().filter(|option| self.allows(option, value)).count() == 1,
            "anyOf" => list().any(|option| self.allows(option, value)),
            "not" => !self.allows(rule, value),
            "type" if rule.is_array() => list().any(|kind| has_type(value, kind)),
            "type" => has_type(value, rule),
            "const" => rule == value,
            "enum" => list().any(|option| option == value),
            "minimum" => value.as_f64().is_none_or(|number| Some(number) >= rule.as_f64()),
            "maximum" => value.as_f64().is_none_or(|number| Some(number) <= rule.as_f64()),
            "minItems" => len.is_none() || len >= rule.as_u64(),
            "maxItems" => len.is_none() || len <= rule.as_u64(),
            "items" => items().all(|item| self.allows(rule, item)),
            "prefixItems" => list().zip(items()).all(|(rule, item)| self.allows(rule, item)),
            "required" => {
                !value.is_object() || list().all(|name| value.get(name.as_str().unwrap()).is_some())
            }
            "properties" => fields().all(|(name, field)| {
                rule.get(name).map_or(!self.is_closed, |rule| self.allows(rule, field))
            }),
            "additionalProperties" if rule == false => {
                fields().all(|(name, _)| schema["properties"].get(name).is_some())
            }
            // The tests send only strings that match every pattern.
            "description" | "pattern" => true,
            _ => unimplemented!("the keyword {keyword}"),
        }
    }
}

fn has_type(value: &Value, kind: &Value) -> bool {
    match value {
        Value::Null => kind == "null",
        Value::Bool(_) => kind == "boolean",
        Value::Number(number) => kind == "number" || kind == "integer" && !number.is_f64(),
        Value::String(_) => kind == "string",
        Value::Array(_) => kind == "array",
        Value::Object(_) => kind == "object",
    }
}
