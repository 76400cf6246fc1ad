//! The database at one moment: a log, and the indexes over it.

mod cancel;
mod identity;
mod relations;
mod removed;
mod removed_ranges;
mod replay;
mod user_trees;

use std::sync::Arc;

pub use cancel::Cancel;
pub use identity::Identity;
#[cfg(test)]
pub use removed_ranges::steps_taken;
pub use removed_ranges::{Crossing, RemovedRanges, Sequence};
pub use user_trees::UserTrees;

use crate::engine::index::user::Catalog;
use crate::engine::index::{Checkpoint, Counts, Mark, Marks, Ordinal, Part, Placed, Segment, Tail};
use crate::engine::log::{CommitRecord, Log, NodeRecord, Update};
use crate::engine::model::{NodeId, dwitlit_id};
use crate::engine::storage::{Offset, prefetch};
use crate::error::{Checked, Damage, Error, Result};

/// How much of a record to ask for ahead, at its exact offset and at a guess.
const RECORD_BYTES: usize = 384;
const GUESSED_BYTES: usize = 384;

/// Everything that a read needs.
///
/// It is a value: a clone costs a few reference counts and is unaffected by changes to the
/// original. So a snapshot is a shared state, a transaction is a private one, a commit publishes
/// it, and a rollback drops it.
#[derive(Clone)]
pub struct State {
    pub log: Log,
    /// The last commit. A transaction's state has records past it.
    pub commit: CommitRecord,
    pub segments: Arc<Vec<Arc<Segment>>>,
    /// The indexes that users have defined.
    pub indexes: Catalog,
    /// Where the chain of import records starts.
    pub last_import: Option<Offset>,
    pub tail: Tail,
    pub marks: Marks,
    pub counts: Counts,
    pub next_id: NodeId,
    pub removed_ranges: Arc<RemovedRanges>,
    /// Only a reader's own copy of a state has one, never a draft or the published state.
    pub cancel: Option<Cancel>,
}

/// Where a node is, whether or not it has been removed.
#[derive(Clone, Copy)]
pub struct Location {
    pub id: NodeId,
    pub ordinal: Ordinal,
    pub offset: Offset,
}

/// A node that exists.
pub struct Live<'a> {
    pub record: NodeRecord<'a>,
    pub confirmed: bool,
}

impl State {
    /// How many node records there are, removed nodes included.
    #[inline]
    pub fn end_ordinal(&self) -> Ordinal {
        Ordinal(self.tail.first_ordinal.0 + self.tail.len() as u64)
    }

    #[inline]
    pub fn has_removed_nodes(&self) -> bool {
        self.counts.nodes != self.end_ordinal().0
    }

    /// The highest id that has a record.
    pub fn last_id(&self) -> Option<NodeId> {
        match self.tail.len().checked_sub(1) {
            Some(slot) => Some(self.tail.get(slot).0),
            None => self.segments.last().map(|segment| segment.last_id),
        }
    }

