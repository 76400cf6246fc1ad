//! A file with each kind of index, which all later releases must read, with or without the features.

use super::*;

const FILE: &[u8] = include_bytes!("../../golden/indexes.dwdb");

#[test]
#[ignore = "writes a golden file"]
fn write_the_golden_file() {
    let scratch = Scratch::new();
    let db = Options::new().tail_limit(4).open(&scratch).unwrap();
    for (name, json) in [
        ("u/ada", r#"{"mail":"a\u0001","age":36.5,"bio":"Writes programs for Engines"}"#),
        ("u/bob", r#"{"mail":["b",true],"age":-7,"bio":"Café engine, 東京"}"#),
        ("u/cy", r#"{"mail":18446744073709551615,"age":0}"#),
        ("note", "not JSON"),
    ] {
        set(&db, name, &[Link::general("people")], json.as_bytes());
    }
    db.create_index(IndexDefinition::key("links", ["link:0", "id"])).unwrap();
    db.create_index(IndexDefinition::key("mail", [".mail"]).prefix("u/").unique()).unwrap();
    db.create_index(IndexDefinition::key("age", [".age"]).within("links")).unwrap();
    db.create_index(IndexDefinition::text("words", [".bio"]).stemmed()).unwrap();
    db.compact().unwrap();
    set(&db, "u/di", &[Link::general("people")], br#"{"age":20,"bio":"An engine"}"#);
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/indexes.dwdb");
    std::io::Write::write_all(&mut std::fs::File::create_new(path).unwrap(), &scratch.bytes())
        .unwrap();
}

#[test]
#[cfg(feature = "search")]
fn every_index_in_the_golden_file_answers() {
    let scratch = Scratch::holding(FILE);
    let db = scratch.open();
    assert_eq!(
        found(&db, IndexQuery::new("links").equal("people").at_least("u/b")),
        "u/bob u/cy u/di"
    );
    assert_eq!(found(&db, IndexQuery::new("mail")), "u/bob u/cy u/ada");
    assert_eq!(found(&db, IndexQuery::new("age").at_least(-7.5).below(36.5)), "u/bob u/cy u/di");
    assert_eq!(
        ["engine", "cafe 東京"].map(|text| db.search(SearchQuery::new(text)).count()),
        [3, 1]
    );
    assert_matches!(
        db.set_data_node("u/x", &[], br#"{"mail":true}"#, None),
        Err(Error::NotUnique { .. })
    );
    let report = db.check().unwrap();
    assert_eq!((report.problems, report.unready_indexes), (vec![], vec![]));
}

#[test]
#[cfg(not(feature = "json"))]
fn a_build_without_the_features_keeps_up_what_it_can_and_names_what_it_lacks() {
    let scratch = Scratch::holding(FILE);
    let db = Options::new().tail_limit(2).open(&scratch).unwrap();
    assert_matches!(
        failure(db.find(IndexQuery::new("age"))),
        Error::NeedsFeature { feature: "json", .. }
    );
    assert_matches!(
        failure(db.search(SearchQuery::new("a"))),
        Error::NeedsFeature { feature: "search", .. }
    );
    assert_matches!(db.set_data_node("u/x", &[], b"{}", None), Err(Error::NeedsFeature { .. }));
    assert_matches!(
        db.create_index(IndexDefinition::key("x", [".x"])),
        Err(Error::NeedsFeature { .. })
    );
    (0..20).for_each(|n| _ = set(&db, "later", &[Link::general("more")], &[n]));
    db.compact().unwrap();
    assert_eq!(db.find(IndexQuery::new("links").equal("more")).count(), 20);
    assert_eq!(found(&db, IndexQuery::new("links").equal("people").below("u/b")), "note u/ada");
    assert!(db.indexes().unwrap().iter().all(|index| index.bytes > 0));
    let report = db.check().unwrap();
    assert_eq!(
        (report.problems, report.unready_indexes.join(" ")),
        (vec![], "mail age words".into())
    );
}

#[test]
#[ignore = "writes a golden file"]
fn write_the_golden_file_with_exact_keys() {
    let scratch = Scratch::new();
    let db = Options::new().tail_limit(2).open(&scratch).unwrap();
    set(&db, "ada", &[], br#"{"m":[{"s":"art","n":-0.125},{"s":"law","n":89014103211118510721}]}"#);
    set(&db, "bob", &[], br#"{"m":{"s":"law","n":89014103211118510720}}"#);
    db.create_index(IndexDefinition::key("marks", [".m.s", ".m.n"]).unique()).unwrap();
    #[cfg(feature = "json")]
    db.collection::<bool>("p/").field("at.floor", FieldType::Integer).save_fields().unwrap();
    db.compact().unwrap();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/exact-keys.dwdb");
    std::io::Write::write_all(&mut std::fs::File::create_new(path).unwrap(), &scratch.bytes())
        .unwrap();
}

#[test]
#[cfg(feature = "json")]
fn the_golden_file_with_exact_keys_answers_and_holds_its_field_types() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/exact-keys.dwdb");
    let scratch = Scratch::holding(&std::fs::read(path).unwrap());
    let (db, marks) = (scratch.open(), || IndexQuery::new("marks"));
    assert!(db.indexes().unwrap()[0].bytes > 0);
    assert_eq!(found(&db, marks().equal("law")), "bob ada");
    assert_eq!(found(&db, marks().equal("art").equal(-0.125)), "ada");
    assert_eq!(found(&db, marks().equal("law").equal(89014103211118510720u128)), "bob");
    let refusal = db.collection::<bool>("p/").put("a", &true).unwrap_err().to_string();
    assert!(refusal.ends_with("at.floor: it must be an integer, and is missing"), "{refusal}");
    assert_eq!(db.check().unwrap().problems, []);
}

/// The number of hits, the first four, and the best score.
#[cfg(feature = "search")]
fn summary(db: &Database, query: &str) -> (usize, Vec<u64>, f64) {
    let hits = all(db.search(SearchQuery::new(query)));
    (hits.len(), hits.iter().take(4).map(|hit| hit.node.id().into()).collect(), hits[0].score)
}

/// The release for version 2 wrote this file and gave these answers. It has lists of several chunks,
/// a removed node, and a tail.
#[test]
#[cfg(feature = "search")]
fn a_text_index_of_version_2_answers_as_it_did_until_it_is_created_again() {
    let scratch = Scratch::holding(include_bytes!("../../golden/chunked-text.dwdb"));
    let answers = [
        ("wolf", (100, vec![88, 172, 256, 340], 1.3409822875564814)),
        ("\"wolf packs\"", (20, vec![124, 284, 404, 144], 3.1726288477964135)),
        ("the w3*", (110, vec![235, 277, 361, 403], 1.2997683225456087)),
        ("pack OR w7 -pad", (14, vec![11, 291, 109, 214], 4.460239830419066)),
        ("c++", (2, vec![1, 2], 7.237635189331228)),
        ("universi*", (1, vec![2], 7.969492731491638)),
    ];
    let db = Database::open_read_only(&scratch).unwrap();
    assert!(db.indexes().unwrap()[0].bytes > 0);
    for (query, expected) in &answers {
        assert_eq!(summary(&db, query), *expected, "{query}");
    }
    assert_eq!(db.check().unwrap().problems, []);

    let db = Options::new().tail_limit(2).open(&scratch).unwrap();
    let red = || NodeQuery::matching(SearchQuery::new("c 🔴"));
    assert_matches!(db.remove_nodes(red()), Err(Error::InexactSearch { .. }));
    (0..20).for_each(|n| _ = set(&db, "n", &[], format!("later {n}").as_bytes()));
    for _ in ["beside new trees", "compacted"] {
        for (query, (hits, ..)) in &answers {
            assert_eq!(summary(&db, query).0, *hits, "{query}");
        }
        assert_eq!((summary(&db, "later").0, db.check().unwrap().problems), (20, vec![]));
        db.compact().unwrap();
    }

    let definition = db.indexes().unwrap().remove(0).definition;
    db.drop_index("words").unwrap();
    db.create_index(definition).unwrap();
    assert_eq!(db.remove_nodes(red()).unwrap(), 1);
}

#[test]
#[ignore = "writes a golden file"]
#[cfg(feature = "search")]
fn write_the_golden_file_with_text() {
    let scratch = Scratch::new();
    let db = Options::new().tail_limit(100).open(&scratch).unwrap();
    db.create_index(IndexDefinition::text("words", ["data"]).prefix("t").language("french"))
        .unwrap();
    for n in 0..300 {
        let text = format!("{} chevaux{} n{n}", "le ".repeat(1 + n % 3), " été".repeat(n % 5));
        set(&db, if n % 50 == 7 { "other" } else { "t" }, &[], text.as_bytes());
    }
    set(&db, "t", &[], "C++ 🔴 한국".as_bytes());
    db.compact().unwrap();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/text.dwdb");
    std::io::Write::write_all(&mut std::fs::File::create_new(path).unwrap(), &scratch.bytes())
        .unwrap();
}

#[test]
fn the_golden_file_with_text_answers_and_any_build_can_compact_it() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/text.dwdb");
    let scratch = Scratch::holding(&std::fs::read(path).unwrap());
    let db = Options::new().tail_limit(100).open(&scratch).unwrap();
    for _ in ["as written", "compacted"] {
        assert!(db.indexes().unwrap()[0].bytes > 0);
        assert_eq!(db.check().unwrap().problems, []);
        #[cfg(feature = "search")]
        for (query, hits, first) in [
            ("cheval", 294, 1),
            ("\"le le le chevaux ete\"", 78, 12),
            ("chevau* n29*", 11, 292),
            ("c++ 🔴 한국", 1, 301),
        ] {
            let (found, best, _) = summary(&db, query);
            assert_eq!((found, best[0]), (hits, first), "{query}");
        }
        db.compact().unwrap();
    }
}
