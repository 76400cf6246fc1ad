//! What a search can know of the scores in a posting list without reading it.
//!
//! A word's score in a document rises with its count there, and falls with the document's length. How
//! the two weigh against each other depends on the whole index, which changes. So a list stores no
//! scores, but *peaks*: the pairs of count and length that no other pair beats in both. For the
//! postings (1, 9), (2, 4) and (3, 20), those are the last two.
//!
//! ```text
//! peak = u16 count | u16 length        a count of 65,535 stands for any; a length is cut to 65,535
//! ```

use std::collections::BinaryHeap;

const MOST_PEAKS: usize = 8;
/// A list's [`Hint`] is its posting of this rank. Some more than the first page of a search, so that
/// a few of them may be removed.
const HINT_RANK: usize = if cfg!(any(test, fuzzing)) { 2 } else { 14 };

/// How often a word is in a document, and that document's length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Peak {
    pub count: u32,
    pub length: u32,
}

impl Peak {
    /// Whether `other` cannot score higher, whatever the rest of the index is like.
    #[inline]
    pub fn covers(self, other: Self) -> bool {
        self.count >= other.count && self.length <= other.length
    }
}

/// The peaks of some postings that are being written.
#[derive(Default)]
pub struct Peaks(Vec<Peak>);

impl Peaks {
    #[inline]
    pub fn add(&mut self, new: Peak) {
        if !self.0.iter().any(|peak| peak.covers(new)) {
            self.0.retain(|&peak| !new.covers(peak));
            self.0.push(new);
        }
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Appends their number as a byte and then the peaks, rising. They move into `parent`.
    pub fn take(&mut self, out: &mut Vec<u8>, parent: &mut Self) {
        self.0.sort_unstable();
        // Too many are joined in groups, each to one that has the best of its members.
        let groups = self.0.chunks(self.0.len().div_ceil(MOST_PEAKS));
        out.push(groups.len() as u8);
        for group in groups {
            for field in [group[group.len() - 1].count, group[0].length] {
                out.extend(u16::try_from(field).unwrap_or(u16::MAX).to_le_bytes());
            }
        }
        self.0.drain(..).for_each(|peak| parent.add(peak));
    }
}

/// Peaks as they are stored.
#[derive(Clone, Copy, Default)]
pub struct StoredPeaks<'a>(pub &'a [[u8; 4]]);

impl StoredPeaks<'_> {
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Peak> {
        self.0.iter().map(|&[a, b, c, d]| Peak {
            count: match u16::from_le_bytes([a, b]) {
                u16::MAX => u32::MAX,
                count => count.into(),
            },
            length: u16::from_le_bytes([c, d]).into(),
        })
    }
}

/// Finds a posting that only a few of a list's others are likely to outscore. A search starts from its
/// score instead of from zero, and starts again if that leaves it too few matches.
pub struct Hint {
    /// BM25 falls with (length + this) / count.
    added_length: f32,
    /// The best postings so far, each with the bits of that ratio, which sort as the ratio does.
    best: BinaryHeap<(u32, Peak)>,
}

impl Hint {
    pub fn new(mean_length: f32) -> Self {
        Self { added_length: mean_length / 3.0, best: BinaryHeap::new() }
    }

    #[inline]
    pub fn add(&mut self, posting: Peak) {
        let ratio = ((posting.length as f32 + self.added_length) / posting.count as f32).to_bits();
        if self.best.len() < HINT_RANK {
            self.best.push((ratio, posting));
        } else if let Some(mut worst) = self.best.peek_mut().filter(|worst| ratio < worst.0) {
            *worst = (ratio, posting);
        }
    }

    /// The hint, which has the count 0 if the list is too short for one. The next list can then begin.
    pub fn take(&mut self) -> Peak {
        let hint = self.best.peek().filter(|_| self.best.len() == HINT_RANK).map(|worst| worst.1);
        self.best.clear();
        hint.unwrap_or_default()
    }
}
