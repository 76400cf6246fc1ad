//! The relations of a state as one graph, whose vertices are numbers.
//!
//! Each block of the [index](crate::engine::index::relations) numbers its names in its own way. The
//! largest block's numbers serve as the graph's, so a step within it translates nothing. The other
//! blocks' names are [matched](numbering::Matching) to those as a query comes upon them.
//!
//! The tail has no such index, and a segment may lack one. Their relations are found through the
//! backlinks, a record at a time. Once a query has spent about as long on that as indexing them
//! would take, it indexes them in memory for itself.

mod numbering;
mod rows;
mod unindexed;
mod vertex_map;

pub use vertex_map::{VertexMap, VertexSet};

use std::sync::Arc;

use super::Direction;
use crate::engine::index::relations::{RelationIndex, Way};
use crate::engine::model::{NodeId, check_limit, dwitlit_id};
use crate::engine::state::State;
use crate::error::{Checked, Damage, Result};
use numbering::Numbering;
use rows::{Indexed, Selection};
use unindexed::Unindexed;

/// The most vertices that [`Graph::steps_of_many`] takes at a time.
pub const MANY: usize = 32;

/// A dwitlit id's number in one [`Graph`]. The order of these follows how the file is laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Vertex(pub u32);

/// A relation, seen from one of its ends.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub relation: NodeId,
    pub far: Vertex,
    /// The label's number in the relation's block, if the step was found in one.
    #[cfg_attr(not(feature = "sql"), expect(dead_code))]
    label: Option<u32>,
}

/// Which of a vertex's steps to take next.
#[derive(Clone, Copy, Debug)]
pub struct Portion {
    /// The lowest relation.
    from: NodeId,
    /// How many to take from each list.
    pub size: usize,
}

impl Portion {
    pub const FIRST: Self = Self { from: NodeId(0), size: 256 };
    const ALL: Self = Self { from: NodeId(0), size: usize::MAX };
}

/// The steps of a portion, as they are gathered from several lists that each rise by relation.
///
/// A list that has more than its share ends the portion there, for all lists. So each portion has
/// exactly the steps of one range of relations, however those are stored.
struct Gathering<'a> {
    portion: Portion,
    /// The first relation that is left for the next portion.
    until: NodeId,
    steps: &'a mut Vec<Step>,
}

impl Gathering<'_> {
    const NO_END: NodeId = NodeId(u64::MAX);

    /// Whether a list that has given `taken` relations may also give this one.
    #[inline]
    fn admits(&mut self, relation: NodeId, taken: usize) -> bool {
        if taken >= self.portion.size && relation > self.portion.from {
            self.until = self.until.min(relation);
        }
        relation < self.until
    }

    /// Sorts the steps, and gives the next portion if there is one.
    #[inline]
    fn finish(self) -> Option<Portion> {
        if !self.steps.is_sorted_by_key(|step| step.relation) {
            self.steps.sort_by_key(|step| step.relation);
        }
        if self.until == Self::NO_END {
            return None;
        }
        self.steps.retain(|step| step.relation < self.until);
        // What was gathered in vain is gathered again, so doubling keeps that to a few rounds.
        Some(Portion { from: self.until, size: self.portion.size.saturating_mul(2) })
    }
}

/// Some of the relations that exist in a state. It borrows nothing, so each call is given that
/// same state again.
#[derive(Default)]
pub struct Graph {
    selection: Selection,
    numbering: Numbering,
    indexed: Vec<Indexed>,
    unindexed: Vec<Unindexed>,
}

impl Graph {
    /// The relations that have one of `labels`, where a label that ends in `*` is a prefix. With
    /// `is_specific`, only those whose links at both ends are specific.
    pub fn new(state: &State, labels: &[String], is_specific: bool) -> Checked<Self> {
        let selection = Selection { labels: labels.to_vec(), is_specific };
        let mut graph = Self { selection, ..Self::default() };
        if labels.is_empty() {
            return Ok(graph);
        }
        for index in state.segments.iter().filter_map(|segment| segment.relations.as_ref()) {
            graph.add_index(state, index)?;
        }
        graph.unindexed = Unindexed::all(state, &graph.selection)?;
        if let Some(largest) = graph.indexed.iter_mut().max_by_key(|it| it.block.names.len) {
            graph.numbering = largest.make_primary();
        }
        Ok(graph)
    }

    fn add_index(&mut self, state: &State, index: &Arc<RelationIndex>) -> Checked<()> {
        for block in &index.blocks {
            self.indexed.extend(Indexed::new(state, index, block, &self.selection)?);
        }
        Ok(())
    }

    /// The number of a valid dwitlit id, whether or not any relation has it.
    pub fn vertex(&mut self, state: &State, name: &str) -> Checked<Vertex> {
        self.numbering.vertex(state, name.as_bytes())
    }

    #[inline]
    pub fn name<'a>(&'a self, state: &'a State, vertex: Vertex) -> Checked<&'a str> {
        valid_id(state, self.numbering.name(state, vertex)?)
    }

