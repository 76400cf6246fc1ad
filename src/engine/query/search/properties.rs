//! What must hold for any query. The fuzz target `search` and a seeded test check it.

#![allow(clippy::unwrap_used, clippy::panic)]

use std::collections::BTreeSet;

use super::syntax::{Clauses, Phrase};
use crate::engine::keys::words::Words;
use crate::{Database, Error, IndexDefinition, Readable, SearchQuery};

const MOST_TEXTS: usize = 8;

fn words_of(text: &str, is_stemmed: bool) -> Vec<String> {
    let mut words = Vec::new();
    Words::new(is_stemmed).read(text, |word, _| words.push(word.to_owned()));
    words
}

/// The model of the index: a scan of one text's words.
fn matches(clauses: &Clauses, words: &[String]) -> bool {
    let occurs = |phrase: &Phrase| {
        words.windows(phrase.words.len()).any(|window| {
            phrase.terms().zip(window).all(|((wanted, is_prefix), word)| {
                word == wanted
                    || is_prefix && (word.starts_with(wanted) || phrase.stems.contains(word))
            })
        })
    };
    !clauses.required.is_empty()
        && clauses.required.iter().all(|alternatives| alternatives.iter().any(occurs))
        && !clauses.excluded.iter().any(occurs)
}

/// The parser drops no word of a query but an `OR`, and invents none.
fn check_words_are_kept(query: &str, clauses: &Clauses) {
    let phrases = clauses.required.iter().flatten().chain(&clauses.excluded);
    let mut parsed = Vec::from_iter(phrases.flat_map(|phrase| phrase.words.iter().cloned()));
    let mut typed = words_of(query, false);
    for words in [&mut parsed, &mut typed] {
        words.retain(|word| word != "or");
        words.sort();
    }
    assert_eq!(parsed, typed, "{query:?}");
}

/// Takes the first line as a query, and indexes each line as a node. The search must find exactly
/// the nodes that a scan finds, best first, with snippets whose matches lie within their text.
pub fn check_search(input: &[u8]) {
    let is_stemmed = input.len() % 2 == 1;
    let input = String::from_utf8_lossy(input);
    let query = input.lines().next().unwrap_or_default();
    let clauses = match Clauses::read(query, is_stemmed) {
        Ok(clauses) => clauses,
        Err(error) => return assert!(matches!(error, Error::LimitExceeded { .. }), "{error}"),
    };
    if !is_stemmed {
        check_words_are_kept(query, &clauses);
    }

    let db = Database::in_memory();
    let index = IndexDefinition::text("words", ["data"]);
    db.create_index(if is_stemmed { index.stemmed() } else { index }).unwrap();
    let mut expected = BTreeSet::new();
    for text in input.lines().take(MOST_TEXTS) {
        let id = db.set_data_node("text", &[], text.as_bytes(), None).unwrap().unwrap();
        if matches(&clauses, &words_of(text, is_stemmed)) {
            expected.insert(id);
        }
    }
    let hits = Vec::from_iter(db.search(SearchQuery::new(query).snippets()).map(Result::unwrap));
    let mut found = Vec::from_iter(hits.iter().map(|hit| hit.node.id()));
    found.sort();
    assert_eq!(found, Vec::from_iter(expected), "{input:?}");
    assert!(hits.is_sorted_by(|better, worse| better.score >= worse.score), "{input:?}");
    for snippet in hits.into_iter().map(|hit| hit.snippet.unwrap()) {
        assert!(!snippet.matches.is_empty(), "{input:?}");
        assert!(snippet.matches.is_sorted_by(|left, right| left.end <= right.start), "{input:?}");
        assert!(snippet.matches.iter().all(|it| snippet.text.get(it.clone()).is_some()));
    }
}
