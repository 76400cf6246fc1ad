//! Posting lists: what an index holds under each key.
//!
//! A list is cut into chunks, each one B-tree entry. The first is under the key itself. Each later
//! one repeats the last posting of the chunk before, and is under the key followed by a zero and
//! that posting. So finding any place in a list of any length is one descent.
//!
//! ```text
//! posting = varint(step)                                       in an index of nodes
//!         = varint(step * 8 + min(link index, 7)) [varint(link index - 7)]   of links or keys
//! ```
//!
//! The step is the rise in source from the posting before, or from the part's first id.

use super::IndexKind;
use crate::engine::btree::Floor;
use crate::engine::encoding::{Decoder, put_varint};
use crate::engine::model::{Backlink, NodeId};

/// A link's source and index. In an index of nodes, the link index is zero.
pub type Posting = Backlink;

/// A chunk ends once it has this many bytes. A shorter one is the last of its list.
pub const FULL_CHUNK: usize = 112;
/// The bytes that follow the key in a later chunk's B-tree key.
const SUFFIX: usize = 13;
/// The longest key that a list can have.
pub const MAX_KEY: usize = crate::engine::btree::MAX_KEY - SUFFIX;

impl Posting {
    /// Above every real posting.
    pub(crate) const MAX: Self = Self { source: NodeId(u64::MAX), link_index: u32::MAX };

    #[inline]
    pub(crate) fn first_of(source: NodeId) -> Self {
        Self { source, link_index: 0 }
    }

    #[inline]
    pub(crate) fn last_of(source: NodeId) -> Self {
        Self { source, link_index: u32::MAX }
    }
}

/// The B-tree key of the chunk of `key` that would start at `posting`.
pub fn chunk_key(key: &[u8], posting: Posting) -> Vec<u8> {
    [key, &[0], &posting.source.0.to_be_bytes(), &posting.link_index.to_be_bytes()].concat()
}

/// The key that a B-tree key belongs to. The keys that are long enough to be confused with a
/// suffixed one hold no zero.
#[inline]
pub fn list_key(tree_key: &[u8]) -> &[u8] {
    match tree_key.len().checked_sub(SUFFIX) {
        Some(len) if len > 0 && tree_key[len] == 0 => &tree_key[..len],
        _ => tree_key,
    }
}

/// What a search for one of `key`'s chunks found, unless that belongs to an earlier list.
#[inline]
pub fn chunk_of<'a>(key: &[u8], found: Floor<'a>) -> Option<&'a [u8]> {
    let is_first = found.key_len == key.len() && found.matched == key.len();
    (is_first || found.matched > key.len()).then_some(found.value)
}

#[inline(always)]
pub fn encode(kind: IndexKind, previous: NodeId, posting: Posting, out: &mut Vec<u8>) {
    let step = posting.source.0 - previous.0;
    if !kind.has_link_index() {
        return put_varint(out, step);
    }
    put_varint(out, step << 3 | u64::from(posting.link_index.min(7)));
    if let Some(excess) = posting.link_index.checked_sub(7) {
        put_varint(out, excess.into());
    }
}

/// Decodes the posting that follows one from `previous`. `None` if the bytes are malformed.
#[inline(always)]
pub fn decode(kind: IndexKind, previous: NodeId, input: &mut Decoder<'_>) -> Option<Posting> {
    let word = input.varint()?;
    let (step, link_index) = match (kind.has_link_index(), word as u32 & 7) {
        (false, _) => (word, 0),
        (true, 7) => (word >> 3, input.narrow::<u32>()?.checked_add(7)?),
        (true, link_index) => (word >> 3, link_index),
    };
    Some(Posting { source: NodeId(previous.0.checked_add(step)?), link_index })
}
