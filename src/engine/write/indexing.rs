//! When jobs start, and how their output is paced into the file.
//!
//! A job's pages are of no use until all are in the file, so the rules here see to it that jobs
//! which begin also end. A rollback ends only those that its own transaction began, and a writer
//! does not begin again and again what earlier ones died in the middle of.

use std::ops::Range;
use std::sync::Arc;

use super::Writer;
use super::jobs::{Job, Output, Patience, Placement, Plan, Task};
use super::recent::Recent;
use super::tuning::IMPORT_TAIL;
use super::warmer::Warmer;
use crate::engine::index::merge::Policy;
use crate::engine::index::user::Catalog;
use crate::engine::index::{Backlog, Shortcut};
use crate::engine::state::State;
use crate::engine::storage::{Offset, PAGE_SIZE};
use crate::error::Result;

/// A transaction with this many changes is a part of a load.
const LOADING: u64 = 1000;

/// At most one job of each kind runs at a time.
#[derive(Clone, Copy)]
enum Slot {
    Seal,
    Merge,
}

#[derive(Default)]
pub struct Jobs {
    seal: Option<Job>,
    merge: Option<Job>,
    /// Earlier transactions' jobs that finished during the open one. A rollback takes their
    /// segments out again, and the next transaction puts them back.
    installed: Vec<Job>,
    /// Whether the segments have changed since a merge was last considered.
    segments_changed: bool,
    pub warmer: Warmer,
}

impl Jobs {
    fn slot(&mut self, slot: Slot) -> &mut Option<Job> {
        match slot {
            Slot::Seal => &mut self.seal,
            Slot::Merge => &mut self.merge,
        }
    }

    fn insert(&mut self, job: Job) {
        let slot = if matches!(job.task, Task::Seal(_)) { Slot::Seal } else { Slot::Merge };
        *self.slot(slot) = Some(job);
    }

    pub fn commit(&mut self) {
        self.installed.clear();
        self.warmer.is_provisional = false;
        for job in self.seal.iter_mut().chain(&mut self.merge) {
            job.is_provisional = false;
        }
    }

    pub fn roll_back(&mut self) {
        if self.warmer.is_provisional {
            self.warmer = Warmer::default();
        }
        self.seal.take_if(|job| job.is_provisional);
        self.segments_changed |= self.merge.take_if(|job| job.is_provisional).is_some();
        for job in std::mem::take(&mut self.installed) {
            self.insert(job);
        }
    }

    /// The records from `start` on that hold the pages of running jobs, in order.
    pub fn placed_since(&self, start: Offset) -> Vec<Range<Offset>> {
        let placed = self.seal.iter().chain(&self.merge).flat_map(|job| &job.placed);
        let mut records: Vec<_> = placed
            .map(|(_, it)| it.record.clone())
            .filter(|record| record.start >= start)
            .collect();
        records.sort_unstable_by_key(|record| record.start);
        records
    }
}

impl Writer {
    /// Whether the tail is long enough that the open transaction must see to it now.
    #[inline]
    pub(super) fn tail_needs_attention(&self) -> bool {
        // A second tail may fill while the first is being sealed.
        let limit = if self.jobs.seal.is_some() { self.longest_tail() } else { self.full_tail() };
        self.tail_reaches(limit) && self.is_large()
    }

    #[inline]
    fn longest_tail(&self) -> Backlog {
        self.tuning.longest_tail(self.transaction.is_import)
    }

    /// A tail this long is sealed.
    #[inline]
    fn full_tail(&self) -> Backlog {
        let longest @ Backlog { changes, bytes } = self.longest_tail();
        // An import puts off its first seal, in the hope that this will be its only one.
        if self.transaction.is_import && !self.has_sealed() {
            longest
        } else {
            Backlog { changes: changes / 2, bytes: bytes / 2 }
        }
    }

    /// Whether any node of the open transaction is in a segment.
    #[inline]
    fn has_sealed(&self) -> bool {
        self.draft.tail.first_ordinal > self.head.end_ordinal()
    }

    /// Only a large transaction starts jobs before it commits. If it then rolls back, the work that
    /// is lost is in proportion to its own.
    pub(super) fn is_large(&self) -> bool {
        let written = self.draft.log.end().since(self.head.log.end());
        let to_index = self.draft.tail.backlog.bytes.saturating_sub(self.head.tail.backlog.bytes);
        let bytes = written.max(to_index);
        let doubled = Backlog { changes: self.transaction.changes * 2, bytes: bytes * 2 };
        doubled.reaches(self.tuning.full_tail)
    }

    pub(super) fn is_loading(&self) -> bool {
        self.transaction.changes >= LOADING
    }

    #[inline]
    fn tail_reaches(&self, limit: Backlog) -> bool {
        self.draft.tail.backlog.reaches(limit)
    }

