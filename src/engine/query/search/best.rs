//! Keeping the best few of the matches, which come by rising internal id.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::engine::model::NodeId;

/// The better is the lesser, and among equal scores the older.
#[derive(Clone, Copy, PartialEq)]
pub struct Rank {
    pub score: f64,
    pub id: NodeId,
}

impl Eq for Rank {}

impl Ord for Rank {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.score.total_cmp(&self.score).then(self.id.cmp(&other.id))
    }
}

impl PartialOrd for Rank {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

pub struct Best {
    size: usize,
    /// This rank and all better ones have been given already, and are not kept.
    given: Option<Rank>,
    kept: BinaryHeap<Rank>,
    /// A later match is kept only if it scores above this. It rises once `size` are kept.
    pub threshold: f64,
}

impl Best {
    /// It keeps no score below `least`.
    pub fn new(size: usize, given: Option<Rank>, least: f64) -> Self {
        Self {
            size,
            given,
            kept: BinaryHeap::with_capacity(size.min(64)),
            threshold: least.next_down().max(0.0),
        }
    }

    /// `rank` must score above the threshold.
    #[inline]
    pub fn offer(&mut self, rank: Rank) {
        if self.given.is_some_and(|given| rank <= given) {
            return;
        }
        if self.kept.len() < self.size {
            self.kept.push(rank);
        } else if let Some(mut worst) = self.kept.peek_mut() {
            *worst = rank;
        }
        if let Some(worst) = self.kept.peek().filter(|_| self.kept.len() == self.size) {
            self.threshold = worst.score;
        }
    }

    pub fn into_sorted(self) -> Vec<Rank> {
        self.kept.into_sorted_vec()
    }
}
