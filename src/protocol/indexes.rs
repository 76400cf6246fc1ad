//! Indexes, and the queries that read them, as JSON.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::engine::query::{Order, Set};
use crate::{
    IndexDefinition, IndexInfo, IndexQuery, IndexType, IndexValue, LinkTarget, NodeId, SearchQuery,
    Snippet,
};

/// A request leaves out what the server adds, and may have it all the same.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an index object")]
pub struct JsonIndex {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    key: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<Vec<String>>,
    #[serde(default)]
    prefix: String,
    within: Option<String>,
    #[serde(default)]
    unique: bool,
    #[serde(default)]
    stemmed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    language: Option<String>,
    #[serde(default)]
    ready: bool,
    nodes: Option<u64>,
    #[serde(default)]
    bytes: u64,
}

impl From<IndexInfo> for JsonIndex {
    fn from(IndexInfo { definition, nodes, bytes, .. }: IndexInfo) -> Self {
        let IndexDefinition { name, index_type, parts, prefix, within, unique, stemmed, language } =
            definition;
        let (key, text) =
            if index_type == IndexType::Key { (Some(parts), None) } else { (None, Some(parts)) };
        Self {
            name,
            key,
            text,
            prefix,
            within,
            unique,
            stemmed,
            language,
            ready: nodes.is_some(),
            nodes,
            bytes,
        }
    }
}

impl TryFrom<JsonIndex> for IndexInfo {
    type Error = &'static str;

    fn try_from(json: JsonIndex) -> Result<Self, Self::Error> {
        let JsonIndex {
            name,
            key,
            text,
            prefix,
            within,
            unique,
            stemmed,
            language,
            nodes,
            bytes,
            ..
        } = json;
        let (index_type, parts) = match (key, text) {
            (Some(parts), None) => (IndexType::Key, parts),
            (None, Some(parts)) => (IndexType::Text, parts),
            _ => return Err("an index has its parts in either `key` or `text`"),
        };
        let mut definition = IndexDefinition {
            name,
            index_type,
            parts,
            prefix,
            within,
            unique,
            stemmed,
            language: None,
        };
        if let Some(language) = language {
            definition = definition.language(&language);
        }
        Ok(Self { definition, nodes, bytes, has_earlier_rules: false })
    }
}

#[derive(Serialize, Deserialize)]
pub struct JsonIndexes {
    indexes: Vec<JsonIndex>,
    /// The language of each index that has one, by its name. It stands apart because earlier clients
    /// refuse an index with a field that they do not know.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    languages: BTreeMap<String, String>,
}

impl JsonIndexes {
    pub fn new(indexes: Vec<IndexInfo>) -> Self {
        let mut indexes = Vec::from_iter(indexes.into_iter().map(JsonIndex::from));
        let languages =
            indexes.iter_mut().filter_map(|it| Some((it.name.clone(), it.language.take()?)));
        Self { languages: languages.collect(), indexes }
    }

    pub fn into_indexes(mut self) -> impl Iterator<Item = JsonIndex> {
        self.indexes
            .into_iter()
            .map(move |it| JsonIndex { language: self.languages.remove(&it.name), ..it })
    }
}

/// A snippet in pieces, of which every second one is a match. Offsets would mean something else in
/// each language.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct JsonSnippet(Vec<String>);

impl From<&Snippet> for JsonSnippet {
    fn from(Snippet { text, matches }: &Snippet) -> Self {
        let cuts = || matches.iter().flat_map(|place| [place.start, place.end]);
        let pieces = std::iter::once(0).chain(cuts()).zip(cuts().chain([text.len()]));
        Self(
            pieces
                .map(|(start, end)| text.get(start..end).unwrap_or_default().to_owned())
                .collect(),
        )
    }
}

impl From<JsonSnippet> for Snippet {
    fn from(JsonSnippet(pieces): JsonSnippet) -> Self {
        let mut snippet = Self::default();
        for (number, piece) in pieces.iter().enumerate() {
            let start = snippet.text.len();
            snippet.text.push_str(piece);
            snippet.matches.extend((number % 2 == 1).then_some(start..snippet.text.len()));
        }
        snippet
    }
}

/// A value with its digits as they were sent.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct JsonValue(Box<RawValue>);

impl JsonValue {
    /// `None` for what JSON cannot say: NaN, and bytes that are not UTF-8.
    pub fn of(value: &IndexValue) -> Option<Self> {
        let text = value.to_string();
        (IndexValue::parse(&text) == *value).then(|| RawValue::from_string(text).ok().map(Self))?
    }

    pub fn value(&self) -> Result<IndexValue, &'static str> {
        match self.0.get() {
            text if text.starts_with(['[', '{', 'n']) => {
                Err("a value is a boolean, a number or a string")
            }
            text => Ok(IndexValue::parse(text)),
        }
    }
}

/// A set of nodes.
#[derive(Serialize, Deserialize)]
#[serde(
    rename_all = "snake_case",
    deny_unknown_fields,
    expecting = "a query: an object with one field"
)]
pub enum JsonSet {
    DwitlitId(String),
    Prefix(String),
    InternalIds(Vec<u64>),
    Above(u64),
    Below(u64),
    GeneralLink(String),
    SpecificLink(u64),
    Source(String),
    Target(String),
    Label(String),
    Imported(String),
    Find {
        index: String,
        #[serde(default)]
        key: Vec<JsonValue>,
        from: Option<JsonValue>,
        to: Option<JsonValue>,
        /// The last node that is left out, in the order of the keys.
        #[serde(skip_serializing_if = "Option::is_none")]
        after: Option<u64>,
        /// The same, from the other end.
        #[serde(skip_serializing_if = "Option::is_none")]
        before: Option<u64>,
    },
    Search {
        q: String,
        index: Option<String>,
        /// The score and internal id of the last hit that is left out.
        #[serde(skip_serializing_if = "Option::is_none")]
        after: Option<(f64, u64)>,
        /// Whether to fail, as a removal does, if a part of `q` would be ignored.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        strict: bool,
    },
    AllOf(Vec<Self>),
    AnyOf(Vec<Self>),
    Without(Box<[Self; 2]>),
    WithDependents(Box<Self>),
}

