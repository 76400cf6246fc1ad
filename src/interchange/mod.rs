//! Getting nodes in and out.
//!
//! Dwitlit text and DOT are always there. JSON Lines and SQLite need the features `json` and `sqlite`.
//! `Import` reads those, and with the features `csv`, `rdf`, `markdown` and `bibtex` those formats too.
//! The feature `csv` brings all tables, also those in JSON and SQLite. A database remembers what each
//! `Import` has brought, so that importing an edited file can replace it.
//!
//! An import is one commit, so it takes all of a file or nothing. Its time is linear, and its
//! memory follows the number of entries, not the size of their data. It calls `progress` after
//! each entry with the share that is done, from 0 to 1. An export streams any sequence of nodes.
//! `docs/interchange.md` lists the limits of each format.
//!
//! ```
//! use std::io::Cursor;
//! use dwitlit::interchange::{export_text, import_text};
//! use dwitlit::{Database, NodeQuery, Readable};
//!
//! let db = Database::in_memory();
//! import_text(&db, Cursor::new("sun +\n|\nstar\n|\n3\n|\nHot"), |_| ())?;
//!
//! let mut text = Vec::new();
//! export_text(db.snapshot()?.load_nodes(NodeQuery::all()), &mut text)?;
//! assert_eq!(text, b"sun 1 +\n|\nstar\n|\n3\n|\nHot");
//! # Ok::<(), dwitlit::Error>(())
//! ```

#[cfg(feature = "bibtex")]
pub(crate) mod bibtex;
mod context;
#[cfg(any(feature = "csv", feature = "rdf", feature = "markdown", feature = "bibtex"))]
mod decoded;
mod dot;
mod format;
#[cfg(feature = "import")]
pub(crate) mod import;
mod importer;
mod input;
#[cfg(feature = "json")]
pub(crate) mod json;
#[cfg(feature = "json")]
mod json_lines;
mod limits;
#[cfg(any(feature = "rdf", feature = "server"))]
pub(crate) mod literal;
#[cfg(feature = "markdown")]
pub(crate) mod markdown;
#[cfg(feature = "import")]
mod naming;
#[cfg(feature = "import")]
mod options;
#[cfg(feature = "rdf")]
mod rdf;
#[cfg(feature = "import")]
mod remembered;
#[cfg(feature = "import")]
pub(crate) mod source;
#[cfg(feature = "sqlite")]
mod sqlite;
#[cfg(any(feature = "csv", feature = "rdf"))]
mod stream;
#[cfg(feature = "csv")]
pub(crate) mod table;
#[cfg(any(feature = "import", feature = "sqlite"))]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) mod temporary;
mod text;

use std::io::{self, BufWriter, Write};

pub use context::ImportReport;
pub use dot::export_dot;
pub use format::Format;
#[cfg(feature = "import")]
pub use import::Imported;
#[cfg(feature = "json")]
pub use json_lines::{export_json_lines, import_json_lines};
#[cfg(feature = "import")]
pub use options::{ColumnType, Import};
#[cfg(feature = "rdf")]
pub use rdf::export_ntriples;
#[cfg(feature = "import")]
pub use remembered::{ImportInfo, imports};
#[cfg(feature = "cli")]
pub(crate) use sqlite::check_no_leftovers;
#[cfg(feature = "sqlite")]
pub use sqlite::{export_sqlite, import_sqlite};
#[cfg(feature = "csv")]
pub use table::export_table;
pub use text::{export_text, import_text};

use crate::{Error, Node, Result};

/// Runs `write` on each node, buffered, and hands the writer back for whatever comes last.
fn write_each<W: Write>(
    nodes: impl IntoIterator<Item = Result<Node>>,
    out: W,
    mut write: impl FnMut(&Node, &mut BufWriter<W>) -> io::Result<()>,
) -> Result<BufWriter<W>> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    for node in nodes {
        write(&node?, &mut out).map_err(output_error)?;
    }
    out.flush().map_err(output_error)?;
    Ok(out)
}

pub(crate) fn output_error(error: io::Error) -> Error {
    Error::io("write to", "the output", error)
}
