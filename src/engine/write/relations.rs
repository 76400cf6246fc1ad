//! Building the index of relations, for a seal, a merge or a compaction.

use std::ops::Range;

use super::Tuning;
use crate::engine::index::Ordinal;
use crate::engine::index::relations::RelationIndex;
use crate::engine::page::PageWriter;
use crate::engine::state::State;
use crate::error::{Error, Result};

/// Indexes the relations among these node records, if that is worth it.
pub fn index(
    out: PageWriter<'_>,
    state: &State,
    ordinals: Range<Ordinal>,
    tuning: Tuning,
) -> Result<Option<RelationIndex>> {
    if state.has_relations_worth_indexing(ordinals.clone()) != Ok(true) {
        return Ok(None);
    }
    match RelationIndex::write(out, state.relations(ordinals), tuning.block_relations) {
        // A merge reads no other records, and one that is damaged must not stop all writing.
        Err(Error::Corrupt { .. }) => Ok(None),
        index => index.map(Some),
    }
}
