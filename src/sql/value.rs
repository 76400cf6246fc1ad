//! SQLite's five kinds of value, and how it converts between them.

use std::borrow::Cow;

use rusqlite::types::ValueRef;

use crate::engine::model::NodeId;

/// A parameter of a query, or a value in its result. Integers, floats and strings convert into one.
#[derive(Clone, Debug, PartialEq)]
pub enum SqlValue {
    /// `NULL`.
    Null,
    /// An `INTEGER`.
    Integer(i64),
    /// A `REAL`.
    Real(f64),
    /// `TEXT`.
    Text(String),
    /// A `BLOB`, or text that is not UTF-8.
    Blob(Vec<u8>),
}

impl SqlValue {
    pub(super) fn of(value: ValueRef<'_>) -> Self {
        match value {
            ValueRef::Null => Self::Null,
            ValueRef::Integer(integer) => Self::Integer(integer),
            ValueRef::Real(real) => Self::Real(real),
            ValueRef::Text(bytes) => String::from_utf8(bytes.to_vec())
                .map_or_else(|it| Self::Blob(it.into_bytes()), Self::Text),
            ValueRef::Blob(bytes) => Self::Blob(bytes.to_vec()),
        }
    }

    pub(super) fn borrowed(&self) -> ValueRef<'_> {
        match self {
            Self::Null => ValueRef::Null,
            Self::Integer(integer) => ValueRef::Integer(*integer),
            Self::Real(real) => ValueRef::Real(*real),
            Self::Text(text) => ValueRef::Text(text.as_bytes()),
            Self::Blob(bytes) => ValueRef::Blob(bytes),
        }
    }
}

impl From<i64> for SqlValue {
    fn from(integer: i64) -> Self {
        Self::Integer(integer)
    }
}

impl From<f64> for SqlValue {
    fn from(real: f64) -> Self {
        Self::Real(real)
    }
}

impl From<&str> for SqlValue {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for SqlValue {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

/// An id that is too high for SQLite belongs to no node, like the -1 that it becomes.
impl From<NodeId> for SqlValue {
    fn from(id: NodeId) -> Self {
        Self::Integer(id.0.try_into().unwrap_or(-1))
    }
}

/// A value as text, unless it is `NULL`, a blob or not UTF-8.
pub fn text(value: ValueRef<'_>) -> Option<Cow<'_, str>> {
    match value {
        ValueRef::Text(bytes) => str::from_utf8(bytes).ok().map(Cow::Borrowed),
        ValueRef::Integer(integer) => Some(integer.to_string().into()),
        ValueRef::Real(real) => Some(format!("{real:?}").into()),
        ValueRef::Null | ValueRef::Blob(_) => None,
    }
}

/// The number that a column of integers would be compared with. Every internal id is exact in it.
pub fn number(value: ValueRef<'_>) -> Option<f64> {
    match value {
        ValueRef::Integer(integer) => Some(integer as f64),
        ValueRef::Real(real) => Some(real),
        ValueRef::Text(bytes) => numeral(bytes),
        ValueRef::Null | ValueRef::Blob(_) => None,
    }
}

/// The internal id that equals a value, if any does.
#[inline]
pub fn node_id(value: ValueRef<'_>) -> Option<NodeId> {
    number(value)
        .filter(|number| *number >= 0.0 && number.fract() == 0.0)
        .map(|number| NodeId(number as u64))
}

/// The number that SQLite converts `text` to, if all of it up to any zero byte is one.
pub fn numeral(text: &[u8]) -> Option<f64> {
    let text = text.split(|&byte| byte == 0).next()?;
    let text = str::from_utf8(text).ok()?.trim_matches([' ', '\t', '\n', '\x0b', '\x0c', '\r']);
    // Rust alone also reads `inf` and `nan`.
    text.parse().ok().filter(|_| text.bytes().any(|byte| byte.is_ascii_digit()))
}
