//! One key's postings across all parts, without those of removed nodes.

use super::Parts;
use crate::engine::encoding::Decoder;
use crate::engine::index::postings::{self, FULL_CHUNK};
use crate::engine::index::{Index, IndexKind, Key, Posting, Probe};
use crate::engine::model::{NodeId, dwitlit_id};
use crate::engine::state::{Crossing, Sequence, State};
use crate::error::{Checked, Damage};

/// A cursor that moves one way only: forwards with [`next`](Self::next) and
/// [`first_from`](Self::first_from), or backwards with [`last_until`](Self::last_until).
///
/// It borrows nothing, so each move is given the state again.
pub struct List<P = IndexKind> {
    parts: P,
    key: Vec<u8>,
    /// No source is lower. A specific link's source is newer than its target.
    lowest: NodeId,
    /// The chunk that is being read.
    chunk: Option<Chunk>,
    /// The first part that has not been searched.
    next_part: usize,
    /// Postings up to this one have been passed.
    passed: Option<Posting>,
    /// The last answer to a seek, which stays right until a seek goes beyond it.
    answer: Option<Option<NodeId>>,
    /// Going backwards, the sources still to come from the chunk that was found last.
    behind: Vec<NodeId>,
}

#[derive(Clone, Copy)]
struct Chunk {
    part: u32,
    /// Whether the list may go on in this part.
    is_full: bool,
    /// Where the unread bytes lie among the part's.
    next: usize,
    end: usize,
    previous: u64,
}

impl Chunk {
    /// `None` for no bytes.
    #[inline]
    fn new(part: usize, index: &Index<'_>, bytes: &[u8]) -> Option<Self> {
        bytes.first()?;
        let next = bytes.as_ptr().addr() - index.pages.bytes().as_ptr().addr();
        let (is_full, end) = (bytes.len() >= FULL_CHUNK, next + bytes.len());
        Some(Self { part: part as u32, is_full, next, end, previous: index.base.0 })
    }

    #[inline]
    fn unread<'a>(&self, state: &'a State, parts: &'a impl Parts) -> Checked<Decoder<'a>> {
        let is_sealed = parts.is_sealed(state, self.part as usize);
        let bytes = if is_sealed {
            state.log.stored.bytes()
        } else {
            index_of(state, self, parts)?.pages.bytes()
        };
        Ok(Decoder(&bytes[self.next..self.end]))
    }
}

impl List {
    /// The list under a dwitlit id that a user gave. An invalid one has no postings.
    #[inline]
    pub fn named(kind: IndexKind, id: &str) -> Self {
        Self::new(kind, if dwitlit_id::is_valid(id.as_bytes()) { id.as_bytes() } else { &[] })
    }

    #[inline]
    pub fn specific_backlinks(target: NodeId) -> Self {
        Self::new(IndexKind::SpecificBacklinks, &Key::node(target)).not_below(target)
    }
}

impl<P: Parts> List<P> {
    #[inline]
    pub fn new(parts: P, key: &[u8]) -> Self {
        Self {
            parts,
            key: key.to_vec(),
            lowest: NodeId(0),
            chunk: None,
            next_part: 0,
            passed: None,
            answer: None,
            behind: Vec::new(),
        }
    }

    /// Spares it the parts that end before `lowest`.
    #[inline]
    pub fn not_below(self, lowest: NodeId) -> Self {
        Self { lowest, ..self }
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
        match self.next_indexed(state)? {
            Some(posting) if !state.still_exists(posting.source)? => {
                self.cross(state, posting.source)
            }
            found => Ok(found),
        }
    }

    /// The first posting after those of `removed` whose source exists.
    fn cross(&mut self, state: &State, mut removed: NodeId) -> Checked<Option<Posting>> {
        let mut crossing = Crossing::new(state);
        let found = loop {
            self.skip_past(Posting::last_of(removed));
            if crossing.step() {
                // The stretch may be known already, or hold nothing but removed nodes.
                let leap = crossing.leap_number(self.sequence(Sequence::List), removed.0);
                let live = state.first_live(leap.map_or(removed, NodeId))?;
                self.skip_to(live.unwrap_or(NodeId(u64::MAX)));
            }
            match self.next_indexed(state)? {
                Some(posting) if !state.still_exists(posting.source)? => removed = posting.source,
                found => break found,
            }
        };
        let end = found.map_or_else(|| self.end(state), |posting| posting.source);
        crossing.arrive(&end.0.to_be_bytes());
        Ok(found)
    }

    /// The id after the last part. A list of only the sealed parts knows nothing of what follows.
    fn end(&self, state: &State) -> NodeId {
        let last = self.parts.count(state).checked_sub(1).and_then(|it| self.parts.ids(state, it));
        NodeId(last.map_or(0, |(_, highest)| highest.0 + 1))
    }

    fn sequence(&self, direction: Sequence) -> Vec<u8> {
        direction.name(&[&[self.parts.kind() as u8], &self.parts.number().to_le_bytes(), &self.key])
    }

