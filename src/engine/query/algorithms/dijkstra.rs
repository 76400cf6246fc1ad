//! Dijkstra's search from both ends, for a shortest path or a shortest cycle.
//!
//! Each side grows a tree of *routes* from its origin, the cheapest first. Routes of the two sides
//! that end at the same vertex make a path. The best such path is final once the next routes of the
//! two sides together cost at least as much. A cycle is a path from a vertex to itself.
//!
//! A vertex usually keeps only its cheapest route. It keeps more in two cases:
//!
//! - With weights and a limit on steps, it also keeps each dearer route that has fewer steps.
//! - A cycle in both directions must not leave and return by the same edge. So each route records
//!   the edge by which it left the origin, its *branch*, and a vertex keeps the best routes of two
//!   branches. The two sides would be the same, so one side meets itself.
//!
//! Ties go to the route that was found first, so the numbers of the vertices make no difference.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::engine::model::{NodeId, check_limit};
use crate::engine::query::graph::{Vertex, VertexMap};
use crate::engine::query::walk::{Direction, Walk};
use crate::engine::state::State;
use crate::error::Result;

/// The limit on routes where their number can grow faster than the graph.
pub const MAX_ROUTES: u64 = 1 << 24;

#[derive(Clone, Copy)]
pub struct Edge {
    pub far: Vertex,
    /// Neither negative nor NaN.
    pub weight: f64,
    /// The relation, or the node that has the link.
    pub node: NodeId,
}

/// A graph to search.
pub trait Edges {
    /// If not, every edge weighs 1.
    fn has_weights(&self) -> bool;

    /// Replaces `out` with the edges that continue `route`, in an order that does not follow the
    /// file's layout.
    fn after(
        &mut self,
        state: &State,
        route: &Route,
        direction: Direction,
        out: &mut Vec<Edge>,
    ) -> Result<()>;
}

/// A way from a side's origin to `last.far`.
#[derive(Clone, Copy)]
pub struct Route {
    /// For the origin itself, only `far` has a meaning.
    pub last: Edge,
    pub steps: u32,
    /// From 1 in a search that tells branches apart, and otherwise 0.
    pub branch: usize,
    distance: f64,
    /// The position of the route without its last edge.
    before: u32,
}

/// What a search makes least: the distance, and then the steps.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    /// Floats that are not negative sort as their bits do.
    distance_bits: u64,
    steps: u64,
}

impl Route {
    fn cost(&self) -> Cost {
        Cost { distance_bits: self.distance.to_bits(), steps: self.steps.into() }
    }

    fn cost_with(&self, other: &Self) -> Cost {
        Cost {
            distance_bits: (self.distance + other.distance).to_bits(),
            steps: u64::from(self.steps) + u64::from(other.steps),
        }
    }
}

struct Side {
    direction: Direction,
    /// Whether a dearer route with fewer steps is worth keeping.
    counts_steps: bool,
    routes: Vec<Route>,
    /// The positions of the routes to continue. Some may have been beaten since.
    queue: BinaryHeap<Reverse<(Cost, u32)>>,
    /// For each vertex, the positions of the routes to it that are not beaten.
    kept: Vec<Vec<u32>>,
    /// Where `kept` has each vertex.
    slots: VertexMap,
    edges_read: usize,
}

impl Side {
    fn new(origin: Vertex, direction: Direction, counts_steps: bool) -> Self {
        let (routes, queue, kept, slots) = Default::default();
        let mut side = Self { direction, counts_steps, routes, queue, kept, slots, edges_read: 0 };
        let last = Edge { far: origin, weight: 0.0, node: NodeId(0) };
        side.add(Route { last, steps: 0, branch: 0, distance: 0.0, before: 0 });
        side
    }

    fn kept_at(&self, vertex: Vertex) -> &[u32] {
        self.slots.get(vertex).map_or(&[], |slot| &self.kept[slot as usize])
    }

    fn is_as_good(&self, route: &Route, as_other: &Route) -> bool {
        route.cost() <= as_other.cost() && (!self.counts_steps || route.steps <= as_other.steps)
    }

    /// Whether some rival does as well as `route` in every path that `route` could be part of.
    fn is_beaten<'a>(&self, route: &Route, rivals: impl Iterator<Item = &'a u32>) -> bool {
        let rivals = rivals.map(|&position| &self.routes[position as usize]);
        let mut branches = rivals.filter(|it| self.is_as_good(it, route)).map(|it| it.branch);
        let Some(first) = branches.next() else { return false };
        first == route.branch || branches.any(|branch| branch != first)
    }

    /// Keeps and queues a route, unless it is beaten.
    fn add(&mut self, route: Route) {
        let position = self.routes.len() as u32;
        let slot = self.slots.get(route.last.far).unwrap_or_else(|| {
            self.slots.set(route.last.far, self.kept.len() as u32);
            self.kept.push(Vec::new());
            self.kept.len() as u32 - 1
        }) as usize;
        if self.is_beaten(&route, self.kept[slot].iter()) {
            return;
        }
        self.routes.push(route);
        self.queue.push(Reverse((route.cost(), position)));
        let mut kept = std::mem::take(&mut self.kept[slot]);
        kept.push(position);
        for at in (0..kept.len() - 1).rev() {
            let (old, others) =
                (&self.routes[kept[at] as usize], kept[..at].iter().chain(&kept[at + 1..]));
            if self.is_as_good(&route, old) && self.is_beaten(old, others) {
                kept.remove(at);
            }
        }
        self.kept[slot] = kept;
    }

    /// The cheapest route that is yet to be continued, which stays at the head of the queue.
    fn next_route(&mut self) -> Option<Route> {
        loop {
            let &Reverse((_, position)) = self.queue.peek()?;
            let route = self.routes[position as usize];
            if self.kept_at(route.last.far).contains(&position) {
                return Some(route);
            }
            self.queue.pop();
        }
    }

    /// A route's edges from its end to the origin, each with the vertex that it starts at.
    fn back_from(&self, route: Route) -> impl Iterator<Item = (Vertex, Edge)> {
        let before = |route: &Route| self.routes[route.before as usize];
        std::iter::successors(Some(route), move |route| Some(before(route)))
            .take(route.steps as usize)
            .map(move |route| (before(&route).last.far, route.last))
    }
}

