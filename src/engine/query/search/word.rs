//! Where one word of a query occurs in one tree, document by document.

use std::ops::Range;

use super::reader::{END, Reader};
use super::union::Union;
use crate::engine::index::text::{Block, Doc, List, Positions, StoredPeaks};
use crate::engine::keys::words::Wanted;
use crate::error::Checked;

/// It moves upwards only.
pub struct Word {
    list: List,
    /// For a word that has no one list in the tree. It makes blocks, which `list` then reads.
    union: Option<Box<Union>>,
    /// The range of the documents in the list's present block.
    docs: Range<Doc>,
    /// Where that range ends if the block has been read, and otherwise 0.
    read_end: Doc,
    /// The place in the block of the document that was found last.
    at: usize,
}

impl Word {
    /// If it has to join several lists, it holds about `room` postings at a time.
    pub fn open(reader: &Reader<'_>, wanted: &Wanted, room: usize) -> Checked<Self> {
        let (list, union) = match wanted.as_key().filter(|_| reader.text.has_blocks()) {
            Some(key) => (reader.text.list(key.as_bytes())?, None),
            None => (List::new(), Some(Box::new(Union::new(wanted, room)))),
        };
        Ok(Self { list, union, docs: 0..0, read_end: 0, at: 0 })
    }

    /// How many documents have it, if that is known without reading them.
    pub fn documents(&self) -> Option<u32> {
        self.union.is_none().then_some(self.list.documents)
    }

    /// The peaks of the whole list, if it has any.
    pub fn peaks(&self) -> Option<StoredPeaks<'_>> {
        self.list.peaks().next()
    }

    /// The peaks of the present block, if it has any.
    #[inline]
    pub fn block_peaks(&self) -> StoredPeaks<'_> {
        self.list.peaks().next_back().unwrap_or_default()
    }

    /// Like [`List::find`].
    #[inline]
    pub fn find_block(
        &mut self,
        reader: &Reader<'_>,
        from: Doc,
        is_wanted: impl FnMut(StoredPeaks<'_>) -> bool,
    ) -> Checked<Option<Range<Doc>>> {
        let mut found = self.list.find(&reader.text.pages, from, is_wanted)?;
        if found.is_none()
            && let Some(union) = &mut self.union
            && let Some(block) = union.next_block(reader, from)?
        {
            let end = reader.text.documents.count();
            self.list.open(block, end).ok_or_else(|| reader.text.malformed())?;
            found = self.list.find(&reader.text.pages, from, |_| true)?;
        }
        if found.as_ref() != Some(&self.docs) {
            self.docs = found.clone().unwrap_or(0..0);
            self.read_end = 0;
            self.at = 0;
        }
        Ok(found)
    }

    /// Moves to the first document that has the word and is `from` or higher.
    #[inline(always)]
    pub fn seek(&mut self, reader: &Reader<'_>, from: Doc) -> Checked<Doc> {
        if from >= self.read_end && !self.read_block(reader, from)? {
            return Ok(END);
        }
        Ok(self.seek_in_block(from))
    }

    /// Like [`seek`](Self::seek), if that takes no reading.
    #[inline]
    pub fn peek(&mut self, from: Doc) -> Option<Doc> {
        (from < self.read_end).then(|| self.seek_in_block(from))
    }

    #[inline(always)]
    fn seek_in_block(&mut self, from: Doc) -> Doc {
        let block = self.list.block();
        self.at = block.search(self.at, from);
        block.docs()[self.at]
    }

    /// Says whether there is a block that has a document from `from` on.
    #[inline(never)]
    fn read_block(&mut self, reader: &Reader<'_>, from: Doc) -> Checked<bool> {
        reader.state.check_cancel()?;
        if from >= self.docs.end && self.find_block(reader, from, |_| true)?.is_none() {
            return Ok(false);
        }
        self.list.read(&reader.text.pages)?;
        self.read_end = self.docs.end;
        Ok(true)
    }

    /// The block that was read last, and the place in it of the document that was found last.
    #[inline]
    pub fn block(&mut self) -> (&mut Block, usize) {
        (self.list.block(), self.at)
    }

    /// How often the word is in the document that was found last.
    #[inline]
    pub fn count(&mut self, reader: &Reader<'_>) -> Checked<u32> {
        let (_, starts) = self.list.block().counted().ok_or_else(|| reader.text.malformed())?;
        Ok(starts[self.at + 1] - starts[self.at])
    }

    /// Where it stands in that document.
    #[inline]
    pub fn positions(&mut self, reader: &Reader<'_>) -> Checked<Positions<'_>> {
        self.list.block().positions(self.at).ok_or_else(|| reader.text.malformed())
    }
}
