//! Getting past removed nodes, and finding the segments that are mostly made of them.

use std::cmp::Reverse;

use super::{Crossing, Location, Sequence, State};
use crate::engine::index::{Index, Ordinal, Part};
use crate::engine::model::NodeId;
use crate::error::{Checked, Damage};

/// How many marks make one step of a [`Crossing`]. The simulation's databases are tiny.
const STRIDE: u64 = if cfg!(any(test, fuzzing)) { 1 } else { 256 };

impl State {
    /// The first node that exists and whose id is `id` or higher.
    pub fn first_live(&self, id: NodeId) -> Checked<Option<NodeId>> {
        let Some(first) = self.locate_from(id)? else { return Ok(None) };
        let found = match self.first_kept(first.ordinal)? {
            Some(kept) if kept != first.ordinal => self.location_at(kept)?,
            kept => kept.and(Some(first)),
        };
        in_order(found, |found| found >= id)
    }

    /// The last node that exists and whose id is `id` or lower.
    pub fn last_live(&self, id: NodeId) -> Checked<Option<NodeId>> {
        let after = self.locate_from(NodeId(id.0.saturating_add(1)))?;
        let kept = self.last_kept(after.map_or(self.end_ordinal(), |after| after.ordinal))?;
        in_order(kept.map_or(Ok(None), |kept| self.location_at(kept))?, |found| found <= id)
    }

    /// Whether any of a part's nodes exists.
    pub fn has_live_nodes(&self, part: Part<'_>) -> Checked<bool> {
        let (first, last) = part.ids();
        Ok(!self.has_removed_nodes() || self.first_live(first)?.is_some_and(|live| live <= last))
    }

    /// Whether any of the nodes in a chunk of `index` exists.
    #[inline]
    pub fn has_live_source(&self, index: &Index<'_>, chunk: &[u8]) -> Checked<bool> {
        let mut live = index.postings(chunk).map(|posting| self.exists(posting?.source));
        live.find(|live| *live != Ok(false)).unwrap_or(Ok(false))
    }

    fn first_kept(&self, Ordinal(mut from): Ordinal) -> Checked<Option<Ordinal>> {
        if !self.has_removed_nodes() {
            return Ok(Some(Ordinal(from)));
        }
        let mut crossing = Crossing::new(self);
        let (mut found, end) = (None, self.end_ordinal().0);
        while found.is_none() && from < end {
            let until = end.min(from + STRIDE);
            found = self.marks.first_kept(&self.log, Ordinal(from)..Ordinal(until))?;
            let may_jump = found.is_none() && crossing.step();
            let jump = if may_jump { crossing.jump(Sequence::Nodes, from) } else { None };
            from = jump.map_or(until, |end| end.max(until));
        }
        crossing.arrive(|| found.map_or(end, |found| found.0));
        Ok(found)
    }

    /// The last ordinal below `until` that is not removed.
    fn last_kept(&self, Ordinal(mut until): Ordinal) -> Checked<Option<Ordinal>> {
        let mut crossing = Crossing::new(self);
        let mut found = None;
        while found.is_none() && until > 0 {
            let from = until.saturating_sub(STRIDE);
            found = self.marks.last_kept(&self.log, Ordinal(from)..Ordinal(until))?;
            let may_jump = found.is_none() && crossing.step();
            let jump = if may_jump {
                crossing.jump(Sequence::Nodes.backwards(), Reverse(until))
            } else {
                None
            };
            until = jump.map_or(from, |Reverse(end)| end.min(from));
        }
        crossing.arrive(|| Reverse(found.map_or(0, |found| found.0 + 1)));
        Ok(found)
    }

    /// The first segment in whose trees at least half of the nodes, and at least `least`, have been
    /// removed. Rewriting it costs no more than a few times what removing them did.
    pub fn segment_to_sweep(&self, least: u64) -> Checked<Option<usize>> {
        let removed_in_all = self.end_ordinal().0.saturating_sub(self.counts.nodes);
        for (number, segment) in self.segments.iter().enumerate() {
            let indexed = segment.indexed_nodes();
            let enough = indexed.div_ceil(2).max(least);
            if removed_in_all >= enough {
                let ordinals = segment.first_ordinal..segment.end_ordinal();
                if indexed.saturating_sub(self.marks.count_kept(&self.log, ordinals)?) >= enough {
                    return Ok(Some(number));
                }
            }
        }
        Ok(None)
    }
}

/// The id at `found`, which only a crafted file can put on the wrong side of the one sought.
fn in_order(found: Option<Location>, holds: impl Fn(NodeId) -> bool) -> Checked<Option<NodeId>> {
    match found {
        Some(found) if !holds(found.id) => {
            Err(Damage::at(found.offset, "this node is indexed out of order"))
        }
        found => Ok(found.map(|found| found.id)),
    }
}
