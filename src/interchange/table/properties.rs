//! What must hold for any table. The fuzz target `table` and a seeded test check it.

#![allow(clippy::unwrap_used, clippy::panic)]

use std::collections::HashSet;
use std::io::Cursor;
use std::ops::ControlFlow;
use std::sync::LazyLock;

use super::delimited::Delimited;
use super::json::Json;
use super::{Import, Plan, Row, Table};
use crate::Database;
use crate::interchange::context::Context;
use crate::interchange::decoded::Decoded;
use crate::interchange::importer::{Entry, Position};

/// No generated cell has this character, so only the header has this name.
const KEY: &str = "§";

static DB: LazyLock<Database> = LazyLock::new(Database::in_memory);

fn decoded(text: &str) -> Decoded {
    let len = text.len() as u64;
    Decoded { text: Box::new(Cursor::new(text.to_owned())), len, warning: None }
}

/// Reads the input as a table, and also writes its words as the cells of one.
pub fn check_table(input: &[u8]) {
    // An import has made every line end a line feed.
    let text = String::from_utf8_lossy(input).replace('\r', "\n");
    let by_position = Some(("1".to_owned(), "2".to_owned()));
    let options = match input.len() % 3 {
        0 => Import { key: Some("id".into()), ..Import::default() },
        rest => Import { edges: by_position, header: rest == 1, ..Import::default() },
    };
    let mut progress = |_| ();
    let context = &mut Context::new(&mut progress);
    if let Ok(mut table) = Delimited::open(decoded(&text), &options, context) {
        let _ = check_any_text(&mut table, &text, &options);
    }
    if let Ok((mut table, _)) = Json::open(&DB, decoded(&text), &options) {
        let _ = check_any_text(&mut table, &text, &options);
    }
    check_round_trip(&text);
}

/// Any text is refused, or gives distinct columns, rows on rising lines, and JSON that parses.
fn check_any_text(table: &mut dyn Table, text: &str, options: &Import) -> crate::Result<()> {
    let columns = table.columns().clone();
    assert_eq!(HashSet::<_>::from_iter(&columns.names).len(), columns.len(), "{text:?}");

    let (mut plan, mut row) = (Plan::new(columns, options)?, Row::default());
    plan.find_types(&DB, table, &mut row, &mut Context::new(&mut |_| ()))?;
    let (mut entry, mut last) = (Entry::default(), Position::Line(0));
    table.scan(&mut row, &mut |position, row| {
        let is_beyond =
            matches!(position, Position::Line(line) if line > text.lines().count() as u64);
        assert!(last <= position && !is_beyond, "{text:?}");
        last = position;
        if row.is_ok_and(|row| plan.fill(&mut entry, row).is_ok()) && !entry.data.is_empty() {
            let parsed = serde_json::from_slice::<super::json::Members<'_>>(&entry.data);
            assert!(parsed.is_ok(), "{text:?}");
        }
        Ok(ControlFlow::Continue(()))
    })
}

/// Whatever the cells hold, the separator and the rows of a well-formed table are found again.
fn check_round_trip(text: &str) {
    let (separator, width) = (b",;|\t"[text.len() % 4], 2 + text.len() / 4 % 3);
    // The parser drops a byte-order mark at the start of the first row, and an apostrophe may be a guard.
    let text = text.replace(KEY, "").replace(['\u{feff}', '\''], "");
    let cells = Vec::from_iter(text.split(['x', ' ']).map(|cell| cell.replace('_', " ")));
    let written = Vec::from_iter(cells.chunks_exact(width));
    let header = &[KEY, "b", "c", "d"][..width];
    let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
    writer.write_record(header).unwrap();
    written.iter().for_each(|row| writer.write_record(*row).unwrap());
    let table = String::from_utf8(writer.into_inner().unwrap()).unwrap();

    let options = Import { key: Some(KEY.into()), ..Import::default() };
    let mut read =
        Delimited::open(decoded(&table), &options, &mut Context::new(&mut |_| ())).unwrap();
    assert_eq!(read.layout().unwrap().separator, separator, "{table:?}");
    assert_eq!(read.columns().names, header, "{table:?}");
    let mut written = written.into_iter().filter(|row| !row.concat().trim().is_empty());
    let mut compare = |_, row: Result<&Row, String>| {
        let cell = |column| row.as_ref().unwrap().get(column).map_or("", |cell| cell.text);
        let expected = written.next().unwrap().iter().map(|cell| cell.trim());
        assert!((0..width).map(cell).eq(expected), "{table:?}");
        Ok(ControlFlow::Continue(()))
    };
    read.scan(&mut Row::default(), &mut compare).unwrap();
    assert!(written.next().is_none(), "{table:?}");
}
