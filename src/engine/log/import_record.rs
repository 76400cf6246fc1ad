//! The record of a named import. It points to a data record with what the import holds, and to the
//! import record before it. So the records form a chain, in which the newest of each name counts.
//!
//! ```text
//! body = optional distance to the one before | distance to the data record | its length | sized name
//! ```

use super::blob::Blob;
use super::{Frame, Kind, Log};
use crate::engine::encoding::{put_sized, put_varints};
use crate::engine::storage::Offset;
use crate::error::Checked;

#[derive(Clone)]
pub struct ImportRecord {
    pub name: String,
    pub holdings: Blob,
    pub previous: Option<Offset>,
}

impl ImportRecord {
    pub const MAX_NAME: usize = 1024;

    pub fn append(&self, log: &mut Log) -> Offset {
        let start = log.end();
        let previous = Frame::optional_distance(start, self.previous);
        log.append(Kind::Import, |body| {
            put_varints(body, [previous, start.since(self.holdings.offset), self.holdings.len]);
            put_sized(body, self.name.as_bytes());
        })
    }

    pub fn decode(frame: &Frame<'_>) -> Checked<Self> {
        frame.parse(|body| {
            let previous = frame.earlier(body)?;
            let holdings = Blob { offset: frame.offset.back(body.varint()?)?, len: body.varint()? };
            let name = str::from_utf8(body.sized()?).ok()?;
            let is_sound = frame.kind == Kind::Import
                && previous < Some(frame.offset)
                && name.len() <= Self::MAX_NAME;
            is_sound.then(|| Self { name: name.to_owned(), holdings, previous })
        })
    }
}
