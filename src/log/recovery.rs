//! Starting a log, and finding the last whole commit in one.
//!
//! Unsynced writes reach the disk in any order, so an intact commit record does not prove the
//! bytes before it. The last anchor says how far the file had been synced. Damage after that
//! point is a torn tail, and the commit before the damage is the last. Damage before it is
//! corruption, which shows when those bytes are read.
//!
//! All reading here is by copy: in another process, a recovering writer may be cutting the tail off.

use std::sync::Arc;

use super::anchor::{self, Anchor, CommitRecord};
use super::blob::Blob;
use super::{Frame, Header, Kind, Log, Salt};
use crate::error::Damage;
use crate::model::CommitNumber;
use crate::page;
use crate::storage::{MemoryStorage, Offset, PAGE_SIZE, Storage};
use crate::{Error, Result};

/// The part of a file that counts.
#[derive(Clone, Copy, Debug)]
pub struct Recovered {
    pub salt: Salt,
    pub commit_end: Offset,
    /// The end of the commit, or of the close record after it.
    pub end: Offset,
}

/// The bytes of a new database: a header and commit 0.
pub fn new_database() -> Result<Vec<u8>> {
    let mut log = Log::new(MemoryStorage::default().view(0)?, Salt::random());
    log.pending.resize(Header::LEN, 0);
    let mut commit = CommitRecord {
        number: CommitNumber(0),
        time: anchor::now(),
        previous: None,
        checkpoint: None,
        synced: Header::END,
        end: Offset(0),
    };
    commit.append(&mut log);
    let header = Header { salt: log.salt, first_commit_end: commit.end };
    log.pending[..Header::LEN].copy_from_slice(&header.encode());
    Ok(log.pending)
}

/// A new database in memory.
pub fn new_in_memory() -> Result<Arc<dyn Storage>> {
    let storage = MemoryStorage::default();
    storage.write(Offset(0), &new_database()?)?;
    Ok(Arc::new(storage))
}

/// Whether the storage is empty, or holds only what a crash left of [`new_database`].
///
/// A torn creation has the full length and ends in zeros. A file that is merely short is never
/// taken for one, since it may be what is left of a large database.
pub fn is_blank(storage: &dyn Storage) -> Result<bool> {
    let (len, fresh) = (storage.len()?, new_database()?);
    if len != fresh.len() as u64 {
        return Ok(len == 0);
    }
    let mut bytes = vec![0; fresh.len()];
    storage.read(Offset(0), &mut bytes)?;
    let written = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let constant = written.min(Header::CONSTANT_LEN);
    let torn = written < bytes.len() && bytes[..constant] == fresh[..constant];
    let unreadable = |error| matches!(error, Error::Corrupt { .. } | Error::NotADatabase { .. });
    Ok(torn && recover(storage, Offset(0)).is_err_and(unreadable))
}

/// Finds the last whole commit. The caller has verified everything before `trusted` already.
pub fn recover(storage: &dyn Storage, trusted: Offset) -> Result<Recovered> {
    let Header { salt, first_commit_end } = Header::read(storage)?;
    let len = Offset(storage.len()?);
    if len < first_commit_end {
        return Err(Damage::at(len, "the file is cut short inside its first commit").into());
    }
    let mut reader = Reader { storage, salt, start: Offset(0), window: Vec::new() };
    let no_commit = Damage::at(Header::END, "the file holds no intact commit");
    let mut last = reader.last_anchor(Header::END, len)?.ok_or(no_commit)?.signpost();
    let verified = last.synced.max(trusted).max(Header::END);
    if let Some(torn) = reader.first_damage(verified, last.commit_end)? {
        // The synced offset is always the end of an anchor, so the search must not pass it.
        let lost = Damage::at(verified, "the synced record that ends here is damaged");
        let earlier = reader.last_anchor(verified, torn)?.ok_or(lost)?;
        last.commit_end = earlier.signpost().commit_end;
    }
    if last.commit_end < first_commit_end {
        return Err(no_commit.into());
    }
    let close = reader.frame(last.commit_end)?.filter(|frame| frame.kind == Kind::Close);
    Ok(Recovered {
        salt,
        commit_end: last.commit_end,
        end: close.map_or(last.commit_end, |frame| frame.end),
    })
}

