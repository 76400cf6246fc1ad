//! What is indexed, and under which keys.

use std::ops::Deref;

use super::Posting;
use crate::engine::log::{Log, NodeRecord};
use crate::engine::model::{HashKey, NodeId, link_list};
use crate::error::Checked;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum IndexKind {
    /// A dwitlit id, to the nodes that have it.
    DwitlitId,
    /// A dwitlit id, to the general links that point to it.
    GeneralBacklinks,
    /// An internal id, big-endian, to the specific links that point to it.
    SpecificBacklinks,
    /// The start of a content hash, to the nodes that have it.
    ContentHash,
    /// The start of a large value's hash, to the nodes that hold it.
    DataHash,
    /// A key, to the nodes that have it in one of the [`user`](super::user) indexes.
    UserKeys,
    /// A word, to where it stands in the nodes of one of those. Only a
    /// [`ChunkedTree`](super::text::ChunkedTree) has this kind.
    UserWords,
}

impl IndexKind {
    /// Those that every segment has.
    pub const ALL: [Self; 5] = [
        Self::DwitlitId,
        Self::GeneralBacklinks,
        Self::SpecificBacklinks,
        Self::ContentHash,
        Self::DataHash,
    ];

    /// Those that listings read. The tail has a hash table in place of the other two.
    pub const QUERIED: [Self; 3] =
        [Self::DwitlitId, Self::GeneralBacklinks, Self::SpecificBacklinks];

    /// The number that stands for this kind in a checkpoint.
    pub fn code(self) -> u64 {
        self as u64 + 1
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::DwitlitId => "dwitlit id",
            Self::GeneralBacklinks => "general backlinks",
            Self::SpecificBacklinks => "specific backlinks",
            Self::ContentHash => "content hash",
            Self::DataHash => "data hash",
            Self::UserKeys => "keys",
            Self::UserWords => "words",
        }
    }

    #[inline]
    pub fn has_link_index(self) -> bool {
        !matches!(self, Self::DwitlitId | Self::ContentHash | Self::DataHash)
    }

    /// Passes `add` each entry that `node` has in the indexes `kinds`, in posting order for each.
    /// `hash` is the start of its content hash.
    #[inline]
    pub fn entries<'a>(
        kinds: &[Self],
        node: &NodeRecord<'a>,
        hash: HashKey,
        log: &'a Log,
        mut add: impl FnMut(Self, Key<'a>, Posting),
    ) -> Checked<()> {
        let wanted = kinds.iter().fold(0, |set, &kind| set | 1 << kind as u8);
        let mut offer = |kind, key, link_index| {
            if wanted >> kind as u8 & 1 == 1 {
                add(kind, key, Posting { source: node.id, link_index });
            }
        };
        offer(Self::DwitlitId, Key::Text(node.dwitlit_id), 0);
        offer(Self::ContentHash, Key::Hash(hash), 0);
        if let Some(data) = node.shared_data() {
            offer(Self::DataHash, Key::Hash(data.key), 0);
        }
        if kinds.iter().any(|kind| kind.has_link_index()) {
            let packed = node.packed_links(log)?;
            let mut position = link_list::Position::start(node.id, packed);
            for (link_index, link) in (0..).zip(std::iter::from_fn(|| position.next(packed))) {
                match link {
                    (dwitlit_id, None) => {
                        offer(Self::GeneralBacklinks, Key::Text(dwitlit_id), link_index)
                    }
                    (_, Some(target)) => {
                        offer(Self::SpecificBacklinks, Key::node(target), link_index)
                    }
                }
            }
        }
        Ok(())
    }
}

/// A key's bytes, without a heap allocation.
#[derive(Clone, Copy)]
pub enum Key<'a> {
    Text(&'a [u8]),
    Node([u8; 8]),
    Hash(HashKey),
}

impl Key<'_> {
    #[inline]
    pub fn node(id: NodeId) -> Self {
        Self::Node(id.0.to_be_bytes())
    }
}

impl Deref for Key<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Text(bytes) => bytes,
            Self::Node(bytes) => bytes,
            Self::Hash(bytes) => bytes,
        }
    }
}
