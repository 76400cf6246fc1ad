//! Making commits durable, with one sync for all the threads that are waiting.
//!
//! A writer gives up its turn before it waits here, so the next ones append while the disk works.
//! Whoever finds no sync under way starts one, and it covers every commit written so far.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::Published;
use crate::engine::model::CommitNumber;
use crate::engine::state::State;
use crate::engine::storage::{MemoryStorage, Offset, Process, Storage};
use crate::error::{Damage, Error, Result};
use crate::locks::Unpoison;

/// The longest that a sync is put off for the sake of other writers.
const MOST_GATHERING: Duration = Duration::from_micros(500);

/// When a commit reaches the disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Before the call returns, and before the database's own reads and snapshots see it.
    ///
    /// A transaction builds on the commit before it, so it may see one that another thread is still
    /// syncing. Its own [`commit`](crate::Transaction::commit) waits for that, even if it changed
    /// nothing. Other processes, and read-only handles, see a commit as soon as it is written.
    #[default]
    Synced,
    /// By [`sync`](crate::Database::sync) or closing. Until then it survives the death of the
    /// process but not a loss of power, which takes the database back to an earlier commit.
    Buffered,
}

pub struct Syncer {
    durability: Durability,
    published: Arc<Published>,
    /// See [`Storage::owner`].
    owner: Option<Process>,
    progress: Mutex<Progress>,
    sync_ended: Condvar,
    /// Whether a commit is durable without any anchor saying so.
    owes_receipt: AtomicBool,
}

struct Progress {
    storage: Arc<dyn Storage>,
    /// The newest state that has been written.
    written: Arc<State>,
    durable: Durable,
    /// Whether the file and its name are yet to be synced for the first time. See [`Syncer::put_off_first_sync`].
    owes_first_sync: bool,
    /// The commit and the end of the state that readers see. It never goes back in one file.
    shown: (CommitNumber, Offset),
    syncs_started: u64,
    syncs_ended: u64,
    /// Saves a lone writer the system call that waking would cost.
    has_waiters: bool,
    /// After a shared sync: the commit reached if its threads all write again, and until when to
    /// hope for that.
    expected: Option<(CommitNumber, Instant)>,
    /// Once set, nothing more is written: the kernel may have dropped any of the unsynced pages.
    failure: Option<String>,
    is_closed: bool,
}

/// What the last sync covered.
#[derive(Clone, Copy)]
struct Durable {
    commit: CommitNumber,
    commit_end: Offset,
    /// The end of that commit, or of an anchor after it.
    end: Offset,
}

impl Durable {
    fn of(state: &State) -> Self {
        Self { commit: state.commit.number, commit_end: state.commit.end, end: state.log.end() }
    }
}

impl Syncer {
    /// `state` must be durable.
    pub fn new(
        durability: Durability,
        published: Arc<Published>,
        storage: Arc<dyn Storage>,
        state: Arc<State>,
    ) -> Self {
        let owner = storage.owner();
        let progress = Mutex::new(Progress {
            storage,
            durable: Durable::of(&state),
            owes_first_sync: false,
            shown: (state.commit.number, state.log.end()),
            written: state,
            syncs_started: 0,
            syncs_ended: 0,
            has_waiters: false,
            expected: None,
            failure: None,
            is_closed: false,
        });
        let (sync_ended, owes_receipt) = Default::default();
        Self { durability, published, owner, progress, sync_ended, owes_receipt }
    }

    /// For a file that was opened without a sync, because its last anchor says that it is durable up
    /// to `synced`, which covers its last commit.
    ///
    /// That was true where the anchor was written. But this may be a fresh copy of that file, or have
    /// a name that a compaction has only just given it. So nothing is acknowledged, not even a write that
    /// changes nothing, before the file and its name have been synced once.
    pub fn put_off_first_sync(&self, synced: Offset) {
        let mut progress = self.lock();
        progress.owes_first_sync = true;
        // A receipt after that offset was never synced itself.
        progress.durable.end = synced;
    }

    /// Fails in a child of `fork`, where locks may be held by threads that do not exist.
    #[inline]
    pub fn check_process(&self) -> Result<()> {
        self.owner.map_or(Ok(()), Process::check)
    }

    fn lock(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unpoison()
    }

    pub fn storage(&self) -> Arc<dyn Storage> {
        Arc::clone(&self.lock().storage)
    }

    /// The newest state that has been written, durable or not.
    pub fn newest(&self) -> Arc<State> {
        Arc::clone(&self.lock().written)
    }

    /// Whether the file ends where the newest state does.
    pub fn has_written_last(&self) -> bool {
        self.storage().len().is_ok_and(|len| len == self.newest().log.end().0)
    }

    /// Fails if a sync has.
    pub fn check_sound(&self) -> Result<()> {
        self.lock().check()
    }

    /// How far the file is durable, or an error if it may no longer be written to.
    pub fn durable_end(&self) -> Result<Offset> {
        self.check_process()?;
        let progress = self.lock();
        progress.check().map(|()| progress.durable.end)
    }

    #[inline]
    pub fn owes_receipt(&self) -> bool {
        self.owes_receipt.load(SeqCst)
    }

    /// Refuses all further writes.
    pub fn fail(&self, cause: &Error) {
        self.lock().failure.get_or_insert_with(|| cause.to_string());
    }

