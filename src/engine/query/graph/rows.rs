//! Taking steps from the rows of one block.

use std::ops::Range;
use std::sync::Arc;

use super::numbering::{Matching, Numbering, Sides};
use super::{Gathering, MANY, Portion, Step, Vertex};
use crate::engine::index::relations::{Block, Entry, Relation, RelationIndex, Way};
use crate::engine::page::Pages;
use crate::engine::query::walk::has_label;
use crate::engine::state::State;
use crate::error::Checked;

/// A row up to this long is read whole, which is quicker than seeking the labels in it.
const SHORT_ROW: usize = 64;

/// Which relations a graph has.
#[derive(Default)]
pub struct Selection {
    /// One that ends in `*` is a prefix.
    pub labels: Vec<String>,
    pub is_specific: bool,
}

impl Selection {
    #[inline]
    pub fn has(&self, relation: &Relation<'_>) -> bool {
        (relation.is_specific || !self.is_specific)
            && self.labels.iter().any(|label| has_label(relation.label, label))
    }

    /// The numbers that its labels have in a block, in rising ranges that do not overlap.
    fn numbers(&self, pages: &Pages<'_>, block: &Block) -> Checked<Vec<Range<u32>>> {
        let mut ranges = Vec::new();
        for label in &self.labels {
            ranges.push(match label.strip_suffix('*') {
                Some(prefix) => block.labels.starting_with(pages, prefix.as_bytes())?,
                None => block.labels.find(pages, label.as_bytes())?.map_or(0..0, |it| it..it + 1),
            });
        }
        ranges.retain(|range| !range.is_empty());
        ranges.sort_unstable_by_key(|range| range.start);
        ranges.dedup_by(|next, kept| {
            let touches = next.start <= kept.end;
            if touches {
                kept.end = kept.end.max(next.end);
            }
            touches
        });
        Ok(ranges)
    }
}

/// A block that has some of a graph's labels.
pub struct Indexed {
    index: Arc<RelationIndex>,
    pub block: Block,
    labels: Vec<Range<u32>>,
    is_specific: bool,
    /// Whether all of the block's relations are selected.
    has_all: bool,
    /// `None` for the primary block, whose numbers are the graph's.
    matching: Option<Matching>,
}

impl Indexed {
    /// `None` if the block has none of the labels.
    pub fn new(
        state: &State,
        index: &Arc<RelationIndex>,
        block: &Block,
        selection: &Selection,
    ) -> Checked<Option<Self>> {
        let labels = selection.numbers(&index.pages(&state.log), block)?;
        Ok((!labels.is_empty()).then(|| Self {
            index: Arc::clone(index),
            block: block.clone(),
            has_all: !selection.is_specific && labels[0] == (0..block.labels.len),
            labels,
            is_specific: selection.is_specific,
            matching: Some(Matching::default()),
        }))
    }

    /// Gives the numbering in which this block's names keep their numbers.
    pub fn make_primary(&mut self) -> Numbering {
        self.matching = None;
        Numbering::new(Arc::clone(&self.index), self.block.names)
    }

    /// The label of a step that was found in this block. `None` for any other step.
    #[cfg(feature = "sql")]
    pub fn label<'a>(&'a self, state: &'a State, step: Step) -> Option<Checked<&'a [u8]>> {
        let is_own = (self.block.first_id..=self.block.last_id).contains(&step.relation);
        let number = step.label.filter(|_| is_own)?;
        Some(self.block.labels.get(&self.index.pages(&state.log), number))
    }

    pub fn match_all(&mut self, state: &State, numbering: &mut Numbering) -> Checked<()> {
        let pages = &self.index.pages(&state.log);
        let mut sides = Sides { state, pages, names: &self.block.names, numbering };
        self.matching.as_mut().map_or(Ok(()), |matching| matching.complete(&mut sides))
    }

    #[inline]
    pub fn prefetch(&self, state: &State, vertex: Vertex, ways: &[Way], is_first: bool) {
        let number = match &self.matching {
            Some(matching) => matching.known_number(vertex),
            None => Some(vertex.0).filter(|&number| number < self.block.names.len),
        };
        let (Some(number), pages) = (number, self.index.pages(&state.log)) else { return };
        for &way in ways {
            if is_first {
                self.block.prefetch_start(&pages, way, number);
            } else {
                self.block.prefetch_row(&pages, way, number);
            }
        }
    }

