//! A definition that has been checked, and what it takes from a node.

use std::borrow::Cow;
use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use super::part::Part;
use super::value::Value;
use super::{Excess, IndexDefinition, MAX_ENTRIES, MAX_KEY, MAX_PARTS, MAX_TEXT, fields};
use crate::engine::model::{CommitNumber, NodeId, dwitlit_id, link_list, name};
use crate::error::{Error, Result};

/// What an index can read of a node.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub id: NodeId,
    pub dwitlit_id: &'a [u8],
    pub packed_links: &'a [u8],
    pub data: &'a [u8],
}

/// Whether a node is in an index, and under what, depends on nothing but that node and this.
#[derive(Debug)]
pub struct Indexer {
    /// The commit that defined it. Unlike its name, that is never used again.
    pub number: CommitNumber,
    pub definition: IndexDefinition,
    pub parent: Option<Arc<Self>>,
    parts: Vec<Part>,
    /// A feature that it or a parent needs, and this build lacks. It can then take nothing from a node.
    missing_feature: Option<&'static str>,
    /// Whether it or a parent reads those.
    pub reads_data: bool,
    pub reads_links: bool,
}

/// A node's keys in one index: rising, and each once. It is reused from node to node.
#[derive(Default)]
pub struct Keys {
    bytes: Vec<u8>,
    places: Vec<Range<usize>>,
}

impl Keys {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.places.clear();
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[u8]> + ExactSizeIterator {
        self.places.iter().map(|place| &self.bytes[place.clone()])
    }
}

/// A node's values, part after part, and where each part's end.
struct Values<'a> {
    all: Vec<Value<'a>>,
    ends: [usize; MAX_PARTS],
}

impl Indexer {
    /// Says what is wrong with a definition. `parent` is the index that it is within.
    pub fn new(
        number: CommitNumber,
        definition: IndexDefinition,
        parent: Option<Arc<Self>>,
    ) -> Result<Self, String> {
        let IndexDefinition { name, prefix, parts, unique, stemmed, .. } = &definition;
        let (is_text, ancestors) =
            (definition.is_text(), parent.iter().flat_map(|it| it.lineage()).count());
        if !IndexDefinition::is_valid_name(name) {
            return Err("a name is 1 to 64 of A-Z a-z 0-9 - _".into());
        } else if !prefix.is_empty() && !dwitlit_id::is_valid(prefix.as_bytes()) {
            return Err(format!("no dwitlit id can start with {prefix:.80?}"));
        } else if !(1..=MAX_PARTS).contains(&parts.len()) {
            return Err(format!("an index has 1 to {MAX_PARTS} parts"));
        } else if ancestors >= MAX_PARTS {
            return Err(format!("at most {MAX_PARTS} indexes can be nested"));
        } else if *unique && is_text {
            return Err("a text index cannot be unique".into());
        } else if *stemmed && !is_text {
            return Err("only a text index can be stemmed".into());
        }
        let parts = parts.iter().map(|part| Part::parse(part)).collect::<Result<Vec<_>, _>>()?;
        let has_fields = parts.iter().any(|part| matches!(part, Part::Field(_)));
        let has_links = parts.iter().any(|part| matches!(part, Part::Link(_)));
        let missing_feature = match () {
            () if is_text && !cfg!(feature = "search") => Some("search"),
            () if has_fields && !cfg!(feature = "json") => Some("json"),
            () => None,
        };
        let above = parent.as_deref();
        Ok(Self {
            number,
            missing_feature: above.and_then(|it| it.missing_feature).max(missing_feature),
            reads_data: has_fields
                || parts.contains(&Part::Data)
                || above.is_some_and(|it| it.reads_data),
            reads_links: has_links || above.is_some_and(|it| it.reads_links),
            definition,
            parent,
            parts,
        })
    }

    pub fn name(&self) -> &str {
        &self.definition.name
    }

