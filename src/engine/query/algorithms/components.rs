//! Connected components: weak ones by union-find, and strong ones by Tarjan's algorithm.
//!
//! Both give each place a *root*, which is one place of its component.

use std::cmp::Reverse;

use super::Relations;
use super::adjacency::{Adjacency, Listing};
use crate::engine::query::walk::Direction;
use crate::engine::state::State;
use crate::error::Result;

/// No place has this number.
const NONE: u32 = u32::MAX;

pub fn weak_components(state: &State, relations: &Relations) -> Result<Listing<u32>> {
    let graph = Adjacency::load(state, relations, Direction::Forwards)?;
    let roots = weak_roots(state, &graph)?;
    Ok(graph.into_listing(largest_first(&roots).into_iter()))
}

pub fn strong_components(state: &State, relations: &Relations) -> Result<Listing<u32>> {
    if relations.is_both_ways {
        return weak_components(state, relations);
    }
    let graph = Adjacency::load(state, relations, Direction::Forwards)?;
    let roots = strong_roots(state, &graph)?;
    Ok(graph.into_listing(largest_first(&roots).into_iter()))
}

fn weak_roots(state: &State, graph: &Adjacency) -> Result<Vec<u32>> {
    /// Halves the way to the root as it goes.
    fn root_of(parents: &mut [u32], mut place: u32) -> u32 {
        while parents[place as usize] != place {
            let grandparent = parents[parents[place as usize] as usize];
            parents[place as usize] = grandparent;
            place = grandparent;
        }
        place
    }
    let mut parents = Vec::from_iter(0..graph.len());
    for place in 0..graph.len() {
        state.check_cancel()?;
        let mut root = root_of(&mut parents, place);
        for &far in graph.row(place) {
            let other = root_of(&mut parents, far);
            parents[root.max(other) as usize] = root.min(other);
            root = root.min(other);
        }
    }
    // A parent is never above its child, so it has its root by the time the child asks.
    for place in 0..parents.len() {
        parents[place] = parents[parents[place] as usize];
    }
    Ok(parents)
}

/// A place on the current path of the depth-first search.
struct Visit<'a> {
    place: u32,
    /// The part of its row that is still to be followed.
    rest: &'a [u32],
    /// Its position among the open places.
    position: u32,
    /// The lowest position that it is known to reach.
    lowest: u32,
}

fn strong_roots(state: &State, graph: &Adjacency) -> Result<Vec<u32>> {
    /// The position of a place whose component is known. It is too high to be anyone's lowest.
    const CLOSED: u32 = NONE - 1;
    let mut roots = vec![NONE; graph.len() as usize];
    // The places that have been visited and have no component yet, and the position of each there.
    let mut open = Vec::new();
    let mut positions = vec![NONE; graph.len() as usize];
    let mut path: Vec<Visit<'_>> = Vec::new();
    for first in 0..graph.len() {
        let mut unvisited = (positions[first as usize] == NONE).then_some(first);
        loop {
            state.check_cancel()?;
            if let Some(place) = unvisited.take() {
                let position = open.len() as u32;
                positions[place as usize] = position;
                open.push(place);
                path.push(Visit { place, rest: graph.row(place), position, lowest: position });
            }
            let Some(visit) = path.last_mut() else { break };
            while unvisited.is_none()
                && let Some(&far) = visit.rest.split_off_first()
            {
                match positions[far as usize] {
                    NONE => unvisited = Some(far),
                    position => visit.lowest = visit.lowest.min(position),
                }
            }
            if unvisited.is_some() {
                continue;
            }
            let Visit { place, position, lowest, .. } = *visit;
            path.pop();
            if lowest == position {
                for member in open.drain(position as usize..) {
                    roots[member as usize] = place;
                    positions[member as usize] = CLOSED;
                }
            } else if let Some(parent) = path.last_mut() {
                parent.lowest = parent.lowest.min(lowest);
            }
        }
    }
    Ok(roots)
}

/// Each place with its component's number. Components of one size are in the order of their first places.
fn largest_first(roots: &[u32]) -> Vec<(u32, u32)> {
    let mut sizes = vec![0u32; roots.len()];
    let mut components = Vec::new();
    for &root in roots {
        if sizes[root as usize] == 0 {
            components.push(root);
        }
        sizes[root as usize] += 1;
    }
    components.sort_by_key(|&root| Reverse(sizes[root as usize]));

    // For each root, its component's number, and where its next place goes.
    let mut slots = vec![(0, 0); roots.len()];
    let mut start = 0;
    for (&root, number) in components.iter().zip(0..) {
        slots[root as usize] = (number, start);
        start += sizes[root as usize];
    }
    let mut members = vec![(0, 0); roots.len()];
    for (&root, place) in roots.iter().zip(0..) {
        let (number, next) = &mut slots[root as usize];
        members[*next as usize] = (place, *number);
        *next += 1;
    }
    members
}
