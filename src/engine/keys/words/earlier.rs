//! How format version 2 cut text into words. Its indexes keep these rules, so they must never change.
//!
//! Beside the [current rules](super::splitter), they drop emoji and the signs of names such as C++.
//! They keep words decomposed, cut long ones short, and stem only words in ASCII.

use std::ops::Range;

use unicode_normalization::char::{decompose_compatible, is_combining_mark};

use super::stemmer::Stemmer;
use super::{Language, MAX_WORD};

/// Thai and Lao, Myanmar, Khmer, kana, and the Han characters.
fn stands_alone(c: char) -> bool {
    matches!(
        c,
        '\u{e00}'..='\u{eff}'
            | '\u{1000}'..='\u{109f}'
            | '\u{1780}'..='\u{17ff}'
            | '\u{3005}'..='\u{30ff}'
            | '\u{31f0}'..='\u{31ff}'
            | '\u{3400}'..='\u{9fff}'
            | '\u{f900}'..='\u{faff}'
            | '\u{20000}'..='\u{3ffff}'
    )
}

/// The accents of Latin, Greek and Cyrillic, the points of Hebrew and Arabic, and what is invisible.
fn is_ignored(c: char) -> bool {
    match c {
        '\u{ad}' | '\u{640}' | '\u{200d}' | '\u{2060}' | '\u{fe00}'..='\u{fe0f}' => true,
        '\u{300}'..='\u{6ff}' | '\u{1ab0}'..='\u{1aff}' | '\u{1dc0}'..='\u{1dff}' => {
            is_combining_mark(c)
        }
        _ => false,
    }
}

/// Passes `each` the words of `text` in order, folded, and where they lie.
pub fn split(text: &str, each: impl FnMut(&str, Range<usize>)) {
    let mut reading = Reading { word: String::new(), place: 0..0, is_closed: false, each };
    for (at, c) in text.char_indices() {
        let place = at..at + c.len_utf8();
        if c.is_ascii() {
            reading.take(c.to_ascii_lowercase(), place);
        } else if c.is_alphanumeric() || is_combining_mark(c) || is_ignored(c) {
            decompose_compatible(c, |c| reading.fold(c, place.clone()));
        } else {
            reading.end();
        }
    }
    reading.end();
}

struct Reading<F> {
    word: String,
    place: Range<usize>,
    /// Whether the word is one that only marks can be added to.
    is_closed: bool,
    each: F,
}

impl<F: FnMut(&str, Range<usize>)> Reading<F> {
    fn fold(&mut self, c: char, place: Range<usize>) {
        if is_ignored(c) {
            self.place.end = place.end;
            return;
        }
        for c in c.to_lowercase().flat_map(char::to_uppercase).flat_map(char::to_lowercase) {
            let plain: &[char] = match c {
                'æ' => &['a', 'e'],
                'œ' => &['o', 'e'],
                'ø' => &['o'],
                'ł' => &['l'],
                'đ' => &['d'],
                'ħ' => &['h'],
                _ => &[c],
            };
            plain.iter().for_each(|&c| self.take(c, place.clone()));
        }
    }

    fn take(&mut self, c: char, place: Range<usize>) {
        if c.is_ascii() || self.word.is_empty() || !is_combining_mark(c) {
            let is_alone = !c.is_ascii() && stands_alone(c);
            if !c.is_alphanumeric() {
                return self.end();
            } else if self.is_closed || is_alone {
                self.end();
            }
            self.is_closed = is_alone;
        }
        if self.word.is_empty() {
            self.place.start = place.start;
        }
        if self.word.len() < MAX_WORD {
            self.word.push(c);
        }
        self.place.end = place.end;
    }

    fn end(&mut self) {
        if !self.word.is_empty() {
            (self.each)(&self.word, self.place.clone());
            self.word.clear();
        }
    }
}

/// The stems of the English words that start with `prefix`, where those stems do not. So `universi`
/// gives the stem of `university`, which is `univers`.
///
/// This is for right answers, not speed. A stemmed index of version 2 holds only stems, so without it
/// `universi*` would find nothing there. Newer indexes keep such words whole, and do not use it.
pub fn stems_past(prefix: &str) -> Vec<String> {
    const ENDINGS: &str = "s ies ied ed ing ingly edly y ly ily ity ities ility ality ivity ency ancy e ate ated \
        ating ation ational ator ative ize ized izing izer ization ism al ally ical icate ance ence er ic able \
        ably ible ant ent ently ment ement ous ously ousness ive iveness ion ional ful fully fulness ness iness";
    let mut words = std::collections::BTreeSet::from([prefix.to_owned()]);
    for ending in ENDINGS.split(' ') {
        // The prefix may reach into the ending, as long as it has the start of a word before that.
        let typed = (0..ending.len())
            .filter(|&len| len + 3 <= prefix.len() && prefix.ends_with(&ending[..len]));
        words.extend(typed.map(|len| format!("{prefix}{}", &ending[len..])));
    }
    let english = Stemmer::new(Language::ENGLISH);
    let stems =
        words.iter().filter(|word| word.is_ascii()).map(|word| english.stem(word).into_owned());
    let stems = stems.filter(|stem| stem.len() > 2 && !stem.starts_with(prefix));
    std::collections::BTreeSet::from_iter(stems).into_iter().collect()
}
