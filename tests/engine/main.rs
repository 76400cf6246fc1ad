//! The library, through its public API. One binary, so that it is linked once.

#[cfg(target_os = "linux")]
mod access;
mod algorithms;
mod append_only;
mod batches;
mod cancelling;
mod child;
#[cfg(all(feature = "server", feature = "client"))]
mod client;
mod closing;
mod common;
mod compaction;
mod damage;
#[cfg(unix)]
mod forks;
mod golden;
mod graphs;
mod handles;
mod history;
#[cfg(feature = "cli")]
mod importers;
mod indexes;
mod interchange;
mod opening;
#[cfg(feature = "postgres")]
mod postgres;
mod processes;
mod relations;
mod released;
mod sharing;
mod specification;
#[cfg(feature = "sql")]
mod sql;
#[cfg(all(feature = "server", feature = "client"))]
mod syncing;
mod text_format;
mod together;
mod transactions;
mod walks;
mod waste;