    /// The next posting, even if its source has been removed.
    #[inline]
    fn next_indexed(&mut self, state: &State) -> Checked<Option<Posting>> {
        loop {
            let Some(chunk) = &mut self.chunk else {
                if self.next_part >= self.parts.count(state) {
                    return Ok(None);
                }
                self.enter_next_part(state)?;
                continue;
            };
            if chunk.next == chunk.end {
                self.leave_chunk(state)?;
                continue;
            }
            let (mut input, kind) = (chunk.unread(state, &self.parts)?, self.parts.kind());
            while !input.0.is_empty() {
                let Some(posting) = postings::decode(kind, NodeId(chunk.previous), &mut input)
                else {
                    return Err(index_of(state, chunk, &self.parts)?.malformed());
                };
                chunk.previous = posting.source.0;
                if Some(posting) > self.passed {
                    (chunk.next, self.passed) = (chunk.end - input.0.len(), Some(posting));
                    return Ok(Some(posting));
                }
            }
            chunk.next = chunk.end;
        }
    }

    /// Replaces a chunk that has been read with the one that follows `passed` in its part, if any.
    #[inline]
    fn leave_chunk(&mut self, state: &State) -> Checked<()> {
        /// Beyond this many, a descent is quicker.
        const NEARBY: usize = 8;
        state.check_cancel()?;
        let Some((chunk, passed)) = self.chunk.take().filter(|it| it.is_full).zip(self.passed)
        else {
            return Ok(());
        };
        let index = index_of(state, &chunk, &self.parts)?;
        let beside = |bytes: &&[u8]| index.chunk_beside(&self.key, bytes);
        let mut later =
            std::iter::successors(beside(&&index.pages.bytes()[chunk.next..chunk.end]), beside)
                .take(NEARBY);
        // A chunk starts with the last posting of the one before, and so says whether that has any left.
        let starts_later = |bytes: &[u8]| {
            index
                .postings(bytes)
                .next()
                .is_some_and(|first| first.is_ok_and(|first| first > passed))
        };
        let mut candidate = later.next();
        let bytes = loop {
            match (candidate, later.next()) {
                (Some(bytes), _) if bytes.len() < FULL_CHUNK => break bytes,
                (Some(bytes), Some(after)) if starts_later(after) => break bytes,
                (Some(_), after @ Some(_)) => candidate = after,
                _ => break index.chunk_around(&self.key, passed)?,
            }
        };
        // At the end of the list, the descent finds the same chunk again.
        self.chunk =
            Chunk::new(chunk.part as usize, &index, bytes).filter(|next| next.end != chunk.end);
        Ok(())
    }

    /// Finds the key's first chunk in the next part, if that has one.
    fn enter_next_part(&mut self, state: &State) -> Checked<()> {
        let lowest = self.passed.map_or(self.lowest, |passed| passed.source.max(self.lowest));
        if self.parts.ids(state, self.next_part).is_some_and(|(_, last)| last >= lowest)
            && let Some(index) = self.parts.index(state, self.next_part)?
        {
            let bytes = index.first_chunk(&self.key, Probe::of(&self.key))?;
            self.chunk = Chunk::new(self.next_part, &index, bytes);
        }
        self.next_part += 1;
        Ok(())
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
        let found = self.search_back(state, id)?;
        Ok(*self.answer.insert(found))
    }

    /// Going backwards, the places of a crossing are inverted ids, so that they rise.
    fn search_back(&mut self, state: &State, id: NodeId) -> Checked<Option<NodeId>> {
        let (mut crossing, mut limit) = (Crossing::new(state), Some(id));
        let found = loop {
            match limit.map_or(Ok(None), |limit| self.last_indexed(state, limit))? {
                Some(removed) if !state.still_exists(removed)? => {
                    limit = removed.0.checked_sub(1).map(NodeId);
                    if crossing.step() {
                        let leap = crossing
                            .leap_number(self.sequence(Sequence::ListBackwards), !removed.0);
                        limit =
                            state.last_live(leap.map_or(removed, |leap| NodeId(!leap)))?.min(limit);
                    }
                }
                found => break found,
            }
        };
        crossing.arrive(&(!found.map_or(0, |id| id.0)).to_be_bytes());
        Ok(found)
    }

    /// The highest source that is `id` or lower, even if it has been removed.
    fn last_indexed(&mut self, state: &State, id: NodeId) -> Checked<Option<NodeId>> {
        state.check_cancel()?;
        while self.behind.pop_if(|source| *source > id).is_some() {}
        let mut parts = (0..self.parts.count(state)).rev();
        while self.behind.is_empty()
            && let Some(part) = parts.next()
            && let Some((first, _)) = self.parts.ids(state, part).filter(|ids| ids.1 >= self.lowest)
        {
            if first <= id
                && let Some(index) = self.parts.index(state, part)?
            {
                for posting in index.postings(index.chunk_until(&self.key, Posting::last_of(id))?) {
                    self.behind.extend(Some(posting?.source).filter(|&source| source <= id));
                }
            }
        }
        Ok(self.behind.last().copied())
    }
}

/// The index that a chunk was found in.
fn index_of<'a>(state: &'a State, chunk: &Chunk, parts: &'a impl Parts) -> Checked<Index<'a>> {
    parts
        .index(state, chunk.part as usize)?
        .ok_or(Damage::at(state.commit.end, "an index has gone missing"))
}
