//! The index of relations, in which a step from one dwitlit id to the next reads no record.
//!
//! Take these three relations:
//!
//! ```text
//! 7: knows [ada bob]      8: likes [ada cy]      9: knows [cy bob]
//! ```
//!
//! Their ends and their labels are numbered in sorted [`Dictionary`]s. Each end then has a row in
//! each direction, with an entry of label, relation and far end for each step that it can take.
//! The rows lie end to end, in the form known as compressed sparse rows.
//!
//! ```text
//! names: 0 ada, 1 bob, 2 cy      labels: 0 knows, 1 likes
//!
//!            forwards                 backwards
//! 0 ada      (0, 7, 1) (1, 8, 2)
//! 1 bob                               (0, 7, 0) (0, 9, 2)
//! 2 cy       (0, 9, 1)                (1, 8, 0)
//! ```
//!
//! That is one [`Block`]. A block is built in memory from the records, and never merged. So a very
//! large segment has several, each for a range of its relations and with numbers of its own.

mod block;
mod build;
mod dictionary;

pub use block::{Block, Entry, Way, malformed};
pub use dictionary::Dictionary;

use crate::engine::encoding::{Decoder, put_varint};
use crate::engine::log::{Log, NodeRecord};
use crate::engine::model::{NodeId, link_list};
use crate::engine::page::{Extents, PageIndex, PageWriter, Pages};
use crate::error::{Checked, Result};
use build::BlockBuilder;

/// The most relations in a block. Each takes 41 bytes of the heap while that is built.
pub const MOST_IN_BLOCK: usize = 1 << 21;

/// A node with two links or more, as a step from the first link's dwitlit id to the second's.
#[derive(Clone, Copy, Hash)]
pub struct Relation<'a> {
    pub id: NodeId,
    pub label: &'a [u8],
    pub ends: [&'a [u8]; 2],
    /// Whether the links at both ends are specific.
    pub is_specific: bool,
}

impl<'a> Relation<'a> {
    /// `None` for a node that is no relation.
    #[inline]
    pub fn of(record: &NodeRecord<'a>, log: &'a Log) -> Checked<Option<Self>> {
        if record.link_count < 2 {
            return Ok(None);
        }
        let packed = record.packed_links(log)?;
        let mut position = link_list::Position::start(record.id, packed);
        Ok(position.next(packed).zip(position.next(packed)).map(|(from, to)| Self {
            id: record.id,
            label: record.dwitlit_id,
            ends: [from.0, to.0],
            is_specific: from.1.is_some() && to.1.is_some(),
        }))
    }
}

/// The relations among a range of nodes.
#[derive(Clone, Debug)]
pub struct RelationIndex {
    /// Its pages are its own, so that it can be built beside its segment's trees.
    pub extents: Extents,
    /// By rising ids.
    pub blocks: Vec<Block>,
    /// The pages, if a query has built them for itself.
    memory: Option<Vec<u8>>,
}

impl RelationIndex {
    /// Indexes `relations`, whose ids must rise. The caller fills in where the extents start.
    pub fn write<'a>(
        mut out: PageWriter<'_>,
        relations: impl Iterator<Item = Checked<Relation<'a>>>,
        most_in_block: usize,
    ) -> Result<Self> {
        let (mut blocks, mut builder) = (Vec::new(), BlockBuilder::default());
        for relation in relations {
            builder.add(relation?);
            if builder.is_full(most_in_block) {
                blocks.extend(std::mem::take(&mut builder).write(&mut out)?);
            }
        }
        blocks.extend(builder.write(&mut out)?);
        if out.is_in_memory() {
            let (bytes, extents) = out.into_memory();
            return Ok(Self { extents, blocks, memory: Some(bytes) });
        }
        Ok(Self { extents: out.finish()?, blocks, memory: None })
    }

    /// How many relations it has.
    pub fn relations(&self) -> u64 {
        self.blocks.iter().map(|block| u64::from(block.len)).sum()
    }

    #[inline]
    pub fn pages<'a>(&'a self, log: &'a Log) -> Pages<'a> {
        match &self.memory {
            Some(bytes) => Pages::in_memory(bytes, &self.extents),
            None => Pages::in_file(&log.stored, &self.extents),
        }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        self.extents.encode(out);
        put_varint(out, self.blocks.len() as u64);
        self.blocks.iter().for_each(|block| block.encode(out));
    }

    /// `first` and `last` are the outer ids of its segment.
    pub fn decode(input: &mut Decoder<'_>, (first, last): (NodeId, NodeId)) -> Option<Self> {
        let extents = Extents::decode(input)?;
        let (mut next_page, mut lowest) = (PageIndex(0), first);
        let blocks = input.list(|input| {
            let block = Block::decode(input, &mut next_page)?;
            // Tying its counts to real pages bounds the work on a block by the size of the file.
            let fits = next_page.0 <= extents.page_count;
            let is_in_order = lowest <= block.first_id && block.last_id <= last;
            lowest = NodeId(block.last_id.0 + 1);
            (fits && is_in_order).then_some(block)
        })?;
        Some(Self { extents, blocks, memory: None })
    }
}
