//! The frame around every record.
//!
//! ```text
//! kind | varint length | body | checksum | attachment, for link, data and pages records
//! ```
//!
//! The checksum is the CRC-32 of kind, length and body, XORed with the salt and the record's
//! offset. An attachment has checksums of its own, so a reader can step over it, trusting the
//! length in the body, without reading it.

use super::Salt;
use crate::engine::encoding::{Decoder, put_varint};
use crate::engine::storage::{Offset, PAGE_SIZE};
use crate::error::{Checked, Damage};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    Node = 1,
    Links = 2,
    Data = 3,
    Flag = 4,
    Removal = 5,
    Pages = 6,
    Checkpoint = 7,
    Commit = 8,
    Signpost = 9,
    Receipt = 10,
    Gap = 11,
    /// Kinds from 128 up have no attachment, and a reader may skip them.
    Origin = 128,
    Kept = 129,
    Ledger = 130,
    Import = 131,
    /// Any that is for a later release to add.
    Optional = 255,
}

impl Kind {
    #[inline]
    pub fn of(byte: u8) -> Option<Self> {
        use Kind::*;
        const KNOWN: [Kind; 11] =
            [Node, Links, Data, Flag, Removal, Pages, Checkpoint, Commit, Signpost, Receipt, Gap];
        match byte {
            0 => None,
            128 => Some(Origin),
            129 => Some(Kept),
            130 => Some(Ledger),
            131 => Some(Import),
            132.. => Some(Optional),
            _ => KNOWN.get(usize::from(byte) - 1).copied(),
        }
    }

    /// The longest body. It bounds the work that a damaged length can cause.
    #[inline]
    fn max_body(self) -> u64 {
        if self == Self::Checkpoint { 1 << 26 } else { Frame::MAX_BODY as u64 }
    }
}

/// A record that has passed its checksum.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub kind: Kind,
    pub body: &'a [u8],
    pub offset: Offset,
    /// Just past the checksum, where any attachment starts.
    pub end: Offset,
}

impl<'a> Frame<'a> {
    /// Of any record but a checkpoint.
    pub const MAX_BODY: usize = 1 << 13;
    /// The bytes of the checksum.
    pub const TRAILER: usize = 4;
    /// Enough bytes to hold any frame's kind and length.
    pub const MAX_PREAMBLE: usize = 10;

    #[inline]
    pub fn encode(
        out: &mut Vec<u8>,
        kind: Kind,
        offset: Offset,
        salt: Salt,
        write: impl FnOnce(&mut Vec<u8>),
    ) {
        // The length is known only afterwards. Most take two bytes, which saves moving the body.
        let start = out.len();
        out.extend_from_slice(&[kind as u8, 0, 0]);
        write(out);
        match out.len() - start - 3 {
            len @ ..0x80 => {
                out[start + 1] = len as u8;
                out.remove(start + 2);
            }
            len @ 0x80..0x4000 => {
                out[start + 1..start + 3].copy_from_slice(&[len as u8 | 0x80, (len >> 7) as u8]);
            }
            len => {
                let mut length = Vec::new();
                put_varint(&mut length, len as u64);
                out.splice(start + 1..start + 3, length);
            }
        }
        out.extend_from_slice(&Self::checksum(&out[start..], offset, salt));
    }

    #[inline]
    pub fn checksum(covered: &[u8], offset: Offset, salt: Salt) -> [u8; 4] {
        (crc32fast::hash(covered) ^ salt.at(offset) as u32).to_le_bytes()
    }

    /// The kind of the frame at the start of `bytes` and the extent of its body, unverified.
    #[inline]
    pub fn preamble(bytes: &[u8]) -> Option<(Kind, std::ops::Range<usize>)> {
        let mut input = Decoder(bytes);
        let kind = Kind::of(input.byte()?)?;
        let len = input.varint().filter(|&len| len <= kind.max_body())?;
        let start = bytes.len() - input.0.len();
        Some((kind, start..start + len as usize))
    }

    /// Verifies the frame at the start of `bytes`, which lie at `offset` in the file.
    #[inline]
    pub fn decode(bytes: &'a [u8], offset: Offset, salt: Salt) -> Checked<Self> {
        let damage = |reason| Damage::at(offset, reason);
        let (kind, body) = Self::preamble(bytes).ok_or(damage("no record starts here"))?;
        let end = body.end + Self::TRAILER;
        let stored =
            bytes.get(body.end..end).ok_or(damage("a record runs past the end of the file"))?;
        if stored != Self::checksum(&bytes[..body.end], offset, salt) {
            return Err(damage("a record fails its checksum"));
        }
        Ok(Self { kind, body: &bytes[body], offset, end: offset + end as u64 })
    }

    /// The body length that makes a record at `offset` end on a page boundary. It is never below
    /// 128, so that it always takes two bytes to write.
    pub fn padding_body_len(offset: Offset) -> usize {
        let shortest_end = offset.0 as usize + 3 + 0x80 + Self::TRAILER;
        0x80 + shortest_end.next_multiple_of(PAGE_SIZE) - shortest_end
    }

    #[inline]
    pub fn attachment_len(&self) -> Checked<u64> {
        let page = PAGE_SIZE as u64;
        match self.kind {
            Kind::Links | Kind::Data => self.parse(Decoder::varint),
            Kind::Pages if self.end.0.is_multiple_of(page) => {
                self.parse(|body| body.varint()?.checked_mul(page))
            }
            Kind::Pages => Err(self.damage("pages do not start on a page boundary")),
            _ => Ok(0),
        }
    }

    /// Runs a decoder over the body.
    #[inline]
    pub fn parse<T>(&self, decode: impl FnOnce(&mut Decoder<'a>) -> Option<T>) -> Checked<T> {
        decode(&mut Decoder(self.body)).ok_or_else(|| self.damage("a record is malformed"))
    }

    /// Reads a distance that may be absent: 0 for none, and otherwise one more than it is.
    pub fn earlier(&self, body: &mut Decoder<'_>) -> Option<Option<Offset>> {
        match body.varint()? {
            0 => Some(None),
            distance => self.offset.back(distance - 1).map(Some),
        }
    }

    /// What [`earlier`](Self::earlier) reads as `offset`, in a record at `start`.
    pub fn optional_distance(start: Offset, offset: Option<Offset>) -> u64 {
        offset.map_or(0, |offset| start.since(offset) + 1)
    }

    #[cold]
    pub fn damage(&self, reason: &'static str) -> Damage {
        Damage::at(self.offset, reason)
    }
}
