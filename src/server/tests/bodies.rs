//! The server refuses a request's body as malformed exactly when `openapi.json` does.
//!
//! Each sample is changed in every way that one step allows: a value is replaced, a field is removed,
//! or a field is added. Both sides then judge each result.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::Fixture;
use super::schema::Description;

/// A valid dwitlit id, index name and base64.
const WORD: &str = "AAAA";

fn samples(operation: &str) -> Vec<Value> {
    let links = json!([{"dwitlit_id": WORD}, {"dwitlit_id": WORD, "target": 1}]);
    match operation {
        "setNode" => vec![
            json!({"dwitlit_id": WORD, "links": links, "data": WORD}),
            json!({"dwitlit_id": WORD, "data_base64": WORD}),
        ],
        "setFlag" => vec![json!({"confirmed": true})],
        "setGraph" => vec![
            json!({"nodes": [{"dwitlit_id": WORD, "links": links, "data": WORD}]}),
            json!({"nodes": [{"dwitlit_id": "b", "links": [{"member": 1}]}, {"dwitlit_id": WORD}]}),
        ],
        "createIndex" => {
            vec![json!({"name": WORD, "key": ["id"]}), json!({"name": "b", "text": ["id"]})]
        }
        "select" => vec![
            json!({"find": {"index": WORD, "key": [1], "from": 1, "to": 2, "after": 1}}),
            json!({"search": {"q": WORD, "index": WORD, "after": [0.5, 1]}}),
            json!({"without": [{"internal_ids": [1]}, {"any_of": [{"all_of": []}]}]}),
            json!({}),
        ],
        "places" => vec![json!({"places": [1, WORD]})],
        "removeNodes" => vec![json!({"with_dependents": {"prefix": "none"}})],
        "sql" if cfg!(feature = "sql") => {
            vec![json!({"sql": "SELECT ?, ?", "params": [{"base64": WORD}, {"infinity": 1}]})]
        }
        // The bodies of a sync are not specified.
        "sql" | "syncHistory" | "syncPull" => Vec::new(),
        _ => unimplemented!("samples for {operation}"),
    }
}

fn values() -> Vec<Value> {
    let values = json!([null, true, false, 1, -1, 1000, 0.5, 1e30, WORD, [], [1], [1, 1], {}]);
    values.as_array().unwrap().clone()
}

/// Each part of `value` with its JSON pointer, the whole included.
fn parts(value: &Value) -> Vec<(String, &Value)> {
    let children: Vec<(String, &Value)> = match value {
        Value::Array(items) => (0..).zip(items).map(|(n, item)| (format!("{n}"), item)).collect(),
        Value::Object(fields) => fields.iter().map(|(name, field)| (name.clone(), field)).collect(),
        _ => Vec::new(),
    };
    let inner = children.into_iter().flat_map(|(step, child)| {
        parts(child).into_iter().map(move |(rest, part)| (format!("/{step}{rest}"), part))
    });
    inner.chain([(String::new(), value)]).collect()
}

fn replaced(sample: &Value, pointer: &str, part: Value) -> Value {
    let mut body = sample.clone();
    *body.pointer_mut(pointer).unwrap() = part;
    body
}

struct Judges<'a> {
    server: Fixture,
    request: String,
    description: &'a Description,
    schema: &'a Value,
    disagreements: Vec<String>,
}

impl Judges<'_> {
    /// Gives the server's message if it finds the body malformed.
    fn judge(&mut self, sample: &Value, pointer: &str, part: Value) -> Option<String> {
        let body = replaced(sample, pointer, part);
        let answer = self.server.ask(&self.request, &body.to_string()).json();
        let is_malformed = answer["code"] == "bad_request";
        if is_malformed == self.description.allows(self.schema, &body) {
            self.disagreements.push(format!("{} {body}: {answer}", self.request));
        }
        is_malformed.then(|| answer["message"].as_str().unwrap().to_owned())
    }

    fn judge_all(&mut self, sample: &Value, described: &BTreeSet<&str>) {
        let (description, schema) = (self.description, self.schema);
        for (pointer, part) in parts(sample) {
            let mut judge = |part| self.judge(sample, &pointer, part);
            for value in values().into_iter().chain([part.clone()]) {
                judge(value);
            }
            let Value::Object(fields) = part else { continue };
            judge(fields.values().cloned().collect());
            for name in fields.keys() {
                let mut fewer = fields.clone();
                fewer.remove(name);
                judge(fewer.into());
            }
            let with = |name: &str, value| {
                let mut more = fields.clone();
                more.insert(name.into(), value);
                Value::Object(more)
            };
            // A refusal lists the fields that the server knows, which the description may lack.
            let refusal = judge(with("stray", json!(1)));
            let known = refusal.iter().flat_map(|it| it.split('`').skip(1).step_by(2));
            let known = BTreeSet::from_iter(known);
            for &name in known.union(described) {
                let is_allowed = |value| {
                    description.allows(schema, &replaced(sample, &pointer, with(name, value)))
                };
                // A field that neither side knows needs no more than the one try that `stray` had.
                let matters = match refusal {
                    Some(_) => known.contains(name) || values().into_iter().any(is_allowed),
                    None => judge(with(name, json!([[1]]))).is_some(),
                };
                if matters {
                    values().into_iter().for_each(|value| _ = judge(with(name, value)));
                }
            }
        }
    }
}

#[test]
fn the_server_and_the_description_agree_on_which_bodies_are_malformed() {
    let description = Description::for_requests();
    let all_parts = parts(&description.root["components"]["schemas"]);
    let listings = all_parts.iter().filter(|(pointer, _)| pointer.ends_with("/properties"));
    let described = listings.flat_map(|(_, fields)| fields.as_object().unwrap().keys());
    let described = BTreeSet::from_iter(described.map(String::as_str));

    let mut disagreements = Vec::new();
    for (path, methods) in description.root["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let Some(schema) = operation.pointer("/requestBody/content/application~1json/schema")
            else {
                continue;
            };
            let mut judges = Judges {
                server: Fixture::new(),
                request: format!("{} {}", method.to_uppercase(), path.replace("{n}", "1")),
                description: &description,
                schema,
                disagreements: Vec::new(),
            };
            judges.server.db.set_data_node(WORD, &[], b"", None).unwrap();
            for sample in samples(operation["operationId"].as_str().unwrap()) {
                judges.judge_all(&sample, &described);
            }
            disagreements.append(&mut judges.disagreements);
        }
    }
    assert!(disagreements.is_empty(), "{}", disagreements.join("\n"));
}