impl JsonSet {
    /// `None` if it has a value that JSON cannot say, or is nested too deep.
    pub fn of(set: &Set) -> Option<Self> {
        let each = |sets: &[Set]| sets.iter().map(Self::of).collect::<Option<_>>();
        let bound = |value: &Option<IndexValue>| {
            value.as_ref().map_or(Some(None), |it| JsonValue::of(it).map(Some))
        };
        Some(match set {
            Set::Named(id) => Self::DwitlitId(id.clone()),
            Set::Prefix(prefix) => Self::Prefix(prefix.clone()),
            Set::Ids(ids) => Self::InternalIds(ids.iter().map(|id| id.0).collect()),
            Set::After(Order::Rising, id) => Self::Above(id.0),
            Set::After(Order::Falling, id) => Self::Below(id.0),
            Set::TooDeep => return None,
            Set::LinkingTo(LinkTarget::General(id)) => Self::GeneralLink(id.clone()),
            Set::LinkingTo(LinkTarget::Specific(id)) => Self::SpecificLink(id.0),
            Set::RelationsAt(0, id) => Self::Source(id.clone()),
            Set::RelationsAt(_, id) => Self::Target(id.clone()),
            Set::Labelled(label) => Self::Label(label.clone()),
            Set::Imported(name) => Self::Imported(name.clone()),
            Set::Found(query) if let Some(among) = &query.among => {
                let all =
                    Set::Found(Box::new(IndexQuery { among: None, ..IndexQuery::clone(query) }));
                Self::AllOf(vec![Self::of(among)?, Self::of(&all)?])
            }
            Set::Found(query) => Self::Find {
                index: query.index.clone(),
                key: query.values.iter().map(JsonValue::of).collect::<Option<_>>()?,
                from: bound(&query.from)?,
                to: bound(&query.to)?,
                after: query.after.filter(|_| query.order == Order::Rising).map(u64::from),
                before: query.after.filter(|_| query.order == Order::Falling).map(u64::from),
            },
            Set::Matching(query) => {
                let after = query.after.map(|(score, id)| (score, id.0));
                Self::Search {
                    q: query.text.clone(),
                    index: query.index.clone(),
                    after,
                    strict: query.is_strict,
                }
            }
            Set::All(sets) => Self::AllOf(each(sets)?),
            Set::Any(sets) => Self::AnyOf(each(sets)?),
            Set::Without(sets) => {
                Self::Without(Box::new([Self::of(&sets[0])?, Self::of(&sets[1])?]))
            }
            Set::WithDependents(set) => Self::WithDependents(Box::new(Self::of(set)?)),
        })
    }

    pub fn into_set(self) -> Result<Set, &'static str> {
        let each = |sets: Vec<Self>| sets.into_iter().map(Self::into_set).collect::<Result<_, _>>();
        let bound = |value: Option<JsonValue>| value.map(|it| it.value()).transpose();
        Ok(match self {
            Self::DwitlitId(id) => Set::Named(id),
            Self::Prefix(prefix) => Set::Prefix(prefix),
            Self::InternalIds(ids) => Set::Ids(ids.into_iter().map(NodeId).collect()),
            Self::Above(id) => Set::After(Order::Rising, NodeId(id)),
            Self::Below(id) => Set::After(Order::Falling, NodeId(id)),
            Self::GeneralLink(id) => Set::LinkingTo(id.into()),
            Self::SpecificLink(id) => Set::LinkingTo(NodeId(id).into()),
            Self::Source(id) => Set::RelationsAt(0, id),
            Self::Target(id) => Set::RelationsAt(1, id),
            Self::Label(label) => Set::Labelled(label),
            Self::Imported(name) => Set::Imported(name),
            Self::Find { after: Some(_), before: Some(_), .. } => {
                return Err("`find` takes `after` or `before`; `all_of` joins the two");
            }
            Self::Find { index, key, from, to, after, before } => {
                let values = key.iter().map(JsonValue::value).collect::<Result<_, _>>()?;
                Set::Found(Box::new(IndexQuery {
                    values,
                    from: bound(from)?,
                    to: bound(to)?,
                    order: if before.is_some() { Order::Falling } else { Order::Rising },
                    after: after.or(before).map(NodeId),
                    ..IndexQuery::new(&index)
                }))
            }
            Self::Search { q, index, after, strict } => {
                let after = after.map(|(score, id)| (score, NodeId(id)));
                Set::Matching(SearchQuery {
                    index,
                    after,
                    is_strict: strict,
                    ..SearchQuery::new(&q)
                })
            }
            Self::AllOf(sets) => Set::All(each(sets)?),
            Self::AnyOf(sets) => Set::Any(each(sets)?),
            Self::Without(sets) => {
                let [kept, excluded] = *sets;
                Set::Without(Box::new([kept.into_set()?, excluded.into_set()?]))
            }
            Self::WithDependents(set) => Set::WithDependents(Box::new(set.into_set()?)),
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct JsonRemoved {
    pub removed: u64,
}