    /// Notes a state that has just been written. Its last anchor has the synced offset `synced`.
    pub fn written(&self, state: Arc<State>, synced: Offset) {
        let mut progress = self.lock();
        if progress.is_closed {
            return;
        } else if self.durability == Durability::Buffered || state.commit.number == progress.shown.0
        {
            self.show(&mut progress, &state);
        }
        if synced >= progress.durable.commit_end && self.owes_receipt() {
            self.owes_receipt.store(false, SeqCst);
        }
        // A large commit syncs its own records before it writes its commit record.
        progress.durable.end = progress.durable.end.max(synced);
        progress.written = state;
    }

    /// Notes a state that another process has written, and may have acknowledged. Its last anchor has
    /// the synced offset `synced`.
    pub fn followed(&self, state: Arc<State>, synced: Offset) {
        let mut progress = self.lock();
        self.show(&mut progress, &state);
        if synced >= progress.durable.commit_end {
            self.owes_receipt.store(false, SeqCst);
        }
        let end = progress.durable.end.max(synced);
        if synced >= state.commit.end {
            progress.durable = Durable::of(&state);
        }
        progress.durable.end = end;
        progress.written = state;
    }

    fn show(&self, progress: &mut Progress, state: &Arc<State>) {
        if state.log.end() > progress.shown.1 && !progress.is_closed {
            progress.shown = (state.commit.number, state.log.end());
            self.published.set(Arc::clone(state));
        }
    }

    /// Ends all reading and writing, since another program has changed bytes that are mapped.
    pub fn lose(&self, damage: Damage) -> Error {
        self.published.withdraw(damage);
        let error = damage.in_file(self.storage().path());
        self.fail(&error);
        error
    }

    /// Lets go of the file. Nothing is published or synced afterwards.
    pub fn close(&self) {
        let mut progress = self.lock();
        progress.is_closed = true;
        progress.written = self.published.close();
        progress.storage = Arc::new(MemoryStorage::default());
        self.owes_receipt.store(false, SeqCst);
    }

    /// Moves to a compacted file, which is durable like everything before it.
    pub fn replace(&self, storage: Arc<dyn Storage>, state: Arc<State>) {
        let mut progress = self.lock();
        if progress.is_closed {
            return;
        }
        progress.shown.1 = Offset(0);
        self.show(&mut progress, &state);
        // A file's first commit cannot pass for a torn one.
        self.owes_receipt.store(state.commit.previous.is_some(), SeqCst);
        progress.durable = Durable::of(&state);
        progress.storage = storage;
        progress.written = state;
    }

    /// Waits until a commit is as durable as the database promises.
    pub fn acknowledge(&self, commit: CommitNumber) -> Result<()> {
        match self.durability {
            Durability::Synced => self.sync_until(self.lock(), |progress| progress.covers(commit)),
            Durability::Buffered => Ok(()),
        }
    }

    /// Waits until every commit so far is durable.
    pub fn sync_commits(&self) -> Result<()> {
        self.check_process()?;
        let progress = self.lock();
        let commit = progress.written.commit.number;
        self.sync_until(progress, |progress| progress.covers(commit))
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
            } else {
                progress = self.lead_sync(progress)?;
            }
        }
        Ok(())
    }

    fn lead_sync<'a>(
        &'a self,
        mut progress: MutexGuard<'a, Progress>,
    ) -> Result<MutexGuard<'a, Progress>> {
        progress.syncs_started += 1;
        progress = self.gather(progress);
        let (storage, covered) = (Arc::clone(&progress.storage), Arc::clone(&progress.written));
        let is_first = progress.owes_first_sync;
        drop(progress);
        let started = Instant::now();
        let synced =
            storage.sync().and_then(|()| if is_first { storage.sync_name() } else { Ok(()) });
        progress = self.lock();
        progress.syncs_ended += 1;
        progress.expected = None;
        if std::mem::take(&mut progress.has_waiters) {
            let released = covered.commit.number.0.saturating_sub(progress.durable.commit.0);
            let expected = CommitNumber(progress.written.commit.number.0 + released);
            let deadline = Instant::now() + started.elapsed().min(MOST_GATHERING);
            progress.expected = Some((expected, deadline));
            self.sync_ended.notify_all();
        }
        synced.inspect_err(|error| progress.failure = Some(error.to_string()))?;
        progress.owes_first_sync = false;
        // Meanwhile another process may have replaced the file, or have synced more of it.
        if !Arc::ptr_eq(&storage, &progress.storage) {
            return Ok(progress);
        }
        let end = progress.durable.end.max(covered.log.end());
        if covered.commit.end > progress.durable.commit_end {
            self.owes_receipt.store(true, SeqCst);
            progress.durable = Durable::of(&covered);
        }
        progress.durable.end = end;
        self.show(&mut progress, &covered);
        Ok(progress)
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
    fn covers(&self, commit: CommitNumber) -> bool {
        self.durable.commit >= commit && !self.owes_first_sync
    }

    fn check(&self) -> Result<()> {
        if self.is_closed {
            return Err(Error::Closed);
        }
        self.failure.clone().map_or(Ok(()), |cause| Err(Error::NeedsReopen { cause }))
    }
}
