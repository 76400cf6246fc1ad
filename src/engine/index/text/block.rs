//! A block: up to 128 of the documents that have a word, with its counts and positions there.
//!
//! ```text
//! block = varint documents | varint (count width * 33 + document width) | documents | counts | runs
//! run   = u8 width | up to 128 positions
//! ```
//!
//! All three parts are [packed](super::packing) gaps, and each is unpacked only when it is needed.
//! Finding documents reads the first, scoring them the second, and only a phrase reads the third.

use super::Doc;
use super::packing::{GROUP, PADDING, pack, packed_len, unpack, width_of};
use crate::engine::encoding::{Decoder, put_varints};

/// The most documents in a block, and the most positions in a run.
pub const BLOCK: usize = 128;
/// A block with several documents has at most this many positions.
pub const SHARED_POSITIONS: usize = 1 << 14;
/// No text within the limit has this many words.
const MOST_POSITIONS: u32 = 1 << 25;
/// Above the bytes of any block.
pub const MOST_BYTES: u32 = 64 << 20;
/// A width is from 0 to 32.
const WIDTHS: u32 = 33;
/// A search looks at this many documents before it bisects.
const NEAR: usize = 8;

/// A block that is being filled.
#[derive(Default)]
pub struct BlockDraft {
    /// The lowest number that the next document can have.
    next: Doc,
    doc_gaps: Vec<u32>,
    counts_less_one: Vec<u32>,
    position_gaps: Vec<u32>,
}

impl BlockDraft {
    #[inline]
    pub fn len(&self) -> usize {
        self.doc_gaps.len()
    }

    /// The number after the last document's.
    pub fn end(&self) -> Doc {
        self.next
    }

    #[inline]
    pub fn has_room_for(&self, positions: usize, most_documents: usize) -> bool {
        let is_small = self.position_gaps.len() + positions <= SHARED_POSITIONS;
        self.len() == 0 || self.len() < most_documents && is_small
    }

    /// Documents must rise, and so must each one's positions, of which there is at least one.
    #[inline]
    pub fn push(&mut self, doc: Doc, positions: impl ExactSizeIterator<Item = u32>) {
        self.doc_gaps.push(doc - self.next);
        self.next = doc + 1;
        self.counts_less_one.push(positions.len() as u32 - 1);
        let mut next = 0u32;
        for position in positions {
            self.position_gaps.push(position.wrapping_sub(next));
            next = position.wrapping_add(1);
        }
    }

    /// Appends the block to `out`. The draft then takes the next block of the same word.
    pub fn take(&mut self, out: &mut Vec<u8>) {
        let (doc_width, count_width) = (width_of(&self.doc_gaps), width_of(&self.counts_less_one));
        put_varints(out, [self.len() as u64, (count_width * WIDTHS + doc_width).into()]);
        pack(&self.doc_gaps, doc_width, out);
        pack(&self.counts_less_one, count_width, out);
        for run in self.position_gaps.chunks(BLOCK) {
            let width = width_of(run);
            out.push(width as u8);
            pack(run, width, out);
        }
        self.doc_gaps.clear();
        self.counts_less_one.clear();
        self.position_gaps.clear();
    }

    /// Makes the next document the first of another word.
    pub fn restart(&mut self) {
        self.next = 0;
    }
}

/// A block that is being read. Its methods give `None` for bytes that are malformed.
pub struct Block {
    /// The encoded block, which the caller provides.
    pub bytes: Vec<u8>,
    len: usize,
    /// The documents, followed by at least [`NEAR`] that are above all others.
    docs: [Doc; BLOCK + NEAR],
    /// For each document, how many positions those before it have. Then the number of them all.
    starts: [u32; 1 + BLOCK],
    /// A zero, and then the running sums of the positions' gaps.
    sums: Vec<u32>,
    count_width: u32,
    /// The first part that has not been unpacked, and where that starts and the block ends.
    packed: Part,
    next_byte: usize,
    end_byte: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Counts,
    Positions,
    None,
}

impl Block {
    pub fn new() -> Self {
        Self {
            bytes: Vec::with_capacity(512),
            len: 0,
            docs: [Doc::MAX; _],
            starts: [0; _],
            sums: Vec::new(),
            count_width: 0,
            packed: Part::None,
            next_byte: 0,
            end_byte: 0,
        }
    }

    /// Unpacks the documents of the block that has just been put in `bytes`. None is below `first`.
    #[inline]
    pub fn open(&mut self, first: Doc) -> Option<()> {
        let mut input = Decoder(&self.bytes);
        let len = input.narrow().filter(|len| (1..=BLOCK).contains(len))?;
        let widths = input.narrow().filter(|&widths: &u32| widths < WIDTHS * WIDTHS)?;
        let (doc_width, start) = (widths % WIDTHS, self.bytes.len() - input.0.len());
        self.count_width = widths / WIDTHS;
        self.packed = Part::Counts;
        self.next_byte = start + packed_len(len, doc_width);
        self.end_byte = self.bytes.len();
        if self.next_byte + packed_len(len, self.count_width) > self.end_byte {
            return None;
        }
        self.bytes.extend_from_slice(&[0; PADDING]);
        unpack_rising(&self.bytes[start..], doc_width, first.wrapping_sub(1), &mut self.docs, len)?;
        self.docs[len..][..NEAR].fill(Doc::MAX);
        self.len = len;
        (self.docs[0] >= first).then_some(())
    }

