//! A definition that has been checked, and what it takes from a node.

use std::borrow::Cow;
use std::fmt::Display;
use std::sync::Arc;

use super::node_keys::{Keys, Layout, Values};
use super::part::Part;
use super::value::Value;
use super::words::{Analyzer, Language, Splitting};
use super::{
    Excess, IndexDefinition, IndexType, KeyRule, MAX_KEY, MAX_PARTS, MAX_TEXT, fields, number,
};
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
    pub rule: KeyRule,
    pub splitting: Splitting,
    /// The language in which its words are stemmed, if they are.
    language: Option<Language>,
    parts: Vec<Part>,
    /// How many of those are fields.
    field_count: usize,
    /// A feature that it or a parent needs, and this build lacks. It can then take nothing from a node.
    missing_feature: Option<&'static str>,
    /// Whether it or a parent reads those.
    pub reads_data: bool,
    pub reads_links: bool,
}

impl Indexer {
    /// Says what is wrong with a definition. `parent` is the index that it is within.
    pub fn new(
        number: CommitNumber,
        definition: IndexDefinition,
        (rule, splitting): (KeyRule, Splitting),
        parent: Option<Arc<Self>>,
    ) -> Result<Self, String> {
        let IndexDefinition { name, prefix, parts, unique, stemmed, language, .. } = &definition;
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
        } else if language.is_some() && !stemmed {
            return Err("only a stemmed index has a language".into());
        }
        let language = language.as_deref().map_or(Ok(Language::ENGLISH), Language::named)?;
        let language = stemmed.then_some(language);
        let parts = parts.iter().map(|part| Part::parse(part)).collect::<Result<Vec<_>, _>>()?;
        let field_count = parts.iter().filter(|part| matches!(part, Part::Field(_))).count();
        let has_fields = field_count > 0;
        let has_links = parts.iter().any(|part| matches!(part, Part::Link(_)));
        let missing_feature = match () {
            () if is_text && !cfg!(feature = "search") => Some("search"),
            () if has_fields && !cfg!(feature = "json") => Some("json"),
            () => None,
        };
        let above = parent.as_deref();
        Ok(Self {
            number,
            // Where the rules agree, the one that every release knows leaves the file open to them all.
            rule: if has_fields && !is_text { rule } else { KeyRule::Loose },
            splitting: if is_text { splitting } else { Splitting::Earlier },
            language,
            field_count,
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
        // No byte of the data takes more than two in a key, and no number more than 14 beyond that.
        let longest = |part: &Part| match part {
            Part::Id => node.dwitlit_id.len() + 2,
            Part::Link(_) => node.packed_links.len() + 2,
            Part::Data | Part::Field(_) => node.data.len() * 2 + 14,
        };
        let fits = |index: &Self| {
            let len: usize = index.parts.iter().map(longest).sum();
            let fields = index.field_count;
            let is_text = index.definition.is_text();
            len <= if is_text { MAX_TEXT } else { MAX_KEY }
                && !(index.rule == KeyRule::Exact && number::may_have_long_exponent(node.data))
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
        self.parts.len() > 1
            && self.field_count > 0
            && !self.definition.is_text()
            && self.is_supported()
    }

    /// About how much memory a node's keys take while they are sorted, if it has several.
    pub fn bytes_of_several_keys(&self, node: Subject<'_>) -> u64 {
        /// The bookkeeping for one key, which is counted with its entry.
        const ENTRY_BYTES: usize = 16;
        if !may_have_array(node.data) {
            return 0;
        }
        let Ok(Some(values)) = self.values(node) else { return 0 };
        let Ok(count @ 2..) = values.key_count() else { return 0 };
        let len = |number| values.key(number).map(Value::least_len).sum::<usize>();
        (0..count).map(|number| (len(number).min(MAX_KEY) + ENTRY_BYTES) as u64).sum()
    }

    /// The values of a node that is in the index.
    fn values<'a>(&self, node: Subject<'a>) -> Result<Option<Values<'a>>, Excess> {
        self.values_by(self.rule, node)
    }

