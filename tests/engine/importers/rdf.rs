use super::*;

pub const TURTLE: &str = r#"@prefix : <http://x.org/> .
:ada :knows [ :name "Zoé"@fr ] , _:aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa ; # a ( comment
    :born 1815 .
_:aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa :says """two.
"lines" [""" .
[] :likes :ada .
"#;

fn exported(db: &Database) -> (String, u64) {
    let mut text = Vec::new();
    let left_out =
        interchange::export_ntriples(db.load_nodes(NodeQuery::all()), &mut text).unwrap();
    (String::from_utf8(text).unwrap(), left_out)
}

/// Without the part of each blank node's name that stands for its file.
fn unscoped(text: &str) -> String {
    let mut parts = text.split("_:");
    parts.next().into_iter().chain(parts.map(|part| &part[16..])).collect::<Vec<_>>().join("_:")
}

#[test]
fn a_triple_is_a_relation_or_has_its_literal_as_data() {
    let label = format!("_:-{}", "a".repeat(32));
    let expected = [
        r#"http://x.org/name [_:_1] {"value":"Zoé","language":"fr"}"#,
        "http://x.org/knows [http://x.org/ada|_:_1] ",
        &format!("http://x.org/knows [http://x.org/ada|{label}] "),
        r#"http://x.org/born [http://x.org/ada] {"value":"1815","datatype":"http://www.w3.org/2001/XMLSchema#integer"}"#,
        &format!(r#"http://x.org/says [{label}] {{"value":"two.\n\"lines\" ["}}"#),
        "http://x.org/likes [_:_2|http://x.org/ada] ",
    ];
    for bytes in saved(TURTLE) {
        assert_eq!(
            unscoped(&imported("file", bytes, &Import::default()).join("\n")),
            expected.join("\n")
        );
    }
}

#[test]
fn a_file_adds_nothing_twice_and_shares_no_blank_node_with_another() {
    let db = Database::in_memory();
    let added =
        |text: &str| import_into(&db, "a.ttl", text, &Import::default()).unwrap().report.added;
    assert_eq!([added(TURTLE), added(TURTLE), added(&format!("{TURTLE}# other"))], [6, 0, 5]);
}

#[test]
fn an_export_gives_the_same_graph_back() {
    let (first, second) = (Database::in_memory(), Database::in_memory());
    import_into(&first, "a.ttl", TURTLE, &Import::default()).unwrap();
    set(&first, "no-triple", &[], b"");
    let (text, left_out) = exported(&first);
    import_into(&second, "a.nt", &text, &Import::default()).unwrap();
    assert_eq!(
        (unscoped(&exported(&second).0).replace("_:-", "_:"), text.lines().count(), left_out),
        (text, 6, 1)
    );
}

#[test]
fn bad_turtle_is_refused_with_its_line_and_cause() {
    for (text, expected) in [
        ("<a:a> <a:b> <a:c> .\n<a:a> <a:b> .\n".to_owned(), "line 2: "),
        ("<a> <b> <c> .".into(), "`base`"),
        (format!("<a:a> <a:b> {}", "(".repeat(100_000)), "nested past the limit"),
        (format!("<a:a> <a:b> \"{}", "x".repeat(2 << 20)), "past the limit"),
    ] {
        assert_refused("a.ttl", text, &Import::default(), expected);
    }
    assert_eq!(
        imported("a.ttl", "<a> <b> <c> .", &options(|it| it.base = Some("x:/".into()))),
        ["x:/b [x:/a|x:/c] "]
    );
}

#[test]
fn a_carriage_return_in_a_long_string_stays_unless_it_ends_the_files_lines() {
    for (inside, line_end, expected) in [
        ("\r", "\n", r"\r"),
        ("\r", "", r"\r"),
        ("\r\n", "\n", r"\r\n"),
        ("\r", "\r\n", r"\r"),
        ("\r\n", "\r\n", r"\n"),
        ("\r", "\r", r"\n"),
    ] {
        let text = format!("<a:s> <a:p> '''{inside}''' .{line_end}");
        let expected = format!(r#"a:p [a:s] {{"value":"{expected}"}}"#);
        assert_eq!(imported("a.ttl", &text, &Import::default()), [expected], "{text:?}");
    }
}

#[test]
fn a_bad_line_of_triples_is_skipped_on_request() {
    let long = format!("<a:a> <a:b> \"{}\" .", "x".repeat(3 << 20));
    for bad in ["<a:a> <a:b> <a:[> .", "<a:a> <a:b> \"open .", "<a:a> <a:b> <a:c>", "<a:a", &long] {
        let text = format!("<a:1> <a:b> _:x .\n{bad}\n# note\n<a:2> <a:b> _:x .");
        assert_refused("a.nt", &text, &Import::default(), "`skip_bad`");
        let skipping = options(|it| it.skip_bad = true);
        let read = unscoped(&imported("a.nt", &text, &skipping).join(""));
        assert_eq!(read, "a:b [a:1|_:-x] a:b [a:2|_:-x] ");
        assert!(warnings("a.nt", &text, &skipping).starts_with("line 2: skipped"));
    }
}