    /// The parts are numbered from the oldest.
    #[inline]
    pub fn part(&self, number: usize) -> Option<Part<'_>> {
        match self.segments.get(number) {
            Some(segment) => Some(Part::Sealed(segment)),
            None => {
                let run = self.tail.runs().get(number - self.segments.len())?;
                Some(Part::Unsealed(&self.tail, run))
            }
        }
    }

    #[inline]
    pub fn parts(&self) -> impl DoubleEndedIterator<Item = Part<'_>> {
        let runs = self.tail.runs().iter().map(|run| Part::Unsealed(&self.tail, run));
        self.segments.iter().map(|segment| Part::Sealed(segment)).chain(runs)
    }

    /// Every node record in order, removed nodes included.
    pub fn locations(&self) -> impl Iterator<Item = Checked<Location>> {
        let sealed = self.segments.iter().flat_map(|segment| segment.nodes(&self.log));
        let placed = sealed.chain((0..self.tail.len()).map(|slot| Ok(self.tail.get(slot))));
        placed
            .zip(0..)
            .map(|(placed, ordinal)| placed.map(|placed| Location::new(Ordinal(ordinal), placed)))
    }

    /// The first segment with an id that is `id` or higher.
    #[inline]
    fn segment_from(&self, id: NodeId) -> Option<&Segment> {
        self.segments
            .get(self.segments.partition_point(|segment| segment.last_id < id))
            .map(Arc::as_ref)
    }

    /// The first node record whose id is `id` or higher.
    #[inline]
    fn locate_from(&self, id: NodeId) -> Checked<Option<Location>> {
        if let Some(segment) = self.segment_from(id) {
            return self.in_segment(segment, segment.rank(&self.log, id)?).map(Some);
        }
        Ok(self.in_tail(self.tail.rank(id)? as usize))
    }

    /// The node record at `ordinal`.
    fn location_at(&self, ordinal: Ordinal) -> Checked<Option<Location>> {
        let number = self.segments.partition_point(|segment| segment.end_ordinal() <= ordinal);
        match self.segments.get(number) {
            Some(segment) => {
                self.in_segment(segment, ordinal.0 - segment.first_ordinal.0).map(Some)
            }
            None => Ok(self.in_tail((ordinal.0 - self.tail.first_ordinal.0) as usize)),
        }
    }

    #[inline]
    fn in_segment(&self, segment: &Segment, slot: u64) -> Checked<Location> {
        let placed = (segment.id_at(&self.log, slot)?, segment.offset_at(&self.log, slot)?);
        Ok(Location::new(Ordinal(segment.first_ordinal.0 + slot), placed))
    }

    #[inline]
    fn in_tail(&self, slot: usize) -> Option<Location> {
        let ordinal = Ordinal(self.tail.first_ordinal.0 + slot as u64);
        (slot < self.tail.len()).then(|| Location::new(ordinal, self.tail.get(slot)))
    }

    #[inline]
    pub fn locate(&self, id: NodeId) -> Checked<Option<Location>> {
        Ok(self.locate_from(id)?.filter(|location| location.id == id))
    }

    #[inline]
    pub fn record(&self, location: Location) -> Checked<NodeRecord<'_>> {
        let record = self.log.node(location.offset)?;
        if record.id != location.id {
            return Err(record.damage("an index leads to the wrong node's record"));
        }
        Ok(record)
    }

    #[inline]
    pub fn is_removed_at(&self, location: Location) -> Checked<bool> {
        Ok(self.marks.get(&self.log, location.ordinal)? == Mark::Removed)
    }

    #[inline]
    pub fn live_at(&self, location: Location) -> Checked<Option<Live<'_>>> {
        self.unless_removed(location, self.record(location)?)
    }

    #[inline]
    fn unless_removed<'a>(
        &self,
        at: Location,
        record: NodeRecord<'a>,
    ) -> Checked<Option<Live<'a>>> {
        let mark = self.marks.get(&self.log, at.ordinal)?;
        Ok(mark.flag(record.confirmed).map(|confirmed| Live { record, confirmed }))
    }

    /// The first of two steps that load what [`live`](Self::live) reads. That one reports any damage.
    #[inline]
    pub fn prefetch_place(&self, id: NodeId) {
        if let Some(segment) = self.segment_from(id) {
            segment.prefetch_place(&self.log, id);
        }
    }

    /// Both steps at once, as far as a guess allows, for a read that cannot wait between them.
    #[inline]
    pub fn prefetch_guess(&self, id: NodeId) {
        if let Some(segment) = self.segment_from(id) {
            segment.prefetch_place(&self.log, id);
            if let Some(offset) = segment.guess_offset(&self.log, id) {
                let bytes = self.log.bytes_from(offset);
                prefetch(&bytes[..bytes.len().min(GUESSED_BYTES)]);
            }
        }
    }

    #[inline]
    pub fn prefetch_node(&self, id: NodeId) {
        if let Ok(Some(location)) = self.locate(id) {
            self.log.stored.request(location.offset);
            self.prefetch_record(location);
        }
    }

    /// Starts loading a typical record's worth of bytes.
    #[inline]
    pub fn prefetch_record(&self, location: Location) {
        let bytes = self.log.bytes_from(location.offset);
        prefetch(&bytes[..bytes.len().min(RECORD_BYTES)]);
    }

    #[inline]
    pub fn live(&self, id: NodeId) -> Checked<Option<Live<'_>>> {
        self.locate(id)?.map_or(Ok(None), |location| self.live_at(location))
    }

    /// The dwitlit id of a node that must exist.
    #[inline]
    pub fn name_of(&self, id: NodeId) -> Result<&str> {
        Ok(dwitlit_id::as_text(self.live(id)?.ok_or(Error::NoSuchNode { id })?.record.dwitlit_id))
    }

    /// Whether a node exists, without reading its record or even where that is.
    #[inline]
    pub fn exists(&self, id: NodeId) -> Checked<bool> {
        let location = match self.segment_from(id) {
            Some(segment) => {
                let slot = segment.rank(&self.log, id)?;
                Some((segment.id_at(&self.log, slot)?, Ordinal(segment.first_ordinal.0 + slot)))
            }
            None => self.in_tail(self.tail.rank(id)? as usize).map(|at| (at.id, at.ordinal)),
        };
        match location {
            Some((found, ordinal)) if found == id => {
                Ok(self.marks.get(&self.log, ordinal)? != Mark::Removed)
            }
            _ => Ok(false),
        }
    }

    /// Whether a node that an index names still exists. A tree keeps those removed after it was built.
    #[inline]
    pub fn still_exists(&self, id: NodeId) -> Checked<bool> {
        if self.has_removed_nodes() { self.exists(id) } else { Ok(true) }
    }

    /// Takes in a node record. Writing and replaying both come through here.
    #[inline]
    pub fn apply_node(&mut self, node: &NodeRecord<'_>) {
        self.tail.push(node, &self.log, &self.indexes);
        self.counts.adjust(node, node.confirmed, u64::saturating_add);
        self.next_id = self.next_id.max(NodeId(node.id.0 + 1));
    }

    /// Takes in the flag or removal record at `offset`. A flag record always flips its flag.
    pub fn apply_update(&mut self, update: Update, offset: Offset) -> Checked<()> {
        let unknown = Damage::at(offset, "a record changes a node that does not exist");
        let location = self.locate(update.id)?.ok_or(unknown)?;
        let mut counts = self.counts;
        if update.removed {
            counts.adjust(&self.record(location)?, update.confirmed, u64::saturating_sub);
        } else {
            let step = if update.confirmed { 1 } else { -1 };
            counts.confirmed = counts.confirmed.saturating_add_signed(step);
        }
        self.counts = counts;
        self.marks.set(location.ordinal, Mark::after(update));
        self.tail.backlog.changes += 1;
        Ok(())
    }

    /// Takes in the import record at `offset`.
    pub fn apply_import(&mut self, offset: Offset) {
        self.last_import = Some(offset);
        self.tail.backlog.changes += 1;
    }

    /// The checkpoint for this state, whose marks must have been written.
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            previous_commit: Some(self.commit.end),
            // Opening need not step through what lies between the last node and here.
            tail_start: if self.tail.len() == 0 { self.log.end() } else { self.tail.start },
            next_id: self.next_id,
            counts: self.counts,
            marks: self.marks.pages.to_vec(),
            segments: self.segments.to_vec(),
            indexes: self.indexes.clone(),
            last_import: self.last_import,
        }
    }
}

impl Location {
    #[inline]
    fn new(ordinal: Ordinal, (id, offset): Placed) -> Self {
        Self { id, ordinal, offset }
    }
}
