//! The tree page, which serves as both leaf and branch.
//!
//! ```text
//! header | heads: u64 a block | starts: u16 a block | cells | zeros | CRC-32
//! cell = varint shared | varint suffix length | varint value length | suffix | value
//! ```
//!
//! A cell omits the bytes that its key shares with the one before. Every few cells a block starts
//! afresh with a whole key. A block's head is the first eight bytes of that key after the prefix
//! common to the page, so a search compares integers to pick a block and then scans only that one.
//! In a branch, each cell is a block, and holds a child's first key and its page index.

use bytemuck::{Pod, Zeroable};

use super::{MAX_KEY, MAX_VALUE};
use crate::engine::encoding::{Decoder, padded, put_varints, varint_len};
use crate::engine::page::{PAGE_BODY, Page, PageIndex, PageKind, Pages};
use crate::engine::storage::PAGE_SIZE;
use crate::error::{Checked, Damage};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    kind: u8,
    /// 0 for a leaf.
    level: u8,
    block_count: [u8; 2],
    prefix_len: [u8; 2],
    cells_end: [u8; 2],
}

const HEADER: usize = size_of::<Header>();
/// The bytes of a block's head and start.
const PER_BLOCK: usize = 10;
pub const BLOCK_CELLS: usize = 16;
pub const BLOCK_BYTES: usize = 192;
pub const SHORT_BLOCK_BYTES: usize = 128;

#[inline]
fn head(key: &[u8], prefix_len: usize) -> u64 {
    let rest = key.get(prefix_len..).unwrap_or_default();
    match (rest.first_chunk(), key.last_chunk()) {
        (Some(first), _) => u64::from_be_bytes(*first),
        (None, Some(last)) => u64::from_be_bytes(*last).unbounded_shl(64 - 8 * rest.len() as u32),
        (None, None) => u64::from_be_bytes(padded(rest)),
    }
}

#[inline]
pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut len = 0;
    for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
        if difference != 0 {
            return len + difference.trailing_zeros() as usize / 8;
        }
        len += 8;
    }
    len + a[len..].iter().zip(&b[len..]).take_while(|(a, b)| a == b).count()
}

pub struct Cell<'a> {
    pub shared: usize,
    pub suffix: &'a [u8],
    pub value: &'a [u8],
    /// Where the next cell starts.
    pub end: usize,
}

impl<'a> Cell<'a> {
    pub const SHORTEST: usize = 3;

    #[inline(always)]
    pub fn parse(cells: &'a [u8], start: usize) -> Option<Self> {
        let mut input = Decoder(cells.get(start..)?);
        let [shared, suffix_len, value_len] = match *input.0.first_chunk()? {
            [a, b, c] if a | b | c < 0x80 => input.array::<3>()?.map(u64::from),
            _ => Self::long_lengths(&mut input)?,
        };
        let (suffix, value) = (input.bytes(suffix_len)?, input.bytes(value_len)?);
        Some(Self { shared: shared as usize, suffix, value, end: cells.len() - input.0.len() })
    }

    fn long_lengths(input: &mut Decoder<'_>) -> Option<[u64; 3]> {
        let lengths @ [shared, suffix, value] = [input.varint()?, input.varint()?, input.varint()?];
        (shared + suffix <= MAX_KEY as u64 && value <= MAX_VALUE as u64).then_some(lengths)
    }
}

#[derive(Clone, Copy)]
pub struct TreePage<'a> {
    pub page: Page<'a>,
    heads: &'a [[u8; 8]],
    starts: &'a [[u8; 2]],
    /// The page up to the end of its cells.
    used: &'a [u8],
    prefix_len: usize,
}

impl<'a> TreePage<'a> {
    #[inline]
    pub fn read(pages: &Pages<'a>, index: PageIndex) -> Checked<Self> {
        Self::parse(pages.get(index)?)
    }

    #[inline]
    pub fn parse(page: Page<'a>) -> Checked<Self> {
        let header: Header = bytemuck::pod_read_unaligned(&page.bytes[..HEADER]);
        let [blocks, prefix_len, cells_end] =
            [header.block_count, header.prefix_len, header.cells_end]
                .map(|field| usize::from(u16::from_le_bytes(field)));
        let fits = blocks > 0 && HEADER + blocks * PER_BLOCK < cells_end && cells_end <= PAGE_BODY;
        if header.kind != PageKind::Tree as u8 || !fits {
            return Err(page.damage("a tree page's header is malformed"));
        }
        let (heads, starts) = page.bytes[HEADER..HEADER + blocks * PER_BLOCK].split_at(blocks * 8);
        let used = &page.bytes[..cells_end];
        Ok(Self {
            page,
            heads: heads.as_chunks().0,
            starts: starts.as_chunks().0,
            used,
            prefix_len,
        })
    }

    #[inline]
    pub fn level(&self) -> u8 {
        self.page.bytes[1]
    }

    #[inline]
    pub fn cells_start(&self) -> usize {
        HEADER + self.heads.len() * PER_BLOCK
    }

    #[inline]
    pub fn cells_end(&self) -> usize {
        self.used.len()
    }

    #[cold]
    pub fn damage(&self, reason: &'static str) -> Damage {
        self.page.damage(reason)
    }

    #[inline]
    pub fn child_index(&self, value: &[u8]) -> Checked<PageIndex> {
        Decoder(value).varint().map(PageIndex).ok_or_else(|| self.damage("a branch is malformed"))
    }

    /// The page that a branch's cell points to. Levels must fall by one, so no path can loop.
    #[inline]
    pub fn child(&self, pages: &Pages<'a>, value: &[u8]) -> Checked<(PageIndex, Self)> {
        let index = self.child_index(value)?;
        let child = Self::read(pages, index)?;
        if self.level().checked_sub(1) != Some(child.level()) {
            return Err(child.damage("a tree page is at the wrong level"));
        }
        Ok((index, child))
    }

