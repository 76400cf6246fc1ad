//! The writer: a draft of the next state, and how it is spilled and committed.

use std::sync::Arc;

use super::admission::Admission;
use super::indexing::{Jobs, Permit};
use super::recent::Recent;
use super::sharing::Sharing;
use super::{Syncer, Tuning};
use crate::engine::index::Ordinal;
use crate::engine::log::{Cause, CommitRecord, Kind, Signpost, Version, anchor};
use crate::engine::model::{self, Commit, CommitNumber};
use crate::engine::query::Gate;
use crate::engine::state::State;
use crate::engine::storage::{Offset, Storage};
use crate::error::{Error, Result};

pub struct Writer {
    /// Declared first, so that their threads end before the file is unlocked.
    pub(super) jobs: Jobs,
    pub(super) storage: Arc<dyn Storage>,
    pub(super) syncer: Arc<Syncer>,
    pub(super) tuning: Tuning,
    /// The state at the last commit.
    pub(super) head: Arc<State>,
    /// `head` with the open transaction's changes. It is the same allocation until the first one.
    pub(super) draft: Arc<State>,
    pub(super) transaction: OpenTransaction,
    /// The iterators that read the draft as it is now.
    pub(super) gate: Gate,
    /// Why the file may go on past the head's log, with bytes that have yet to be stepped over.
    pub(super) stray: Option<Cause>,
    /// The earliest version whose release would still write to the file.
    pub(super) version: Version,
    /// Whether this writer has yet to make a change.
    pub(super) is_fresh: bool,
    /// Where the tail started when this writer did.
    pub(super) first_unsealed: Ordinal,
    pub(super) admission: Admission,
    /// The named import that the open transaction is.
    #[cfg(feature = "import")]
    pub(super) intake: Option<Box<super::intake::Intake>>,
    pub(super) recent: Recent,
    /// Whether the node that was set last was there already.
    pub(super) is_repeating: bool,
    /// For a node's preimage, and then for its packed links.
    pub(super) scratch: Vec<u8>,
    /// The draft's buffer of pending bytes, kept between transactions.
    pub(super) buffer: Vec<u8>,
    /// `None` unless other processes write the file too.
    pub(super) sharing: Option<Sharing>,
}

/// What the open transaction has done.
#[derive(Default)]
pub(super) struct OpenTransaction {
    /// How many changes it has made.
    pub changes: u64,
    /// It changed something that only a checkpoint records.
    pub needs_checkpoint: bool,
    /// It is an import. See [`Writer::begin_import`].
    pub is_import: bool,
    /// It failed in the middle of a change.
    pub aborted: bool,
    /// It has begun to write pending bytes out.
    pub touched_file: bool,
    /// Where the log ended when the jobs were last served.
    pub served: Offset,
}

impl Writer {
    pub fn new(
        storage: Arc<dyn Storage>,
        syncer: Arc<Syncer>,
        tuning: Tuning,
        head: Arc<State>,
    ) -> Self {
        Self {
            jobs: Jobs::default(),
            storage,
            syncer,
            tuning,
            first_unsealed: head.tail.first_ordinal,
            admission: Admission::default(),
            #[cfg(feature = "import")]
            intake: None,
            recent: Recent::default(),
            is_repeating: false,
            scratch: Vec::new(),
            draft: Arc::clone(&head),
            head,
            transaction: OpenTransaction::default(),
            gate: Gate::default(),
            stray: None,
            version: Version::Three,
            is_fresh: true,
            buffer: Vec::new(),
            sharing: None,
        }
    }

    /// The state that the open transaction sees.
    pub fn draft(&self) -> &Arc<State> {
        &self.draft
    }

    pub fn storage(&self) -> Arc<dyn Storage> {
        Arc::clone(&self.storage)
    }

    pub fn has_written(&self) -> bool {
        !self.is_fresh
    }

    pub fn tuning(&self) -> Tuning {
        self.tuning
    }

    pub fn check_headroom(&self) -> Result<()> {
        self.storage.check_headroom()
    }

    pub fn gate(&self) -> &Gate {
        &self.gate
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
        // The iterators end first, or the draft would have to be copied for their sake.
        self.gate.close();
        self.atomically(|writer| {
            if writer.transaction.changes == 0 {
                writer.prepare_file()?;
            }
            writer.transaction.changes += 1;
            let (state, storage) = writer.edit();
            apply(state, storage)?;
            if writer.unserved_bytes() >= writer.tuning.spill_bytes || writer.tail_needs_attention()
            {
                writer.check_headroom()?;
                writer.spill()?;
                writer.serve_jobs()?;
                if writer.is_large() {
                    writer.start_jobs()?;
                }
            }
            Ok(())
        })
    }

