//! One key's postings across all parts, without those of removed nodes.

use crate::btree::MAX_VALUE;
use crate::encoding::Decoder;
use crate::error::{Checked, Damage};
use crate::index::postings::{self, FULL_CHUNK};
use crate::index::{IndexKind, Key, Posting, Probe};
use crate::model::{NodeId, dwitlit_id};
use crate::state::State;

/// A cursor that moves one way only: forwards with [`next`](Self::next) and
/// [`first_from`](Self::first_from), or backwards with [`last_until`](Self::last_until).
///
/// It borrows nothing, so each move is given the state again.
pub struct List {
    kind: IndexKind,
    key: Vec<u8>,
    probe: Probe,
    /// No source is lower. A specific link's source is newer than its target.
    lowest: NodeId,
    /// The part that the chunk came from, or that the first one is looked for in.
    part: usize,
    chunk: Chunk,
    /// Postings up to this one have been passed.
    passed: Option<Posting>,
    /// The last answer to a seek, which stays right until a seek goes beyond it.
    answer: Option<Option<NodeId>>,
}

struct Chunk {
    bytes: [u8; MAX_VALUE],
    len: usize,
    read: usize,
    previous: NodeId,
    /// What had been passed when this was looked up. `None` before the first look-up.
    found_at: Option<Option<Posting>>,
}

impl List {
    #[inline]
    pub fn new(kind: IndexKind, key: &[u8]) -> Self {
        let previous = NodeId(0);
        let chunk = Chunk { bytes: [0; MAX_VALUE], len: 0, read: 0, previous, found_at: None };
        let (key, probe) = (key.to_vec(), Probe::of(key));
        Self { kind, key, probe, lowest: NodeId(0), part: 0, chunk, passed: None, answer: None }
    }

    /// The list under a dwitlit id that a user gave. An invalid one has no postings.
    #[inline]
    pub fn named(kind: IndexKind, id: &str) -> Self {
        Self::new(kind, if dwitlit_id::is_valid(id.as_bytes()) { id.as_bytes() } else { &[] })
    }

    #[inline]
    pub fn specific_backlinks(target: NodeId) -> Self {
        Self { lowest: target, ..Self::new(IndexKind::SpecificBacklinks, &Key::node(target)) }
    }

    /// Moves past `posting`. The search for what follows is logarithmic.
    #[inline]
    pub fn skip_past(&mut self, posting: Posting) {
        self.passed = self.passed.max(Some(posting));
    }

    /// Moves past the postings whose source is below `id`.
    pub fn skip_to(&mut self, id: NodeId) {
        if let Some(before) = id.0.checked_sub(1) {
            self.skip_past(Posting::last_of(NodeId(before)));
        }
    }

    #[inline]
    pub fn next(&mut self, state: &State) -> Checked<Option<Posting>> {
        loop {
            let chunk = &mut self.chunk;
            if chunk.read == chunk.len {
                if !self.load_chunk(state)? {
                    return Ok(None);
                }
                continue;
            }
            let mut input = Decoder(&chunk.bytes[chunk.read..chunk.len]);
            let Some(posting) = postings::decode(self.kind, chunk.previous, &mut input) else {
                return Err(self.malformed(state));
            };
            (chunk.read, chunk.previous) = (chunk.len - input.0.len(), posting.source);
            if Some(posting) > self.passed {
                self.passed = Some(posting);
                if state.still_exists(posting.source)? {
                    return Ok(Some(posting));
                }
            }
        }
    }

    /// Finds the next chunk that may hold a posting not yet passed.
    fn load_chunk(&mut self, state: &State) -> Checked<bool> {
        let may_continue = |found_at| self.chunk.len >= FULL_CHUNK && found_at != self.passed;
        if self.chunk.found_at.take().is_some_and(|found_at| !may_continue(found_at)) {
            self.part += 1;
        }
        let lowest = self.passed.map_or(self.lowest, |passed| passed.source.max(self.lowest));
        while let Some(part) = state.part(self.part) {
            let (first_id, last_id) = part.ids();
            if last_id >= lowest
                && let Some(index) = part.index(&state.log, self.kind)?
                && index.may_contain(self.probe)?
                && let Some(bytes) =
                    index.chunk(&self.key, self.passed.filter(|at| at.source >= first_id))?
            {
                let chunk = &mut self.chunk;
                chunk.bytes[..bytes.len()].copy_from_slice(bytes);
                (chunk.len, chunk.read) = (bytes.len(), 0);
                (chunk.previous, chunk.found_at) = (index.base, Some(self.passed));
                return Ok(true);
            }
            self.part += 1;
        }
        Ok(false)
    }

    #[cold]
    fn malformed(&self, state: &State) -> Damage {
        match state.part(self.part).map(|part| part.index(&state.log, self.kind)) {
            Some(Ok(Some(index))) => index.malformed(),
            _ => Damage::at(state.commit.end, "a posting list is malformed"),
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
        Ok(*self.answer.insert(self.search_back(state, id)?))
    }

    fn search_back(&self, state: &State, mut id: NodeId) -> Checked<Option<NodeId>> {
        for part in state.parts().rev().take_while(|part| part.ids().1 >= self.lowest) {
            if part.ids().0 <= id
                && let Some(index) = part.index(&state.log, self.kind)?
                && index.may_contain(self.probe)?
            {
                while let Some(Posting { source, .. }) =
                    index.last_posting(&self.key, Posting::last_of(id))?
                {
                    if state.still_exists(source)? {
                        return Ok(Some(source));
                    }
                    let Some(lower) = source.0.checked_sub(1) else { return Ok(None) };
                    id = NodeId(lower);
                }
            }
        }
        Ok(None)
    }
}
