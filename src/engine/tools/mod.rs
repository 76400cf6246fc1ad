//! Tools for a bad day: checking, backing up, salvaging and looking inside a file.

mod backup;
mod check;
mod check_indexes;
mod check_relations;
mod inspect;
mod salvage;
mod scan;

#[cfg(feature = "client")]
pub use backup::finish_backup;
#[cfg(any(feature = "server", feature = "client"))]
pub use backup::write_backup;
pub use check::{CheckReport, Problem};
pub use inspect::{Piece, PieceKind, inspect};
pub use salvage::{SalvageReport, salvage};
#[cfg(any(test, fuzzing))]
pub use {inspect::pieces, salvage::copy_intact};
