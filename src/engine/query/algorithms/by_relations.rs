//! The graph of a walk by relations, as a search sees it.

use super::dijkstra::{Edge, Edges, Route, Search};
use super::weight::Weight;
use crate::engine::model::dwitlit_id;
use crate::engine::query::graph::{Graph, Step, Vertex};
use crate::engine::query::walk::{Direction, Place, Reached, Walk};
use crate::engine::state::State;
use crate::error::{Error, Result};

pub struct ByRelations {
    graph: Graph,
    /// Without one, each relation weighs 1.
    weight: Option<Weight>,
    steps: Vec<Step>,
}

impl ByRelations {
    pub fn new(state: &State, walk: &Walk, field: Option<&str>) -> Result<Self> {
        if walk.labels.is_empty() {
            return Err(Error::invalid_walk(
                "only relations have weights, so the walk needs a label to go via",
            ));
        }
        Ok(Self {
            weight: field.map(Weight::new).transpose()?,
            graph: walk.graph(state)?,
            steps: Vec::new(),
        })
    }

    /// `None` for an invalid dwitlit id.
    pub fn vertex(&mut self, state: &State, place: &Place) -> Result<Option<Vertex>> {
        let name = match place {
            Place::Node(id) => state.name_of(*id)?,
            Place::Id(name) if dwitlit_id::is_valid(name.as_bytes()) => name,
            Place::Id(_) => return Ok(None),
        };
        Ok(Some(self.graph.vertex(state, name)?))
    }

    /// The places of a cheapest path with their distances, or of a cycle if the ends are equal.
    pub fn search(
        &mut self,
        state: &State,
        walk: &Walk,
        [start, end]: [Vertex; 2],
    ) -> Result<Option<Vec<(Reached, f64)>>> {
        let Some(edges) = Search::new(walk, self, start, end).run(state, self)? else {
            return Ok(None);
        };
        let reached = |vertex, depth| {
            let name = self.graph.name(state, vertex)?;
            Reached::new(state, (name.into(), depth))
        };
        let mut path = vec![(reached(start, 0)?, 0.0)];
        let mut distance = 0.0;
        for (edge, depth) in edges.iter().zip(1..) {
            distance += edge.weight;
            if let Some(weight) = self.weight.as_ref().filter(|_| distance.is_infinite()) {
                return Err(weight.error(state, edge.node, "overflows the sum with its weight"));
            }
            path.push((reached(edge.far, depth)?, distance));
        }
        Ok(Some(path))
    }
}

impl Edges for ByRelations {
    fn has_weights(&self) -> bool {
        self.weight.is_some()
    }

    fn after(
        &mut self,
        state: &State,
        route: &Route,
        direction: Direction,
        out: &mut Vec<Edge>,
    ) -> Result<()> {
        /// How many records are asked for together, so that the waits for them overlap.
        const BATCH: usize = 16;
        self.graph.steps(state, route.last.far, direction, &mut self.steps)?;
        out.clear();
        out.extend(self.steps.iter().map(|it| Edge {
            far: it.far,
            weight: 1.0,
            node: it.relation,
        }));
        let Some(weight) = &self.weight else { return Ok(()) };
        let mut values = Vec::new();
        for batch in out.chunks_mut(BATCH) {
            state.check_cancel()?;
            batch.iter().for_each(|edge| state.prefetch_place(edge.node));
            batch.iter().for_each(|edge| state.prefetch_node(edge.node));
            for edge in batch {
                edge.weight = weight.of(state, edge.node, &mut values)?;
            }
        }
        Ok(())
    }
}
