//! The files that people have, as they really save them.

mod bibtex;
mod exported;
mod markdown;
mod rdf;
mod replacing;
mod replacing_model;
mod suggestions;
mod tables;
mod typed_tables;

use dwitlit::interchange::{Import, Imported};
use dwitlit::*;

use crate::common::*;

/// Each node as its name, its links' names and its data.
fn shown(db: &Database) -> Vec<String> {
    let link = |link: Link<'_>| {
        unescape_name(link.dwitlit_id()).into_owned()
            + &link.target().map(|id| format!("@{id}")).unwrap_or_default()
    };
    let show = |node: &Node| {
        let links = Vec::from_iter(node.links().map(link)).join("|");
        format!(
            "{} [{links}] {}",
            unescape_name(node.dwitlit_id()),
            str::from_utf8(node.data()).unwrap()
        )
    };
    all(db.load_nodes(NodeQuery::all())).iter().map(show).collect()
}

fn options(set: impl FnOnce(&mut Import)) -> Import {
    let mut import = Import::default();
    set(&mut import);
    import
}

fn import_into(
    db: &Database,
    name: &str,
    bytes: impl AsRef<[u8]>,
    import: &Import,
) -> Result<Imported> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    import.run(db, folder.path().join(name), |_| ())
}

/// What a new database holds after the import, or the error, which must have left it empty.
fn imported(name: &str, bytes: impl AsRef<[u8]>, import: &Import) -> Vec<String> {
    let db = Database::in_memory();
    let outcome = import_into(&db, name, bytes, import);
    assert!(outcome.is_ok() || db.stats().nodes == 0);
    outcome.map_or_else(|error| vec![error.to_string()], |_| shown(&db))
}

fn warnings(name: &str, bytes: impl AsRef<[u8]>, import: &Import) -> String {
    import_into(&Database::in_memory(), name, bytes, import).unwrap().warnings.join("\n")
}

fn by_key(key: &str) -> Import {
    options(|it| it.key = Some(key.into()))
}

fn edges(from: &str, to: &str) -> Import {
    options(|it| it.edges = Some((from.into(), to.into())))
}

fn with(mut import: Import, set: impl FnOnce(&mut Import)) -> Import {
    set(&mut import);
    import
}

#[track_caller]
fn assert_refused(name: &str, bytes: impl AsRef<[u8]>, import: &Import, expected: &str) {
    let outcome = imported(name, bytes, import);
    assert!(outcome[0].contains(expected), "{outcome:.300?}");
}

/// Text of Latin-1 characters, in the ways that editors save it.
fn saved(text: &str) -> Vec<Vec<u8>> {
    let mut packed = Vec::new();
    std::io::copy(
        &mut flate2::read::GzEncoder::new(text.as_bytes(), flate2::Compression::fast()),
        &mut packed,
    )
    .unwrap();
    vec![
        text.into(),
        text.trim_end().into(),
        format!("\u{feff}{text}").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|c| c as u8).collect(),
        packed,
    ]
}

#[test]
fn a_format_that_cannot_be_imported_is_named() {
    for (bytes, expected) in [
        (&b"PK\x03\x04"[..], "ZIP"),
        (b"<?xml version", "XML"),
        (b"%PDF-1.7", "PDF"),
        (b"\x1f\x8bcut", "unpack"),
    ] {
        assert_refused("file", bytes, &Import::default(), expected);
    }
    assert_refused("a.ttl", "", &options(|it| it.skip_bad = true), "only for BibTeX");
}

