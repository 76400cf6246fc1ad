//! How much of a growing file to map.
//!
//! A map cannot move while anything borrows from it, so outgrowing one means making another. Room
//! to spare makes that rare. But where address space is limited, the room is taken from the heap,
//! and a failed allocation aborts the process while a failed map is only an error.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use memmap2::{Advice, MmapOptions, MmapRaw};

use crate::engine::storage::view::{Region, View};
use crate::locks::Unpoison;

const LEAST_SPARE: usize = 4 << 20;
/// The spare room is as large as the file up to this, and from there on an eighth of the file.
const DOUBLING_UNTIL: usize = 1 << 30;
/// Where address space is plentiful, a map that is outgrown is replaced by one this many times as large.
/// Each new map has to fault in and verify its pages again, which a load should seldom pay for.
const AMPLE_GROWTH: usize = 16;
/// What a writer's heap and threads can come to need. Until the file is large, they need less.
const MOST_HEADROOM: usize = 384 << 20;
const LEAST_HEADROOM: usize = 32 << 20;

pub struct Mapping(MmapRaw);

impl Mapping {
    pub fn start(&self) -> *const u8 {
        self.0.as_ptr()
    }

    /// Has the disk start on a range.
    pub fn fetch(&self, range: Range<usize>) {
        let _ = self.0.advise_range(Advice::WillNeed, range.start, range.len());
    }
}

/// Holds on to `len` bytes of address space.
fn reserve(file: &File, len: usize) -> io::Result<MmapRaw> {
    MmapOptions::new().len(len).map_raw_read_only(file)
}

/// Maps `capacity` bytes of `file`, which may be shorter for now.
fn map(file: &File, path: &Arc<Path>, capacity: usize) -> io::Result<Arc<Region>> {
    let mapping = reserve(file, capacity)?;
    let _ = mapping.advise(Advice::Random);
    Ok(Region::mapped(Mapping(mapping), capacity, path))
}

#[derive(Default)]
pub struct Maps {
    current: Mutex<Option<Arc<Region>>>,
    /// Whether the first map left less than the headroom for a load.
    is_tight: AtomicBool,
}

impl Maps {
    /// The first `len` bytes of `file`.
    pub fn view(&self, file: &File, path: &Arc<Path>, len: usize) -> io::Result<View> {
        let mut current = self.current.lock().unpoison();
        let region = match &*current {
            Some(region) if region.capacity() >= len => region,
            outgrown => {
                let ample = outgrown.as_ref().and_then(|_| map_amply(file, path, len).ok());
                let larger = match ample.map_or_else(|| map_with_headroom(file, path, len), Ok) {
                    // Reading, and writing a little, need far less heap.
                    Err(_) if outgrown.is_none() => {
                        let _headroom = headroom(file, len, LEAST_HEADROOM)?;
                        self.is_tight.store(true, Relaxed);
                        map(file, path, len + LEAST_SPARE)
                    }
                    mapped => mapped,
                };
                current.insert(larger?)
            }
        };
        Ok(View::new(Arc::clone(region), len))
    }

    /// Makes sure that there will be a view once `file` has grown to `len` bytes.
    pub fn make_room(&self, file: &File, path: &Arc<Path>, len: usize) -> io::Result<()> {
        self.view(file, path, len).map(drop)
    }

    /// Fails if a load might find no address space for its heap.
    pub fn check_headroom(&self) -> io::Result<()> {
        if self.is_tight.load(Relaxed) { Err(io::ErrorKind::OutOfMemory.into()) } else { Ok(()) }
    }
}

/// Holds address space for the heap, while a file of `len` bytes is mapped.
fn headroom(file: &File, len: usize, most: usize) -> io::Result<impl Sized> {
    reserve(file, len.saturating_mul(16).clamp(1, most))
}

/// Maps many times the file's length, if that leaves three times as much and a gibibyte free.
fn map_amply(file: &File, path: &Arc<Path>, len: usize) -> io::Result<Arc<Region>> {
    let capacity = len.saturating_mul(AMPLE_GROWTH);
    let _left_free = reserve(file, capacity.saturating_mul(3).saturating_add(1 << 30))?;
    map(file, path, capacity)
}

/// Maps as much spare room as leaves address space for the heap.
fn map_with_headroom(file: &File, path: &Arc<Path>, len: usize) -> io::Result<Arc<Region>> {
    let _headroom = headroom(file, len, MOST_HEADROOM)?;
    let mut spare = len.min(DOUBLING_UNTIL).max(len / 8) + LEAST_SPARE;
    loop {
        match map(file, path, len + spare) {
            Err(_) if spare / 2 >= LEAST_SPARE => spare /= 2,
            mapped => return mapped,
        }
    }
}
