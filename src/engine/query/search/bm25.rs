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
    mean_length: f64,
}

impl Bm25 {
    pub fn of(plan: &Plan) -> Self {
        let nodes: f64 = plan.trees.iter().map(|tree| tree.totals.members as f64).sum();
        let length: f64 = plan.trees.iter().map(|tree| tree.totals.length as f64).sum();
        Self { nodes, mean_length: length.max(1.0) / nodes.max(1.0) }
    }

    /// The weight of a term that `holders` nodes have.
    pub fn weight(&self, holders: u64) -> f64 {
        f64::ln((self.nodes - holders as f64 + 0.5) / (holders as f64 + 0.5)).max(LEAST_WEIGHT)
    }

    /// It is rounded, so that no weight can make two different shares equal.
    #[inline]
    pub fn share(&self, Peak { count, length }: Peak) -> f64 {
        let (count, length) = (f64::from(count), f64::from(length) / self.mean_length);
        f64::from((count * (K1 + 1.0) / (count + K1 * (1.0 - B + B * length))) as f32)
    }

    /// The highest share of any document under a skip.
    #[inline]
    pub fn best_share(&self, peaks: StoredPeaks<'_>) -> f64 {
        peaks.map(|peak| self.share(peak)).fold(0.0, f64::max)
    }

    /// A quick test of whether a share can be above `least`.
    #[inline]
    pub fn sieve(&self, least: f64) -> Sieve {
        // This is the formula for a share solved for the length, with a margin for all rounding.
        let scale = self.mean_length / (K1 * B);
        let per_count = ((K1 + 1.0) / (least * 0.9999).max(1e-9) - 1.0) * scale;
        Sieve { per_count: per_count as f32, less: (K1 * (1.0 - B) * scale) as f32 }
    }
}

#[derive(Clone, Copy)]
pub struct Sieve {
    per_count: f32,
    less: f32,
}

impl Sieve {
    #[inline]
    pub fn passes(self, Peak { count, length }: Peak) -> bool {
        length as f32 + self.less <= count as f32 * self.per_count
    }
}