    /// Appends some of the jobs' output.
    pub(super) fn serve_jobs(&mut self) -> Result<()> {
        self.hold_back_for_seal()?;
        if self.transaction.is_import && self.is_large() {
            let room = self.longest_tail().changes.min(IMPORT_TAIL);
            self.edit().0.tail.reserve(room as usize);
        }
        // Seals come first, since they bound the heap and the time to open. Merges may fall behind,
        // until there are so many segments that writing has to slow down to their pace.
        let (for_merge, haste) =
            if self.has_too_many_segments() { (Patience::Wait, 2) } else { (Patience::Poll, 1) };
        for _ in 0..haste * self.extents_earned() {
            if !(self.serve(Slot::Seal, Patience::Poll)? || self.serve(Slot::Merge, for_merge)?) {
                break;
            }
        }
        self.transaction.served = self.draft.log.end();
        Ok(())
    }

    fn has_too_many_segments(&self) -> bool {
        self.draft.segments.len() >= self.tuning.most_segments
    }

    /// Waits for the seal while a second tail is full.
    fn hold_back_for_seal(&mut self) -> Result<()> {
        if self.tail_reaches(self.longest_tail()) { self.finish(Slot::Seal) } else { Ok(()) }
    }

    /// A transaction carries twice as many bytes of pages as it has written itself, and at least
    /// one extent. That keeps up with any load, and keeps a small commit quick.
    fn extents_earned(&self) -> u64 {
        let extent_bytes = (PAGE_SIZE as u64) << self.tuning.extent_shift;
        1 + 2 * self.unserved_bytes() / extent_bytes
    }

    /// Takes one output from a job, and says whether there was one.
    fn serve(&mut self, slot: Slot, patience: Patience) -> Result<bool> {
        let job = self.jobs.slot(slot).take().filter(|job| !job.is_inherited());
        let Some(mut job) = job else { return Ok(false) };
        let served = match job.output(patience)? {
            None => Ok(false),
            Some(Output::Extent(lane, pages)) => match self.place(&pages) {
                Ok(placement) => {
                    job.placed.push((lane, placement));
                    Ok(true)
                }
                Err(error) => {
                    job.put_back(Output::Extent(lane, pages));
                    Err(error)
                }
            },
            Some(Output::Finished(product)) => {
                job.install(&product, self.edit().0);
                (self.transaction.needs_checkpoint, self.jobs.segments_changed) = (true, true);
                if !job.is_provisional {
                    job.put_back(Output::Finished(product));
                    self.jobs.installed.push(job);
                }
                return Ok(true);
            }
        };
        self.jobs.insert(job);
        served
    }

    pub(super) fn place(&mut self, pages: &[u8]) -> Result<Placement> {
        self.transaction.touched_file = true;
        let (state, storage) = self.edit();
        let start = state.log.end();
        let first_page = state.log.append_pages(storage, pages)?;
        let record = start..state.log.end();
        self.spill().map(|()| Placement { first_page, record })
    }

    fn finish(&mut self, slot: Slot) -> Result<()> {
        while self.jobs.slot(slot).is_some() {
            self.serve(slot, Patience::Wait)?;
        }
        Ok(())
    }

    /// Starts a seal if the tail is full, and a merge if new segments call for one.
    #[inline]
    pub(super) fn start_jobs(&mut self) -> Result<()> {
        if self.jobs.seal.is_none() && self.tail_reaches(self.full_tail()) {
            self.start(Task::Seal(Shortcut::Filter))?;
        }
        // An import merges its segments once, at its end.
        let may_merge = !self.transaction.is_import || self.has_too_many_segments();
        if may_merge && self.jobs.merge.is_none() && std::mem::take(&mut self.jobs.segments_changed)
        {
            let policy = if self.is_loading() { Policy::LOADING } else { Policy::USUAL };
            self.start_merge(policy.due(&self.draft.segments, 0))?;
        }
        Ok(())
    }

    /// Starts to merge the segments that are `due`, or else to sweep one that is mostly removed.
    fn start_merge(&mut self, due: Option<Range<usize>>) -> Result<()> {
        let due = match due {
            None => {
                self.draft.segment_to_sweep(self.tuning.long_tail.changes)?.map(|it| it..it + 1)
            }
            due => due,
        };
        due.map_or(Ok(()), |range| self.start(Task::Merge(range)))
    }

    fn start(&mut self, task: Task) -> Result<()> {
        self.check_headroom()?;
        if !self.draft.log.pending.is_empty() {
            self.spill()?;
        }
        let plan =
            Plan { task, indexes_relations: !self.transaction.is_import, tuning: self.tuning };
        self.jobs.insert(Job::start(Arc::new(State::clone(&self.draft)), plan)?);
        Ok(())
    }

