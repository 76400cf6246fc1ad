//! Round trips through every format, and what is special to JSON Lines, SQLite and DOT.

use std::io::Cursor;

use dwitlit::interchange::*;
use dwitlit::*;
use fastrand::Rng;

use crate::common::*;

fn nodes(db: &Database) -> Iter<Node> {
    db.load_nodes(NodeQuery::all())
}

/// Data made of the pieces most likely to confuse a format, and ids with gaps.
fn random_database(rng: &mut Rng) -> Database {
    const NAMES: [&str; 6] = ["a", "A", "0", "-", "../x", "a_b"];
    const PIECES: [&[u8]; 14] = [
        b"\n",
        b"\r\n",
        b"\r",
        b"|",
        b" ",
        b"0",
        b"a 1 +",
        b"\0",
        b"\xff",
        b"\"\\",
        b"\x7f\xc2\x9b",
        b"\xef\xbb\xbf",
        "é".as_bytes(),
        &[b'x'; 300],
    ];
    let db = Database::in_memory();
    for _ in 0..rng.usize(..25) {
        let existing = all(nodes(&db));
        let link = |rng: &mut Rng| match rng.choice(&existing) {
            Some(node) if rng.bool() => Link::specific(node.dwitlit_id(), node.id()),
            _ => Link::general(rng.choice(NAMES).unwrap()),
        };
        let links: Vec<_> = (0..rng.usize(..4)).map(|_| link(rng)).collect();
        let data: Vec<_> =
            (0..rng.usize(..6)).flat_map(|_| rng.choice(PIECES).unwrap()).copied().collect();
        db.set_data_node(rng.choice(NAMES).unwrap(), &links, &data, Some(rng.bool())).unwrap();
        let _ = db.remove_data_node(rng.u64(..60).into()).unwrap();
    }
    db
}

/// Checks that `copy` gives the same graph and flags, and says whether it always kept the ids.
fn round_trips(copy: impl Fn(&Database, &Database) -> Result<ImportReport>) -> bool {
    let content = |db| {
        all(nodes(db)).iter().map(|node| (node.hash(), node.is_confirmed())).collect::<Vec<_>>()
    };
    let pairs: Vec<_> = (0..150)
        .map(|seed| (random_database(&mut Rng::with_seed(seed)), Database::in_memory()))
        .collect();
    for (seed, (from, to)) in pairs.iter().enumerate() {
        assert_eq!(copy(from, to).unwrap().added, from.stats().nodes);
        assert_eq!(content(to), content(from), "seed {seed}");
    }
    pairs.iter().all(|(from, to)| all(nodes(from)) == all(nodes(to)))
}

#[test]
fn text_round_trips_any_bytes() {
    let kept_ids = round_trips(|from, to| {
        let mut text = Vec::new();
        export_text(nodes(from), &mut text)?;
        assert_eq!(Format::detect(Cursor::new(&text))?, Format::Text);
        import_text(to, Cursor::new(text), |_| ())
    });
    assert!(!kept_ids, "tags are only labels");
}

#[test]
fn dot_tells_the_links_apart_and_escapes_the_data() {
    let db = Database::in_memory();
    let sun = set(&db, "sun", &[], b"\"]; evil [x=\"\\N &amp; \n\x1b");
    set(&db, "earth", &[Link::general("planet"), Link::specific("sun", sun)], b"\xff");
    let mut dot = Vec::new();
    export_dot(nodes(&db), &mut dot).unwrap();
    let dot = String::from_utf8(dot).unwrap();
    let expected = [
        r#"[label="sun @1\n\"]; evil [x=\"\\N &amp;amp; \\n\\u{1b}", "#,
        r#"[label="earth @2\n(1 bytes)", "#,
        r#""earth @2" -> "planet" [label=0, style=dashed"#,
        r#""earth @2" -> "sun @1" [label=1];"#,
    ];
    assert!(expected.iter().all(|part| dot.contains(part)) && dot.ends_with("}\n"), "{dot}");
}

#[cfg(feature = "json")]
mod json_lines {
    use super::*;

    fn import(db: &Database, text: impl AsRef<[u8]>) -> Result<ImportReport> {
        import_json_lines(db, Cursor::new(text.as_ref()), |_| ())
    }

