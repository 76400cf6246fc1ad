//! Borrowing bytes in place while more are appended after them.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU32, Ordering::Relaxed};

use super::read_ahead::{BLOCK, HOT, Pattern, ReadAhead};
use super::system::{self, Mapping};
use super::{Offset, PAGE_SIZE, VerifiedPages};

/// A stretch of address space with room to grow into. It never moves: outgrowing it means making
/// another, and the views of this one keep it alive.
pub struct Region {
    start: *const u8,
    capacity: usize,
    verified: VerifiedPages,
    read_ahead: ReadAhead,
    early_lookups: AtomicU32,
    /// The name to use in errors.
    path: Arc<Path>,
    owner: Owner,
}

enum Owner {
    Map(Mapping),
    /// The atomic type only serves to make writes through a shared reference legal.
    Heap(Vec<AtomicU8>),
}

// SAFETY: `start` points into `owner`, which is `Send` and `Sync`.
unsafe impl Send for Region {}
// SAFETY: as above. No thread writes the bytes that another reads: see `Storage`.
unsafe impl Sync for Region {}

impl Region {
    fn new(start: *const u8, capacity: usize, path: &Arc<Path>, owner: Owner) -> Arc<Self> {
        let (verified, path) = (VerifiedPages::covering(capacity), Arc::clone(path));
        let read_ahead =
            ReadAhead::covering(if matches!(owner, Owner::Map(_)) { capacity } else { 0 });
        Arc::new(Self {
            start,
            capacity,
            verified,
            read_ahead,
            early_lookups: 0.into(),
            path,
            owner,
        })
    }

    /// A region of a mapping that has `capacity` bytes.
    pub fn mapped(mapping: Mapping, capacity: usize, path: &Arc<Path>) -> Arc<Self> {
        Self::new(mapping.start(), capacity, path, Owner::Map(mapping))
    }

    /// A region of the zeroed memory `cells`.
    pub fn heap(cells: Vec<AtomicU8>, path: &Arc<Path>) -> Arc<Self> {
        Self::new(cells.as_ptr().cast(), cells.len(), path, Owner::Heap(cells))
    }

    #[cfg(windows)]
    pub fn start(&self) -> *const u8 {
        self.start
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Has the disk start on a range of a map.
    fn fetch(&self, range: Range<usize>) {
        let range = range.start..range.end.min(self.capacity);
        if let (Owner::Map(mapping), false) = (&self.owner, range.is_empty()) {
            mapping.fetch(range);
        }
    }

    fn cells(&self) -> &[AtomicU8] {
        match &self.owner {
            Owner::Heap(cells) => cells,
            Owner::Map(_) => unreachable!("files are changed by system calls"),
        }
    }

    /// Gives back the memory under a part of a heap region that nothing will read again.
    pub fn release(&self, range: Range<usize>) {
        system::discard_memory(&self.cells()[range]);
    }

    /// Copies `bytes` into a heap region at `offset`, where no view may be reading.
    pub fn write(&self, offset: usize, bytes: &[u8]) {
        let target = &self.cells()[offset..offset + bytes.len()];
        // SAFETY: the target is in bounds and mutable through a shared reference. By the rule on
        // `Storage` nothing reads it meanwhile, so it cannot overlap `bytes` either.
        unsafe { target.as_ptr().cast::<u8>().cast_mut().copy_from(bytes.as_ptr(), bytes.len()) };
    }
}

/// The first bytes of a [`Storage`](super::Storage), in place.
#[derive(Clone)]
pub struct View {
    region: Arc<Region>,
    len: usize,
}

impl View {
    /// The storage behind `region` must hold at least `len` bytes.
    pub(super) fn new(region: Arc<Region>, len: usize) -> Self {
        assert!(len <= region.capacity);
        Self { region, len }
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the region is alive and holds `len` initialised bytes. By the rule on `Storage`
        // this crate neither changes nor removes them while they can be read. That no other
        // program does is an assumption stated in docs/durability.md.
        unsafe { std::slice::from_raw_parts(self.region.start, self.len) }
    }

