//! A set of internal ids, in a few bits each where they lie close together.

use std::collections::BTreeMap;

use super::Order;
use crate::engine::model::NodeId;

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

impl FromIterator<NodeId> for IdSet {
    fn from_iter<I: IntoIterator<Item = NodeId>>(ids: I) -> Self {
        let mut set = Self::default();
        ids.into_iter().for_each(|id| set.insert(id));
        set
    }
}
