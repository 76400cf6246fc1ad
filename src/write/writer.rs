//! The writer: a draft of the next state, and how it is spilled, committed or rolled back.

use std::sync::Arc;

use super::jobs::{Job, Output};
use super::{Syncer, Tuning};
use crate::index::merge;
use crate::log::{CommitRecord, Kind, Signpost, anchor};
use crate::model::{Commit, CommitNumber};
use crate::state::State;
use crate::storage::{Offset, PAGE_SIZE, Storage};
use crate::{Error, Result};

/// Positions in [`Writer::jobs`].
const SEAL: usize = 0;
const MERGE: usize = 1;

pub struct Writer {
    /// Declared first, so that their threads end before the file is unlocked.
    jobs: [Option<Job>; 2],
    pub(super) storage: Arc<dyn Storage>,
    pub(super) syncer: Arc<Syncer>,
    pub(super) tuning: Tuning,
    /// The state at the last commit.
    pub(super) head: Arc<State>,
    /// `head` with the open transaction's changes. It is the same allocation until the first one.
    pub(super) draft: Arc<State>,
    pub(super) transaction: Progress,
    /// Whether the file needs a close record.
    pub(super) unclosed: bool,
    /// The draft's buffer of pending bytes, kept between transactions.
    buffer: Vec<u8>,
}

/// What the open transaction has done.
#[derive(Default)]
pub(super) struct Progress {
    /// How many changes it has made.
    pub changes: u64,
    /// It changed something that only a checkpoint records.
    pub needs_checkpoint: bool,
    /// It failed in the middle of a change.
    aborted: bool,
    /// It may have touched the file or the jobs, so a rollback has work to do.
    spilled: bool,
    /// Where the log ended when the jobs were last served.
    served: Offset,
}

impl Writer {
    pub fn new(
        storage: Arc<dyn Storage>,
        syncer: Arc<Syncer>,
        tuning: Tuning,
        head: Arc<State>,
        unclosed: bool,
    ) -> Self {
        let (draft, transaction) = (Arc::clone(&head), Progress::default());
        let (jobs, buffer) = ([None, None], Vec::new());
        Self { jobs, storage, syncer, tuning, head, draft, transaction, unclosed, buffer }
    }

    /// The state that the open transaction sees.
    pub fn draft(&self) -> &Arc<State> {
        &self.draft
    }

    /// How many changes the open transaction has made.
    pub fn changes(&self) -> u64 {
        self.transaction.changes
    }

    /// Fails if the open transaction can only roll back.
    #[inline]
    pub fn check_usable(&self) -> Result<()> {
        if self.transaction.aborted { Err(Error::Aborted) } else { Ok(()) }
    }