    /// A view of at most the first `len` of these bytes.
    pub fn prefix(&self, len: u64) -> Self {
        Self { region: Arc::clone(&self.region), len: self.len.min(len as usize) }
    }

    /// Counts a read at `offset` towards fetching more than its page. A record weighs 1.
    #[inline]
    pub fn note_read(&self, offset: Offset, weight: u8) {
        self.count(offset, weight, Pattern::MayScan);
    }

    /// Counts the first read of an array's page. Every look-up goes through the arrays, which are
    /// small, so they earn their blocks sooner. In a file of up to a gibibyte an array has only a few
    /// dozen blocks, and one read is enough.
    pub fn note_array_read(&self, offset: Offset) {
        let weight = if self.len <= 1 << 30 { HOT } else { HOT / 3 + 1 };
        self.count(offset, weight, Pattern::Scattered);
    }

    #[inline]
    fn count(&self, offset: Offset, weight: u8, pattern: Pattern) {
        let (region, offset) = (&*self.region, offset.0 as usize);
        if region.read_ahead.is_cold(offset) {
            region.read_ahead.count(offset, weight, pattern, |range| region.fetch(range));
        }
    }

    /// Has the disk start on the page at `offset`, unless that is in a block that has been fetched.
    /// So the look-ups of a batch overlap their waits for the disk, as they do those for memory.
    #[inline]
    pub fn request(&self, offset: Offset) {
        if self.region.read_ahead.is_cold(offset.0 as usize) {
            self.region.fetch(offset.0 as usize..offset.0 as usize + 1);
        }
    }

    /// Counts a look-up, and says whether it is among the first in this map. Their pages may well have
    /// to come from the disk.
    #[inline]
    pub fn count_early_lookup(&self) -> bool {
        const EARLY: u32 = 512;
        // A race only loses a count. Once they are over, no thread writes here again.
        let count = self.region.early_lookups.load(Relaxed);
        if count < EARLY {
            self.region.early_lookups.store(count + 1, Relaxed);
        }
        count < EARLY
    }

    /// The bytes in `range`, as far as there are any, in pieces that are fetched as they are taken.
    pub fn pieces(&self, range: Range<Offset>) -> impl Iterator<Item = &[u8]> {
        let (start, end) = (range.start.0 as usize, self.len.min(range.end.0 as usize));
        const AHEAD: usize = 8 * BLOCK;
        let is_long = end > start + BLOCK;
        (start..end).step_by(BLOCK).map(move |start| {
            let piece = start..end.min(start + BLOCK);
            // A long run may have been dropped since it was last read, so it is always asked for.
            if is_long
                || piece.len() > 2 * PAGE_SIZE && self.region.read_ahead.is_cold(piece.end - 1)
            {
                self.region.fetch(piece.clone());
                self.region.fetch(end.min(start + AHEAD)..end.min(start + AHEAD + BLOCK));
            }
            let weight = (piece.len() * usize::from(HOT)).div_ceil(BLOCK);
            self.note_read(Offset(piece.end as u64 - 1), weight as u8);
            &self.bytes()[piece]
        })
    }

    /// Says that much of the file is about to be read, whatever was read of it before.
    pub fn expect_scan(&self) {
        self.region.read_ahead.forget();
    }

    pub fn path(&self) -> &Path {
        &self.region.path
    }

    #[inline]
    pub fn verified(&self) -> &VerifiedPages {
        &self.region.verified
    }
}

/// Maps a file that only this process knows of, and that it has finished writing.
#[cfg(feature = "sync")]
pub fn map_finished(file: &std::fs::File) -> std::io::Result<memmap2::Mmap> {
    // SAFETY: nothing changes such a file.
    unsafe { memmap2::Mmap::map(file) }
}
