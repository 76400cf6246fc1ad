//! Building one block, by numbering its names and counting.

use super::block::{Layout, Rows};
use super::{Block, Dictionary, Entry, Relation, Way};
use crate::engine::index::names::{NameList, grouped};
use crate::engine::model::NodeId;
use crate::engine::page::PageWriter;
use crate::engine::page::array::{Array, bits_below};
use crate::error::Result;

/// Bounds the heap that the distinct names of a block take while it is built.
const MOST_NAME_BYTES: usize = 30 << 20;

#[derive(Default)]
pub struct BlockBuilder<'a> {
    ids: Vec<NodeId>,
    labels: NameList<'a>,
    /// Two for each relation.
    ends: NameList<'a>,
    is_specific: Vec<bool>,
}

impl<'a> BlockBuilder<'a> {
    /// Adds a relation whose id is above all so far.
    #[inline]
    pub fn add(&mut self, relation: Relation<'a>) {
        self.ids.push(relation.id);
        self.labels.push(relation.label);
        relation.ends.into_iter().for_each(|end| self.ends.push(end));
        self.is_specific.push(relation.is_specific);
    }

    /// Whether it has at least `most` relations, or as much as the heap should hold.
    #[inline]
    pub fn is_full(&self, most: usize) -> bool {
        self.ids.len() >= most
            || self.labels.distinct_bytes() + self.ends.distinct_bytes() >= MOST_NAME_BYTES
    }

    /// `None` if it has no relations.
    pub fn write(self, out: &mut PageWriter<'_>) -> Result<Option<Block>> {
        let Self { ids, labels, ends, is_specific } = self;
        let Some((&first_id, &last_id)) = ids.first().zip(ids.last()) else { return Ok(None) };
        let mut dictionary = |list: NameList<'_>| {
            let (sorted, numbers) = list.finish();
            Dictionary::write(out, &sorted).map(|dictionary| (dictionary, numbers))
        };
        let (names, ends) = dictionary(ends)?;
        let (labels, label_of) = dictionary(labels)?;
        let (len, ends) = (ids.len() as u32, ends.as_chunks::<2>().0);
        let layout = Layout::new((first_id, last_id), names.len, labels.len);

        // Grouping keeps the order, so grouping by label first leaves each row sorted.
        let kind = |at: u32| label_of[at as usize] * 2 + u32::from(is_specific[at as usize]);
        let (by_label, _) = grouped(labels.len * 2, (0..len).map(|at| (kind(at), at)));
        let mut rows = |way: Way| -> Result<Rows> {
            let step = |&at: &u32| {
                let (at, [near, far]) = (at as usize, way.orient(ends[at as usize]));
                let (label, is_specific) = (label_of[at], is_specific[at]);
                (near, layout.pack(Entry { label, is_specific, relation: ids[at], far }))
            };
            let (entries, starts) = grouped(names.len, by_label.iter().map(step));
            let start_bits = bits_below(u64::from(len) + 1);
            Ok(Rows {
                starts: Array::write(out, start_bits, starts.into_iter().map(u128::from))?,
                entries: Array::write(out, layout.bits, entries.into_iter())?,
            })
        };
        let rows = [rows(Way::Forwards)?, rows(Way::Backwards)?];
        Ok(Some(Block { len, first_id, last_id, names, labels, layout, rows }))
    }
}
