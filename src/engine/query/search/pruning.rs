//! Finding a tree's best matches without scoring them all: block-max MaxScore.
//!
//! Once ten matches are kept, the worst one's score is a *threshold* that any other has to beat. The
//! peaks of a list and of each block bound what its term can add to a score. That spares work thrice:
//!
//! 1. In `wolf OR the`, a document with only `the` soon cannot beat the threshold. So candidates come
//!    only from the *drivers*, here `wolf`, and the other lists are merely looked into.
//! 2. The search goes through *windows* of documents, in which each term stays in one block. If those
//!    blocks' bounds do not add up to more than the threshold, none of them is read.
//! 3. In a block that is read, a document's count and length mostly rule it out before any other
//!    term is looked for.
//!
//! A bound is never too low, so the result is exactly that of scoring every match.

use super::best::{Best, Rank};
use super::bm25::{Bm25, HIGHEST_SHARE, Sieve};
use super::matcher::{Terms, is_in_any};
use super::reader::{END, Reader};
use super::term::Term;
use crate::engine::index::text::{BLOCK, Doc, Peak};
use crate::engine::page::array::ArrayReader;
use crate::error::Checked;

/// A required term, with the bounds on what it adds to a score.
struct Scorer {
    term: Term,
    weight: f64,
    /// Whether it is the last of a clause's alternatives.
    ends_clause: bool,
    /// About how many documents it has.
    cost: u64,
    is_driver: bool,
    in_tree: Bound,
    in_window: Bound,
    /// Where its present block ends, and the bound in there.
    block_end: Doc,
    in_block: f64,
    /// No document before this one has the term.
    next: Doc,
}

#[derive(Clone, Copy, Default)]
struct Bound {
    own: f64,
    /// The sum of the bounds of all other terms.
    others: f64,
}

#[derive(Clone, Copy)]
struct Candidate {
    doc: Doc,
    /// The posting of the driver that it comes from.
    posting: Peak,
    /// What the terms so far add up to.
    score: f64,
    /// Whether it has a term of the clause that is being scored.
    has_clause: bool,
}

struct Search<'a> {
    reader: &'a Reader<'a>,
    bm25: Bm25,
    best: &'a mut Best,
    scorers: Vec<Scorer>,
    excluded: Vec<Term>,
    lengths: ArrayReader<'a>,
    /// Room for the postings of one block that pass a sieve.
    passed: [(Doc, Peak); BLOCK],
    candidates: Vec<Candidate>,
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
    let (lengths, candidates) = (reader.text.documents.lengths(), Vec::with_capacity(BLOCK));
    let passed = [Default::default(); BLOCK];
    Search { reader, bm25, best, scorers, excluded, lengths, passed, candidates }.run()
}

