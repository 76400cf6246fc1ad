//! The directory beside a tree: a hash table from a key to the block that holds it.
//!
//! ```text
//! page   = 63 buckets | 60 zeros | CRC-32
//! bucket = page kind or 0 | 0 | u16 left out | 12 tags | 12 u32 places
//! ```
//!
//! A descent compares keys on every level and mispredicts most of it. This reads one cache line,
//! and then one block. It is only a short cut: a key whose bucket was full is left out, with a bit
//! that sends its look-ups down the tree. So no choice of keys can make anything slower than that.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Probe;
use crate::engine::btree::Places;
use crate::engine::page::{PageIndex, PageKind, PageWriter, Pages};
use crate::engine::storage::{prefer_huge_pages, prefetch_item};
use crate::error::{Checked, Result};

const SLOTS: usize = 12;
/// Leaves out about three keys in a hundred.
const KEYS_PER_BUCKET: u64 = 9;
const BUCKETS_PER_PAGE: u64 = 63;
/// How many buckets are filled in one pass over the keys. It bounds the heap to 8 MiB.
const BUCKETS_PER_PASS: u64 = BUCKETS_PER_PAGE << 11;
/// A directory this small is fetched from the disk with one read.
const FEW_PAGES: u64 = 64;
/// How many keys wait for their buckets side by side.
const BATCH: usize = 64;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Bucket {
    page_kind: [u8; 2],
    /// A bit for each value that the low four bits of a key's hash can have.
    left_out: [u8; 2],
    /// 0 for a free slot.
    tags: [u8; SLOTS],
    places: [[u8; 4]; SLOTS],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Directory {
    pub first_page: PageIndex,
    pub buckets: u64,
}

#[inline]
fn tag(hash: u32) -> u8 {
    (hash as u8).max(1)
}

#[inline]
fn bucket_number(hash: u32, buckets: u64) -> u64 {
    ((u128::from(hash) * u128::from(buckets)) >> 32) as u64
}

impl Bucket {
    /// Where blocks start that may hold the key, counted in bytes from the segment's first page.
    #[inline]
    pub fn places(&self, probe: Probe) -> impl Iterator<Item = u32> {
        const EACH: u128 = u128::MAX / 0xff;
        let line = u128::from_le_bytes(bytemuck::cast::<_, [[u8; 16]; 4]>(*self)[0]);
        // This sets the top bit of each byte that is the tag, without a branch.
        let unlike = line ^ (EACH * u128::from(tag(probe.short())));
        let mut alike =
            (!(((unlike & (EACH * 0x7f)) + EACH * 0x7f) | unlike) & (EACH * 0x80)) >> 32;
        std::iter::from_fn(move || {
            let place = self.places.get(alike.trailing_zeros() as usize / 8)?;
            alike &= alike - 1;
            Some(u32::from_le_bytes(*place))
        })
    }

    /// Whether the key may be in the tree even though it is at none of those places.
    #[inline]
    pub fn may_have_left_out(&self, probe: Probe) -> bool {
        u16::from_le_bytes(self.left_out) >> (probe.short() % 16) & 1 == 1
    }

    fn insert(&mut self, hash: u32, place: u32) {
        match self.tags.iter().position(|&tag| tag == 0) {
            Some(free) => (self.tags[free], self.places[free]) = (tag(hash), place.to_le_bytes()),
            None => {
                self.left_out = (u16::from_le_bytes(self.left_out) | 1 << (hash % 16)).to_le_bytes()
            }
        }
    }
}

impl Directory {
    #[inline]
    pub fn bucket<'a>(&self, pages: &Pages<'a>, probe: Probe) -> Checked<&'a Bucket> {
        let (page, slot) = self.place(probe);
        Ok(&bytemuck::cast_slice(pages.get(page)?.bytes)[slot])
    }

    /// Whether a descent is quicker for now. A tree has far fewer branch pages than its directory has
    /// pages, so the first look-ups in a file wait less often for the disk that way. The benchmark's
    /// rows for cold reads need this.
    #[inline]
    pub fn is_cold(&self, pages: &Pages<'_>, probe: Probe) -> bool {
        self.buckets > FEW_PAGES * BUCKETS_PER_PAGE
            && pages.is_likely_on_disk(|| self.place(probe).0)
    }

    /// Starts loading a key's bucket.
    #[inline]
    pub fn prefetch(&self, pages: &Pages<'_>, probe: Probe) {
        let (page, slot) = self.place(probe);
        pages.prefetch(page, slot * size_of::<Bucket>(), size_of::<Bucket>());
    }

    #[inline]
    fn place(&self, probe: Probe) -> (PageIndex, usize) {
        let number = bucket_number(probe.short(), self.buckets);
        (
            PageIndex(self.first_page.0 + number / BUCKETS_PER_PAGE),
            (number % BUCKETS_PER_PAGE) as usize,
        )
    }

    /// Writes the directory of a tree whose entries were labelled with their keys' short hashes.
    pub fn write(out: &mut PageWriter<'_>, places: &Places) -> Result<Self> {
        let buckets = (places.len() as u64).div_ceil(KEYS_PER_BUCKET).max(1);
        let directory = Self { first_page: out.next_index(), buckets };
        for first in (0..buckets).step_by(BUCKETS_PER_PASS as usize) {
            let pass = directory.fill(first..buckets.min(first + BUCKETS_PER_PASS), places);
            for buckets in pass.chunks(BUCKETS_PER_PAGE as usize) {
                let (mut page, bytes) =
                    (PageKind::Directory.blank(), bytemuck::cast_slice(buckets));
                page[1..bytes.len()].copy_from_slice(&bytes[1..]);
                out.push(&mut page)?;
            }
        }
        Ok(directory)
    }

    /// The buckets with these numbers. A tree that is too large for a directory gets a single one,
    /// which sends every look-up down the tree.
    fn fill(&self, numbers: Range<u64>, places: &Places) -> Vec<Bucket> {
        if places.is_given_up {
            return vec![Bucket { left_out: [0xff; 2], ..Bucket::zeroed() }];
        }
        let mut buckets = bytemuck::zeroed_vec::<Bucket>((numbers.end - numbers.start) as usize);
        prefer_huge_pages(&buckets);
        let position =
            |hash| bucket_number(hash, self.buckets).wrapping_sub(numbers.start) as usize;
        let (count, mut batch, mut len) = (buckets.len(), [(0, 0); BATCH], 0);
        let mut insert_all = |batch: &[(u32, u32)]| {
            batch.iter().for_each(|&(hash, _)| prefetch_item(&buckets[position(hash)]));
            batch.iter().for_each(|&(hash, place)| buckets[position(hash)].insert(hash, place));
        };
        for (place, hashes) in places.iter() {
            for &hash in hashes {
                // A key of another pass is overwritten, which spares a branch that goes either way.
                batch[len] = (hash, place);
                len += usize::from(position(hash) < count);
                if len == BATCH {
                    insert_all(&batch);
                    len = 0;
                }
            }
        }
        insert_all(&batch[..len]);
        buckets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_with_too_many_keys_gets_one_bucket_that_leaves_them_all_out() {
        let (mut places, mut out) = (Places::default(), PageWriter::in_memory());
        places.is_given_up = true;
        let directory = Directory::write(&mut out, &places).unwrap();
        let (bytes, extents) = out.into_memory();
        assert_eq!((directory.buckets, extents.page_count), (1, 1));
        for probe in (0..100u8).map(|key| Probe::of(&[key])) {
            let bucket = directory.bucket(&Pages::in_memory(&bytes, &extents), probe).unwrap();
            assert!(bucket.may_have_left_out(probe) && bucket.places(probe).next().is_none());
        }
    }
}
