//! Giving dwitlit ids dense numbers, in memory.
//!
//! The same ids come again and again in links. So an index is built by numbering each id once,
//! sorting only the distinct ones, and then moving numbers.

use std::hash::{BuildHasher, RandomState};

use bytemuck::Zeroable;

use super::Probe;
use crate::engine::encoding::padded;
use crate::engine::storage::{prefer_huge_pages, prefetch_item};

/// A set of dwitlit ids, numbered from 0 in the order in which they were added.
///
/// It holds less than 4 GiB of them, which its users see to.
#[derive(Default)]
pub struct Names {
    /// For each id: its number as a `u32`, its length as a `u16`, and its bytes.
    entries: Vec<u8>,
    /// By number, where each entry starts.
    starts: Vec<u32>,
    /// A hash table with open addressing. Its length is 0 or a power of two.
    cells: Vec<Cell>,
    /// Keeps anyone from choosing ids that pile up. It is drawn along with the first table.
    secret: u64,
}

#[derive(Clone, Copy, Zeroable)]
struct Cell {
    /// The id's hash, which is never 0. A free cell has 0.
    tag: u32,
    start: u32,
}

const ENTRY_HEAD: usize = 6;
/// How many items wait for memory side by side.
const BATCH: usize = 64;

impl Names {
    #[inline]
    pub fn len(&self) -> u32 {
        self.starts.len() as u32
    }

    /// The bytes of its ids, and of what it takes to find them.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.entries.len() + size_of_val(&self.starts[..]) + size_of_val(&self.cells[..])
    }

    #[inline]
    pub fn get(&self, number: u32) -> &[u8] {
        self.entry(self.starts[number as usize]).1
    }

    #[inline]
    fn entry(&self, start: u32) -> (u32, &[u8]) {
        let (head, rest) = self.entries[start as usize..].split_at(ENTRY_HEAD);
        let len = u16::from_le_bytes(padded(&head[4..]));
        (u32::from_le_bytes(padded(head)), &rest[..len.into()])
    }

    /// Starts loading enough of an entry for most ids.
    #[inline]
    fn prefetch_entry(&self, start: u32) {
        if let Some(entry) = self.entries[start as usize..].first_chunk::<24>() {
            prefetch_item(entry);
        }
    }

    /// The number of `name`, which is added if it is new.
    #[inline]
    pub fn add(&mut self, name: &[u8]) -> u32 {
        self.reserve(1);
        self.add_tagged(name, self.tag(name))
    }

    /// Like [`add`](Self::add) for each of `names`, with their waits for memory side by side.
    fn add_all(&mut self, names: &[&[u8]], numbers: &mut Vec<u32>) {
        self.reserve(names.len());
        let first = numbers.len();
        numbers.extend(names.iter().map(|name| self.tag(name)));
        let tags = &mut numbers[first..];
        tags.iter().for_each(|&tag| prefetch_item(&self.cells[self.home(tag)]));
        for &tag in tags.iter() {
            let mut position = self.home(tag);
            while ![0, tag].contains(&self.cells[position].tag) {
                position = (position + 1) & (self.cells.len() - 1);
            }
            self.prefetch_entry(self.cells[position].start);
        }
        for (name, tag) in names.iter().zip(tags) {
            *tag = self.add_tagged(name, *tag);
        }
    }

    #[inline]
    fn tag(&self, name: &[u8]) -> u32 {
        Probe::keyed(name, self.secret).short().max(1)
    }

    #[inline]
    fn home(&self, tag: u32) -> usize {
        tag as usize & (self.cells.len() - 1)
    }

    /// The table must have room.
    #[inline]
    fn add_tagged(&mut self, name: &[u8], tag: u32) -> u32 {
        let mut position = self.home(tag);
        while self.cells[position].tag != 0 {
            if self.cells[position].tag == tag {
                let (number, held) = self.entry(self.cells[position].start);
                if held == name {
                    return number;
                }
            }
            position = (position + 1) & (self.cells.len() - 1);
        }
        let (number, start) = (self.len(), self.entries.len() as u32);
        self.cells[position] = Cell { tag, start };
        self.starts.push(start);
        self.entries.extend(number.to_le_bytes());
        self.entries.extend((name.len() as u16).to_le_bytes());
        self.entries.extend_from_slice(name);
        number
    }

    /// Keeps the table at most three quarters full, even with `more` ids.
    #[inline]
    fn reserve(&mut self, more: usize) {
        let needed = (self.starts.len() + more) * 4 / 3 + 1;
        if needed > self.cells.len() {
            self.grow(needed.next_power_of_two().max(16));
        }
    }

    #[cold]
    fn grow(&mut self, len: usize) {
        if self.cells.is_empty() {
            self.secret = RandomState::new().hash_one(0);
        }
        let old = std::mem::replace(&mut self.cells, bytemuck::zeroed_vec(len));
        prefer_huge_pages(&self.cells);
        for cell in old.into_iter().filter(|cell| cell.tag != 0) {
            let mut position = self.home(cell.tag);
            while self.cells[position].tag != 0 {
                position = (position + 1) & (len - 1);
            }
            self.cells[position] = cell;
        }
    }

    /// Sorts numbers by their ids, which all agree in their first `depth` bytes. Each round orders
    /// them by eight more bytes, so a long prefix that they share is read only once.
    fn sort(&self, items: &mut [(u64, u32)], depth: usize) {
        // Padding cannot confuse two ids, since they hold no zeros.
        for (word, number) in items.iter_mut() {
            *word = u64::from_be_bytes(padded(self.get(*number).get(depth..).unwrap_or_default()));
        }
        items.sort_unstable_by_key(|&(word, _)| word);
        for tied in items.chunk_by_mut(|a, b| a.0 == b.0) {
            if tied.len() > 1 && tied[0].0 != 0 {
                self.sort(tied, depth + 8);
            }
        }
    }
}

