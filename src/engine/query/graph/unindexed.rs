//! Taking steps among nodes that have no index of relations, by their backlinks and records.

use std::ops::{Range, RangeInclusive};

use super::numbering::Numbering;
use super::rows::Selection;
use super::{Gathering, Step, Vertex};
use crate::engine::index::relations::{MOST_IN_BLOCK, Relation, RelationIndex, Way};
use crate::engine::index::{IndexKind, Ordinal, Posting};
use crate::engine::model::{NodeId, check_limit};
use crate::engine::page::PageWriter;
use crate::engine::query::List;
use crate::engine::state::State;
use crate::error::{Checked, Result};

/// A walk indexes no more nodes than this in memory.
const MOST_TO_INDEX: u64 = 1 << 24;

/// Neighbouring segments without an index of relations, perhaps followed by the tail.
pub struct Unindexed {
    ordinals: Range<Ordinal>,
    ids: RangeInclusive<NodeId>,
    /// How many more look-ups and records it takes until indexing would have been quicker. `None`
    /// if it is not to be indexed.
    patience: Option<u64>,
    /// The links that may be the near ends of relations. It is kept for its memory.
    links: Vec<Posting>,
}

impl Unindexed {
    /// Those of a state that may have any of the relations.
    pub fn all(state: &State, selection: &Selection) -> Checked<Vec<Self>> {
        let segments = state.segments.iter().filter(|segment| segment.relations.is_none());
        let segments =
            segments.map(|it| (it.first_ordinal..it.end_ordinal(), it.first_id, it.last_id));
        let tail = state.last_id().filter(|_| state.tail.len() > 0).map(|last_id| {
            (state.tail.first_ordinal..state.end_ordinal(), state.tail.get(0).0, last_id)
        });
        let mut joined = Vec::new();
        for (mut ordinals, mut first_id, last_id) in segments.chain(tail) {
            if !may_have_labels(state, selection, first_id..=last_id)? {
                continue;
            }
            if let Some(before) = joined.pop_if(|it: &mut Self| it.ordinals.end == ordinals.start) {
                (ordinals.start, first_id) = (before.ordinals.start, *before.ids.start());
            }
            let nodes = ordinals.end.0 - ordinals.start.0;
            let patience = (nodes <= MOST_TO_INDEX).then_some(nodes / 2 + 1);
            joined.push(Self { ordinals, ids: first_id..=last_id, patience, links: Vec::new() });
        }
        Ok(joined)
    }

    #[inline]
    pub fn is_worth_indexing(&self) -> bool {
        self.patience == Some(0)
    }

    pub fn give_up_indexing(&mut self) {
        self.patience = None;
    }

    /// Indexes the chosen relations in memory, unless there are more than `most`.
    pub fn index(&self, state: &State, selection: &Selection, most: u64) -> Result<RelationIndex> {
        let is_chosen =
            |it: &Checked<Relation<'_>>| it.as_ref().map_or(true, |it| selection.has(it));
        let chosen = state.relations(self.ordinals.clone()).filter(is_chosen);
        let chosen = chosen.take(most.saturating_add(1).try_into().unwrap_or(usize::MAX));
        let index = RelationIndex::write(PageWriter::in_memory(), chosen, MOST_IN_BLOCK)?;
        check_limit("the number of relations without an index", index.relations(), most)?;
        Ok(index)
    }

    pub(super) fn gather(
        &mut self,
        state: &State,
        selection: &Selection,
        numbering: &mut Numbering,
        vertex: Vertex,
        ways: &[Way],
        out: &mut Gathering<'_>,
    ) -> Checked<()> {
        let name = numbering.name(state, vertex)?;
        self.links.clear();
        if !selection.is_specific {
            self.read_list(state, List::new(IndexKind::GeneralBacklinks, name), ways, out)?;
        }
        if state.counts.specific_links > 0 {
            let mut namesakes = List::new(IndexKind::DwitlitId, name);
            while let Some(node) = namesakes.next(state)?.filter(|it| it.source < *self.ids.end()) {
                self.read_list(state, List::specific_backlinks(node.source), ways, out)?;
            }
        }
        for link in self.links.iter().filter(|link| link.source < out.until) {
            state.check_cancel()?;
            if let Some(live) = state.live(link.source)?
                && let Some(relation) = Relation::of(&live.record, &state.log)?
                && selection.has(&relation)
            {
                let far = numbering.vertex(state, relation.ends[1 - link.link_index as usize])?;
                out.steps.push(Step { relation: relation.id, far, label: None });
            }
        }
        Ok(())
    }

    /// Notes those of a list's backlinks that are at the near end of their nodes.
    fn read_list(
        &mut self,
        state: &State,
        mut list: List,
        ways: &[Way],
        out: &mut Gathering<'_>,
    ) -> Checked<()> {
        /// As many records as are worth asking for ahead.
        const AHEAD: usize = 16;
        state.check_cancel()?;
        list.skip_to(out.portion.from.max(*self.ids.start()));
        let mut taken = 0;
        while let Some(link) = list.next(state)?
            && self.ids.contains(&link.source)
            && out.admits(link.source, taken)
        {
            taken += 1;
            if ways.iter().any(|&way| way as u32 == link.link_index) {
                if self.links.len() < AHEAD {
                    state.prefetch_guess(link.source);
                }
                self.links.push(link);
            }
        }
        self.patience = self.patience.map(|patience| patience.saturating_sub(1 + taken as u64));
        Ok(())
    }
}

/// Whether any node among `ids` has one of the labels. For a prefix that is assumed.
fn may_have_labels(
    state: &State,
    selection: &Selection,
    ids: RangeInclusive<NodeId>,
) -> Checked<bool> {
    for label in &selection.labels {
        let first = || List::named(IndexKind::DwitlitId, label).first_from(state, *ids.start());
        if label.ends_with('*') || first()?.is_some_and(|first| ids.contains(&first)) {
            return Ok(true);
        }
    }
    Ok(false)
}
