//! The handles that programs hold: the database and its transactions.

mod database;
mod listeners;
mod merge;
mod open;
mod options;
mod transaction;

pub use database::Database;
pub use listeners::ListenerId;
pub use merge::MergeReport;
pub use options::Options;
pub use transaction::Transaction;

pub use crate::write::Durability;
