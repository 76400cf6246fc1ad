//! A database's user indexes, and their place at the end of a checkpoint.

use std::ops::Range;
use std::sync::Arc;

use super::{DeclaredField, UserTree, subject};
use crate::engine::encoding::{Decoder, put_varint, put_varints};
use crate::engine::index::text::MOST_DOCUMENTS;
use crate::engine::keys::words::Splitting;
use crate::engine::keys::{IndexDefinition, Indexer, KeyRule, MAX_INDEXES};
use crate::engine::log::{Log, NodeRecord};
use crate::engine::model::{CommitNumber, NodeId};
use crate::error::{Error, Result};

#[derive(Clone)]
pub struct UserIndex {
    pub indexer: Arc<Indexer>,
    /// Whether its creation has ended. Until then nothing vouches for its uniqueness.
    pub is_complete: bool,
    /// By rising id, without overlaps.
    pub trees: Arc<Vec<Arc<UserTree>>>,
}

impl UserIndex {
    pub fn new(indexer: Arc<Indexer>, is_complete: bool) -> Self {
        Self { indexer, is_complete, trees: Arc::default() }
    }

    /// The first ids below `end` that no tree covers, or only one that depends on another version of Unicode.
    #[inline]
    pub fn first_gap(&self, end: NodeId) -> Option<Range<NodeId>> {
        let mut covered = NodeId(0);
        for tree in self.trees.iter().filter(|tree| tree.is_current()) {
            if tree.ids.start > covered {
                return Some(covered..tree.ids.start);
            }
            covered = tree.ids.end;
        }
        (covered < end).then_some(covered..end)
    }

    /// The trees within `ids`, in groups that can each be merged into one.
    pub fn groups(&self, ids: Range<NodeId>) -> Vec<&[Arc<UserTree>]> {
        let first = self.trees.partition_point(|tree| tree.ids.start < ids.start);
        let end = self.trees.partition_point(|tree| tree.ids.end <= ids.end).max(first);
        let (mut groups, mut rest) = (Vec::new(), &self.trees[first..end]);
        while let Some(first) = rest.first() {
            let (mut unicode, mut covered, mut nodes) = (Some(first.unicode), first.ids.start, 0);
            let joins = |tree: &&Arc<UserTree>| {
                let follows = covered == tree.ids.start;
                covered = tree.ids.end;
                unicode = unicode.and_then(|unicode| unicode.and(tree.unicode));
                nodes = tree.totals.members.saturating_add(nodes);
                follows && unicode.is_some() && nodes <= MOST_DOCUMENTS
            };
            groups.extend(rest.split_off(..rest.iter().take_while(joins).count().max(1)));
        }
        groups
    }

    /// Puts `tree` in the place of those that it covers. It is dropped if that would leave a part
    /// of another uncovered, as when two threads have merged overlapping groups.
    fn insert(&mut self, tree: Arc<UserTree>) {
        let first = self.trees.partition_point(|old| old.ids.end <= tree.ids.start);
        let end = self.trees.partition_point(|old| old.ids.start < tree.ids.end);
        let gives_way = |old: &Arc<UserTree>| {
            tree.ids.start <= old.ids.start && old.ids.end <= tree.ids.end
                || tree.is_current() && !old.is_current()
        };
        if self.trees[first..end].iter().all(gives_way) {
            Arc::make_mut(&mut self.trees).splice(first..end, [tree]);
        }
    }
}

/// The indexes, in the order of their creation, so a parent comes before those within it. It also
/// has the other definitions that a checkpoint keeps: the types of collections' fields.
#[derive(Clone, Default)]
pub struct Catalog(Arc<Contents>);

#[derive(Clone, Default)]
struct Contents {
    indexes: Vec<UserIndex>,
    fields: Vec<DeclaredField>,
}

/// The bits of an index's state in a checkpoint.
const COMPLETE: u64 = 1;
const EXACT_KEYS: u64 = 2;
const CURRENT_WORDS: u64 = 4;

impl std::ops::Deref for Catalog {
    type Target = [UserIndex];

    #[inline]
    fn deref(&self) -> &[UserIndex] {
        &self.0.indexes
    }
}

impl Catalog {
    pub fn new(indexes: Vec<UserIndex>, fields: Vec<DeclaredField>) -> Self {
        Self(Arc::new(Contents { indexes, fields }))
    }

    #[inline]
    pub fn named(&self, name: &str) -> Result<&UserIndex> {
        let found = self.iter().find(|index| index.indexer.name() == name);
        found.ok_or_else(|| Error::no_such_index(name))
    }

    pub fn numbered(&self, number: CommitNumber) -> Option<&UserIndex> {
        self.iter().find(|index| index.indexer.number == number)
    }

    pub fn edit(&mut self) -> &mut Vec<UserIndex> {
        &mut Arc::make_mut(&mut self.0).indexes
    }

    pub fn fields(&self) -> &[DeclaredField] {
        &self.0.fields
    }

    pub fn set_fields(&mut self, fields: Vec<DeclaredField>) {
        Arc::make_mut(&mut self.0).fields = fields;
    }