    /// Runs a step that cannot be undone by itself. If it fails, the transaction is aborted.
    #[inline]
    pub fn atomically<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let result = step(self);
        self.transaction.aborted |= result.is_err();
        result
    }

    /// Applies one change to the draft.
    #[inline]
    pub(super) fn change(
        &mut self,
        apply: impl FnOnce(&mut State, &dyn Storage) -> Result<()>,
    ) -> Result<()> {
        self.atomically(|writer| {
            writer.transaction.changes += 1;
            let (state, storage) = writer.edit();
            apply(state, storage)?;
            let unserved = writer.unserved_bytes() >= writer.tuning.spill_bytes;
            // A second tail may fill while the first is being sealed.
            let tails = if writer.jobs[SEAL].is_some() { 2 } else { 1 };
            if unserved || writer.draft.tail.backlog.reaches(writer.tuning.full_tail, tails) {
                writer.spill()?;
                writer.serve_jobs()?;
            }
            Ok(())
        })
    }

    #[inline]
    fn edit(&mut self) -> (&mut State, &dyn Storage) {
        let state = Arc::make_mut(&mut self.draft);
        if state.log.pending.capacity() == 0 {
            state.log.pending = std::mem::take(&mut self.buffer);
        }
        (state, &*self.storage)
    }

    #[inline]
    fn unserved_bytes(&self) -> u64 {
        self.draft.log.end().since(self.transaction.served.max(self.head.log.end()))
    }

    /// Writes the pending bytes out, ending in a signpost.
    fn spill(&mut self) -> Result<()> {
        self.transaction.spilled = true;
        let signpost =
            Signpost { commit_end: self.head.commit.end, synced: self.syncer.durable_end()? };
        let (state, storage) = self.edit();
        signpost.append(&mut state.log, Kind::Signpost);
        state.log.flush(storage)?;
        storage.start_sync(state.log.end());
        Ok(())
    }

    /// Appends some of the jobs' output, in proportion to what the transaction wrote.
    fn serve_jobs(&mut self) -> Result<()> {
        let Tuning { full_tail, extent_shift, most_segments, lockstep, .. } = self.tuning;
        while self.draft.tail.backlog.reaches(full_tail, 2) && self.serve(SEAL, true)? {}
        let behind = self.draft.segments.len() >= most_segments;
        for _ in 0..=self.unserved_bytes() * 2 / ((PAGE_SIZE as u64) << extent_shift) {
            if !(self.serve(SEAL, lockstep)? || self.serve(MERGE, lockstep || behind)?) {
                break;
            }
        }
        self.start_jobs(self.draft.tail.backlog.reaches(full_tail, 1))?;
        self.transaction.served = self.draft.log.end();
        Ok(())
    }

    /// Takes one output from a job, and says whether there was one.
    fn serve(&mut self, which: usize, wait: bool) -> Result<bool> {
        let Some(job) = &self.jobs[which] else { return Ok(false) };
        let output = job.output(wait);
        self.transaction.spilled |= !matches!(output, Ok(None));
        match output? {
            None => return Ok(false),
            Some(Output::Extent(pages)) => {
                let (state, storage) = self.edit();
                let start = state.log.append_pages(storage, &pages)?;
                self.spill()?;
                self.jobs[which].iter_mut().for_each(|job| job.note_placed(start));
            }
            Some(Output::Finished(segment)) => {
                if let Some(job) = self.jobs[which].take() {
                    job.install(segment?, self.edit().0);
                    self.transaction.needs_checkpoint = true;
                }
            }
        }
        Ok(true)
    }

    /// Starts a merge if one is due, and a seal if one is wanted.
    fn start_jobs(&mut self, seal: bool) -> Result<()> {
        if seal && self.jobs[SEAL].is_none() {
            self.start(SEAL, None)?;
        }
        if self.jobs[MERGE].is_none()
            && let Some(range) = merge::due(&self.draft.segments)
        {
            self.start(MERGE, Some(range))?;
        }
        Ok(())
    }

    fn start(&mut self, which: usize, merging: Option<std::ops::Range<usize>>) -> Result<()> {
        if !self.draft.log.pending.is_empty() {
            self.spill()?;
        }
        self.transaction.spilled = true;
        let input = Arc::new(State::clone(&self.draft));
        self.jobs[which] = Some(Job::start(input, merging, self.tuning.extent_shift)?);
        Ok(())
    }

    /// Writes the open transaction's commit, if it changed anything. It is not yet synced.
    pub fn commit(&mut self) -> Result<Option<Commit>> {
        self.check_usable()?;
        if self.transaction.changes == 0 {
            return Ok(None);
        }
        self.serve_jobs()?;
        let previous = self.head.commit;
        let number = CommitNumber(previous.number.0 + 1);
        crate::model::check_limit("the commit number", number.0, u64::MAX >> 1)?;
        self.write_commit(number, anchor::now().max(previous.time))?;
        Ok(Some(self.head.commit.public()))
    }

    fn write_commit(&mut self, number: CommitNumber, time: u64) -> Result<()> {
        self.transaction.spilled = true;
        let CommitRecord { mut checkpoint, end: previous, .. } = self.head.commit;
        if self.transaction.needs_checkpoint {
            let (state, storage) = self.edit();
            state.marks.write(&mut state.log, storage)?;
            checkpoint = Some(state.checkpoint().append(&mut state.log));
        }
        let mut synced = self.syncer.durable_end()?;
        if self.draft.log.end().since(synced) > self.tuning.unsynced_bytes {
            self.spill()?;
            self.syncer.sync_file()?;
            synced = self.draft.log.end();
        }
        let (state, storage) = self.edit();
        state.commit = CommitRecord {
            number,
            time,
            previous: Some(previous),
            checkpoint,
            synced,
            end: previous,
        };
        state.commit.append(&mut state.log);
        state.log.flush(storage)?;
        self.buffer = std::mem::take(&mut state.log.pending);
        self.head = Arc::clone(&self.draft);
        (self.transaction, self.unclosed) = (Progress::default(), true);
        self.syncer.written(Arc::clone(&self.head));
        Ok(())
    }

    /// Drops whatever has not been committed. Nothing may be reading it.
    #[inline]
    pub fn roll_back(&mut self) {
        if !Arc::ptr_eq(&self.draft, &self.head) || self.transaction.spilled {
            self.discard_draft();
        }
        self.transaction = Progress::default();
    }

    fn discard_draft(&mut self) {
        let Progress { spilled, aborted, .. } = self.transaction;
        let touched = spilled || aborted || self.draft.log.stored_end() > self.head.log.end();
        self.draft = Arc::clone(&self.head);
        if touched {
            self.cancel_jobs();
            self.cut_back().unwrap_or_else(|error| self.syncer.fail(&error));
        }
    }

    pub(super) fn cancel_jobs(&mut self) {
        self.jobs = [None, None];
    }

    /// Cuts the file back to the head. The cut is synced, or after a loss of power the abandoned
    /// records, which are intact, could turn up inside a later commit.
    fn cut_back(&self) -> Result<()> {
        if self.storage.len()? > self.head.log.end().0 {
            self.storage.truncate(self.head.log.end().0)?;
            self.syncer.sync_file()?;
        }
        Ok(())
    }

    /// Leaves the file synced, marked as such, and quick to open.
    pub fn close(&mut self) -> Result<()> {
        self.syncer.durable_end()?;
        // The index can be built another time, so a failure must not get in the way of the sync.
        let _ = self.atomically(Self::finish_indexing);
        self.roll_back();
        if self.unclosed {
            if self.syncer.durable_end()? < self.head.commit.end {
                self.syncer.sync_file()?;
            }
            let end = self.head.commit.end;
            let (state, storage) = self.edit();
            Signpost { commit_end: end, synced: end }.append(&mut state.log, Kind::Close);
            state.log.flush(storage)?;
        }
        Ok(())
    }

    fn finish_indexing(&mut self) -> Result<()> {
        loop {
            self.start_jobs(self.draft.tail.backlog.reaches(self.tuning.long_tail, 1))?;
            if !(self.serve(SEAL, true)? || self.serve(MERGE, true)?) {
                break;
            }
        }
        if self.transaction.needs_checkpoint {
            self.write_commit(self.head.commit.number, self.head.commit.time)?;
        }
        Ok(())
    }
}
