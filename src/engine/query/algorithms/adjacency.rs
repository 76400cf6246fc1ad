//! A whole graph in memory, as compressed sparse rows.
//!
//! Its places are numbered in the order of their dwitlit ids, and each row is in the order of its
//! relations. So an algorithm takes the same steps however the file is laid out, down to the last bit
//! of a float, and it orders places by id without reading one.

use super::Relations;
use crate::engine::query::graph::{Graph, Vertex};
use crate::engine::query::walk::Direction;
use crate::engine::state::State;
use crate::error::Result;

pub struct Adjacency {
    graph: Graph,
    /// Indexed by place.
    vertices: Vec<Vertex>,
    rows: Rows,
}

pub struct Rows {
    /// Where each row starts in `ends`, and then where the last one stops.
    starts: Vec<usize>,
    ends: Vec<u32>,
}

impl Rows {
    pub fn with_capacity(rows: usize, ends: usize) -> Self {
        let mut starts = Vec::with_capacity(rows + 1);
        starts.push(0);
        Self { starts, ends: Vec::with_capacity(ends) }
    }

    #[inline]
    pub fn push(&mut self, row: impl Iterator<Item = u32>) {
        self.ends.extend(row);
        self.starts.push(self.ends.len());
    }

    #[inline]
    pub fn get(&self, row: u32) -> &[u32] {
        &self.ends[self.starts[row as usize]..self.starts[row as usize + 1]]
    }
}

impl Adjacency {
    /// A place's row has the far end of each step from it in `direction`. A loop is in it once.
    pub fn load(state: &State, relations: &Relations, direction: Direction) -> Result<Self> {
        let mut graph = Graph::new(state, &relations.labels, false)?;
        let count = graph.number_all(state, relations.most_places)?;
        let mut by_vertex = Rows::with_capacity(count as usize, 0);
        let mut steps = Vec::new();
        for vertex in 0..count {
            state.check_cancel()?;
            graph.steps(state, Vertex(vertex), direction, &mut steps)?;
            if direction == Direction::Both {
                steps.dedup_by_key(|step| step.relation);
            }
            by_vertex.push(steps.iter().map(|step| step.far.0));
        }

        let vertices = ends_by_name(state, &graph, &by_vertex)?;
        if vertices.iter().map(|vertex| vertex.0).eq(0..count) {
            return Ok(Self { graph, vertices, rows: by_vertex });
        }
        let mut places = vec![0; count as usize];
        for (vertex, place) in vertices.iter().zip(0..) {
            places[vertex.0 as usize] = place;
        }
        let mut rows = Rows::with_capacity(vertices.len(), by_vertex.ends.len());
        for vertex in &vertices {
            state.check_cancel()?;
            rows.push(by_vertex.get(vertex.0).iter().map(|&far| places[far as usize]));
        }
        Ok(Self { graph, vertices, rows })
    }

    /// How many places there are.
    pub fn len(&self) -> u32 {
        self.vertices.len() as u32
    }

    #[inline]
    pub fn row(&self, place: u32) -> &[u32] {
        self.rows.get(place)
    }

    /// The answer that has these places and values, in this order.
    pub fn into_listing<T>(self, items: impl Iterator<Item = (u32, T)>) -> Listing<T> {
        let items = items.map(|(place, value)| (self.vertices[place as usize], value)).collect();
        Listing { graph: self.graph, items }
    }
}

/// The vertices that have a row or are in one, sorted by dwitlit id.
fn ends_by_name(state: &State, graph: &Graph, rows: &Rows) -> Result<Vec<Vertex>> {
    let mut is_end = Vec::from_iter(rows.starts.windows(2).map(|row| row[0] < row[1]));
    for &far in &rows.ends {
        is_end[far as usize] = true;
    }
    let mut named = Vec::with_capacity(is_end.len());
    for vertex in (0..is_end.len() as u32).filter(|&it| is_end[it as usize]).map(Vertex) {
        state.check_cancel()?;
        named.push((graph.name(state, vertex)?, vertex));
    }
    // The names of each segment are in order already, and the stable sort merges such runs.
    named.sort_by_key(|&(name, _)| name);
    Ok(named.into_iter().map(|(_, vertex)| vertex).collect())
}

/// A value for each place of a graph. A dwitlit id is read only when its item is asked for.
pub struct Listing<T> {
    graph: Graph,
    items: Vec<(Vertex, T)>,
}

impl<T: Copy> Listing<T> {
    /// `state` must be the one that the listing was computed from.
    pub fn get(&self, state: &State, position: usize) -> Result<Option<(String, T)>> {
        let Some(&(vertex, value)) = self.items.get(position) else { return Ok(None) };
        Ok(Some((self.graph.name(state, vertex)?.to_owned(), value)))
    }
}
