//! The indexes that users define.
//!
//! An index of keys is B-trees of posting lists like the built-in ones, and a text index is
//! [text trees](super::text). The same jobs seal and merge them all.
//!
//! A user's index can be defined long after a segment was written, and by a build that can read what
//! the next writer cannot. So each of its trees has pages of its own, and says which ids it covers.
//! Ids that no tree covers have not been indexed yet, which is not the same as having no entries.

mod build;
mod catalog;
mod entries;
mod field_types;
mod tree;

pub use build::{Gatherer, subject};
pub use catalog::{Catalog, UserIndex};
pub use field_types::DeclaredField;
#[cfg(feature = "json")]
pub use field_types::FieldType;
pub use tree::{Layout, Totals, UserTree};

/// The key of all the nodes in the index.
pub const MEMBERS: &[u8] = &[1, 2];
/// The key of the nodes that could not be indexed, since they are damaged or past a limit.
pub const LEFT_OUT: &[u8] = &[1, 3];
/// In a key index, the link index of a node that has several keys.
pub const HAS_SEVERAL: u32 = 1;