    /// Does what must come before a transaction's first record.
    #[inline]
    pub(super) fn prepare_file(&mut self) -> Result<()> {
        // The commits made here are no part of the transaction, and would end its being an import.
        let is_import = std::mem::take(&mut self.transaction.is_import);
        self.step_over()?;
        if self.version < Version::Three {
            self.upgrade()?;
        }
        if std::mem::take(&mut self.is_fresh) {
            self.index_overdue()?;
        }
        self.transaction.is_import = is_import;
        Ok(())
    }

    /// Commits a checkpoint whose feature bits make the earlier versions' readers refuse the file.
    /// Once that is durable, they can never mistake later records for damage or a torn tail.
    fn upgrade(&mut self) -> Result<()> {
        self.transaction.needs_checkpoint = true;
        self.commit_index()?;
        self.syncer.sync_file()?;
        self.version = Version::Three;
        Ok(())
    }

    #[inline]
    pub(super) fn edit(&mut self) -> (&mut State, &dyn Storage) {
        let state = Arc::make_mut(&mut self.draft);
        if state.log.pending.capacity() == 0 {
            state.log.pending = std::mem::take(&mut self.buffer);
        }
        (state, &*self.storage)
    }

    #[inline]
    pub(super) fn unserved_bytes(&self) -> u64 {
        self.draft.log.end().since(self.transaction.served.max(self.head.log.end()))
    }

    /// What an anchor that commits nothing would say now. Fails if the file may not be written to.
    pub(super) fn signpost(&self) -> Result<Signpost> {
        let (commit_end, last_gap) = (self.head.commit.end, self.head.log.last_gap);
        Ok(Signpost { commit_end, synced: self.syncer.durable_end()?, last_gap })
    }

    /// Writes the pending bytes out, ending in a signpost.
    pub(super) fn spill(&mut self) -> Result<()> {
        self.transaction.touched_file = true;
        let signpost = self.signpost()?;
        let (state, storage) = self.edit();
        signpost.append(&mut state.log, Kind::Signpost);
        state.log.flush(storage)?;
        storage.start_sync(state.log.end());
        self.offer_to_warmer();
        Ok(())
    }

    #[inline]
    fn offer_to_warmer(&mut self) {
        if !self.tuning.lockstep && !self.transaction.is_import {
            self.jobs.warmer.offer(&self.draft);
        }
    }

    /// Writes the open transaction's commit, if it changed anything. It is not yet synced.
    pub fn commit(&mut self) -> Result<Option<Commit>> {
        self.check_usable()?;
        if self.transaction.changes == 0 {
            return Ok(None);
        }
        let previous = self.head.commit;
        let number = CommitNumber(previous.number.0 + 1);
        model::check_limit("the commit number", number.0, u64::MAX >> 1)?;
        self.commit_as(number, anchor::time_after(previous.time))?;
        Ok(Some(self.head.commit.public()))
    }

    pub(super) fn commit_as(&mut self, number: CommitNumber, time: u64) -> Result<()> {
        self.gate.close();
        if self.transaction.is_import {
            self.finish_import()?;
        }
        self.serve_jobs()?;
        self.start_jobs()?;
        self.recent.note_commit(self.is_loading());
        self.write_commit(number, time)
    }

    /// Commits new segments, if there are any, without counting as a change.
    pub(super) fn commit_index(&mut self) -> Result<()> {
        if self.transaction.needs_checkpoint { self.commit_again() } else { Ok(()) }
    }

    /// Commits pages or a checkpoint under the number and time of the last commit.
    pub(super) fn commit_again(&mut self) -> Result<()> {
        self.write_commit(self.head.commit.number, self.head.commit.time)
    }

    fn write_commit(&mut self, number: CommitNumber, time: u64) -> Result<()> {
        self.transaction.touched_file = true;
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
            last_gap: state.log.last_gap,
            end: previous,
        };
        state.commit.append(&mut state.log);
        state.log.flush(storage)?;
        self.buffer = std::mem::take(&mut state.log.pending);
        self.transaction = OpenTransaction::default();
        self.offer_to_warmer();
        self.jobs.commit();
        self.advance_head(synced);
        Ok(())
    }

    /// Makes the draft the head. Its last anchor says that the file is synced up to `synced`.
    pub(super) fn advance_head(&mut self, synced: Offset) {
        self.head = Arc::clone(&self.draft);
        self.syncer.written(Arc::clone(&self.head), synced);
    }

    /// Leaves the file synced, marked as such, and quick to open.
    pub fn close(&mut self) -> Result<()> {
        self.syncer.durable_end()?;
        // Indexing would upgrade a file that has not been changed.
        if self.version == Version::Three && self.permit() != Permit::OnlyIfUrgent {
            // The index can be built another time, so a failure must not get in the way of the sync.
            let _ = self
                .atomically(|writer| writer.step_over().and_then(|()| writer.finish_indexing()));
            self.roll_back();
        }
        if self.syncer.durable_end()? < self.head.commit.end {
            self.syncer.sync_file()?;
        }
        self.record_sync();
        Ok(())
    }
}
