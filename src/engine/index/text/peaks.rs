//! What a search can know of the scores in a posting list without reading it.
//!
//! A word's score in a document rises with its count there, and falls with the document's length. How
//! the two weigh against each other depends on the whole index, which changes. So a list stores no
//! scores, but *peaks*: the pairs of count and length that no other pair beats in both. For the
//! postings (1, 9), (2, 4) and (3, 20), those are the last two.
//!
//! ```text
//! peaks = u8 number of fours | fours        four = 4 u16 counts | 4 u16 lengths
//! ```
//!
//! They come in fours so that a search can test four at once, and the last peak is repeated to fill
//! its four. A count of 65,535 stands for any, and a length is cut to 65,535.

use std::collections::BinaryHeap;

const MOST_PEAKS: usize = 8;
/// A list's [`Hint`] is its posting of this rank. Some more than the first page of a search, so that
/// a few of them may be removed.
const HINT_RANK: usize = if cfg!(any(test, fuzzing)) { 2 } else { 12 };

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

    /// Appends the peaks, rising. They then move into `parent`.
    pub fn take(&mut self, out: &mut Vec<u8>, parent: &mut Self) {
        self.0.sort_unstable();
        // Too many are joined in groups, each to one that has the best of its members.
        let (len, groups) = (self.0.len(), self.0.len().min(MOST_PEAKS));
        let first_of = |group: usize| group * len / groups;
        let narrow = |field| u16::try_from(field).unwrap_or(u16::MAX).to_le_bytes();
        out.push(groups.div_ceil(4) as u8);
        for four in (0..groups).step_by(4) {
            let four = [0, 1, 2, 3].map(|lane| (four + lane).min(groups - 1));
            out.extend(
                four.map(|group| narrow(self.0[first_of(group + 1) - 1].count)).as_flattened(),
            );
            out.extend(four.map(|group| narrow(self.0[first_of(group)].length)).as_flattened());
        }
        self.0.drain(..).for_each(|peak| parent.add(peak));
    }
}

/// Peaks as they are stored.
#[derive(Clone, Copy, Default)]
pub struct StoredPeaks<'a>(pub &'a [[u8; 16]]);

impl StoredPeaks<'_> {
    #[inline]
    pub fn fours(self) -> impl Iterator<Item = [Peak; 4]> {
        self.0.iter().map(|&four| {
            let [counts, lengths]: [[u16; 4]; 2] = bytemuck::cast(four);
            std::array::from_fn(|lane| Peak {
                count: match u16::from_le(counts[lane]) {
                    u16::MAX => i32::MAX as u32,
                    count => count.into(),
                },
                length: u16::from_le(lengths[lane]).into(),
            })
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
