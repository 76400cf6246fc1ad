//! Reading a query. Whatever is not one of its few signs is words, so nothing is a syntax error.

use std::ops::Range;

use crate::engine::keys::words::{Analyzer, Wanted};
use crate::error::{Error, Result};

const MOST_WORDS: usize = 256;
/// Keyboards and word processors put the others in the place of the first.
const QUOTES: [char; 4] = ['"', '“', '”', '„'];

/// Words that must follow each other. There is at least one.
pub type Phrase = Vec<Wanted>;

#[derive(Debug, Default, PartialEq)]
pub struct Clauses {
    /// A node must have some phrase of each of these.
    pub required: Vec<Vec<Phrase>>,
    pub excluded: Vec<Phrase>,
    /// The first part of the query that has no effect, although it may have been meant to.
    pub ignored: Option<String>,
}

/// What came before the item that is being read.
#[derive(Clone, Copy, PartialEq)]
enum Before {
    /// Nothing that an `OR` could join.
    Nothing,
    Required,
    Or,
}

impl Clauses {
    pub fn read(mut rest: &str, analyzer: &mut Analyzer) -> Result<Self> {
        let (mut clauses, mut before, mut count) = (Self::default(), Before::Nothing, 0);
        while let Some(item) = Item::take(&mut rest) {
            if item.is_or && before != Before::Nothing {
                before = Before::Or;
                continue;
            } else if item.is_or {
                // With nothing to join it is the word "or", which is hardly what was meant.
                clauses.ignore("OR");
            }
            let words = analyzer.read_query(item.text, item.is_prefix, MOST_WORDS - count);
            let words = words.map_err(|more| Error::LimitExceeded {
                what: "the number of words in a search".into(),
                actual: (count + more) as u64,
                limit: MOST_WORDS as u64,
            })?;
            count += words.len();
            if let Some(sign) = item.ignored_sign(words.iter().map(|(_, place)| place.clone())) {
                clauses.ignore(sign);
            }
            if words.is_empty() {
                continue;
            }
            let phrase = words.into_iter().map(|(wanted, _)| wanted).collect();
            match clauses.required.last_mut() {
                _ if item.is_excluded => clauses.excluded.push(phrase),
                Some(alternatives) if before == Before::Or => alternatives.push(phrase),
                _ => clauses.required.push(vec![phrase]),
            }
            if item.is_excluded && before == Before::Or {
                clauses.ignore("OR");
            }
            before = if item.is_excluded { Before::Nothing } else { Before::Required };
        }
        if before == Before::Or {
            clauses.ignore("OR");
        }
        Ok(clauses)
    }

    fn ignore(&mut self, part: &str) {
        self.ignored.get_or_insert_with(|| part.to_owned());
    }

    /// The phrase, if the query is nothing else.
    pub fn only_phrase(&self) -> Option<&Phrase> {
        match (&self.required[..], &self.excluded[..]) {
            ([alternatives], []) if alternatives.len() == 1 => alternatives.first(),
            _ => None,
        }
    }
}

/// What stands between spaces, or between quotes.
struct Item<'a> {
    /// All of it, with its quotes and its minus.
    typed: &'a str,
    text: &'a str,
    is_or: bool,
    is_excluded: bool,
    is_prefix: bool,
}

impl<'a> Item<'a> {
    fn take(rest: &mut &'a str) -> Option<Self> {
        let start = Some(rest.trim_start()).filter(|start| !start.is_empty())?;
        let unsigned = start.strip_prefix('-').unwrap_or(start);
        let quoted = unsigned.strip_prefix(QUOTES);
        let (text, after) = match quoted {
            Some(quoted) => quoted.split_once(QUOTES).unwrap_or((quoted, "")),
            None => {
                let end = unsigned.find(|c: char| c.is_whitespace() || QUOTES.contains(&c));
                unsigned.split_at(end.unwrap_or(unsigned.len()))
            }
        };
        let is_prefix = text.ends_with('*') || after.starts_with('*');
        *rest = after.strip_prefix('*').unwrap_or(after);
        let typed = &start[..start.len() - rest.len()];
        let is_excluded = unsigned.len() < start.len();
        let is_or = text == "OR" && quoted.is_none() && !is_excluded;
        Some(Self { typed, text, is_or, is_excluded, is_prefix })
    }

