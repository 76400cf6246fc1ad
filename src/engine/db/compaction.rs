//! Compacting while writers carry on.

use std::sync::atomic::Ordering;
use std::sync::{Arc, MutexGuard};

use super::Database;
use crate::engine::model::CommitNumber;
use crate::engine::query::history;
use crate::engine::query::lineage;
use crate::engine::storage::Hold;
use crate::engine::write::{Interrupt, Successor};
use crate::error::Result;
use crate::locks::Unpoison;

/// Writers wait while the last commits are copied. This many bytes take a millisecond or two.
const FEW_BYTES: u64 = 256 << 10;
/// Copying is quicker than writing, so each round has less to do. Should that fail, this ends it.
const MOST_ROUNDS: usize = 64;

/// How much of the history a compaction keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum History {
    /// None from before the compaction began.
    #[default]
    None,
    /// This commit, and the changes and commits after it.
    Since(CommitNumber),
    /// All that the file has.
    All,
}

/// What a compaction did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CompactReport {
    /// The size of the old file, at the moment that it was replaced.
    pub bytes_before: u64,
    /// The size of the new one.
    pub bytes_after: u64,
}

impl Database {
    /// Rewrites the file without removed nodes, history, gaps and superseded index pages.
    ///
    /// Internal ids, flags and the commit number stay as they are. Readers, snapshots, nodes and
    /// iterators carry on. So do writers on other threads and in other processes, whose commits are kept. It needs room for
    /// the new file beside the old one, and a failure or a crash at any point loses nothing.
    pub fn compact(&self) -> Result<()> {
        self.compact_keeping(History::None).map(drop)
    }

    /// Like [`compact`](Self::compact), but keeps commits with their numbers, times and changes,
    /// and so the nodes that those removed.
    ///
    /// Fails with [`NoSuchCommit`](crate::Error::NoSuchCommit) if the commit to keep is not there.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// let db = Database::in_memory();
    /// for version in [b"1", b"2", b"3"] {
    ///     db.set_data_node("page", &[], version, None)?;
    /// }
    /// db.compact_keeping(History::Since(2.into()))?;
    /// assert_eq!(db.snapshot_at(2.into())?.stats().nodes, 2);
    /// assert!(db.snapshot_at(1.into()).is_err());
    /// # Ok::<(), Error>(())
    /// ```
    pub fn compact_keeping(&self, history: History) -> Result<CompactReport> {
        self.compact_unless(history, &|| Ok(()))
    }

    /// Has the next compaction keep a long ledger, since a copy has asked what has changed.
    #[cfg(feature = "sync")]
    pub(crate) fn expect_copies(&self) {
        if let Ok(writing) = self.writer_side() {
            writing.has_copies.store(true, Ordering::Relaxed);
        }
    }

    pub(crate) fn compact_unless(
        &self,
        history: History,
        interrupt: Interrupt<'_>,
    ) -> Result<CompactReport> {
        self.try_compact(history, interrupt).map_err(|error| self.0.published.get().named(error))
    }

    /// Waits until no other thread or process is compacting or creating an index, and keeps them from that.
    pub(super) fn rebuild_alone(&self) -> Result<(MutexGuard<'_, ()>, Option<Hold>)> {
        let writing = self.writer_side()?;
        let among_threads = writing.rebuilding.lock().unpoison();
        let among_processes = match &writing.sharing {
            Some(sharing) => sharing.claim_rebuilding(writing, self.1.as_ref())?,
            None => None,
        };
        Ok((among_threads, among_processes))
    }

    fn try_compact(&self, history: History, interrupt: Interrupt<'_>) -> Result<CompactReport> {
        // Taking a turn shows that this thread holds none, which another compaction would wait for.
        let (tuning, asked_at) = {
            let mut turn = self.begin_write()?;
            (turn.writer().tuning(), Arc::clone(turn.writer().draft()))
        };
        let writing = self.writer_side()?;
        let _alone = self.rebuild_alone()?;
        let newest = writing.newest()?;
        // Another process may have done the same while this one waited for it.
        if history == History::None
            && newest.log.salt != asked_at.log.salt
            && history::oldest(&newest)? >= asked_at.commit.number
            && writing.sharing.is_some()
        {
            let (bytes_before, bytes_after) = (asked_at.log.end().0, newest.log.end().0);
            return Ok(CompactReport { bytes_before, bytes_after });
        }
        let base = match history {
            History::None => Arc::clone(&newest),
            History::Since(commit) => history::state_at(&newest, commit)?,
            History::All => history::state_at(&newest, history::oldest(&newest)?)?,
        };
        let ledger =
            lineage::ledger_for(&base, &newest, writing.has_copies.load(Ordering::Relaxed));
        drop((asked_at, newest));

        let storage = self.begin_write()?.changing(|writer| {
            writer.check_headroom()?;
            writer.storage().create_successor()
        })?;
        let interrupt = || writing.check_open().and_then(|()| interrupt());
        let mut successor = Successor::start(storage, &base, &ledger, tuning, &interrupt)?;
        drop((base, ledger));
        successor.catch_up(&*writing.newest()?)?;
        successor.index()?;
        let mut rounds = 0;
        let mut turn = loop {
            // Whatever is synced now need not be while writers wait.
            self.sync()?;
            let copied = successor.catch_up(&*writing.newest()?)?;
            rounds += 1;
            if copied <= FEW_BYTES || rounds >= MOST_ROUNDS {
                // The transaction that this waits for may be a large one.
                let mut turn = self.begin_write()?;
                if successor.lag(turn.writer().draft()) <= FEW_BYTES || rounds >= MOST_ROUNDS {
                    break turn;
                }
            }
        };
        let bytes_before = turn.writer().draft().log.end().0;
        successor.take_over(turn.writer())?;
        turn.writer().record_sync();
        Ok(CompactReport { bytes_before, bytes_after: turn.writer().draft().log.end().0 })
    }
}
