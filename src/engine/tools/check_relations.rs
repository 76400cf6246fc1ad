//! Verifying a segment's index of relations against the nodes.
//!
//! The steps in its rows and those that the records give are compared by a sum of their hashes under
//! a random key, which takes no memory and no order.

use std::hash::{BuildHasher, RandomState};

use crate::engine::index::Segment;
use crate::engine::index::relations::{Block, Dictionary, Relation, RelationIndex, Way, malformed};
use crate::engine::model::dwitlit_id;
use crate::engine::page::Pages;
use crate::engine::state::State;
use crate::error::Checked;

/// The records are compared only if `has_sound_nodes`, since otherwise they would merely repeat
/// their damage.
pub fn verify(
    state: &State,
    segment: &Segment,
    index: &RelationIndex,
    has_sound_nodes: bool,
) -> Checked<()> {
    let (hasher, pages, mut sum) = (RandomState::new(), index.pages(&state.log), 0u64);
    for block in &index.blocks {
        verify_dictionary(&pages, &block.names)?;
        verify_dictionary(&pages, &block.labels)?;
        for way in Way::BOTH {
            walk_rows(&pages, block, way, |relation| {
                // The index may or may not have a relation that has been removed.
                let location = state.locate(relation.id)?.ok_or_else(|| malformed(&pages))?;
                if !state.is_removed_at(location)? {
                    sum = sum.wrapping_add(hasher.hash_one((way, relation)));
                }
                Ok(())
            })?;
        }
    }
    if !has_sound_nodes {
        return Ok(());
    }
    for placed in segment.nodes(&state.log) {
        if let Some(live) = state.live(placed?.0)?
            && let Some(relation) = Relation::of(&live.record, &state.log)?
        {
            sum = Way::BOTH
                .iter()
                .fold(sum, |sum, way| sum.wrapping_sub(hasher.hash_one((way, relation))));
        }
    }
    match sum {
        0 => Ok(()),
        _ => {
            Err(pages.damage("an index of relations differs from its nodes; a compaction mends it"))
        }
    }
}

fn verify_dictionary(pages: &Pages<'_>, dictionary: &Dictionary) -> Checked<()> {
    let mut last = &[][..];
    for number in 0..dictionary.len {
        let name = dictionary.get(pages, number)?;
        if name <= last || !dwitlit_id::is_valid(name) {
            return Err(malformed(pages));
        }
        last = name;
    }
    Ok(())
}

/// Passes `each` the relation of every entry in one direction, and verifies their order.
fn walk_rows<'a>(
    pages: &Pages<'a>,
    block: &Block,
    way: Way,
    mut each: impl FnMut(Relation<'a>) -> Checked<()>,
) -> Checked<()> {
    for near in 0..block.names.len {
        let (name, mut last) = (block.names.get(pages, near)?, None);
        block.scan(pages, way, block.row(pages, way, near)?, |entry| {
            if last.replace(entry) >= Some(entry) {
                return Err(malformed(pages));
            }
            each(Relation {
                id: entry.relation,
                label: block.labels.get(pages, entry.label)?,
                ends: way.orient([name, block.names.get(pages, entry.far)?]),
                is_specific: entry.is_specific,
            })?;
            Ok(true)
        })?;
    }
    Ok(())
}
