//! The score of a match. A phrase or a prefix counts as one term.
//!
//! A score is the sum, over the terms that a node has, of the term's weight times its share.

use super::Plan;
use crate::engine::index::text::{Peak, StoredPeaks};

/// How soon a term's repeats stop counting, and how much a node's length counts against it.
const K1: f64 = 1.2;
const B: f64 = 0.75;
/// The weight of a term that half of the nodes or more have.
const LEAST_WEIGHT: f64 = 0.01;
/// Above every share.
pub const HIGHEST_SHARE: f64 = K1 + 1.001;

#[derive(Clone, Copy)]
pub struct Bm25 {
    nodes: f64,
    /// What each word of a node adds to the divisor of a share.
    per_word: f64,
}

impl Bm25 {
    pub fn of(plan: &Plan) -> Self {
        let nodes: f64 = plan.trees.iter().map(|tree| tree.totals.members as f64).sum();
        let length: f64 = plan.trees.iter().map(|tree| tree.totals.length as f64).sum();
        Self { nodes, per_word: K1 * B * nodes.max(1.0) / length.max(1.0) }
    }

    /// The weight of a term that `holders` nodes have.
    pub fn weight(&self, holders: u64) -> f64 {
        f64::ln((self.nodes - holders as f64 + 0.5) / (holders as f64 + 0.5)).max(LEAST_WEIGHT)
    }

    /// It is rounded, so that no weight can make two different shares equal.
    #[inline]
    pub fn share(&self, Peak { count, length }: Peak) -> f64 {
        let divisor = f64::from(count) + K1 * (1.0 - B) + self.per_word * f64::from(length);
        f64::from((f64::from(count) * (K1 + 1.0) / divisor) as f32)
    }

    /// The highest share of any document under a skip.
    #[inline]
    pub fn best_share(&self, peaks: StoredPeaks<'_>) -> f64 {
        let higher = |a: f64, b: f64| if a > b { a } else { b };
        let mut best = 0.0;
        for [a, b, c, d] in peaks.fours() {
            let [a, b, c, d] = [self.share(a), self.share(b), self.share(c), self.share(d)];
            best = higher(best, higher(higher(a, c), higher(b, d)));
        }
        best
    }

    /// A test of whether a term of this weight can add more than `needed`.
    #[inline]
    pub fn sieve(&self, weight: f64, needed: f64) -> Sieve {
        // This is the formula for a share without its division, and with a margin for all rounding.
        let needed = (needed * 0.9999).max(0.0);
        Sieve {
            per_count: (weight * (K1 + 1.0) - needed) as f32,
            per_word: (needed * self.per_word) as f32,
            fixed: (needed * K1 * (1.0 - B)) as f32,
        }
    }
}

/// It is quicker than working out a score. What it refuses is too low, and what it passes may be.
#[derive(Clone, Copy, Default)]
pub struct Sieve {
    per_count: f32,
    per_word: f32,
    fixed: f32,
}

impl Sieve {
    #[inline]
    pub fn passes(self, Peak { count, length }: Peak) -> bool {
        count as f32 * self.per_count >= length as f32 * self.per_word + self.fixed
    }

    /// No posting under these peaks passes unless its count is higher than this.
    #[inline]
    pub fn highest_failing_count(self, peaks: StoredPeaks<'_>) -> u32 {
        let (mut highest, mut all_fail) = (0, true);
        for four in peaks.fours() {
            for peak in four {
                all_fail &= !self.passes(peak);
                highest = std::hint::select_unpredictable(all_fail, peak.count, highest);
            }
        }
        highest
    }
}
