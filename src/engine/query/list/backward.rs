//! Reading a list's sources from the highest down, those of removed nodes included.
//!
//! A chunk can only be decoded from its start. So it is decoded whole, and given out from its end.

use super::Source;
use crate::engine::index::Posting;
use crate::engine::model::NodeId;
use crate::engine::query::Parts;
use crate::engine::state::State;
use crate::error::Checked;

#[derive(Default)]
pub struct Backward {
    /// The sources in the current chunk, without those that have been passed.
    decoded: Vec<NodeId>,
}

impl Backward {
    /// The highest source that is `id` or lower. Calls must not increase `id`.
    pub fn last_until(
        &mut self,
        state: &State,
        Source { parts, key, lowest }: &Source<impl Parts>,
        id: NodeId,
    ) -> Checked<Option<NodeId>> {
        state.check_cancel()?;
        while self.decoded.pop_if(|source| *source > id).is_some() {}
        for part in (0..parts.count(state)).rev() {
            let Some((first, last)) = parts.ids(state, part) else { break };
            if !self.decoded.is_empty() || last < *lowest {
                break;
            }
            if first <= id
                && let Some(index) = parts.index(state, part)?
            {
                for posting in index.postings(index.chunk_until(key, Posting::last_of(id))?) {
                    self.decoded.extend(Some(posting?.source).filter(|&source| source <= id));
                }
            }
        }
        Ok(self.decoded.last().copied())
    }
}
