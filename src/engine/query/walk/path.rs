//! The path with the fewest steps between two places.
//!
//! It is sought from both ends, a level at a time from whichever has less work waiting. The first
//! place that both sides have seen is then on a shortest path.

use super::frontier::Frontier;
use super::{Direction, Place, Reached, Walk};
use crate::engine::index::IndexKind;
use crate::engine::query::List;
use crate::engine::state::State;
use crate::error::{Checked, Result};

pub fn shortest_path(state: &State, walk: Walk, end: Place) -> Result<Option<Vec<Reached>>> {
    // Otherwise any dwitlit id at all would have a path to itself.
    if let Place::Id(name) = &end
        && end == walk.start
        && !is_known(state, name)?
    {
        return Ok(None);
    }
    let direction = match walk.direction {
        Direction::Forwards => Direction::Backwards,
        Direction::Backwards => Direction::Forwards,
        Direction::Both => Direction::Both,
    };
    let (most, graph) = (walk.depth.unwrap_or(u32::MAX), &mut walk.graph(state)?);
    let back = Walk { start: end, direction, ..walk.clone() };
    let mut sides = [Frontier::new(state, graph, walk)?, Frontier::new(state, graph, back)?];
    Frontier::narrow(&mut sides);
    // For each side, its depth, and how many of its places the other is known not to have.
    let (mut depths, mut compared, mut side) = ([0, 0], [0, sides[1].trail.len()], 0);
    loop {
        let [own, other] = [side, 1 - side].map(|side| &sides[side].trail);
        if let Some(met) =
            (compared[side]..own.len()).find_map(|at| Some([at, other.position_of(own, at)?]))
        {
            let [first, second] = [0, 1].map(|it| sides[it].trail.back_from(met[it ^ side]));
            let places = first.into_iter().rev().chain(second.into_iter().skip(1)).zip(0..);
            let path =
                places.map(|(seen, depth)| Reached::new(state, (seen.place(state, graph)?, depth)));
            return path.collect::<Result<_>>().map(Some);
        }
        compared[side] = own.len();
        if !sides[side].advance(state, graph, depths[side])? {
            side = usize::from(sides[1].waiting() < sides[0].waiting());
            if sides[side].waiting() == 0 || depths[0] + depths[1] == most {
                return Ok(None);
            }
            depths[side] += 1;
        }
    }
}

/// Whether any node has this dwitlit id, or a general link to it.
pub fn is_known(state: &State, name: &str) -> Checked<bool> {
    let is_in = |kind| List::named(kind, name).next(state).map(|first| first.is_some());
    Ok(is_in(IndexKind::GeneralBacklinks)? || is_in(IndexKind::DwitlitId)?)
}
