//! Writing nodes as a table that imports as the same nodes.
//!
//! The header needs to know all rows, so they wait in a temporary file. The imports that the database
//! remembers say what the ends of a relation were called, and which prefix their names were given.

mod forms;
mod sheet;

use std::io::{BufReader, BufWriter, Seek, Write};

use super::json::Members;
use super::row::{Kind, Row};
use crate::interchange::temporary::temporary_error;
use crate::interchange::{ImportInfo, output_error};
use crate::{Node, Result};
use forms::Forms;
use sheet::Sheet;

/// A cell's column, whether it is JSON rather than text, and its value.
type Spooled<Text> = (usize, bool, Text);

/// Writes `nodes` as CSV, with a column for each field of their data, and for a relation its ends and
/// its label. Gives how many of them importing that would not bring back as they are.
///
/// `imports` are the [remembered](crate::interchange::imports) ones that the nodes may come from.
/// The nodes of one of those keep their columns, so the same options import them again.
///
/// ```
/// use dwitlit::interchange::export_table;
/// use dwitlit::{Database, Link, NodeQuery, Readable};
///
/// let db = Database::in_memory();
/// db.set_data_node("train", &[Link::general("Bern"), Link::general("Sion")], br#"{"km":153}"#, None)?;
///
/// let mut csv = Vec::new();
/// export_table(db.load_nodes(NodeQuery::all()), &[], &mut csv)?;
/// assert_eq!(csv, b"\"source\",\"target\",\"label\",\"km\"\n\"Bern\",\"Sion\",\"train\",153\n");
/// # Ok::<(), dwitlit::Error>(())
/// ```
pub fn export_table(
    nodes: impl IntoIterator<Item = Result<Node>>,
    imports: &[ImportInfo],
    out: impl Write,
) -> Result<u64> {
    let (mut forms, mut sheet) = (Forms::new(imports), Sheet::default());
    let mut spool = BufWriter::new(tempfile::tempfile().map_err(temporary_error)?);
    let (mut fields, mut inexact) = (Row::default(), 0);
    for node in nodes {
        let node = node?;
        let (names, has_exact_fields) = read_fields(node.data(), &mut fields);
        let (naming, is_exact) = forms.naming(&node, &names, &fields, &mut sheet)?;
        let mut cells: Vec<Spooled<&str>> =
            naming.iter().map(|(column, name)| (*column, false, &**name)).collect();
        let first_field = cells.len();
        for (at, cell) in fields.cells() {
            cells.push((sheet.field(&names[at], cell)?, cell.kind == Kind::Json, cell.text));
        }
        sheet.note_order(cells[first_field..].iter().map(|cell| cell.0));
        let is_exact = is_exact && has_exact_fields;
        inexact += u64::from(!is_exact);
        serde_json::to_writer(&mut spool, &(is_exact, first_field, cells))
            .map_err(|it| temporary_error(it.into()))?;
    }
    let mut spool = spool.into_inner().map_err(|error| temporary_error(error.into_error()))?;
    spool.rewind().map_err(temporary_error)?;

    let style = forms.style(&mut sheet)?;
    let (mut writer, mut out) = (sheet.writer(style), BufWriter::with_capacity(1 << 16, out));
    writer.header(&mut out).map_err(output_error)?;
    for row in serde_json::Deserializer::from_reader(BufReader::new(spool)).into_iter() {
        let (is_exact, first_field, cells): (bool, usize, Vec<Spooled<String>>) =
            row.map_err(|error| temporary_error(error.into()))?;
        inexact += u64::from(is_exact && !writer.keeps(&cells[first_field..]));
        writer.row(cells, &mut out).map_err(output_error)?;
    }
    out.flush().map_err(output_error).map(|()| inexact)
}

/// Fills `row` with the fields of a node's data, and gives their names. It also says whether an
/// import writes just this data for them. Data that is no JSON object is the one field `data`.
fn read_fields(data: &[u8], row: &mut Row) -> (Vec<String>, bool) {
    row.clear();
    let members = serde_json::from_slice::<Members<'_>>(data)
        .ok()
        .filter(|_| data.trim_ascii_start().starts_with(b"{"));
    if let Some(Members(members)) = members
        && members.iter().enumerate().all(|(at, (_, value))| row.push_json(at, value).is_ok())
    {
        let names = Vec::from_iter(members.iter().map(|(name, _)| name.to_string()));
        let is_compact = str::from_utf8(data)
            .is_ok_and(|json| super::row::compact(json).is_ok_and(|it| it == json));
        let has_plain_names = names.iter().all(|name| !name.is_empty() && name.trim() == name);
        let is_whole = !row.is_empty() && row.cells().count() == names.len();
        return (names, is_compact && has_plain_names && is_whole);
    }
    row.clear();
    match str::from_utf8(data) {
        Ok(text) => row.push(0, Kind::Text, text),
        Err(_) => row.push(0, Kind::Text, &data.escape_ascii().to_string()),
    }
    (vec!["data".into()], data.is_empty())
}
