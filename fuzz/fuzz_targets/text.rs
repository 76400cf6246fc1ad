//! Any bytes are either refused as text, changing nothing, or import to nodes that round-trip.
#![no_main]

use std::io::Cursor;

use dwitlit::interchange::{export_text, import_text};
use dwitlit::{Database, Error, NodeQuery, Readable};

/// The input's nodes, as clean text.
fn clean(input: &[u8]) -> Option<Vec<u8>> {
    let db = Database::in_memory();
    if let Err(error) = import_text(&db, Cursor::new(input), |_| ()) {
        assert!(matches!(error, Error::InvalidInput { .. } | Error::Cycle { .. }), "{error}");
        assert!(db.stats().nodes == 0 && !error.to_string().contains(char::is_control));
        return None;
    }
    let mut text = Vec::new();
    export_text(db.load_nodes(NodeQuery::all()), &mut text).unwrap();
    Some(text)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some(text) = clean(input) {
        assert_eq!(clean(&text), Some(text));
    }
});
