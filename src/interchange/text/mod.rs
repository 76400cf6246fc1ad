//! The dwitlit text format.
//!
//! ```text
//! file   = entries, with an empty line between them
//! entry  = id [tag] [+]      "+" confirms the node
//!          |
//!          id [tag]          one line a link; a tag makes it specific
//!          |
//!          length
//!          |
//!          that many bytes
//! ```

mod labels;
mod parser;

use std::io::{Read, Seek, Write};

use parser::Parser;

use super::context::Context;
use super::importer::{Entry, Importer};
use super::{ImportReport, write_each};
use crate::{Database, Node, Result};

/// Imports a file in the dwitlit text format.
///
/// A byte-order mark, UTF-16, CRLF line ends, trailing spaces and uneven blank lines are all read
/// as the clean file would be, wherever the lengths leave one reading.
pub fn import_text(
    db: &Database,
    input: impl Read + Seek,
    mut progress: impl FnMut(f64),
) -> Result<ImportReport> {
    import(db, input, &mut Context::new(&mut progress))
}

pub fn import(
    db: &Database,
    input: impl Read + Seek,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    let (mut parser, mut entry) = (Parser::new(input, context)?, Entry::default());
    context.write(db, |tx, context| {
        let mut importer = Importer::new(tx, context, parser.size())?;
        let progress = &mut *context.progress;
        while let Some((slot, place)) = parser.next_entry(&mut entry)? {
            db.check_cancel()?;
            importer.offer(slot, place, &mut entry)?;
            progress(parser.share_read() * importer.share_stored());
        }
        parser.check_labels()?;
        let doubtful_line = parser.doubtful_line;
        let report =
            importer.finish(None, |place, entry| parser.read_again(place, entry), progress)?;
        Ok(ImportReport { doubtful_line, ..report })
    })
}

/// Writes `nodes` in the dwitlit text format, with their internal ids as tags.
///
/// For the result to be importable, the nodes must include their specific links' targets.
pub fn export_text(nodes: impl IntoIterator<Item = Result<Node>>, out: impl Write) -> Result<()> {
    let mut separator = "";
    let entry = |node: &Node, out: &mut std::io::BufWriter<_>| {
        let flag = if node.is_confirmed() { " +" } else { "" };
        write!(out, "{separator}{} {}{flag}\n|\n", node.dwitlit_id(), node.id())?;
        separator = "\n\n";
        for link in node.links() {
            match link.target() {
                Some(target) => writeln!(out, "{} {target}", link.dwitlit_id())?,
                None => writeln!(out, "{}", link.dwitlit_id())?,
            }
        }
        write!(out, "|\n{}\n|\n", node.data().len())?;
        out.write_all(node.data())
    };
    write_each(nodes, out, entry).map(drop)
}
