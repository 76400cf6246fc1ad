//! Sorted dwitlit ids, each known by its position.
//!
//! ```text
//! names page = kind | 7 zeros | whole ids, end to end | zeros | CRC-32
//! place      = where an id starts, in bytes from the first names page, * 2,048 + its length
//! ```
//!
//! The names pages come first, and then an array of places.

use std::cmp::Ordering;
use std::ops::Range;

use crate::engine::encoding::{Decoder, put_varints};
use crate::engine::index::names::SortedNames;
use crate::engine::page::array::{Array, bits_below};
use crate::engine::page::{PAGE_BODY, PageIndex, PageKind, PageWriter, Pages};
use crate::engine::storage::PAGE_SIZE;
use crate::error::{Checked, Result};

const START: usize = 8;
const LEN_BITS: u32 = 11;

#[derive(Clone, Copy, Debug)]
pub struct Dictionary {
    pub len: u32,
    first_page: PageIndex,
    page_count: u32,
    places: Array,
}

fn place_bits(page_count: u32) -> u32 {
    bits_below(u64::from(page_count) * PAGE_SIZE as u64) + LEN_BITS
}

impl Dictionary {
    /// `names` must not be empty.
    pub fn write(out: &mut PageWriter<'_>, names: &SortedNames) -> Result<Self> {
        let (first_page, mut places) = (out.next_index(), Vec::with_capacity(names.len() as usize));
        let (mut page, mut used, mut page_count) = (PageKind::Names.blank(), START, 1);
        for name in names.iter() {
            if used + name.len() > PAGE_BODY {
                out.push(&mut page)?;
                (page, used) = (PageKind::Names.blank(), START);
                page_count += 1;
            }
            page[used..][..name.len()].copy_from_slice(name);
            let start = u64::from(page_count - 1) * PAGE_SIZE as u64 + used as u64;
            places.push(start << LEN_BITS | name.len() as u64);
            used += name.len();
        }
        out.push(&mut page)?;
        let places = Array::write(out, place_bits(page_count), places.into_iter().map(u128::from))?;
        Ok(Self { len: names.len(), first_page, page_count, places })
    }

    /// The id at a position below `len`. Only in a crafted file is it no valid one.
    #[inline]
    pub fn get<'a>(&self, pages: &Pages<'a>, number: u32) -> Checked<&'a [u8]> {
        let place = self.places.get(pages, number)? as u64;
        let (start, len) = (place >> LEN_BITS, place as usize % (1 << LEN_BITS));
        let page = pages.get(PageIndex(self.first_page.0 + start / PAGE_SIZE as u64))?;
        let name = page.bytes[start as usize % PAGE_SIZE..].get(..len);
        name.ok_or_else(|| page.damage("a dwitlit id runs past the end of its page"))
    }

    /// The position of the first id that is not below `name`, which must lie `within` these.
    #[inline]
    fn seek(&self, pages: &Pages<'_>, name: &[u8], within: Range<u32>) -> Checked<u32> {
        partition_point(within, |number| Ok(self.get(pages, number)? < name))
    }

    #[inline]
    pub fn find(&self, pages: &Pages<'_>, name: &[u8]) -> Checked<Option<u32>> {
        let number = self.seek(pages, name, 0..self.len)?;
        Ok((number < self.len && self.get(pages, number)? == name).then_some(number))
    }

    /// Moves `next` past every id up to `name`, and says whether the last of those is `name`. The
    /// search widens from `next`, so it suits ids that are sought in order.
    #[inline]
    pub fn advance_to(&self, pages: &Pages<'_>, name: &[u8], next: &mut u32) -> Checked<bool> {
        let mut stride = 1;
        while *next < self.len {
            let probed = (*next + stride).min(self.len) - 1;
            match self.get(pages, probed)?.cmp(name) {
                Ordering::Less => (*next, stride) = (probed + 1, stride * 2),
                Ordering::Equal => {
                    *next = probed + 1;
                    return Ok(true);
                }
                Ordering::Greater if probed == *next => break,
                Ordering::Greater => (*next, stride) = (self.seek(pages, name, *next..probed)?, 1),
            }
        }
        Ok(false)
    }

    /// The positions of the ids that start with `prefix`.
    pub fn starting_with(&self, pages: &Pages<'_>, prefix: &[u8]) -> Checked<Range<u32>> {
        let first = self.seek(pages, prefix, 0..self.len)?;
        let has_prefix = |number| Ok(self.get(pages, number)?.starts_with(prefix));
        Ok(first..partition_point(first..self.len, has_prefix)?)
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_varints(out, [self.len.into(), self.page_count.into()]);
    }

    /// Its pages start at `next_page`, which then moves past them.
    pub fn decode(input: &mut Decoder<'_>, next_page: &mut PageIndex) -> Option<Self> {
        let len = input.narrow().filter(|&len: &u32| len < 1 << 31)?;
        let (page_count, first_page) = (input.narrow::<u32>()?, *next_page);
        next_page.0 += u64::from(page_count);
        let places = Array::at(next_page, len, place_bits(page_count));
        Some(Self { len, first_page, page_count, places })
    }
}

/// A binary search for the first position in `range` that is not `before`, or else its end.
#[inline]
pub fn partition_point(
    mut range: Range<u32>,
    before: impl Fn(u32) -> Checked<bool>,
) -> Checked<u32> {
    while !range.is_empty() {
        let middle = range.start.midpoint(range.end);
        if before(middle)? {
            range.start = middle + 1;
        } else {
            range.end = middle;
        }
    }
    Ok(range.start)
}
