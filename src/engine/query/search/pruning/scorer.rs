//! One term of a search that prunes, and the bounds on its score.

use crate::engine::index::text::{Doc, Peak};
use crate::engine::page::array::ArrayReader;
use crate::engine::query::search::bm25::{Bm25, HIGHEST_SHARE, Sieve};
use crate::engine::query::search::reader::{END, Reader};
use crate::engine::query::search::term::Term;
use crate::error::Checked;

/// A required term, with the bounds on what it adds to a score.
pub struct Scorer {
    pub term: Term,
    pub weight: f64,
    /// Whether it is the last of a clause's alternatives.
    pub ends_clause: bool,
    /// About how many documents it has.
    pub cost: u64,
    pub is_driver: bool,
    pub in_tree: Bound,
    pub in_window: Bound,
    /// Where its present block ends, and the bound in there.
    pub block_end: Doc,
    pub in_block: f64,
    /// No document before this one both has the term and can beat the threshold.
    pub next: Doc,
}

#[derive(Clone, Copy, Default)]
pub struct Bound {
    pub own: f64,
    /// The sum of the bounds of all other terms.
    pub others: f64,
}

/// Fills in [`Bound::others`].
#[inline]
pub fn add_up_others(scorers: &mut [Scorer], bound: impl Fn(&mut Scorer) -> &mut Bound) {
    // A sum of three or more depends on its order, so a bound needs a margin. Without one, a
    // tie with the threshold is enough to pass over a block.
    let margin = if scorers.len() > 2 { 1e-9 } else { 0.0 };
    let (mut before, mut after) = (margin, 0.0);
    for bound in scorers.iter_mut().map(&bound) {
        bound.others = before;
        before += bound.own;
    }
    for bound in scorers.iter_mut().rev().map(&bound) {
        bound.others += after;
        after += bound.own;
    }
}

impl Scorer {
    pub fn new(mut term: Term, bm25: Bm25, weight: f64, ends_clause: bool) -> Self {
        let lead = term.lead();
        let own = match lead.peaks() {
            Some(peaks) => weight * bm25.best_share(peaks),
            None if lead.documents() == Some(0) => 0.0,
            None => weight * HIGHEST_SHARE,
        };
        Self {
            cost: lead.documents().unwrap_or(u32::MAX).into(),
            term,
            weight,
            ends_clause,
            is_driver: false,
            in_tree: Bound { own, others: 0.0 },
            in_window: Bound::default(),
            block_end: 0,
            in_block: own,
            next: 0,
        }
    }

    /// Moves to the first block from `from` on in which some document could beat `threshold`.
    ///
    /// A document in a block that is passed over may yet be scored without this term. That only
    /// lowers a score that was too low anyway.
    #[inline]
    pub fn advance(
        &mut self,
        reader: &Reader<'_>,
        bm25: Bm25,
        from: Doc,
        threshold: f64,
    ) -> Checked<()> {
        let lead = self.term.lead();
        if from >= self.block_end {
            let found = lead.find_block(reader, from, |peaks| {
                self.in_block = self.weight * bm25.best_share(peaks);
                self.in_block + self.in_tree.others > threshold
            })?;
            let docs = found.unwrap_or(END..END);
            self.next = docs.start;
            self.block_end = docs.end;
        }
        if self.next <= from {
            self.next = lead.peek(from).unwrap_or(from);
        }
        Ok(())
    }

    /// Moves to the first posting from `from` on that passes `sieve`, as far as its block has been
    /// read. Without this, a rare driver would need a window for each of its documents.
    #[inline]
    pub fn pass_weak_postings(
        &mut self,
        reader: &Reader<'_>,
        from: Doc,
        sieve: Sieve,
        lengths: &mut ArrayReader<'_>,
    ) -> Checked<()> {
        let lead = self.term.lead();
        if lead.peek(from).is_some() {
            let (block, first) = lead.block();
            let (docs, sums) = block.counted().ok_or_else(|| reader.text.malformed())?;
            for (&doc, sums) in docs[first..].iter().zip(sums[first..].windows(2)) {
                if sieve.passes(Peak { count: sums[1] - sums[0], length: lengths.get(doc)? }) {
                    self.next = doc;
                    return Ok(());
                }
            }
            self.next = self.block_end;
        }
        Ok(())
    }
}
