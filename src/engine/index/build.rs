//! Building indexes from node records, by sorting.

use bytemuck::Zeroable;

use super::names::{NameList, grouped};
use super::tree::TreeWriter;
use super::{IndexKind, Key, Posting, Segment, Shortcut, Tail, Tree};
use crate::engine::encoding::padded;
use crate::engine::log::{Log, NodeRecord};
use crate::engine::model::{HashKey, NodeId};
use crate::engine::page::PageWriter;
use crate::engine::storage::prefer_huge_pages;
use crate::error::{Checked, Result};

/// Seals the whole tail into a segment, whose trees have the nodes that pass `keep`. `None` if the
/// tail has no nodes.
pub fn seal(
    out: PageWriter<'_>,
    log: &Log,
    tail: &Tail,
    shortcut: Shortcut,
    keep: impl Fn(NodeId) -> Checked<bool>,
) -> Result<Option<Segment>> {
    let placed = || (0..tail.len()).map(|slot| tail.get(slot));
    let mut entries = Entries::new(log, &IndexKind::ALL);
    for (slot, (id, offset)) in placed().enumerate() {
        if keep(id)? {
            entries.add(&log.node(offset)?, tail.hash_key(slot))?;
        }
    }
    let write_tree =
        |out: &mut PageWriter<'_>, kind, base| entries.write(out, kind, base, shortcut);
    Segment::write(out, tail.first_ordinal, || placed().map(Ok), write_tree)
}

/// What some nodes have in some indexes, gathered in one pass over their records.
pub struct Entries<'a> {
    log: &'a Log,
    kinds: &'a [IndexKind],
    ids: Vec<NodeId>,
    /// By kind. A kind's keys are all dwitlit ids, or all numbers.
    names: [(NameList<'a>, Vec<Source>); IndexKind::ALL.len()],
    numbers: [Vec<(u64, Source)>; IndexKind::ALL.len()],
}

/// A posting in half the space, whose node is a position among the ids.
#[derive(Clone, Copy, Zeroable, PartialEq, Eq, PartialOrd, Ord)]
struct Source {
    node: u32,
    link_index: u32,
}

impl<'a> Entries<'a> {
    pub fn new(log: &'a Log, kinds: &'a [IndexKind]) -> Self {
        let (ids, names, numbers) = Default::default();
        Self { log, kinds, ids, names, numbers }
    }

    /// Adds a node whose id is above all so far.
    #[inline]
    pub fn add(&mut self, record: &NodeRecord<'a>, hash: HashKey) -> Checked<()> {
        let node = self.ids.len() as u32;
        self.ids.push(record.id);
        IndexKind::entries(self.kinds, record, hash, self.log, |kind, key, posting| {
            let source = Source { node, link_index: posting.link_index };
            match key {
                Key::Text(name) => {
                    let (names, sources) = &mut self.names[kind as usize];
                    names.push(name);
                    sources.push(source);
                }
                key => self.numbers[kind as usize].push((u64::from_be_bytes(padded(&key)), source)),
            }
        })
    }

    /// Builds one of the indexes. No node's id is below `base`.
    pub fn write(
        &mut self,
        out: &mut PageWriter<'_>,
        kind: IndexKind,
        base: NodeId,
        shortcut: Shortcut,
    ) -> Result<Option<Tree>> {
        let (names, sources) = std::mem::take(&mut self.names[kind as usize]);
        if !sources.is_empty() {
            let (names, ranks) = names.finish();
            let mut writer = TreeWriter::new(kind, base, names.len().into(), shortcut);
            let (lists, starts) =
                grouped(names.len(), ranks.iter().copied().zip(sources.iter().copied()));
            for (name, list) in names.iter().zip(starts.windows(2)) {
                writer.start_list(out, name)?;
                let list = &lists[list[0] as usize..list[1] as usize];
                list.iter().try_for_each(|&source| writer.push(out, self.posting(source)))?;
            }
            return writer.finish(out);
        }
        let numbers = std::mem::take(&mut self.numbers[kind as usize]);
        let mut writer = TreeWriter::new(kind, base, numbers.len() as u64, shortcut);
        let key_len = if kind.has_link_index() { size_of::<u64>() } else { size_of::<HashKey>() };
        for list in sorted(numbers).chunk_by(|a, b| a.0 == b.0) {
            writer.start_list(out, &list[0].0.to_be_bytes()[..key_len])?;
            list.iter().try_for_each(|&(_, source)| writer.push(out, self.posting(source)))?;
        }
        writer.finish(out)
    }

    #[inline]
    fn posting(&self, Source { node, link_index }: Source) -> Posting {
        // Ids mostly have no gaps, and then need not be waited for.
        let (first, last) = (self.ids[0].0, self.ids[self.ids.len() - 1].0);
        let is_dense = last.wrapping_sub(first) == self.ids.len() as u64 - 1;
        let source =
            if is_dense { NodeId(first + u64::from(node)) } else { self.ids[node as usize] };
        Posting { source, link_index }
    }
}

/// Sorts by key and otherwise keeps the order, with one pass for each digit in which keys differ.
fn sorted(mut entries: Vec<(u64, Source)>) -> Vec<(u64, Source)> {
    const DIGIT_BITS: usize = 10;
    const FEW: usize = 256;
    if entries.len() < FEW {
        entries.sort_unstable();
        return entries;
    }
    let differing = entries.iter().fold(0, |bits, entry| bits | (entry.0 ^ entries[0].0));
    let mut spare = bytemuck::zeroed_vec(entries.len());
    prefer_huge_pages(&spare);
    for shift in (differing.trailing_zeros()..64 - differing.leading_zeros()).step_by(DIGIT_BITS) {
        let digit = |key: u64| (key >> shift) as usize % (1 << DIGIT_BITS);
        let mut starts = [0; 1 << DIGIT_BITS];
        entries.iter().for_each(|entry| starts[digit(entry.0)] += 1);
        starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for &entry in &entries {
            spare[starts[digit(entry.0)]] = entry;
            starts[digit(entry.0)] += 1;
        }
        std::mem::swap(&mut entries, &mut spare);
    }
    entries
}