/// A sequence of dwitlit ids that may repeat, held as numbers.
#[derive(Default)]
pub struct NameList<'a> {
    names: Names,
    numbers: Vec<u32>,
    /// The end of the sequence, which has no numbers yet.
    pending: Vec<&'a [u8]>,
}

/// The distinct ids of a [`NameList`], in byte order.
pub struct SortedNames {
    names: Names,
    /// Where each one's entry starts.
    order: Vec<u32>,
}

impl<'a> NameList<'a> {
    #[inline]
    pub fn push(&mut self, name: &'a [u8]) {
        self.pending.push(name);
        if self.pending.len() == BATCH {
            self.names.add_all(&self.pending, &mut self.numbers);
            self.pending.clear();
        }
    }

    /// See [`Names::bytes`].
    #[inline]
    pub fn distinct_bytes(&self) -> usize {
        self.names.bytes()
    }

    /// The distinct ids, and the sequence as positions among those.
    pub fn finish(self) -> (SortedNames, Vec<u32>) {
        let Self { mut names, mut numbers, pending } = self;
        names.add_all(&pending, &mut numbers);
        names.cells = Vec::new();
        let mut items = Vec::from_iter((0..names.len()).map(|number| (0, number)));
        names.sort(&mut items, 0);
        let order = Vec::from_iter(items.iter().map(|&(_, number)| names.starts[number as usize]));
        let mut ranks = std::mem::take(&mut names.starts);
        for (rank, (_, number)) in (0..).zip(items) {
            ranks[number as usize] = rank;
        }
        numbers.iter_mut().for_each(|number| *number = ranks[*number as usize]);
        (SortedNames { names, order }, numbers)
    }
}

impl SortedNames {
    pub fn len(&self) -> u32 {
        self.order.len() as u32
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        const LEAD: usize = 8;
        self.order.iter().enumerate().map(|(position, &start)| {
            if let Some(&soon) = self.order.get(position + LEAD) {
                self.names.prefetch_entry(soon);
            }
            self.names.entry(start).1
        })
    }
}

/// A counting sort. It gives the items by group and otherwise in their order, and where each of the
/// `groups` starts among them. One more start says where the last group ends.
pub fn grouped<T: Copy + Zeroable>(
    groups: u32,
    mut items: impl Iterator<Item = (u32, T)> + Clone,
) -> (Vec<T>, Vec<u32>) {
    // A group's start is kept one place late while it is filled, and so ends as the next one's.
    let mut starts = vec![0; groups as usize + 1];
    items.clone().for_each(|(group, _)| starts[group as usize + 1] += 1);
    let mut total = 0;
    for count in &mut starts {
        total += std::mem::replace(count, total);
    }
    let mut sorted = bytemuck::zeroed_vec(total as usize);
    prefer_huge_pages(&sorted);
    let mut batch = [(0, T::zeroed()); BATCH];
    for _ in (0..total).step_by(BATCH) {
        let mut len = 0;
        for (slot, (group, item)) in batch.iter_mut().zip(&mut items) {
            prefetch_item(&starts[group as usize + 1]);
            *slot = (group, item);
            len += 1;
        }
        let mut positions = [0; BATCH];
        for (position, &(group, _)) in positions.iter_mut().zip(&batch[..len]) {
            let next = &mut starts[group as usize + 1];
            *position = *next as usize;
            *next += 1;
            prefetch_item(&sorted[*position]);
        }
        for (&position, &(_, item)) in positions.iter().zip(&batch[..len]) {
            sorted[position] = item;
        }
    }
    (sorted, starts)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_list_comes_back_as_positions_among_its_sorted_ids() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in [0, 1, 63, 64, 65, 5000] {
            let piece = |rng: &mut fastrand::Rng| ["a", "b", "12345678", "1234567"][rng.usize(..4)];
            let name = |_| String::from_iter((0..rng.usize(1..7)).map(|_| piece(&mut rng)));
            let names = Vec::from_iter((0..len).map(name));
            let mut list = NameList::default();
            names.iter().for_each(|name| list.push(name.as_bytes()));
            let (sorted, positions) = list.finish();
            let sorted = Vec::from_iter(sorted.iter());
            let names = || names.iter().map(String::as_bytes);
            assert_eq!(sorted, Vec::from_iter(BTreeSet::from_iter(names())));
            assert!(positions.iter().map(|&at| sorted[at as usize]).eq(names()));
        }
    }

    #[test]
    fn grouping_keeps_the_order_within_a_group() {
        let items = [(2, 'a'), (0, 'b'), (2, 'c'), (0, 'd')];
        assert_eq!(grouped(4, items.into_iter()), (vec!['b', 'd', 'a', 'c'], vec![0, 2, 2, 4, 4]));
    }
}
