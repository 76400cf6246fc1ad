//! Tables in JSON and SQLite.

use dwitlit::interchange::ColumnType;

use super::*;

pub const PEOPLE: &str = r#"[
  {"name": "Zoé", "age": 1.50, "zip": "007", "knows": ["Al", 7], "home": {"x": [true, null], "a": "\u00e9 "}},
  {"zip": null, "name": "Al", "knows": "Zoé", "note": ""}
]
"#;

pub fn sqlite_file(sql: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    rusqlite::Connection::open(&path).unwrap().execute_batch(sql).unwrap();
    std::fs::read(path).unwrap()
}

#[test]
fn json_keeps_its_types_and_nested_values_however_it_was_saved() {
    let import = with(by_key("NAME"), |it| it.links = vec![("knows".into(), "p/".into())]);
    let expected = [
        r#"Zoé [p/Al|p/7] {"name":"Zoé","age":1.50,"zip":"007","knows":["Al",7],"home":{"x":[true,null],"a":"é "}}"#,
        r#"Al [p/Zoé] {"name":"Al","knows":"Zoé"}"#,
    ];
    let lines = PEOPLE.trim().trim_matches(['[', ']']).replace("},\n", "}\n");
    let shapes = [PEOPLE.replace('\n', ""), lines.replace(", ", ",\n"), lines];
    for bytes in saved(PEOPLE).into_iter().chain(shapes.map(String::into_bytes)) {
        assert_eq!(
            imported("file", &bytes, &import),
            expected,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    let inner = with(import, |it| it.table = Some("people".into()));
    assert_eq!(imported("file", format!(r#"{{"n": 2, "people": {PEOPLE}}}"#), &inner), expected);
}

#[test]
fn a_row_of_json_may_lie_anywhere_in_the_readers_buffer() {
    let row = r#"{"id":"é\u00e9","n":[-1.5e-3,true,null]}"#;
    for cut in 0..row.len() + 3 {
        let text = format!("{}{row}", "\n".repeat((256 << 10) - cut));
        let import = with(by_key("id"), |it| it.format = Some(interchange::Format::JsonLines));
        let expected = r#"éé [] {"id":"éé","n":[-1.5e-3,true,null]}"#;
        assert_eq!(imported("a.json", text, &import), [expected], "{cut}");
    }
}

#[test]
fn each_option_reads_the_same_table_alike_in_every_format() {
    let files = [
        "a,b,kind,n\nx,y,knows,1\ny,7,likes,NA\n,z,bad,3\n".into(),
        br#"[{"a":"x","b":"y","kind":"knows","n":1},{"a":"y","b":"7","kind":"likes","n":"NA"},{"b":"z"}]"#.to_vec(),
        sqlite_file("CREATE TABLE t (a, b, kind, n); INSERT INTO t VALUES ('x','y','knows',1), ('y','7','likes','NA'), (NULL,'z','bad',3)"),
    ];
    let relations = with(edges("A", "2"), |it| {
        it.label_column = Some("kind".into());
        it.prefix = "p/".into();
    });
    let records = with(by_key("a"), |it| {
        it.links = vec![("b".into(), "to/".into())];
        it.types = vec![("n".into(), ColumnType::Text)];
    });
    let renamed = with(edges("from", "to"), |it| it.columns = vec!["from".into(), "to".into()]);
    for (import, expected) in [
        (relations, [r#"knows [p/x|p/y] {"n":1}"#, "likes [p/y|p/7] "]),
        (
            records,
            [
                r#"x [to/y] {"a":"x","b":"y","kind":"knows","n":"1"}"#,
                r#"y [to/7] {"a":"y","b":"7","kind":"likes"}"#,
            ],
        ),
        (renamed, [r#"edge [x|y] {"kind":"knows","n":1}"#, r#"edge [y|7] {"kind":"likes"}"#]),
    ] {
        for (at, file) in files.iter().enumerate() {
            let import = with(import.clone(), |it| {
                it.nulls = vec!["NA".into()];
                it.header = at == 0;
            });
            let place = if at == 0 { "line 4: the column" } else { "row 3: the column" };
            assert_refused("file", file, &import, place);
            assert_eq!(
                imported("file", file, &with(import, |it| it.skip_bad = true)),
                expected,
                "{at}"
            );
        }
    }
}

#[test]
fn bad_json_is_refused_with_its_place_and_cause() {
    let long = format!(r#"[{{"id":"{}"}}]"#, "x".repeat(17 << 20));
    for (text, expected) in [
        ("{\"id\":1}\n{\"id\":}\n", "line 2: this is not JSON"),
        ("[{\"id\":1},\n{id:2}]", "row 2: this is not JSON: key must be a string on line 2"),
        (r#"[{"id":1},{"id":2}"#, "the file ends before the array does"),
        (r#"[{"id":1}] 2"#, "more after the array"),
        (r#"[{"id":1},2]"#, "row 2: invalid type: integer `2`, expected an object"),
        (r#"{"id":1,"id":2}"#, r#"the member "id" twice"#),
        (r#"{"id":[1]}"#, "[1] is no name"),
        (r#"{"name":1}"#, r#"no column "id", only "name""#),
        (&long, "past the limit"),
    ] {
        assert_refused("a.json", text, &by_key("id"), expected);
    }
    let skipping = with(by_key("id"), |it| it.skip_bad = true);
    assert_eq!(
        imported("a.json", "{\"id\":1}\n{\"id\":\"cut\n{\"id\":3}\n{\"id\"", &skipping).len(),
        2
    );
}

#[test]
fn a_table_or_a_view_of_sqlite_keeps_its_types() {
    let file = sqlite_file(
        r#"CREATE TABLE "a ""b" (id, code TEXT, size REAL, twice AS (size * 2), picture);
           INSERT INTO "a ""b" VALUES (1, '7', 1.5, x'ff00');
           CREATE VIEW short AS SELECT id, upper(trim(' x ')) AS x FROM "a ""b";
           CREATE VIEW endless AS WITH RECURSIVE n (id) AS (SELECT 1 UNION ALL SELECT id FROM n) SELECT * FROM n;
           CREATE VIEW slow AS SELECT ltrim(printf('%.*c', 1000000, 'a'), printf('%.*c', 80000, 'b') || 'a') AS id"#,
    );
    let of = |table: &str| with(by_key("id"), |it| it.table = Some(table.into()));
    assert_eq!(
        imported("file", &file, &of("A \"b")),
        [r#"1 [] {"id":1,"code":"7","size":1.5,"twice":3.0,"picture":"/wA="}"#]
    );
    assert!(warnings("file", &file, &of("a \"b")).contains("base64"));
    assert_eq!(imported("file", &file, &of("short")), [r#"1 [] {"id":1,"x":"X"}"#]);
    assert_refused("file", &file, &by_key("id"), r#"`table` chooses one of "a \"b", "endless""#);
    assert_refused("file", &file, &of("other"), r#"no table "other""#);
    for view in ["endless", "slow"] {
        assert_refused("file", &file, &of(view), "past the limit");
    }
}
