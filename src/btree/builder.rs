//! Building a tree from sorted entries, holding one page a level.

use super::page::PageDraft;
use crate::Result;
use crate::encoding::put_varint;
use crate::page::{PageIndex, PageWriter};

#[derive(Default)]
pub struct Builder {
    /// The page being filled on each level, leaves first.
    levels: Vec<PageDraft>,
}

impl Builder {
    /// Adds an entry whose key is above all so far. Key and value must be within the limits.
    #[inline]
    pub fn push(&mut self, out: &mut PageWriter<'_>, key: &[u8], value: &[u8]) -> Result<()> {
        debug_assert!(key.len() <= super::MAX_KEY && value.len() <= super::MAX_VALUE);
        self.push_at(out, 0, key, value)
    }

    fn push_at(
        &mut self,
        out: &mut PageWriter<'_>,
        level: usize,
        key: &[u8],
        value: &[u8],
    ) -> Result<()> {
        if level == self.levels.len() {
            self.levels.push(PageDraft::new(level as u8));
        }
        while !self.levels[level].try_push(key, value) {
            self.write_page(out, level)?;
        }
        Ok(())
    }

    /// Writes a level's page and enters it in the level above.
    fn write_page(&mut self, out: &mut PageWriter<'_>, level: usize) -> Result<()> {
        let first_key = self.levels[level].first_key().unwrap_or_default().to_vec();
        let mut pointer = Vec::new();
        put_varint(&mut pointer, out.push(&mut self.levels[level].take())?.0);
        self.push_at(out, level + 1, &first_key, &pointer)
    }

    /// Writes what is left and returns the root, which is the last page. No entries, no root.
    pub fn finish(mut self, out: &mut PageWriter<'_>) -> Result<Option<PageIndex>> {
        let mut level = 0;
        while level + 1 < self.levels.len() {
            self.write_page(out, level)?;
            level += 1;
        }
        self.levels.last_mut().map(|root| out.push(&mut root.take())).transpose()
    }
}
