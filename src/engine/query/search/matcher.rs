//! The nodes that match a query, by rising internal id.

use std::sync::Arc;

use super::Plan;
use super::syntax::Phrase;
use super::word::Word;
use crate::engine::model::NodeId;
use crate::engine::state::State;
use crate::error::Checked;

/// How many postings a query's prefixes may hold between them: 16 MiB.
const ROOM: usize = if cfg!(any(test, fuzzing)) { 4 } else { 1 << 20 };

pub struct Matcher {
    pub(super) required: Vec<Vec<Occurrences>>,
    excluded: Vec<Occurrences>,
}

/// Where a phrase occurs, node by node.
pub struct Occurrences {
    words: Vec<Word>,
    /// The node that it is on, and how often the phrase is there.
    found: Option<(NodeId, usize)>,
}

impl Plan {
    pub fn matcher(&self) -> Matcher {
        let each =
            |phrases: &Vec<Phrase>| phrases.iter().map(|phrase| self.occurrences(phrase)).collect();
        Matcher {
            required: self.clauses.required.iter().map(each).collect(),
            excluded: each(&self.clauses.excluded),
        }
    }

    pub(super) fn occurrences(&self, phrase: &Phrase) -> Occurrences {
        let phrases = || self.clauses.required.iter().flatten().chain(&self.clauses.excluded);
        let word = |(word, is_prefix)| match Arc::clone(&self.trees) {
            trees if is_prefix => Word::prefix(
                trees,
                word,
                &phrase.stems,
                ROOM / phrases().filter(|it| it.ends_in_prefix).count(),
            ),
            trees => Word::whole(trees, word),
        };
        Occurrences { words: phrase.terms().map(word).collect(), found: None }
    }
}

/// Lets each of `sets` leap in turn, until they all agree on a node.
#[inline]
fn agree<S>(
    sets: &mut [S],
    mut from: NodeId,
    mut seek: impl FnMut(&mut S, NodeId) -> Checked<Option<NodeId>>,
) -> Checked<Option<NodeId>> {
    let (mut turn, mut agreeing) = (0, 0);
    while agreeing < sets.len() {
        let Some(found) = seek(&mut sets[turn], from)? else { return Ok(None) };
        agreeing = if found == from { agreeing + 1 } else { 1 };
        (from, turn) = (found, if turn + 1 == sets.len() { 0 } else { turn + 1 });
    }
    Ok(Some(from).filter(|_| !sets.is_empty()))
}

/// The first node from `from` on that has any of `phrases`.
#[inline]
fn first_of(state: &State, phrases: &mut [Occurrences], from: NodeId) -> Checked<Option<NodeId>> {
    phrases.iter_mut().try_fold(None, |first: Option<NodeId>, phrase| {
        Ok(first.into_iter().chain(phrase.seek(state, from)?).min())
    })
}

impl Matcher {
    /// The first match that is `from` or higher. Calls must not decrease `from`.
    #[inline]
    pub fn seek(&mut self, state: &State, from: NodeId) -> Checked<Option<NodeId>> {
        let mut from = Some(from);
        while let Some(start) = from
            && let Some(id) =
                agree(&mut self.required, start, |any, from| first_of(state, any, from))?
        {
            if first_of(state, &mut self.excluded, id)? != Some(id) {
                return Ok(Some(id));
            }
            from = id.0.checked_add(1).map(NodeId);
        }
        Ok(None)
    }
}

impl Occurrences {
    /// Moves to the first node that has the phrase and is `from` or higher.
    #[inline]
    pub fn seek(&mut self, state: &State, from: NodeId) -> Checked<Option<NodeId>> {
        if let Some((id, _)) = self.found.filter(|&(id, _)| id >= from) {
            return Ok(Some(id));
        }
        let mut from = Some(from);
        while let Some(start) = from
            && let Some(id) = agree(&mut self.words, start, |word, from| word.seek(state, from))?
        {
            if let count @ 1.. = self.count_here(state)? {
                self.found = Some((id, count));
                return Ok(Some(id));
            }
            from = id.0.checked_add(1).map(NodeId);
        }
        self.found = None;
        Ok(None)
    }

    /// How often the words follow each other in the node that they are all on.
    #[inline]
    fn count_here(&self, state: &State) -> Checked<usize> {
        let [first, rest @ ..] = &self.words[..] else { return Ok(0) };
        if rest.is_empty() {
            return Ok(first.positions.len());
        }
        let mut count = 0;
        for &start in &first.positions {
            state.check_cancel()?;
            let is_followed = (1..).zip(rest).all(|(step, word)| {
                word.positions.binary_search(&start.wrapping_add(step)).is_ok()
            });
            count += usize::from(is_followed);
        }
        Ok(count)
    }

    /// If it is on the node `id`: how often the phrase is there, and that node's length.
    #[inline]
    pub fn at(&self, id: NodeId) -> Option<(usize, u32)> {
        let (_, count) = self.found.filter(|&(found, _)| found == id)?;
        Some((count, self.words.first()?.length))
    }
}
