//! An index as its user describes it, and as a checkpoint stores that.

use super::words::Language;
use crate::engine::encoding::{Decoder, put_sized, put_varint};

/// What an index is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IndexType {
    /// For [`find`](crate::Readable::find): its parts make up one ordered key.
    Key,
    /// For [`search`](crate::Readable::search): it holds the words in its parts.
    Text,
}

/// What [`create_index`](crate::Database::create_index) makes.
///
/// | part | its value |
/// | --- | --- |
/// | `id` | The node's dwitlit id |
/// | `data` | All of its data |
/// | `link:N` | The dwitlit id of link N |
/// | `.author.name` | That field, if the data is JSON. An array gives a value for each element. A name with a dot goes in quotes, as in `."a.b"`, and `.` alone is the whole |
///
/// Fields need the `json` feature, and text the `search` feature.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub struct IndexDefinition {
    /// 1 to 64 of `A-Z a-z 0-9 - _`.
    pub name: String,
    /// Whether it holds keys or words.
    pub index_type: IndexType,
    /// What it takes from a node.
    pub parts: Vec<String>,
    /// It holds only nodes whose dwitlit id starts with this.
    pub prefix: String,
    /// It holds only nodes that are in this index too.
    pub within: Option<String>,
    /// Whether no two nodes may have one key.
    pub unique: bool,
    /// Whether words count as their stems.
    pub stemmed: bool,
    /// The language of those stems, in lower case. `None` is English.
    pub language: Option<String>,
}

const TEXT: u64 = 1;
const UNIQUE: u64 = 2;
const STEMMED: u64 = 4;
const HAS_LANGUAGE: u64 = 8;

impl IndexDefinition {
    /// An index of the nodes that have every one of `parts`, in the order of those values.
    pub fn key(name: &str, parts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            name: name.to_owned(),
            index_type: IndexType::Key,
            parts: parts.into_iter().map(Into::into).collect(),
            prefix: String::new(),
            within: None,
            unique: false,
            stemmed: false,
            language: None,
        }
    }

    /// An index of the words in whichever of `parts` a node has.
    pub fn text(name: &str, parts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { index_type: IndexType::Text, ..Self::key(name, parts) }
    }

    /// Only for the nodes whose dwitlit id starts with `prefix`.
    pub fn prefix(self, prefix: &str) -> Self {
        Self { prefix: prefix.to_owned(), ..self }
    }

    /// Only for the nodes in another index.
    pub fn within(self, index: &str) -> Self {
        Self { within: Some(index.to_owned()), ..self }
    }

    /// Refuses a node whose key another one has.
    pub fn unique(self) -> Self {
        Self { unique: true, ..self }
    }

    /// Finds `running` for `runs`, and so on for other English words.
    pub fn stemmed(self) -> Self {
        Self { stemmed: true, ..self }
    }

    /// Like [`stemmed`](Self::stemmed), for one of the languages `arabic`, `danish`, `dutch`,
    /// `english`, `finnish`, `french`, `german`, `greek`, `hungarian`, `italian`, `norwegian`,
    /// `portuguese`, `romanian`, `russian`, `spanish`, `swedish`, `tamil` and `turkish`.
    pub fn language(self, name: &str) -> Self {
        let language = Some(name.to_ascii_lowercase()).filter(|it| it != Language::ENGLISH.name());
        Self { stemmed: true, language, ..self }
    }

    pub(crate) fn is_valid_name(name: &str) -> bool {
        (1..=64).contains(&name.len())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_')
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let flags = [
            (TEXT, self.is_text()),
            (UNIQUE, self.unique),
            (STEMMED, self.stemmed),
            (HAS_LANGUAGE, self.language.is_some()),
        ];
        put_varint(out, flags.iter().filter(|(_, is_set)| *is_set).map(|(bit, _)| bit).sum());
        for text in [&self.name, &self.prefix, self.within.as_deref().unwrap_or_default()] {
            put_sized(out, text.as_bytes());
        }
        put_varint(out, self.parts.len() as u64);
        self.parts.iter().for_each(|part| put_sized(out, part.as_bytes()));
        self.language.iter().for_each(|language| put_sized(out, language.as_bytes()));
    }

    pub(crate) fn decode(input: &mut Decoder<'_>) -> Option<Self> {
        let text = |input: &mut Decoder<'_>| String::from_utf8(input.sized()?.to_vec()).ok();
        let flags = input
            .varint()
            .filter(|flags| flags & !(TEXT | UNIQUE | STEMMED | HAS_LANGUAGE) == 0)?;
        Some(Self {
            index_type: if flags & TEXT == 0 { IndexType::Key } else { IndexType::Text },
            unique: flags & UNIQUE != 0,
            stemmed: flags & STEMMED != 0,
            name: text(input)?,
            prefix: text(input)?,
            within: Some(text(input)?).filter(|name| !name.is_empty()),
            parts: input.list(text)?,
            language: if flags & HAS_LANGUAGE == 0 { None } else { Some(text(input)?) },
        })
    }

    #[inline]
    pub(crate) fn is_text(&self) -> bool {
        self.index_type == IndexType::Text
    }
}