    /// This one, and then those that it is within.
    #[inline]
    fn lineage(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |it| it.parent.as_deref())
    }

    pub fn is_supported(&self) -> bool {
        self.missing_feature.is_none()
    }

    /// Fails if this build cannot take anything from a node.
    #[inline]
    pub fn check_supported(&self) -> Result<()> {
        let lacking = |feature| Err(Error::NeedsFeature { index: self.name().to_owned(), feature });
        self.missing_feature.map_or(Ok(()), lacking)
    }

    pub fn not_ready(&self) -> Error {
        Error::IndexNotReady { index: self.name().to_owned() }
    }

    /// Whether a node with this dwitlit id can be in it.
    #[inline]
    pub fn may_hold(&self, dwitlit_id: &[u8]) -> bool {
        self.lineage().all(|it| dwitlit_id.starts_with(it.definition.prefix.as_bytes()))
    }

    /// Whether a part is always a dwitlit id.
    pub fn is_id(&self, part: usize) -> bool {
        matches!(self.parts.get(part), Some(Part::Id | Part::Link(_)))
    }

    /// Whether a part is always a string.
    pub fn is_string(&self, part: usize) -> bool {
        !matches!(self.parts.get(part), Some(Part::Field(_)))
    }

    /// Whether a node is too small to be past a limit or to have many keys, whatever it holds. Most
    /// are, and need not be parsed when they are set.
    #[inline]
    pub fn is_surely_within_limits(&self, node: Subject<'_>) -> bool {
        const FEW_KEYS: usize = 64;
        let count = |wanted: u8| node.data.iter().filter(|&&byte| byte == wanted).count();
        // No byte of the data takes more than two in a key, and no number more than 14.
        let longest = |part: &Part| match part {
            Part::Id => node.dwitlit_id.len() + 2,
            Part::Link(_) => node.packed_links.len() + 2,
            Part::Data | Part::Field(_) => node.data.len() * 2 + 14,
        };
        let fits = |index: &Self| {
            let len: usize = index.parts.iter().map(longest).sum();
            let fields = index.parts.iter().filter(|part| matches!(part, Part::Field(_))).count();
            let is_text = index.definition.is_text();
            len <= if is_text { MAX_TEXT } else { MAX_KEY }
                && (fields == 0
                    || match count(b'[') {
                        0 => true,
                        1..=MAX_PARTS => {
                            (count(b',') + 1).saturating_pow(fields as u32) <= FEW_KEYS
                        }
                        _ => false,
                    })
        };
        self.lineage().all(fits)
    }

    /// Whether a node's keys can be far larger than the node, since they repeat its values.
    #[inline]
    pub fn may_repeat_values(&self) -> bool {
        let has_field = || self.parts.iter().any(|part| matches!(part, Part::Field(_)));
        self.parts.len() > 1 && !self.definition.is_text() && self.is_supported() && has_field()
    }

    /// About how much memory a node's keys take while they are sorted, if it has several.
    pub fn bytes_of_several_keys(&self, node: Subject<'_>) -> u64 {
        /// The bookkeeping for one key, which is counted with its entry.
        const ENTRY_BYTES: usize = 16;
        // Only an array gives a part several values.
        if !node.data.contains(&b'[') {
            return 0;
        }
        let Ok(Some(values)) = self.values(node) else { return 0 };
        let Ok(count @ 2..) = self.key_count(&values) else { return 0 };
        let len = |number| self.key_values(&values, number).map(Value::least_len).sum::<usize>();
        (0..count).map(|number| (len(number).min(MAX_KEY) + ENTRY_BYTES) as u64).sum()
    }

    /// The values of a node that is in the index.
    fn values<'a>(&self, node: Subject<'a>) -> Result<Option<Values<'a>>, Excess> {
        if !self.may_hold(node.dwitlit_id)
            || self
                .parent
                .as_ref()
                .map_or(Ok(false), |it| it.values(node).map(|it| it.is_none()))?
        {
            return Ok(None);
        }
        let (mut all, mut ends) = (Vec::new(), [0; MAX_PARTS]);
        let is_text = self.definition.is_text();
        // Words are those of the name that people see.
        let id_value =
            |id: &'a [u8]| match is_text.then(|| name::unescape_name(dwitlit_id::as_text(id))) {
                Some(Cow::Owned(name)) => Value::String(name.into_bytes().into()),
                _ => Value::String(id.into()),
            };
        for (part, end) in self.parts.iter().zip(&mut ends) {
            let before = all.len();
            match part {
                Part::Id => all.push(id_value(node.dwitlit_id)),
                Part::Data => all.push(Value::String(node.data.into())),
                Part::Link(index) => {
                    let mut position = link_list::Position::start(node.id, node.packed_links);
                    let link = std::iter::from_fn(|| position.next(node.packed_links)).nth(*index);
                    all.extend(link.map(|(dwitlit_id, _)| id_value(dwitlit_id)));
                }
                Part::Field(names) => fields::values(node.data, names, &mut all)?,
            }
            if all.len() == before && !is_text {
                return Ok(None);
            }
            *end = all.len();
        }
        if is_text {
            all.retain(|value| value.text().is_some());
        }
        Ok((!all.is_empty()).then_some(Values { all, ends }))
    }

    /// For a text index, the texts of a node. It has none unless it is in the index.
    pub fn texts<'a>(&self, node: Subject<'a>) -> Result<Vec<Value<'a>>, Excess> {
        let texts = self.values(node)?.map(|values| values.all).unwrap_or_default();
        let len = |text: &Value<'_>| text.text().map_or(0, str::len);
        Excess::check("the size of a text in bytes", texts.iter().map(len).sum(), MAX_TEXT)?;
        Ok(texts)
    }

    /// For a key index, the keys of a node: one for each way to choose a value of every part.
    pub fn keys(&self, node: Subject<'_>, keys: &mut Keys) -> Result<(), Excess> {
        keys.clear();
        let Keys { bytes, places } = keys;
        let Some(values) = self.values(node)? else { return Ok(()) };
        for number in 0..self.key_count(&values)? {
            let start = bytes.len();
            // Measuring first spares copying a large value.
            let least = self.key_values(&values, number).map(Value::least_len).sum();
            Excess::check("the size of a key in bytes", least, MAX_KEY)?;
            self.key_values(&values, number).for_each(|value| value.encode(bytes));
            Excess::check("the size of a key in bytes", bytes.len() - start, MAX_KEY)?;
            places.push(start..bytes.len());
        }
        places.sort_unstable_by_key(|place| &bytes[place.clone()]);
        places.dedup_by_key(|place| &bytes[place.clone()]);
        Ok(())
    }

    fn key_count(&self, values: &Values<'_>) -> Result<usize, Excess> {
        let count = self.choices(values).fold(1, |count: usize, it| count.saturating_mul(it.len()));
        Excess::check("the number of a node's keys", count, MAX_ENTRIES).map(|()| count)
    }

    /// The values that each part has.
    fn choices<'v, 'a>(
        &self,
        values: &'v Values<'a>,
    ) -> impl Iterator<Item = &'v [Value<'a>]> + use<'v, 'a> {
        let ends = &values.ends[..self.parts.len()];
        std::iter::once(&0).chain(ends).zip(ends).map(|(&start, &end)| &values.all[start..end])
    }

    /// The values in a node's key with this number.
    fn key_values<'v, 'a>(
        &self,
        values: &'v Values<'a>,
        mut number: usize,
    ) -> impl Iterator<Item = &'v Value<'a>> + use<'v, 'a> {
        self.choices(values).map(move |choices| {
            let chosen = &choices[number % choices.len()];
            number /= choices.len();
            chosen
        })
    }

    /// One of a node's keys, for people.
    pub fn describe_key(&self, node: Subject<'_>, key: &[u8]) -> String {
        let Ok(Some(values)) = self.values(node) else { return String::new() };
        let is_wanted = |&number: &usize| {
            let mut bytes = Vec::new();
            self.key_values(&values, number).for_each(|value| value.encode(&mut bytes));
            bytes == key
        };
        let found = self.key_values(&values, (0..MAX_ENTRIES).find(is_wanted).unwrap_or(0));
        Vec::from_iter(found.map(Value::to_string)).join(", ")
    }

    /// Fails if a node is past a limit. `who` says which node it is.
    pub fn check_limits(
        &self,
        node: Subject<'_>,
        keys: &mut Keys,
        who: impl Display,
    ) -> Result<()> {
        let outcome = if self.definition.is_text() {
            self.texts(node).map(drop)
        } else {
            self.keys(node, keys)
        };
        outcome.map_err(|Excess { what, actual, limit }| Error::LimitExceeded {
            what: format!("the index {} cannot hold {who}: {what}", self.name()),
            actual: actual as u64,
            limit: limit as u64,
        })
    }
}
