//! Finding a page and verifying it.

use super::{PageIndex, PageKind, is_intact};
use crate::engine::encoding::{Decoder, put_varints};
use crate::engine::storage::{Offset, PAGE_SIZE, PageNumber, View, prefetch};
use crate::error::{Checked, Damage};

/// A page that has passed its checksum.
#[derive(Clone, Copy)]
pub struct Page<'a> {
    pub bytes: &'a [u8; PAGE_SIZE],
    pub number: PageNumber,
}

impl<'a> Page<'a> {
    /// Reads a page of the file by its number.
    #[inline]
    pub fn read(file: &'a View, number: PageNumber) -> Checked<Self> {
        Self::find(file.bytes(), number)?.verify(Some(file))
    }

    #[inline]
    fn find(bytes: &'a [u8], number: PageNumber) -> Checked<Self> {
        match bytes.as_chunks().0.get(number.0 as usize) {
            Some(bytes) => Ok(Self { bytes, number }),
            None => Err(Damage::at(number.offset(), "a page lies past the end of the file")),
        }
    }

    #[inline]
    fn verify(self, file: Option<&View>) -> Checked<Self> {
        if let Some(file) = file.filter(|file| !file.verified().contains(self.number)) {
            self.verify_checksum(file)?;
        }
        Ok(self)
    }

    #[cold]
    fn verify_checksum(self, file: &View) -> Checked<()> {
        if !is_intact(self.bytes) {
            return Err(self.damage("a page fails its checksum"));
        }
        file.verified().insert(self.number);
        match PageKind::of(self.bytes) {
            Some(PageKind::Tree) => file.note_read(self.number.offset(), 1),
            _ => file.note_array_read(self.number.offset()),
        }
        Ok(())
    }

    #[cold]
    pub fn damage(&self, reason: &'static str) -> Damage {
        Damage::at(self.number.offset(), reason)
    }
}

/// Where a segment's pages lie.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extents {
    /// Every extent but the last has `1 << shift` pages.
    pub shift: u8,
    pub page_count: u64,
    pub starts: Vec<PageNumber>,
}

impl Extents {
    /// For pages that lie end to end from the start of a buffer.
    pub fn contiguous(page_count: u64) -> Self {
        Self { shift: 32, page_count, starts: vec![PageNumber(0)] }
    }

    /// Takes as many of `starts` as it has extents.
    pub fn place(&mut self, starts: impl Iterator<Item = PageNumber>) {
        self.starts = starts.take(self.page_count.div_ceil(1 << self.shift) as usize).collect();
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_varints(out, [self.page_count, self.shift.into(), self.starts.len() as u64]);
        put_varints(out, self.starts.iter().map(|start| start.0));
    }

    pub fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        Some(Self {
            page_count: input.varint()?,
            shift: input.narrow().filter(|&shift: &u8| shift <= 32)?,
            starts: input.list(|input| input.varint().map(PageNumber))?,
        })
    }
}

/// The pages of one segment.
#[derive(Clone, Copy)]
pub struct Pages<'a> {
    bytes: &'a [u8],
    extents: &'a Extents,
    /// `None` for pages that were built in memory and have never been near a disk.
    file: Option<&'a View>,
}

impl<'a> Pages<'a> {
    #[inline]
    pub fn in_file(file: &'a View, extents: &'a Extents) -> Self {
        Self { bytes: file.bytes(), extents, file: Some(file) }
    }

    #[inline]
    pub fn in_memory(bytes: &'a [u8], extents: &'a Extents) -> Self {
        Self { bytes, extents, file: None }
    }

    /// The buffer that the pages lie in.
    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    #[inline(always)]
    pub fn get(&self, index: PageIndex) -> Checked<Page<'a>> {
        self.find(index)?.verify(self.file)
    }

    /// Starts loading some of a page's bytes, from the disk if need be. It does not wait for either.
    #[inline]
    pub fn prefetch(&self, index: PageIndex, start: usize, len: usize) {
        let Ok(page) = self.find(index) else { return };
        if let Some(file) = self.file.filter(|file| !file.verified().contains(page.number)) {
            file.request(page.number.offset());
        }
        prefetch(&page.bytes[start.min(PAGE_SIZE)..PAGE_SIZE.min(start + len)]);
    }

    #[inline(always)]
    fn find(&self, index: PageIndex) -> Checked<Page<'a>> {
        let Extents { shift, page_count, starts } = self.extents;
        match starts.get((index.0 >> shift) as usize) {
            Some(start) if index.0 < *page_count => {
                Page::find(self.bytes, PageNumber(start.0 + (index.0 & ((1 << shift) - 1))))
            }
            _ => Err(self.damage("a page lies outside its segment")),
        }
    }

    /// Counts a look-up, and says whether it is an early one that would be the first to read this page.
    #[inline]
    pub fn is_likely_on_disk(&self, index: impl FnOnce() -> PageIndex) -> bool {
        self.file.is_some_and(|file| {
            file.count_early_lookup()
                && self.find(index()).is_ok_and(|page| !file.verified().contains(page.number))
        })
    }

    /// Counts a page that is read in its turn, so that the next ones are fetched ahead.
    pub fn note_in_order(&self, page: Page<'_>) {
        if let Some(file) = self.file {
            file.note_read(page.number.offset(), 1);
        }
    }

    /// Damage that belongs to the segment rather than to one page.
    #[cold]
    pub fn damage(&self, reason: &'static str) -> Damage {
        Damage::at(self.extents.starts.first().map_or(Offset(0), |start| start.offset()), reason)
    }
}
