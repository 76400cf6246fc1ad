//! Nodes and their internal ids.

use std::fmt;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use super::commit::number_type;
use super::link_list::Links;
use super::{ContentHash, Link, dwitlit_id};
use crate::engine::encoding::padded;

number_type! {
    /// A node's internal id.
    ///
    /// Ids start at 1 and rise by one with each new node. A committed id is never used again. An import
    /// or a sync into a new database keeps the ids of its source, which may start at 0.
    NodeId
}

/// What [`remove_data_node`](crate::Database::remove_data_node) did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use = "the node may not have been removed"]
pub enum Removal {
    /// The node is gone.
    Removed,
    /// The node stays, because a specific link points to it.
    Referenced,
    /// No such node exists.
    NotFound,
}

/// Bytes that stay in place for as long as anyone holds them.
pub type SharedBytes = Arc<dyn AsRef<[u8]> + Send + Sync + RefUnwindSafe>;

/// Where a node's verified parts lie within its [`SharedBytes`].
#[derive(Clone, Debug)]
pub struct Layout {
    /// Where the hash starts. A node without one has only general links.
    pub hash: Option<NonZeroUsize>,
    pub dwitlit_id: Range<usize>,
    pub links: Range<usize>,
    pub link_count: u32,
    pub data: Range<usize>,
}

/// A data node, read in place.
///
/// It keeps the bytes that it points into alive, so it stays valid across later writes, compaction
/// and the closing of its database. Its flag is the one it had when it was read.
#[derive(Clone)]
pub struct Node {
    id: NodeId,
    confirmed: bool,
    bytes: SharedBytes,
    layout: Layout,
}

impl Node {
    #[inline]
    pub(crate) fn new(id: NodeId, confirmed: bool, bytes: SharedBytes, layout: Layout) -> Self {
        Self { id, confirmed, bytes, layout }
    }

    /// A node that holds its own copy of its parts. `links` is a valid packed list and its length.
    pub(crate) fn copied(
        id: NodeId,
        confirmed: bool,
        hash: ContentHash,
        dwitlit_id: &[u8],
        (links, link_count): (&[u8], u32),
        data: &[u8],
    ) -> Self {
        let parts = [dwitlit_id, hash.as_bytes(), links, data];
        let mut end = 0;
        let [dwitlit_id, hash, links, data] = parts.map(|part| {
            end += part.len();
            end - part.len()..end
        });
        let layout =
            Layout { hash: NonZeroUsize::new(hash.start), dwitlit_id, links, link_count, data };
        Self::new(id, confirmed, Arc::new(parts.concat()), layout)
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        (*self.bytes).as_ref()
    }

    /// The internal id.
    #[inline]
    pub fn id(&self) -> NodeId {
        self.id
    }

    /// The dwitlit id.
    #[inline]
    pub fn dwitlit_id(&self) -> &str {
        dwitlit_id::as_text(&self.bytes()[self.layout.dwitlit_id.clone()])
    }

    /// The links, in order.
    #[inline]
    pub fn links(&self) -> impl ExactSizeIterator<Item = Link<'_>> + Clone {
        Links::new(self.id, &self.bytes()[self.layout.links.clone()], self.layout.link_count)
    }

    /// The data.
    #[inline]
    pub fn data(&self) -> &[u8] {
        &self.bytes()[self.layout.data.clone()]
    }

    /// The confirmation flag.
    #[inline]
    pub fn is_confirmed(&self) -> bool {
        self.confirmed
    }

    /// The content hash, which is the same for this node in every database.
    pub fn hash(&self) -> ContentHash {
        let Layout { hash, dwitlit_id, links, .. } = self.layout.clone();
        match hash {
            Some(start) => ContentHash::from(padded(&self.bytes()[start.get()..])),
            None => ContentHash::of_general(
                &self.bytes()[dwitlit_id],
                &self.bytes()[links],
                self.data(),
            ),
        }
    }
}

/// Nodes are equal when their internal id, flag and content are.
impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        (self.id, self.confirmed, self.hash()) == (other.id, other.confirmed, other.hash())
            && self.links().eq(other.links())
    }
}

impl Eq for Node {}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node")
            .field("id", &self.id)
            .field("dwitlit_id", &self.dwitlit_id())
            .field("links", &self.links().collect::<Vec<_>>())
            .field("data", &format_args!("b\"{}\"", self.data().escape_ascii()))
            .field("confirmed", &self.confirmed)
            .finish()
    }
}
