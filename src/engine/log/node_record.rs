//! The node record.
//!
//! ```text
//! flags | varint internal id | hash, or none | sized dwitlit id | varint links | varint specific links
//!       | links: a sized packed list, or a blob
//!       | data: the rest of the body, or a blob and its hash key
//! blob = varint distance back to the record | varint length
//! ```
//!
//! A typical node is whole in this one record, so reading it costs one checksum over neighbouring
//! cache lines. Large parts are kept out, so reading a node's id and hash costs the same however
//! large the node is.
//!
//! A hash would nearly double the record of a small node, such as an edge of a graph. If the node
//! has no specific links, hashing it again takes about as long as one wait for memory, so its record
//! leaves the hash out.

use super::blob::Blob;
use super::{Frame, Kind, Log};
use crate::engine::encoding::{Decoder, put_varint, put_varints};
use crate::engine::model::link_list::{self, Links};
use crate::engine::model::{ContentHash, HashKey, MAX_NODE_ID, NodeId, dwitlit_id};
use crate::engine::storage::Offset;
use crate::error::{Checked, Damage};

const CONFIRMED: u8 = 1;
const LINKS_APART: u8 = 2;
const DATA_APART: u8 = 4;
const OWNS_DATA: u8 = 8;
const NO_HASH: u8 = 16;

/// The most bytes of dwitlit id, links and data in a record without a hash.
const MAX_UNHASHED: usize = 112;

/// A packed link list longer than this goes in a link record.
pub const MAX_INLINE_LINKS: usize = 1024;

#[derive(Clone, Copy)]
pub enum LinksField<'a> {
    Inline(&'a [u8]),
    Apart(Blob),
}

#[derive(Clone, Copy)]
pub enum DataField<'a> {
    Inline(&'a [u8]),
    Apart(SharedData),
}

/// A node's use of a data record.
#[derive(Clone, Copy)]
pub struct SharedData {
    pub blob: Blob,
    pub key: HashKey,
    /// Whether the record was written for this node, rather than found.
    pub owned: bool,
}

#[derive(Clone, Copy)]
pub struct NodeRecord<'a> {
    /// Where the record starts. Ignored when appending.
    pub offset: Offset,
    /// The length of the record with its frame. Ignored when appending.
    pub len: u32,
    pub id: NodeId,
    /// The flag that the node was created with.
    pub confirmed: bool,
    /// `None` only if it has no specific links, and its links and data are inline.
    pub hash: Option<&'a [u8; 32]>,
    pub dwitlit_id: &'a [u8],
    pub link_count: u32,
    pub specific_count: u32,
    pub links: LinksField<'a>,
    pub data: DataField<'a>,
}

impl<'a> NodeRecord<'a> {
    /// Appends the record, and notes where it went.
    #[inline]
    pub fn append(&mut self, log: &mut Log) {
        let offset = log.end();
        let blob = |blob: Blob| [offset.since(blob.offset), blob.len];
        let flag = |bit, set| if set { bit } else { 0 };
        let hash = (!self.is_quick_to_hash()).then(|| self.content_hash());
        log.append(Kind::Node, |body| {
            body.push(
                flag(CONFIRMED, self.confirmed)
                    | flag(NO_HASH, hash.is_none())
                    | flag(LINKS_APART, matches!(self.links, LinksField::Apart(_)))
                    | self.shared_data().map_or(0, |data| DATA_APART | flag(OWNS_DATA, data.owned)),
            );
            put_varint(body, self.id.0);
            if let Some(hash) = &hash {
                body.extend_from_slice(hash.as_bytes());
            }
            put_varint(body, self.dwitlit_id.len() as u64);
            body.extend_from_slice(self.dwitlit_id);
            put_varints(body, [self.link_count.into(), self.specific_count.into()]);
            match self.links {
                LinksField::Inline(packed) => {
                    put_varint(body, packed.len() as u64);
                    body.extend_from_slice(packed);
                }
                LinksField::Apart(links) => put_varints(body, blob(links)),
            }
            match self.data {
                DataField::Inline(data) => body.extend_from_slice(data),
                DataField::Apart(data) => {
                    put_varints(body, blob(data.blob));
                    body.extend_from_slice(&data.key);
                }
            }
        });
        (self.offset, self.len) = (offset, log.end().since(offset) as u32);
    }

