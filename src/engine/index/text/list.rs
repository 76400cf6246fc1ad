//! Reading one word's posting list.
//!
//! The dictionary's value for a word is its only block, if that is short. Otherwise it is
//!
//! ```text
//! 0 | varint documents | varint count and varint length of its hint | the root of its skips
//! ```

use std::ops::Range;

use super::Doc;
use super::block::{Block, Positions};
use super::peaks::{Peak, StoredPeaks};
use super::skips::Skips;
use crate::engine::encoding::Decoder;
use crate::engine::page::Pages;
use crate::engine::page::stream::Span;
use crate::error::{Checked, Damage};

/// Starts the value of a list that lies apart from the dictionary. No block starts with it.
pub const APART: u8 = 0;

/// What the dictionary says of a word.
#[derive(Default)]
pub struct Summary {
    /// How many documents have it.
    pub documents: u32,
    /// See [`Hint`](super::peaks::Hint).
    pub hint: Option<Peak>,
}

impl Summary {
    pub fn decode(value: &mut Decoder<'_>) -> Option<Self> {
        if value.0.first() != Some(&APART) {
            return Some(Self { documents: value.narrow()?, hint: None });
        }
        value.byte()?;
        let (documents, count, length) = (value.narrow()?, value.narrow()?, value.narrow()?);
        Some(Self { documents, hint: (count > 0).then_some(Peak { count, length }) })
    }
}

/// A cursor that moves upwards only. It borrows nothing, so each move is given the pages again.
pub struct List {
    /// How many documents have the word.
    pub documents: u32,
    /// `None` if the dictionary held the block.
    skips: Option<Skips>,
    /// The range in which the present block's documents lie. It is empty before the first move.
    docs: Range<Doc>,
    /// Where the present block is, until it has been read.
    unread: Option<Span>,
    block: Box<Block>,
}

#[cold]
pub fn malformed(pages: &Pages<'_>) -> Damage {
    pages.damage("a posting list in this text index is malformed")
}

impl List {
    pub fn new() -> Self {
        Self { documents: 0, skips: None, docs: 0..0, unread: None, block: Box::new(Block::new()) }
    }

    /// Starts on the list that has `value` in the dictionary. Its documents are below `end`.
    pub fn open(&mut self, value: &[u8], end: Doc) -> Option<()> {
        self.unread = None;
        let mut input = Decoder(value);
        self.documents = Summary::decode(&mut input)?.documents;
        if value[0] == APART {
            self.skips = Some(Skips::open(input.0, end)?);
            self.docs = 0..0;
            return Some(());
        }
        value.clone_into(&mut self.block.bytes);
        self.block.open(0)?;
        self.skips = None;
        self.docs = 0..self.block.docs().last().filter(|&&last| last < end)? + 1;
        Some(())
    }

    /// The peaks of the skips that lead to the present block, from the root down. A list in the
    /// dictionary has none.
    pub fn peaks(&self) -> impl DoubleEndedIterator<Item = StoredPeaks<'_>> {
        self.skips.iter().flat_map(Skips::peaks)
    }

    /// Moves to the first block that may have a document from `from` on, and gives the range of its
    /// documents. It passes over blocks whose peaks `is_wanted` refuses, and reads no block.
    #[inline]
    pub fn find(
        &mut self,
        pages: &Pages<'_>,
        from: Doc,
        is_wanted: impl FnMut(StoredPeaks<'_>) -> bool,
    ) -> Checked<Option<Range<Doc>>> {
        let Some(skips) = &mut self.skips else {
            return Ok((from < self.docs.end).then(|| self.docs.clone()));
        };
        let Some((span, docs)) = skips.find(pages, from, is_wanted)? else { return Ok(None) };
        if docs != self.docs {
            self.docs = docs.clone();
            self.unread = Some(span);
        }
        Ok(Some(docs))
    }

    /// Reads the block that [`find`](Self::find) has moved to.
    #[inline]
    pub fn read(&mut self, pages: &Pages<'_>) -> Checked<&mut Block> {
        if let Some(span) = self.unread {
            span.read(pages, &mut self.block.bytes)?;
            let is_open = self.block.open(self.docs.start).is_some();
            if !is_open || self.block.docs().last() != Some(&(self.docs.end - 1)) {
                return Err(malformed(pages));
            }
            self.unread = None;
        }
        Ok(&mut self.block)
    }

    /// The block that was read last.
    #[inline]
    pub fn block(&mut self) -> &mut Block {
        &mut self.block
    }

    /// Passes `each` the documents from `from` on with their positions, until it gives false.
    #[inline]
    pub fn scan<E: From<Damage>>(
        &mut self,
        pages: &Pages<'_>,
        mut from: Doc,
        mut each: impl FnMut(Doc, Positions<'_>) -> Result<bool, E>,
    ) -> Result<(), E> {
        while let Some(docs) = self.find(pages, from, |_| true)? {
            let block = self.read(pages)?;
            for at in block.search(0, from)..block.docs().len() {
                let doc = block.docs()[at];
                if !each(doc, block.positions(at).ok_or_else(|| malformed(pages))?)? {
                    return Ok(());
                }
            }
            from = docs.end;
        }
        Ok(())
    }
}
