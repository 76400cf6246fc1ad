use dwitlit::interchange::ColumnType;

use super::*;

pub const CITIES: &str = "Name,Land,Zip,Area,Note\nZürich,CH,08001,87.90,\"on a\nlake, \"\"blue\"\"\"\nLa Paz,,17,-.5,\n";

fn by_name() -> Import {
    options(|it| {
        (it.key, it.prefix, it.links) =
            (Some("name".into()), "city/".into(), vec![("LAND".into(), "land/".into())])
    })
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
    assert_refused("a", "from,to\na,b\n", &Import::default(), r#"{"edges":["from","to"]}"#);
    assert_refused("a", "$(x);y\na;b\n", &Import::default(), r#"{"key":"$(x)"}"#);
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

#[test]
fn no_row_is_lost_to_a_stray_quote() {
    let titles = [r#""Big Sky"#, "Plain", r#"The 12" Single"#, r#""Hi" There"#];
    let rows =
        String::from_iter(titles.iter().zip(1..).map(|(title, n)| format!("{n}\t{title}\n")));
    let (tsv, node) = (format!("id\ttitle\n{rows}"), |n: usize| {
        format!(r#"{n} [] {{"id":{n},"title":{:?}}}"#, titles[n - 1])
    });
    assert_eq!(imported("a.tsv", &tsv, &by_key("id")), [1, 2, 3, 4].map(node));
    assert_eq!(warnings("a.tsv", &tsv, &by_key("id")), "");

    let (csv, skipping) = (tsv.replace('\t', ","), with(by_key("id"), |it| it.skip_bad = true));
    assert_refused("a.csv", &csv, &by_key("id"), "line 2: a quote in this row runs on");
    assert_eq!(imported("a.csv", &csv, &skipping)[..2], [2, 3].map(node));
    let said = warnings("a.csv", &csv, &skipping);
    assert!(
        said.contains("closing quote")
            && said.contains("line 5")
            && said.contains("line 2: skipped"),
        "{said}"
    );

    // Two stray quotes can make a well-formed cell.
    let paired = "id,title\n1,\"Big Sky\n2,Plain\n3,The 12\"\n";
    assert!(
        warnings("a.csv", paired, &by_key("id")).ends_with("of their own: 1, the first on line 2")
    );
    let endless = format!("id,title\n{}", "\"a\"b,\"c\n".repeat(200_000));
    assert_refused("a.csv", endless, &skipping, "stray quotes swallow are past the limit");
}

#[test]
fn thousands_are_read_in_the_notation_that_the_file_shows() {
    let stated = with(by_key("k"), |it| it.types = vec![("n".into(), ColumnType::Number)]);
    let german = with(by_key("k"), |it| it.decimal = Some(','));
    for (text, import, number, doubt) in [
        ("k;n\na;1.200\n", &german, "1200", ""),
        ("k,n\na,\"1,2\"\n", &german, "1.2", ""),
        ("k;n;m\na;134.000;51,6\nb;950;7,9\n", &by_key("k"), "134000", ""),
        ("k;n;m\na;1,200;0.5\n", &stated, "1200", ""),
        ("k;n\na;1.234,5\n", &by_key("k"), "1234.5", ""),
        ("k,n\na,\"1,234.50\"\n", &by_key("k"), "1234.50", ""),
        ("k;n\na;1'200\n", &by_key("k"), "1200", ""),
        ("k;n\na;1 200\n", &stated, "1200", ""),
        ("k,n\na,1.200\n", &by_key("k"), "1.200", ""),
        ("k;n\na;1.200\nb;0.125\n", &by_key("k"), "1.200", ""),
        ("k;n\na;1,200\n", &stated, "1.200", "with decimal commas"),
        ("k;n\na;134.000\n", &by_key("k"), "134.000", "with decimal points"),
        ("k,n\na,\"1,200\"\n", &by_key("k"), "1200", "with commas between thousands"),
        ("k;n\na;1.200.000\n", &by_key("k"), "1200000", "with points between thousands"),
        ("k,n\na,\"1,2\"\n", &by_key("k"), "\"1,2\"", ""),
        ("k,n\na,192.168.100.200\n", &by_key("k"), "\"192.168.100.200\"", ""),
        ("k;n\na;079 123 456\n", &by_key("k"), "\"079 123 456\"", ""),
    ] {
        let (node, said) = (&imported("a.csv", text, import)[0], warnings("a.csv", text, import));
        assert!(node.replace('}', ",").contains(&format!(r#""n":{number},"#)), "{text}: {node}");
        assert!(said.contains(doubt) && said.is_empty() == doubt.is_empty(), "{text}: {said}");
    }
}

#[test]
fn columns_can_be_named_and_a_marker_is_an_empty_cell() {
    let import = with(by_key("id"), |it| {
        it.columns = ["id", "size"].map(Into::into).into();
        it.nulls = vec![r"\N".into()];
    });
    let expected = [r#"a [] {"id":"a","size":1,"3":"x"}"#, r#"b [] {"id":"b"}"#];
    for text in ["a,1,x\nb,\\N,\n", "ID,Size,\na,1,x\nb,\\N,\n", "```csv\na,1,x\nb,\\N,\n```\n"] {
        assert_eq!(imported("a.dat", text, &import), expected, "{text}");
    }
    assert!(
        warnings("a.csv", "id,n\na,1\nTotal,1\n", &by_key("id"))
            .starts_with("line 3: the last row")
    );
}

#[test]
fn the_separator_of_a_file_without_a_header_fits_all_its_rows_and_the_given_columns() {
    let named = with(by_key("id"), |it| it.columns = ["id", "n", "tags"].map(Into::into).into());
    assert_eq!(imported("a", "a,1,x;y\n", &named), [r#"a [] {"id":"a","n":1,"tags":"x;y"}"#]);
    assert_eq!(imported("a", "a,b,x\ty\nc,d,\"1\n2\"\n", &edges("1", "2")).len(), 2);
}

#[test]
fn a_row_that_is_taken_for_a_comment_is_reported_if_it_may_be_data() {
    let said = warnings("a.csv", "tag,v,w\n#a,1,2\n# by hand, in May\n#b,1\n", &by_key("tag"));
    assert!(said.ends_with("as comments: 1, the first on line 4"), "{said}");
}

#[test]
fn a_marker_among_numbers_is_reported_wherever_it_stands() {
    for (cells, line) in
        [(["n/a", "1"], Some(2)), (["1", "NA"], Some(3)), (["NA", "x"], None), (["-", "-"], None)]
    {
        let text = format!("id,n\na,{}\nb,{}\n", cells[0], cells[1]);
        let said = warnings("a.csv", &text, &by_key("id"));
        let start = line.map(|line| format!("line {line}: the column \"n\" has numbers"));
        assert!(
            start.map_or(said.is_empty(), |it| said.starts_with(&it) && said.contains("`nulls`")),
            "{said}"
        );
        assert!(
            imported("a.csv", &text, &by_key("id"))[0].ends_with(&format!("\"{}\"}}", cells[0]))
        );
    }
}
