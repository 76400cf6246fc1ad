//! The jobs that a writer has running, and what a commit or a rollback does to them.
//!
//! A job's pages are of no use until all of them are in the file, so a job that begins should end. A
//! rollback therefore ends only the jobs that read its transaction's changes:
//!
//! | a job is | on a commit | on a rollback |
//! | --- | --- | --- |
//! | *provisional*: the open transaction started it | It becomes settled | It is dropped |
//! | *settled*: it reads only what is committed | It runs on | It runs on, and keeps the pages that it has placed |
//! | *installed*: it was settled, and has finished during the open transaction | It is forgotten | It goes back into its slot, and the next transaction installs it again |

use std::ops::Range;

use crate::engine::state::State;
use crate::engine::storage::Offset;
use crate::engine::write::jobs::{Job, Task};
use crate::engine::write::warmer::Warmer;

/// At most one job of each kind runs at a time.
#[derive(Clone, Copy)]
pub enum Slot {
    Seal,
    Merge,
}

#[derive(Default)]
pub struct Jobs {
    seal: Option<Job>,
    merge: Option<Job>,
    pub(super) installed: Vec<Job>,
    /// Whether the segments have changed since a merge was last considered.
    pub(super) segments_changed: bool,
    pub warmer: Warmer,
}

impl Jobs {
    #[inline]
    pub(super) fn is_running(&self, slot: Slot) -> bool {
        match slot {
            Slot::Seal => self.seal.is_some(),
            Slot::Merge => self.merge.is_some(),
        }
    }

    pub(super) fn take(&mut self, slot: Slot) -> Option<Job> {
        match slot {
            Slot::Seal => self.seal.take(),
            Slot::Merge => self.merge.take(),
        }
    }

    pub(super) fn insert(&mut self, job: Job) {
        match job.task {
            Task::Seal(_) => self.seal = Some(job),
            Task::Merge(_) => self.merge = Some(job),
        }
    }

    pub fn is_busy(&self) -> bool {
        self.seal.is_some() || self.merge.is_some()
    }

    pub fn abandon(&mut self) {
        self.seal = None;
        self.merge = None;
    }

    /// Drops the jobs whose work would not fit `state`, in which another process has written a checkpoint.
    pub fn keep_useful(&mut self, state: &State) {
        self.seal.take_if(|job| !job.fits(state));
        self.merge.take_if(|job| !job.fits(state));
        self.segments_changed = true;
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
