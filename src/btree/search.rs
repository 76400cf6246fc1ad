//! Finding the greatest key that is not above a given one.

use super::page::{TreePage, common_prefix};
use crate::error::Checked;
use crate::page::{Page, PageIndex, Pages};
use crate::storage::{PAGE_SIZE, prefetch};

/// The result of a search.
#[derive(Clone, Copy)]
pub struct Floor<'a> {
    pub value: &'a [u8],
    /// How many leading bytes the entry's key shares with the one searched for.
    pub matched: usize,
    /// The length of the entry's key.
    pub key_len: usize,
}

/// The leaf that would hold the greatest key not above `key`, which is now on its way to the cache.
///
/// A search has three steps: this, [`Leaf::block`] and [`Block::floor`]. Each starts to load what
/// the next one reads, so searches of several trees that go step by step share their cache misses.
#[inline]
pub fn leaf<'a>(pages: &Pages<'a>, root: PageIndex, key: &[u8]) -> Checked<Option<Leaf<'a>>> {
    let mut page = TreePage::read(pages, root)?;
    while page.level() > 0 {
        let Some(block) = page.find_block(key)? else { return Ok(None) };
        let pointer = page.cell(page.block_start(block))?.value;
        if page.level() == 1 {
            return Ok(Some(Leaf::prefetch(
                pages.get(page.child_index(pointer)?)?,
                page.share_before(block, key),
            )));
        }
        page = page.child(pages, pointer)?.1;
    }
    Ok(Some(Leaf(page.page)))
}

/// The entry with the greatest key that is not above `key`.
#[inline]
pub fn floor<'a>(pages: &Pages<'a>, root: PageIndex, key: &[u8]) -> Checked<Option<Floor<'a>>> {
    let block = leaf(pages, root, key)?.map_or(Ok(None), |leaf| leaf.block(key))?;
    block.map(|block| block.floor(key)).transpose()
}

#[derive(Clone, Copy)]
pub struct Leaf<'a>(Page<'a>);

impl<'a> Leaf<'a> {
    /// Asks for the page's heads, and for the cells around where the key is expected. With evenly
    /// spread keys, such as internal ids and hashes, that saves the second miss.
    #[inline]
    fn prefetch(page: Page<'a>, share_before: f32) -> Self {
        const HEADS: usize = 384;
        const CELLS: usize = 640;
        let expected = HEADS + (share_before * (PAGE_SIZE - HEADS - CELLS) as f32) as usize;
        prefetch(&page.bytes[..HEADS]);
        prefetch(page.bytes.get(expected..expected + CELLS).unwrap_or_default());
        Self(page)
    }

    #[inline]
    pub fn block(self, key: &[u8]) -> Checked<Option<Block<'a>>> {
        let page = TreePage::parse(self.0)?;
        if page.level() != 0 {
            return Err(page.damage("a tree page is at the wrong level"));
        }
        Ok(page.find_block(key)?.map(|block| {
            let (start, end) = (page.block_start(block), page.block_start(block + 1));
            prefetch(self.0.bytes.get(start - start % 64..end).unwrap_or_default());
            Block { page, start, end }
        }))
    }
}

#[derive(Clone, Copy)]
pub struct Block<'a> {
    page: TreePage<'a>,
    start: usize,
    end: usize,
}

impl<'a> Block<'a> {
    /// It rebuilds no keys: how much a cell shares with the one before is mostly enough to place it.
    #[inline]
    pub fn floor(self, key: &[u8]) -> Checked<Floor<'a>> {
        let mut best = self.page.cell(self.start)?;
        let mut matched = common_prefix(best.suffix, key);
        while best.end < self.end {
            let cell = self.page.cell(best.end)?;
            if cell.shared < matched {
                break;
            }
            if cell.shared == matched {
                let rest = &key[matched..];
                let more = common_prefix(cell.suffix, rest);
                if cell.suffix.get(more) > rest.get(more) {
                    break;
                }
                matched += more;
            }
            best = cell;
        }
        Ok(Floor { value: best.value, matched, key_len: best.shared + best.suffix.len() })
    }
}
