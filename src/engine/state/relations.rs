//! Reading a state's nodes as relations, and deciding whether to index those.

use std::collections::HashMap;
use std::ops::Range;

use super::State;
use crate::engine::index::relations::Relation;
use crate::engine::index::{Ordinal, Probe};
use crate::error::{Checked, Damage};

impl State {
    /// The relations that exist among these node records, by rising id.
    pub fn relations(
        &self,
        ordinals: Range<Ordinal>,
    ) -> impl Iterator<Item = Checked<Relation<'_>>> {
        let may_have_some = |range: &Range<Ordinal>| !range.is_empty() && self.counts.links >= 2;
        // A merge need not read the records of a segment that is known to have none.
        let segments = self.segments.iter().filter(|segment| {
            segment.relations.as_ref().is_none_or(|index| !index.blocks.is_empty())
        });
        let parts = segments.map(|segment| segment.first_ordinal..segment.end_ordinal());
        let parts = parts.chain([self.tail.first_ordinal..self.end_ordinal()]);
        let mut last = None;
        parts
            .map(move |part| part.start.max(ordinals.start)..part.end.min(ordinals.end))
            .filter(may_have_some)
            .flat_map(|part| part.start.0..part.end.0)
            .filter_map(|ordinal| self.relation_at(Ordinal(ordinal)).transpose())
            .map(move |relation| {
                let relation = relation?;
                if last.replace(relation.id) >= Some(relation.id) {
                    return Err(Damage::at(
                        self.commit.end,
                        "internal ids are indexed out of order",
                    ));
                }
                Ok(relation)
            })
    }

    #[inline]
    fn relation_at(&self, ordinal: Ordinal) -> Checked<Option<Relation<'_>>> {
        self.check_cancel()?;
        let Some(location) = self.location_at(ordinal)? else { return Ok(None) };
        if self.has_removed_nodes() && self.is_removed_at(location)? {
            return Ok(None);
        }
        Relation::of(&self.record(location)?, &self.log)
    }

    /// Whether to index the relations among these node records, judging by a sample.
    ///
    /// Every node with two links counts as a relation, even a document that cites two others. Such
    /// nodes have names of their own rather than a label that many share, and nobody walks by
    /// them. Where they are many and shared labels are few, an index would only slow the writer.
    pub fn has_relations_worth_indexing(&self, ordinals: Range<Ordinal>) -> Checked<bool> {
        const SAMPLE: u64 = 512;
        /// A label that the sample has this often is shared.
        const SHARED: u64 = 3;
        let len = ordinals.end.0 - ordinals.start.0;
        let (sample, mut labels) = (len.min(SAMPLE), HashMap::<_, u64>::new());
        for number in 0..sample {
            // Nodes of several kinds may come in turns, so the sample is not evenly spaced.
            let jitter = u64::from(Probe::of(&number.to_le_bytes()).short()) % (len / sample);
            let ordinal = Ordinal(ordinals.start.0 + number * len / sample + jitter);
            if let Some(relation) = self.relation_at(ordinal)? {
                *labels.entry(relation.label).or_default() += 1;
            }
        }
        let shared: u64 = labels.values().filter(|&&count| count >= SHARED).sum();
        let others = labels.values().sum::<u64>() - shared;
        Ok(others * 4 <= sample || shared * 32 >= sample)
    }
}
