//! Getting nodes in and out as dwitlit text, JSON Lines, SQLite and DOT.
//!
//! JSON Lines needs the `json` feature, and SQLite the `sqlite` feature.
//!
//! An import is one commit, so it takes all of a file or nothing. Its time is linear, and its
//! memory follows the number of entries, not the size of their data. It calls `progress` after
//! each entry with the share that is done, from 0 to 1. An export streams any sequence of nodes.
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

mod dot;
mod format;
mod importer;
mod input;
#[cfg(feature = "json")]
pub(crate) mod json;
#[cfg(feature = "json")]
mod json_lines;
#[cfg(feature = "sqlite")]
mod sqlite;
mod text;

use std::io::{self, BufWriter, Write};

pub use dot::export_dot;
pub use format::Format;
pub use importer::ImportReport;
#[cfg(feature = "json")]
pub use json_lines::{export_json_lines, import_json_lines};
#[cfg(feature = "sqlite")]
pub use sqlite::{export_sqlite, import_sqlite};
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

fn output_error(error: io::Error) -> Error {
    Error::io("write to", "the output", error)
}
