//! The entries of a user's index within a range of keys, across all its trees, in either order.

use std::ops::Range;
use std::sync::Arc;

use super::Order;
use crate::engine::btree::{BackCursor, Cursor};
use crate::engine::index::postings::list_key;
use crate::engine::index::user::UserTree;
use crate::engine::index::{Index, Posting};
use crate::engine::state::{Crossing, Sequence, State, UserTrees};
use crate::error::Checked;

/// It gives entries by key, then internal id, without those of removed nodes.
pub struct KeyScan {
    trees: Arc<UserTrees>,
    keys: Range<Vec<u8>>,
    order: Order,
    /// A cursor for each tree that has more to give, with that tree's number, the next first.
    /// They are opened on first use.
    cursors: Option<Vec<(usize, Either)>>,
    /// Postings that have been read ahead, each with where its key lies in `key_bytes`.
    batch: Vec<(Posting, Range<usize>)>,
    key_bytes: Vec<u8>,
    given: usize,
}

enum Either {
    Rising(Cursor),
    Falling(BackCursor),
}

impl Either {
    fn seek(index: &Index<'_>, order: Order, key: &[u8]) -> Checked<Self> {
        match order {
            Order::Rising => index.cursor(key).map(Self::Rising),
            Order::Falling => {
                BackCursor::seek(&index.pages, index.tree.root, key).map(Self::Falling)
            }
        }
    }

    #[inline]
    fn entry(&self) -> Option<(&[u8], &[u8])> {
        match self {
            Self::Rising(cursor) => cursor.entry(),
            Self::Falling(cursor) => cursor.entry(),
        }
    }

    #[inline]
    fn key(&self) -> &[u8] {
        self.entry().map_or(&[], |(key, _)| list_key(key))
    }

    #[inline]
    fn advance(&mut self, index: &Index<'_>) -> Checked<()> {
        match self {
            Self::Rising(cursor) => cursor.advance(&index.pages),
            Self::Falling(cursor) => cursor.advance(&index.pages),
        }
    }
}

/// About how many postings are read at a time.
const BATCH: usize = if cfg!(any(test, fuzzing)) { 2 } else { 32 };
/// Longer than the suffix of a chunk's key, and so above any that is inverted.
const INVERTED_END: [u8; 14] = [0xff; 14];

impl KeyScan {
    /// Neither bound may hold a zero.
    pub fn new(trees: Arc<UserTrees>, keys: Range<Vec<u8>>, order: Order) -> Self {
        Self {
            trees,
            keys,
            order,
            cursors: None,
            batch: Vec::with_capacity(BATCH),
            key_bytes: Vec::new(),
            given: 0,
        }
    }

    /// The key of the entry that was given last.
    #[inline]
    pub fn key(&self) -> &[u8] {
        self.batch[..self.given].last().map_or(&[], |(_, key)| &self.key_bytes[key.clone()])
    }

    #[inline]
    pub fn next(&mut self, state: &State) -> Checked<Option<Posting>> {
        loop {
            let Some(&(posting, _)) = self.batch.get(self.given) else {
                if self.read_batch(state)? {
                    continue;
                }
                return Ok(None);
            };
            self.given += 1;
            if state.still_exists(posting.source)? {
                return Ok(Some(posting));
            }
        }
    }

    /// Reads from the tree that comes next, for as long as it does. Says whether there is one.
    #[inline(never)]
    fn read_batch(&mut self, state: &State) -> Checked<bool> {
        state.check_cancel()?;
        let (trees, mut cursors) =
            (Arc::clone(&self.trees), self.cursors.take().map_or_else(|| self.open(state), Ok)?);
        self.batch.clear();
        self.key_bytes.clear();
        self.given = 0;
        // Those that come later are kept in order, so the next has only the first of them to beat.
        if let [(number, cursor), later @ ..] = &mut cursors[..]
            && let Some(tree) = trees.get(*number)
            && let Some(index) = tree.index(&state.log)
        {
            let mut has_more = true;
            while has_more
                && self.batch.len() < BATCH
                && later
                    .first()
                    .is_none_or(|(other, rival)| self.precedes((*number, cursor), (*other, rival)))
            {
                self.take_chunk(&index, cursor)?;
                cursor.advance(&index)?;
                has_more = self.settle(state, tree, cursor)?;
            }
            let first = cursors.remove(0);
            if has_more {
                self.insert(&mut cursors, first);
            }
        }
        let has_more = !cursors.is_empty() || !self.batch.is_empty();
        self.cursors = Some(cursors);
        Ok(has_more)
    }

