//! One key's postings across all parts, without those of removed nodes.
//!
//! An index is divided into *parts*: the segments, and then the runs of the tail. Each part has a
//! tree, in which the key has a row of [chunks](crate::engine::index::postings). Parts cover rising
//! ranges of ids, so reading the chunks end to end gives the postings in order:
//!
//! ```text
//! part        segment 0, ids 1 to 900            segment 1, to 990    a run of the tail
//! chunks      [3 8 ... 410] [410 415 ... 880]    none                 [993 997]
//! ```
//!
//! [`forward`] and [`backward`] read what the trees hold. This file leaves out the nodes that have
//! been removed since the trees were built, and jumps over long ranges of them with a [`Crossing`].

mod backward;
mod forward;

use std::cmp::Reverse;

use super::Parts;
use crate::engine::index::{IndexKind, Key, Posting};
use crate::engine::model::{NodeId, dwitlit_id};
use crate::engine::state::{Crossing, Sequence, State};
use crate::error::Checked;
use backward::Backward;
use forward::Forward;

/// A cursor that moves one way only: forwards with [`next`](Self::next) and
/// [`first_from`](Self::first_from), or backwards with [`last_until`](Self::last_until).
///
/// It borrows nothing, so each move is given the state again. That must always be the same one.
pub struct List<P = IndexKind> {
    source: Source<P>,
    forward: Forward,
    backward: Backward,
    /// The last answer to a seek, which stays right until a seek goes beyond it. It is `None` before
    /// the first seek, and `Some(None)` once the list has ended.
    answer: Option<Option<NodeId>>,
}

/// Which list is read.
struct Source<P> {
    parts: P,
    key: Vec<u8>,
    /// The parts that end before this id are not searched.
    lowest: NodeId,
}

impl List {
    /// The list under a dwitlit id that a user gave. An invalid one has no postings.
    #[inline]
    pub fn named(kind: IndexKind, id: &str) -> Self {
        Self::new(kind, if dwitlit_id::is_valid(id.as_bytes()) { id.as_bytes() } else { &[] })
    }

    /// A specific link's source is newer than its target, so older parts are not searched.
    #[inline]
    pub fn specific_backlinks(target: NodeId) -> Self {
        Self::new(IndexKind::SpecificBacklinks, &Key::node(target)).not_below(target)
    }
}

impl<P: Parts> List<P> {
    #[inline]
    pub fn new(parts: P, key: &[u8]) -> Self {
        let source = Source { parts, key: key.to_vec(), lowest: NodeId(0) };
        Self { source, forward: Forward::default(), backward: Backward::default(), answer: None }
    }

    /// Has the list skip the parts that end before `lowest`.
    #[inline]
    pub fn not_below(mut self, lowest: NodeId) -> Self {
        self.source.lowest = lowest;
        self
    }

    /// Moves past `posting`. The search for what follows is logarithmic.
    #[inline]
    pub fn skip_past(&mut self, posting: Posting) {
        self.forward.skip_past(posting);
    }

    /// Moves past the postings whose source is below `id`.
    pub fn skip_to(&mut self, id: NodeId) {
        if let Some(before) = id.0.checked_sub(1) {
            self.skip_past(Posting::last_of(NodeId(before)));
        }
    }

    #[inline]
    pub fn next(&mut self, state: &State) -> Checked<Option<Posting>> {
        match self.forward.next(state, &self.source)? {
            Some(posting) if !state.still_exists(posting.source)? => {
                self.next_after_removed(state, posting.source)
            }
            found => Ok(found),
        }
    }

    /// The lowest source that is `id` or higher. Calls must not decrease `id`.
    pub fn first_from(&mut self, state: &State, id: NodeId) -> Checked<Option<NodeId>> {
        if let Some(answer) = self.answer.filter(|answer| answer.is_none_or(|found| found >= id)) {
            return Ok(answer);
        }
        self.skip_to(id);
        let found = self.next(state)?.map(|posting| posting.source);
        Ok(*self.answer.insert(found))
    }

    /// The highest source that is `id` or lower. Calls must not increase `id`.
    pub fn last_until(&mut self, state: &State, id: NodeId) -> Checked<Option<NodeId>> {
        if let Some(answer) = self.answer.filter(|answer| answer.is_none_or(|found| found <= id)) {
            return Ok(answer);
        }
        let found = self.last_existing(state, id)?;
        Ok(*self.answer.insert(found))
    }

    /// The first posting after those of `removed` whose source exists.
    fn next_after_removed(
        &mut self,
        state: &State,
        mut removed: NodeId,
    ) -> Checked<Option<Posting>> {
        let mut crossing = Crossing::new(state);
        let found = loop {
            self.skip_past(Posting::last_of(removed));
            if crossing.step() {
                // Jump over a cached range of this list, and then on to the next node that exists.
                let from = crossing.jump(self.sequence(), removed.0).map_or(removed, NodeId);
                self.skip_to(state.first_live(from)?.unwrap_or(NodeId(u64::MAX)));
            }
            match self.forward.next(state, &self.source)? {
                Some(posting) if !state.still_exists(posting.source)? => removed = posting.source,
                found => break found,
            }
        };
        crossing.arrive(|| found.map_or_else(|| self.end(state), |posting| posting.source).0);
        Ok(found)
    }

    /// The highest source that exists and is `id` or lower.
    fn last_existing(&mut self, state: &State, mut id: NodeId) -> Checked<Option<NodeId>> {
        let mut crossing = Crossing::new(state);
        let found = loop {
            let removed = match self.backward.last_until(state, &self.source, id)? {
                Some(source) if !state.still_exists(source)? => source,
                found => break found,
            };
            let Some(below) = removed.0.checked_sub(1) else { break None };
            id = NodeId(below);
            if crossing.step() {
                let jump = crossing.jump(self.sequence().backwards(), Reverse(removed.0));
                let from = jump.map_or(id, |Reverse(end)| NodeId(end));
                let Some(live) = state.last_live(from)? else { break None };
                id = live;
            }
        };
        crossing.arrive(|| Reverse(found.map_or(0, |source| source.0)));
        Ok(found)
    }

    /// The id after the list's last part. A cached range must end there, because a list that reads
    /// only the segments has not seen the tail's postings.
    fn end(&self, state: &State) -> NodeId {
        let parts = &self.source.parts;
        let last = parts.count(state).checked_sub(1).and_then(|last| parts.ids(state, last));
        NodeId(last.map_or(0, |(_, highest)| highest.0 + 1))
    }

    fn sequence(&self) -> Sequence {
        let Source { parts, key, .. } = &self.source;
        Sequence::List { kind: parts.kind(), index: parts.number(), key: key.clone() }
    }
}
