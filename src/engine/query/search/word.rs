//! Where one word of a query occurs, node by node.

use std::ops::Range;
use std::sync::Arc;

use crate::engine::index::user::UserTree;
use crate::engine::index::{Index, Posting, postings};
use crate::engine::model::NodeId;
use crate::engine::query::List;
use crate::engine::state::{State, UserTrees};
use crate::error::Checked;

/// It moves upwards only.
pub struct Word {
    postings: Postings,
    node: Option<NodeId>,
    /// Where the word stands in that node, rising.
    pub positions: Vec<u32>,
    /// The node's length in words.
    pub length: u32,
}

enum Postings {
    Whole(List<Arc<UserTrees>>),
    Prefix(Prefix),
}

impl Word {
    pub fn whole(trees: Arc<UserTrees>, word: &str) -> Self {
        Self::new(Postings::Whole(List::new(trees, word.as_bytes())))
    }

    /// The words that start with `prefix`, and `others`. It holds about `room` postings at a time.
    pub fn prefix(trees: Arc<UserTrees>, prefix: &str, others: &[String], room: usize) -> Self {
        // A word's later chunks have a zero after it.
        let whole =
            others.iter().map(|word| word.clone().into_bytes()..[word.as_bytes(), &[1]].concat());
        let keys = whole.chain([prefix.into()..[prefix.as_bytes(), &[0xff]].concat()]).collect();
        Self::new(Postings::Prefix(Prefix {
            trees,
            keys,
            room,
            window: Vec::new(),
            window_end: NodeId(0),
        }))
    }

    fn new(postings: Postings) -> Self {
        Self { postings, node: None, positions: Vec::new(), length: 0 }
    }

    /// Moves to the first node that has the word and is `from` or higher.
    #[inline]
    pub fn seek(&mut self, state: &State, from: NodeId) -> Checked<Option<NodeId>> {
        if self.node >= Some(from) {
            return Ok(self.node);
        }
        state.check_cancel()?;
        self.positions.clear();
        let positions = &mut self.positions;
        self.node = match &mut self.postings {
            Postings::Whole(list) => list.take_source(state, from, positions)?,
            Postings::Prefix(prefix) => prefix.take_source(state, from, positions)?,
        };
        self.length = self.positions.pop().unwrap_or(0);
        Ok(self.node)
    }
}

/// The postings of all words that start alike, as one list.
///
/// There may be any number of such words, so their lists are not held open side by side. They are
/// read one after the other, for as wide a window of ids as there is room for, and then sorted.
struct Prefix {
    trees: Arc<UserTrees>,
    keys: Arc<[Range<Vec<u8>>]>,
    room: usize,
    /// The next posting last.
    window: Vec<Posting>,
    window_end: NodeId,
}

impl Prefix {
    /// Like [`List::take_source`]. No node lies in two windows.
    fn take_source(
        &mut self,
        state: &State,
        from: NodeId,
        link_indexes: &mut Vec<u32>,
    ) -> Checked<Option<NodeId>> {
        let Some(first) = self.next(state, from)? else { return Ok(None) };
        let rest =
            std::iter::from_fn(|| self.window.pop_if(|posting| posting.source == first.source));
        link_indexes.extend(std::iter::once(first).chain(rest).map(|posting| posting.link_index));
        Ok(Some(first.source))
    }

    fn next(&mut self, state: &State, from: NodeId) -> Checked<Option<Posting>> {
        loop {
            match self.window.pop() {
                Some(posting)
                    if posting.source >= from && state.still_exists(posting.source)? =>
                {
                    return Ok(Some(posting));
                }
                Some(_) => continue,
                None => {}
            }
            let (trees, from) = (Arc::clone(&self.trees), from.max(self.window_end));
            let Some(tree) = trees.iter().find(|tree| tree.ids.end > from) else { return Ok(None) };
            self.read_window(state, tree, from.max(tree.ids.start))?;
        }
    }

    fn read_window(&mut self, state: &State, tree: &UserTree, from: NodeId) -> Checked<()> {
        self.window_end = tree.ids.end;
        let Some(index) = tree.index(&state.log) else { return Ok(()) };
        let mut full = self.room;
        for keys in Arc::clone(&self.keys).iter() {
            let mut cursor = index.cursor(&keys.start)?;
            while let Some((key, chunk)) = cursor.entry().filter(|(key, _)| **key < *keys.end) {
                state.check_cancel()?;
                if !postings::is_count(index.kind, key) {
                    self.take(&index, chunk, from)?;
                }
                if self.window.len() > full {
                    self.halve(from);
                    full = self.room.max(self.window.len() * 2);
                }
                cursor.advance(&index.pages)?;
            }
        }
        self.window.sort_unstable_by(|a, b| b.cmp(a));
        // Each word has the node's length, and each later chunk repeats a posting.
        self.window.dedup();
        Ok(())
    }

    fn take(&mut self, index: &Index<'_>, chunk: &[u8], from: NodeId) -> Checked<()> {
        for posting in index.postings(chunk) {
            self.window
                .extend(Some(posting?).filter(|it| (from..self.window_end).contains(&it.source)));
        }
        Ok(())
    }

    /// Narrows the window to about half of its postings, but never to none of its ids.
    fn halve(&mut self, from: NodeId) {
        let middle = self.window.len() / 2;
        let end = self.window.select_nth_unstable(middle).1.source.max(NodeId(from.0 + 1));
        self.window.retain(|posting| posting.source < end);
        self.window_end = end;
    }
}
