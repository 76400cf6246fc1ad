//! Noticing a VALUE of a type that its index does not hold, such as `2000` among dates in strings.

use dwitlit::{IndexQuery, IndexValue};

use crate::output::printable;
use crate::reader::Reader;

/// In the order of an index.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum KeyType {
    Boolean,
    Number,
    String,
}

impl KeyType {
    fn of(value: &IndexValue) -> Self {
        match value.to_string().as_bytes().first() {
            Some(b't' | b'f') => Self::Boolean,
            Some(b'"') => Self::String,
            _ => Self::Number,
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Boolean => "boolean",
            Self::Number => "number",
            Self::String => "string",
        }
    }

    /// Narrows the next part of `query` to this type.
    fn within(self, query: IndexQuery) -> IndexQuery {
        match self {
            Self::Boolean => query.below(f64::NEG_INFINITY),
            Self::Number => query.at_least(f64::NEG_INFINITY).below(""),
            Self::String => query.at_least(""),
        }
    }
}

/// Whether a query finds a node. One that fails finds none, and the command's own query reports why.
pub fn finds_any(reader: &Reader, query: IndexQuery) -> bool {
    reader.find(query).is_ok_and(|mut nodes| nodes.next().is_some_and(|node| node.is_ok()))
}

/// Explains it if the part after the `fixed` ones has values, but none of the type of `value`.
pub fn mismatch(
    reader: &Reader,
    index: &str,
    fixed: &[IndexValue],
    value: &IndexValue,
) -> Option<String> {
    let query = fixed.iter().cloned().fold(IndexQuery::new(index), IndexQuery::equal);
    let is_held = |key_type: &KeyType| finds_any(reader, key_type.within(query.clone()));
    let given = KeyType::of(value);
    if is_held(&given) {
        return None;
    }
    let held = [KeyType::String, KeyType::Number, KeyType::Boolean].into_iter().find(is_held)?;
    let info = reader.indexes().ok()?.into_iter().find(|info| info.definition.name == index)?;
    // Any part but a field takes every value as a string.
    let part = info.definition.parts.get(fixed.len()).filter(|part| part.starts_with('.'))?;
    let side = if given < held { "below" } else { "above" };
    let advice = if held == KeyType::String {
        format!("; for the string, write '\"{value}\"'")
    } else {
        String::new()
    };
    let (given, held) = (given.noun(), held.noun());
    Some(printable(&format!(
        "{value} is a {given}, but the index {index} has {held}s in {part}, and every {given} sorts {side} them{advice}"
    )))
}