    /// What a node adds to the bytes of a tail's [`Backlog`](crate::engine::index::Backlog): those
    /// that indexing it reads, and those of keys that repeat its values.
    ///
    /// Writing, replaying, compacting and defining an index all measure the tail with this, so that
    /// none of them leaves a tail that another would have sealed.
    #[inline]
    pub fn backlog_bytes(&self, node: &NodeRecord<'_>, log: &Log) -> u64 {
        /// No node's keys take much more than this, so larger data is not worth parsing.
        const LARGE_DATA: u64 = 4 << 20;
        let (mut data_bytes, mut key_bytes) = (0, 0);
        for UserIndex { indexer, .. } in self.iter() {
            if !indexer.reads_data || !indexer.may_hold(node.dwitlit_id) {
                continue;
            }
            data_bytes = node.shared_data().map_or(0, |data| data.blob.len);
            // A damaged node has no keys, and whoever indexes it reports the damage.
            if indexer.may_repeat_values()
                && data_bytes < LARGE_DATA
                && let Ok(subject) = subject(indexer, node, log)
            {
                key_bytes += indexer.bytes_of_several_keys(subject);
            }
        }
        node.indexed_len().saturating_add(data_bytes).saturating_add(key_bytes)
    }

    /// Checks a definition that is to be added.
    pub fn indexer(
        &self,
        number: CommitNumber,
        definition: IndexDefinition,
        rules: (KeyRule, Splitting),
    ) -> Result<Arc<Indexer>> {
        let name = definition.name.clone();
        let parent = definition.within.as_deref().map(|parent| self.named(parent)).transpose()?;
        let checked = if self.named(&name).is_ok() {
            Err("it exists with another definition; drop it first".to_owned())
        } else if self.len() == MAX_INDEXES {
            Err(format!("a database has at most {MAX_INDEXES} indexes"))
        } else {
            Indexer::new(
                number,
                definition,
                rules,
                parent.map(|parent| Arc::clone(&parent.indexer)),
            )
        };
        checked.map(Arc::new).map_err(|reason| Error::invalid_index(&name, reason))
    }

    /// Gives a tree to its index, unless that has been dropped since.
    pub fn insert(&mut self, number: CommitNumber, tree: UserTree) {
        if let Some(index) = self.edit().iter_mut().find(|index| index.indexer.number == number) {
            index.insert(Arc::new(tree));
        }
    }

    /// A checkpoint with nothing to list ends before the lists, unless it has a later field.
    pub fn encode(&self, out: &mut Vec<u8>, has_later_field: bool) {
        let has_field_list = has_later_field || !self.fields().is_empty();
        if self.is_empty() && !has_field_list {
            return;
        }
        put_varint(out, self.len() as u64);
        for UserIndex { indexer, is_complete, trees } in self.iter() {
            let complete = if *is_complete { COMPLETE } else { 0 };
            let exact_keys = if indexer.rule == KeyRule::Exact { EXACT_KEYS } else { 0 };
            let words = if indexer.splitting == Splitting::Current { CURRENT_WORDS } else { 0 };
            put_varints(out, [indexer.number.0, complete | exact_keys | words]);
            indexer.definition.encode(out);
            put_varint(out, trees.len() as u64);
            trees.iter().for_each(|tree| tree.encode(out));
        }
        if has_field_list {
            put_varint(out, self.fields().len() as u64);
            self.fields().iter().for_each(|field| field.encode(out));
        }
    }

    /// The segments end before the id `sealed_end`, and leave the file `pages_left` pages.
    pub fn decode(
        input: &mut Decoder<'_>,
        sealed_end: NodeId,
        mut pages_left: u64,
    ) -> Option<Self> {
        let mut catalog = Self::default();
        for _ in 0..if input.0.is_empty() { 0 } else { input.varint()? } {
            let (number, state) = (CommitNumber(input.varint()?), input.varint()?);
            let is_complete = state & COMPLETE != 0;
            let rule = if state & EXACT_KEYS != 0 { KeyRule::Exact } else { KeyRule::Loose };
            let words =
                if state & CURRENT_WORDS != 0 { Splitting::Current } else { Splitting::Earlier };
            let is_new = |_: &_| catalog.numbered(number).is_none();
            let indexer = catalog
                .indexer(number, IndexDefinition::decode(input)?, (rule, words))
                .ok()
                .filter(is_new)?;
            let mut covered = NodeId(0);
            let trees = input.list(|input| {
                let tree = UserTree::decode(input, indexer.definition.index_type)?;
                pages_left = pages_left.checked_sub(tree.extents.page_count)?;
                let follows = std::mem::replace(&mut covered, tree.ids.end) <= tree.ids.start;
                (follows && covered <= sealed_end).then(|| Arc::new(tree))
            })?;
            catalog.edit().push(UserIndex { indexer, is_complete, trees: Arc::new(trees) });
        }
        if !input.0.is_empty() {
            catalog.set_fields(input.list(DeclaredField::decode)?);
        }
        Some(catalog)
    }
}
