//! Nodes by their keys in a user's index.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::nodes::Set;
use super::seeker::Seeker;
use super::{IdSet, KeyScan, List, NodeQuery, Order, among, indexes};
use crate::engine::index::user::{self, HAS_SEVERAL};
use crate::engine::keys::value::{self, Value};
use crate::engine::keys::{IndexValue, KeyRule, Keys, number};
use crate::engine::log::NodeRecord;
use crate::engine::model::NodeId;
use crate::engine::model::name::looked_up;
use crate::engine::state::{State, UserTrees};
use crate::error::{Checked, Error, Result};

/// Which nodes [`find`](crate::Readable::find) gives.
///
/// They come by key, then internal id. A node with several keys in the range comes once, at the first.
///
/// ```
/// use dwitlit::*;
///
/// let db = Database::in_memory();
/// db.create_index(IndexDefinition::key("roles", ["link:0", "link:1"]))?;
/// let relate = |a, b| db.set_data_node("knows", &[Link::general(a), Link::general(b)], b"", None);
/// let [cy, bob, _] = [relate("ada", "cy")?, relate("ada", "bob")?, relate("bob", "cy")?].map(Option::unwrap);
///
/// let run = |query| db.find_ids(query).collect::<Result<Vec<_>>>();
/// assert_eq!(run(IndexQuery::new("roles").equal("ada"))?, [bob, cy]);
/// assert_eq!(run(IndexQuery::new("roles").equal("ada").at_least("c"))?, [cy]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct IndexQuery {
    pub(crate) index: String,
    pub(crate) values: Vec<IndexValue>,
    pub(crate) from: Option<IndexValue>,
    pub(crate) to: Option<IndexValue>,
    pub(crate) order: Order,
    pub(crate) after: Option<NodeId>,
    pub(crate) among: Option<Set>,
}

impl IndexQuery {
    /// Every node in the index with this name.
    pub fn new(index: &str) -> Self {
        Self {
            index: index.to_owned(),
            values: Vec::new(),
            from: None,
            to: None,
            order: Order::Rising,
            after: None,
            among: None,
        }
    }

    /// Fixes the next part of the key, starting with the first. For a part that is a dwitlit id, text
    /// that is not a valid one is [escaped](crate::escape_name).
    pub fn equal(mut self, value: impl Into<IndexValue>) -> Self {
        self.values.push(value.into());
        self
    }

    /// Only where the part after those that are fixed is this or higher. Of two such bounds, the
    /// higher value counts.
    pub fn at_least(self, value: impl Into<IndexValue>) -> Self {
        let from = self.from.into_iter().chain([value.into()]).max_by(IndexValue::compare);
        Self { from, ..self }
    }

    /// Only where the part after those that are fixed is lower than this. Of two such bounds, the
    /// lower value counts.
    pub fn below(self, value: impl Into<IndexValue>) -> Self {
        let to = self.to.into_iter().chain([value.into()]).min_by(IndexValue::compare);
        Self { to, ..self }
    }

    /// Only the nodes that `query` has too. So a set can be ordered and bounded by an indexed field.
    /// The set is found first, in a few bits a node.
    pub fn among(self, query: NodeQuery) -> Self {
        let among = match self.among {
            Some(earlier) => earlier.and(query.into_set()),
            None => query.into_set().nested(),
        };
        Self { among: Some(among), ..self }
    }

    /// Lists from the last to the first.
    pub fn reverse(self) -> Self {
        Self { order: Order::Falling, ..self }
    }

    /// Resumes after a node that the query has given, in logarithmic time. That may have been
    /// removed since, but after a compaction as well the query fails with [`Error::NoSuchNode`].
    /// Calling this again moves the cursor to the new node.
    pub fn after(self, id: NodeId) -> Self {
        Self { after: Some(id), ..self }
    }

