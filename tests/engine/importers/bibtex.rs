use super::*;

pub const LIBRARY: &str = r#"% ask me@example.org
@String(pub = "Presses " # {d'{\'E}t{\'e}})
@comment{a {nested} @book{not, an = entry}}
@InBook{g:31, ids = {kg, gödel},
  Author = {G{\"o}del, Kurt and Ludwig van~Beethoven and others},
  title = "On {PM} \& more", publisher = PUB, month = jan, year = 1931,
  url = {http://x.org/~a--b}, crossref = {g:31},
}
@misc{bare}
"#;

#[test]
fn an_entry_has_its_strings_and_accents_resolved_and_links_to_its_authors() {
    let expected = [
        concat!(
            r#"bib/g:31 [author/Kurt Gödel|author/Ludwig van Beethoven|bib/g:31] {"author":"Gödel, Kurt and Ludwig van Beethoven and others","#,
            r#""crossref":"g:31","ids":"kg, gödel","month":"January","publisher":"Presses d'Été","title":"On PM & more","#,
            r#""type":"inbook","url":"http://x.org/~a--b","year":1931}"#
        ),
        "bib/kg [bib/g:31@1] ",
        "bib/gödel [bib/g:31@1] ",
        r#"bib/bare [] {"type":"misc"}"#,
    ];
    for bytes in saved(LIBRARY) {
        assert_eq!(imported("file", bytes, &Import::default()), expected);
    }
}

#[test]
fn a_bad_entry_fails_the_import_or_is_skipped_and_listed() {
    let doubling = format!("@string{{s = {{xx}}}}{}", "@string{s = s # s}".repeat(20));
    let deep = format!("@book{{deep, title = {}{}}}", "{".repeat(9999), "}".repeat(9999));
    for bad in [
        "@book{open, title = {x}",
        "@book{comma, a = {1} b = {2}}",
        "@book{one, title = {Other}}",
        "@book one}",
        &doubling,
        &deep,
    ] {
        let (db, text) = (
            Database::in_memory(),
            format!("@book{{one, title = {{1}}}}\n{bad}\n@book{{two, title = {{2}}}}"),
        );
        assert_refused("a.bib", &text, &Import::default(), "line 2: @");
        let Imported { report, warnings, .. } =
            import_into(&db, "a.bib", &text, &options(|it| it.skip_bad = true)).unwrap();
        assert!(
            (report.added, report.skipped) == (2, 1)
                && warnings[0].starts_with("line 2: skipped @"),
            "{warnings:?}"
        );
    }
}

#[test]
fn each_way_to_write_an_accent_gives_one_author_and_a_crossref_has_any_letter_case() {
    for name in [r"Mart\'\i n", r"Mart{\'\i}n", r"Mart\'{\i}n", r"Mart\'in", "Marti\u{301}n"] {
        let text = format!("@inbook{{c, author = {{{name}}}, crossref = {{pq}}}} @book{{Pq}}");
        let entry = &imported("a.bib", text, &Import::default())[0];
        assert!(entry.starts_with("bib/c [author/Martín|bib/Pq]"), "{name}: {entry}");
    }
}

#[test]
fn values_are_read_as_bibtex_reads_them() {
    for (value, expected) in [
        (r#""The {"}best{"} way""#, r#"The "best" way"#),
        (r#""a" # " {b, c}" # {"}"#, r#"a b, c""#),
        (r"{See \url{http://a.edu/~x--y_z\_$1}, p.~1--2}", "See http://a.edu/~x--y_z_$1, p. 1–2"),
        (r"{S\o{}ren S{\o}ren S\o ren \O{}st}", "Søren Søren Søren Øst"),
        (r"{\emph{x} {\em y} \textbf{\'e \textit{z}} $\it a$}", r"x y é z $\it a$"),
    ] {
        let (db, text) = (Database::in_memory(), format!("@book{{k, title={value}, year=1999}}"));
        import_into(&db, "a.bib", text, &Import::default()).unwrap();
        let node = &all(db.load_nodes(NodeQuery::all()))[0];
        let fields: serde_json::Value = serde_json::from_slice(node.data()).unwrap();
        assert_eq!(fields, serde_json::json!({"type": "book", "title": expected, "year": 1999}));
    }
    let entry =
        &imported("a.bib", "@book{k, author={A AND B And {C AND D}}}", &Import::default())[0];
    assert!(entry.starts_with("bib/k [author/A|author/B|author/C AND D]"), "{entry}");
}