    /// Among equal keys, the older tree comes first when rising.
    #[inline]
    fn precedes(
        &self,
        (number, cursor): (usize, &Either),
        (other, rival): (usize, &Either),
    ) -> bool {
        ((cursor.key(), number) < (rival.key(), other)) == (self.order == Order::Rising)
    }

    fn insert(&self, cursors: &mut Vec<(usize, Either)>, new: (usize, Either)) {
        let place = cursors
            .partition_point(|(number, cursor)| self.precedes((*number, cursor), (new.0, &new.1)));
        cursors.insert(place, new);
    }

    #[inline]
    fn take_chunk(&mut self, index: &Index<'_>, cursor: &Either) -> Checked<()> {
        let Some((tree_key, chunk)) = cursor.entry() else { return Ok(()) };
        let (key, first, start) = (list_key(tree_key), self.batch.len(), self.key_bytes.len());
        self.key_bytes.extend_from_slice(key);
        // A later chunk starts by repeating a posting.
        let mut is_repeat = key.len() < tree_key.len();
        for posting in index.postings(chunk) {
            if !std::mem::take(&mut is_repeat) {
                self.batch.push((posting?, start..start + key.len()));
            }
        }
        if self.order == Order::Falling {
            self.batch[first..].reverse();
        }
        Ok(())
    }

    fn open(&self, state: &State) -> Checked<Vec<(usize, Either)>> {
        let start = if self.order == Order::Rising { &self.keys.start } else { &self.keys.end };
        let mut cursors = Vec::new();
        for (number, tree) in self.trees.iter().enumerate() {
            if let Some(index) = tree.index(&state.log) {
                let mut cursor = Either::seek(&index, self.order, start)?;
                if self.settle(state, tree, &mut cursor)? {
                    self.insert(&mut cursors, (number, cursor));
                }
            }
        }
        Ok(cursors)
    }

    #[inline]
    fn is_within(&self, cursor: &Either) -> bool {
        cursor.entry().is_some_and(|(key, _)| match self.order {
            Order::Rising => *key < *self.keys.end,
            Order::Falling => *key >= *self.keys.start,
        })
    }

    /// Moves a cursor past the chunks that hold only removed nodes, and says whether it is still
    /// within the range.
    #[inline]
    fn settle(&self, state: &State, tree: &UserTree, cursor: &mut Either) -> Checked<bool> {
        if state.has_removed_nodes() {
            self.cross(state, tree, cursor)?;
        }
        Ok(self.is_within(cursor))
    }

    fn cross(&self, state: &State, tree: &UserTree, cursor: &mut Either) -> Checked<()> {
        let Some(index) = &tree.index(&state.log) else { return Ok(()) };
        let sequence = || {
            let (kind, postings) = (index.kind, index.tree.postings);
            let number = self.trees.indexer.number.0;
            let rising = Sequence::Tree { kind, index: number, ids: tree.outer_ids(), postings };
            if self.order == Order::Rising { rising } else { rising.backwards() }
        };
        let mut crossing = Crossing::new(state);
        while self.is_within(cursor)
            && let Some((key, chunk)) = cursor.entry()
            && !state.has_live_source(index, chunk)?
        {
            state.check_cancel()?;
            match crossing.step().then(|| crossing.jump(sequence(), self.place(key))).flatten() {
                Some(place) => *cursor = Either::seek(index, self.order, &self.bound(&place))?,
                None => cursor.advance(index)?,
            }
        }
        let end: &[u8] = if self.order == Order::Rising { &[0xff] } else { &[] };
        crossing.arrive(|| self.place(cursor.entry().map_or(end, |(key, _)| key)));
        Ok(())
    }

    /// Bytes that rise along the scan.
    fn place(&self, key: &[u8]) -> Vec<u8> {
        match self.order {
            Order::Rising => key.to_vec(),
            Order::Falling => key.iter().map(|byte| !byte).chain(INVERTED_END).collect(),
        }
    }

    /// What to seek in order to be on the key at `place`.
    fn bound(&self, place: &[u8]) -> Vec<u8> {
        match self.order {
            Order::Rising => place.to_vec(),
            Order::Falling => {
                let inverted = place.strip_suffix(&INVERTED_END).unwrap_or_default();
                inverted.iter().map(|byte| !byte).chain([0]).collect()
            }
        }
    }
}