/// Fills in [`Bound::others`].
#[inline]
fn add_up_others(scorers: &mut [Scorer], bound: impl Fn(&mut Scorer) -> &mut Bound) {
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
    fn new(mut term: Term, bm25: Bm25, weight: f64, ends_clause: bool) -> Self {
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
    fn advance(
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
    fn pass_weak_postings(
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
        let (mut sources, mut source) = (0, None);
        for number in 0..self.scorers.len() {
            let Scorer { is_driver, next, in_window: Bound { own, others }, .. } =
                self.scorers[number];
            if is_driver && next < end && own + others > self.best.threshold {
                self.add_candidates(number, end)?;
                sources += 1;
                source = Some(number);
            }
        }
        if sources > 1 {
            self.candidates.sort_by_key(|candidate| candidate.doc);
            self.candidates.dedup_by_key(|candidate| candidate.doc);
        }
        self.score_candidates(source.filter(|_| sources == 1))?;
        let next = self.offer_candidates()?.max(end);
        for scorer in self.scorers.iter_mut().filter(|it| it.is_driver && it.next < next) {
            let sieve = self.bm25.sieve(scorer.weight, self.best.threshold - scorer.in_tree.others);
            scorer.pass_weak_postings(self.reader, next, sieve, &mut self.lengths)?;
        }
        Ok(next)
    }

    /// Adds those of a driver's documents in the window that could beat the threshold.
    #[inline]
    fn add_candidates(&mut self, driver: usize, end: Doc) -> Checked<()> {
        let Scorer { term, weight, in_window, next, .. } = &mut self.scorers[driver];
        let sieve = self.bm25.sieve(*weight, self.best.threshold - in_window.others);
        let lead = term.lead();
        let failing = sieve.highest_failing_count(lead.block_peaks());
        lead.seek(self.reader, *next)?;
        let (block, first) = lead.block();
        let last = if block.docs().last() < Some(&end) {
            block.docs().len()
        } else {
            block.search(first, end)
        };
        let (docs, sums) = block.counted().ok_or_else(|| self.reader.text.malformed())?;
        let (docs, sums, mut lengths) = (&docs[first..last], &sums[first..=last], self.lengths);
        let (passed, mut len) = (&mut self.passed, 0);
        for (start, docs) in (0..).step_by(64).zip(docs.chunks(64)) {
            let sums = &sums[start..=start + docs.len()];
            let mut places = places_above(sums, failing);
            while places != 0 {
                let at = places.trailing_zeros() as usize;
                places &= places - 1;
                let posting =
                    Peak { count: sums[at + 1] - sums[at], length: lengths.get(docs[at])? };
                // Writing each one down spares a branch that is hard to predict.
                passed[len % BLOCK] = (docs[at], posting);
                len += usize::from(sieve.passes(posting));
            }
        }
        self.lengths = lengths;
        let candidate = |&(doc, posting)| Candidate { doc, posting, score: 0.0, has_clause: false };
        self.candidates.extend(passed[..len].iter().map(candidate));
        Ok(())
    }

    /// Scores the candidates, and keeps those that have every clause. `source` is the driver that all
    /// of them come from, if there is one.
    ///
    /// Going term by term lets the processor work on several candidates at once.
    #[inline]
    fn score_candidates(&mut self, source: Option<usize>) -> Checked<()> {
        for (number, scorer) in self.scorers.iter_mut().enumerate() {
            let Some(last) = self.candidates.last() else { break };
            let (bm25, weight) = (self.bm25, scorer.weight);
            let add = |candidate: &mut Candidate, count| {
                candidate.score += weight * bm25.share(Peak { count, ..candidate.posting });
                candidate.has_clause |= count > 0;
            };
            if scorer.next > last.doc {
                // None of them has the term.
            } else if !scorer.term.is_word() {
                for candidate in &mut self.candidates {
                    add(candidate, scorer.term.count_in(self.reader, candidate.doc)?);
                }
            } else if source == Some(number) {
                self.candidates.iter_mut().for_each(|it| add(it, it.posting.count));
            } else {
                let word = scorer.term.lead();
                word.seek(self.reader, scorer.next)?;
                let (docs, sums) =
                    word.block().0.counted().ok_or_else(|| self.reader.text.malformed())?;
                for candidate in &mut self.candidates {
                    let at = docs[..docs.len() - 1].partition_point(|&doc| doc < candidate.doc);
                    add(
                        candidate,
                        u32::from(docs[at] == candidate.doc) * (sums[at + 1] - sums[at]),
                    );
                }
            }
            if scorer.ends_clause {
                let mut kept = 0;
                for at in 0..self.candidates.len() {
                    let candidate = self.candidates[at];
                    self.candidates[kept] = Candidate { has_clause: false, ..candidate };
                    kept += usize::from(candidate.has_clause);
                }
                self.candidates.truncate(kept);
            }
        }
        Ok(())
    }

    /// Offers the candidates that beat the threshold. After a removed node, it may give a later document
    /// to go on from.
    #[inline]
    fn offer_candidates(&mut self) -> Checked<Doc> {
        let mut next = 0;
        for &Candidate { doc, score, .. } in &self.candidates {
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

/// A bit for each of up to 64 postings whose count is above `failing`, given the counts' running sums.
#[inline]
fn places_above(sums: &[u32], failing: u32) -> u64 {
    if failing == 0 {
        return u64::MAX >> (65 - sums.len());
    }
    // A byte for each comes from vector instructions, and a product gathers eight into bits.
    let mut flags = [0u8; 64];
    for (flag, (before, after)) in flags.iter_mut().zip(sums.iter().zip(&sums[1..])) {
        *flag = u8::from(after - before > failing);
    }
    let bits =
        |flags: &[u8; 8]| u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags.as_chunks().0.iter().rev().fold(0, |places, flags| places << 8 | bits(flags))
}
