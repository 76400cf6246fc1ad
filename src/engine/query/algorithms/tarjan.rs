//! Tarjan's algorithm for strongly connected components, with a stack of its own in place of recursion.

use super::adjacency::Adjacency;
use crate::engine::state::State;
use crate::error::Result;

/// The position of a place that the search has not come to.
const UNVISITED: u32 = u32::MAX;
/// The position of a place whose component is known. It is too high to be any visit's lowest.
const CLOSED: u32 = u32::MAX - 1;

/// A place on the current path of the depth-first search.
struct Visit<'a> {
    /// The part of its row that is still to be followed.
    rest: &'a [u32],
    /// Its position among the open places.
    position: u32,
    /// The lowest position that it is known to reach.
    lowest: u32,
}

/// Gives `found` the places of each component, in the order in which the search came to them. A
/// component comes after every other that it leads to.
pub fn for_each_strong_component(
    state: &State,
    graph: &Adjacency,
    mut found: impl FnMut(&[u32]) -> Result<()>,
) -> Result<()> {
    // The places that have been visited and have no component yet, and the position of each there.
    let mut open = Vec::new();
    let mut positions = vec![UNVISITED; graph.len() as usize];
    let mut path: Vec<Visit<'_>> = Vec::new();
    for first in 0..graph.len() {
        let mut unvisited = (positions[first as usize] == UNVISITED).then_some(first);
        loop {
            state.check_cancel()?;
            if let Some(place) = unvisited.take() {
                let position = open.len() as u32;
                positions[place as usize] = position;
                open.push(place);
                path.push(Visit { rest: graph.row(place), position, lowest: position });
            }
            let Some(visit) = path.last_mut() else { break };
            while unvisited.is_none()
                && let Some(&far) = visit.rest.split_off_first()
            {
                match positions[far as usize] {
                    UNVISITED => unvisited = Some(far),
                    position => visit.lowest = visit.lowest.min(position),
                }
            }
            if unvisited.is_some() {
                continue;
            }
            let Visit { position, lowest, .. } = *visit;
            path.pop();
            if lowest == position {
                found(&open[position as usize..])?;
                for member in open.drain(position as usize..) {
                    positions[member as usize] = CLOSED;
                }
            } else if let Some(parent) = path.last_mut() {
                parent.lowest = parent.lowest.min(lowest);
            }
        }
    }
    Ok(())
}
