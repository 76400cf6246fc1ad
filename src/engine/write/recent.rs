//! The hashes of the nodes that this writer added last.
//!
//! Checking a specific link means finding its target's record and verifying it, which is two waits
//! for memory and most of a load's time. But the targets in a load are mostly its own nodes, and for
//! those one read of this table is enough.
//!
//! The benchmark's row for a load with a call for each node needs this.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::engine::model::{ContentHash, NodeId};
use crate::engine::storage::{prefer_huge_pages, prefetch_item};

/// The table starts once a writer has added this many nodes, and grows fourfold.
const FEWEST: usize = if cfg!(any(test, fuzzing)) { 2 } else { 1 << 9 };
/// 32 MiB.
const MOST: usize = if cfg!(any(test, fuzzing)) { 8 } else { 1 << 19 };
/// In a larger database few random targets would be in the table, and merges need its memory.
const LARGEST_DATABASE: u64 = 1 << 22;
/// A node with a longer dwitlit id is read from its record.
const LONGEST_ID: usize = 31;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    hash: [u8; 32],
    /// The length of the dwitlit id, or 0 if that does not fit.
    len: u8,
    dwitlit_id: [u8; LONGEST_ID],
}

#[derive(Default)]
pub struct Recent {
    /// A ring, by internal id. Its length is 0 or a power of two.
    entries: Vec<Entry>,
    /// The ids that it has.
    ids: Range<u64>,
    added: usize,
    /// How many commits there have been since the last of a load.
    quiet_commits: u32,
}

impl Recent {
    #[inline]
    fn entry(&self, id: NodeId) -> Option<&Entry> {
        self.has(id).then(|| &self.entries[id.0 as usize & (self.entries.len() - 1)])
    }

    #[inline]
    pub fn has(&self, id: NodeId) -> bool {
        self.ids.contains(&id.0)
    }

    /// Starts loading a node's entry, and says whether there is one.
    #[inline]
    pub fn prefetch(&self, id: NodeId) -> bool {
        self.entry(id).map(prefetch_item).is_some()
    }

    /// The hash of the node `id`, if it is here and has this dwitlit id. It may have been removed.
    #[inline]
    pub fn hash(&self, dwitlit_id: &str, id: NodeId) -> Option<ContentHash> {
        let entry = self.entry(id)?;
        let held = &entry.dwitlit_id[..entry.len.into()];
        (!held.is_empty() && held == dwitlit_id.as_bytes()).then(|| entry.hash.into())
    }

    /// Adds a node whose id is above all so far, in a database that has this many `nodes`.
    #[inline]
    pub fn push(&mut self, id: NodeId, dwitlit_id: &str, hash: ContentHash, nodes: u64) {
        if nodes > LARGEST_DATABASE {
            *self = Self::default();
            return;
        }
        self.added += 1;
        if self.added > self.entries.len().max(FEWEST) && self.entries.len() < MOST {
            self.grow();
        }
        let Some(mask) = self.entries.len().checked_sub(1) else { return };
        let start = if id.0 == self.ids.end { self.ids.start } else { id.0 };
        self.ids = start.max(id.0.saturating_sub(mask as u64))..id.0 + 1;
        let held = if dwitlit_id.len() <= LONGEST_ID { dwitlit_id.as_bytes() } else { &[] };
        let entry = &mut self.entries[id.0 as usize & mask];
        entry.hash = *hash.as_bytes();
        entry.len = held.len() as u8;
        entry.dwitlit_id[..held.len()].copy_from_slice(held);
    }

    #[cold]
    fn grow(&mut self) {
        let len = (self.entries.len().max(FEWEST) * 4).min(MOST);
        let Ok(mut larger) = bytemuck::try_zeroed_vec(len) else {
            self.added = 0;
            return;
        };
        prefer_huge_pages(&larger);
        for id in self.ids.clone().map(|id| id as usize) {
            larger[id & (len - 1)] = self.entries[id & (self.entries.len() - 1)];
        }
        self.entries = larger;
    }

    /// Gives the memory back once loading has been over for a while.
    #[inline]
    pub fn note_commit(&mut self, is_loading: bool) {
        const A_WHILE: u32 = 1000;
        self.quiet_commits = if is_loading { 0 } else { self.quiet_commits + 1 };
        if self.quiet_commits == A_WHILE {
            *self = Self::default();
        }
    }

    /// Forgets the nodes after `last`, which have been rolled back.
    pub fn forget_after(&mut self, last: Option<NodeId>) {
        let end = last.map_or(0, |last| last.0 + 1);
        self.ids = self.ids.start.min(end)..self.ids.end.min(end);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_knows_the_last_nodes_by_their_own_names_until_they_are_rolled_back() {
        let (mut recent, hash) = (Recent::default(), |id: u64| ContentHash::from([id as u8; 32]));
        let known = |recent: &Recent| -> Vec<_> {
            (0..40)
                .filter(|&id| recent.hash(&format!("n/{id}"), NodeId(id)) == Some(hash(id)))
                .collect()
        };
        (0..20).for_each(|id| recent.push(NodeId(id), &format!("n/{id}"), hash(id), 1));
        assert_eq!(known(&recent), Vec::from_iter(12..20));
        assert_eq!(recent.hash("n/18", NodeId(19)), None);
        recent.forget_after(Some(NodeId(14)));
        assert_eq!(known(&recent), [12, 13, 14]);
        recent.push(NodeId(30), "n/30", hash(30), 1);
        assert_eq!(known(&recent), [30]);
        recent.forget_after(None);
        recent.push(NodeId(0), "n/0", hash(0), 1);
        recent.forget_after(None);
        assert!(known(&recent).is_empty());
    }

    #[test]
    fn an_id_that_does_not_fit_matches_nothing_and_a_large_database_has_no_table() {
        let (mut recent, hash) = (Recent::default(), ContentHash::from([1; 32]));
        let (longest, longer) = ("a".repeat(LONGEST_ID), "a".repeat(LONGEST_ID + 1));
        (0..10).for_each(|id| recent.push(NodeId(id), &longest, hash, id));
        recent.push(NodeId(10), &longer, hash, 10);
        assert_eq!(recent.hash(&longest, NodeId(9)), Some(hash));
        for (name, id) in
            [(&*longer, 9), (&longest[1..], 9), (&longer, 10), (&longest, 10), ("", 10)]
        {
            assert_eq!(recent.hash(name, NodeId(id)), None, "{name} as {id}");
        }
        recent.push(NodeId(11), "a", hash, LARGEST_DATABASE + 1);
        assert_eq!((recent.entries.capacity(), recent.has(NodeId(9))), (0, false));
    }
}
