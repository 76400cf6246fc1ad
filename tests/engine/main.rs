//! The library, through its public API. One binary, so that it is linked once.

#[cfg(all(feature = "server", feature = "client"))]
mod client;
mod common;
mod compaction;
mod damage;
mod golden;
mod graphs;
mod history;
mod interchange;
mod opening;
mod processes;
mod specification;
mod text_format;
mod transactions;
