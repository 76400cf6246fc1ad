//! A cache of the ranges in which an index has only removed nodes, so that no query steps through
//! them twice.
//!
//! Trees are immutable, so a removed node keeps its entries until its segment is rewritten. Suppose
//! that the even nodes up to 9,000 link to `todo`, and those up to 8,000 have been removed. The odd
//! ones exist, so the marks alone do not say where the list goes on.
//!
//! 1. The first query for the backlinks of `todo` steps over 4,000 entries. It first consults the
//!    cache at the 16th, node 32, and at the end adds the range from 32 to 8,002.
//! 2. The next query steps over 16 entries, finds that range, and jumps to 8,002.
//!
//! **Invariant.** A range says that its [`Sequence`] has no existing node from its start up to, but
//! not including, its end. That holds in the state that found it, and in all later ones, because a
//! removal is final and no new node lies inside it. An older snapshot must not use it, and a
//! rollback takes back the ranges that its transaction found. Losing a range only costs time.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Mutex;

use super::State;
use crate::engine::encoding::padded;
use crate::engine::index::IndexKind;
use crate::engine::model::NodeId;
use crate::engine::storage::Offset;
use crate::locks::Unpoison;

/// A search consults the cache each time that it has stepped over this many entries. Tests
/// use tiny databases, and so a smaller number.
const LOOK_EVERY: u32 = if cfg!(any(test, fuzzing)) { 1 } else { 16 };
/// It adds a range if it has stepped over this many.
const WORTH_KEEPING: u32 = LOOK_EVERY * 2;
/// At this size the cache is emptied.
const MOST_BYTES: usize = 8 << 20;
/// How many ranges with the same start are kept, for snapshots of different ages.
const MOST_ENDS: usize = 4;
/// How many of the starts before a position are tried.
const NEAREST_STARTS: usize = 4;

/// What a search goes through.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sequence {
    /// All nodes, by their [position](crate::engine::index::Ordinal) among the node records.
    Nodes,
    /// The sources of one key's postings. `index` is the number of a user's index.
    List { kind: IndexKind, index: u64, key: Vec<u8> },
    /// The keys of one tree. `postings` tells it from a tree that replaces it for the same ids: that
    /// one either has fewer postings, or has the very same entries.
    Tree { kind: IndexKind, index: u64, ids: (NodeId, NodeId), postings: u64 },
    /// The same, the other way.
    Backwards(Box<Self>),
}

impl Sequence {
    pub fn backwards(self) -> Self {
        Self::Backwards(Box::new(self))
    }

    fn heap_bytes(&self) -> usize {
        match self {
            Self::List { key, .. } => key.len(),
            Self::Backwards(forwards) => size_of::<Self>() + forwards.heap_bytes(),
            Self::Nodes | Self::Tree { .. } => 0,
        }
    }
}

/// A position in a [`Sequence`]. Its bytes rise along the search.
pub trait Position {
    fn into_bytes(self) -> Vec<u8>;
    fn from_bytes(bytes: Vec<u8>) -> Self;
}

impl Position for Vec<u8> {
    fn into_bytes(self) -> Vec<u8> {
        self
    }

    fn from_bytes(bytes: Vec<u8>) -> Self {
        bytes
    }
}

impl Position for u64 {
    fn into_bytes(self) -> Vec<u8> {
        self.to_be_bytes().to_vec()
    }

    fn from_bytes(bytes: Vec<u8>) -> Self {
        Self::from_be_bytes(padded(&bytes))
    }
}

impl Position for Reverse<u64> {
    fn into_bytes(self) -> Vec<u8> {
        (!self.0).into_bytes()
    }

    fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(!u64::from_bytes(bytes))
    }
}

/// Shared by all the states of one file.
#[derive(Default)]
pub struct RemovedRanges(Mutex<Ranges>);

