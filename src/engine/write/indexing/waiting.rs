//! The four occasions on which the writer waits for whole jobs: before its first change, before an
//! index is defined, at the end of an import, and on closing.

use std::ops::Range;

use super::Permit;
use super::sizes::TailSize;
use super::slots::Slot;
use crate::engine::index::merge::Policy;
use crate::engine::index::user::Catalog;
use crate::engine::index::{Backlog, Shortcut};
use crate::engine::state::State;
use crate::engine::write::Writer;
use crate::engine::write::jobs::{Patience, Task};
use crate::engine::write::recent::Recent;
use crate::engine::write::warmer::Warmer;
use crate::error::Result;

impl Writer {
    /// No other seal may be running.
    fn seal_now(&mut self, shortcut: Shortcut) -> Result<()> {
        self.start(Task::Seal(shortcut), Patience::Wait)?;
        self.finish(Slot::Seal)
    }

    /// No other merge may be running.
    fn merge_now(&mut self, segments: Range<usize>) -> Result<()> {
        self.start(Task::Merge(segments), Patience::Wait)?;
        self.finish(Slot::Merge)
    }

    /// Does the indexing that the last writer left undone. In the background it could be cut short
    /// again, by every run of a program that writes a little and exits without closing.
    ///
    /// A merge may take seconds, so it is left until the next seal, unless it is far overdue.
    pub(in crate::engine::write) fn index_overdue(&mut self) -> Result<()> {
        if self.tail_size() >= TailSize::Full && self.permit() != Permit::OnlyIfUrgent {
            self.seal_now(Shortcut::Filter)?;
        }
        if self.has_too_many_segments()
            && self.permit() != Permit::OnlyIfUrgent
            && let Some(due) = self.due_or_to_sweep(Policy::USUAL.due(&self.draft.segments, 0))?
        {
            self.merge_now(due)?;
        }
        self.commit_index()?;
        self.catch_up_indexes()
    }

    /// Prepares for the catalog `indexes`, which has a new index. A seal that is running would build
    /// no tree for that index, so it is finished first.
    pub(in crate::engine::write) fn seal_for_new_index(&mut self, indexes: &Catalog) -> Result<()> {
        self.prepare_file()?;
        self.finish(Slot::Seal)?;
        if self.is_worth_sealing_for(indexes)? {
            self.seal_now(Shortcut::Filter)?;
        }
        self.commit_index()
    }

    /// A database that has segments gets its whole tail sealed. A small one does only if the new index
    /// makes its tail long, since every reader would have to index that in memory.
    fn is_worth_sealing_for(&self, indexes: &Catalog) -> Result<bool> {
        let State { tail, log, segments, .. } = &*self.draft;
        let mut backlog = Backlog { bytes: 0, ..tail.backlog };
        for slot in 0..tail.len() {
            if !segments.is_empty() {
                return Ok(true);
            }
            backlog.bytes += indexes.backlog_bytes(&log.node(tail.get(slot).1)?, log);
            if backlog.reaches(self.tuning.long_tail) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Has the open transaction, which has made no change yet, put all its nodes in one segment.
    pub fn begin_import(&mut self) {
        self.transaction.is_import = true;
    }

    /// Makes that segment, so that the commit is quick to open and to walk. A short tail stays a tail.
    ///
    /// Segments that are made during an import get no index of relations, since they will be merged.
    /// The last job runs once the import has ended, and so builds that index.
    pub(in crate::engine::write) fn finish_import(&mut self) -> Result<()> {
        self.finish(Slot::Seal)?;
        let has_segments = self.has_sealed();
        if has_segments {
            self.recent = Recent::default();
            self.seal_now(Shortcut::Filter)?;
            self.finish(Slot::Merge)?;
        }
        self.transaction.is_import = false;
        self.without_warmer(|writer| {
            if has_segments {
                let (segments, first_own) = (&writer.draft.segments, writer.head.end_ordinal());
                let older = segments.partition_point(|it| it.end_ordinal() <= first_own);
                writer.merge_now(older..segments.len())
            } else if writer.tail_size() >= TailSize::Long {
                writer.seal_now(Shortcut::Directory)
            } else {
                Ok(())
            }
        })
    }

    /// For work that seals the tail, which it would be in vain to index in memory meanwhile.
    fn without_warmer(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.jobs.warmer = Warmer::idle();
        let outcome = work(self);
        self.jobs.warmer = Warmer::default();
        outcome
    }

    /// Runs jobs until the file is quick to open and to read.
    pub(in crate::engine::write) fn finish_indexing(&mut self) -> Result<()> {
        // The last merge is the largest, and can use the memory.
        self.recent = Recent::default();
        self.without_warmer(|writer| {
            writer.seal_for_closing()?;
            writer.merge_for_closing()
        })?;
        self.commit_index()?;
        self.catch_up_indexes()
    }

    fn seal_for_closing(&mut self) -> Result<()> {
        self.finish(Slot::Seal)?;
        // After a merge, even a short tail would have opening step through all of that merge's pages.
        let is_merging = self.jobs.is_running(Slot::Merge) || self.merge_due_on_closing().is_some();
        if self.tail_size() < TailSize::Long && !is_merging {
            return Ok(());
        }
        // A writer's only segment will not be merged soon, so it is worth a directory.
        self.seal_now(if self.own_segments() == 0 { Shortcut::Directory } else { Shortcut::Filter })
    }

    fn merge_for_closing(&mut self) -> Result<()> {
        self.finish(Slot::Merge)?;
        // Each merge leaves one segment fewer, or one fewer to sweep. Only a crafted one stays due.
        for _ in 0..2 * self.draft.segments.len() {
            let Some(due) = self.due_or_to_sweep(self.merge_due_on_closing())? else { break };
            self.merge_now(due)?;
        }
        Ok(())
    }

    /// How many of the segments hold nodes that were not sealed when this writer began.
    fn own_segments(&self) -> usize {
        self.draft.segments.iter().filter(|it| it.end_ordinal() > self.first_unsealed).count()
    }

    /// One more rewrite of what this writer has made is in proportion to its work.
    fn merge_due_on_closing(&self) -> Option<Range<usize>> {
        let segments = &self.draft.segments;
        let usual = Policy::USUAL.due(segments, 0);
        let own = Policy::LOADED.due(segments, segments.len() - self.own_segments());
        usual.into_iter().chain(own).min_by_key(|range| range.start)
    }
}
