//! A single-file storage engine for graphs of immutable nodes.
//!
//! A node has a *dwitlit id* (a name, not unique), an ordered list of links and some bytes, and
//! that triple exists only once. A *general link* points to a name. A *specific link* points to
//! one node and never closes a cycle. The database gives each node an *internal id* and a
//! confirmation flag.
//!
//! ```
//! use dwitlit::{Database, Link};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("library.dwdb");
//! let db = Database::open(path)?;
//! let paper = db.set_data_node("paper/b-trees", &[], b"Large ordered indexes", None)?.unwrap();
//! let links = [Link::specific("paper/b-trees", paper), Link::general("topic/indexes")];
//! let note = db.set_data_node("note", &links, b"{link 0} started {link 1}", Some(true))?.unwrap();
//!
//! let citing = db.iterate_specific_backlinks(paper)?.unwrap().next().unwrap()?;
//! assert_eq!(citing.source, note);
//! # Ok::<(), dwitlit::Error>(())
//! ```
//!
//! | to | see |
//! | --- | --- |
//! | open a database and write to it | [`Database`], [`Options`] |
//! | make many writes atomic, and fast | [`Transaction`], [`Database::set_data_nodes`], [`Database::insert_graph`] |
//! | read from a fixed view | [`Snapshot`] |
//! | end a long read early | [`Cancel`] |
//! | query the graph and its history | [`Readable`] |
//! | find nodes by their fields or words | [`Database::create_index`], [`IndexQuery`], [`SearchQuery`] |
//! | walk it, or ask in SQL | [`Walk`], and `Sql` with the `sql` feature |
//! | rank its places, or find its components | [`Readable::rank`], [`Readable::components`] |
//! | import and export | [`interchange`] |
//! | keep copies in step | `SyncOptions`, with the `sync` feature |
//! | use memory, a file, a server or PostgreSQL alike | [`Store`], and the features `server`, `client` and `postgres` |
//! | deal with a damaged file | [`Database::check`], [`salvage`], [`inspect`] |

#![deny(clippy::unwrap_used, clippy::panic)]

#[cfg(not(all(any(unix, windows), target_pointer_width = "64")))]
compile_error!("dwitlit needs a 64-bit Unix or Windows: it maps a whole file");
#[cfg(any(target_os = "openbsd", target_os = "nto"))]
compile_error!(
    "dwitlit needs a map to show what was written to its file, which this system does not promise"
);

mod engine;
mod error;
mod locks;

// These are built on the engine, and each uses only those above it.
#[cfg(feature = "json")]
mod records;

#[cfg(feature = "sql")]
mod sql;

pub mod interchange;

#[cfg(feature = "sync")]
mod sync;

#[cfg(any(feature = "https", feature = "postgres"))]
mod tls;

#[cfg(feature = "postgres")]
mod postgres;

// The server and the client each use one direction of it.
#[cfg(any(feature = "server", feature = "client"))]
#[cfg_attr(not(all(feature = "server", feature = "client")), allow(dead_code, unused_imports))]
mod protocol;

#[cfg(feature = "server")]
mod server;

#[cfg(feature = "client")]
mod client;

#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod simulation;

#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;

#[cfg(feature = "postgres")]
pub use self::postgres::Postgres;
#[cfg(feature = "client")]
pub use client::Client;
pub use engine::db::{
    CompactReport, Database, Durability, History, ListenerId, MergeReport, Options, Store,
    Transaction, Unfinished,
};
pub use engine::keys::{IndexDefinition, IndexType, IndexValue};
pub use engine::model::name::{escape_name, unescape_name};
pub use engine::model::{
    Backlink, Commit, CommitNumber, ContentHash, GraphLink, GraphNode, Link, Node, NodeId,
    ParseHashError, Removal,
};
pub use engine::query::{
    BacklinkQuery, Change, ChangeKind, IdRange, IndexInfo, IndexQuery, Iter, LinkTarget, NodeQuery,
    Place, Reached, Readable, Relations, SearchHit, SearchQuery, Snapshot, Snippet, Stats, Walk,
};
pub use engine::state::Cancel;
pub use engine::tools::{CheckReport, Piece, PieceKind, Problem, SalvageReport, inspect, salvage};
pub use engine::write::NewNode;
pub use error::{CertificateFault, Error, Result};
#[cfg(feature = "json")]
pub use records::{Collection, FieldType, Record};
#[cfg(feature = "server")]
pub use server::{Server, ServerOptions};
#[cfg(feature = "sql")]
pub use sql::{Sql, SqlRows, SqlValue};
#[cfg(feature = "sync")]
pub use sync::{Conflict, ConflictKind, Peer, SyncCounts, SyncOptions, SyncReport};

/// What the `dwitlit` command shares with the library. It is no part of the API.
#[cfg(feature = "cli")]
#[doc(hidden)]
#[path = "for_command.rs"]
pub mod __command;

/// Runs the examples in the README and the guide as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/guide.md")]
#[doc = include_str!("../docs/queries.md")]
struct Documentation;
