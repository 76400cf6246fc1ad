//! Finding a node that is being set again by its dwitlit id, without hashing it.
//!
//! Duplicates come in runs, as when a file is imported again. Hashing one means reading each of its
//! targets first, and the hash index then leads to its record. Its dwitlit id leads there at once,
//! and equal links need no check, since a node that exists keeps its targets in existence. This is
//! only a short cut: whatever it does not find goes the usual way.
//!
//! The benchmark's row for inserting a duplicate needs this.

use super::NewNode;
use crate::engine::index::{IndexKind, Probe};
use crate::engine::log::NodeRecord;
use crate::engine::model::Preimage;
use crate::engine::state::{Live, State};
use crate::error::Checked;

/// A dwitlit id with more nodes than this in one segment is no short cut.
const MOST_NAMESAKES: usize = 8;

/// A sealed node that equals `node`, if one is quick to find.
pub fn find<'a>(state: &'a State, node: NewNode<'_>) -> Checked<Option<Live<'a>>> {
    if node.data.len() > Preimage::SMALL_DATA {
        return Ok(None);
    }
    let (key, log) = (node.dwitlit_id.as_bytes(), &state.log);
    let (probe, lowest) = (Probe::of(key), node.lowest_id());
    let segments = state.segments.iter().filter(|segment| segment.last_id >= lowest);
    for index in segments.filter_map(|segment| segment.index(log, IndexKind::DwitlitId)) {
        let chunk = index.first_chunk(key, probe)?;
        let namesakes = || {
            let sources = index.postings(chunk).flatten().map(|posting| posting.source);
            sources.filter(|&source| source >= lowest)
        };
        if namesakes().nth(MOST_NAMESAKES).is_some() {
            return Ok(None);
        }
        namesakes().for_each(|id| state.prefetch_guess(id));
        for id in namesakes() {
            if let Some(live) = state.live(id)?
                && is_equal(state, &live.record, node)?
            {
                return Ok(Some(live));
            }
        }
    }
    Ok(None)
}

fn is_equal(state: &State, record: &NodeRecord<'_>, node: NewNode<'_>) -> Checked<bool> {
    Ok(record.link_count as usize == node.links.len()
        && record.shared_data().is_none()
        && record.data(&state.log)? == node.data
        && record.dwitlit_id == node.dwitlit_id.as_bytes()
        && record.links(&state.log)?.zip(node.links).all(|(held, link)| held == *link))
}
