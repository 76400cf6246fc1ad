//! The documents of one window that could beat the threshold.
//!
//! Each step goes through all of them in a loop without branches that are hard to predict, so the
//! processor works on several at once.

use super::scorer::Scorer;
use crate::engine::index::text::{Doc, Peak};
use crate::engine::page::array::ArrayReader;
use crate::engine::query::search::bm25::{Bm25, Sieve};
use crate::engine::query::search::reader::Reader;
use crate::error::Checked;

#[derive(Clone, Copy, Default)]
pub struct Candidate {
    pub doc: Doc,
    /// What the terms so far add up to.
    pub score: f64,
    /// The posting of the driver that it comes from.
    posting: Peak,
    /// Whether it has a term of the clause that is being scored.
    has_clause: bool,
}

#[derive(Default)]
pub struct Candidates {
    /// Only the first `len` count. The rest is room to write in.
    all: Vec<Candidate>,
    len: usize,
    source: Source,
}

/// The drivers that the candidates come from.
#[derive(Clone, Copy, Default, PartialEq)]
enum Source {
    #[default]
    None,
    One(usize),
    Several,
}

impl Candidates {
    pub fn clear(&mut self) {
        self.len = 0;
        self.source = Source::None;
    }

    #[inline]
    pub fn get(&self) -> &[Candidate] {
        &self.all[..self.len]
    }

    /// Adds the documents before `end` that pass `sieve`, from the driver with this number.
    #[inline]
    pub fn add(
        &mut self,
        reader: &Reader<'_>,
        (number, driver): (usize, &mut Scorer),
        end: Doc,
        sieve: Sieve,
        shared_lengths: &mut ArrayReader<'_>,
    ) -> Checked<()> {
        let lead = driver.term.lead();
        let failing = sieve.highest_failing_count(lead.block_peaks());
        lead.seek(reader, driver.next)?;
        let (block, first) = lead.block();
        let last =
            if end < driver.block_end { block.search(first, end) } else { block.docs().len() };
        let (docs, sums) = block.counted().ok_or_else(|| reader.text.malformed())?;
        let (docs, sums) = (&docs[first..last], &sums[first..=last]);
        if self.all.len() < self.len + docs.len() {
            self.all.resize(self.len + docs.len(), Candidate::default());
        }
        // Copies stay in registers.
        let (mut lengths, room, mut len) = (*shared_lengths, &mut self.all[self.len..], 0);
        for (start, docs) in (0..).step_by(64).zip(docs.chunks(64)) {
            let sums = &sums[start..=start + docs.len()];
            let mut places = places_above(sums, failing);
            while places != 0 {
                let at = places.trailing_zeros() as usize;
                places &= places - 1;
                let (doc, count) = (docs[at], sums[at + 1] - sums[at]);
                let posting = Peak { count, length: lengths.get(doc)? };
                // One that fails is overwritten by the next.
                room[len] = Candidate { doc, score: 0.0, posting, has_clause: false };
                len += usize::from(sieve.passes(posting));
            }
        }
        *shared_lengths = lengths;
        self.len += len;
        self.source =
            if self.source == Source::None { Source::One(number) } else { Source::Several };
        Ok(())
    }

    /// Scores them term by term, and keeps those that have every clause.
    #[inline]
    pub fn score(
        &mut self,
        reader: &Reader<'_>,
        bm25: Bm25,
        scorers: &mut [Scorer],
    ) -> Checked<()> {
        if self.source == Source::Several {
            self.all[..self.len].sort_by_key(|candidate| candidate.doc);
            let mut last = None;
            self.keep(|candidate| last.replace(candidate.doc) != Some(candidate.doc));
        }
        for (number, scorer) in scorers.iter_mut().enumerate() {
            let Some(last) = self.get().last() else { break };
            if scorer.next <= last.doc {
                self.add_term(reader, bm25, number, scorer)?;
            }
            if scorer.ends_clause {
                self.keep(|candidate| candidate.has_clause);
            }
        }
        Ok(())
    }

    #[inline]
    fn add_term(
        &mut self,
        reader: &Reader<'_>,
        bm25: Bm25,
        number: usize,
        scorer: &mut Scorer,
    ) -> Checked<()> {
        let (candidates, weight) = (&mut self.all[..self.len], scorer.weight);
        // A count of 0 has a share of 0.
        let add = |candidate: &mut Candidate, count| {
            candidate.score += weight * bm25.share(Peak { count, ..candidate.posting });
            candidate.has_clause |= count > 0;
        };
        if !scorer.term.is_word() {
            for candidate in candidates {
                add(candidate, scorer.term.count_in(reader, candidate.doc)?);
            }
        } else if self.source == Source::One(number) {
            candidates.iter_mut().for_each(|candidate| add(candidate, candidate.posting.count));
        } else {
            let word = scorer.term.lead();
            word.seek(reader, scorer.next)?;
            let (docs, sums) = word.block().0.counted().ok_or_else(|| reader.text.malformed())?;
            for candidate in candidates {
                let at = docs[..docs.len() - 1].partition_point(|&doc| doc < candidate.doc);
                add(candidate, u32::from(docs[at] == candidate.doc) * (sums[at + 1] - sums[at]));
            }
        }
        Ok(())
    }

    /// Keeps those that pass `test`, ready for the next clause.
    #[inline]
    fn keep(&mut self, mut test: impl FnMut(&Candidate) -> bool) {
        let mut kept = 0;
        for at in 0..self.len {
            let candidate = self.all[at];
            self.all[kept] = Candidate { has_clause: false, ..candidate };
            kept += usize::from(test(&candidate));
        }
        self.len = kept;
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
