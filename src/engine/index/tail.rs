//! The tail: the nodes that no segment covers yet.
//!
//! A `Tail` is a value, cheap to clone, and each clone is a fixed view. The clones share
//! append-only arrays and differ in how much of them they look at. The one writer fills slots past
//! the end of every published view, so readers take no lock and a rollback undoes nothing.
//!
//! A write maintains only what the next write needs: where each record is, and the hash table.
//! The ordered indexes are left to its [`Run`]s.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::hash_table::HashTable;
use super::search::rank;
use super::segment::Placed;
use super::user::Catalog;
use super::{Ordinal, Run};
use crate::engine::encoding::padded;
use crate::engine::log::{Log, NodeRecord};
use crate::engine::model::{HashKey, NodeId};
use crate::engine::storage::{Offset, PAGE_SIZE, prefer_huge_pages};
use crate::error::Checked;

/// What opening the database would have to replay.
#[derive(Clone, Copy, Debug, Default)]
pub struct Backlog {
    /// Node, flag and removal records.
    pub changes: u64,
    /// What [`Catalog::backlog_bytes`] gives for the nodes, and a page for each gap.
    pub bytes: u64,
}

impl Backlog {
    pub fn count_gap(&mut self) {
        self.bytes = self.bytes.saturating_add(PAGE_SIZE as u64);
    }

    /// Whether either measure has reached its limit.
    #[inline]
    pub fn reaches(self, limit: Self) -> bool {
        self.changes >= limit.changes || self.bytes >= limit.bytes
    }
}

#[derive(Clone)]
pub struct Tail {
    pub first_ordinal: Ordinal,
    /// Where in the log the tail begins.
    pub start: Offset,
    pub backlog: Backlog,
    len: usize,
    /// Each node's internal id, offset and hash key. Views are handed over through a lock, which orders these.
    slots: Arc<Box<[[AtomicU64; 3]]>>,
    hashes: Arc<HashTable>,
    runs: Arc<Vec<Arc<Run>>>,
}

impl Tail {
    pub fn new(first_ordinal: Ordinal, start: Offset) -> Self {
        Self {
            first_ordinal,
            start,
            backlog: Backlog::default(),
            len: 0,
            slots: Arc::default(),
            hashes: Arc::new(HashTable::new()),
            runs: Arc::default(),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn get(&self, slot: usize) -> Placed {
        let [id, offset, _] = &self.slots[slot];
        (NodeId(id.load(Relaxed)), Offset(offset.load(Relaxed)))
    }

    /// The start of a node's content hash, which its record may lack.
    #[inline]
    pub fn hash_key(&self, slot: usize) -> HashKey {
        padded(&self.slots[slot][2].load(Relaxed).to_le_bytes())
    }

    /// How many of its nodes have an id below `id`.
    #[inline]
    pub fn rank(&self, id: NodeId) -> Checked<u64> {
        let Some(last) = self.len.checked_sub(1) else { return Ok(0) };
        let ends = (self.get(0).0, self.get(last).0);
        rank(id, self.len as u64, ends, |slot| Ok(self.get(slot as usize).0))
    }

    /// The slots that may hold a node with this content or data hash, newest first.
    #[inline]
    pub fn candidates(&self, key: HashKey) -> impl Iterator<Item = usize> {
        self.hashes.slots(key).filter(|&slot| slot < self.len)
    }

    /// Starts loading what [`candidates`](Self::candidates) reads.
    #[inline]
    pub fn prefetch(&self, key: HashKey) {
        self.hashes.prefetch(key);
    }

    /// Adds a node whose id is above all so far, in a database with these `indexes`.
    pub fn push(&mut self, node: &NodeRecord<'_>, log: &Log, indexes: &Catalog) {
        if self.len == self.slots.len() {
            self.slots = self.copy_slots(0..self.len, self.len + 1);
        }
        let ([id, offset, hash], key) = (&self.slots[self.len], node.content_hash().key());
        id.store(node.id.0, Relaxed);
        offset.store(node.offset.0, Relaxed);
        hash.store(u64::from_le_bytes(padded(&key)), Relaxed);

        if self.hashes.is_full() {
            self.hashes = Arc::new(self.hashes.rebuilt(0..self.len, 0));
        }
        self.hashes.insert(key, self.len);
        // One holder is enough to find a value by.
        if let Some(data) = node.shared_data().filter(|data| data.owned) {
            self.hashes.insert(data.key, self.len);
        }
        self.len += 1;
        self.backlog.changes += 1;
        let bytes = indexes.backlog_bytes(node, log);
        self.backlog.bytes = self.backlog.bytes.saturating_add(bytes);
        let ordinal = Ordinal(self.first_ordinal.0 + self.len as u64 - 1);
        Run::push(Arc::make_mut(&mut self.runs), ordinal, node.id, bytes);
    }

    /// Makes room for `nodes` in all, which spares growing to that by steps.
    pub fn reserve(&mut self, nodes: usize) {
        if self.slots.len() < nodes {
            self.slots = self.copy_slots(0..self.len, nodes);
            self.hashes = Arc::new(self.hashes.rebuilt(0..self.len, nodes));
        }
    }

    /// This tail in the larger arrays of `later`, a view that is being rolled back, if it has any.
    /// Otherwise every rollback from here on would have outgrown the same arrays again.
    pub fn in_room_of(&self, later: &Self) -> Option<Self> {
        let has_grown =
            !Arc::ptr_eq(&self.slots, &later.slots) || !Arc::ptr_eq(&self.hashes, &later.hashes);
        (has_grown && later.first_ordinal == self.first_ordinal).then(|| Self {
            slots: Arc::clone(&later.slots),
            hashes: Arc::clone(&later.hashes),
            ..self.clone()
        })
    }

    fn copy_slots(&self, slots: Range<usize>, room: usize) -> Arc<Box<[[AtomicU64; 3]]>> {
        let copy: Box<[[AtomicU64; 3]]> =
            bytemuck::zeroed_slice_box(room.next_power_of_two().max(32));
        prefer_huge_pages(&copy);
        for (to, from) in copy.as_flattened().iter().zip(self.slots[slots].as_flattened()) {
            to.store(from.load(Relaxed), Relaxed);
        }
        Arc::new(copy)
    }

    /// What is left once `sealed`, an earlier view of this tail whose log ended at `end`, is gone.
    pub fn without(&self, sealed: &Self, end: Offset) -> Self {
        let kept = sealed.len..self.len;
        let first_ordinal = Ordinal(self.first_ordinal.0 + sealed.len as u64);
        // If writing went on during the seal, the next tail will probably be as long.
        let expected = if kept.is_empty() { 0 } else { sealed.len * 3 / 2 };
        let mut runs = self.runs.to_vec();
        runs.retain(|run| run.ordinals.end > first_ordinal);
        if let Some(run) = runs.first_mut().filter(|run| run.ordinals.start < first_ordinal) {
            let ids = (self.get(kept.start).0, run.ids.1);
            *run = Arc::new(Run::new(first_ordinal..run.ordinals.end, ids, run.bytes));
        }
        Self {
            first_ordinal,
            start: end,
            backlog: Backlog {
                changes: self.backlog.changes.saturating_sub(sealed.backlog.changes),
                bytes: self.backlog.bytes.saturating_sub(sealed.backlog.bytes),
            },
            len: kept.len(),
            runs: Arc::new(runs),
            slots: self.copy_slots(kept.clone(), kept.len() * 2),
            hashes: Arc::new(self.hashes.rebuilt(kept, expected)),
        }
    }

    #[inline]
    pub fn runs(&self) -> &[Arc<Run>] {
        &self.runs
    }
}
