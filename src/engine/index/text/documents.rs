//! The nodes of a text tree, numbered from 0 in the order of their ids.
//!
//! Three [arrays](crate::engine::page::array) come first among the tree's pages: each document's
//! length in words, each document's id, and the ids of the nodes that could not be indexed. Ids are
//! stored less the lowest one. If the documents' ids have no gaps, their array is left out.

use std::ops::Range;

use super::{Doc, MOST_DOCUMENTS};
use crate::engine::encoding::{Decoder, put_varints};
use crate::engine::index::user::Totals;
use crate::engine::model::NodeId;
use crate::engine::page::array::{Array, ArrayReader, bits_below};
use crate::engine::page::{PageIndex, PageWriter, Pages};
use crate::error::{Checked, Result};

/// A node that a tree lists.
#[derive(Clone, Copy)]
pub enum Listed {
    Document { id: NodeId, length: u32 },
    LeftOut(NodeId),
}

/// The shape of the three arrays.
#[derive(Clone, Debug)]
pub struct Table {
    count: Doc,
    left_out: u32,
    /// From the lowest id that is listed to just past the highest.
    ids: Range<NodeId>,
    longest: u32,
}

impl Table {
    /// Writes the arrays, for which it goes through `listed` up to four times. The documents must
    /// rise, and so must the nodes that were left out.
    pub fn write<I: Iterator<Item = Checked<Listed>>>(
        out: &mut PageWriter<'_>,
        listed: impl Fn() -> I,
    ) -> Result<(Self, Totals)> {
        let (mut totals, mut ids, mut longest) = (Totals::default(), None::<Range<NodeId>>, 0);
        for node in listed() {
            let id = match node? {
                Listed::Document { id, length } => {
                    totals.members += 1;
                    totals.length += u64::from(length);
                    longest = longest.max(length);
                    id
                }
                Listed::LeftOut(id) => {
                    totals.left_out += 1;
                    id
                }
            };
            let old = ids.unwrap_or(id..id);
            ids = Some(old.start.min(id)..old.end.max(NodeId(id.0 + 1)));
        }
        let (count, left_out) = (totals.members as Doc, totals.left_out as u32);
        let table = Self { count, left_out, ids: ids.unwrap_or(NodeId(0)..NodeId(0)), longest };

        let mut write = |bits, value: &dyn Fn(Listed) -> Option<u64>| {
            let values = listed().filter_map(|node| node.map(value).transpose());
            Array::try_write(out, bits, values.map(|value| value.map(u128::from)))
        };
        write(table.length_bits(), &|node| match node {
            Listed::Document { length, .. } => Some(length.into()),
            Listed::LeftOut(_) => None,
        })?;
        if table.has_gaps() {
            write(table.id_bits(), &|node| match node {
                Listed::Document { id, .. } => Some(id.0 - table.ids.start.0),
                Listed::LeftOut(_) => None,
            })?;
        }
        if left_out > 0 {
            write(table.id_bits(), &|node| match node {
                Listed::Document { .. } => None,
                Listed::LeftOut(id) => Some(id.0 - table.ids.start.0),
            })?;
        }
        Ok((table, totals))
    }

    fn has_gaps(&self) -> bool {
        self.ids.end.0 - self.ids.start.0 != u64::from(self.count)
    }

    fn length_bits(&self) -> u32 {
        bits_below(u64::from(self.longest) + 1)
    }

    fn id_bits(&self) -> u32 {
        bits_below(self.ids.end.0 - self.ids.start.0)
    }

    /// The three arrays, and the page after them.
    #[inline]
    fn arrays(&self) -> (Array, Option<Array>, Array, PageIndex) {
        let mut next = PageIndex(0);
        let lengths = Array::at(&mut next, self.count, self.length_bits());
        let ids = self.has_gaps().then(|| Array::at(&mut next, self.count, self.id_bits()));
        let left_out = Array::at(&mut next, self.left_out, self.id_bits());
        (lengths, ids, left_out, next)
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_varints(out, [self.ids.start.0, self.ids.end.0, self.longest.into()]);
    }

