//! From the words of a text to their keys in an index, and from a word of a query to the keys that it
//! stands for.
//!
//! Without stemming, a word is its own key. With it, a word has up to three keys at one position:
//!
//! | key | for the Spanish `Información`, and `cantos` | it is for |
//! | --- | --- | --- |
//! | The stem of the folded word | `informacion`, `cant` | A query that is typed without accents |
//! | The stem of the word as it was written, then folded, if that differs | `inform` | Endings that have accents |
//! | The folded word and the byte 1, unless a stem starts with that word | `cantos\x01` | A prefix that is longer than the stem |

use std::borrow::Cow;
use std::ops::Range;

use super::splitter::Splitter;
use super::stemmer::Stemmer;
use super::{Language, MAX_WORD, Splitting, UnicodeVersion, Wanted, characters, earlier};

/// Ends the key of a word that is not a stem.
const UNSTEMMED: char = '\u{1}';
/// Comes between the start of a long word and its hash.
const SHORTENED: char = '\u{2}';

pub struct Analyzer {
    splitter: Splitter,
    keys: KeyMaker,
}

struct KeyMaker {
    splitting: Splitting,
    stemmer: Option<Stemmer>,
    /// For folding stems.
    splitter: Splitter,
}

impl Analyzer {
    pub fn new(splitting: Splitting, language: Option<Language>) -> Self {
        let stemmer = language.map(Stemmer::new);
        let keys = KeyMaker { splitting, stemmer, splitter: Splitter::default() };
        Self { splitter: Splitter::default(), keys }
    }

    /// What the words so far depend on.
    pub fn version(&self) -> UnicodeVersion {
        if self.splitter.has_met_unknown { UnicodeVersion::current() } else { UnicodeVersion::ANY }
    }

    /// Passes `each` the keys of each word of `text`, and where that word lies.
    #[inline]
    pub fn read(&mut self, text: &str, mut each: impl FnMut(&[&str], Range<usize>)) {
        let keys = &mut self.keys;
        split(keys.splitting, &mut self.splitter, text, |word, place| {
            if keys.stemmer.is_none() && word.len() <= MAX_WORD {
                each(&[word], place);
            } else {
                let all = keys.of(word, &text[place.clone()]);
                each(&all.each_ref().map(|key| &**key)[..count(&all)], place);
            }
        });
    }

    /// Gives what each word of a query stands for, and where that word lies. If
    /// `ends_in_prefix`, the last stands for all words that start with it. If there are more than
    /// `most` words, it fails with their number.
    pub fn read_query(
        &mut self,
        text: &str,
        ends_in_prefix: bool,
        most: usize,
    ) -> Result<Vec<(Wanted, Range<usize>)>, usize> {
        let (mut words, mut count) = (Vec::new(), 0);
        split(self.keys.splitting, &mut self.splitter, text, |word, place| {
            count += 1;
            if count <= most {
                words.push((word.to_owned(), place));
            }
        });
        if count > most {
            return Err(count);
        }
        let wanted = (1..).zip(words).map(|(number, (word, place))| {
            if ends_in_prefix && number == count {
                return (self.keys.starting_with(word), place);
            }
            let keys = self.keys.of(&word, &text[place.clone()]).into_iter();
            let stems = keys.filter(|key| !key.is_empty() && !key.ends_with(UNSTEMMED));
            (Wanted { keys: stems.map(Cow::into_owned).collect(), prefix: None }, place)
        });
        Ok(wanted.collect())
    }

    /// Whether a sign between two words of a query only joins them, as in `wolf-pack`, `3.14` or
    /// `ada@example.org`.
    pub fn is_joiner(c: char) -> bool {
        characters::is_dash(c) || ".,:/@&'’·׳״、・\u{200c}".contains(c)
    }
}

#[inline]
fn split(
    splitting: Splitting,
    splitter: &mut Splitter,
    text: &str,
    each: impl FnMut(&str, Range<usize>),
) {
    match splitting {
        Splitting::Current => splitter.split(text, each),
        Splitting::Earlier => {
            splitter.has_met_unknown |=
                text.chars().any(|c| !c.is_ascii() && characters::is_unknown(c));
            earlier::split(text, each);
        }
    }
}

/// A word's keys, followed by empty ones.
type Keys<'a> = [Cow<'a, str>; 3];

fn count(keys: &Keys<'_>) -> usize {
    keys.iter().take_while(|key| !key.is_empty()).count()
}

impl KeyMaker {
    /// The keys of `word`, which was `written` before it was folded.
    fn of<'a>(&mut self, word: &'a str, written: &str) -> Keys<'a> {
        let only = |key| [key, Cow::default(), Cow::default()];
        let stemmer = match (self.splitting, &self.stemmer) {
            (Splitting::Earlier, Some(stemmer)) if word.is_ascii() => {
                return only(stemmer.stem(word));
            }
            (Splitting::Earlier, _) => return only(word.into()),
            (Splitting::Current, _) if word.len() > MAX_WORD => {
                let hash = blake3::hash(word.as_bytes()).to_hex();
                return only(format!("{}{SHORTENED}{}", start_of(word), &hash[..16]).into());
            }
            (Splitting::Current, None) => return only(word.into()),
            (Splitting::Current, Some(stemmer)) => stemmer,
        };
        let mut keys =
            only(Some(stemmer.stem(word)).filter(|it| !it.is_empty()).unwrap_or(word.into()));
        // Invisible characters can make the written word far longer than the folded one.
        if written.len() <= 4 * MAX_WORD
            && let Some(stem) = stemmer.stem_as_written(written)
        {
            let mut folded = Vec::new();
            self.splitter.split(&stem, |word, _| folded.push(word.to_owned()));
            if let [stem] = &mut folded[..]
                && *stem != keys[0]
            {
                keys[1] = std::mem::take(stem).into();
            }
        }
        if !keys.iter().any(|stem| stem.starts_with(word)) {
            keys[count(&keys)] = format!("{word}{UNSTEMMED}").into();
        }
        keys
    }

    fn starting_with(&self, word: String) -> Wanted {
        match self.splitting {
            Splitting::Current => Wanted { keys: Vec::new(), prefix: Some(start_of(&word).into()) },
            Splitting::Earlier => {
                let keys =
                    if self.stemmer.is_some() { earlier::stems_past(&word) } else { Vec::new() };
                Wanted { keys, prefix: Some(word) }
            }
        }
    }
}

/// The part of a long word that its key keeps.
fn start_of(word: &str) -> &str {
    &word[..word.floor_char_boundary(MAX_WORD)]
}
