//! The content hash.

use std::fmt;
use std::str::FromStr;

use super::{NodeId, link_list};
use crate::engine::encoding::padded;

/// The BLAKE3 hash of a node's dwitlit id, links and data.
///
/// A specific link counts as its target's hash, and the flag does not count, so a node has the
/// same hash in every database. It prints and parses as 64 hexadecimal digits.
///
/// ```
/// use dwitlit::*;
///
/// let db = Database::in_memory();
/// let id = db.set_data_node("star", &[], b"The sun", None)?.unwrap();
/// let text = db.get_data_node(id)?.unwrap().hash().to_string();
/// assert_eq!(db.find_by_hash(text.parse().unwrap())?, Some(id));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ContentHash([u8; 32]);

/// The start of a hash: enough to find candidates in an index, but never to trust one.
pub type HashKey = [u8; 5];

impl ContentHash {
    /// The hash's 32 bytes.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    #[inline]
    pub(crate) fn key(&self) -> HashKey {
        padded(&self.0)
    }

    /// The hash of a node whose packed list has only general links.
    pub(crate) fn of_general(dwitlit_id: &[u8], packed_links: &[u8], data: &[u8]) -> Self {
        let mut buffer = Vec::with_capacity(256);
        let mut preimage = Preimage::new(dwitlit_id, data, &mut buffer);
        let mut position = link_list::Position::start(NodeId(0), packed_links);
        while let Some((name, _)) = position.next(packed_links) {
            preimage.push_general(name);
        }
        preimage.finish().0
    }
}

impl From<[u8; 32]> for ContentHash {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl fmt::Display for ContentHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&blake3::Hash::from_bytes(self.0).to_hex())
    }
}

impl fmt::Debug for ContentHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ContentHash({self})")
    }
}

/// The text was not a [`ContentHash`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a content hash is 64 hexadecimal digits")]
#[non_exhaustive]
pub struct ParseHashError;

impl FromStr for ContentHash {
    type Err = ParseHashError;

    fn from_str(text: &str) -> Result<Self, ParseHashError> {
        blake3::Hash::from_hex(text).map(|hash| Self(hash.into())).map_err(|_| ParseHashError)
    }
}

/// The bytes that a node's hash covers.
///
/// ```text
/// data | u16 length, dwitlit id | link... | u64 length of the data
/// link = 0, u16 length, dwitlit id  or  1, the target's hash
/// ```
///
/// The data comes first so that one pass over a large value yields both its own hash, by which
/// equal values are shared, and the node's.
pub struct Preimage<'a> {
    /// The data if it is large. Small data is in `rest`, since hashing one slice is quickest.
    large: &'a [u8],
    rest: &'a mut Vec<u8>,
    data_len: u64,
}

impl<'a> Preimage<'a> {
    /// Data longer than this has a hash of its own, and is stored once however many nodes hold it.
    pub const SMALL_DATA: usize = 256;

    /// Starts in `buffer`, whatever that holds.
    #[inline]
    pub fn new(dwitlit_id: &[u8], data: &'a [u8], buffer: &'a mut Vec<u8>) -> Self {
        buffer.clear();
        let (small, large) =
            data.split_at(if data.len() > Self::SMALL_DATA { 0 } else { data.len() });
        let mut preimage = Self { large, rest: buffer, data_len: data.len() as u64 };
        preimage.rest.extend_from_slice(small);
        preimage.push_id(dwitlit_id);
        preimage
    }

    #[inline]
    fn push_id(&mut self, dwitlit_id: &[u8]) {
        self.rest.extend_from_slice(&(dwitlit_id.len() as u16).to_le_bytes());
        self.rest.extend_from_slice(dwitlit_id);
    }

    #[inline]
    pub fn push_general(&mut self, dwitlit_id: &[u8]) {
        self.rest.push(0);
        self.push_id(dwitlit_id);
    }

    #[inline]
    pub fn push_specific(&mut self, target: ContentHash) {
        self.rest.push(1);
        self.rest.extend_from_slice(&target.0);
    }

    /// The node's hash, and the key of its data's hash if the data is large.
    #[inline]
    pub fn finish(self) -> (ContentHash, Option<HashKey>) {
        self.rest.extend_from_slice(&self.data_len.to_le_bytes());
        if self.large.is_empty() {
            return (ContentHash(blake3::hash(self.rest).into()), None);
        }
        let mut hasher = blake3::Hasher::new();
        let data_key = padded(hasher.update(self.large).finalize().as_bytes());
        (ContentHash(hasher.update(self.rest).finalize().into()), Some(data_key))
    }
}
