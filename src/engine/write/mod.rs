//! Writing: the one writer, its background jobs, its syncs, and compaction.

mod admission;
mod batch;
mod bookkeeping;
mod compact;
mod definitions;
mod graph;
mod imports;
mod indexing;
#[cfg(feature = "import")]
pub mod intake;
mod jobs;
mod lookout;
mod nodes;
mod published;
mod recent;
mod relations;
mod repeats;
mod sharing;
mod syncer;
mod tuning;
mod turns;
mod user_trees;
mod warmer;
mod worker;
mod writer;

#[cfg(feature = "sync")]
pub use admission::Admission;
pub use batch::{Targets, member};
pub use compact::{Interrupt, Successor};
pub use nodes::{NewNode, Stored};
pub use published::Published;
pub use syncer::{Durability, Syncer};
pub use tuning::Tuning;
pub use turns::Turns;
pub use user_trees::Step;
pub use worker::Worker;
pub use writer::Writer;
