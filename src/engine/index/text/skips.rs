//! The skip lists above a word's blocks.
//!
//! A *skip* points to a block, or to a list of up to 16 skips. It gives the last document under it,
//! so a search for a document can pass over it. It also gives the [peaks](super::peaks) under it, so a search for
//! the best scores can.
//!
//! ```text
//! skip = varint last document | varint address | varint length | peaks
//! ```
//!
//! The last document counts from the lowest that the skip could have, and the address from that of
//! the skip before it in the list.

use std::ops::Range;

use super::Doc;
use super::block::MOST_BYTES;
use super::peaks::{Peaks, StoredPeaks};
use crate::engine::encoding::{Decoder, put_varints};
use crate::engine::page::stream::{Span, StreamWriter};
use crate::engine::page::{PageWriter, Pages};
use crate::error::{Checked, Result};

/// The most skips in a list.
const FANOUT: usize = if cfg!(any(test, fuzzing)) { 2 } else { 16 };
const MOST_LEVELS: usize = 32;
/// Above the bytes of any list.
const MOST_LIST_BYTES: u32 = 4096;

/// Builds the skips of one word after another, holding one list a level.
#[derive(Default)]
pub struct SkipWriter {
    /// The lists being filled, from the one that points to blocks upwards.
    levels: Vec<ListDraft>,
}

#[derive(Default)]
struct ListDraft {
    bytes: Vec<u8>,
    skips: usize,
    /// The number after the last document on this level.
    end: Doc,
    address: u64,
    peaks: Peaks,
}

impl SkipWriter {
    pub fn is_empty(&self) -> bool {
        self.levels.is_empty()
    }

    /// Adds a skip on `level`, for the bytes at `span`. Their documents end before `end`.
    pub fn push(
        &mut self,
        out: &mut PageWriter<'_>,
        stream: &mut StreamWriter,
        level: usize,
        (end, span, peaks): (Doc, Span, &mut Peaks),
    ) -> Result<()> {
        if level == self.levels.len() {
            self.levels.push(ListDraft::default());
        } else if self.levels[level].skips == FANOUT {
            self.write_list(out, stream, level)?;
        }
        let list = &mut self.levels[level];
        let (last, address) = (end - 1 - list.end, span.address - list.address);
        put_varints(&mut list.bytes, [last.into(), address, span.len.into()]);
        peaks.take(&mut list.bytes, &mut list.peaks);
        list.skips += 1;
        list.end = end;
        list.address = span.address;
        Ok(())
    }

    /// Writes a level's list, and enters it in the level above.
    fn write_list(
        &mut self,
        out: &mut PageWriter<'_>,
        stream: &mut StreamWriter,
        level: usize,
    ) -> Result<()> {
        let mut list = std::mem::take(&mut self.levels[level]);
        self.levels[level].end = list.end;
        let span = stream.write(out, &list.bytes)?;
        self.push(out, stream, level + 1, (list.end, span, &mut list.peaks))
    }

    /// Writes the word's last lists. It appends the number of levels to `root`, and the one skip that
    /// is above all others.
    pub fn finish(
        &mut self,
        out: &mut PageWriter<'_>,
        stream: &mut StreamWriter,
        root: &mut Vec<u8>,
    ) -> Result<()> {
        let mut level = 0;
        while level + 1 < self.levels.len() || self.levels[level].skips > 1 {
            self.write_list(out, stream, level)?;
            level += 1;
        }
        root.push(self.levels.len() as u8);
        root.extend_from_slice(&self.levels[level].bytes);
        self.levels.clear();
        Ok(())
    }
}

/// A place among a word's skips. It moves upwards only, and borrows nothing.
pub struct Skips {
    /// From the root down. The last level's skips point to blocks.
    levels: Vec<Level>,
    /// How many of the levels are on a skip. It is 0 past the end.
    depth: usize,
}

/// A list, and the skip in it that is being read.
#[derive(Default)]
struct Level {
    bytes: Vec<u8>,
    docs: Range<Doc>,
    span: Span,
    /// Where the skip's peaks lie. The next skip follows them.
    peaks: Range<usize>,
}

impl Level {
    /// Moves to the next skip, whose documents must end by `end`.
    #[inline(always)]
    fn advance(&mut self, end: Doc) -> Option<()> {
        let mut input = Decoder(&self.bytes[self.peaks.end..]);
        let last = self.docs.end.checked_add(input.narrow()?).filter(|&last| last < end)?;
        self.docs = self.docs.end..last + 1;
        self.span.address = self.span.address.checked_add(input.varint()?)?;
        self.span.len = input.narrow().filter(|&len| len <= MOST_BYTES)?;
        let peaks = 16 * u64::from(input.byte()?);
        let peaks = input.bytes(peaks)?.len();
        let next = self.bytes.len() - input.0.len();
        self.peaks = next - peaks..next;
        Some(())
    }

    #[inline]
    fn peaks(&self) -> StoredPeaks<'_> {
        StoredPeaks(self.bytes[self.peaks.clone()].as_chunks().0)
    }
}

impl Skips {
    /// `root` is what [`SkipWriter::finish`] appended, for documents below `end`.
    pub fn open(root: &[u8], end: Doc) -> Option<Self> {
        let (&levels, skip) = root.split_first()?;
        let levels = Some(usize::from(levels)).filter(|it| (1..=MOST_LEVELS).contains(it))?;
        let mut levels = Vec::from_iter((0..levels).map(|_| Level::default()));
        levels[0].bytes.extend_from_slice(skip);
        levels[0].advance(end)?;
        Some(Self { levels, depth: 1 })
    }

    /// The peaks of the skips that lead to the present block, from the root down.
    pub fn peaks(&self) -> impl DoubleEndedIterator<Item = StoredPeaks<'_>> {
        self.levels[..self.depth].iter().map(Level::peaks)
    }

    /// Moves to the first block that may have a document from `from` on. It passes over every skip
    /// whose peaks `is_wanted` refuses. It gives the block's bytes, and the range of its documents.
    #[inline]
    pub fn find(
        &mut self,
        pages: &Pages<'_>,
        mut from: Doc,
        mut is_wanted: impl FnMut(StoredPeaks<'_>) -> bool,
    ) -> Checked<Option<(Span, Range<Doc>)>> {
        let malformed = || pages.damage("a skip list in this text index is malformed");
        loop {
            let Some(level) = self.levels[..self.depth].last() else { return Ok(None) };
            if level.docs.end <= from || !is_wanted(level.peaks()) {
                from = from.max(level.docs.end);
                while self.depth > 1 && self.levels[self.depth - 2].docs.end <= from {
                    self.depth -= 1;
                }
                match &mut self.levels[..self.depth] {
                    [.., parent, level] => level.advance(parent.docs.end).ok_or_else(malformed)?,
                    _ => self.depth = 0,
                }
                continue;
            }
            let (span, docs) = (level.span, level.docs.clone());
            let Some(child) = self.levels.get_mut(self.depth) else {
                return Ok(Some((span, docs)));
            };
            if span.len > MOST_LIST_BYTES {
                return Err(malformed());
            }
            span.read(pages, &mut child.bytes)?;
            child.docs = docs.start..docs.start;
            child.span = Span::default();
            child.peaks = 0..0;
            child.advance(docs.end).ok_or_else(malformed)?;
            self.depth += 1;
        }
    }
}