    pub(super) fn range(&self, state: &State) -> Result<KeyRange> {
        let index = state.indexes.named(&self.index)?;
        let (indexer, is_bounded) = (&index.indexer, self.from.is_some() || self.to.is_some());
        let parts = &indexer.definition.parts;
        if indexer.definition.is_text() {
            return Err(Error::invalid_index(&self.index, "it holds text, which `search` reads"));
        } else if self.values.len() + usize::from(is_bounded) > parts.len() {
            let reason = format!(
                "the query has values for more parts than its key, which is {}",
                parts.join(",")
            );
            return Err(Error::invalid_index(&self.index, reason));
        }
        let bounds = self.from.iter().chain(&self.to).map(|bound| (self.values.len(), bound));
        for (part, value) in self.values.iter().enumerate().chain(bounds) {
            if let (KeyRule::Loose, Value::Number(text)) = (indexer.rule, &value.0)
                && !indexer.is_string(part)
                && number::is_wide_integer(text)
            {
                return Err(indexer.too_loose(format_args!("{text:.80} from its neighbours")));
            }
        }
        let encode = |part: usize, IndexValue(value): &IndexValue, out: &mut Vec<u8>| match value {
            // Such a part may well be `42` or `true`, but never a number or a boolean.
            Value::Bool(_) | Value::Number(_) if indexer.is_string(part) => {
                Value::String(value.to_string().into_bytes().into()).encode(indexer.rule, out)
            }
            _ => value.encode(indexer.rule, out),
        };
        let mut fixed = Vec::with_capacity(64);
        for (part, value) in self.values.iter().enumerate() {
            let id =
                value.0.text().filter(|_| indexer.is_id(part)).map(|text| looked_up(text).into());
            encode(part, id.as_ref().unwrap_or(value), &mut fixed);
        }
        let trees = indexes::open(state, index)?;
        if self.values.len() == parts.len() {
            let end = [&fixed[..], &[1]].concat();
            let stretch = Stretch { trees, keys: fixed..end };
            return Ok(if indexer.has_mixed_keys() {
                KeyRange::Many(stretch)
            } else {
                KeyRange::One(stretch)
            });
        }
        let bound = |value: &Option<IndexValue>, otherwise: u8| {
            let mut key = fixed.clone();
            match value {
                Some(value) => encode(self.values.len(), value, &mut key),
                None => key.push(otherwise),
            }
            key
        };
        Ok(KeyRange::Many(Stretch {
            trees,
            keys: bound(&self.from, value::LOWEST)..bound(&self.to, 0xff),
        }))
    }

    pub(super) fn open(&self, state: &State) -> Result<Finder> {
        let among = self
            .among
            .as_ref()
            .map(|set| Result::<_>::Ok(Seeker::open(state, set)?.collect(state)?))
            .transpose()?;
        let mut finder =
            Finder { order: self.order, sorted: Vec::new(), among, list: None, many: None };
        let (order, stretch) = match self.range(state)? {
            KeyRange::One(stretch) if finder.among.is_none() => {
                let list = Resumed {
                    list: stretch.list(),
                    key: Vec::new(),
                    from: self.order.resume(self.after),
                };
                return Ok(Finder { list: Some(list), ..finder });
            }
            KeyRange::One(stretch) | KeyRange::Many(stretch) => (self.order, stretch),
        };
        let (mut keys, mut rest) = (Keys::default(), stretch.keys.clone());
        let after = self.after.map(|id| {
            let record = state.record(state.locate(id)?.ok_or(Error::NoSuchNode { id })?)?;
            let stray =
                || Error::invalid_index(&self.index, format!("this query does not give node {id}"));
            Result::<_>::Ok((
                stretch.first_key(state, &record, order, &mut keys)?.ok_or_else(stray)?.to_vec(),
                id,
            ))
        });
        let after = after.transpose()?;
        if let Some(few) = finder.among.take_if(|set| set.iter(order).nth(among::FEW).is_none()) {
            let after = after.as_ref().map(|(key, id)| (&key[..], *id));
            return Ok(Finder {
                sorted: among::sorted(state, &stretch, &few, order, after)?,
                ..finder
            });
        } else if let Some((key, id)) = after {
            match order {
                Order::Rising => rest.start = [&key[..], &[1]].concat(),
                Order::Falling => rest.end = key.clone(),
            }
            finder.list = Some(Resumed {
                list: List::new(Arc::clone(&stretch.trees), &key),
                key,
                from: order.beyond(id),
            });
        }
        let scan = KeyScan::new(Arc::clone(&stretch.trees), rest, order);
        Ok(Finder { many: Some((scan, Firsts { stretch, keys, given: HashSet::new() })), ..finder })
    }
}

