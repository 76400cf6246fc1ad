//! Checking, comparing and setting the fields of a record's JSON.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::engine::index::user::{DeclaredField, FieldType};

impl FieldType {
    /// The narrowest that a value has. `null` has none.
    fn of(value: &Value) -> Option<Self> {
        Some(match value {
            Value::Null => return None,
            Value::Bool(_) => Self::Boolean,
            Value::Number(number) if number.is_f64() => Self::Number,
            Value::Number(_) => Self::Integer,
            Value::String(_) => Self::String,
            Value::Array(_) => Self::Array,
            Value::Object(_) => Self::Object,
        })
    }

    fn includes(self, other: Self) -> bool {
        self == other || (self, other) == (Self::Number, Self::Integer)
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Boolean => "a boolean",
            Self::Integer => "an integer",
            Self::Number => "a number",
            Self::String => "a string",
            Self::Array => "an array",
            Self::Object => "an object",
        }
    }
}

/// A leading dot is allowed, as an index has it.
pub fn plain_name(name: &str) -> &str {
    name.strip_prefix('.').unwrap_or(name)
}

impl DeclaredField {
    /// Says what is wrong with this field of a record.
    pub(super) fn check(&self, record: &Value) -> Result<(), String> {
        let value = self.name.split('.').try_fold(record, |value, step| value.get(step));
        match value.and_then(FieldType::of) {
            None if !self.is_required => Ok(()),
            Some(found) if self.field_type.includes(found) => Ok(()),
            found => Err(format!(
                "it must be {}, and is {}",
                self.field_type.noun(),
                found.map_or("missing", FieldType::noun)
            )),
        }
    }

    /// Says so if no value could satisfy both this and an `earlier` declaration.
    pub(super) fn check_agrees_with(&self, earlier: &Self) -> Result<(), String> {
        let (own, other) = (self.field_type, earlier.field_type);
        let overlaps =
            self.prefix.starts_with(&earlier.prefix) || earlier.prefix.starts_with(&self.prefix);
        if !overlaps || self.name != earlier.name || own.includes(other) || other.includes(own) {
            return Ok(());
        }
        Err(format!(
            "it cannot be {}, since it is declared as {} under {:?}; `forget_field` undoes that",
            own.noun(),
            other.noun(),
            earlier.prefix
        ))
    }
}

/// Whether two JSON texts differ at most in spacing, escapes and the order of members. Numbers are
/// compared as they are written, since reading them could round them.
///
/// It recurses as deep as `new` nests, which must have been read as a [`Value`].
pub fn is_same_json(held: &str, new: &str) -> bool {
    fn both<'a, T: Deserialize<'a>>(held: &'a str, new: &'a str) -> Option<(T, T)> {
        serde_json::from_str(held).ok().zip(serde_json::from_str(new).ok())
    }
    let is_same = |held: &RawValue, new: &RawValue| is_same_json(held.get(), new.get());
    match new.as_bytes().first() {
        _ if held == new => true,
        Some(b'"') => both::<String>(held, new).is_some_and(|(held, new)| held == new),
        Some(b'[') => both::<Vec<&RawValue>>(held, new).is_some_and(|(held, new)| {
            held.len() == new.len() && held.iter().zip(new).all(|(held, new)| is_same(held, new))
        }),
        Some(b'{') => both::<BTreeMap<String, &RawValue>>(held, new).is_some_and(|(held, new)| {
            held.keys().eq(new.keys())
                && held.values().zip(new.values()).all(|(held, new)| is_same(held, new))
        }),
        _ => false,
    }
}

/// `record` with one field set, in objects that are made where they are missing. The other fields
/// keep their very text. `None` if something else than an object lies on the way.
pub fn with_field(record: &str, name: &str, value: &str) -> Option<String> {
    /// As deep as serde_json reads.
    const MOST_STEPS: usize = 128;
    let (mut objects, mut inner) = (Vec::new(), record);
    for step in plain_name(name).split('.') {
        let object: Option<BTreeMap<String, &RawValue>> =
            serde_json::from_str(inner).ok().filter(|_| objects.len() < MOST_STEPS)?;
        let object = object.unwrap_or_default();
        inner = object.get(step).map_or("null", |&member| member.get());
        objects.push((object, step));
    }
    objects.into_iter().rev().try_fold(value.to_owned(), |inner, (mut object, step)| {
        object.insert(step.to_owned(), serde_json::from_str(&inner).ok()?);
        serde_json::to_string(&object).ok()
    })
}