    /// For a tree that covers the ids `within`, and has `page_count` pages.
    pub fn decode(
        input: &mut Decoder<'_>,
        totals: Totals,
        within: &Range<NodeId>,
        page_count: u64,
    ) -> Option<Self> {
        let ids = NodeId(input.varint()?)..NodeId(input.varint()?);
        let listed = totals.members + totals.left_out;
        let is_within = listed == 0 || within.start <= ids.start && ids.end <= within.end;
        if !is_within || listed > ids.end.0.checked_sub(ids.start.0)?.min(MOST_DOCUMENTS) {
            return None;
        }
        let (count, left_out) = (totals.members as Doc, totals.left_out as u32);
        let table = Self { count, left_out, ids, longest: input.narrow()? };
        (table.arrays().3.0 <= page_count).then_some(table)
    }

    #[inline]
    pub fn open<'a>(&self, pages: Pages<'a>) -> Documents<'a> {
        let (lengths, ids, left_out, _) = self.arrays();
        Documents { table: self.clone(), pages, lengths, ids, left_out }
    }
}

/// The arrays, ready to read.
#[derive(Clone)]
pub struct Documents<'a> {
    table: Table,
    pages: Pages<'a>,
    lengths: Array,
    ids: Option<Array>,
    left_out: Array,
}

impl<'a> Documents<'a> {
    #[inline]
    pub fn count(&self) -> Doc {
        self.table.count
    }

    #[inline]
    pub fn lengths(&self) -> ArrayReader<'a> {
        self.lengths.reader(self.pages)
    }

    #[inline]
    pub fn id(&self, doc: Doc) -> Checked<NodeId> {
        match &self.ids {
            Some(ids) => self.id_in(ids, doc),
            None => Ok(NodeId(self.table.ids.start.0 + u64::from(doc))),
        }
    }

    #[inline]
    fn id_in(&self, array: &Array, index: u32) -> Checked<NodeId> {
        let Range { start, end } = self.table.ids;
        match array.get(&self.pages, index)? as u64 {
            offset if offset < end.0 - start.0 => Ok(NodeId(start.0 + offset)),
            _ => Err(self.pages.damage("a text index lists a node outside its range")),
        }
    }

    /// The first document from `from` on whose id is `id` or higher, or else their number.
    #[inline]
    pub fn rank(&self, from: Doc, id: NodeId) -> Checked<Doc> {
        // Each document's id is above the one before, so this is the highest that the answer can be.
        let most = id.0.saturating_sub(self.table.ids.start.0).min(self.count().into()) as Doc;
        if self.ids.is_none() {
            return Ok(most.max(from));
        }
        // Most searches end near `from`, so the steps start small.
        let (mut low, mut high, mut step) = (from, most, 0);
        while low < high {
            let middle = low + step.min((high - low) / 2);
            if self.id(middle)? < id {
                low = middle + 1;
                step = step.saturating_mul(2).max(1);
            } else {
                high = middle;
            }
        }
        Ok(low)
    }

    /// The nodes that could not be indexed.
    pub fn left_out(&self) -> impl Iterator<Item = Checked<NodeId>> {
        (0..self.table.left_out).map(|index| self.id_in(&self.left_out, index))
    }

    /// The documents in order, and then the nodes that were left out.
    pub fn listed(&self) -> impl Iterator<Item = Checked<Listed>> {
        let (mut lengths, mut next) = (self.lengths(), NodeId(0));
        let documents = (0..self.count()).map(move |doc| {
            let id = self.id(doc)?;
            if id < next {
                return Err(self.pages.damage("a text index lists its nodes out of order"));
            }
            next = NodeId(id.0 + 1);
            Ok(Listed::Document { id, length: lengths.get(doc)? })
        });
        documents.chain(self.left_out().map(|id| id.map(Listed::LeftOut)))
    }
}
