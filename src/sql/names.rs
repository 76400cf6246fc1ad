//! `plain_name` and `escape_name`, which convert between dwitlit ids and the names that people read.

use std::borrow::Cow;
use std::sync::Arc;

use rusqlite::Connection;
use rusqlite::functions::FunctionFlags;
use rusqlite::types::ValueRef;

use super::table::Shared;
use super::value::text;
use crate::engine::model::name::{escape_name, unescape_name};
use crate::error::{Error, Result};

/// A function from one text to another.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub struct Conversion {
    pub name: &'static str,
    pub argument: &'static str,
    pub about: &'static str,
    convert: fn(&str) -> Result<Cow<'_, str>>,
}

pub const CONVERSIONS: &[Conversion] = &[
    Conversion {
        name: "plain_name",
        argument: "id",
        about: "A dwitlit id as people read it",
        convert: |id| Ok(unescape_name(id)),
    },
    Conversion {
        name: "escape_name",
        argument: "text",
        about: "The dwitlit id for a plain name",
        convert: escape_name,
    },
];

impl Conversion {
    fn call(&self, value: ValueRef<'_>) -> Result<Option<String>> {
        if value == ValueRef::Null {
            return Ok(None);
        }
        let wrong =
            || Error::Sql { message: format!("the argument of {} must be text", self.name) };
        Ok(Some((self.convert)(&text(value).ok_or_else(wrong)?)?.into_owned()))
    }
}

pub fn register(connection: &Connection, shared: &Arc<Shared>) -> rusqlite::Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC;
    for conversion in CONVERSIONS {
        let shared = Arc::clone(shared);
        connection.create_scalar_function(conversion.name, 1, flags, move |call| {
            conversion.call(call.get_raw(0)).map_err(|error| shared.fail(error))
        })?;
    }
    Ok(())
}
