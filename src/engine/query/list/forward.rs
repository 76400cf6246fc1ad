//! Reading a list's postings in order, those of removed nodes included.
//!
//! **Invariant.** The next posting to give is the first one above `passed`. It is in the current chunk
//! or in a later one. Postings up to `passed` are decoded and dropped. That one rule serves for skipping
//! ahead, and for the posting that each chunk repeats from the one before.

use super::Source;
use crate::engine::encoding::Decoder;
use crate::engine::index::postings::{self, FULL_CHUNK};
use crate::engine::index::{Index, Posting, Probe};
use crate::engine::model::NodeId;
use crate::engine::query::Parts;
use crate::engine::state::State;
use crate::error::{Checked, Damage};

/// Beyond this many chunks ahead, a descent from the root is quicker than stepping along the leaf.
const NEARBY: usize = 8;

#[derive(Default)]
pub struct Forward {
    /// `None` between parts.
    chunk: Option<Chunk>,
    /// The first part that has not been searched.
    next_part: usize,
    /// The highest posting that has been given or skipped.
    passed: Option<Posting>,
}

/// The chunk that is being read.
#[derive(Clone, Copy)]
struct Chunk {
    part: usize,
    /// Whether it has the full size. A smaller chunk is the last of the list in its part.
    is_full: bool,
    /// Where the unread bytes lie among the part's.
    next: usize,
    end: usize,
    /// The source that the next posting counts from.
    previous: NodeId,
}

impl Chunk {
    /// `None` for no bytes.
    #[inline]
    fn new(part: usize, index: &Index<'_>, bytes: &[u8]) -> Option<Self> {
        bytes.first()?;
        let next = bytes.as_ptr().addr() - index.pages.bytes().as_ptr().addr();
        let (is_full, end) = (bytes.len() >= FULL_CHUNK, next + bytes.len());
        Some(Self { part, is_full, next, end, previous: index.base })
    }

    /// The index that it was found in.
    fn index<'a>(&self, state: &'a State, parts: &'a impl Parts) -> Checked<Index<'a>> {
        let index = parts.index(state, self.part)?;
        index.ok_or(Damage::at(state.commit.end, "an index has gone missing"))
    }

    /// Decodes up to the first posting above `passed`, or to the chunk's end.
    #[inline]
    fn next_above(
        &mut self,
        state: &State,
        parts: &impl Parts,
        passed: Option<Posting>,
    ) -> Checked<Option<Posting>> {
        let bytes = if parts.is_sealed(state, self.part) {
            state.log.stored.bytes()
        } else {
            self.index(state, parts)?.pages.bytes()
        };
        let mut input = Decoder(&bytes[self.next..self.end]);
        while !input.0.is_empty() {
            let Some(posting) = postings::decode(parts.kind(), self.previous, &mut input) else {
                return Err(self.index(state, parts)?.malformed());
            };
            self.previous = posting.source;
            self.next = self.end - input.0.len();
            if passed.is_none_or(|passed| posting > passed) {
                return Ok(Some(posting));
            }
        }
        Ok(None)
    }

    /// The later chunk of the same part that has the first posting above `passed`, if there may be one.
    fn following(&self, index: &Index<'_>, key: &[u8], passed: Posting) -> Checked<Option<Self>> {
        let bytes = match self.nearby(index, key, passed) {
            Some(bytes) => bytes,
            None => index.chunk_around(key, passed)?,
        };
        // At the end of the list, the descent finds this chunk again.
        Ok(Self::new(self.part, index, bytes).filter(|found| found.end != self.end))
    }

    /// The same, if it is among the next few on this leaf.
    fn nearby<'a>(&self, index: &Index<'a>, key: &[u8], passed: Posting) -> Option<&'a [u8]> {
        let mut bytes = index.chunk_beside(key, &index.pages.bytes()[self.next..self.end])?;
        for _ in 0..NEARBY {
            if bytes.len() < FULL_CHUNK {
                return Some(bytes);
            }
            // `after` starts by repeating the last posting of `bytes`.
            let after = index.chunk_beside(key, bytes)?;
            if index.postings(after).next()?.ok()? > passed {
                return Some(bytes);
            }
            bytes = after;
        }
        None
    }
}

impl Forward {
    #[inline]
    pub fn skip_past(&mut self, posting: Posting) {
        self.passed = Some(self.passed.map_or(posting, |passed| passed.max(posting)));
    }

    #[inline]
    pub fn next(&mut self, state: &State, source: &Source<impl Parts>) -> Checked<Option<Posting>> {
        loop {
            match &mut self.chunk {
                Some(chunk) if chunk.next < chunk.end => {
                    if let Some(posting) = chunk.next_above(state, &source.parts, self.passed)? {
                        self.passed = Some(posting);
                        return Ok(Some(posting));
                    }
                }
                Some(_) => self.leave_chunk(state, source)?,
                None if self.next_part < source.parts.count(state) => {
                    self.enter_next_part(state, source)?
                }
                None => return Ok(None),
            }
        }
    }

    /// Moves from a chunk that has been read to the next one in its part that matters, if any.
    #[inline]
    fn leave_chunk(&mut self, state: &State, source: &Source<impl Parts>) -> Checked<()> {
        state.check_cancel()?;
        if let Some(chunk) = self.chunk.take().filter(|chunk| chunk.is_full)
            && let Some(passed) = self.passed
        {
            self.chunk =
                chunk.following(&chunk.index(state, &source.parts)?, &source.key, passed)?;
        }
        Ok(())
    }

    /// Finds the key's first chunk in the next part, unless all of that part has been passed.
    fn enter_next_part(&mut self, state: &State, source: &Source<impl Parts>) -> Checked<()> {
        let Source { parts, key, lowest } = source;
        let lowest = self.passed.map_or(*lowest, |passed| passed.source.max(*lowest));
        if parts.ids(state, self.next_part).is_some_and(|(_, last)| last >= lowest)
            && let Some(index) = parts.index(state, self.next_part)?
        {
            let bytes = index.first_chunk(key, Probe::of(key))?;
            self.chunk = Chunk::new(self.next_part, &index, bytes);
        }
        self.next_part += 1;
        Ok(())
    }
}
