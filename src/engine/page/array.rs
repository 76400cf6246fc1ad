//! An array of integers that each take only the bytes that the largest needs.
//!
//! ```text
//! kind | 7 zeros | 4,072 bytes of entries | 12 zeros | CRC-32
//! ```
//!
//! The zeros at the end let any entry be read with one load of 16 bytes.

use std::ops::Range;

use super::{PageIndex, PageKind, PageWriter, Pages};
use crate::engine::encoding::padded;
use crate::error::{Checked, Result};

const START: usize = 8;
const CAPACITY: u32 = 4072;

/// How many bits it takes to hold every number below `end`.
pub fn bits_below(end: u64) -> u32 {
    u64::BITS - end.saturating_sub(1).leading_zeros()
}

#[derive(Clone, Copy, Debug)]
pub struct Array {
    first_page: PageIndex,
    /// The bytes of an entry, from 1 to 16.
    width: u32,
    per_page: u32,
    /// The bits of an entry.
    mask: u128,
}

impl Array {
    fn new(first_page: PageIndex, bits: u32) -> Self {
        let width = bits.div_ceil(8).clamp(1, 16);
        Self { first_page, width, per_page: CAPACITY / width, mask: u128::MAX >> (128 - 8 * width) }
    }

    /// The array of `len` values of `bits` bits that starts at `next`, which then moves past it.
    pub fn at(next: &mut PageIndex, len: u32, bits: u32) -> Self {
        let array = Self::new(*next, bits);
        next.0 += u64::from(len.div_ceil(array.per_page));
        array
    }

    /// Writes `values`, which all fit `bits` bits.
    pub fn write(
        out: &mut PageWriter<'_>,
        bits: u32,
        values: impl Iterator<Item = u128>,
    ) -> Result<Self> {
        Self::try_write(out, bits, values.map(Ok))
    }

    /// Like [`write`](Self::write), for values that are read as it goes.
    pub fn try_write(
        out: &mut PageWriter<'_>,
        bits: u32,
        values: impl Iterator<Item = Checked<u128>>,
    ) -> Result<Self> {
        let array = Self::new(out.next_index(), bits);
        let mut values = values.peekable();
        while values.peek().is_some() {
            let mut page = PageKind::Array.blank();
            for (slot, value) in (0..array.per_page).zip(&mut values) {
                // The next entry overwrites this one's high zeros.
                page[array.offset(slot)..][..16].copy_from_slice(&value?.to_le_bytes());
            }
            out.push(&mut page)?;
        }
        Ok(array)
    }

    #[inline]
    fn offset(&self, slot: u32) -> usize {
        START + (slot * self.width) as usize
    }

    /// An entry's page, and its slot there.
    #[inline]
    fn place(&self, index: u32) -> (PageIndex, u32) {
        (PageIndex(self.first_page.0 + u64::from(index / self.per_page)), index % self.per_page)
    }

    #[inline]
    fn read(&self, page: &[u8], slot: u32) -> u128 {
        u128::from_le_bytes(padded(&page[self.offset(slot)..][..16])) & self.mask
    }

    #[inline]
    pub fn get(&self, pages: &Pages<'_>, index: u32) -> Checked<u128> {
        let (page, slot) = self.place(index);
        Ok(self.read(pages.get(page)?.bytes, slot))
    }

    /// The entry at `index`, and the next.
    #[inline]
    pub fn pair(&self, pages: &Pages<'_>, index: u32) -> Checked<[u128; 2]> {
        let (page, slot) = self.place(index);
        let page = pages.get(page)?.bytes;
        let is_last = slot + 1 == self.per_page;
        let next = if is_last { self.get(pages, index + 1)? } else { self.read(page, slot + 1) };
        Ok([self.read(page, slot), next])
    }

    /// Passes `take` the entries in `range`, until it gives false.
    #[inline]
    pub fn scan(
        &self,
        pages: &Pages<'_>,
        mut range: Range<u32>,
        mut take: impl FnMut(u128) -> Checked<bool>,
    ) -> Checked<()> {
        while !range.is_empty() {
            let (page, first) = self.place(range.start);
            let (page, len) = (pages.get(page)?, (range.len() as u32).min(self.per_page - first));
            for slot in first..first + len {
                if !take(self.read(page.bytes, slot))? {
                    return Ok(());
                }
            }
            range.start += len;
        }
        Ok(())
    }

    /// Starts loading an entry, and the next few.
    #[inline]
    pub fn prefetch(&self, pages: &Pages<'_>, index: u32) {
        let (page, slot) = self.place(index);
        pages.prefetch(page, self.offset(slot), 128);
    }

    /// For an array of at most 32 bits.
    #[inline]
    pub fn reader(self, pages: Pages<'_>) -> ArrayReader<'_> {
        ArrayReader { array: self, pages, page: &[], first: 0, len: 0 }
    }
}

/// Reads entries that lie near each other, and finds each page only once for them.
#[derive(Clone, Copy)]
pub struct ArrayReader<'a> {
    array: Array,
    pages: Pages<'a>,
    page: &'a [u8],
    /// The index of that page's first entry, and how many it can hold.
    first: u32,
    len: u32,
}

impl ArrayReader<'_> {
    #[inline(always)]
    pub fn get(&mut self, index: u32) -> Checked<u32> {
        if index.wrapping_sub(self.first) >= self.len {
            let (page, slot) = self.array.place(index);
            self.page = self.pages.get(page)?.bytes;
            self.first = index - slot;
            self.len = self.array.per_page;
        }
        let bytes = &self.page[self.array.offset(index - self.first)..][..4];
        Ok(u32::from_le_bytes(padded(bytes)) & self.array.mask as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_of_every_width_come_back_across_pages() {
        let mut rng = fastrand::Rng::with_seed(1);
        for bits in 1..=128 {
            let values = Vec::from_iter((0..5000).map(|_| rng.u128(..) >> (128 - bits)));
            let mut out = PageWriter::in_memory();
            Array::write(&mut out, bits, values.iter().copied()).unwrap();
            let (mut next, (bytes, extents)) = (PageIndex(0), out.into_memory());
            let (array, pages) =
                (Array::at(&mut next, 5000, bits), Pages::in_memory(&bytes, &extents));
            assert_eq!(next.0, extents.page_count);
            assert_eq!(array.get(&pages, 4999), Ok(values[4999]));
            let pairs = (0..4999).map(|index| array.pair(&pages, index).unwrap());
            assert!(pairs.eq(values.windows(2)));
            let mut read = Vec::new();
            let take = |value| {
                read.push(value);
                Ok(true)
            };
            array.scan(&pages, 7..5000, take).unwrap();
            assert_eq!(read, values[7..]);
        }
    }
}