    #[cfg(feature = "sql")]
    pub fn label<'a>(&'a self, state: &'a State, step: Step) -> Checked<&'a str> {
        let label = match self.indexed.iter().find_map(|it| it.label(state, step)) {
            Some(label) => label?,
            None => state.live(step.relation)?.map_or(&[][..], |live| live.record.dwitlit_id),
        };
        valid_id(state, label)
    }

    /// Replaces `out` with all the steps from `vertex`, by rising relation. Going both ways, a
    /// relation from a vertex to itself is two steps.
    #[inline]
    pub fn steps(
        &mut self,
        state: &State,
        vertex: Vertex,
        direction: Direction,
        out: &mut Vec<Step>,
    ) -> Checked<()> {
        self.some_steps(state, vertex, direction, Portion::ALL, out).map(drop)
    }

    /// Like [`steps`](Self::steps), but it stops early at a hub, and then says how to go on.
    #[inline]
    pub fn some_steps(
        &mut self,
        state: &State,
        vertex: Vertex,
        direction: Direction,
        portion: Portion,
        out: &mut Vec<Step>,
    ) -> Checked<Option<Portion>> {
        while let Some(due) = self.unindexed.iter().position(Unindexed::is_worth_indexing) {
            // Writing to memory fails only where reading does. The steps that need a damaged record
            // report it, and the others do not.
            if self.index_in_memory(state, due, u64::MAX).is_err() {
                self.unindexed[due].give_up_indexing();
            }
        }
        out.clear();
        let (mut gathering, ways) =
            (Gathering { portion, until: Gathering::NO_END, steps: out }, ways(direction));
        for indexed in &mut self.indexed {
            indexed.gather(state, &mut self.numbering, vertex, ways, &mut gathering)?;
        }
        for unindexed in &mut self.unindexed {
            let Self { selection, numbering, .. } = self;
            unindexed.gather(state, selection, numbering, vertex, ways, &mut gathering)?;
        }
        Ok(gathering.finish())
    }

    /// Whether one block has just the graph's relations, as after an import, and a step goes one way.
    #[inline]
    pub fn has_steps_of_many(&self, direction: Direction) -> bool {
        let is_one_block =
            matches!(&self.indexed[..], [only] if only.is_whole()) && self.unindexed.is_empty();
        is_one_block && direction != Direction::Both
    }

    /// A quicker way to the [`steps`](Self::steps) of several vertices, if it
    /// [`has_steps_of_many`](Self::has_steps_of_many). It passes `take` each one's position and steps,
    /// up to the first hub, and says for how many it did.
    #[inline]
    pub fn steps_of_many(
        &self,
        state: &State,
        vertices: &[Vertex],
        direction: Direction,
        buffer: &mut Vec<Step>,
        take: impl FnMut(usize, &[Step]),
    ) -> Checked<usize> {
        self.indexed[0].gather_many(state, vertices, ways(direction)[0], buffer, take)
    }

    fn index_in_memory(&mut self, state: &State, unindexed: usize, most: u64) -> Result<()> {
        let index = self.unindexed[unindexed].index(state, &self.selection, most)?;
        self.add_index(state, &Arc::new(index))?;
        self.unindexed.remove(unindexed);
        Ok(())
    }

    /// Starts loading the steps from a vertex. That takes a first call, and a second soon after.
    #[inline]
    pub fn prefetch(&self, state: &State, vertex: Vertex, direction: Direction, is_first: bool) {
        for indexed in &self.indexed {
            indexed.prefetch(state, vertex, ways(direction), is_first);
        }
    }

    /// Numbers both ends of every relation, and says how many vertices there are. Some of those may
    /// have no steps, because their relations have other labels or have been removed.
    pub fn number_all(&mut self, state: &State, most: u64) -> Result<u32> {
        /// A relation takes about as much memory here as an eighth of a place does in a walk.
        const RELATIONS_PER_PLACE: u64 = 8;
        while !self.unindexed.is_empty() {
            self.index_in_memory(state, 0, most.saturating_mul(RELATIONS_PER_PLACE))?;
        }
        for indexed in &mut self.indexed {
            indexed.match_all(state, &mut self.numbering)?;
            check_limit("the number of places in a graph", self.numbering.len().into(), most)?;
        }
        Ok(self.numbering.len())
    }
}

#[inline]
fn ways(direction: Direction) -> &'static [Way] {
    match direction {
        Direction::Forwards => &[Way::Forwards],
        Direction::Backwards => &[Way::Backwards],
        Direction::Both => &Way::BOTH,
    }
}

#[inline]
fn valid_id<'a>(state: &State, id: &'a [u8]) -> Checked<&'a str> {
    if !dwitlit_id::is_valid(id) {
        return Err(Damage::at(state.commit.end, "an index of relations is malformed"));
    }
    Ok(dwitlit_id::as_text(id))
}
