//! Keeping a [`Graph`] from one scan to the next.
//!
//! A join or a recursive query starts a scan for each row. A graph gets quicker as it is used: it
//! matches the names of its segments, and indexes the tail.

use std::sync::Mutex;

use crate::engine::query::graph::{Graph, Vertex};
use crate::engine::state::State;
use crate::error::Checked;
use crate::locks::Unpoison;

const MOST_KEPT: usize = 4;
/// A graph remembers even the ids that no relation has, so it is dropped after this many bytes of ids.
const MOST_SOUGHT: usize = 16 << 20;

/// The graphs that no scan is using, the most recent last.
#[derive(Default)]
pub struct Graphs(Mutex<Vec<Kept>>);

#[derive(Default)]
pub struct Kept {
    pub graph: Graph,
    labels: Vec<String>,
    /// The bytes of the ids that have been looked up in it.
    sought: usize,
}

impl Kept {
    pub fn vertex(&mut self, state: &State, id: &str) -> Checked<Vertex> {
        self.sought += id.len();
        self.graph.vertex(state, id)
    }
}

impl Graphs {
    pub fn take(&self, state: &State, labels: Vec<String>) -> Checked<Kept> {
        let mut kept = self.0.lock().unpoison();
        match kept.iter().rposition(|it| it.labels == labels) {
            Some(place) => Ok(kept.remove(place)),
            None => Ok(Kept { graph: Graph::new(state, &labels, false)?, labels, sought: 0 }),
        }
    }

    pub fn give_back(&self, graph: Kept) {
        let mut kept = self.0.lock().unpoison();
        if graph.sought <= MOST_SOUGHT {
            kept.push(graph);
        }
        if kept.len() > MOST_KEPT {
            kept.remove(0);
        }
    }
}
