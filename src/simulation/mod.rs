//! The engine on a simulated disk, against a plain model. Only tests and fuzz targets build this.

#![allow(clippy::unwrap_used, clippy::panic)]

mod calls;
mod choices;
mod compare;
mod compare_indexes;
mod compare_walks;
#[cfg(test)]
mod costs;
mod crafted;
mod disk;
mod index_model;
#[cfg(test)]
mod index_tests;
mod model;
#[cfg(test)]
mod salvage_tests;
#[cfg(test)]
mod sharing_tests;
#[cfg(test)]
mod tests;
mod workload;

pub use crafted::{sample_file, use_crafted};
pub use workload::run_calls;

/// The seeds of a seeded test. Set `DWITLIT_SEEDS` for a longer run.
#[cfg(test)]
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("DWITLIT_SEEDS").map_or(usual, |seeds| seeds.parse().unwrap())
}
