//! A shortest cycle through a place.

use super::by_links::{ByLinks, places_of};
use super::by_relations::ByRelations;
use super::dijkstra::Search;
use crate::engine::model::check_limit;
use crate::engine::query::walk::{Place, Reached, Walk};
use crate::engine::state::State;
use crate::error::{Error, Result};

/// The limit on the searches from all the nodes with one id together. It takes a few seconds to reach.
const MAX_PLACES_IN_ALL: u64 = 1 << 22;

pub fn cycle(state: &State, walk: Walk) -> Result<Option<Vec<Reached>>> {
    if walk.labels.is_empty() {
        return by_links(state, walk);
    }
    let cycle = by_relations(state, &walk, None)?;
    Ok(cycle.map(|cycle| cycle.into_iter().map(|(place, _)| place).collect()))
}

pub fn cycle_by_weight(
    state: &State,
    walk: Walk,
    field: &str,
) -> Result<Option<Vec<(Reached, f64)>>> {
    by_relations(state, &walk, Some(field))
}

fn by_relations(
    state: &State,
    walk: &Walk,
    field: Option<&str>,
) -> Result<Option<Vec<(Reached, f64)>>> {
    let mut graph = ByRelations::new(state, walk, field)?;
    let Some(start) = graph.vertex(state, &walk.start)? else { return Ok(None) };
    graph.search(state, walk, [start, start])
}

/// A way from one node of an id to another is no cycle, so each node has a search of its own.
fn by_links(state: &State, mut walk: Walk) -> Result<Option<Vec<Reached>>> {
    let starts = match walk.start {
        Place::Node(id) if !state.exists(id)? => return Err(Error::NoSuchNode { id }),
        Place::Node(id) => vec![id.into()],
        Place::Id(ref name) => places_of(state, &walk, name)?,
    };
    let (mut shortest, mut routes) = (None, 0);
    for start in starts {
        let what = "the number of places in the walks from the nodes with one id";
        check_limit(what, routes, MAX_PLACES_IN_ALL)?;
        let mut graph = ByLinks::new(&walk);
        let start = graph.vertex(start);
        let mut search = Search::new(&walk, &graph, start, start);
        if let Some(edges) = search.run(state, &mut graph)? {
            let vertices = [start].into_iter().chain(edges.iter().map(|edge| edge.far));
            let places = vertices.map(|vertex| graph.place(vertex)).zip(0..);
            shortest = Some(places.map(|it| Reached::new(state, it)).collect::<Result<_>>()?);
            // Only a shorter one is of interest from here on.
            walk.depth = Some(edges.len() as u32 - 1);
        }
        routes += search.route_count();
    }
    Ok(shortest)
}
