//! All the trees of one user's index, ready to read.

use std::ops::Range;
use std::sync::Arc;

use super::State;
use crate::engine::index::text::Text;
use crate::engine::index::user::{Gatherer, UserIndex, UserTree};
use crate::engine::keys::Indexer;
use crate::engine::log::Log;
use crate::engine::model::NodeId;
use crate::error::{Checked, Damage, Result};

/// The most memory for one index's trees over the tail. Only a writer that could not count a node's
/// keys leaves a tail that needs more, and the next one that can seals it.
const MOST_UNSEALED_BYTES: usize = 512 << 20;

/// By rising id.
pub struct UserTrees {
    pub indexer: Arc<Indexer>,
    sealed: Arc<Vec<Arc<UserTree>>>,
    unsealed: Vec<Arc<UserTree>>,
}

impl UserTrees {
    /// Only those in the file. They must have no gap, which a list would take for removed nodes.
    pub fn sealed(index: &UserIndex) -> Self {
        Self {
            indexer: Arc::clone(&index.indexer),
            sealed: Arc::clone(&index.trees),
            unsealed: Vec::new(),
        }
    }

    #[inline]
    pub fn get(&self, number: usize) -> Option<&UserTree> {
        self.sealed
            .get(number)
            .or_else(|| self.unsealed.get(number - self.sealed.len()))
            .map(Arc::as_ref)
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.sealed.len() + self.unsealed.len()
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &Arc<UserTree>> {
        self.sealed.iter().chain(&self.unsealed)
    }

    /// The trees of a text index that are not empty.
    #[inline]
    pub fn texts<'a>(&'a self, log: &'a Log) -> impl Iterator<Item = Checked<Text<'a>>> {
        self.iter().filter_map(|tree| tree.text(log).transpose())
    }
}

impl State {
    /// The id after the last that a segment has.
    #[inline]
    pub fn sealed_end(&self) -> NodeId {
        self.span(0..self.segments.len()).end
    }

    /// The ids that some segments stand for. Those between two segments count for the later one.
    #[inline]
    pub fn span(&self, segments: Range<usize>) -> Range<NodeId> {
        let end_of = |count: usize| self.segments[..count].last().map_or(0, |it| it.last_id.0 + 1);
        NodeId(end_of(segments.start))..NodeId(end_of(segments.end))
    }

    /// Gives `gatherer` the nodes in `ids` until it is full, and says where they end. `next` gives
    /// the first from some id on that may be in its index.
    #[inline]
    pub fn gather<E: From<Damage>>(
        &self,
        gatherer: &mut Gatherer<'_>,
        ids: Range<NodeId>,
        mut next: impl FnMut(NodeId) -> Result<Option<NodeId>, E>,
    ) -> Result<NodeId, E> {
        let mut from = ids.start;
        while let Some(id) = next(from)?.filter(|&id| id < ids.end) {
            if gatherer.is_full() {
                return Ok(id);
            } else if let Some(live) = self.live(id)? {
                gatherer.add(&live.record, &self.log);
            }
            from = NodeId(id.0 + 1);
        }
        Ok(ids.end)
    }

    /// What share of the node records have an id below `id`.
    pub fn share_below(&self, id: NodeId) -> Checked<f64> {
        Ok(self
            .locate_from(id)?
            .map_or(1.0, |at| at.ordinal.0 as f64 / self.end_ordinal().0 as f64))
    }

    #[inline]
    pub fn has_gap(&self, index: &UserIndex) -> bool {
        index.first_gap(self.sealed_end()).is_some()
    }

    /// The trees that cover every node. It builds those of the tail that nobody has asked for yet.
    #[inline]
    pub fn user_trees(&self, index: &UserIndex) -> Result<UserTrees> {
        index.indexer.check_supported()?;
        if self.has_gap(index) {
            return Err(index.indexer.not_ready());
        }
        let (mut unsealed, mut bytes) = (Vec::with_capacity(self.tail.runs().len()), 0);
        for run in self.tail.runs() {
            if bytes > MOST_UNSEALED_BYTES {
                return Err(index.indexer.not_ready());
            }
            let tree = run.user_tree(&self.tail, &self.log, &index.indexer)?;
            bytes += tree.memory.as_ref().map_or(0, Vec::len);
            unsealed.push(tree);
        }
        Ok(UserTrees { unsealed, ..UserTrees::sealed(index) })
    }
}
