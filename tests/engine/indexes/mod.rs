//! Indexes of what nodes hold, and what is built on them.

#[cfg(all(feature = "search", feature = "server", feature = "client"))]
mod combining;
#[cfg(feature = "json")]
mod creating;
#[cfg(feature = "json")]
mod exactness;
mod golden;
#[cfg(feature = "json")]
mod keys;
#[cfg(feature = "json")]
mod loose;
#[cfg(feature = "search")]
mod ranking;
#[cfg(feature = "json")]
mod records;
mod removing;
#[cfg(feature = "search")]
mod search;
#[cfg(all(feature = "search", feature = "server", feature = "client"))]
mod served;
#[cfg(feature = "json")]
mod tails;
#[cfg(feature = "search")]
mod words;

use dwitlit::*;

use crate::common::*;

/// The dwitlit ids of the nodes that a query finds, with spaces between.
fn found(db: &impl Readable, query: IndexQuery) -> String {
    Vec::from_iter(all(db.find(query)).iter().map(Node::dwitlit_id)).join(" ")
}

fn failure<T: std::fmt::Debug>(mut iter: Iter<T>) -> Error {
    iter.next().unwrap().unwrap_err()
}