pub struct Search {
    /// The start's side, and the end's unless that would be the same.
    sides: Vec<Side>,
    /// The vertex that a cycle must go through.
    through: Option<Vertex>,
    most_steps: u32,
    most_routes: u64,
    /// The cheapest path so far, as a route from the start and one from the end.
    best: Option<(Cost, [Route; 2])>,
    edges: Vec<Edge>,
}

impl Search {
    /// It takes the direction and the limits from `walk`. If the ends are equal, it finds a cycle.
    pub fn new(walk: &Walk, graph: &impl Edges, start: Vertex, end: Vertex) -> Self {
        let through = (start == end).then_some(start);
        let counts_steps = walk.depth.is_some() && graph.has_weights();
        let mut sides = vec![Side::new(start, walk.direction, counts_steps)];
        let back = match walk.direction {
            Direction::Forwards => Some(Direction::Backwards),
            Direction::Backwards => Some(Direction::Forwards),
            Direction::Both if through.is_some() => None,
            Direction::Both => Some(Direction::Both),
        };
        sides.extend(back.map(|direction| Side::new(end, direction, counts_steps)));
        // A route's position has to fit 32 bits.
        let most_routes = if counts_steps { MAX_ROUTES } else { u64::from(u32::MAX) - 1 };
        Self {
            sides,
            through,
            most_steps: walk.depth.unwrap_or(u32::MAX),
            most_routes: walk.most_places.min(most_routes),
            best: None,
            edges: Vec::new(),
        }
    }

    /// How many routes it has kept at some time.
    pub fn route_count(&self) -> u64 {
        self.sides.iter().map(|side| side.routes.len() as u64).sum()
    }

    /// The edges of a cheapest path, in order from the start.
    pub fn run(&mut self, state: &State, graph: &mut impl Edges) -> Result<Option<Vec<Edge>>> {
        let last = self.sides.len() - 1;
        // No route returns to a cycle's origin, so each of its edges must be in a route from the outset.
        for side in 0..=last {
            self.continue_next(state, graph, side)?;
        }
        while let Some((first, second)) =
            self.sides[0].next_route().zip(self.sides[last].next_route())
            && let least = first.cost_with(&second)
            && self.best.is_none_or(|(best, _)| least < best)
            && (graph.has_weights() || least.steps <= self.most_steps.into())
        {
            let is_last_behind = self.sides[last].edges_read < self.sides[0].edges_read;
            self.continue_next(state, graph, if is_last_behind { last } else { 0 })?;
        }
        Ok(self.best.map(|(_, [from_start, from_end])| {
            let mut path = Vec::from_iter(self.sides[0].back_from(from_start).map(|it| it.1));
            path.reverse();
            let rest = self.sides[last].back_from(from_end);
            path.extend(rest.map(|(near, edge)| Edge { far: near, ..edge }));
            path
        }))
    }

    /// Continues the route at the head of a side's queue by each of its edges.
    fn continue_next(&mut self, state: &State, graph: &mut impl Edges, side: usize) -> Result<()> {
        state.check_cancel()?;
        let Some(Reverse((_, before))) = self.sides[side].queue.pop() else { return Ok(()) };
        let from = self.sides[side].routes[before as usize];
        if from.steps == self.most_steps {
            return Ok(());
        }
        let mut edges = std::mem::take(&mut self.edges);
        graph.after(state, &from, self.sides[side].direction, &mut edges)?;
        self.sides[side].edges_read += edges.len() + 1;
        let starts_branches = self.sides.len() == 1 && from.steps == 0;
        for (index, &last) in edges.iter().enumerate() {
            state.check_cancel()?;
            let route = Route {
                last,
                steps: from.steps + 1,
                branch: if starts_branches { index + 1 } else { from.branch },
                distance: from.distance + last.weight,
                before,
            };
            if self.through != Some(last.far) {
                self.meet(side, route);
                self.sides[side].add(route);
                let count = self.route_count();
                check_limit("the number of places in a walk", count, self.most_routes)?;
            } else if from.steps == 0 {
                self.meet(side, route);
            }
        }
        self.edges = edges;
        Ok(())
    }

    /// Notes the paths that `route` makes with the routes of the other side.
    fn meet(&mut self, side: usize, route: Route) {
        let other = &self.sides[self.sides.len() - 1 - side];
        for &position in other.kept_at(route.last.far) {
            let rest = other.routes[position as usize];
            let cost = route.cost_with(&rest);
            let is_there_and_back = self.sides.len() == 1 && rest.branch == route.branch;
            if !is_there_and_back
                && cost.steps <= self.most_steps.into()
                && self.best.is_none_or(|(best, _)| cost < best)
            {
                self.best = Some((cost, if side == 0 { [route, rest] } else { [rest, route] }));
            }
        }
    }
}
