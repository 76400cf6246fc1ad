//! Finding the last whole commit.
//!
//! Unsynced writes reach the disk in any order, so an intact commit record does not prove the
//! bytes before it. The last anchor says how far the file had been synced. Damage after that
//! point is a torn tail, and the commit before the damage is the last. Damage before it is
//! corruption, which shows when those bytes are read.
//!
//! All reading here is by copy: in another process, a writer may be releasing what it rolled back.

use std::ops::Range;

use super::anchor::{self, Anchor, CommitRecord, Signpost};
use super::blob::Blob;
use super::{Frame, Header, Kind};
use crate::engine::page;
use crate::engine::storage::{Offset, PAGE_SIZE, Storage};
use crate::error::{Damage, Error, Result};

/// The part of a file that counts.
#[derive(Clone, Copy, Debug)]
pub struct Recovered {
    pub header: Header,
    /// The last whole commit, the last gap, and how far the file is known to be synced.
    pub last: Signpost,
    /// The end of that commit, or of the gaps and receipts after it.
    pub end: Offset,
    /// The length of the file.
    pub len: Offset,
    /// Whether a later commit was written, but is not whole.
    pub has_torn_commit: bool,
}

impl Recovered {
    /// What follows the last whole commit: a write under way, or the remains of one.
    pub fn unfinished(&self) -> Range<Offset> {
        self.end..self.len
    }
}

/// Finds the last whole commit. `known` is what was found in the same file before.
pub fn recover(storage: &dyn Storage, known: Option<&Recovered>) -> Result<Recovered> {
    let header = Header::read(storage)?;
    let len = Offset(storage.len()?);
    if len < header.first_commit_end {
        return Err(Damage::at(len, "the file is cut short inside its first commit").into());
    }
    let mut reader = Reader { storage, header, start: Offset(0), window: Vec::new() };
    // Bytes never change, so what was searched once need not be searched again.
    let known = known.filter(|known| known.len <= len);
    let searched = known.map_or(Header::END, |known| known.len + 1);
    let no_commit = Damage::at(Header::END, "the file holds no intact commit");
    let Some(anchor) = reader.last_anchor(searched, len)? else {
        return Ok(Recovered { header, len, ..*known.ok_or(no_commit)? });
    };
    let mut last = anchor.signpost();
    let verified = last.synced.max(known.map_or(Header::END, |known| known.last.commit_end));
    let torn = reader.first_damage(verified, last.commit_end)?;
    if let Some(torn) = torn {
        // The synced offset is always the end of an anchor, so the search must not pass it.
        let lost = Damage::at(verified, "the synced record that ends here is damaged");
        last = reader.last_anchor(verified, torn)?.ok_or(lost)?.signpost();
    }
    if last.commit_end < header.first_commit_end {
        return Err(no_commit.into());
    }
    let end = reader.end_of_bookkeeping(last, len)?;
    Ok(Recovered { header, last, end, len, has_torn_commit: torn.is_some() })
}

/// Looks whether the file, which is now `len` long, still has what was `found`, whose last commit is `commit`. No writer would
/// take that away.
pub fn find_tampering(
    storage: &dyn Storage,
    len: Offset,
    found: &Recovered,
    commit: CommitRecord,
) -> Result<Option<Damage>> {
    if len < found.end {
        return Ok(Some(Damage::at(len, "the file was cut short while it was open")));
    }
    let start = commit.end.back(anchor::MAX_LEN as u64).unwrap_or_default();
    let mut bytes = vec![0; commit.end.since(start) as usize];
    storage.read(start, &mut bytes)?;
    Ok(match Anchor::ending(&bytes, commit.end, found.header.salt) {
        Some(Anchor::Commit(again)) if again == commit => None,
        _ => Some(Damage::at(commit.end, "the file was overwritten while it was open")),
    })
}

/// Reads storage through a window of bounded size.
struct Reader<'a> {
    storage: &'a dyn Storage,
    header: Header,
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
        let (salt, mut step) = (self.header.salt, PAGE_SIZE as u64 / 2);
        while latest >= earliest {
            let lowest = latest.back(step).unwrap_or_default().max(earliest);
            let start = lowest.back(anchor::MAX_LEN as u64).unwrap_or_default();
            let bytes = self.bytes(start, latest.since(start) as usize)?;
            if let Some((anchor, end)) = Anchor::last_in(bytes, start, salt) {
                return Ok((end >= earliest).then_some(anchor));
            }
            (latest, step) = (Offset(lowest.0 - 1), (step * 2).min(Self::MAX_WINDOW as u64));
        }
        Ok(None)
    }

    /// Where the records end that follow the last commit and belong to no transaction.
    fn end_of_bookkeeping(&mut self, last: Signpost, len: Offset) -> Result<Offset> {
        let mut end = last.commit_end;
        if let Some(gap) = last.last_gap.filter(|&gap| gap >= end) {
            end = self.frame(gap)?.ok_or(Damage::at(gap, "a gap record is damaged"))?.end;
        }
        while let Some(frame) = self.frame(end)?
            && matches!(frame.kind, Kind::Signpost | Kind::Receipt)
            && frame.end <= len
        {
            end = frame.end;
        }
        Ok(end)
    }

    fn frame(&mut self, offset: Offset) -> Result<Option<Frame<'_>>> {
        let Some((_, body)) = Frame::preamble(self.bytes(offset, Frame::MAX_PREAMBLE)?) else {
            return Ok(None);
        };
        let salt = self.header.salt;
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
