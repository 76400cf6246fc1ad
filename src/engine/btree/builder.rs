//! Building a tree from sorted entries, holding one page a level.

use super::page::{BLOCK_BYTES, PageDraft, SHORT_BLOCK_BYTES};
use crate::engine::encoding::put_varint;
use crate::engine::page::{PageIndex, PageWriter};
use crate::engine::storage::PAGE_SIZE;
use crate::error::Result;

/// About 40 MiB of them.
const MOST_PLACES: usize = 1 << 23;

#[derive(Default)]
pub struct Builder {
    /// The page being filled on each level, leaves first.
    levels: Vec<PageDraft>,
    /// The labels in the leaf being filled, each with where its block starts among the cells.
    labels: Vec<(u32, usize)>,
    places: Places,
    has_short_blocks: bool,
}

/// Where the entries that were given a label have ended up. An entry's place is where its block
/// starts, in bytes from page 0.
#[derive(Default)]
pub struct Places {
    labels: Vec<u32>,
    /// The places of the blocks, and how many of the labels belong to each.
    blocks: Vec<u32>,
    counts: Vec<u8>,
    /// Whether they became too many, or lay too far in. Then none is listed.
    pub is_given_up: bool,
}

impl Places {
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// Each place, with its labels.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &[u32])> {
        let mut rest = &self.labels[..];
        self.blocks
            .iter()
            .zip(&self.counts)
            .map_while(move |(&place, &count)| Some((place, rest.split_off(..usize::from(count))?)))
    }

    fn add_block(&mut self, place: usize, labels: impl ExactSizeIterator<Item = u32>) {
        match u32::try_from(place) {
            Ok(place) if !self.is_given_up && self.len() < MOST_PLACES => {
                // Doubling would leave up to half of a large list unused.
                if self.labels.capacity() < self.len() + labels.len() {
                    self.labels.reserve_exact(self.len() / 8 + 1024);
                }
                self.blocks.push(place);
                self.counts.push(labels.len() as u8);
                self.labels.extend(labels);
            }
            _ => *self = Self { is_given_up: true, ..Self::default() },
        }
    }
}

impl Builder {
    /// For a tree that is a little larger, and a little quicker to search.
    pub fn with_short_blocks() -> Self {
        Self { has_short_blocks: true, ..Self::default() }
    }

    /// Adds an entry whose key is above all so far. Key and value must be within the limits.
    #[inline]
    pub fn push(&mut self, out: &mut PageWriter<'_>, key: &[u8], value: &[u8]) -> Result<()> {
        debug_assert!(key.len() <= super::MAX_KEY && value.len() <= super::MAX_VALUE);
        self.push_at(out, 0, key, value)
    }

    /// Has the place of the last entry listed under `label`.
    #[inline]
    pub fn label(&mut self, label: u32) {
        self.labels.push((label, self.levels[0].last_block_start()));
    }

    #[inline]
    fn push_at(
        &mut self,
        out: &mut PageWriter<'_>,
        level: usize,
        key: &[u8],
        value: &[u8],
    ) -> Result<()> {
        if level == self.levels.len() {
            let block_bytes = if self.has_short_blocks { SHORT_BLOCK_BYTES } else { BLOCK_BYTES };
            self.levels.push(PageDraft::new(level as u8, block_bytes));
        }
        while !self.levels[level].try_push(key, value) {
            self.write_child(out, level)?;
        }
        Ok(())
    }

    /// Writes a level's page and enters it in the level above.
    fn write_child(&mut self, out: &mut PageWriter<'_>, level: usize) -> Result<()> {
        let first_key = self.levels[level].first_key().unwrap_or_default().to_vec();
        let mut pointer = Vec::new();
        put_varint(&mut pointer, self.write_page(out, level)?.0);
        self.push_at(out, level + 1, &first_key, &pointer)
    }

    fn write_page(&mut self, out: &mut PageWriter<'_>, level: usize) -> Result<PageIndex> {
        let cells = out.next_index().0 as usize * PAGE_SIZE + self.levels[level].cells_start();
        for block in self.labels.chunk_by(|a, b| a.1 == b.1) {
            self.places.add_block(cells + block[0].1, block.iter().map(|&(label, _)| label));
        }
        self.labels.clear();
        out.push(&mut self.levels[level].take())
    }

    /// Writes what is left and returns the root, which is the last page. No entries, no root.
    pub fn finish(mut self, out: &mut PageWriter<'_>) -> Result<Option<(PageIndex, Places)>> {
        let mut level = 0;
        while level + 1 < self.levels.len() {
            self.write_child(out, level)?;
            level += 1;
        }
        let root = (!self.levels.is_empty()).then(|| self.write_page(out, level)).transpose()?;
        Ok(root.map(|root| (root, self.places)))
    }
}
