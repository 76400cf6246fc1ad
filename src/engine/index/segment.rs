//! A segment: the sealed indexes of one range of nodes, and its entry in a checkpoint.

use std::sync::Arc;

use super::guesses::Guesses;
use super::relations::RelationIndex;
use super::search::rank;
use super::{Index, IndexKind, Ordinal, Tree};
use crate::engine::encoding::{Decoder, put_varint, put_varints};
use crate::engine::log::{Log, Version};
use crate::engine::model::{MAX_NODE_ID, NodeId};
use crate::engine::page::column::Column;
use crate::engine::page::{Extents, PageKind, PageWriter, Pages};
use crate::engine::storage::Offset;
use crate::error::{Checked, Result};

#[derive(Clone, Debug)]
pub struct Segment {
    /// Follows from the segments before this one, and is not stored.
    pub first_ordinal: Ordinal,
    /// How many nodes it covers. Never zero.
    pub len: u64,
    pub first_id: NodeId,
    pub last_id: NodeId,
    /// The pages of its columns, and of the trees that have none of their own.
    pub extents: Extents,
    /// Where each node's record starts.
    offsets: Column,
    /// Each node's internal id, if they have gaps.
    ids: Option<Column>,
    /// By [`IndexKind`]. An empty index has no tree.
    pub trees: [Option<Tree>; IndexKind::ALL.len()],
    /// By [`IndexKind`], for the trees that were built on other threads than the columns.
    pub own_extents: [Option<Extents>; IndexKind::ALL.len()],
    /// `None` if its relations are not indexed.
    pub relations: Option<Arc<RelationIndex>>,
    guesses: Guesses,
}

/// A node's internal id, and where its record starts.
pub type Placed = (NodeId, Offset);

