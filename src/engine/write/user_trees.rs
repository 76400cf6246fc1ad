//! Building the trees of users' indexes, for a seal, a merge, or ids that have none yet.
//!
//! Everything here only computes, on any thread, and hands its pages to a sink.

use std::ops::Range;
use std::sync::Arc;

use crate::engine::index::Shortcut;
use crate::engine::index::user::{Gatherer, MEMBERS, UserIndex, UserTree};
use crate::engine::model::NodeId;
use crate::engine::page::PageWriter;
use crate::engine::query::List;
use crate::engine::state::{State, UserTrees};
use crate::error::Result;

/// Told of an id that has been reached, now and then. An error ends the work.
pub type Reached<'a> = &'a mut dyn FnMut(NodeId) -> Result<()>;

/// Builds a tree for the first of `ids`: all of them, or as many as fit the heap.
pub fn fill(
    out: PageWriter<'_>,
    state: &State,
    index: &UserIndex,
    ids: Range<NodeId>,
    shortcut: Shortcut,
    reached: Reached<'_>,
) -> Result<UserTree> {
    const NOW_AND_THEN: u32 = 1 << 14;
    let mut members = parents_members(state, index, ids.end);
    let (mut gatherer, mut count) = (Gatherer::new(&index.indexer), 0);
    let end = state.gather(&mut gatherer, ids.clone(), |from| -> Result<_> {
        count = (count + 1) % NOW_AND_THEN;
        if count == 0 {
            reached(from)?;
        }
        Ok(match &mut members {
            Some(members) => members.first_from(state, from)?,
            None => state.first_live(from)?,
        })
    })?;
    // One of several trees for these ids is soon to be merged.
    let shortcut = if end < ids.end { Shortcut::Filter } else { shortcut };
    gatherer.finish(out, ids.start..end, shortcut)
}

/// The nodes of the index that `index` is within, if that has keys, and its trees list all that
/// are below `end`.
fn parents_members(state: &State, index: &UserIndex, end: NodeId) -> Option<List<Arc<UserTrees>>> {
    let parent = state.indexes.numbered(index.indexer.parent.as_ref()?.number)?;
    let is_whole = !parent.indexer.definition.is_text()
        && parent.first_gap(end.max(state.sealed_end())).is_none()
        && parent.trees.iter().all(|tree| tree.totals.left_out == 0);
    is_whole.then(|| List::new(Arc::new(UserTrees::sealed(parent)), MEMBERS))
}

/// Makes one tree of a group, without the removed nodes.
pub fn join(out: PageWriter<'_>, state: &State, group: &[Arc<UserTree>]) -> Result<UserTree> {
    let ids = group[0].ids.start..group[group.len() - 1].ids.end;
    UserTree::merge(out, &state.log, group, ids, |id| state.still_exists(id))
}

/// What an index needs next, on its way to having one tree for each segment.
pub enum Step<'a> {
    Fill(Range<NodeId>),
    Join(&'a [Arc<UserTree>]),
}

impl<'a> Step<'a> {
    pub fn next(state: &State, index: &'a UserIndex) -> Option<Self> {
        let mut spans = (0..state.segments.len()).map(|number| state.span(number..number + 1));
        match index.first_gap(state.sealed_end()) {
            // No tree spans two segments, so whatever merges those can merge their trees.
            Some(gap) => spans
                .find(|span| span.end > gap.start)
                .map(|span| Self::Fill(gap.start..gap.end.min(span.end))),
            None => spans
                .flat_map(|span| index.groups(span))
                .find(|group| group.len() > 1)
                .map(Self::Join),
        }
    }

    pub fn run(
        self,
        out: PageWriter<'_>,
        state: &State,
        index: &UserIndex,
        reached: Reached<'_>,
    ) -> Result<UserTree> {
        state.log.stored.expect_scan();
        match self {
            Self::Fill(ids) => fill(out, state, index, ids, Shortcut::Directory, reached),
            Self::Join(group) => join(out, state, group),
        }
    }
}