#[test]
fn no_mangled_file_causes_a_panic() {
    let mut rng = fastrand::Rng::with_seed(1);
    let files = [
        ("a.bib", bibtex::LIBRARY),
        ("a.ttl", rdf::TURTLE),
        ("a.md", markdown::NOTE),
        ("a.csv", tables::CITIES),
        ("a.json", typed_tables::PEOPLE),
    ];
    for (name, text) in files {
        let import = options(|it| {
            (it.skip_bad, it.key) = (
                name == "a.bib",
                [".csv", "json"].iter().any(|it| name.ends_with(it)).then(|| "name".into()),
            )
        });
        let accepted = (0..400).filter(|_| {
            let mut chars = Vec::from_iter(text.chars());
            for _ in 0..rng.usize(1..6) {
                let (at, other) = (rng.usize(..chars.len()), chars[rng.usize(..chars.len())]);
                chars.splice(
                    at..chars.len().min(at + rng.usize(..4)),
                    [other].repeat(rng.usize(..3)),
                );
            }
            import_into(&Database::in_memory(), name, String::from_iter(chars), &import).is_ok()
        });
        assert!(accepted.count() > 10, "{name}");
    }
}

#[test]
fn invalid_ids_are_escaped_on_request_and_misspelt_fields_named() {
    for (name, text) in [
        ("a.jsonl", r#"{"dwitlit_id":"a:b","links":[{"dwitlit_id":"é"}]}"#),
        ("a.dwitlit", "a:b\n|\né\n|\n0\n|\n"),
    ] {
        assert_refused(name, text, &Import::default(), "`escape`");
        assert_eq!(imported(name, text, &options(|it| it.escape = true)), ["a:b [é] "]);
    }
    let line = r#"{"dwitlit_id":"a","text":"hello","link":[]}"#;
    let warnings =
        import_into(&Database::in_memory(), "a", [line; 3].join("\n"), &Import::default())
            .unwrap()
            .warnings;
    assert!(
        matches!(&warnings[..], [only] if only.starts_with(r#"line 1: ignored "link", "text""#))
    );
}

#[test]
fn the_last_version_in_a_file_is_the_newest() {
    for text in [
        r#"{"internal_id":5,"dwitlit_id":"v","data":"old"} {"dwitlit_id":"v","data":"new"}"#.replace(' ', "\n"),
        r#"{"dwitlit_id":"x","links":[{"dwitlit_id":"v","target":1}]} {"dwitlit_id":"v","data":"old"} {"internal_id":1,"dwitlit_id":"v","data":"new"}"#.replace(' ', "\n"),
        "v\n|\nlater 1\n|\n3\n|\nold\n\nv\n|\n|\n3\n|\nnew\n\nlater 1\n|\n|\n0\n|\n".into(),
    ] {
        let db = Database::in_memory();
        import_into(&db, "file", &text, &Import::default()).unwrap();
        assert_eq!(db.get_data_node(db.find_latest("v").unwrap().unwrap()).unwrap().unwrap().data(), b"new", "{text}");
    }
}

#[test]
fn an_escaped_name_is_found_by_its_plain_text() {
    let db = Database::in_memory();
    let id = set(&db, &escape_name("São Paulo").unwrap(), &[], b"");
    db.create_index(IndexDefinition::key("names", ["id"])).unwrap();
    db.create_index(IndexDefinition::text("words", ["id"])).unwrap();
    assert_eq!(all(db.find_ids(IndexQuery::new("names").equal("São Paulo"))), [id]);
    assert_eq!(all(db.search(SearchQuery::new("sao paulo")))[0].node.id(), id);
    let rows = Sql::new(db.snapshot().unwrap())
        .unwrap()
        .query("SELECT name FROM nodes WHERE name = 'São Paulo'", &[]);
    assert_eq!(rows.unwrap().rows, [["São Paulo".into()]]);
}

#[test]
fn a_bad_line_of_json_is_skipped_on_request() {
    let text = "{\"dwitlit_id\":\"a\"}\n{\"dwitlit_id\":\n{\"dwitlit_id\":\"a b\"}\n{\"dwitlit_id\":\"c\"}";
    assert_refused("a.jsonl", text, &Import::default(), "line 2: ");
    let skipping = options(|it| it.skip_bad = true);
    assert_eq!(imported("a.jsonl", text, &skipping), ["a [] ", "c [] "]);
    assert_eq!(warnings("a.jsonl", text, &skipping).lines().count(), 2);
}