    #[inline]
    pub fn decode(frame: &Frame<'a>) -> Checked<Self> {
        if frame.kind != Kind::Node {
            return Err(frame.damage("a node record was expected here"));
        }
        let blob = |body: &mut Decoder<'_>| {
            Some(Blob { offset: frame.offset.back(body.varint()?)?, len: body.varint()? })
        };
        frame.parse(|body| {
            let flags = body.byte()?;
            let record = Self {
                offset: frame.offset,
                len: frame.end.since(frame.offset) as u32,
                confirmed: flags & CONFIRMED != 0,
                id: NodeId(body.varint().filter(|&id| id <= MAX_NODE_ID)?),
                hash: if flags & NO_HASH == 0 { Some(body.array()?) } else { None },
                dwitlit_id: body.sized().filter(|id| dwitlit_id::is_valid(id))?,
                link_count: body.narrow()?,
                specific_count: body.narrow()?,
                links: match flags & LINKS_APART {
                    0 => LinksField::Inline(body.sized()?),
                    _ => LinksField::Apart(blob(body)?),
                },
                data: match flags & DATA_APART {
                    0 => DataField::Inline(body.0),
                    _ => DataField::Apart(SharedData {
                        blob: blob(body)?,
                        key: *body.array()?,
                        owned: flags & OWNS_DATA != 0,
                    }),
                },
            };
            (record.hash.is_some() || record.own_parts().is_some()).then_some(record)
        })
    }

    #[inline]
    pub fn content_hash(&self) -> ContentHash {
        match (self.hash, self.own_parts()) {
            (Some(hash), _) => ContentHash::from(*hash),
            (None, parts) => {
                let (packed, data) = parts.unwrap_or_default();
                ContentHash::of_general(self.dwitlit_id, packed, data)
            }
        }
    }

    /// The packed links and the data, if this record is all that it takes to hash the node.
    #[inline]
    fn own_parts(&self) -> Option<(&'a [u8], &'a [u8])> {
        match (self.links, self.data, self.specific_count) {
            (LinksField::Inline(packed), DataField::Inline(data), 0) => Some((packed, data)),
            _ => None,
        }
    }

    #[inline]
    fn is_quick_to_hash(&self) -> bool {
        let len =
            |(packed, data): (&[u8], &[u8])| self.dwitlit_id.len() + packed.len() + data.len();
        self.own_parts().is_some_and(|parts| len(parts) <= MAX_UNHASHED)
    }

    #[inline]
    pub fn shared_data(&self) -> Option<SharedData> {
        match self.data {
            DataField::Inline(_) => None,
            DataField::Apart(data) => Some(data),
        }
    }

    /// The packed link list, verified.
    #[inline]
    pub fn packed_links(&self, log: &'a Log) -> Checked<&'a [u8]> {
        let packed = match self.links {
            LinksField::Inline(packed) => packed,
            LinksField::Apart(blob) => blob.read(log, Kind::Links)?,
        };
        // Nodes that shared a list could make a small file hold billions of links.
        let is_own = matches!(self.links, LinksField::Inline(_))
            || log.offset_of(packed) + packed.len() as u64 == self.offset;
        if !is_own || !link_list::is_valid(self.id, packed, self.link_count, self.specific_count) {
            return Err(self.damage("a node's link list is malformed"));
        }
        Ok(packed)
    }

    pub fn links(&self, log: &'a Log) -> Checked<Links<'a>> {
        Ok(Links::new(self.id, self.packed_links(log)?, self.link_count))
    }

    /// The data, verified.
    #[inline]
    pub fn data(&self, log: &'a Log) -> Checked<&'a [u8]> {
        match self.data {
            DataField::Inline(data) => Ok(data),
            DataField::Apart(data) => data.blob.read(log, Kind::Data),
        }
    }

    /// The bytes that indexing this node has to read.
    pub fn indexed_len(&self) -> u64 {
        match self.links {
            LinksField::Inline(_) => self.len.into(),
            LinksField::Apart(blob) => u64::from(self.len) + blob.len,
        }
    }

    /// The bytes that were written for this node.
    pub fn stored_len(&self) -> u64 {
        let data = self.shared_data().filter(|data| data.owned);
        self.indexed_len().saturating_add(data.map_or(0, |data| data.blob.len))
    }

    #[cold]
    pub fn damage(&self, reason: &'static str) -> Damage {
        Damage::at(self.offset, reason)
    }
}