    #[inline(always)]
    pub fn cell(&self, start: usize) -> Checked<Cell<'a>> {
        Cell::parse(self.used, start).ok_or_else(|| self.damage("a tree cell is malformed"))
    }

    /// Where a block starts, or where the cells end if there is no such block.
    #[inline]
    pub fn block_start(&self, block: usize) -> usize {
        self.starts.get(block).map_or(self.used.len(), |&start| u16::from_le_bytes(start).into())
    }

    /// A guess at how far `key` lies from a block's first key to the next block's, from 0 to 1.
    #[inline]
    pub fn share_before(&self, block: usize, key: &[u8]) -> f32 {
        let Some([low, high]) =
            self.heads[block..].first_chunk().map(|pair| pair.map(u64::from_le_bytes))
        else {
            return 0.5;
        };
        (head(key, self.prefix_len).wrapping_sub(low) as f32 / high.wrapping_sub(low) as f32)
            .min(1.0)
    }

    /// The last block whose first key is not above `key`.
    #[inline]
    pub fn find_block(&self, key: &[u8]) -> Checked<Option<usize>> {
        let first = self.cell(self.cells_start())?.suffix;
        let matched = common_prefix(first, key);
        if matched < self.prefix_len {
            return Ok((first.get(matched) < key.get(matched)).then(|| self.heads.len() - 1));
        }
        let wanted = head(key, self.prefix_len);
        let head_at = |block: usize| u64::from_le_bytes(self.heads[block]);
        let mut high = self.heads.partition_point(|&head| u64::from_le_bytes(head) <= wanted);
        if high > 0 && head_at(high - 1) == wanted {
            // Only whole keys can order the blocks whose heads equal the key's.
            let mut low = self.heads.partition_point(|&head| u64::from_le_bytes(head) < wanted);
            while low < high {
                let middle = low.midpoint(high);
                if self.cell(self.block_start(middle))?.suffix <= key {
                    low = middle + 1;
                } else {
                    high = middle;
                }
            }
        }
        Ok(high.checked_sub(1))
    }
}

/// A tree page being filled.
#[derive(Default)]
pub struct PageDraft {
    level: u8,
    /// A block ends once it has this many.
    block_bytes: usize,
    cells: Vec<u8>,
    /// For each block, where it starts in `cells` and where its first key lies there.
    blocks: Vec<(usize, std::ops::Range<usize>)>,
    cells_in_block: usize,
    last_key: Vec<u8>,
}

impl PageDraft {
    pub fn new(level: u8, block_bytes: usize) -> Self {
        Self { level, block_bytes, ..Self::default() }
    }

    pub fn first_key(&self) -> Option<&[u8]> {
        self.blocks.first().map(|(_, key)| &self.cells[key.clone()])
    }

    /// Where the cells will start in the page.
    pub fn cells_start(&self) -> usize {
        HEADER + self.blocks.len() * PER_BLOCK
    }

    /// Where the last block starts among the cells.
    #[inline]
    pub fn last_block_start(&self) -> usize {
        self.blocks.last().map_or(0, |(start, _)| *start)
    }

    /// Adds a cell whose key is above all so far, unless the page is too full.
    #[inline]
    pub fn try_push(&mut self, key: &[u8], value: &[u8]) -> bool {
        let start = self.cells.len();
        let continues_block = self.level == 0
            && self.cells_in_block < BLOCK_CELLS
            && self.blocks.last().is_some_and(|(block, _)| start - block < self.block_bytes);
        let shared = if continues_block { common_prefix(&self.last_key, key) } else { 0 };
        let lengths = [shared, key.len() - shared, value.len()].map(|len| len as u64);
        let suffix_start = start + lengths.into_iter().map(varint_len).sum::<usize>();
        let suffix_end = suffix_start + key.len() - shared;
        let blocks = self.blocks.len() + usize::from(!continues_block);
        if HEADER + blocks * PER_BLOCK + suffix_end + value.len() > PAGE_BODY {
            return false;
        }
        if !continues_block {
            self.blocks.push((start, suffix_start..suffix_end));
            self.cells_in_block = 0;
        }
        self.cells_in_block += 1;
        put_varints(&mut self.cells, lengths);
        self.cells.extend_from_slice(&key[shared..]);
        self.cells.extend_from_slice(value);
        self.last_key.clear();
        self.last_key.extend_from_slice(key);
        true
    }

    /// Lays the page out, and leaves the draft empty.
    pub fn take(&mut self) -> [u8; PAGE_SIZE] {
        let prefix_len = common_prefix(self.first_key().unwrap_or_default(), &self.last_key);
        let cells_start = self.cells_start();
        let field = |value: usize| (value as u16).to_le_bytes();
        let header = Header {
            kind: PageKind::Tree as u8,
            level: self.level,
            block_count: field(self.blocks.len()),
            prefix_len: field(prefix_len),
            cells_end: field(cells_start + self.cells.len()),
        };
        let mut page = [0; PAGE_SIZE];
        page[..HEADER].copy_from_slice(bytemuck::bytes_of(&header));
        let (heads, starts) = page[HEADER..cells_start].split_at_mut(self.blocks.len() * 8);
        for (block, (start, key)) in self.blocks.drain(..).enumerate() {
            heads.as_chunks_mut().0[block] = head(&self.cells[key], prefix_len).to_le_bytes();
            starts.as_chunks_mut().0[block] = field(cells_start + start);
        }
        page[cells_start..][..self.cells.len()].copy_from_slice(&self.cells);
        self.cells.clear();
        page
    }
}
