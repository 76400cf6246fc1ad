//! Commit, signpost and close records: the anchors, which can be found from their end.
//!
//! ```text
//! commit body            = number | previous commit | checkpoint | synced | u64 time | tail
//! signpost or close body = last commit | synced | tail
//! tail                   = the record's length as one byte | u64 salt XOR the record's end
//! ```
//!
//! Offsets are varint distances back from the record's start, plus one if they may be absent.

use std::time::SystemTime;

use super::{Frame, Kind, Log, Salt};
use crate::encoding::{Decoder, put_varints};
use crate::error::Checked;
use crate::model::{Commit, CommitNumber};
use crate::storage::Offset;

/// The bytes from an anchor's stamp to its end.
pub const STAMP_FROM_END: usize = 8 + Frame::TRAILER;
/// No anchor is longer.
pub const MAX_LEN: usize = 133;

/// Makes the records since the previous commit take effect.
///
/// A commit that only stores index pages repeats the number and time of the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CommitRecord {
    pub number: CommitNumber,
    /// Microseconds since 1970.
    pub time: u64,
    /// Where the previous commit's record ends.
    pub previous: Option<Offset>,
    /// Where the latest checkpoint's record starts.
    pub checkpoint: Option<Offset>,
    /// Everything before this offset was durable when the record was written.
    pub synced: Offset,
    /// Where this record ends, which is how commits are addressed. Ignored when appending.
    pub end: Offset,
}

/// Says where the last commit is, and commits nothing.
///
/// Signposts stand between the pieces of a large write, so that recovery need not search through
/// it all. A close record is a signpost that vouches for everything before it.
#[derive(Clone, Copy, Debug)]
pub struct Signpost {
    pub commit_end: Offset,
    pub synced: Offset,
}

#[derive(Clone, Copy, Debug)]
pub enum Anchor {
    Commit(CommitRecord),
    Signpost(Signpost),
}

/// The time for a commit record.
pub fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_micros() as u64)
}

impl CommitRecord {
    /// Appends the record, and notes where it ends.
    pub fn append(&mut self, log: &mut Log) {
        let start = log.end();
        let optional = |offset: Option<Offset>| offset.map_or(0, |offset| start.since(offset) + 1);
        append(log, Kind::Commit, |body| {
            put_varints(body, [self.number.0, optional(self.previous), optional(self.checkpoint)]);
            put_varints(body, [start.since(self.synced)]);
            body.extend_from_slice(&self.time.to_le_bytes());
        });
        self.end = log.end();
    }

    pub fn decode(frame: &Frame<'_>) -> Checked<Self> {
        let optional = |body: &mut Decoder<'_>| match body.varint()? {
            0 => Some(None),
            distance => frame.offset.back(distance - 1).map(Some),
        };
        frame.parse(|body| {
            Some(Self {
                number: CommitNumber(body.varint()?),
                previous: optional(body)?,
                checkpoint: optional(body)?,
                synced: frame.offset.back(body.varint()?)?,
                time: u64::from_le_bytes(*body.array()?),
                end: frame.end,
            })
        })
    }

    pub fn public(&self) -> Commit {
        Commit::new(self.number, self.time)
    }
}

impl Signpost {
    /// Appends the record as a [`Kind::Signpost`] or a [`Kind::Close`].
    pub fn append(self, log: &mut Log, kind: Kind) {
        let distances = [self.commit_end, self.synced].map(|offset| log.end().since(offset));
        append(log, kind, |body| put_varints(body, distances));
    }

    pub fn decode(frame: &Frame<'_>) -> Checked<Self> {
        frame.parse(|body| {
            let commit_end = frame.offset.back(body.varint()?)?;
            Some(Self { commit_end, synced: frame.offset.back(body.varint()?)? })
        })
    }
}

fn append(log: &mut Log, kind: Kind, write: impl FnOnce(&mut Vec<u8>)) {
    let (start, salt) = (log.end(), log.salt);
    log.append(kind, |body| {
        let before = body.len();
        write(body);
        // The kind, a one-byte length, the fields, this byte, the stamp and the checksum.
        let len = 2 + (body.len() - before) + 1 + STAMP_FROM_END;
        body.push(len as u8);
        body.extend_from_slice(&salt.at(start + len as u64).to_le_bytes());
    });
}

impl Anchor {
    /// The intact anchor that `bytes` end with, if any. They end at `end` in the file.
    #[inline]
    pub fn ending(bytes: &[u8], end: Offset, salt: Salt) -> Option<Self> {
        if Self::salt_implied(bytes, end)? != salt {
            return None;
        }
        let len = usize::from(*bytes.get(bytes.len().checked_sub(STAMP_FROM_END + 1)?)?);
        let record = &bytes[bytes.len().checked_sub(len)?..];
        let frame = Frame::decode(record, end.back(len as u64)?, salt).ok()?;
        match frame.kind {
            _ if frame.end != end => None,
            Kind::Commit => CommitRecord::decode(&frame).ok().map(Self::Commit),
            Kind::Signpost | Kind::Close => Signpost::decode(&frame).ok().map(Self::Signpost),
            _ => None,
        }
    }

    /// The salt that the file has if `bytes` end with an anchor.
    #[inline]
    pub fn salt_implied(bytes: &[u8], end: Offset) -> Option<Salt> {
        let stamp = bytes.last_chunk::<STAMP_FROM_END>()?.first_chunk()?;
        Some(Salt(u64::from_le_bytes(*stamp) ^ end.0))
    }

    pub fn signpost(self) -> Signpost {
        match self {
            Self::Commit(commit) => Signpost { commit_end: commit.end, synced: commit.synced },
            Self::Signpost(signpost) => signpost,
        }
    }
}
