//! The tail's hash index: one writer, any number of readers, and no lock.
//!
//! An entry is only a hint that some slot may have a key, and whoever finds it confirms it against
//! the record. So nothing is ever taken out. A reader skips the slots that are newer than its
//! view, and an entry left by a rollback just fails to be confirmed.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use crate::engine::encoding::padded;
use crate::engine::model::HashKey;
use crate::engine::storage::{prefer_huge_pages, prefetch_item};

/// Open addressing, with one cell for each tag. Its entries form a chain, newest first, so content
/// that is removed and added again and again makes no search longer.
pub struct HashTable {
    /// A tag, and its newest entry. Zero if free.
    cells: Box<[AtomicU64]>,
    /// A slot, and the entry before with the same tag. Entry 0 stands for none.
    entries: Box<[AtomicU64]>,
    used: AtomicU32,
    /// Secret and odd, so that nobody can choose keys that pile up.
    multiplier: u64,
}

#[inline]
fn join(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

#[inline]
fn split(word: u64) -> (u32, u32) {
    ((word >> 32) as u32, word as u32)
}

impl HashTable {
    pub fn new() -> Self {
        Self::with_room(0, RandomState::new().hash_one(0) | 1)
    }

    fn with_room(entries: usize, multiplier: u64) -> Self {
        let room = entries.next_power_of_two().max(32);
        let (cells, entries) =
            (bytemuck::zeroed_slice_box(room * 2), bytemuck::zeroed_slice_box(room));
        prefer_huge_pages(&cells);
        Self { cells, entries, used: AtomicU32::new(1), multiplier }
    }

    #[inline]
    fn tag(&self, key: HashKey) -> u32 {
        split(u64::from_le_bytes(padded(&key)).wrapping_mul(self.multiplier)).0
    }

    #[inline]
    fn home(&self, tag: u32) -> usize {
        split(u64::from(tag) * self.cells.len() as u64).0 as usize
    }

    #[inline]
    pub fn prefetch(&self, key: HashKey) {
        prefetch_item(&self.cells[self.home(self.tag(key))]);
    }

    /// The cell that `tag` has or would get, and its newest entry.
    #[inline]
    fn cell(&self, tag: u32) -> (&AtomicU64, u32) {
        let mut position = self.home(tag);
        loop {
            let cell = &self.cells[position & (self.cells.len() - 1)];
            match split(cell.load(Acquire)) {
                (found, newest) if found == tag || newest == 0 => return (cell, newest),
                _ => position += 1,
            }
        }
    }

    #[inline]
    fn chain(&self, mut entry: u32) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let slot;
            (slot, entry) =
                split((entry != 0).then(|| self.entries[entry as usize].load(Relaxed))?);
            Some(slot as usize)
        })
    }

    /// The slots that may have `key`, newest first.
    #[inline]
    pub fn slots(&self, key: HashKey) -> impl Iterator<Item = usize> {
        self.chain(self.cell(self.tag(key)).1)
    }

    /// Whether it lacks room for a node's two keys.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.used.load(Relaxed) as usize + 2 > self.entries.len()
    }

    #[inline]
    pub fn insert(&self, key: HashKey, slot: usize) {
        self.place(self.tag(key), slot);
    }

    #[inline]
    fn place(&self, tag: u32, slot: usize) {
        let (cell, newest) = self.cell(tag);
        // The same write, rolled back and tried again, has its entry already.
        if self.chain(newest).next() != Some(slot) {
            let entry = self.used.load(Relaxed);
            self.entries[entry as usize].store(join(slot as u32, newest), Relaxed);
            self.used.store(entry + 1, Relaxed);
            cell.store(join(tag, entry), Release);
        }
    }

    /// A table with the entries for `slots`, renumbered from zero. It has room to spare, and for at
    /// least the `expected` number.
    pub fn rebuilt(&self, slots: Range<usize>, expected: usize) -> Self {
        let mut kept = Vec::new();
        let cells = if slots.is_empty() { &[] } else { &self.cells[..] };
        for (tag, newest) in cells.iter().map(|cell| split(cell.load(Acquire))) {
            kept.extend(
                self.chain(newest)
                    .filter(|slot| slots.contains(slot))
                    .map(|slot| (tag, slot - slots.start)),
            );
        }
        let table = Self::with_room(expected.max(kept.len() * 3 / 2), self.multiplier);
        kept.into_iter().rev().for_each(|(tag, slot)| table.place(tag, slot));
        table
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_key_takes_one_cell_and_keeps_its_order_when_rebuilt() {
        let mut table = HashTable::new();
        for slot in 0..1000 {
            if table.is_full() {
                table = table.rebuilt(0..slot, 0);
            }
            table.insert([7; 5], slot);
        }
        assert_eq!(table.cells.iter().filter(|cell| cell.load(Relaxed) != 0).count(), 1);
        assert!(table.slots([7; 5]).eq((0..1000).rev()));
        assert!(table.rebuilt(990..995, 0).slots([7; 5]).eq((0..5).rev()));
    }
}
