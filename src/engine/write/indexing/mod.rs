//! When the writer seals and merges, and how the pages of those jobs get into the file.
//!
//! New nodes go into the *tail*, which is indexed in memory. A *seal* makes a segment of the tail, and
//! a *merge* makes one segment of several. Both are [jobs](super::jobs) on other threads, and only the
//! writer appends their pages. Here is a program that commits one node at a time:
//!
//! 1. A commit finds the tail [full](sizes::TailSize), and starts a seal.
//! 2. Each later commit *serves* that job: it carries one extent of the job's pages into the file.
//! 3. The commit that finds the job finished *installs* the segment, and writes a checkpoint.
//! 4. If the segments now call for a merge, that commit starts one, which is served in the same way.
//!
//! This file is that cycle, in which no commit waits for a whole job. [`waiting`] has the few occasions
//! on which the writer does wait, and [`slots`] says what a rollback does to a job.

mod sizes;
mod slots;
mod waiting;

use std::ops::Range;
use std::sync::Arc;

pub use slots::Jobs;

use super::Writer;
use super::jobs::{Job, Output, Patience, Placement, Plan, Task};
use super::tuning::IMPORT_TAIL;
use crate::engine::index::Shortcut;
use crate::engine::index::merge::Policy;
use crate::engine::state::State;
use crate::engine::storage::PAGE_SIZE;
use crate::error::Result;
use sizes::TailSize;
use slots::Slot;

/// How a writer may seal and merge. It differs only where processes [share the file](super::sharing).
#[derive(Clone, Copy, PartialEq)]
pub enum Permit {
    Background,
    /// It cannot tell what other processes are doing, so it finishes a job before its turn ends.
    InTurn,
    /// Another process is indexing. If that one falls too far behind, this one does a job in its turn.
    OnlyIfUrgent,
}

impl Writer {
    /// Whether the open transaction must see to the tail now, without waiting for its commit.
    #[inline]
    pub(super) fn tail_needs_attention(&self) -> bool {
        let is_being_sealed = self.jobs.is_running(Slot::Seal) || self.is_denied();
        let limit = if is_being_sealed { TailSize::Overfull } else { TailSize::Full };
        self.tail_size() >= limit && self.is_large()
    }

    /// Whether a transaction had better not start yet, because another process is behind with its seal.
    pub fn should_wait_for_seal(&mut self) -> bool {
        self.tail_size() == TailSize::Overfull && self.permit() == Permit::OnlyIfUrgent
    }

    /// Starts a seal if the tail is full, and a merge if new segments call for one.
    #[inline]
    pub(super) fn start_jobs(&mut self) -> Result<()> {
        let tail = self.tail_size();
        if !self.jobs.is_running(Slot::Seal) && tail >= TailSize::Full {
            self.if_permitted(Slot::Seal, tail == TailSize::Overfull, |writer| {
                writer.start(Task::Seal(Shortcut::Filter), Patience::Poll)
            })?;
        }
        // An import merges its segments once, at its end.
        let is_urgent = self.has_too_many_segments();
        let may_merge = !self.transaction.is_import || is_urgent;
        if may_merge && self.jobs.segments_changed && !self.jobs.is_running(Slot::Merge) {
            self.if_permitted(Slot::Merge, is_urgent, |writer| {
                writer.jobs.segments_changed = false;
                let policy = if writer.is_loading() { Policy::LOADING } else { Policy::USUAL };
                let due = writer.due_or_to_sweep(policy.due(&writer.draft.segments, 0))?;
                due.map_or(Ok(()), |segments| writer.start(Task::Merge(segments), Patience::Poll))
            })?;
        }
        Ok(())
    }

    fn if_permitted(
        &mut self,
        slot: Slot,
        is_urgent: bool,
        start: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        match self.permit() {
            Permit::Background => start(self),
            Permit::OnlyIfUrgent if !is_urgent => Ok(()),
            Permit::OnlyIfUrgent | Permit::InTurn => start(self).and_then(|()| self.finish(slot)),
        }
    }

    /// Serves the jobs in a turn of their own, for a shared writer whose program is not committing. It
    /// says whether it appended anything.
    pub fn serve_without_commit(&mut self) -> Result<bool> {
        /// Other writers wait meanwhile, so a turn appends only this many.
        const EXTENTS: usize = 4;
        self.atomically(|writer| {
            writer.step_over()?;
            for _ in 0..EXTENTS {
                let _ = writer.serve(Slot::Seal, Patience::Poll)?
                    || writer.serve(Slot::Merge, Patience::Poll)?;
            }
            writer.start_jobs()?;
            let has_output = writer.transaction.touched_file || writer.transaction.needs_checkpoint;
            if has_output {
                writer.commit_again()?;
            }
            writer.jobs.commit();
            Ok(has_output)
        })
    }

