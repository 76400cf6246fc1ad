//! An index as its trees, one for each range of ids. A list reads either kind through this.

use std::sync::Arc;

use crate::engine::index::{Index, IndexKind};
use crate::engine::model::NodeId;
use crate::engine::state::{State, UserTrees};
use crate::error::Checked;

/// The parts are numbered from the oldest.
pub trait Parts {
    fn count(&self, state: &State) -> usize;

    /// A part's lowest and highest internal id.
    fn ids(&self, state: &State, part: usize) -> Option<(NodeId, NodeId)>;

    /// A part's tree, unless it is empty.
    fn index<'a>(&'a self, state: &'a State, part: usize) -> Checked<Option<Index<'a>>>;

    /// Whether a part's pages are in the file.
    fn is_sealed(&self, state: &State, part: usize) -> bool;

    fn kind(&self) -> IndexKind;

    /// Tells the index from all others of its kind.
    fn number(&self) -> u64;
}

impl Parts for IndexKind {
    #[inline]
    fn count(&self, state: &State) -> usize {
        state.segments.len() + state.tail.runs().len()
    }

    #[inline]
    fn ids(&self, state: &State, part: usize) -> Option<(NodeId, NodeId)> {
        state.part(part).map(|part| part.ids())
    }

    #[inline]
    fn index<'a>(&'a self, state: &'a State, part: usize) -> Checked<Option<Index<'a>>> {
        state.part(part).map_or(Ok(None), |part| part.index(&state.log, *self))
    }

    #[inline]
    fn is_sealed(&self, state: &State, part: usize) -> bool {
        part < state.segments.len()
    }

    #[inline]
    fn kind(&self) -> IndexKind {
        *self
    }

    fn number(&self) -> u64 {
        0
    }
}

impl Parts for Arc<UserTrees> {
    #[inline]
    fn count(&self, _: &State) -> usize {
        UserTrees::count(self)
    }

    #[inline]
    fn ids(&self, _: &State, part: usize) -> Option<(NodeId, NodeId)> {
        self.get(part).map(|tree| tree.outer_ids())
    }

    #[inline]
    fn index<'a>(&'a self, state: &'a State, part: usize) -> Checked<Option<Index<'a>>> {
        Ok(self.get(part).and_then(|tree| tree.index(&state.log)))
    }

    #[inline]
    fn is_sealed(&self, _: &State, part: usize) -> bool {
        self.get(part).is_some_and(|tree| tree.memory.is_none())
    }

    #[inline]
    fn kind(&self) -> IndexKind {
        IndexKind::UserKeys
    }

    fn number(&self) -> u64 {
        self.indexer.number.0
    }
}
