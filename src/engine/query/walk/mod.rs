//! Walking the graph: what can be reached from a place, and the shortest path between two.

mod frontier;
mod path;
mod reach;
mod relations;
mod trail;

pub use path::shortest_path;
pub use reach::Reach;
pub use relations::{ends, has_label};
pub use trail::Seen;

use super::graph::Graph;
use crate::engine::model::NodeId;
use crate::engine::state::State;
use crate::error::{Checked, Result};

/// Where a walk can be. A [`NodeId`] or a string converts into one.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// One node.
    Node(NodeId),
    /// A dwitlit id. As an end of a walk by links, it stands for the nodes that have it, if any do.
    Id(String),
}

impl From<NodeId> for Place {
    fn from(id: NodeId) -> Self {
        Self::Node(id)
    }
}

impl From<&str> for Place {
    fn from(dwitlit_id: &str) -> Self {
        Self::Id(dwitlit_id.to_owned())
    }
}

impl From<String> for Place {
    fn from(dwitlit_id: String) -> Self {
        Self::Id(dwitlit_id)
    }
}

/// It prints as `@7` or as the dwitlit id.
impl std::fmt::Display for Place {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Node(id) => write!(f, "@{id}"),
            Self::Id(dwitlit_id) => f.write_str(dwitlit_id),
        }
    }
}

#[cfg(any(feature = "server", feature = "client", feature = "sql"))]
impl Place {
    /// Reads `@7` and `star@7` as a node, and anything else as a dwitlit id, which is
    /// [escaped](crate::escape_name) if it is not a valid one.
    pub(crate) fn parse(text: &str) -> Self {
        let node = text.rsplit_once('@').and_then(|(_, number)| number.parse().ok());
        node.map_or_else(
            || crate::engine::model::name::looked_up(text).into(),
            |id| Self::Node(NodeId(id)),
        )
    }
}

impl Seen {
    fn place(self, state: &State, graph: &Graph) -> Checked<Place> {
        Ok(match self {
            Self::Node(id) => id.into(),
            Self::Id(vertex) => graph.name(state, vertex)?.into(),
        })
    }
}

/// A place that a walk has come to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reached {
    /// Its dwitlit id.
    pub dwitlit_id: String,
    /// The node, or `None` for a bare id. A walk by relations has only those.
    pub internal_id: Option<NodeId>,
    /// How many steps it is from the start.
    pub depth: u32,
}

impl Reached {
    pub(crate) fn new(state: &State, (place, depth): (Place, u32)) -> Result<Self> {
        Ok(match place {
            Place::Id(dwitlit_id) => Self { dwitlit_id, internal_id: None, depth },
            Place::Node(id) => {
                Self { dwitlit_id: state.name_of(id)?.to_owned(), internal_id: Some(id), depth }
            }
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Forwards,
    Backwards,
    Both,
}

#[cfg_attr(not(feature = "cli"), allow(dead_code))]
impl Direction {
    pub fn name(self) -> &'static str {
        match self {
            Self::Forwards => "forwards",
            Self::Backwards => "backwards",
            Self::Both => "both",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        [Self::Forwards, Self::Backwards, Self::Both].into_iter().find(|it| it.name() == name)
    }
}

/// Where [`reach`](crate::Readable::reach) and [`path`](crate::Readable::path) start, and which steps
/// they take.
///
/// A walk goes **by links**, from node to node. A specific link leads to its target. A general link
/// leads to each node with that id, or to the bare id if no node has it.
///
/// With [`via`](Self::via) it goes **by relations** instead, from id to id. A relation is a node with
/// two links or more. Its dwitlit id is its label, and it is one step from link 0's id to link 1's.
///
/// ```
/// use dwitlit::*;
///
/// let db = Database::in_memory();
/// for (from, to) in [("ada", "bob"), ("bob", "cy"), ("cy", "ada"), ("cy", "di")] {
///     db.set_data_node("knows", &[Link::general(from), Link::general(to)], b"", None)?;
/// }
/// let near = db.reach(Walk::starting_at("ada").via("knows").depth(2));
/// assert_eq!(near.map(|it| Ok(it?.dwitlit_id)).collect::<Result<Vec<_>>>()?, ["bob", "cy"]);
///
/// let path = db.path(Walk::starting_at("ada").via("knows").both_ways(), "di".into())?.unwrap();
/// assert!(path.iter().map(|it| &it.dwitlit_id).eq(["ada", "cy", "di"]));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Walk {
    pub(crate) start: Place,
    pub(crate) direction: Direction,
    pub(crate) depth: Option<u32>,
    pub(crate) is_specific: bool,
    pub(crate) is_latest: bool,
    pub(crate) labels: Vec<String>,
    /// Bounds the memory of a walk that a server makes.
    pub(crate) most_places: u64,
}

impl Walk {
    /// Forwards along all links, for any number of steps.
    pub fn starting_at(start: impl Into<Place>) -> Self {
        Self {
            start: start.into(),
            direction: Direction::Forwards,
            depth: None,
            is_specific: false,
            is_latest: false,
            labels: Vec::new(),
            most_places: u32::MAX.into(),
        }
    }

    /// Takes each step in reverse.
    pub fn backwards(self) -> Self {
        Self { direction: Direction::Backwards, ..self }
    }

    /// Takes each step in either direction.
    pub fn both_ways(self) -> Self {
        Self { direction: Direction::Both, ..self }
    }

    /// Takes at most this many steps.
    pub fn depth(self, steps: u32) -> Self {
        Self { depth: Some(steps), ..self }
    }

    /// Leaves general links out, and the relations that have one at either end.
    pub fn specific(self) -> Self {
        Self { is_specific: true, ..self }
    }

    /// In a walk by links, has a dwitlit id stand only for the newest node that has it.
    pub fn latest(self) -> Self {
        Self { is_latest: true, ..self }
    }

    /// Goes by the relations with this label, and any that were given before. A label that ends in
    /// `*` is a prefix.
    pub fn via(mut self, label: &str) -> Self {
        self.labels.push(label.to_owned());
        self
    }

    /// The relations that it goes by. A walk by links has none.
    pub(crate) fn graph(&self, state: &State) -> Checked<Graph> {
        Graph::new(state, &self.labels, self.is_specific)
    }
}