    /// The segments that are `due` for a merge. If none are, a segment whose nodes have mostly been
    /// removed, if there is one.
    fn due_or_to_sweep(&self, due: Option<Range<usize>>) -> Result<Option<Range<usize>>> {
        if due.is_some() {
            return Ok(due);
        }
        let segment = self.draft.segment_to_sweep(self.tuning.long_tail.changes)?;
        Ok(segment.map(|segment| segment..segment + 1))
    }

    /// Starts a job, which the writer will serve with that `patience`.
    fn start(&mut self, task: Task, patience: Patience) -> Result<()> {
        self.check_headroom()?;
        if !self.draft.log.pending.is_empty() {
            self.spill()?;
        }
        let plan = Plan {
            task,
            indexes_relations: !self.transaction.is_import,
            is_awaited: patience == Patience::Wait,
            tuning: self.tuning,
        };
        self.jobs.insert(Job::start(Arc::new(State::clone(&self.draft)), plan)?);
        Ok(())
    }

    /// Appends as much of the jobs' output as the open transaction has earned.
    pub(super) fn serve_jobs(&mut self) -> Result<()> {
        if self.tail_size() == TailSize::Overfull {
            self.finish(Slot::Seal)?;
        }
        if self.transaction.is_import && self.is_large() {
            let room = self.tuning.longest_tail(true).changes.min(IMPORT_TAIL);
            self.edit().0.tail.reserve(room as usize);
        }
        let (extents, for_merge) = if self.has_too_many_segments() {
            (2 * self.extents_earned(), Patience::Wait)
        } else {
            (self.extents_earned(), Patience::Poll)
        };
        for _ in 0..extents {
            // Seals come first, since they bound the heap and the time to open.
            if !(self.serve(Slot::Seal, Patience::Poll)? || self.serve(Slot::Merge, for_merge)?) {
                break;
            }
        }
        self.transaction.served = self.draft.log.end();
        Ok(())
    }

    /// A transaction carries twice as many bytes of pages as it has written itself, and at least
    /// one extent. That keeps up with any load, and keeps a small commit quick.
    fn extents_earned(&self) -> u64 {
        let extent_bytes = (PAGE_SIZE as u64) << self.tuning.extent_shift;
        1 + 2 * self.unserved_bytes() / extent_bytes
    }

    /// Takes one output from a job, and says whether there was one. A job that has failed, or whose
    /// thread stayed behind in a `fork`, leaves its slot empty.
    fn serve(&mut self, slot: Slot, patience: Patience) -> Result<bool> {
        let Some(mut job) = self.jobs.take(slot).filter(|job| !job.is_inherited()) else {
            return Ok(false);
        };
        match job.output(patience)? {
            None => {
                self.jobs.insert(job);
                Ok(false)
            }
            Some(Output::Extent(lane, pages)) => {
                let outcome =
                    self.place(&pages).map(|placement| job.placed.push((lane, placement)));
                if outcome.is_err() {
                    job.put_back(Output::Extent(lane, pages));
                }
                self.jobs.insert(job);
                outcome.map(|()| true)
            }
            Some(Output::Finished(product)) => {
                job.install(&product, self.edit().0);
                self.transaction.needs_checkpoint = true;
                self.jobs.segments_changed = true;
                if !job.is_provisional {
                    job.put_back(Output::Finished(product));
                    self.jobs.installed.push(job);
                }
                Ok(true)
            }
        }
    }

    /// Appends an extent of pages.
    pub(super) fn place(&mut self, pages: &[u8]) -> Result<Placement> {
        self.transaction.touched_file = true;
        let (state, storage) = self.edit();
        let start = state.log.end();
        let first_page = state.log.append_pages(storage, pages)?;
        let record = start..state.log.end();
        self.spill().map(|()| Placement { first_page, record })
    }

    /// Serves the job in `slot` to its end, if there is one.
    fn finish(&mut self, slot: Slot) -> Result<()> {
        while self.jobs.is_running(slot) {
            self.serve(slot, Patience::Wait)?;
        }
        Ok(())
    }
}
