//! What must hold for any query. The fuzz target `search` and a seeded test check it.

#![allow(clippy::unwrap_used, clippy::panic)]

use std::collections::BTreeSet;

use super::syntax::{Clauses, Phrase};
use crate::engine::keys::words::{Analyzer, Language, Splitting};
use crate::{Database, Error, IndexDefinition, Readable, SearchQuery};

const MOST_TEXTS: usize = 8;

/// The keys of each word.
fn words_of(text: &str, language: Option<Language>) -> Vec<Vec<String>> {
    let mut words = Vec::new();
    Analyzer::new(Splitting::Current, language)
        .read(text, |keys, _| words.push(keys.iter().map(|&key| key.to_owned()).collect()));
    words
}

/// The model of the index: a scan of one text's words.
fn matches(clauses: &Clauses, words: &[Vec<String>]) -> bool {
    let occurs = |phrase: &Phrase| {
        words.windows(phrase.len()).any(|window| {
            phrase
                .iter()
                .zip(window)
                .all(|(wanted, keys)| keys.iter().any(|key| wanted.matches(key)))
        })
    };
    !clauses.required.is_empty()
        && clauses.required.iter().all(|alternatives| alternatives.iter().any(occurs))
        && !clauses.excluded.iter().any(occurs)
}

/// The parser drops no word of a query but an `OR`, and invents none.
fn check_words_are_kept(query: &str, clauses: &Clauses) {
    let phrases = clauses.required.iter().flatten().chain(&clauses.excluded);
    let parsed = phrases.flatten().filter(|wanted| !wanted.matches("or")).count();
    let typed = words_of(query, None).into_iter().filter(|keys| keys[0] != "or").count();
    let prefixes = query.matches('*').count();
    assert!((typed.saturating_sub(prefixes)..=typed).contains(&parsed), "{query:?}");
}

/// Takes the first line as a query, and indexes each line as a node. The search must find exactly
/// the nodes that a scan finds, best first, with snippets whose matches lie within their text.
pub fn check_search(input: &[u8]) {
    let language = (input.len() % 2 == 1).then(|| Language::all()[input.len() / 2 % 18]);
    let input = String::from_utf8_lossy(input);
    let query = input.lines().next().unwrap_or_default();
    let clauses = match Clauses::read(query, &mut Analyzer::new(Splitting::Current, language)) {
        Ok(clauses) => clauses,
        Err(error) => return assert!(matches!(error, Error::LimitExceeded { .. }), "{error}"),
    };
    if language.is_none() {
        check_words_are_kept(query, &clauses);
    }

    let db = Database::in_memory();
    let index = IndexDefinition::text("words", ["data"]);
    db.create_index(language.map_or(index.clone(), |it| index.language(it.name()))).unwrap();
    let mut expected = BTreeSet::new();
    for text in input.lines().take(MOST_TEXTS) {
        let id = db.set_data_node("text", &[], text.as_bytes(), None).unwrap().unwrap();
        if matches(&clauses, &words_of(text, language)) {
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
