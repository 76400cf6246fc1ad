//! Telling the formats apart.

use std::io::{Read, Seek};

use super::input::{Input, input_error};
use crate::log::header::MAGIC;
use crate::{Error, Result};

/// A format that can be imported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// The dwitlit text format.
    Text,
    /// One JSON object a line.
    JsonLines,
    /// The four tables of the TypeScript implementation.
    Sqlite,
}

impl Format {
    /// Looks at how `input` starts, and rewinds it. Fails on a kind of file that is known not to
    /// be one of these.
    pub fn detect(mut input: impl Read + Seek) -> Result<Self> {
        let mut text = Input::new(&mut input)?;
        let start = text.peek()?;
        let refuse = |reason: &str| Err(Error::input("the input", reason));
        let format = match start.trim_ascii_start() {
            _ if start.starts_with(b"SQLite format 3\0") => Ok(Self::Sqlite),
            _ if start.starts_with(&MAGIC) => {
                refuse("it is a dwitlit database, so merge it instead")
            }
            [0x1f, 0x8b, ..] | [b'P', b'K', 3, 4, ..] => {
                refuse("it is compressed, so unpack it first")
            }
            [b'{' | b'[', ..] => Ok(Self::JsonLines),
            _ => Ok(Self::Text),
        };
        input.rewind().map_err(input_error)?;
        format
    }
}