    fn ids(db: &Database) -> Vec<u64> {
        all(db.iterate_data_nodes()).into_iter().map(u64::from).collect()
    }

    const UNSORTED: &str = r#"{"internal_id":90,"dwitlit_id":"b","links":[{"dwitlit_id":"a","target":0}],"extra":1}
{"internal_id":0,"dwitlit_id":"a","data":"é"}"#;

    #[test]
    fn they_round_trip_any_bytes_and_keep_the_ids() {
        assert!(round_trips(|from, to| {
            let mut text = Vec::new();
            export_json_lines(nodes(from), &mut text)?;
            assert!(!str::from_utf8(&text).unwrap().chars().any(|c| c.is_control() && c != '\n'));
            import(to, text)
        }));
    }

    #[test]
    fn ids_are_kept_only_in_an_unused_database_and_in_a_possible_order() {
        let db = Database::in_memory();
        assert_eq!((import(&db, UNSORTED).unwrap().renumbered, ids(&db)), (0, vec![0, 90]));
        assert_eq!((set(&db, "next", &[], b""), db.check().unwrap().problems), (91.into(), vec![]));

        let used = Database::in_memory();
        assert_eq!(used.remove_data_node(set(&used, "once", &[], b"")).unwrap(), Removal::Removed);
        assert_eq!((import(&used, UNSORTED).unwrap().renumbered, ids(&used)), (2, vec![2, 3]));

        for impossible in
            [UNSORTED.replace(":0", ":95"), UNSORTED.replace("90", "18446744073709551615")]
        {
            let db = Database::in_memory();
            assert_eq!((import(&db, impossible).unwrap().renumbered, ids(&db)), (2, vec![1, 2]));
        }
    }

