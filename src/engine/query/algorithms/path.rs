//! The path with the least sum of weights.

use super::by_relations::ByRelations;
use crate::engine::query::walk::{Place, Reached, Walk, shortest_path};
use crate::engine::state::State;
use crate::error::Result;

pub fn path_by_weight(
    state: &State,
    walk: Walk,
    end: Place,
    field: &str,
) -> Result<Option<Vec<(Reached, f64)>>> {
    let mut graph = ByRelations::new(state, &walk, Some(field))?;
    match (graph.vertex(state, &walk.start)?, graph.vertex(state, &end)?) {
        // A path without steps has no weights, and the search would look for a cycle.
        (Some(first), Some(last)) if first == last => {
            let path = shortest_path(state, walk, end)?;
            Ok(path.map(|path| path.into_iter().map(|place| (place, 0.0)).collect()))
        }
        (Some(first), Some(last)) => graph.search(state, &walk, [first, last]),
        _ => Ok(None),
    }
}
