use dwitlit::interchange::ColumnType;

use super::*;

pub const CITIES: &str = "Name,Land,Zip,Area,Note\nZürich,CH,08001,87.90,\"on a\nlake, \"\"blue\"\"\"\nLa Paz,,17,-.5,\n";

fn by_name() -> Import {
    options(|it| {
        (it.key, it.prefix, it.links) =
            (Some("name".into()), "city/".into(), vec![("LAND".into(), "land/".into())])
    })
}

fn edges(from: &str, to: &str) -> Import {
    options(|it| it.edges = Some((from.into(), to.into())))
}

#[test]
fn a_table_gives_the_same_nodes_however_it_was_saved() {
    let expected = [
        r#"city/Zürich [land/CH] {"Name":"Zürich","Land":"CH","Zip":"08001","Area":87.90,"Note":"on a\nlake, \"blue\""}"#,
        r#"city/La Paz [] {"Name":"La Paz","Zip":"17","Area":-0.5}"#,
    ];
    let parted = |sign: &str| CITIES.replace(',', sign).replace(&format!("lake{sign}"), "lake,");
    let typed = [
        parted(";").replace('.', ","),
        parted("\t"),
        parted("|"),
        format!("sep=;\n{}", parted(";")),
        format!("# cities; by name\n\nName\nAs of May,,,,\n{CITIES}\n,,,,\n# the end\n"),
        CITIES.replace("La Paz,", "\n La Paz , "),
    ];
    for bytes in saved(CITIES).into_iter().chain(typed.map(String::into_bytes)) {
        assert_eq!(
            imported("file", &bytes, &by_name()),
            expected,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn edges_become_relations_and_equal_rows_one_node() {
    let (db, text) = (Database::in_memory(), "from,to,km\na,b,1\na,b,1\nb,c,\n");
    let counts = || {
        import_into(&db, "a.csv", text, &edges("from", "to"))
            .map(|it| (it.report.added, it.report.duplicates))
            .unwrap()
    };
    assert_eq!([counts(), counts()], [(2, 1), (0, 0)]);
    assert_eq!(shown(&db), [r#"edge [a|b] {"km":1}"#, "edge [b|c] "]);
    let mut labelled = edges("1", "3");
    labelled.label_column = Some("2".into());
    assert_eq!(
        imported("a", "# who\tdoes\twhat\n1\tis a\t2\tx\n", &labelled),
        [r#"is a [1|2] {"4":"x"}"#]
    );
    assert_eq!(imported("a", "1 2\n2 3\n", &edges("1", "2")), ["edge [1|2] ", "edge [2|3] "]);
}

#[test]
fn a_column_is_numbers_only_if_every_value_is_one() {
    let text = "name,big,exact,phone,code\na,1,1,+41,7\nb,18446744073709551616,18446744073709551615,1,007\n";
    let mut import = options(|it| it.key = Some("name".into()));
    assert_eq!(
        imported("a", text, &import)[0],
        r#"a [] {"name":"a","big":"1","exact":1,"phone":"+41","code":"7"}"#
    );
    import.types = vec![("code".into(), ColumnType::Number), ("exact".into(), ColumnType::Text)];
    assert!(
        imported("a", text, &import)[1]
            .ends_with(r#""exact":"18446744073709551615","phone":"1","code":7}"#)
    );
    import.types = vec![("name".into(), ColumnType::Number)];
    assert_refused("a", text, &import, r#"line 2: "a" in the column "name" is not a number"#);
}

#[test]
fn a_bad_table_is_refused_with_its_line_and_cause() {
    let long = |len| format!("from,to\na,{}\n", " x".repeat(len));
    for (text, expected) in [
        ("from,to\n\"a\nb\",c\n\nd,e,f\n", "line 5: this row has 3 cells for 2 columns"),
        ("from,to\na,b\nc,\n", r#"line 3: the column "to" is empty"#),
        ("from,to\na,\"b\nc,d\n", "line 2: a quote in this row is never closed"),
        ("from,till\na,b\n", r#"no column "to", only "from", "till""#),
        (&long(300), "line 2: the column \"to\": invalid dwitlit id"),
        (&long(9 << 20), "line 2: this row is past the limit"),
    ] {
        assert_refused("a.csv", text, &edges("from", "to"), expected);
    }
    assert_refused(
        "a.csv",
        b"from,to\n\xc3\xa9,b\n\xe9,b\n",
        &edges("from", "to"),
        "line 3: this is not UTF-8",
    );
    assert_refused(
        "a",
        "from,to\na,b\n",
        &Import::default(),
        "dwitlit import DB FILE --edges from,to",
    );
    assert_refused("a", "$(x);y\na;b\n", &Import::default(), "--key '$(x)'");
}

#[test]
fn odd_names_and_cells_lose_nothing() {
    let by_id = options(|it| it.key = Some("id".into()));
    assert_eq!(
        imported("a.csv", "id,a,a:2,a\nk,1,2,3\n", &by_id),
        [r#"k [] {"id":"k","a":1,"a:2":2,"a:3":3}"#]
    );
    // The reader marks the end of the file with such characters.
    assert_eq!(imported("a.csv", "id\na\n\u{fffe}\u{ffff}\n\u{fffe}\nb\n", &by_id).len(), 4);
    // As a number, no reader of JSON would take it.
    let huge = format!("{}.5", "9".repeat(400));
    assert_eq!(
        imported("a.csv", format!("id,n\nk,{huge}\n"), &by_id),
        [format!(r#"k [] {{"id":"k","n":"{huge}"}}"#)]
    );
}
