//! Finding a tree's best matches without scoring them all: block-max MaxScore.
//!
//! Once ten matches are kept, the worst one's score is a *threshold* that any other has to beat. The
//! peaks of a list and of each block bound what its term can add to a score. That saves work in
//! three ways:
//!
//! 1. In `wolf OR the`, a document with only `the` soon cannot beat the threshold. So candidates come
//!    only from the *drivers*, here `wolf`, and the other lists are merely looked into.
//! 2. The search goes through *windows* of documents, in which each term stays in one block. If those
//!    blocks' bounds do not add up to more than the threshold, none of them is read.
//! 3. In a block that is read, a document's count and length mostly rule it out before any other
//!    term is looked for.
//!
//! A bound is never too low, so the result is exactly that of scoring every match.

mod candidates;
mod scorer;

use super::best::{Best, Rank};
use super::bm25::Bm25;
use super::matcher::{Terms, is_in_any};
use super::reader::{END, Reader};
use super::term::Term;
use crate::engine::index::text::Doc;
use crate::engine::page::array::ArrayReader;
use crate::error::Checked;
use candidates::{Candidate, Candidates};
use scorer::{Bound, Scorer, add_up_others};

struct Search<'a> {
    reader: &'a Reader<'a>,
    bm25: Bm25,
    best: &'a mut Best,
    scorers: Vec<Scorer>,
    excluded: Vec<Term>,
    lengths: ArrayReader<'a>,
    candidates: Candidates,
}

/// Offers `best` each match that beats its threshold. `weights` has one for each required term.
pub fn search(
    reader: &Reader<'_>,
    Terms { required, excluded }: Terms,
    (bm25, weights): (Bm25, &[f64]),
    best: &mut Best,
) -> Checked<()> {
    let mut scorers = Vec::with_capacity(weights.len());
    for alternatives in required {
        let end = scorers.len() + alternatives.len();
        for term in alternatives {
            scorers.push(Scorer::new(term, bm25, weights[scorers.len()], scorers.len() + 1 == end));
        }
    }
    add_up_others(&mut scorers, |scorer| &mut scorer.in_tree);
    let (lengths, candidates) = (reader.text.documents.lengths(), Candidates::default());
    Search { reader, bm25, best, scorers, excluded, lengths, candidates }.run()
}

impl Search<'_> {
    fn run(&mut self) -> Checked<()> {
        let (mut from, mut chosen_for) = (0, None);
        while from != END {
            self.reader.state.check_cancel()?;
            if chosen_for != Some(self.best.threshold) {
                chosen_for = Some(self.best.threshold);
                self.choose_drivers();
            }
            let start = self.first_possible(from)?;
            from = if start == from { self.search_window()? } else { start };
        }
        Ok(())
    }

    /// Chooses the cheapest terms of which every document that beats the threshold has one.
    fn choose_drivers(&mut self) {
        // Any one clause would do. So do the terms that are left after taking away the weakest, for
        // as long as those together cannot beat the threshold.
        let margin = if self.scorers.len() > 1 { 1e-9 } else { 0.0 };
        let mut weak = margin;
        self.scorers.iter_mut().for_each(|scorer| scorer.is_driver = true);
        while let Some(weakest) = (self.scorers.iter_mut().filter(|it| it.is_driver))
            .min_by(|a, b| a.in_tree.own.total_cmp(&b.in_tree.own))
            && weak + weakest.in_tree.own <= self.best.threshold
        {
            weak += weakest.in_tree.own;
            weakest.is_driver = false;
        }
        let mut least: u64 = self.scorers.iter().filter(|it| it.is_driver).map(|it| it.cost).sum();
        let (mut cheapest, mut start) = (None, 0);
        for clause in self.scorers.split_inclusive(|scorer| scorer.ends_clause) {
            let cost = clause.iter().map(|scorer| scorer.cost).sum();
            if cost < least {
                least = cost;
                cheapest = Some(start..start + clause.len());
            }
            start += clause.len();
        }
        if let Some(clause) = cheapest {
            for (number, scorer) in self.scorers.iter_mut().enumerate() {
                scorer.is_driver = clause.contains(&number);
            }
        }
    }

    /// Moves the terms up to `from`. If no match can be there, it gives a later document to try.
    #[inline]
    fn first_possible(&mut self, from: Doc) -> Checked<Doc> {
        let (threshold, mut first) = (self.best.threshold, END);
        for driver in self.scorers.iter_mut().filter(|scorer| scorer.is_driver) {
            driver.advance(self.reader, self.bm25, from, threshold)?;
            first = first.min(driver.next);
        }
        if first != from {
            return Ok(first);
        }
        for clause in self.scorers.split_inclusive_mut(|scorer| scorer.ends_clause) {
            let mut first = END;
            for scorer in clause {
                if !scorer.is_driver {
                    scorer.advance(self.reader, self.bm25, from, threshold)?;
                }
                first = first.min(scorer.next);
            }
            if first != from {
                return Ok(first);
            }
        }
        Ok(from)
    }

    /// Searches the window in which the terms stand, and says where to go on.
    #[inline]
    fn search_window(&mut self) -> Checked<Doc> {
        let end = self.scorers.iter().map(|scorer| scorer.block_end).min().unwrap_or(END);
        for scorer in &mut self.scorers {
            scorer.in_window.own = if scorer.next < end { scorer.in_block } else { 0.0 };
        }
        add_up_others(&mut self.scorers, |scorer| &mut scorer.in_window);
        self.candidates.clear();
        for (number, scorer) in self.scorers.iter_mut().enumerate() {
            let (Bound { own, others }, threshold) = (scorer.in_window, self.best.threshold);
            if scorer.is_driver && scorer.next < end && own + others > threshold {
                let sieve = self.bm25.sieve(scorer.weight, threshold - others);
                self.candidates.add(
                    self.reader,
                    (number, scorer),
                    end,
                    sieve,
                    &mut self.lengths,
                )?;
            }
        }
        self.candidates.score(self.reader, self.bm25, &mut self.scorers)?;
        let next = self.offer_candidates()?.max(end);
        for scorer in self.scorers.iter_mut().filter(|it| it.is_driver && it.next < next) {
            let sieve = self.bm25.sieve(scorer.weight, self.best.threshold - scorer.in_tree.others);
            scorer.pass_weak_postings(self.reader, next, sieve, &mut self.lengths)?;
        }
        Ok(next)
    }

    /// Offers the candidates that beat the threshold. After a removed node, it may give a later document
    /// to go on from.
    #[inline]
    fn offer_candidates(&mut self) -> Checked<Doc> {
        let mut next = 0;
        for &Candidate { doc, score, .. } in self.candidates.get() {
            if score > self.best.threshold
                && doc >= next
                && !is_in_any(&mut self.excluded, self.reader, doc)?
            {
                next = self.reader.unless_removed(doc)?;
                if next == doc {
                    self.best.offer(Rank { score, id: self.reader.text.documents.id(doc)? });
                }
            }
        }
        Ok(next)
    }
}
