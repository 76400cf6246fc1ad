//! Reading: every query, written once against a [`State`](crate::engine::state::State).

pub mod algorithms;
mod among;
mod backlinks;
mod dependencies;
mod find;
pub mod graph;
mod handle;
pub mod history;
mod id_range;
mod id_set;
pub mod imports;
pub mod indexes;
mod iter;
mod key_scan;
pub mod lineage;
mod list;
mod lookup;
mod nodes;
mod order;
mod parts;
mod readable;
mod search;
mod seeker;
mod snapshot;
#[cfg(any(feature = "server", feature = "sql"))]
mod spelling;
mod stats;
pub mod walk;

pub use algorithms::Relations;
pub use backlinks::{BacklinkQuery, LinkTarget};
pub use find::IndexQuery;
pub use handle::{Inside, Source};
pub use history::{Change, ChangeKind};
pub use id_range::IdRange;
pub use id_set::IdSet;
pub use indexes::IndexInfo;
pub use iter::{Gate, Iter, Watch};
pub use key_scan::KeyScan;
pub use list::List;
pub use lookup::pipeline;
pub use nodes::NodeQuery;
#[cfg(any(feature = "server", feature = "client", feature = "postgres"))]
pub use nodes::Set;
pub use order::Order;
pub use parts::Parts;
pub use readable::Readable;
#[cfg(all(any(test, fuzzing), feature = "search"))]
pub use search::check_search;
pub use search::{SearchHit, SearchQuery, Snippet};
pub use snapshot::Snapshot;
#[cfg(feature = "server")]
pub use spelling::ids_like;
#[cfg(feature = "sql")]
pub use spelling::spellings;
pub use stats::Stats;
#[cfg(feature = "sync")]
pub use walk::ends;
pub use walk::{Direction, Place, Reached, Walk};
#[cfg(feature = "sql")]
pub use walk::{Reach, Seen};