    #[inline]
    pub fn docs(&self) -> &[Doc] {
        &self.docs[..self.len]
    }

    /// The first place from `at` on whose document is `doc` or higher, or else the number of documents.
    #[inline(always)]
    pub fn search(&self, at: usize, doc: Doc) -> usize {
        let near = &self.docs[at..][..NEAR];
        if near[0] >= doc {
            at
        } else if near[NEAR - 1] >= doc {
            // Counting has no branch to mispredict.
            at + near.iter().map(|&it| usize::from(it < doc)).sum::<usize>()
        } else {
            self.docs().partition_point(|&it| it < doc)
        }
    }

    /// The documents, and the running sums of their counts. The word is in the document at place `n`
    /// as often as sum `n + 1` minus sum `n`.
    #[inline]
    pub fn counted(&mut self) -> Option<(&[Doc], &[u32])> {
        if self.packed == Part::Counts {
            self.unpack_counts()?;
        }
        Some((self.docs(), &self.starts[..=self.len]))
    }

    fn unpack_counts(&mut self) -> Option<()> {
        let (bytes, width) = (&self.bytes[self.next_byte..], self.count_width);
        unpack_rising(bytes, width, 0, &mut self.starts[1..], self.len)?;
        if self.starts[1] == 0 || self.starts[self.len] > MOST_POSITIONS {
            return None;
        }
        self.next_byte += packed_len(self.len, width);
        self.packed = Part::Positions;
        Some(())
    }

    /// Where the word stands in the document at place `at`.
    #[inline]
    pub fn positions(&mut self, at: usize) -> Option<Positions<'_>> {
        if self.packed != Part::None {
            self.unpack_positions()?;
        }
        let sums = &self.sums[self.starts[at] as usize..=self.starts[at + 1] as usize];
        Some(Positions { first: sums[0].wrapping_add(1), sums: &sums[1..] })
    }

    fn unpack_positions(&mut self) -> Option<()> {
        let total = *self.counted()?.1.last()? as usize;
        let mut next = self.next_byte;
        // Each run takes a byte, so few bytes cannot claim much memory.
        if total.div_ceil(BLOCK) > self.end_byte - next {
            return None;
        }
        if self.sums.len() < total + GROUP {
            self.sums.resize(total + GROUP, 0);
        }
        for start in (0..total).step_by(BLOCK) {
            let (len, width) = (BLOCK.min(total - start), u32::from(self.bytes[next]));
            let end = next + 1 + packed_len(len, width);
            if width >= WIDTHS || end > self.end_byte {
                return None;
            }
            let (before, sums) = self.sums[start..].split_first_mut()?;
            let groups = &mut sums.as_chunks_mut().0[..len.div_ceil(GROUP)];
            unpack(&self.bytes[next + 1..], width, *before, groups);
            next = end;
        }
        self.packed = Part::None;
        Some(())
    }

    /// Frees the positions of a very long document, which a query could otherwise hold once for each
    /// of its words.
    #[inline]
    pub fn trim(&mut self) {
        if self.sums.len() > SHARED_POSITIONS + GROUP && self.packed == Part::None {
            self.sums = Vec::new();
            self.packed = Part::Positions;
        }
    }
}

/// Unpacks `len` numbers, unless their sum wraps around. `before` is below 2^31, or stands for −1.
#[inline]
fn unpack_rising(bytes: &[u8], width: u32, before: u32, out: &mut [u32], len: usize) -> Option<()> {
    /// A block of gaps this wide adds up to at most 2^30.
    const SAFE_WIDTH: u32 = 23;
    unpack(bytes, width, before, &mut out.as_chunks_mut().0[..len.div_ceil(GROUP)]);
    (width <= SAFE_WIDTH || out[..len].is_sorted_by(|a, b| a < b)).then_some(())
}

/// A word's positions in one document. There is at least one.
#[derive(Clone, Copy)]
pub struct Positions<'a> {
    /// The sum that stands for position 0.
    first: u32,
    sums: &'a [u32],
}

impl<'a> Positions<'a> {
    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = u32> + 'a {
        self.sums.iter().map(move |sum| sum.wrapping_sub(self.first))
    }
}

impl<'a> From<&'a [u32]> for Positions<'a> {
    #[inline]
    fn from(positions: &'a [u32]) -> Self {
        Self { first: 0, sums: positions }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_in_the_format_is_true() {
        let (mut draft, mut block) = (BlockDraft::default(), Block::new());
        draft.push(0, [0].into_iter());
        draft.push(3, [2, 5].into_iter());
        draft.take(&mut block.bytes);
        assert_eq!(block.bytes, [0x02, 0x23, 0x08, 0x02, 0x02, 0x28]);
        block.open(0).unwrap();
        assert_eq!(block.docs(), [0, 3]);
        assert!(block.positions(1).unwrap().iter().eq([2, 5]));
    }
}
