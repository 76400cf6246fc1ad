//! Graph algorithms: paths by weight, cycles, PageRank and connected components.
//!
//! Paths and cycles share the search in [`dijkstra`], which reads only the places that it comes to.
//! PageRank and components need the whole graph, and start from an [`Adjacency`](adjacency::Adjacency).

mod adjacency;
mod by_links;
mod by_relations;
mod components;
mod cycle;
mod dijkstra;
mod path;
mod rank;
mod tarjan;
mod weight;

pub use adjacency::Listing;
pub use components::{strong_components, weak_components};
pub use cycle::{cycle, cycle_by_weight};
pub use path::path_by_weight;
pub use rank::rank;

/// The relations that [`rank`](crate::Readable::rank) and [`components`](crate::Readable::components)
/// take as a graph. Its places are the dwitlit ids at their ends.
///
/// [`Walk`](crate::Walk) says what a relation is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Relations {
    pub(crate) labels: Vec<String>,
    pub(crate) is_both_ways: bool,
    /// Bounds the memory of a computation that a server makes.
    pub(crate) most_places: u64,
}

impl Relations {
    /// The relations that have one of these labels. A label that ends in `*` is a prefix.
    pub fn labelled(labels: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self {
            labels: labels.into_iter().map(|label| label.as_ref().to_owned()).collect(),
            is_both_ways: false,
            most_places: u32::MAX.into(),
        }
    }

    /// Has each relation lead from either end to the other. A loop still counts once.
    pub fn both_ways(self) -> Self {
        Self { is_both_ways: true, ..self }
    }
}