    #[test]
    fn widely_scattered_ids_survive_sealing_and_compaction_until_they_run_out() {
        let scratch = Scratch::new();
        let wanted: Vec<u64> = (1..=53).map(|bits| (1 << bits) - 1).collect();
        let lines: Vec<_> = wanted
            .iter()
            .map(|id| format!(r#"{{"internal_id":{id},"dwitlit_id":"a","data":"{id}"}}"#))
            .collect();
        let db = Options::new().tail_limit(4).open(&scratch).unwrap();
        import(&db, lines.join("\n")).unwrap();
        assert_matches!(db.set_data_node("a", &[], b"", None), Err(Error::LimitExceeded { .. }));
        db.compact().unwrap();
        assert_eq!((ids(&db), db.check().unwrap().problems), (wanted, vec![]));
    }

    #[test]
    fn files_as_people_save_them_give_the_same_nodes() {
        let clean = Database::in_memory();
        import(&clean, UNSORTED).unwrap();
        let loose =
            format!("\u{feff}\r\n{} \r\n\r\n", UNSORTED.replace('\n', "\r\n\u{feff}\r\n\u{feff}"));
        for variant in
            [loose.encode_utf16().flat_map(u16::to_le_bytes).collect(), loose.into_bytes()]
        {
            let db = Database::in_memory();
            assert_eq!(Format::detect(Cursor::new(&variant)).unwrap(), Format::JsonLines);
            import(&db, variant).unwrap();
            assert_eq!(all(nodes(&db)), all(nodes(&clean)));
        }
    }

    #[test]
    fn a_broken_file_is_refused_with_its_line_and_cause() {
        let cases: [(&[u8], &str); 11] = [
            (br#"{"dwitlit_id":"a","brief":true}"#, "line 3: this node is in brief"),
            (
                b"{",
                "line 3: EOF while parsing an object at column 1; each node must be whole on one line",
            ),
            (b"[{}]", "line 3: this is a JSON array"),
            (b"{\"data\":\"x\"}", "line 3: missing field `dwitlit_id`"),
            (b"{\"dwitlit_id\":\"a\",\"data\":\"\xe9\"}", "line 3: byte 27 is not UTF-8"),
            (br#"{"dwitlit_id":"a b"}"#, "line 3: invalid dwitlit id"),
            (br#"{"dwitlit_id":"a","data":"","data_base64":""}"#, "line 3: a node has either"),
            (br#"{"dwitlit_id":"a","internal_id":90}"#, "line 3: internal id 90 is on line 1 too"),
            (
                br#"{"dwitlit_id":"c","links":[{"dwitlit_id":"a","target":7}]}"#,
                "line 3: a link points to internal id 7",
            ),
            (
                br#"{"dwitlit_id":"c","links":[{"dwitlit_id":"b","target":0}]}"#,
                "line 3: a specific link has another dwitlit id",
            ),
            (
                br#"{"dwitlit_id":"c","internal_id":5,"links":[{"dwitlit_id":"c","target":5}]}"#,
                "specific links form a cycle: c (line 3)",
            ),
        ];
        for (line, expected) in cases {
            let db = Database::in_memory();
            let message =
                import(&db, [UNSORTED.as_bytes(), b"\n", line].concat()).unwrap_err().to_string();
            assert!(message.starts_with(expected) && db.stats().nodes == 0, "{message}");
        }
    }
}

#[cfg(feature = "sqlite")]
mod sqlite {
    use super::*;

    #[test]
    fn it_round_trips_any_bytes_and_keeps_the_ids_and_the_next_one() {
        assert!(round_trips(|from, to| {
            let file = Scratch::new();
            export_sqlite(nodes(from), from.stats().next_id, &file)?;
            assert_eq!(Format::detect(Cursor::new(file.bytes()))?, Format::Sqlite);
            assert!(export_sqlite(nodes(from), 1.into(), &file).is_err());
            import_sqlite(to, &file, |_| ())
                .inspect(|_| assert_eq!(to.stats().next_id, from.stats().next_id))
        }));
    }

    /// Imports the nodes `a` and `b`, where `b` links to `a` and to `c`, after changing them by `sql`.
    fn import_after(sql: &str) -> Result<(ImportReport, Vec<Node>)> {
        let (from, to, file) = (Database::in_memory(), Database::in_memory(), Scratch::new());
        set(
            &from,
            "b",
            &[Link::specific("a", set(&from, "a", &[], b"x")), Link::general("c")],
            b"",
        );
        export_sqlite(nodes(&from), from.stats().next_id, &file)?;
        rusqlite::Connection::open(&file)
            .unwrap()
            .execute_batch(&format!("PRAGMA foreign_keys = OFF; {sql}"))
            .unwrap();
        let before = file.bytes();
        let imported = import_sqlite(&to, &file, |_| ());
        assert!(file.bytes() == before && (imported.is_ok() || to.stats().nodes == 0));
        imported.map(|report| (report, all(nodes(&to))))
    }

    #[test]
    fn unused_rows_are_ignored_and_a_links_name_follows_its_target() {
        let (report, found) = import_after(
            "INSERT INTO dwitlit_ids VALUES (9, 'not valid'); INSERT INTO data_table VALUES (9, x'00');
             UPDATE links SET dwitlit_id_id = 9 WHERE link_id = 1; UPDATE data_table SET data = 'x' WHERE data_id = 1",
        )
        .unwrap();
        assert_eq!((report.corrected_links, found), (1, import_after("").unwrap().1));
    }

    #[test]
    fn a_broken_file_is_refused_with_its_row_and_cause() {
        let cases = [
            (
                "UPDATE dwitlit_ids SET dwitlit_id = 'c d' WHERE dwitlit_id = 'c'",
                "row 3 of dwitlit_ids, used by row 2 of links: invalid dwitlit id",
            ),
            (
                "DELETE FROM data_nodes WHERE internal_id = 1",
                "row 1 of links: row 1 of data_nodes does not exist",
            ),
            (
                "DELETE FROM data_table WHERE data_id = 2",
                "row 2 of data_nodes: row 2 of data_table is missing",
            ),
            ("DELETE FROM links WHERE link_id = 1", "row 2 of data_nodes: it should have 2 links"),
            (
                "UPDATE data_nodes SET link_list_length = 1 << 60",
                "row 1 of data_nodes: it should have",
            ),
            ("UPDATE links SET link_index = 'x'", "row 1 of links: Invalid column type"),
            (
                "UPDATE links SET target_internal_id = 2",
                "specific links form a cycle: b (row 2 of data_nodes)",
            ),
            (
                "DROP TABLE links; CREATE VIEW links AS SELECT 1",
                "the SQLite file: it has no table links",
            ),
        ];
        for (sql, expected) in cases {
            let message = import_after(sql).unwrap_err().to_string();
            assert!(message.starts_with(expected), "{message}");
        }
    }
}
