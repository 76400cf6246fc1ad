//! Counts and sizes, from running totals.

use crate::engine::log::ledger::Ledger;
use crate::engine::model::NodeId;
use crate::engine::state::State;
use crate::engine::storage::PAGE_SIZE;

/// What [`stats`](crate::Readable::stats) gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// How many nodes exist.
    pub nodes: u64,
    /// How many of them are confirmed.
    pub confirmed_nodes: u64,
    /// How many general links they hold.
    pub general_links: u64,
    /// How many specific links they hold.
    pub specific_links: u64,
    /// The internal id that the next new node will get.
    pub next_id: NodeId,
    /// The length of the file. What was rolled back counts, though it takes no space on the disk.
    pub file_bytes: u64,
    /// An estimate of what compaction would free. It runs high if removed nodes shared their data
    /// with nodes that remain.
    pub reclaimable_bytes: u64,
}

impl Stats {
    pub(super) fn of(state: &State) -> Self {
        let (counts, file_bytes) = (state.counts, state.log.end().0);
        // The indexes are assumed to keep their present size per node.
        let user_trees = state.indexes.iter().flat_map(|index| index.trees.iter());
        let segments = state.segments.iter().flat_map(|segment| segment.all_extents());
        let extents = segments.chain(user_trees.map(|it| &it.extents));
        // Each extent starts on a page of its own.
        let pages: u64 = extents.map(|it| it.page_count + it.starts.len() as u64).sum();
        let per_node = (pages * PAGE_SIZE as u64) as f64 / state.tail.first_ordinal.0.max(1) as f64;
        // The header, the ledger, one checkpoint and one commit.
        let frame = state.commit.checkpoint.and_then(|offset| state.log.frame(offset).ok());
        let ledger = Ledger::head(&state.log)
            .ok()
            .flatten()
            .map_or(0, |(_, len)| len.saturating_add(len / 1024));
        let fixed = ledger.min(file_bytes) + 256 + frame.map_or(0, |frame| frame.body.len() as u64);
        let needed = counts
            .bytes
            .saturating_add((per_node * counts.nodes as f64) as u64)
            .saturating_add(fixed);
        // A file with one commit is as compaction leaves it.
        let needed = if state.commit.previous.is_none() { file_bytes } else { needed };
        Self {
            nodes: counts.nodes,
            confirmed_nodes: counts.confirmed,
            general_links: counts.links.saturating_sub(counts.specific_links),
            specific_links: counts.specific_links,
            next_id: state.next_id,
            file_bytes,
            reclaimable_bytes: file_bytes.saturating_sub(needed),
        }
    }
}
