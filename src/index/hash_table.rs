//! The tail's hash index: one writer, any number of readers, and no lock.
//!
//! An entry is only a hint that some slot may have a key, and whoever finds it confirms it against
//! the record. So nothing is ever taken out. A reader skips the slots that are newer than its
//! view, and an entry left by a rollback just fails to be confirmed.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crate::log::Salt;
use crate::model::HashKey;

/// Open addressing. An entry is a 32-bit tag and a slot plus one, or zero if it is free.
pub struct HashTable {
    entries: Box<[AtomicU64]>,
    used: AtomicUsize,
    /// Secret and odd, so that nobody can choose keys that pile up.
    multiplier: u64,
}

impl HashTable {
    pub fn new(salt: Salt) -> Self {
        Self::with_capacity(64, (salt.0 ^ 0x9e37_79b9_7f4a_7c15) | 1)
    }

    fn with_capacity(capacity: usize, multiplier: u64) -> Self {
        Self {
            entries: bytemuck::zeroed_slice_box(capacity),
            used: AtomicUsize::new(0),
            multiplier,
        }
    }

    #[inline]
    fn tag(&self, key: HashKey) -> u64 {
        u64::from_le_bytes(crate::encoding::padded(&key)).wrapping_mul(self.multiplier) >> 32
    }

    /// The cells in the order that a search for `tag` visits them.
    #[inline]
    fn cells(&self, tag: u64) -> impl Iterator<Item = &AtomicU64> {
        let home = ((tag * self.entries.len() as u64) >> 32) as usize;
        (home..).map(|position| &self.entries[position & (self.entries.len() - 1)])
    }

    /// The highest slot below `end` that may have `key`.
    #[inline]
    pub fn last_before(&self, key: HashKey, end: usize) -> Option<usize> {
        let tag = self.tag(key);
        let entries =
            self.cells(tag).map(|cell| cell.load(Relaxed)).take_while(|&entry| entry != 0);
        entries.filter(|entry| entry >> 32 == tag).map(slot_of).filter(|&slot| slot < end).max()
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.used.load(Relaxed) * 2 >= self.entries.len()
    }

    #[inline]
    pub fn insert(&self, key: HashKey, slot: usize) {
        self.place(self.tag(key) << 32 | (slot as u64 + 1));
    }

    #[inline]
    fn place(&self, entry: u64) {
        let cell = self.cells(entry >> 32).find(|cell| [0, entry].contains(&cell.load(Relaxed)));
        if let Some(cell) = cell.filter(|cell| cell.load(Relaxed) == 0) {
            cell.store(entry, Relaxed);
            self.used.store(self.used.load(Relaxed) + 1, Relaxed);
        }
    }

    /// A roomier table with the entries for `slots`, renumbered from zero.
    pub fn rebuilt(&self, slots: std::ops::Range<usize>) -> Self {
        let entries = self.entries.iter().map(|cell| cell.load(Relaxed));
        let kept = entries.filter(|&entry| entry != 0 && slots.contains(&slot_of(entry)));
        let capacity = (kept.clone().count() * 3).next_power_of_two().max(64);
        let table = Self::with_capacity(capacity, self.multiplier);
        kept.for_each(|entry| table.place(entry - slots.start as u64));
        table
    }
}

#[inline]
fn slot_of(entry: u64) -> usize {
    entry as u32 as usize - 1
}