    /// Does at once what the last writer ended too soon for. In the background it could be cut
    /// short again, by every run of a program that writes a little and exits without closing.
    ///
    /// A merge may take seconds, so it is left until the next seal, unless it is far overdue.
    pub(super) fn index_arrears(&mut self) -> Result<()> {
        if self.tail_reaches(self.tuning.full_tail) {
            self.start(Task::Seal(Shortcut::Filter))?;
            self.finish(Slot::Seal)?;
        }
        if self.has_too_many_segments() {
            self.start_merge(Policy::USUAL.due(&self.draft.segments, 0))?;
            self.finish(Slot::Merge)?;
        }
        self.commit_index()?;
        self.catch_up_indexes()
    }

    /// Leaves no seal running, since that would build no tree for an index that is defined now. A
    /// tail that is long by the measure of the new `indexes` is sealed too.
    pub(super) fn seal_for_new_index(&mut self, indexes: &Catalog) -> Result<()> {
        self.prepare_file()?;
        self.finish(Slot::Seal)?;
        let State { tail, log, segments, .. } = &*self.draft;
        let mut backlog = Backlog { bytes: 0, ..tail.backlog };
        let mut is_due = tail.len() > 0 && !segments.is_empty();
        for slot in 0..tail.len() {
            if is_due {
                break;
            }
            backlog.bytes += indexes.backlog_bytes(&log.node(tail.get(slot).1)?, log);
            is_due = backlog.reaches(self.tuning.long_tail);
        }
        if is_due {
            self.start(Task::Seal(Shortcut::Filter))?;
            self.finish(Slot::Seal)?;
        }
        self.commit_index()
    }

    /// Has the open transaction, which has made no change yet, put all its nodes in one segment.
    pub fn begin_import(&mut self) {
        self.transaction.is_import = true;
    }

    /// Makes that segment, so that the commit is quick to open and to walk. A few nodes stay a tail.
    pub(super) fn finish_import(&mut self) -> Result<()> {
        self.finish(Slot::Seal)?;
        let has_sealed = self.has_sealed();
        if has_sealed {
            self.recent = Recent::new();
            self.start(Task::Seal(Shortcut::Filter))?;
            self.finish(Slot::Seal)?;
            self.finish(Slot::Merge)?;
        }
        // The tail is about to be sealed, so indexing it in memory would be in vain.
        self.jobs.warmer = Warmer::idle();
        self.transaction.is_import = false;
        let finished = self.seal_import(has_sealed);
        self.jobs.warmer = Warmer::default();
        finished
    }

    fn seal_import(&mut self, has_sealed: bool) -> Result<()> {
        if has_sealed {
            let (segments, first_own) = (&self.draft.segments, self.head.end_ordinal());
            let older = segments.partition_point(|it| it.end_ordinal() <= first_own);
            self.start(Task::Merge(older..segments.len()))?;
            self.finish(Slot::Merge)?;
        } else if self.tail_reaches(self.tuning.long_tail) {
            self.start(Task::Seal(Shortcut::Directory))?;
            self.finish(Slot::Seal)?;
        }
        Ok(())
    }

    /// Runs jobs until the file is quick to open and to read.
    pub(super) fn finish_indexing(&mut self) -> Result<()> {
        // The last merge is the largest, and can use the memory.
        (self.jobs.warmer, self.recent) = (Warmer::idle(), Recent::new());
        self.finish(Slot::Seal)?;
        // After a merge, even a short tail would have opening step through all of that merge's pages.
        let is_merging = self.jobs.merge.is_some() || self.merge_due_at_end().is_some();
        if self.tail_reaches(self.tuning.long_tail) || is_merging {
            let shortcut =
                if self.own_segments() == 0 { Shortcut::Directory } else { Shortcut::Filter };
            self.start(Task::Seal(shortcut))?;
            self.finish(Slot::Seal)?;
        }
        self.finish(Slot::Merge)?;
        // Each merge leaves one segment fewer, or one fewer to sweep. Only a crafted one stays due.
        for _ in 0..2 * self.draft.segments.len() {
            self.start_merge(self.merge_due_at_end())?;
            if self.jobs.merge.is_none() {
                break;
            }
            self.finish(Slot::Merge)?;
        }
        self.jobs.warmer = Warmer::default();
        self.commit_index()?;
        self.catch_up_indexes()
    }

    /// How many of the segments hold nodes that were not sealed when this writer began.
    fn own_segments(&self) -> usize {
        self.draft.segments.iter().filter(|it| it.end_ordinal() > self.first_unsealed).count()
    }

    /// One more rewrite of what this writer has made is in proportion to its work.
    fn merge_due_at_end(&self) -> Option<Range<usize>> {
        let segments = &self.draft.segments;
        let usual = Policy::USUAL.due(segments, 0);
        let own = Policy::LOADED.due(segments, segments.len() - self.own_segments());
        usual.into_iter().chain(own).min_by_key(|range| range.start)
    }
}
