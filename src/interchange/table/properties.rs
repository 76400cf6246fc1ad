//! What must hold for any table. The fuzz target `table` and a seeded test check it.

#![allow(clippy::unwrap_used, clippy::panic)]

use std::collections::HashSet;
use std::io::Cursor;
use std::sync::LazyLock;

use super::layout::Layout;
use super::rows::Rows;
use super::{Import, Plan};
use crate::Database;
use crate::interchange::decoded::Decoded;
use crate::interchange::importer::{Context, Entry};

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
    let _ = check_any_text(&text, &options);
    check_round_trip(&text);
}

/// Any text is refused, or gives distinct columns, rows on rising lines, and JSON that parses.
fn check_any_text(text: &str, options: &Import) -> crate::Result<()> {
    let (mut input, mut progress) = (decoded(text), |_| ());
    let context = &mut Context::new(&mut progress);
    let layout = Layout::find(&mut input, options, context)?;
    let names = HashSet::<_>::from_iter(&layout.columns);
    assert_eq!(names.len(), layout.columns.len(), "{text:?}");
    let above = &text[..layout.start as usize];
    assert_eq!(layout.lines_above, above.matches('\n').count() as u64, "{text:?}");

    let mut plan = Plan::new(&layout, options)?;
    plan.find_types(&DB, Rows::new(&mut input, &layout)?, context)?;
    let (mut rows, mut entry) = (Rows::new(&mut input, &layout)?, Entry::default());
    let mut last_line = layout.lines_above;
    while let Some(line) = rows.next()? {
        assert!(last_line < line.0 && line.0 <= text.lines().count() as u64, "{text:?}");
        last_line = line.0;
        if plan.fill(&mut entry, &rows.row).is_ok() && !entry.data.is_empty() {
            let parsed = serde_json::from_slice::<serde_json::Value>(&entry.data);
            assert!(parsed.is_ok_and(|it| it.is_object()), "{text:?}");
        }
    }
    Ok(())
}

/// Whatever the cells hold, the separator and the rows of a well-formed table are found again.
fn check_round_trip(text: &str) {
    let (separator, width) = (b",;|\t"[text.len() % 4], 2 + text.len() / 4 % 3);
    // The parser drops a byte-order mark at the start of the first row.
    let text = text.replace(KEY, "").replace('\u{feff}', "");
    let cells = Vec::from_iter(text.split(['x', ' ']).map(|cell| cell.replace('_', " ")));
    let written = Vec::from_iter(cells.chunks_exact(width));
    let header = &[KEY, "b", "c", "d"][..width];
    let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
    writer.write_record(header).unwrap();
    written.iter().for_each(|row| writer.write_record(*row).unwrap());
    let table = String::from_utf8(writer.into_inner().unwrap()).unwrap();

    let (mut input, options) =
        (decoded(&table), Import { key: Some(KEY.into()), ..Import::default() });
    let layout = Layout::find(&mut input, &options, &mut Context::new(&mut |_| ())).unwrap();
    assert_eq!(layout.separator, separator, "{table:?}");
    assert_eq!(layout.columns, header, "{table:?}");
    let mut rows = Rows::new(&mut input, &layout).unwrap();
    for row in written.into_iter().filter(|row| !row.concat().trim().is_empty()) {
        assert!(rows.next().unwrap().is_some(), "{table:?}");
        assert_eq!(rows.row, *row, "{table:?}");
    }
    assert!(rows.next().unwrap().is_none(), "{table:?}");
}
