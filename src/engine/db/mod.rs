//! The handles that programs hold: the database and its transactions.

mod compaction;
mod database;
mod follower;
mod indexes;
mod listeners;
mod merge;
mod open;
mod options;
mod sharing;
pub mod store;
mod transaction;
mod writing;

pub use compaction::{CompactReport, History};
pub use database::Database;
pub use listeners::ListenerId;
pub use merge::MergeReport;
pub use open::Unfinished;
pub use options::Options;
pub use store::Store;
pub use transaction::Transaction;
#[cfg(feature = "server")]
pub use transaction::Unacknowledged;

pub use crate::engine::write::Durability;
