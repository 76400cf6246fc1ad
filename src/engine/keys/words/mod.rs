//! The words of a text, as an index holds them and as a query asks for them.

#[cfg(feature = "search")]
mod analyzer;
#[cfg(feature = "search")]
mod characters;
#[cfg(feature = "search")]
mod earlier;
mod language;
#[cfg(feature = "search")]
mod splitter;
#[cfg(feature = "search")]
mod stemmer;
#[cfg(test)]
#[cfg(feature = "search")]
mod tests;

#[cfg(feature = "search")]
pub use analyzer::Analyzer;
pub use language::Language;
#[cfg(not(feature = "search"))]
pub use without_search::Analyzer;

/// The most bytes of a word that its key keeps. A hash stands for the rest.
#[cfg(feature = "search")]
const MAX_WORD: usize = 64;

/// How a text index cuts text into words. An index keeps the rules that it was created with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Splitting {
    /// Only in indexes that were created in a file of format version 2, and in indexes of keys.
    Earlier,
    Current,
}

/// The keys that one word of a query stands for.
#[derive(Clone, Debug, PartialEq)]
pub struct Wanted {
    pub keys: Vec<String>,
    /// It also stands for every key that starts with this.
    pub prefix: Option<String>,
}

impl Wanted {
    /// The key, if there is just one.
    pub fn as_key(&self) -> Option<&str> {
        match (&self.keys[..], &self.prefix) {
            ([key], None) => Some(key),
            _ => None,
        }
    }

    pub fn matches(&self, key: &str) -> bool {
        self.keys.iter().any(|it| it == key)
            || self.prefix.as_ref().is_some_and(|prefix| key.starts_with(prefix))
    }
}

/// The version of Unicode that some words depend on.
///
/// A character that Unicode has not defined yet parts words, and may be a letter or an emoji to a later
/// build. Text without such characters has the version [`ANY`](Self::ANY).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UnicodeVersion(pub u64);

impl UnicodeVersion {
    pub const ANY: Self = Self(0);

    /// The version of the standard library's cases, then that of the other properties.
    pub fn current() -> Self {
        #[cfg(feature = "search")]
        let (major, minor, _) = unicode_properties::UNICODE_VERSION;
        #[cfg(not(feature = "search"))]
        let (major, minor) = (0, 0);
        let (std_major, std_minor, _) = char::UNICODE_VERSION;
        Self(u64::from(std_major) << 24 | u64::from(std_minor) << 16 | major << 8 | minor)
    }

    /// The version of two texts together, unless they differ.
    pub fn and(self, other: Self) -> Option<Self> {
        let is_one = self == other || self == Self::ANY || other == Self::ANY;
        is_one.then_some(Self(self.0.max(other.0)))
    }
}

/// A build without the feature refuses to read or fill a text index, so it never meets a word.
#[cfg(not(feature = "search"))]
mod without_search {
    use std::ops::Range;

    use super::{Language, Splitting, UnicodeVersion, Wanted};

    const NEEDED: &str = "words need the search feature";

    pub struct Analyzer;

    impl Analyzer {
        pub fn new(_: Splitting, _: Option<Language>) -> Self {
            Self
        }

        pub fn version(&self) -> UnicodeVersion {
            UnicodeVersion::ANY
        }

        pub fn read(&mut self, _: &str, _: impl FnMut(&[&str], Range<usize>)) {
            unreachable!("{NEEDED}")
        }

        pub fn read_query(
            &mut self,
            _: &str,
            _: bool,
            _: usize,
        ) -> Result<Vec<(Wanted, Range<usize>)>, usize> {
            unreachable!("{NEEDED}")
        }

        pub fn is_joiner(_: char) -> bool {
            unreachable!("{NEEDED}")
        }
    }
}
