//! The places that a walk has seen, in order, each with the one that it came from.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hasher, RandomState};

use crate::engine::model::NodeId;
use crate::engine::query::graph::{Vertex, VertexSet};

/// A place in eight bytes: an internal id, or a vertex with the top bit set.
#[derive(Clone, Copy, PartialEq)]
struct Spot(u64);

const NAME: u64 = 1 << 63;

struct Step {
    spot: Spot,
    /// The position of the step before. A start has its own.
    from: u32,
    depth: u32,
}

#[derive(Default)]
pub struct Trail {
    steps: Vec<Step>,
    /// A word of bits for each 64 internal ids that has any.
    nodes: HashMap<u64, u64, Folding>,
    ids: VertexSet,
    /// The position that new places are reached from, unless they are starts.
    pub from: Option<u32>,
}

/// A place as the trail holds it. A bare id is a vertex of the walk's graph.
#[derive(Clone, Copy)]
pub enum Seen {
    Node(NodeId),
    Id(Vertex),
}

impl Trail {
    #[inline]
    pub fn len(&self) -> usize {
        self.steps.len()
    }

    #[inline]
    fn push(&mut self, spot: Spot) {
        let depth = self.from.map_or(0, |from| self.steps[from as usize].depth + 1);
        self.steps.push(Step { spot, from: self.from.unwrap_or(self.steps.len() as u32), depth });
    }

    /// Adds a node, unless it has been seen.
    #[inline]
    pub fn add_node(&mut self, id: NodeId) {
        let (word, bit) = (self.nodes.entry(id.0 / 64).or_default(), 1 << (id.0 % 64));
        if std::mem::replace(word, *word | bit) & bit == 0 {
            self.push(Spot(id.0 & !NAME));
        }
    }

    /// Adds a bare id, unless it has been seen.
    #[inline]
    pub fn add_id(&mut self, vertex: Vertex) {
        if self.ids.insert(vertex) {
            self.push(Spot(NAME | u64::from(vertex.0)));
        }
    }

    /// The place at a position, and its depth.
    #[inline]
    pub fn seen(&self, position: usize) -> Option<(Seen, u32)> {
        let &Step { spot: Spot(spot), depth, .. } = self.steps.get(position)?;
        let id = spot.checked_sub(NAME).map(|vertex| Seen::Id(Vertex(vertex as u32)));
        Some((id.unwrap_or(Seen::Node(NodeId(spot))), depth))
    }

    /// Where this trail has the place that `other` has at `position`. Only success is slow.
    #[inline]
    pub fn position_of(&self, other: &Self, position: usize) -> Option<usize> {
        let is_seen = match other.seen(position)?.0 {
            Seen::Id(vertex) => self.ids.contains(vertex),
            Seen::Node(id) => {
                self.nodes.get(&(id.0 / 64)).is_some_and(|word| word >> (id.0 % 64) & 1 == 1)
            }
        };
        let spot = other.steps[position].spot;
        is_seen.then(|| self.steps.iter().rposition(|step| step.spot == spot))?
    }

    /// The places from a position back to its start.
    pub fn back_from(&self, position: usize) -> Vec<Seen> {
        let before = |&at: &usize| Some(self.steps[at].from as usize).filter(|&from| from < at);
        std::iter::successors(Some(position), before)
            .filter_map(|at| Some(self.seen(at)?.0))
            .collect()
    }
}

/// One keyed multiplication, which is enough for numbers and several times as quick as the default.
#[derive(Clone)]
struct Folding(u64);

impl Default for Folding {
    fn default() -> Self {
        Self(RandomState::new().hash_one(0))
    }
}

impl BuildHasher for Folding {
    type Hasher = Self;

    #[inline]
    fn build_hasher(&self) -> Self {
        self.clone()
    }
}

impl Hasher for Folding {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        let product = u128::from(self.0 ^ word) * 0x9e37_79b9_7f4a_7c15;
        self.0 = product as u64 ^ (product >> 64) as u64;
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}
