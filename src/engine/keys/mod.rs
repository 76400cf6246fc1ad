//! What a user's index takes from a node: ordered keys, or words. Nothing here does I/O.
//!
//! No key holds a zero byte, so each can head a posting list just as a dwitlit id does.

mod definition;
pub mod fields;
mod indexer;
mod node_keys;
pub mod number;
mod part;
pub mod value;
pub mod words;

pub use definition::{IndexDefinition, IndexType};
pub use indexer::{Indexer, Subject};
pub use node_keys::Keys;
pub use part::Part;
pub use value::IndexValue;

/// The most indexes that a database can have.
pub const MAX_INDEXES: usize = 64;
/// The most parts in one, and the most that can be nested in each other.
pub const MAX_PARTS: usize = 16;
/// The most bytes in a key, which is room for the longest dwitlit id.
pub const MAX_KEY: usize = 1026;
/// The most keys that a node can have in one index, and the most values in one part.
pub const MAX_ENTRIES: usize = 10_000;
/// The most objects and arrays that can lie around a field's value.
#[cfg(feature = "json")]
pub const MAX_NESTING: usize = 32;
/// The most bytes of text that a node can have in one index.
pub const MAX_TEXT: usize = 16 << 20;

/// How a key index derives keys from JSON fields. An index keeps the rule that it was created with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyRule {
    /// Only in files from earlier releases, and in indexes where the rule makes no difference. Numbers
    /// beyond `i64` and `u64` are rounded, and every combination of the fields' values is a key.
    Loose,
    /// Every digit counts, and a key takes its values from one element of each array.
    Exact,
}

/// For each part of a key, the position of its value in some list.
pub type Row = [u32; MAX_PARTS];

/// A limit that a node is past.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Excess {
    pub what: &'static str,
    pub actual: usize,
    pub limit: usize,
}

impl Excess {
    #[inline]
    fn check_key_count(count: usize) -> Result<(), Self> {
        Self::check("the number of a node's keys", count, MAX_ENTRIES)
    }

    #[inline]
    fn check(what: &'static str, actual: usize, limit: usize) -> Result<(), Self> {
        if actual > limit { Err(Self { what, actual, limit }) } else { Ok(()) }
    }
}
