//! What an exported table says beyond plain CSV, so that it is safe to open and can be imported again.
//!
//! ```text
//! "name","zip:text","tags:json"
//! "'=A1","8001","[""a""]"
//! ```

use super::row::Kind;

/// What a column's name ends in, if its cells would otherwise be read as something else.
const ENDINGS: [(&str, Kind); 2] = [(":text", Kind::Text), (":json", Kind::Json)];

/// The column with the relations' label, unless the import took that from a column of its own.
pub const LABEL: &str = "label";

pub(super) fn marked(name: &str, kind: Kind) -> String {
    let ending = ENDINGS.iter().find(|it| it.1 == kind).map_or("", |it| it.0);
    format!("{name}{ending}")
}

pub(super) fn unmarked(heading: &str) -> (&str, Kind) {
    let marked =
        ENDINGS.iter().find_map(|&(ending, kind)| Some((heading.strip_suffix(ending)?, kind)));
    marked.unwrap_or((heading, Kind::Untyped))
}

/// Whether a spreadsheet would run this text, but for any apostrophes at its start.
fn is_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    let is_number = || super::numbers::is_plain(&text.replace(',', "."));
    text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number()
}

/// Text as a cell. It is always quoted, so that it is one cell also where a spreadsheet splits at
/// another sign. What a spreadsheet would take for a formula gets an apostrophe before it.
pub fn quoted(text: &str) -> String {
    let guard = if is_formula(text) { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}

pub fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| is_formula(text)).unwrap_or(cell)
}