    /// The first sign that is in none of the words at `places`, and does not join two of them.
    fn ignored_sign(&self, places: impl ExactSizeIterator<Item = Range<usize>>) -> Option<&'a str> {
        let text = self.text.trim_end_matches('*');
        if places.len() == 0 {
            return self
                .typed
                .matches(|_| true)
                .nth(usize::from(self.typed.len() > 1 && self.is_excluded));
        }
        let mut end = 0;
        for place in places {
            // A joiner follows a word directly, unlike the minus in `"temp -5"`.
            let between = &text[end..place.start.max(end)];
            let rest = between.trim_start_matches(|c| end > 0 && Analyzer::is_joiner(c));
            if let Some(sign) = rest.matches(|c: char| !c.is_whitespace()).next() {
                return Some(sign);
            }
            end = place.end;
        }
        text[end..].matches(|c: char| !c.is_whitespace()).next()
    }
}

#[cfg(test)]
#[cfg(feature = "search")]
mod tests {
    use super::*;

    use crate::engine::keys::words::Splitting;

    fn clauses(query: &str) -> Result<Clauses> {
        Clauses::read(query, &mut Analyzer::new(Splitting::Current, None))
    }

    fn read(query: &str) -> String {
        let Clauses { required, excluded, .. } = clauses(query).unwrap();
        let word = |it: &Wanted| it.prefix.as_ref().map_or(it.keys.concat(), |it| format!("{it}*"));
        let show = |it: &Phrase| Vec::from_iter(it.iter().map(word)).join("_");
        let required = required.iter().map(|any| Vec::from_iter(any.iter().map(show)).join("|"));
        Vec::from_iter(required.chain(excluded.iter().map(|it| format!("-{}", show(it))))).join(" ")
    }

    #[test]
    fn whatever_is_typed_has_a_reading() {
        for (typed, expected) in [
            ("a b OR \"c d\" OR e* -f -\"g h\"*", "a b|c_d|e* -f -g_h*"),
            ("OR a or b OR OR c OR", "or a or b|c"),
            ("a OR -b c \"OR\" d", "a c or d -b"),
            ("“a b” \"c d", "a_b c_d"),
            ("n/toy_dog (C++) x\"y\" - * \"\" --z", "n_toy_dog c++ x y -z"),
            ("東京", "東_京"),
            ("", ""),
        ] {
            assert_eq!(read(typed), expected, "{typed}");
        }
        assert!(clauses(&"a ".repeat(257)).is_err());
    }

    #[test]
    fn a_sign_is_ignored_unless_it_is_syntax_or_joins_two_words() {
        for exact in [
            "AT&T col·lecció \"Dr. Who\"",
            "wolf-pack \"a, b\"* c* -d",
            "a@b.org 3.14 C++ GTK+ 🔴",
            "it’s a OR b",
        ] {
            assert_eq!(clauses(exact).unwrap().ignored, None, "{exact}");
        }
        for (typed, ignored) in [
            ("price >100", ">"),
            ("a=b", "="),
            ("(a OR b) c", "("),
            ("wo*lf", "*"),
            ("a * b", "*"),
            ("a - b", "-"),
            ("a -★", "★"),
            ("grade A-", "-"),
            (".NET", "."),
            ("a OR -b", "OR"),
            ("a OR", "OR"),
            ("a -b OR c", "OR"),
            ("\"temp -5\"", "-"),
            ("Einstein¹", "¹"),
        ] {
            assert_eq!(clauses(typed).unwrap().ignored.as_deref(), Some(ignored), "{typed}");
        }
    }
}
