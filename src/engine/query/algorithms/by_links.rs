//! The graph of a walk by links, as the search for a cycle sees it.
//!
//! A specific link is one edge. A general link is an edge to each place that its id stands for.

use std::collections::HashMap;

use super::dijkstra::{Edge, Edges, MAX_ROUTES, Route};
use crate::engine::index::IndexKind;
use crate::engine::model::{NodeId, check_limit};
use crate::engine::query::List;
use crate::engine::query::graph::Vertex;
use crate::engine::query::walk::{Direction, Place, Walk};
use crate::engine::state::State;
use crate::error::{Error, Result};

pub struct ByLinks<'a> {
    walk: &'a Walk,
    /// Indexed by vertex.
    places: Vec<Place>,
    vertices: HashMap<Place, Vertex>,
    /// The branches that have followed the general links to an id, forwards (true) or backwards.
    followed: HashMap<(bool, String), Vec<usize>>,
}

impl<'a> ByLinks<'a> {
    pub fn new(walk: &'a Walk) -> Self {
        Self { walk, places: Vec::new(), vertices: HashMap::new(), followed: HashMap::new() }
    }

    pub fn vertex(&mut self, place: Place) -> Vertex {
        *self.vertices.entry(place).or_insert_with_key(|place| {
            self.places.push(place.clone());
            Vertex(self.places.len() as u32 - 1)
        })
    }

    pub fn place(&self, vertex: Vertex) -> Place {
        self.places[vertex.0 as usize].clone()
    }

    fn push(&mut self, far: Place, node: NodeId, out: &mut Vec<Edge>) -> Result<()> {
        out.push(Edge { far: self.vertex(far), weight: 1.0, node });
        let most = self.walk.most_places.min(MAX_ROUTES);
        check_limit("the number of steps from one place", out.len() as u64, most)
    }

    /// Whether following the general links to `name` can give `route` anything new.
    ///
    /// Many nodes may share an id, and many may link to it, so the edges are far more than the links.
    /// But routes come with ever more steps, and a place keeps only the first of two branches.
    fn is_worth_following(&mut self, route: &Route, is_forwards: bool, name: &str) -> bool {
        if self.walk.is_specific || route.steps == 0 {
            return !self.walk.is_specific;
        }
        let branches = self.followed.entry((is_forwards, name.to_owned())).or_default();
        let is_new = branches.len() < 2 && !branches.contains(&route.branch);
        if is_new {
            branches.push(route.branch);
        }
        is_new
    }

    fn push_sources(&mut self, state: &State, mut list: List, out: &mut Vec<Edge>) -> Result<()> {
        while let Some(link) = list.next(state)? {
            state.check_cancel()?;
            self.push(link.source.into(), link.source, out)?;
        }
        Ok(())
    }

    fn push_links(
        &mut self,
        state: &State,
        route: &Route,
        id: NodeId,
        out: &mut Vec<Edge>,
    ) -> Result<()> {
        let record = state.live(id)?.ok_or(Error::NoSuchNode { id })?.record;
        for link in record.links(&state.log)? {
            state.check_cancel()?;
            if let Some(target) = link.target() {
                self.push(target.into(), id, out)?;
            } else if self.is_worth_following(route, true, link.dwitlit_id()) {
                for place in places_of(state, self.walk, link.dwitlit_id())? {
                    self.push(place, id, out)?;
                }
            }
        }
        Ok(())
    }

    fn push_backlinks(
        &mut self,
        state: &State,
        route: &Route,
        place: &Place,
        out: &mut Vec<Edge>,
    ) -> Result<()> {
        let name = match *place {
            Place::Id(ref name) => name,
            Place::Node(id) => {
                self.push_sources(state, List::specific_backlinks(id), out)?;
                let name = state.name_of(id)?;
                if self.walk.is_latest && latest(state, name)? != Some(id) {
                    return Ok(());
                }
                name
            }
        };
        if self.is_worth_following(route, false, name) {
            self.push_sources(state, List::named(IndexKind::GeneralBacklinks, name), out)?;
        }
        Ok(())
    }
}

impl Edges for ByLinks<'_> {
    fn has_weights(&self) -> bool {
        false
    }

    fn after(
        &mut self,
        state: &State,
        route: &Route,
        direction: Direction,
        out: &mut Vec<Edge>,
    ) -> Result<()> {
        out.clear();
        let place = self.place(route.last.far);
        if let Place::Node(id) = place
            && direction != Direction::Backwards
        {
            self.push_links(state, route, id, out)?;
        }
        if direction != Direction::Forwards {
            self.push_backlinks(state, route, &place, out)?;
        }
        Ok(())
    }
}

/// What a dwitlit id stands for: its nodes, or the bare id if it has none.
pub fn places_of(state: &State, walk: &Walk, name: &str) -> Result<Vec<Place>> {
    let mut places = Vec::new();
    if walk.is_latest {
        places.extend(latest(state, name)?.map(Place::Node));
    } else {
        let mut list = List::named(IndexKind::DwitlitId, name);
        while let Some(posting) = list.next(state)? {
            state.check_cancel()?;
            places.push(posting.source.into());
            check_limit("the number of places in a walk", places.len() as u64, walk.most_places)?;
        }
    }
    if places.is_empty() {
        places.push(name.into());
    }
    Ok(places)
}

fn latest(state: &State, name: &str) -> Result<Option<NodeId>> {
    Ok(List::named(IndexKind::DwitlitId, name).last_until(state, NodeId(u64::MAX))?)
}
