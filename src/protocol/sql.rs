//! SQL's values and results, as JSON.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};

use crate::SqlValue;

/// The most rows in an answer.
pub const MAX_ROWS: usize = 10_000;

/// JSON has no blobs and no infinity, so those are objects.
#[derive(Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "null, a boolean, a number, a string or {\"base64\":...}"
)]
#[allow(missing_docs)]
pub enum JsonSqlValue {
    Null,
    Bool(bool),
    Integer(i64),
    Real(f64),
    Text(String),
    Blob { base64: String },
    Infinite { infinity: i8 },
}

impl From<SqlValue> for JsonSqlValue {
    fn from(value: SqlValue) -> Self {
        match value {
            SqlValue::Null => Self::Null,
            SqlValue::Integer(integer) => Self::Integer(integer),
            SqlValue::Real(real) if real.is_infinite() => {
                Self::Infinite { infinity: real.signum() as i8 }
            }
            SqlValue::Real(real) => Self::Real(real),
            SqlValue::Text(text) => Self::Text(text),
            SqlValue::Blob(bytes) => Self::Blob { base64: BASE64_STANDARD.encode(bytes) },
        }
    }
}

impl TryFrom<JsonSqlValue> for SqlValue {
    type Error = base64::DecodeError;

    fn try_from(json: JsonSqlValue) -> Result<Self, Self::Error> {
        Ok(match json {
            JsonSqlValue::Null => Self::Null,
            JsonSqlValue::Bool(flag) => Self::Integer(flag.into()),
            JsonSqlValue::Integer(integer) => Self::Integer(integer),
            JsonSqlValue::Real(real) => Self::Real(real),
            JsonSqlValue::Text(text) => Self::Text(text),
            JsonSqlValue::Blob { base64 } => Self::Blob(BASE64_STANDARD.decode(base64)?),
            JsonSqlValue::Infinite { infinity } => {
                Self::Real(f64::INFINITY.copysign(infinity.into()))
            }
        })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with the field `sql`")]
pub struct JsonStatement {
    pub sql: String,
    #[serde(default)]
    pub params: Vec<JsonSqlValue>,
}

#[derive(Serialize, Deserialize)]
pub struct JsonRows {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<JsonSqlValue>>,
    /// Whether there were more rows than one answer holds.
    pub truncated: bool,
    pub commit: u64,
}