/// Reads storage through a window of bounded size.
struct Reader<'a> {
    storage: &'a dyn Storage,
    salt: Salt,
    start: Offset,
    window: Vec<u8>,
}

impl Reader<'_> {
    const MAX_WINDOW: usize = 1 << 18;

    /// The `len` bytes at `offset`, or as many as there are.
    fn bytes(&mut self, offset: Offset, len: usize) -> Result<&[u8]> {
        if offset < self.start || offset + len as u64 > self.start + self.window.len() as u64 {
            // Most openings need a few bytes only, so the window grows as it proves too small.
            let size = (self.window.len() * 2).clamp(PAGE_SIZE, Self::MAX_WINDOW);
            self.window.resize(size.max(len), 0);
            let filled = self.storage.read(offset, &mut self.window)?;
            self.window.truncate(filled);
            self.start = offset;
        }
        let rest = &self.window[offset.since(self.start) as usize..];
        Ok(&rest[..len.min(rest.len())])
    }

    /// The last anchor that ends in `earliest..=latest`.
    fn last_anchor(&mut self, earliest: Offset, mut latest: Offset) -> Result<Option<Anchor>> {
        let (salt, mut step) = (self.salt, PAGE_SIZE as u64 / 2);
        loop {
            let lowest = latest.back(step).unwrap_or_default().max(earliest);
            let start = lowest.back(anchor::MAX_LEN as u64).unwrap_or_default();
            let bytes = self.bytes(start, latest.since(start) as usize)?;
            let found = (lowest.since(start) as usize..=bytes.len())
                .rev()
                .find_map(|len| Anchor::ending(&bytes[..len], start + len as u64, salt));
            if found.is_some() || lowest == earliest {
                return Ok(found);
            }
            (latest, step) = (lowest, (step * 2).min(Self::MAX_WINDOW as u64));
        }
    }

    fn frame(&mut self, offset: Offset) -> Result<Option<Frame<'_>>> {
        let Some((_, body)) = Frame::preamble(self.bytes(offset, Frame::MAX_PREAMBLE)?) else {
            return Ok(None);
        };
        let salt = self.salt;
        Ok(Frame::decode(self.bytes(offset, body.end + Frame::TRAILER)?, offset, salt).ok())
    }

    /// Where the first record in `offset..end` starts that is not intact.
    fn first_damage(&mut self, mut offset: Offset, end: Offset) -> Result<Option<Offset>> {
        while offset < end {
            match self.verify_record(offset) {
                Ok(next) if next <= end => offset = next,
                Ok(_) | Err(Error::Corrupt { .. }) => return Ok(Some(offset)),
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Verifies a record with its attachment, and says where the next one starts.
    fn verify_record(&mut self, offset: Offset) -> Result<Offset> {
        let torn = Damage::at(offset, "a record is torn");
        let frame = self.frame(offset)?.ok_or(torn)?;
        let (kind, start, end) = (frame.kind, frame.end, frame.end + frame.attachment_len()?);
        let expected = match kind {
            Kind::Links | Kind::Data => Some(Blob::checksum(&frame)?),
            _ => None,
        };
        let mut checksum = crc32fast::Hasher::new();
        for piece in (start.0..end.0).step_by(Self::MAX_WINDOW).map(Offset) {
            let len = end.since(piece).min(Self::MAX_WINDOW as u64) as usize;
            let bytes = self.bytes(piece, len)?;
            if bytes.len() < len {
                return Err(torn.into());
            } else if kind != Kind::Pages {
                checksum.update(bytes);
            } else if !bytes.as_chunks().0.iter().all(page::is_intact) {
                return Err(torn.into());
            }
        }
        match expected {
            Some(expected) if expected != checksum.finalize() => Err(torn.into()),
            _ => Ok(end),
        }
    }
}
