//! Making commits durable, with one sync for all the threads that are waiting.
//!
//! A writer gives up its turn before it waits here, so the next ones append while the disk works.
//! Whoever finds no sync under way starts one, and it covers every commit written so far.

use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::Published;
use crate::model::CommitNumber;
use crate::state::State;
use crate::storage::{Offset, Storage};
use crate::sync::Unpoison;
use crate::{Error, Result};

/// The longest that a sync is put off for the sake of other writers.
const MOST_GATHERING: Duration = Duration::from_micros(500);

/// When a commit reaches the disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Before the call returns, and before any reader in this process sees it.
    #[default]
    Synced,
    /// By [`sync`](crate::Database::sync) or closing. Until then it survives the death of the
    /// process but not a loss of power, which takes the database back to an earlier commit.
    Buffered,
}

pub struct Syncer {
    durability: Durability,
    published: Arc<Published>,
    progress: Mutex<Progress>,
    sync_ended: Condvar,
}

struct Progress {
    storage: Arc<dyn Storage>,
    /// The newest commit that has been written.
    written: Arc<State>,
    /// The newest that is durable, and where it ends.
    durable: (CommitNumber, Offset),
    syncs_started: u64,
    syncs_ended: u64,
    /// Saves a lone writer the system call that waking would cost.
    has_waiters: bool,
    /// After a shared sync: the commit reached if its threads all write again, and until when to
    /// hope for that.
    expected: Option<(CommitNumber, Instant)>,
    /// Once set, nothing more is written: the kernel may have dropped any of the unsynced pages.
    failure: Option<String>,
}

impl Syncer {
    /// `state` must be durable.
    pub fn new(
        durability: Durability,
        published: Arc<Published>,
        storage: Arc<dyn Storage>,
        state: Arc<State>,
    ) -> Self {
        let durable = (state.commit.number, state.commit.end);
        let progress = Progress {
            storage,
            written: state,
            durable,
            syncs_started: 0,
            syncs_ended: 0,
            has_waiters: false,
            expected: None,
            failure: None,
        };
        Self { durability, published, progress: Mutex::new(progress), sync_ended: Condvar::new() }
    }

    fn lock(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unpoison()
    }

    /// How far the file is durable, or an error if it may no longer be written to.
    pub fn durable_end(&self) -> Result<Offset> {
        let progress = self.lock();
        progress.check().map(|()| progress.durable.1)
    }

    /// Refuses all further writes.
    pub fn fail(&self, cause: &Error) {
        self.lock().failure.get_or_insert_with(|| cause.to_string());
    }

    /// Notes a commit that has just been written.
    pub fn written(&self, state: Arc<State>) {
        if self.durability == Durability::Buffered {
            self.published.set(Arc::clone(&state));
        }
        let _previous = std::mem::replace(&mut self.lock().written, state);
    }

    /// Moves to a compacted file, which is durable like everything before it.
    pub fn replace(&self, storage: Arc<dyn Storage>, state: Arc<State>) {
        let mut progress = self.lock();
        self.published.set(Arc::clone(&state));
        progress.durable = (state.commit.number, state.commit.end);
        (progress.storage, progress.written) = (storage, state);
    }

    /// Waits until a commit is as durable as the database promises.
    pub fn acknowledge(&self, commit: CommitNumber) -> Result<()> {
        match self.durability {
            Durability::Synced => {
                self.sync_until(self.lock(), |progress| progress.durable.0 >= commit)
            }
            Durability::Buffered => Ok(()),
        }
    }

    /// Waits until every commit so far is durable.
    pub fn sync_commits(&self) -> Result<()> {
        let progress = self.lock();
        let commit = progress.written.commit.number;
        self.sync_until(progress, |progress| progress.durable.0 >= commit)
    }

    /// Waits until everything done to the file so far is durable, committed or not.
    pub fn sync_file(&self) -> Result<()> {
        let progress = self.lock();
        let too_early = progress.syncs_started;
        self.sync_until(progress, |progress| {
            progress.syncs_ended > too_early && progress.failure.is_none()
        })
    }

    /// Syncs run one at a time, because the kernel reports a failure to only one of its callers.
    fn sync_until<'a>(
        &'a self,
        mut progress: MutexGuard<'a, Progress>,
        done: impl Fn(&Progress) -> bool,
    ) -> Result<()> {
        while !done(&progress) {
            progress.check()?;
            if progress.syncs_started > progress.syncs_ended {
                progress.has_waiters = true;
                progress = self.sync_ended.wait(progress).unpoison();
                continue;
            }
            progress.syncs_started += 1;
            progress = self.gather(progress);
            let (storage, covered) = (Arc::clone(&progress.storage), Arc::clone(&progress.written));
            drop(progress);
            let started = Instant::now();
            let synced = storage.sync();
            progress = self.lock();
            progress.syncs_ended += 1;
            progress.expected = None;
            if std::mem::take(&mut progress.has_waiters) {
                let released = covered.commit.number.0 - progress.durable.0.0;
                let expected = CommitNumber(progress.written.commit.number.0 + released);
                let deadline = Instant::now() + started.elapsed().min(MOST_GATHERING);
                progress.expected = Some((expected, deadline));
                self.sync_ended.notify_all();
            }
            synced.inspect_err(|error| progress.failure = Some(error.to_string()))?;
            progress.durable = (covered.commit.number, covered.commit.end);
            if self.durability == Durability::Synced {
                self.published.set(covered);
            }
        }
        Ok(())
    }

    /// The threads that a sync has just released are usually about to commit again. Waiting for
    /// them, but never longer than a sync takes, lets the next one serve them all instead of half.
    fn gather<'a>(&'a self, mut progress: MutexGuard<'a, Progress>) -> MutexGuard<'a, Progress> {
        while let Some((expected, deadline)) = progress.expected
            && progress.written.commit.number < expected
            && Instant::now() < deadline
        {
            drop(progress);
            std::thread::yield_now();
            progress = self.lock();
        }
        progress
    }
}

impl Progress {
    fn check(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), |cause| Err(Error::NeedsReopen { cause }))
    }
}
