//! Bytes that run on from one page to the next.
//!
//! ```text
//! kind | 4,091 bytes | CRC-32
//! ```
//!
//! A byte's address is its page's index times 4,091, plus its place among that page's bytes.

use super::{PAGE_BODY, PageIndex, PageKind, PageWriter, Pages};
use crate::engine::storage::PAGE_SIZE;
use crate::error::{Checked, Result};

const START: usize = 1;
const CAPACITY: u64 = (PAGE_BODY - START) as u64;

/// Where some bytes lie.
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    pub address: u64,
    pub len: u32,
}

/// The page being filled will be the next to be pushed. So call [`end_page`](Self::end_page) before
/// pushing a page of any other kind.
pub struct StreamWriter {
    page: Box<[u8; PAGE_SIZE]>,
    end: usize,
}

impl StreamWriter {
    pub fn new() -> Self {
        Self { page: Box::new(PageKind::Stream.blank()), end: START }
    }

    pub fn write(&mut self, out: &mut PageWriter<'_>, mut bytes: &[u8]) -> Result<Span> {
        let address = out.next_index().0 * CAPACITY + (self.end - START) as u64;
        let span = Span { address, len: bytes.len() as u32 };
        while !bytes.is_empty() {
            let (piece, rest) = bytes.split_at(bytes.len().min(PAGE_BODY - self.end));
            self.page[self.end..][..piece.len()].copy_from_slice(piece);
            self.end += piece.len();
            if self.end == PAGE_BODY {
                self.end_page(out)?;
            }
            bytes = rest;
        }
        Ok(span)
    }

    pub fn end_page(&mut self, out: &mut PageWriter<'_>) -> Result<()> {
        if self.end > START {
            self.page[self.end..].fill(0);
            out.push(&mut self.page)?;
            self.end = START;
        }
        Ok(())
    }
}

impl Span {
    /// Replaces the contents of `bytes` with those of the span.
    #[inline]
    pub fn read(self, pages: &Pages<'_>, bytes: &mut Vec<u8>) -> Checked<()> {
        let mut page = PageIndex(self.address / CAPACITY);
        let mut start = START + (self.address % CAPACITY) as usize;
        bytes.clear();
        while bytes.len() < self.len as usize {
            let end = PAGE_BODY.min(start + self.len as usize - bytes.len());
            bytes.extend_from_slice(&pages.get(page)?.bytes[start..end]);
            page.0 += 1;
            start = START;
        }
        Ok(())
    }
}
