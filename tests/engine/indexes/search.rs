//! Text search: what matches, in which order, and what is shown of it.

use super::*;

fn with_texts(db: &Database, definition: IndexDefinition, texts: &[(&str, &str)]) {
    db.create_index(definition).unwrap();
    for (name, text) in texts {
        set(db, name, &[], text.as_bytes());
    }
}

fn words() -> IndexDefinition {
    IndexDefinition::text("words", ["data"])
}

fn hits(db: &Database, query: &str) -> String {
    Vec::from_iter(all(db.search(SearchQuery::new(query))).iter().map(|hit| hit.node.dwitlit_id()))
        .join(" ")
}

#[test]
fn a_query_has_words_phrases_prefixes_alternatives_and_exclusions() {
    on_each_database(|db| {
        let texts = [
            ("pack", "A wolf pack"),
            ("apart", "Pack up, says the wolf"),
            ("fox", "Un renard RUSÉ"),
            ("tokyo", "東京タワーへ行く"),
            ("kyoto", "京都の東"),
        ];
        with_texts(db, words(), &texts);
        set(db, "binary", &[], b"wolf \xff");
        for (query, expected) in [
            ("PACK wolf", "pack apart"),
            ("\"wolf pack\"", "pack"),
            ("wolf -\"wolf pack\"", "apart"),
            ("wol* says OR ruse", "apart"),
            ("says OR rus*", "fox apart"),
            ("東京", "tokyo"),
            ("タワー", "tokyo"),
            ("京", "kyoto tokyo"),
            ("\"wolf (pa*", "pack"),
            ("-wolf", ""),
            ("\0 \" * OR", ""),
        ] {
            assert_eq!(hits(db, query), expected, "{query}");
        }
    });
}

#[test]
fn the_score_is_bm25() {
    let db = Database::in_memory();
    with_texts(
        &db,
        words(),
        &[("a", "x x y"), ("b", "x z z z z"), ("c", "z"), ("d", "z z"), ("e", "z z z z")],
    );
    // Two of five nodes have `x`, one has `y`, and the mean length is 3.
    let term = |holders: f64, count: f64, length: f64| {
        f64::ln((5.5 - holders) / (holders + 0.5)) * count * 2.2
            / (count + 1.2 * (0.25 + 0.25 * length))
    };
    let scores =
        Vec::from_iter(all(db.search(SearchQuery::new("x OR y"))).iter().map(|hit| hit.score));
    let expected = [term(2.0, 2.0, 3.0) + term(1.0, 1.0, 3.0), term(2.0, 1.0, 5.0)];
    assert!(
        scores.len() == 2 && scores.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6),
        "{scores:?}"
    );
}

#[test]
fn stemming_is_an_option_and_a_phrase_does_not_span_two_fields() {
    let db = Database::in_memory();
    let texts =
        [("a", r#"{"title":"Running dogs","tags":["cats",1999]}"#), ("b", r#"{"other":"dogs"}"#)];
    with_texts(&db, IndexDefinition::text("words", [".title", ".tags"]).stemmed(), &texts);
    assert_eq!(
        ["\"runs dog\" cat 1999", "\"dogs cats\"", "title"].map(|query| hits(&db, query)),
        ["a", "", ""]
    );
}

#[test]
fn a_snippet_is_short_and_shows_the_most_of_the_query() {
    let db = Database::in_memory();
    let filler = "lorem ipsüm ".repeat(40);
    let texts = [
        ("spaced", &*format!("wolf {filler}the Wolf pack howled {filler}")),
        ("solid", &format!("{0}狼群{0}", "文".repeat(300))),
    ];
    with_texts(&db, words(), &texts);
    for (query, expected) in
        [("how* \"wolf pack\" wolf", &["Wolf pack", "howled"][..]), ("狼群", &["狼群"])]
    {
        let Snippet { text, matches, .. } =
            all(db.search(SearchQuery::new(query).snippets())).remove(0).snippet.unwrap();
        assert!(text.len() < 170 && text.starts_with('…') && text.ends_with('…'), "{text}");
        assert_eq!(Vec::from_iter(matches.into_iter().map(|place| &text[place])), expected);
    }
}

#[test]
fn searching_says_to_make_an_index_or_which_to_name() {
    let db = Database::in_memory();
    let advice = |query| failure(db.search(query)).to_string();
    assert!(advice(SearchQuery::new("a")).contains("no text index; create one"));
    db.create_index(words()).unwrap();
    db.create_index(IndexDefinition::text("names", ["id"])).unwrap();
    set(&db, "n/toy_dog", &[], b"");
    assert!(advice(SearchQuery::new("a")).ends_with("one of words, names"));
    assert_eq!(db.search(SearchQuery::new("dog").index("names")).count(), 1);
    let refusal = db.set_data_node("long", &[], &vec![b'a'; (16 << 20) + 1], None);
    assert_matches!(refusal, Err(Error::LimitExceeded { limit: 16_777_216, .. }));
}

#[test]
fn every_hit_comes_in_order_however_many_there_are() {
    let db = Database::in_memory();
    db.create_index(words()).unwrap();
    let mut tx = db.begin_write().unwrap();
    for n in 0..9000 {
        tx.set_data_node("n", &[], format!("w{n} {}", "pad ".repeat(n % 13)).as_bytes(), None)
            .unwrap();
    }
    tx.commit().unwrap();
    let mut expected = Vec::from_iter(0..9000u64);
    expected.sort_by_key(|n| n % 13);
    assert!(
        all(db.search(SearchQuery::new("w*")))
            .iter()
            .map(|hit| u64::from(hit.node.id()) - 1)
            .eq(expected)
    );
}

#[test]
fn a_prefix_finds_its_words_in_a_stemmed_index_too() {
    let texts = [
        "university",
        "organization",
        "running",
        "happily",
        "abilities",
        "generously",
        "relational",
        "hoping",
    ];
    on_each_database(|db| {
        with_texts(db, words().stemmed(), &texts.map(|text| (text, text)));
        for text in texts {
            for len in 3..=text.len() {
                let query = format!("{}*", &text[..len]);
                let found = all(db.search(SearchQuery::new(&query).snippets()));
                assert!(
                    matches!(&found[..], [hit] if hit.snippet.as_ref().unwrap().text == text),
                    "{query}"
                );
            }
        }
    });
}

#[test]
fn a_node_is_as_long_as_its_words_however_many_values_hold_them() {
    let db = Database::in_memory();
    let texts = [("split", r#"{"t":["wolf","x","y"]}"#), ("whole", r#"{"t":"wolf x y"}"#)];
    with_texts(&db, IndexDefinition::text("words", [".t"]), &texts);
    let hits = all(db.search(SearchQuery::new("wolf")));
    assert_eq!(hits[0].score, hits[1].score);
}