    fn values_by<'a>(
        &self,
        rule: KeyRule,
        node: Subject<'a>,
    ) -> Result<Option<Values<'a>>, Excess> {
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
        // With one field or no array, the combinations are the rows, and quicker to find.
        let needs_rows =
            rule == KeyRule::Exact && self.field_count > 1 && may_have_array(node.data);
        let mut fields = Vec::new();
        // Words are those of the name that people see.
        let id_value =
            |id: &'a [u8]| match is_text.then(|| name::unescape_name(dwitlit_id::as_text(id))) {
                Some(Cow::Owned(name)) => Value::String(name.into_bytes().into()),
                _ => Value::String(id.into()),
            };
        for (at, part) in self.parts.iter().enumerate() {
            let before = all.len();
            match part {
                Part::Id => all.push(id_value(node.dwitlit_id)),
                Part::Data => all.push(Value::String(node.data.into())),
                Part::Link(index) => {
                    let mut position = link_list::Position::start(node.id, node.packed_links);
                    let link = std::iter::from_fn(|| position.next(node.packed_links)).nth(*index);
                    all.extend(link.map(|(dwitlit_id, _)| id_value(dwitlit_id)));
                }
                Part::Field(names) if needs_rows => {
                    fields.push((at, &names[..]));
                    continue;
                }
                Part::Field(names) => fields::values(node.data, names, &mut all)?,
            }
            if all.len() == before && !is_text {
                return Ok(None);
            }
            ends[at] = all.len();
        }
        if is_text {
            all.retain(|value| value.text().is_some());
        }
        let parts = self.parts.len();
        if !needs_rows {
            let layout = Layout::Combinations(ends);
            return Ok((!all.is_empty()).then_some(Values { all, parts, layout }));
        }
        let mut rows = fields::rows(node.data, &fields, &mut all)?;
        // Each part that is not a field has one value.
        for part in (0..parts).filter(|&part| self.is_string(part)) {
            rows.iter_mut().for_each(|row| row[part] = ends[part] as u32 - 1);
        }
        Ok((!rows.is_empty()).then_some(Values { all, parts, layout: Layout::Rows(rows) }))
    }

    /// For a text index, what reads its texts and its queries.
    pub fn analyzer(&self) -> Analyzer {
        Analyzer::new(self.splitting, self.language)
    }

    /// For a text index, the texts of a node. It has none unless it is in the index.
    pub fn texts<'a>(&self, node: Subject<'a>) -> Result<Vec<Value<'a>>, Excess> {
        let texts = self.values(node)?.map(|values| values.all).unwrap_or_default();
        let len = |text: &Value<'_>| text.text().map_or(0, str::len);
        Excess::check("the size of a text in bytes", texts.iter().map(len).sum(), MAX_TEXT)?;
        Ok(texts)
    }

    /// For a key index, the keys that it stores for a node.
    pub fn keys(&self, node: Subject<'_>, keys: &mut Keys) -> Result<(), Excess> {
        keys.clear();
        self.values(node)?.map_or(Ok(()), |values| values.encode(self.rule, keys))
    }

    /// Whether it may store keys that mix the elements of an array, which a query must pass over.
    #[inline]
    pub fn has_mixed_keys(&self) -> bool {
        self.rule == KeyRule::Loose && self.field_count > 1
    }

    /// Whether it would have other keys or words if it were created again.
    pub fn has_earlier_rules(&self) -> bool {
        match self.definition.index_type {
            IndexType::Key => self.rule == KeyRule::Loose && self.field_count > 0,
            IndexType::Text => self.splitting == Splitting::Earlier,
        }
    }

    /// Those of a node's [`keys`](Self::keys) that a query finds it by.
    pub fn unmixed_keys(&self, node: Subject<'_>, keys: &mut Keys) -> Result<(), Excess> {
        keys.clear();
        self.values_by(KeyRule::Exact, node)?
            .map_or(Ok(()), |values| values.encode(self.rule, keys))
    }

    /// Whether two nodes that have a key in common would have one by the exact rule too.
    pub fn clashes_exactly(&self, nodes: [Subject<'_>; 2]) -> bool {
        let exact_keys = |node| {
            let (values, mut keys) = (self.values_by(KeyRule::Exact, node).ok()??, Keys::default());
            values.encode(KeyRule::Exact, &mut keys).ok().map(|()| keys)
        };
        let [Some(left), Some(right)] = nodes.map(exact_keys) else { return false };
        let left = Vec::from_iter(left.iter());
        right.iter().any(|key| left.binary_search(&key).is_ok())
    }

    /// The error for what an index with loose keys cannot do.
    pub fn too_loose(&self, what: impl Display) -> Error {
        let reason = format_args!(
            "it was created by an earlier release, and its keys cannot tell {what}; drop it and create it again"
        );
        Error::invalid_index(self.name(), reason)
    }

    /// One of a node's keys, for people.
    pub fn describe_key(&self, node: Subject<'_>, key: &[u8]) -> String {
        let Ok(Some(values)) = self.values(node) else { return String::new() };
        let is_wanted = |&number: &usize| {
            let mut bytes = Vec::new();
            values.key(number).for_each(|value| value.encode(self.rule, &mut bytes));
            bytes == key
        };
        let found = (0..values.key_count().unwrap_or(0)).find(is_wanted).unwrap_or(0);
        Vec::from_iter(values.key(found).map(Value::to_string)).join(", ")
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

/// Only an array gives a field several values.
#[inline]
fn may_have_array(data: &[u8]) -> bool {
    data.contains(&b'[')
}
