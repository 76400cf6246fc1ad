//! Everything that a walk comes to. It goes breadth first, so each place comes once, at its least depth.

use super::frontier::Frontier;
use super::{Place, Seen, Walk};
use crate::engine::query::graph::Graph;
use crate::engine::state::State;
use crate::error::Result;

/// It borrows nothing, so each call is given the same state again.
pub struct Reach {
    /// Has the names of the bare ids that are given.
    pub graph: Graph,
    frontier: Frontier,
    depth: u32,
    /// How many places of the trail have been given, or are starts.
    given: usize,
}

impl Reach {
    pub fn new(state: &State, walk: Walk) -> Result<Self> {
        let (mut graph, depth) = (walk.graph(state)?, walk.depth.unwrap_or(u32::MAX));
        let frontier = Frontier::new(state, &mut graph, walk)?;
        Ok(Self { graph, given: frontier.trail.len(), frontier, depth })
    }

    /// The next place and its depth. This reads no name, and allocates nothing for one.
    #[inline]
    pub fn next_seen(&mut self, state: &State) -> Result<Option<(Seen, u32)>> {
        while self.given == self.frontier.trail.len() {
            if !self.frontier.advance_far(state, &mut self.graph, self.depth)? {
                return Ok(None);
            }
        }
        self.given += 1;
        Ok(self.frontier.trail.seen(self.given - 1))
    }

    #[inline]
    pub fn next_place(&mut self, state: &State) -> Result<Option<(Place, u32)>> {
        let Some((seen, depth)) = self.next_seen(state)? else { return Ok(None) };
        Ok(Some((seen.place(state, &self.graph)?, depth)))
    }
}
