//! Which words a search tells apart, and which it takes for the same.

use super::*;

/// For each query, the positions of the texts that it finds.
fn check(definition: IndexDefinition, texts: &[&str], queries: &[(&str, &[u64])]) {
    on_each_database(|db| {
        db.create_index(definition.clone()).unwrap();
        texts.iter().for_each(|text| _ = set(db, "text", &[], text.as_bytes()));
        for &(query, expected) in queries {
            let hits = all(db.search(SearchQuery::new(query).snippets()));
            assert!(hits.iter().all(|hit| !hit.snippet.as_ref().unwrap().matches.is_empty()));
            let mut found = Vec::from_iter(hits.iter().map(|hit| u64::from(hit.node.id()) - 1));
            found.sort();
            assert_eq!(found, expected, "{query}");
        }
        assert_eq!(db.check().unwrap().problems, []);
    });
}

fn words() -> IndexDefinition {
    IndexDefinition::text("words", ["data"])
}

#[test]
fn emoji_are_words() {
    let texts = ["priority 🔴", "priority 🔵", "I ❤\u{fe0f} it 👍🏽"];
    let queries = [("priority 🔴", &[0][..]), ("priority -🔴", &[1]), ("❤", &[2]), ("👍*", &[2])];
    check(words(), &texts, &queries);
}

#[test]
fn names_with_signs_are_told_apart() {
    let texts = ["Vitamin C", "C++ developer", "C# developer", "C developer", "GTK+ and Notepad++"];
    let queries = [
        ("C++", &[1][..]),
        ("developer -C#", &[1, 3]),
        ("c", &[0, 3]),
        ("gtk notepad++", &[4]),
        ("\"c++ dev*\"", &[1]),
    ];
    check(words(), &texts, &queries);
}

#[test]
fn marks_may_come_in_any_equivalent_order() {
    let texts = ["ก\u{e48}\u{e38}", "က\u{103a}\u{1037}", "ก\u{e38}"];
    check(words(), &texts, &[("ก\u{e38}\u{e48}", &[0]), ("က\u{1037}\u{103a}", &[1])]);
}

#[test]
fn long_words_that_differ_at_their_end_do_not_match() {
    let texts = ["한국전력공사경영연구", "한국전력공사경영정책", &"a".repeat(99), &"a".repeat(100)];
    let queries =
        [(texts[0], &[0][..]), ("한국전력*", &[0, 1]), (texts[3], &[3]), ("aa*", &[2, 3])];
    check(words(), &texts, &queries);
}

#[test]
fn other_forms_of_a_letter_are_found() {
    let texts = ["\u{2f47}本", "Einstein¹ said", "\u{6a9}تاب فارس\u{6cc}", "5 km² of H₂O"];
    let queries = [
        ("日本", &[0][..]),
        ("\"Einstein said\"", &[1]),
        ("\u{643}تاب فارس\u{64a}", &[2]),
        ("km2 h2o", &[3]),
    ];
    check(words(), &texts, &queries);
}

#[test]
fn with_stems_a_prefix_finds_every_word_that_starts_with_it() {
    let texts = ["added", "using", "dying skies", "use an ad"];
    let queries = [
        ("added*", &[0][..]),
        ("usi*", &[1]),
        ("\"dyi*\" skie*", &[2]),
        ("\"die skie*\"", &[2]),
        ("uses", &[1, 3]),
    ];
    check(words().stemmed(), &texts, &queries);
}

#[test]
fn another_language_has_its_own_stems_and_accents_still_do_not_count() {
    let texts = ["La información", "Más informaciones", "La informacion", "Cantábamos"];
    let queries = [("información", &[0, 1, 2][..]), ("informacion", &[0, 2]), ("canto", &[3])];
    check(words().language("Spanish"), &texts, &queries);
    check(words().language("german"), &["Häuser", "Maus"], &[("Haus", &[0]), ("häuse*", &[0])]);
    check(words().language("russian"), &["КНИГОЙ", "книги"], &[("книга", &[0, 1])]);

    let db = Database::in_memory();
    let refusal = db.create_index(words().language("klingon")).unwrap_err().to_string();
    assert!(refusal.contains("\"klingon\"; the languages are arabic, danish"), "{refusal}");
    assert_eq!(words().language("English"), words().stemmed());
}

#[test]
fn a_removal_refuses_a_search_that_ignores_anything() {
    let db = Database::in_memory();
    db.create_index(words()).unwrap();
    db.create_index(IndexDefinition::key("id", ["id"])).unwrap();
    for text in ["priority 🔴", "priority 🔵", "priority ★", "wolf pack"] {
        set(&db, "text", &[], text.as_bytes());
    }
    let matching = |text| NodeQuery::matching(SearchQuery::new(text));
    let inexact = || matching("priority ★");
    for query in [
        inexact(),
        NodeQuery::all().without(inexact()).with_dependents(),
        matching("wolf").or(NodeQuery::found_by(IndexQuery::new("id").among(inexact()))),
    ] {
        assert_matches!(db.remove_nodes(query), Err(Error::InexactSearch { ignored, .. }) if ignored == "★");
    }
    assert_eq!(db.select_nodes(inexact()).count(), 3);
    assert_eq!(db.remove_nodes(matching("priority 🔴").or(matching("wolf-pack"))).unwrap(), 2);
}
