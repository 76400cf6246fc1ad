//! A set of internal ids, in a few bits each where they lie close together.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Order;
use crate::engine::model::NodeId;
use crate::engine::state::State;
use crate::error::Checked;

/// A word of bits for each 64 ids that has any.
#[derive(Default)]
pub struct IdSet(BTreeMap<u64, u64>);

impl IdSet {
    /// The ids that `next` gives until it ends.
    pub fn from_fn<E>(mut next: impl FnMut() -> Result<Option<NodeId>, E>) -> Result<Self, E> {
        std::iter::from_fn(|| next().transpose()).collect()
    }

    pub fn insert(&mut self, id: NodeId) {
        *self.0.entry(id.0 / 64).or_default() |= 1 << (id.0 % 64);
    }

    pub fn insert_run(&mut self, run: Range<NodeId>) {
        let (mut next, end) = (run.start.0, run.end.0);
        while next < end {
            let len = (64 - next % 64).min(end - next);
            *self.0.entry(next / 64).or_default() |= u64::MAX >> (64 - len) << (next % 64);
            next += len;
        }
    }

    pub fn add_all(&mut self, other: &Self) {
        for (&at, &word) in &other.0 {
            *self.0.entry(at).or_default() |= word;
        }
    }

    #[cfg(feature = "import")]
    pub fn without(&self, other: &Self) -> Self {
        let words = self.0.iter().map(|(&at, word)| (at, word & !other.0.get(&at).unwrap_or(&0)));
        Self(words.filter(|&(_, word)| word != 0).collect())
    }

    /// Those of its nodes that exist.
    pub fn existing(&self, state: &State) -> Checked<Self> {
        let mut existing = Self::default();
        for id in self.runs().flat_map(|run| run.start.0..run.end.0).map(NodeId) {
            state.check_cancel()?;
            if state.exists(id)? {
                existing.insert(id);
            }
        }
        Ok(existing)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[cfg(feature = "import")]
    pub fn len(&self) -> u64 {
        self.0.values().map(|word| u64::from(word.count_ones())).sum()
    }

    /// Its longest runs of consecutive ids, rising.
    pub fn runs(&self) -> impl Iterator<Item = Range<NodeId>> {
        let mut pieces = self.0.iter().flat_map(|(&at, &word)| runs_in(at * 64, word)).peekable();
        std::iter::from_fn(move || {
            let mut run = pieces.next()?;
            while let Some(next) = pieces.next_if(|next| next.start == run.end) {
                run.end = next.end;
            }
            Some(run)
        })
    }

    pub fn contains(&self, id: NodeId) -> bool {
        self.0.get(&(id.0 / 64)).is_some_and(|word| word >> (id.0 % 64) & 1 == 1)
    }

    /// The first that is `from` or beyond it.
    pub fn seek(&self, order: Order, from: NodeId) -> Option<NodeId> {
        let (first, bit) = (from.0 / 64, from.0 % 64);
        let masked = |mask: u64| {
            move |(&at, &word): (&u64, &u64)| {
                Some((at, if at == first { word & mask } else { word })).filter(|it| it.1 != 0)
            }
        };
        let id = match order {
            Order::Rising => self
                .0
                .range(first..)
                .find_map(masked(!0 << bit))
                .map(|(at, word)| (at, word.trailing_zeros())),
            Order::Falling => self
                .0
                .range(..=first)
                .rev()
                .find_map(masked(!0 >> (63 - bit)))
                .map(|(at, word)| (at, word.ilog2())),
        };
        id.map(|(at, bit)| NodeId(at * 64 + u64::from(bit)))
    }

    pub fn iter(&self, order: Order) -> impl Iterator<Item = NodeId> {
        let seek = move |after| self.seek(order, order.resume(after)?);
        std::iter::successors(seek(None), move |&id| seek(Some(id)))
    }
}

/// The runs within one word, whose lowest bit stands for the id `first`.
fn runs_in(first: u64, mut word: u64) -> impl Iterator<Item = Range<NodeId>> {
    std::iter::from_fn(move || {
        let start = (word != 0).then(|| word.trailing_zeros())?;
        let end = start + (word >> start).trailing_ones();
        word &= u64::MAX.unbounded_shl(end);
        Some(NodeId(first + u64::from(start))..NodeId(first + u64::from(end)))
    })
}

impl FromIterator<NodeId> for IdSet {
    fn from_iter<I: IntoIterator<Item = NodeId>>(ids: I) -> Self {
        let mut set = Self::default();
        ids.into_iter().for_each(|id| set.insert(id));
        set
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_come_back_as_they_went_in() {
        let (mut rng, mut end) = (fastrand::Rng::with_seed(1), 0);
        let runs = Vec::from_iter((0..1000).map(|_| {
            let longest = [2, 10, 200][rng.usize(..3)];
            let start = end + rng.u64(1..longest);
            end = start + rng.u64(1..longest);
            NodeId(start)..NodeId(end)
        }));
        let mut set = IdSet::default();
        runs.iter().for_each(|run| set.insert_run(run.clone()));
        assert_eq!(Vec::from_iter(set.runs()), runs);
        let ids = runs.iter().flat_map(|run| run.start.0..run.end.0).map(NodeId);
        assert!(set.iter(Order::Rising).eq(ids));
    }
}