impl Segment {
    /// Writes a segment: the columns that locate `nodes`, then each tree that `write_tree` builds.
    /// `None` if there are no nodes. The caller fills in where the extents start.
    pub fn write<Nodes: Iterator<Item = Checked<Placed>>>(
        mut out: PageWriter<'_>,
        first_ordinal: Ordinal,
        nodes: impl Fn() -> Nodes,
        mut write_tree: impl FnMut(&mut PageWriter<'_>, IndexKind, NodeId) -> Result<Option<Tree>>,
    ) -> Result<Option<Self>> {
        let Some(first) = nodes().next().transpose()? else { return Ok(None) };
        let (len, last) =
            nodes().try_fold((0, first), |(len, _), node| node.map(|node| (len + 1, node)))?;
        let mut column = |field: fn(Placed) -> u64| {
            let values = nodes().map(|node| node.map(field));
            Column::write(&mut out, PageKind::Column, field(first)..=field(last), values)
        };
        let offsets = column(|(_, offset)| offset.0)?;
        let has_gaps = last.0.0.wrapping_sub(first.0.0) != len - 1;
        let ids = has_gaps.then(|| column(|(id, _)| id.0)).transpose()?;
        let mut trees = [None; IndexKind::ALL.len()];
        for kind in IndexKind::ALL {
            trees[kind as usize] = write_tree(&mut out, kind, first.0)?;
        }
        let (first_id, last_id, extents) = (first.0, last.0, out.finish()?);
        Ok(Some(Self {
            first_ordinal,
            len,
            first_id,
            last_id,
            extents,
            offsets,
            ids,
            trees,
            own_extents: Default::default(),
            relations: None,
            guesses: Guesses::default(),
        }))
    }

    #[inline]
    fn pages<'a>(&'a self, log: &'a Log) -> Pages<'a> {
        Pages::in_file(&log.stored, &self.extents)
    }

    #[inline]
    pub fn index<'a>(&'a self, log: &'a Log, kind: IndexKind) -> Option<Index<'a>> {
        let tree = self.trees[kind as usize].as_ref()?;
        let pages = Pages::in_file(&log.stored, self.extents_of(kind));
        Some(Index { kind, pages, tree, base: self.first_id })
    }

    #[inline]
    pub fn extents_of(&self, kind: IndexKind) -> &Extents {
        self.own_extents[kind as usize].as_ref().unwrap_or(&self.extents)
    }

    /// All its pages, with those of its relations.
    pub fn all_extents(&self) -> impl Iterator<Item = &Extents> {
        let relations = self.relations.as_ref().map(|relations| &relations.extents);
        [&self.extents].into_iter().chain(self.own_extents.iter().flatten()).chain(relations)
    }

    pub fn end_ordinal(&self) -> Ordinal {
        Ordinal(self.first_ordinal.0 + self.len)
    }

    /// How many of its nodes are in its trees. The others had been removed when it was written.
    pub fn indexed_nodes(&self) -> u64 {
        self.trees[IndexKind::DwitlitId as usize].map_or(0, |tree| tree.postings)
    }

    /// How much work it is to merge: its nodes and its postings.
    pub fn weight(&self) -> u64 {
        self.trees.iter().flatten().fold(self.len, |sum, tree| sum.saturating_add(tree.postings))
    }

    /// How many of its nodes have an id below `id`.
    #[inline]
    pub fn rank(&self, log: &Log, id: NodeId) -> Checked<u64> {
        rank(id, self.len, (self.first_id, self.last_id), |slot| self.id_at(log, slot))
    }

    #[inline]
    pub fn id_at(&self, log: &Log, slot: u64) -> Checked<NodeId> {
        match &self.ids {
            None => Ok(NodeId(self.first_id.0 + slot)),
            Some(ids) => ids.get(&self.pages(log), slot).map(NodeId),
        }
    }

    #[inline]
    pub fn offset_at(&self, log: &Log, slot: u64) -> Checked<Offset> {
        self.offsets.get(&self.pages(log), slot).map(Offset)
    }

    /// Starts loading what it takes to find the node `id`, which lies among this segment's.
    #[inline]
    pub fn prefetch_place(&self, log: &Log, id: NodeId) {
        let (pages, from_first) = (self.pages(log), id.0.saturating_sub(self.first_id.0));
        let Some(ids) = &self.ids else { return self.offsets.prefetch(&pages, from_first) };
        let share = from_first as f64 / (self.last_id.0 - self.first_id.0) as f64;
        let likely_slot = (share * (self.len - 1) as f64) as u64;
        ids.prefetch(&pages, likely_slot);
        self.offsets.prefetch(&pages, likely_slot);
    }

    /// Roughly where the record of the node `id` starts, if that is known without waiting for memory.
    #[inline]
    pub fn guess_offset(&self, log: &Log, id: NodeId) -> Option<Offset> {
        let slot = id.0.checked_sub(self.first_id.0).filter(|_| self.ids.is_none())?;
        self.guesses.offset(slot, self.len, |slot| self.offset_at(log, slot).ok())
    }

    /// Its nodes in order.
    pub fn nodes(&self, log: &Log) -> impl Iterator<Item = Checked<Placed>> {
        let mut floor = self.first_id;
        (0..self.len).map(move |slot| {
            let id = self.id_at(log, slot)?;
            if !(floor..=self.last_id).contains(&id) {
                return Err(self.pages(log).damage("a segment's internal ids are out of order"));
            }
            floor = NodeId(id.0 + 1);
            Ok((id, self.offset_at(log, slot)?))
        })
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_varints(out, [self.len, self.first_id.0, self.last_id.0]);
        self.extents.encode(out);
        self.offsets.encode(out);
        if let Some(ids) = &self.ids {
            ids.encode(out);
        }
        put_varint(out, self.trees.iter().flatten().count() as u64);
        for (kind, tree) in IndexKind::ALL.into_iter().zip(&self.trees) {
            if let Some(tree) = tree {
                tree.encode(kind, out);
            }
        }
        let trees_apart =
            IndexKind::ALL.into_iter().filter(|&kind| self.own_extents[kind as usize].is_some());
        let trees_apart = trees_apart.fold(0, |bits, kind| bits | 1 << kind.code());
        put_varint(out, trees_apart | u64::from(self.relations.is_some()));
        self.own_extents.iter().flatten().for_each(|extents| extents.encode(out));
        if let Some(relations) = &self.relations {
            relations.encode(out);
        }
    }

    pub fn decode(
        input: &mut Decoder<'_>,
        first_ordinal: Ordinal,
        version: Version,
    ) -> Option<Self> {
        let (len, first_id, last_id) = (input.varint()?, input.varint()?, input.varint()?);
        let gaps = (last_id + 1).checked_sub(first_id + len)?;
        let extents = Extents::decode(input)?;
        let offsets = Column::decode(input)?;
        let ids = if gaps > 0 { Some(Column::decode(input)?) } else { None };
        let mut trees = [None; IndexKind::ALL.len()];
        for _ in 0..input.varint()? {
            if let (Some(kind), tree) = Tree::decode(input)? {
                trees[kind as usize] = Some(tree);
            }
        }
        // Tying the length to real pages bounds every loop over a segment by the size of the file.
        let plausible = len > 0 && last_id <= MAX_NODE_ID && offsets.end(len) <= extents.page_count;
        let (first_id, last_id) = (NodeId(first_id), NodeId(last_id));
        // A bit for each part that has pages of its own: 0 for the relations, and a tree's by its kind.
        let apart = if version >= Version::Three { input.varint()? } else { 0 };
        let mut own_extents: [_; IndexKind::ALL.len()] = Default::default();
        for kind in IndexKind::ALL.into_iter().filter(|kind| apart >> kind.code() & 1 == 1) {
            own_extents[kind as usize] = Some(Extents::decode(input)?);
        }
        let relations = if apart & 1 == 1 {
            Some(Arc::new(RelationIndex::decode(input, (first_id, last_id))?))
        } else {
            None
        };
        plausible.then_some(Self {
            first_ordinal,
            len,
            first_id,
            last_id,
            extents,
            offsets,
            ids,
            trees,
            own_extents,
            relations,
            guesses: Guesses::default(),
        })
    }
}
