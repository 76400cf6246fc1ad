//! The Snowball stemmers.

use std::borrow::Cow;

use rust_stemmers::Algorithm;
use unicode_normalization::UnicodeNormalization;

use super::Language;

pub struct Stemmer {
    snowball: rust_stemmers::Stemmer,
    algorithm: Algorithm,
}

impl Stemmer {
    pub fn new(language: Language) -> Self {
        let algorithm = match language.name() {
            "arabic" => Algorithm::Arabic,
            "danish" => Algorithm::Danish,
            "dutch" => Algorithm::Dutch,
            "finnish" => Algorithm::Finnish,
            "french" => Algorithm::French,
            "german" => Algorithm::German,
            "greek" => Algorithm::Greek,
            "hungarian" => Algorithm::Hungarian,
            "italian" => Algorithm::Italian,
            "norwegian" => Algorithm::Norwegian,
            "portuguese" => Algorithm::Portuguese,
            "romanian" => Algorithm::Romanian,
            "russian" => Algorithm::Russian,
            "spanish" => Algorithm::Spanish,
            "swedish" => Algorithm::Swedish,
            "tamil" => Algorithm::Tamil,
            "turkish" => Algorithm::Turkish,
            _ => Algorithm::English,
        };
        Self { snowball: rust_stemmers::Stemmer::create(algorithm), algorithm }
    }

    #[inline]
    pub fn stem<'a>(&self, word: &'a str) -> Cow<'a, str> {
        self.snowball.stem(word)
    }

    /// The stem of a word as it was written, with its accents. It has yet to be folded. English
    /// endings have no accents, so there is no such stem in English.
    pub fn stem_as_written(&self, written: &str) -> Option<String> {
        let word = match self.algorithm {
            Algorithm::English => return None,
            Algorithm::Turkish => {
                String::from_iter(written.nfkc()).replace('I', "ı").replace('İ', "i")
            }
            _ if written.is_ascii() => return None,
            _ => written.nfkc().collect(),
        };
        Some(self.stem(&word.to_lowercase()).into_owned())
    }
}
