//! What the writer appends between transactions: receipts for syncs, and gaps for what it gave up.

use std::sync::Arc;

use super::Writer;
use super::writer::OpenTransaction;
use crate::engine::log::recovery::Recovered;
use crate::engine::log::{Cause, Gap, Kind, Version, gap};
use crate::engine::state::State;
use crate::engine::storage::Offset;
use crate::error::Result;

impl Writer {
    /// Takes over a file in which recovery found `found`. Its last commit must be durable.
    pub fn resume(&mut self, found: &Recovered, version: Version) {
        self.version = version;
        // Neither failure keeps the database from being read, and the first write tries again.
        if !found.unfinished().is_empty() {
            self.stray = Some(Cause::SetAside);
            // Until it is written to, such a file stays one that its own release can open.
            if version > Version::One {
                let _ = self.step_over();
            }
        } else if found.last.synced < self.head.commit.end && self.head.commit.previous.is_some() {
            let _ = self.write_receipt();
        }
    }

    /// Ends a transaction, and drops whatever it has not committed.
    #[inline]
    pub fn roll_back(&mut self) {
        const MOST_SCRATCH: usize = 1 << 20;
        self.gate.close();
        #[cfg(feature = "import")]
        drop(self.intake.take());
        self.scratch.clear();
        self.scratch.shrink_to(MOST_SCRATCH);
        let OpenTransaction { aborted, touched_file, .. } = std::mem::take(&mut self.transaction);
        if touched_file || aborted || !Arc::ptr_eq(&self.draft, &self.head) {
            // A large value goes straight to the file.
            let wrote =
                touched_file || aborted || self.draft.log.stored_end() > self.head.log.end();
            self.discard_draft(wrote);
        }
    }

    fn discard_draft(&mut self, wrote: bool) {
        if let Some(tail) = self.head.tail.in_room_of(&self.draft.tail) {
            Arc::make_mut(&mut self.head).tail = tail;
        }
        self.draft = Arc::clone(&self.head);
        // Its jobs end first, since they make notes too.
        self.jobs.roll_back();
        self.head.removed_ranges.forget_after(self.head.log.end());
        self.recent.forget_after(self.head.last_id());
        if wrote && self.stray.is_none() {
            self.stray = Some(Cause::RolledBack);
            // If even this cannot be written, the next change tries again, and reports it.
            let _ = self.step_over();
        }
    }

    /// Makes a gap of any bytes past the head's log, so that the log can go on after them.
    #[inline]
    pub(super) fn step_over(&mut self) -> Result<()> {
        let Some(cause) = self.stray else { return Ok(()) };
        let has_gaps =
            self.write_gaps(cause).inspect_err(|_| self.draft = Arc::clone(&self.head))?;
        self.stray = None;
        if has_gaps { self.write_receipt() } else { Ok(()) }
    }

    /// Writes and syncs the gap records, and says whether there were any stray bytes.
    fn write_gaps(&mut self, cause: Cause) -> Result<bool> {
        let signpost = self.signpost()?;
        let stray = self.head.log.end()..Offset(self.storage.len()?);
        if stray.is_empty() {
            return Ok(false);
        }
        // The jobs that go on need the pages that they have among these bytes.
        let gaps: Vec<_> =
            gap::around(stray.clone(), self.jobs.placed_since(stray.start)).collect();
        if cause == Cause::RolledBack {
            // This comes first, since a full disk has no room for the records until it is done.
            gaps.iter().for_each(|gap| self.storage.release(gap.clone()));
        }
        let State { log, tail, .. } = Arc::make_mut(&mut self.draft);
        log.stored = self.storage.view(stray.end.0)?;
        for range in gaps {
            log.last_gap = Some(Gap { range, cause, previous: log.last_gap }.append(log));
            tail.backlog.count_gap();
        }
        // It does not point to the new gaps. Only the anchors after the sync may.
        signpost.append(log, Kind::Signpost);
        log.flush(&*self.storage)?;
        self.advance_head(signpost.synced);
        self.syncer.sync_file().map(|()| true)
    }

    /// Notes in the file how far it is synced, if no anchor does yet. Says whether one does now.
    ///
    /// No transaction may be open.
    pub fn record_sync(&mut self) -> bool {
        !self.syncer.owes_receipt() || self.stray.is_none() && self.write_receipt().is_ok()
    }

    /// The receipt is not synced itself. If it is lost, the commit is merely verified once more.
    fn write_receipt(&mut self) -> Result<()> {
        let receipt = self.signpost()?;
        let log = &mut Arc::make_mut(&mut self.draft).log;
        receipt.append(log, Kind::Receipt);
        if let Err(error) = log.flush(&*self.storage) {
            (self.draft, self.stray) = (Arc::clone(&self.head), Some(Cause::RolledBack));
            return Err(error);
        }
        self.advance_head(receipt.synced);
        Ok(())
    }
}
