//! Importing a file again after it has been edited.

use dwitlit::interchange::{ImportReport, imports};

use super::*;

fn replacing(import: Import) -> Import {
    with(import, |it| it.replace = true)
}

/// Imports rows of an id and a number as `name`.
fn rows(db: &Database, name: &str, rows: &str, replace: bool) -> Result<ImportReport> {
    let import = with(by_key("id"), |it| it.replace = replace);
    import_into(db, name, format!("id,n\n{}\n", rows.replace(' ', "\n")), &import)
        .map(|it| it.report)
}

fn names(db: &Database) -> String {
    String::from_iter(all(db.load_nodes(NodeQuery::all())).iter().map(Node::dwitlit_id))
}

#[test]
fn a_value_that_goes_back_is_the_newest_and_replaces_its_self_under_a_unique_index() {
    let db = Database::in_memory();
    db.create_index(IndexDefinition::key("ids", [".id"]).unique()).unwrap();
    for value in [10, 12, 10] {
        rows(&db, "a.csv", &format!("a,{value} b,1"), true).unwrap();
        let newest = db.get_data_node(db.find_latest("a").unwrap().unwrap()).unwrap().unwrap();
        assert_eq!(newest.data(), format!(r#"{{"id":"a","n":{value}}}"#).as_bytes());
    }
    assert_eq!((names(&db), db.find_latest("b").unwrap()), ("ba".into(), Some(2.into())));

    let before = shown(&db);
    for twice in ["a,10 a,11", "a,11 a,10", "a,11 a,12"] {
        let error = rows(&db, "a.csv", twice, true).unwrap_err();
        assert!(error.to_string().contains("both have the key"), "{twice}: {error}");
    }
    set(&db, "note", &[Link::specific("b", 2.into())], b"");
    let error = rows(&db, "a.csv", "a,10 b,2", true).unwrap_err().to_string();
    assert!(
        error.contains("b@2 and the new node b") && error.contains("a specific link keeps it"),
        "{error}"
    );
    assert_eq!(shown(&db)[..2], before);
}

#[test]
fn without_replace_stale_nodes_are_counted_and_an_unchanged_file_appends_nothing() {
    let db = Database::in_memory();
    rows(&db, "a.csv", "a,1 b,1 c,1", false).unwrap();
    assert_eq!(rows(&db, "a.csv", "a,1 d,1", false).unwrap().stale, 2);
    let ImportReport { added, removed, commit_before, .. } =
        rows(&db, "a.csv", "a,1 d,1", true).unwrap();
    assert_eq!((added, removed, commit_before, names(&db)), (0, 2, Some(2.into()), "ad".into()));
    let before = db.stats();
    for replace in [false, true] {
        rows(&db, "a.csv", "d,1 a,1", replace).unwrap();
    }
    assert_eq!(db.stats(), before);
    let listed = |at: u64| imports(&db.snapshot_at(at.into()).unwrap()).unwrap().remove(0);
    assert_eq!([1, 2, 3].map(|at| listed(at).nodes), [3, 4, 2]);
    assert_eq!((&*listed(3).name, listed(3).options.key), ("a.csv", Some("id".into())));
    assert!(matches!(
        db.remove_nodes(NodeQuery::imported("b.csv")),
        Err(Error::NoSuchImport { .. })
    ));
}

#[test]
fn a_node_stays_while_anything_else_needs_it() {
    let db = Database::in_memory();
    set(&db, "p", &[], br#"{"id":"p","n":1}"#);
    rows(&db, "a.csv", "p,1 s,1 t,1 a,1", false).unwrap();
    rows(&db, "b.csv", "s,1 b,1", false).unwrap();
    let note = set(&db, "n", &[Link::specific("t", 3.into())], b"");
    assert_eq!(rows(&db, "a.csv", "a,1", true).unwrap().kept, 1);
    assert_eq!(names(&db), "pstabn");
    assert_eq!(db.remove_data_node(note).unwrap(), Removal::Removed);
    rows(&db, "a.csv", "a,1", true).unwrap();
    rows(&db, "b.csv", "b,1", true).unwrap();
    assert_eq!(names(&db), "pab");
}

#[test]
fn nodes_that_were_there_before_are_replaced_once_they_are_adopted() {
    let db = Database::in_memory();
    set(&db, "a", &[], br#"{"id":"a"}"#);
    import_into(&db, "a.csv", "id\na\n", &with(by_key("id"), |it| it.adopt = true)).unwrap();
    rows(&db, "a.csv", "b,1", true).unwrap();
    assert_eq!(names(&db), "b");
}

#[test]
fn an_empty_file_or_folder_wipes_an_import_only_by_force() {
    for (name, full, empty) in [
        ("a.csv", "id\na\n", "id\n"),
        ("a.csv", "id\na\n", ""),
        ("a.json", r#"[{"id":"a"}]"#, "[]"),
        ("a.nt", "<a:a> <a:b> <a:c> .", "# none"),
        ("a.bib", "@book{a,}", "\u{feff}\n"),
        ("a", "a\n|\n|\n0\n|\n", ""),
    ] {
        let import = replacing(if full.contains("id") { by_key("id") } else { Import::default() });
        let db = Database::in_memory();
        import_into(&db, name, full, &import).unwrap();
        let error = import_into(&db, name, empty, &import).unwrap_err().to_string();
        assert!(
            error.contains("`force`") && error.contains("commit 1") && db.stats().nodes == 1,
            "{name}: {error}"
        );
        import_into(&db, name, empty, &with(import, |it| it.force = true)).unwrap();
        assert_eq!(db.stats().nodes, 0, "{name}");
    }
    let (db, folder, import) =
        (Database::in_memory(), tempfile::tempdir().unwrap(), replacing(Import::default()));
    std::fs::write(folder.path().join("a.md"), "").unwrap();
    import.run(&db, &folder, |_| ()).unwrap();
    std::fs::remove_file(folder.path().join("a.md")).unwrap();
    assert!(import.run(&db, &folder, |_| ()).is_err() && db.stats().nodes == 1);
}

#[test]
fn a_folder_of_notes_ends_as_it_is_also_through_a_server() {
    let (db, folder) = (Database::in_memory(), tempfile::tempdir().unwrap());
    let ((_server, client), path) = (serve(&db), |name: &str| folder.path().join(name));
    for (name, text) in [("a.md", "1"), ("b.md", "1"), ("c.md", "1"), ("d.md", "1"), ("a.md", "2")]
    {
        std::fs::write(path(name), text).unwrap();
        client.import(&Import::default(), &folder, |_| ()).unwrap();
    }
    std::fs::remove_file(path("b.md")).unwrap();
    std::fs::rename(path("c.md"), path("e.md")).unwrap();
    let (import, before) = (replacing(Import::default()), db.stats());
    let rehearsed =
        client.import(&with(import.clone(), |it| it.dry_run = true), &folder, |_| ()).unwrap();
    assert_eq!(db.stats(), before);
    assert_eq!(client.import(&import, &folder, |_| ()).unwrap(), rehearsed);
    assert_eq!(
        shown(&db),
        [r#"d [] {"text":"1"}"#, r#"a [] {"text":"2"}"#, r#"e [] {"text":"1"}"#]
    );
    let listed = client.imports().unwrap();
    assert_eq!(listed, imports(&db.snapshot().unwrap()).unwrap());
    assert_eq!(client.load_selected(NodeQuery::imported(&listed[0].name)).count(), 3);
}

#[test]
fn blank_nodes_outlive_an_edit_and_stay_apart_from_another_files() {
    let (db, import) = (Database::in_memory(), replacing(Import::default()));
    let counts = |name, text: &str| {
        let report = import_into(&db, name, text, &import).unwrap().report;
        (report.added, report.removed)
    };
    let edited = format!("# edited\n{}_:b <a:p> 1 .\n", rdf::TURTLE);
    assert_eq!([counts("a.ttl", rdf::TURTLE), counts("a.ttl", &edited)], [(6, 0), (1, 0)]);
    assert_eq!([counts("b.ttl", rdf::TURTLE), counts("b.ttl", rdf::TURTLE)], [(5, 0), (0, 0)]);
}

#[test]
fn an_entry_goes_with_its_aliases_and_nodes_with_ids_of_their_own_are_held() {
    let (db, import) = (Database::in_memory(), replacing(Import::default()));
    let sparse = "{\"internal_id\":0,\"dwitlit_id\":\"x\"}\n{\"internal_id\":9007199254740000,\"dwitlit_id\":\"y\"}";
    import_into(&db, "a.jsonl", sparse, &import).unwrap();
    import_into(&db, "a.jsonl", r#"{"dwitlit_id":"z"}"#, &import).unwrap();
    db.create_index(IndexDefinition::key("ids", ["id"]).unique()).unwrap();
    for year in [1, 2] {
        import_into(&db, "a.bib", format!("@book{{k, ids={{l}}, year={year}}}"), &import).unwrap();
    }
    assert_eq!(names(&db), "zbib/kbib/l");
    assert_eq!(db.check().unwrap().problems, []);
}

#[test]
fn salvage_finds_the_newest_record_of_each_import() {
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(folder.path().join("db")).unwrap();
    for round in 0..30 {
        rows(&db, ["a.csv", "b.csv", "c.csv"][round % 3], &format!("x{round},1"), true).unwrap();
    }
    let mut bytes = std::fs::read(folder.path().join("db")).unwrap();
    let first = bytes.windows(5).position(|it| it == b"a.csv").unwrap();
    bytes[first] = b'A';
    let damaged = folder.path().join("damaged");
    std::fs::write(&damaged, bytes).unwrap();
    salvage(&damaged, folder.path().join("saved")).unwrap();
    let saved = Database::open(folder.path().join("saved")).unwrap();
    assert_eq!(
        imports(&saved.snapshot().unwrap()).unwrap(),
        imports(&db.snapshot().unwrap()).unwrap()
    );
}

/// A program wrote the edge `x,y`. Then `e.csv` had `x,y`, `y,z` and `z,x`, and the file was compacted.
/// `t.ttl` followed, and last `e.csv` was replaced by `x,y`, `z,x` and `x,z`.
#[test]
fn the_golden_file_remembers_its_imports() {
    let scratch = Scratch::holding(include_bytes!("../../golden/imports.dwdb"));
    let db = scratch.open();
    assert_eq!(db.check().unwrap().problems, []);
    assert_eq!(all(db.select_nodes(NodeQuery::imported("e.csv"))), [1, 3, 5].map(NodeId::from));
    let listed = imports(&db.snapshot().unwrap()).unwrap();
    assert_eq!(
        (&listed[0].options.edges, &listed[0].columns[..]),
        (&edges("a", "b").edges, &["a".into(), "b".into()][..])
    );
    import_into(&db, "e.csv", "a,b\nx,z\n", &replacing(edges("a", "b"))).unwrap();
    import_into(&db, "t.ttl", "_:b <a:p> 1 . # edited", &replacing(Import::default())).unwrap();
    assert_eq!(all(db.iterate_data_nodes()), [1, 4, 5].map(NodeId::from));
}
