//! Giving the matches of a query with the best first.
//!
//! A round finds the best few that have not been given, so memory does not follow the number of
//! matches. If more are asked for, the next round finds many more.

use super::best::{Best, Rank};
use super::bm25::Bm25;
use super::matcher::Terms;
use super::reader::{END, Reader};
use super::syntax::Phrase;
use super::term::Term;
use super::{Plan, pruning};
use crate::engine::index::text::{Doc, Peak, Summary};
use crate::engine::state::State;
use crate::error::Checked;

const FIRST_ROUND: usize = if cfg!(any(test, fuzzing)) { 1 } else { 10 };
const GROWTH: usize = if cfg!(any(test, fuzzing)) { 2 } else { 20 };
/// 16 MiB of ranks.
const LARGEST_ROUND: usize = 1 << 20;

pub struct Ranking {
    bm25: Bm25,
    /// One for each required phrase, once the first round has begun.
    weights: Vec<f64>,
    given: Option<Rank>,
    round: std::vec::IntoIter<Rank>,
    /// How many the next round finds, unless there will be none.
    next_round: Option<usize>,
}

impl Ranking {
    pub fn new(plan: &Plan, after: Option<Rank>) -> Self {
        Self {
            bm25: Bm25::of(plan),
            weights: Vec::new(),
            given: after,
            round: Vec::new().into_iter(),
            next_round: Some(FIRST_ROUND),
        }
    }

    pub fn next(&mut self, state: &State, plan: &Plan) -> Checked<Option<Rank>> {
        if let Some(size) = self.next_round.filter(|_| self.round.len() == 0) {
            self.round = self.best(state, plan, size)?.into_iter();
            self.next_round = (self.round.len() == size).then(|| LARGEST_ROUND.min(size * GROWTH));
        }
        Ok(self.round.next().inspect(|&rank| self.given = Some(rank)))
    }

    /// The best `size` of those that have not been given.
    fn best(&mut self, state: &State, plan: &Plan, size: usize) -> Checked<Vec<Rank>> {
        if let Some(phrase) = plan.clauses.only_phrase()
            && as_key(phrase).is_none()
            && self.given.is_none()
        {
            return self.best_while_counting(state, plan, phrase, Best::new(size, None, 0.0));
        }
        let hinted = if self.weights.is_empty() { self.weigh(state, plan)? } else { 0.0 };
        let is_any_match = plan.clauses.required.len() == 1 && plan.clauses.excluded.is_empty();
        let hinted = if is_any_match && self.given.is_none() { hinted } else { 0.0 };
        let ranks = self.best_from(state, plan, size, hinted)?;
        if ranks.len() < size && hinted > 0.0 {
            self.best_from(state, plan, size, 0.0)
        } else {
            Ok(ranks)
        }
    }

    /// Gives each phrase its weight. It returns a score that some phrase by itself is likely to reach
    /// in a first round's worth of nodes, or else 0.
    fn weigh(&mut self, state: &State, plan: &Plan) -> Checked<f64> {
        let mut hinted = 0.0;
        for phrase in plan.clauses.required.iter().flatten() {
            let (mut holders, mut share) = (0, 0.0);
            for reader in plan.readers(state) {
                let reader = reader?;
                // The dictionary knows how many nodes have a key, although some may be removed.
                if let Some(key) = as_key(phrase) {
                    let Summary { documents, hint } = reader.text.summary(key.as_bytes())?;
                    holders += u64::from(documents);
                    share = hint.map_or(share, |hint| self.bm25.share(hint).max(share));
                } else {
                    holders += each_match(&reader, plan, phrase, |_, _| Ok(()))?;
                }
            }
            let weight = self.bm25.weight(holders);
            self.weights.push(weight);
            hinted = f64::max(hinted, weight * share);
        }
        Ok(hinted)
    }

    /// Like [`best`](Self::best), among the matches that score `least` or more.
    fn best_from(&self, state: &State, plan: &Plan, size: usize, least: f64) -> Checked<Vec<Rank>> {
        let mut best = Best::new(size, self.given, least);
        for reader in plan.readers(state) {
            let reader = reader?;
            let terms = Terms::open(&reader, plan)?;
            pruning::search(&reader, terms, (self.bm25, &self.weights), &mut best)?;
        }
        Ok(best.into_sorted())
    }

    /// A phrase's weight needs the number of its matches, so all of them have to be found. If it is
    /// the whole query, its weight changes no order, and one pass can both count and rank them.
    fn best_while_counting(
        &mut self,
        state: &State,
        plan: &Plan,
        phrase: &Phrase,
        mut best: Best,
    ) -> Checked<Vec<Rank>> {
        let mut holders = 0;
        for reader in plan.readers(state) {
            let reader = reader?;
            let mut lengths = reader.text.documents.lengths();
            holders += each_match(&reader, plan, phrase, |doc, count| {
                let score = self.bm25.share(Peak { count, length: lengths.get(doc)? });
                if score > best.threshold {
                    best.offer(Rank { score, id: reader.text.documents.id(doc)? });
                }
                Ok(())
            })?;
        }
        let (weight, mut ranks) = (self.bm25.weight(holders), best.into_sorted());
        ranks.iter_mut().for_each(|rank| rank.score *= weight);
        self.weights = vec![weight];
        Ok(ranks)
    }
}

/// The key, if a phrase is one word with one key.
fn as_key(phrase: &Phrase) -> Option<&str> {
    if let [word] = &phrase[..] { word.as_key() } else { None }
}

/// Passes `each` the documents that have a phrase, with how often they have it, and counts them.
#[inline]
fn each_match(
    reader: &Reader<'_>,
    plan: &Plan,
    phrase: &Phrase,
    mut each: impl FnMut(Doc, u32) -> Checked<()>,
) -> Checked<u64> {
    let (mut term, mut from, mut matches) = (Term::open(reader, phrase, plan.room)?, 0, 0);
    while let (doc, count) = term.seek(reader, from)?
        && doc != END
    {
        from = reader.unless_removed(doc)?;
        if from == doc {
            each(doc, count)?;
            matches += 1;
            from += 1;
        }
    }
    Ok(matches)
}
