//! Connected components: weak ones by union-find, and strong ones by Tarjan's algorithm.
//!
//! Both give each place a *root*, which is one place of its component.

use std::cmp::Reverse;

use super::Relations;
use super::adjacency::{Adjacency, Listing};
use super::tarjan::for_each_strong_component;
use crate::engine::query::walk::Direction;
use crate::engine::state::State;
use crate::error::Result;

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
    let mut roots = vec![0; graph.len() as usize];
    for_each_strong_component(state, &graph, |members| {
        members.iter().for_each(|&member| roots[member as usize] = members[0]);
        Ok(())
    })?;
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