#[derive(Default)]
struct Ranges {
    /// The ends that were found from each start, in the order of their states. A range grows as more
    /// is removed, and older snapshots still need the shorter ones.
    by_start: BTreeMap<Start, Vec<End>>,
    bytes: usize,
    /// No end has a later `since`.
    newest: Offset,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Start {
    sequence: Sequence,
    position: Vec<u8>,
}

struct End {
    position: Vec<u8>,
    /// Where the log of the state that found it ends.
    since: Offset,
}

impl RemovedRanges {
    /// Forgets what a transaction found, now that it has been rolled back to `end`.
    pub fn forget_after(&self, end: Offset) {
        let mut ranges = self.0.lock().unpoison();
        if ranges.newest > end {
            ranges.newest = end;
            ranges.by_start.retain(|_, ends| {
                ends.retain(|it| it.since <= end);
                !ends.is_empty()
            });
        }
    }

    /// The furthest end of a range around `here`, for a state whose log ends at `now`.
    fn end_of(&self, here: &Start, now: Offset) -> Option<Vec<u8>> {
        let ranges = self.0.lock().unpoison();
        let nearest = ranges.by_start.range(..=here).rev().take(NEAREST_STARTS);
        let alike = nearest.filter(|(start, _)| start.sequence == here.sequence);
        let valid = alike.flat_map(|(_, ends)| ends).filter(|end| end.since <= now);
        valid.map(|end| &end.position).max().filter(|&end| *end > here.position).cloned()
    }

    fn insert(&self, start: Start, end: End) {
        const OVERHEAD: usize = 256;
        let mut ranges = self.0.lock().unpoison();
        if ranges.bytes > MOST_BYTES {
            *ranges = Ranges::default();
        }
        ranges.newest = ranges.newest.max(end.since);
        if !ranges.by_start.contains_key(&start) {
            let positions = start.position.len() * (1 + MOST_ENDS);
            ranges.bytes += start.sequence.heap_bytes() + positions + OVERHEAD;
        }
        let ends = ranges.by_start.entry(start).or_default();
        if ends.len() == MOST_ENDS {
            // The oldest range serves the most snapshots, and the newest ones are the longest.
            ends.remove(1);
        }
        ends.insert(ends.partition_point(|it| it.since <= end.since), end);
    }
}

/// One search's way over removed nodes to the next that exists.
///
/// The search calls [`step`](Self::step) at each removed node, tries a [`jump`](Self::jump) when that
/// says so, and ends with [`arrive`](Self::arrive). A short crossing costs only a counter.
pub struct Crossing<'a> {
    state: &'a State,
    steps: u32,
    /// Where the first jump was tried.
    start: Option<Start>,
}

impl<'a> Crossing<'a> {
    #[inline]
    pub fn new(state: &'a State) -> Self {
        Self { state, steps: 0, start: None }
    }

    /// Counts a removed node, and says whether it is time to try a jump.
    #[inline]
    pub fn step(&mut self) -> bool {
        #[cfg(test)]
        STEPS.set(STEPS.get() + 1);
        self.steps = self.steps.wrapping_add(1);
        self.steps.is_multiple_of(LOOK_EVERY)
    }

    /// A later position than `from`, if only removed nodes are known to lie before it.
    pub fn jump<P: Position>(&mut self, sequence: Sequence, from: P) -> Option<P> {
        let here = Start { sequence, position: from.into_bytes() };
        let end = self.state.removed_ranges.end_of(&here, self.state.log.end());
        self.start.get_or_insert(here);
        end.map(P::from_bytes)
    }

    /// Ends the search at the position that `end` gives. A long crossing is added to the cache.
    #[inline]
    pub fn arrive<P: Position>(self, end: impl FnOnce() -> P) {
        if self.steps >= WORTH_KEEPING
            && let Some(start) = self.start
        {
            let end = End { position: end().into_bytes(), since: self.state.log.end() };
            self.state.removed_ranges.insert(start, end);
        }
    }
}

#[cfg(test)]
thread_local!(static STEPS: std::cell::Cell<u64> = const { std::cell::Cell::new(0) });

/// How many removed nodes this thread has stepped over.
#[cfg(test)]
pub fn steps_taken() -> u64 {
    STEPS.get()
}