    #[inline]
    pub(super) fn gather(
        &mut self,
        state: &State,
        numbering: &mut Numbering,
        vertex: Vertex,
        ways: &[Way],
        out: &mut Gathering<'_>,
    ) -> Checked<()> {
        let pages = &self.index.pages(&state.log);
        let mut sides = Sides { state, pages, names: &self.block.names, numbering };
        let number = match &mut self.matching {
            Some(matching) => matching.number(&mut sides, vertex)?,
            None => Some(vertex.0).filter(|&number| number < self.block.names.len),
        };
        let (Some(number), first_new) = (number, out.steps.len()) else { return Ok(()) };
        for &way in ways {
            let row = self.block.row(pages, way, number)?;
            if row.len() <= SHORT_ROW {
                self.read_short_row(state, pages, way, row, out)?;
            } else {
                self.read_long_row(state, pages, way, row, out)?;
            }
        }
        if let Some(matching) = &mut self.matching {
            for step in &mut out.steps[first_new..] {
                step.far = matching.vertex(&mut sides, step.far.0)?;
            }
        }
        Ok(())
    }

    /// Whether its numbers are the graph's, and all its relations are selected.
    #[inline]
    pub fn is_whole(&self) -> bool {
        self.has_all && self.matching.is_none()
    }

    /// See [`Graph::steps_of_many`](super::Graph::steps_of_many).
    #[inline]
    pub(super) fn gather_many(
        &self,
        state: &State,
        vertices: &[Vertex],
        way: Way,
        steps: &mut Vec<Step>,
        mut take: impl FnMut(usize, &[Step]),
    ) -> Checked<usize> {
        let pages = &self.index.pages(&state.log);
        // Finding all the rows first lets their reads wait for memory side by side.
        let (mut rows, mut len) = ([const { 0..0 }; MANY], 0);
        for (row, &Vertex(number)) in rows.iter_mut().zip(vertices) {
            if number >= self.block.names.len {
                break;
            }
            *row = self.block.row(pages, way, number)?;
            if row.len() > Portion::FIRST.size {
                break;
            }
            self.block.prefetch_entries(pages, way, row.start);
            len += 1;
        }
        for (at, row) in rows.into_iter().take(len).enumerate() {
            steps.clear();
            self.block.scan(pages, way, row, |entry| {
                if state.still_exists(entry.relation)? {
                    steps.push(step(entry));
                }
                Ok(true)
            })?;
            if !steps.is_sorted_by_key(|step| step.relation) {
                steps.sort_by_key(|step| step.relation);
            }
            take(at, steps);
        }
        Ok(len)
    }

    #[inline]
    fn read_short_row(
        &self,
        state: &State,
        pages: &Pages<'_>,
        way: Way,
        row: Range<u32>,
        out: &mut Gathering<'_>,
    ) -> Checked<()> {
        // This is the usual case, in which no entry needs a check.
        if self.has_all && out.portion.from <= self.block.first_id && !state.has_removed_nodes() {
            return self.block.scan(pages, way, row, |entry| {
                out.steps.push(step(entry));
                Ok(true)
            });
        }
        self.block.scan(pages, way, row, |entry| {
            let is_wanted = entry.relation >= out.portion.from
                && (entry.is_specific || !self.is_specific)
                && self.labels.iter().any(|labels| labels.contains(&entry.label));
            if is_wanted { take(state, entry, out) } else { Ok(true) }
        })
    }

    /// Seeks each run of entries that agree in their label and in being specific.
    fn read_long_row(
        &self,
        state: &State,
        pages: &Pages<'_>,
        way: Way,
        row: Range<u32>,
        out: &mut Gathering<'_>,
    ) -> Checked<()> {
        let (block, kind) = (&self.block, |entry: Entry| (entry.label, entry.is_specific));
        for labels in &self.labels {
            let mut start = block.seek(pages, way, row.clone(), |it| it.label < labels.start)?;
            while start < row.end {
                state.check_cancel()?;
                let first = block.entry(pages, way, start)?;
                if first.label >= labels.end {
                    break;
                }
                let end =
                    block.seek(pages, way, start + 1..row.end, |it| kind(it) == kind(first))?;
                if first.is_specific || !self.is_specific {
                    let from =
                        block.seek(pages, way, start..end, |it| it.relation < out.portion.from)?;
                    let mut taken = 0;
                    block.scan(pages, way, from..end, |entry| {
                        let is_admitted = out.admits(entry.relation, taken);
                        taken += 1;
                        if is_admitted { take(state, entry, out) } else { Ok(false) }
                    })?;
                }
                start = end;
            }
        }
        Ok(())
    }
}

/// Its far end still has the block's number.
#[inline]
fn step(Entry { relation, far, label, .. }: Entry) -> Step {
    Step { relation, far: Vertex(far), label: Some(label) }
}

/// Adds an entry's step unless its relation has been removed.
#[inline]
fn take(state: &State, entry: Entry, out: &mut Gathering<'_>) -> Checked<bool> {
    if state.still_exists(entry.relation)? {
        out.steps.push(step(entry));
    }
    Ok(true)
}