pub enum KeyRange {
    /// It starts with the one key that it can have, whose list is the answer.
    One(Stretch),
    Many(Stretch),
}

#[derive(Clone)]
pub struct Stretch {
    pub trees: Arc<UserTrees>,
    pub keys: Range<Vec<u8>>,
}

impl Stretch {
    /// The list of the key that it starts with.
    pub fn list(self) -> List<Arc<UserTrees>> {
        List::new(self.trees, &self.keys.start)
    }

    /// The first of a node's keys that lies within it.
    pub fn first_key<'k>(
        &self,
        state: &State,
        record: &NodeRecord<'_>,
        order: Order,
        keys: &'k mut Keys,
    ) -> Checked<Option<&'k [u8]>> {
        state.check_cancel()?;
        let indexer = &self.trees.indexer;
        if indexer.unmixed_keys(user::subject(indexer, record, &state.log)?, keys).is_err() {
            return Ok(None);
        }
        let mut within =
            keys.iter().filter(|&key| *self.keys.start <= *key && *key < *self.keys.end);
        Ok(if order == Order::Rising { within.next() } else { within.next_back() })
    }
}

/// An [`IndexQuery`] under way.
pub struct Finder {
    order: Order,
    /// The whole answer, the last first, where that is from a few nodes.
    sorted: Vec<NodeId>,
    /// Otherwise, the set that the answer must lie in.
    among: Option<IdSet>,
    /// The rest of one key's list, which comes first.
    list: Option<Resumed>,
    many: Option<(KeyScan, Firsts)>,
}

struct Resumed {
    list: List<Arc<UserTrees>>,
    key: Vec<u8>,
    from: Option<NodeId>,
}

/// Tells a node's first key in a stretch from its others.
struct Firsts {
    stretch: Stretch,
    keys: Keys,
    /// Nodes whose first key has passed. It only saves reading them again, and so can be emptied.
    given: HashSet<NodeId>,
}

impl Firsts {
    fn is_first(&mut self, state: &State, id: NodeId, key: &[u8], order: Order) -> Checked<bool> {
        const MOST_GIVEN: usize = 1 << 16;
        if self.given.len() == MOST_GIVEN {
            self.given.clear();
        }
        if self.given.contains(&id) {
            return Ok(false);
        }
        let Some(live) = state.live(id)? else { return Ok(false) };
        let first = self.stretch.first_key(state, &live.record, order, &mut self.keys)?;
        // A mixed key can come before the first that counts.
        let is_ahead =
            |first: &[u8]| if order == Order::Rising { first > key } else { first < key };
        if !first.is_some_and(is_ahead) {
            self.given.insert(id);
        }
        Ok(first == Some(key))
    }
}

impl Finder {
    #[inline]
    pub fn next(&mut self, state: &State) -> Checked<Option<NodeId>> {
        while let Some(id) = self.next_in_index(state)? {
            if self.among.as_ref().is_none_or(|set| set.contains(id)) {
                return Ok(Some(id));
            }
        }
        Ok(self.sorted.pop())
    }

    #[inline]
    fn next_in_index(&mut self, state: &State) -> Checked<Option<NodeId>> {
        let order = self.order;
        while let Some(Resumed { list, key, from }) = &mut self.list
            && let Some(id) = from.map_or(Ok(None), |from| order.seek(state, list, from))?
        {
            *from = order.beyond(id);
            if self
                .many
                .as_mut()
                .map_or(Ok(true), |(_, firsts)| firsts.is_first(state, id, key, order))?
            {
                return Ok(Some(id));
            }
        }
        self.list = None;
        let Some((scan, firsts)) = &mut self.many else { return Ok(None) };
        while let Some(posting) = scan.next(state)? {
            let is_sole_key = posting.link_index != HAS_SEVERAL;
            if is_sole_key && !firsts.stretch.trees.indexer.has_mixed_keys()
                || firsts.is_first(state, posting.source, scan.key(), order)?
            {
                return Ok(Some(posting.source));
            }
        }
        Ok(None)
    }
}
