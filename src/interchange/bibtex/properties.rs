//! What must hold for any BibTeX file. The fuzz target `bibtex` and a seeded test check it.

#![allow(clippy::unwrap_used, clippy::panic)]

use serde_json::Value;

use super::Reader;
use super::blocks::Blocks;
use crate::engine::model::dwitlit_id;

const LAST_ENTRY: &str = "@misc{last, title = {Last}}";

/// Blocks come in order with their true lines, entries become valid nodes, and no mistake hides a
/// good entry that follows it.
pub fn check_bibtex(input: &[u8]) {
    // Two line ends, since a backslash may take the first.
    let text = format!("{}\n\n{LAST_ENTRY}\n", String::from_utf8_lossy(input));
    let blocks = Vec::from_iter(Blocks::new(&text));
    assert!(blocks.is_sorted_by(|one, next| one.start < next.start), "{text:?}");

    let mut reader = Reader::new(&text);
    for block in &blocks {
        let (before, own) = text.split_at(block.start);
        assert!(own.starts_with('@'), "{text:?}");
        assert_eq!(block.line, before.matches('\n').count() as u64 + 1, "{text:?}");
        let Ok(source) = &block.text else { continue };
        let Ok(Some(record)) = reader.read(source, block.line) else { continue };
        for id in record.links.iter().chain(&record.aliases).chain([&record.id]) {
            dwitlit_id::check(id).unwrap();
        }
        assert!(!record.aliases.contains(&record.id), "{text:?}");
        assert!(serde_json::from_str::<Value>(&record.data).unwrap()["type"].is_string());
    }

    // Only a comment may hold entries, and one that is left open is reported.
    let last = blocks.last().unwrap();
    let is_comment = text[last.start + 1..].trim_start().to_lowercase().starts_with("comment");
    match &last.text {
        Ok(source) => assert_eq!(source, LAST_ENTRY, "{text:?}"),
        Err(_) => assert!(is_comment, "{text:?}"),
    }
}
