//! Writing CSV in which text stays text to a spreadsheet.

use std::io::{BufWriter, Write};

use anyhow::Result;
use dwitlit::__command::quoted_cell;
use dwitlit::{SqlValue, unescape_name};

use crate::output;
use crate::reader::Nodes;

/// A value without quotes.
pub fn plain(value: &SqlValue) -> String {
    match value {
        SqlValue::Null => String::new(),
        SqlValue::Integer(integer) => integer.to_string(),
        SqlValue::Real(real) => format!("{real:?}"),
        SqlValue::Text(text) => text.clone(),
        SqlValue::Blob(bytes) => {
            format!("x'{}'", String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}"))))
        }
    }
}

pub fn line(values: &[SqlValue]) -> String {
    let cell = |value: &SqlValue| match value {
        SqlValue::Text(text) => quoted_cell(text),
        value => plain(value),
    };
    Vec::from_iter(values.iter().map(cell)).join(",") + "\n"
}

pub fn export(nodes: Nodes, out: impl Write) -> Result<()> {
    let mut out = BufWriter::new(out);
    out.write_all(
        line(&["internal_id", "name", "links", "data", "confirmed"].map(Into::into)).as_bytes(),
    )?;
    for node in nodes {
        let node = node?;
        let links = Vec::from_iter(node.links().map(|link| output::link(&link))).join(" ");
        let data = str::from_utf8(node.data())
            .map_or_else(|_| SqlValue::Blob(node.data().into()), Into::into);
        let row = [
            node.id().into(),
            unescape_name(node.dwitlit_id()).into_owned().into(),
            links.into(),
            data,
            i64::from(node.is_confirmed()).into(),
        ];
        out.write_all(line(&row).as_bytes())?;
    }
    Ok(out.flush()?)
}
