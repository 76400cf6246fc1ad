//! The indexes.
//!
//! Ids only rise, so the nodes fall into ranges that are indexed one by one: the old ones in
//! immutable [`Segment`]s in the file, the newest in the [`Tail`] in memory. A query's answer is
//! the answers of those [`Part`]s joined end to end, already in order.

pub mod build;
mod checkpoint;
mod directory;
mod filter;
mod guesses;
mod hash_table;
mod key;
pub mod marks;
pub mod merge;
pub mod names;
mod overlay;
pub mod postings;
pub mod relations;
mod run;
mod search;
mod segment;
mod tail;
pub mod text;
mod tournament;
mod tree;
pub mod user;

pub use checkpoint::{Checkpoint, Counts};
pub use filter::Probe;
pub use key::{IndexKind, Key};
pub use marks::{Mark, Marks};
pub use postings::Posting;
pub use run::Run;
pub use segment::{Placed, Segment};
pub use tail::{Backlog, Tail};
pub use tree::{Index, Shortcut, Tree};

use crate::engine::log::Log;
use crate::engine::model::NodeId;
use crate::error::Checked;

/// A node's position among all the node records in the file, removed ones included.
///
/// Unlike internal ids, ordinals have no gaps, so they can index arrays.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ordinal(pub u64);

/// The indexes of one range of nodes.
#[derive(Clone, Copy)]
pub enum Part<'a> {
    Sealed(&'a Segment),
    Unsealed(&'a Tail, &'a Run),
}

impl<'a> Part<'a> {
    /// The lowest and highest internal id.
    #[inline]
    pub fn ids(self) -> (NodeId, NodeId) {
        match self {
            Self::Sealed(segment) => (segment.first_id, segment.last_id),
            Self::Unsealed(_, run) => run.ids,
        }
    }

    /// One of the indexes, unless it is empty.
    #[inline]
    pub fn index(self, log: &'a Log, kind: IndexKind) -> Checked<Option<Index<'a>>> {
        match self {
            Self::Sealed(segment) => Ok(segment.index(log, kind)),
            Self::Unsealed(tail, run) => run.index(tail, log, kind),
        }
    }
}
