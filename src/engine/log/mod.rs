//! The log: a header, then records, only ever appended to.

pub mod anchor;
pub mod blob;
pub mod creation;
pub mod frame;
pub mod gap;
pub mod header;
mod import_record;
pub mod ledger;
pub mod node_record;
pub mod origin;
mod records;
pub mod recovery;
pub mod update;

pub use anchor::{Anchor, CommitRecord, Signpost};
pub use frame::{Frame, Kind};
pub use gap::{Cause, Gap};
pub use header::{Header, Salt, Version};
pub use import_record::ImportRecord;
pub use node_record::NodeRecord;
pub use records::Records;
pub use update::Update;

use std::path::Path;

use crate::engine::storage::{Offset, PAGE_SIZE, PageNumber, Storage, View};
use crate::error::{Checked, Damage, Result};

/// A log up to some point: the bytes in storage, then any that a writer has yet to write.
///
/// A record and what is attached to it lie wholly in one of the two.
#[derive(Clone)]
pub struct Log {
    pub stored: View,
    pub pending: Vec<u8>,
    pub salt: Salt,
    /// Where the latest gap record starts.
    pub last_gap: Option<Offset>,
}

impl Log {
    pub fn new(stored: View, salt: Salt) -> Self {
        Self { stored, pending: Vec::new(), salt, last_gap: None }
    }

    /// The log as it was at one of its commits.
    pub fn until(&self, commit: &CommitRecord) -> Self {
        Self { last_gap: commit.last_gap, ..Self::new(self.stored.prefix(commit.end.0), self.salt) }
    }

    /// The name to use in errors.
    pub fn path(&self) -> &Path {
        self.stored.path()
    }

    #[inline]
    pub fn stored_end(&self) -> Offset {
        Offset(self.stored.bytes().len() as u64)
    }

    #[inline]
    pub fn end(&self) -> Offset {
        self.stored_end() + self.pending.len() as u64
    }

    /// The bytes from `offset` on, unverified. Empty past the end.
    #[inline]
    pub fn bytes_from(&self, offset: Offset) -> &[u8] {
        let (stored, at) = (self.stored.bytes(), offset.0 as usize);
        let rest = if at < stored.len() {
            stored.get(at..)
        } else {
            self.pending.get(at - stored.len()..)
        };
        rest.unwrap_or_default()
    }

    /// Where `part`, which was borrowed from this log, starts.
    #[inline]
    pub fn offset_of(&self, part: &[u8]) -> Offset {
        let within = |bytes: &[u8]| part.as_ptr().addr().wrapping_sub(bytes.as_ptr().addr()) as u64;
        match Offset(within(self.stored.bytes())) {
            offset if offset < self.stored_end() => offset,
            _ => self.stored_end() + within(&self.pending),
        }
    }

    /// The record at `offset`, verified.
    #[inline]
    pub fn frame(&self, offset: Offset) -> Checked<Frame<'_>> {
        self.stored.note_read(offset, 1);
        Frame::decode(self.bytes_from(offset), offset, self.salt)
    }

    /// The record at `next`, which then moves past it and its attachment.
    #[inline]
    pub fn next_frame(&self, next: &mut Offset) -> Checked<Frame<'_>> {
        let frame = self.frame(*next)?;
        let end = frame.end + frame.attachment_len()?;
        if end > self.end() {
            return Err(frame.damage("a record runs past the end of the file"));
        }
        *next = end;
        Ok(frame)
    }

    #[inline]
    pub fn node(&self, offset: Offset) -> Checked<NodeRecord<'_>> {
        NodeRecord::decode(&self.frame(offset)?)
    }

    /// The commit whose record ends at `end`.
    pub fn commit(&self, end: Offset) -> Checked<CommitRecord> {
        self.stored.note_read(end, 1);
        let before = self.stored.bytes().get(..end.0 as usize);
        match before.and_then(|bytes| Anchor::ending(bytes, end, self.salt)) {
            Some(Anchor::Commit(commit)) => Ok(commit),
            _ => Err(Damage::at(end, "the commit record that ends here is damaged")),
        }
    }

    /// Appends a record whose body `write` adds to the buffer, and says where the record starts.
    #[inline]
    pub fn append(&mut self, kind: Kind, write: impl FnOnce(&mut Vec<u8>)) -> Offset {
        let offset = self.end();
        Frame::encode(&mut self.pending, kind, offset, self.salt, write);
        offset
    }

    /// Appends whole pages, after a record that pads the log to a page boundary.
    pub fn append_pages(&mut self, storage: &dyn Storage, pages: &[u8]) -> Result<PageNumber> {
        let body_len = Frame::padding_body_len(self.end());
        self.append(Kind::Pages, |body| {
            let end = body.len() + body_len;
            crate::engine::encoding::put_varint(body, (pages.len() / PAGE_SIZE) as u64);
            body.resize(end, 0);
        });
        let first = PageNumber(self.end().0 / PAGE_SIZE as u64);
        self.attach(storage, pages)?;
        Ok(first)
    }

    /// Appends the attachment of the record just appended. A large one is written without a copy.
    fn attach(&mut self, storage: &dyn Storage, bytes: &[u8]) -> Result<()> {
        const LARGE: usize = 256 << 10;
        if bytes.len() < LARGE {
            self.pending.extend_from_slice(bytes);
            return Ok(());
        }
        self.flush(storage)?;
        self.stored = write_through(storage, self.stored_end(), bytes)?;
        Ok(())
    }

    /// Hands the pending bytes to storage in one write.
    pub fn flush(&mut self, storage: &dyn Storage) -> Result<()> {
        if !self.pending.is_empty() {
            self.stored = write_through(storage, self.stored_end(), &self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }
}

fn write_through(storage: &dyn Storage, offset: Offset, bytes: &[u8]) -> Result<View> {
    storage.write(offset, bytes)?;
    storage.view(offset.0 + bytes.len() as u64)
}
