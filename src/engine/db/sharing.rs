//! A handle on a file that other processes write too.
//!
//! A write takes the file's lock, [follows](Writer::follow) what others have appended, commits, and
//! lets go. It syncs only after that, so the syncs of several processes overlap. A read asks the system
//! whether the file has changed, and follows it without the lock if so.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, RwLock};
use std::time::{Duration, Instant};

use super::writing::Writing;
use crate::engine::log::recovery::Recovered;
use crate::engine::model::{Commit, CommitNumber};
use crate::engine::query::history;
use crate::engine::state::{Cancel, State};
use crate::engine::storage::{Claim, Claimed, Hold, Storage};
use crate::engine::write::{Worker, Writer};
use crate::error::{Error, Result};
use crate::locks::Unpoison;

/// How long a writer waits for another process's seal while the tail is overfull. Then it seals.
const WAIT_FOR_SEAL: Duration = Duration::from_secs(2);
/// How often a handle that is not being used looks whether its jobs have pages to append.
const TICK: Duration = Duration::from_millis(10);

pub struct Sharing {
    timeout: Duration,
    /// The present file. Reads ask it for its stamp without any other lock.
    storage: RwLock<Arc<dyn Storage>>,
    /// The file's stamp when it was last followed for a read.
    seen: AtomicU64,
    /// The file's lock, during a turn.
    hold: Mutex<Option<Hold>>,
    /// Other processes' commits that listeners have yet to hear of.
    news: Mutex<Vec<Commit>>,
    has_news: AtomicBool,
    pub has_listeners: AtomicBool,
    /// The thread that finishes this handle's jobs if no commit does. It runs only while there are any.
    driver: Mutex<Driver>,
}

#[derive(Default)]
struct Driver {
    thread: Option<Worker<Sender<()>>>,
    is_running: bool,
}

/// When to stop waiting for the lock.
pub struct Patience<'a> {
    /// `None` for never.
    deadline: Option<Instant>,
    cancel: Option<&'a Cancel>,
    purpose: Purpose,
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Transaction,
    /// Jobs and receipts, which give way to transactions.
    Upkeep,
    Closing,
}

impl Patience<'_> {
    pub fn none() -> Self {
        Self { deadline: Some(Instant::now()), cancel: None, purpose: Purpose::Upkeep }
    }

    /// Why to wait no longer, if there is a reason.
    fn end(&self, writing: &Writing) -> Option<Error> {
        let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let gives_way = self.purpose == Purpose::Upkeep && writing.turns.has_waiters();
        if self.purpose != Purpose::Closing && writing.is_closing.load(SeqCst) {
            Some(Error::Closed)
        } else if gives_way || self.cancel.is_some_and(Cancel::is_cancelled) {
            Some(Error::Interrupted)
        } else {
            is_late.then(|| Error::Locked { path: writing.syncer.storage().path().to_owned() })
        }
    }
}

impl Sharing {
    pub fn new(storage: Arc<dyn Storage>, timeout: Duration) -> Self {
        let (seen, hold, news, has_news, has_listeners, driver) = Default::default();
        Self {
            timeout,
            storage: RwLock::new(storage),
            seen,
            hold,
            news,
            has_news,
            has_listeners,
            driver,
        }
    }

    pub fn patience<'a>(&self, cancel: Option<&'a Cancel>) -> Patience<'a> {
        let deadline = Instant::now().checked_add(self.timeout);
        Patience { deadline, cancel, purpose: Purpose::Transaction }
    }

    fn storage(&self) -> Arc<dyn Storage> {
        Arc::clone(&self.storage.read().unpoison())
    }

    fn set_storage(&self, storage: Arc<dyn Storage>) {
        if !Arc::ptr_eq(&self.storage.read().unpoison(), &storage) {
            let _old = std::mem::replace(&mut *self.storage.write().unpoison(), storage);
        }
    }

    /// Brings the published state up to date. If nothing has changed, that is one system call.
    #[inline]
    pub fn follow(&self, writing: &Writing) -> Result<()> {
        let stamp = self.storage.read().unpoison().stamp()?;
        // In a child of `fork`, the handle stays at the commit that it had.
        if stamp == self.seen.load(SeqCst) || writing.syncer.check_process().is_err() {
            return Ok(());
        }
        // Without an idle writer, this process has the lock, and so has seen all other commits.
        if let Some(writer) = &mut *writing.idle.lock().unpoison() {
            self.follow_with(writer, false)?;
            self.seen.store(stamp, SeqCst);
        }
        Ok(())
    }

    fn follow_with(&self, writer: &mut Writer, has_lock: bool) -> Result<Recovered> {
        let found = writer.follow(has_lock, &mut |state, since| self.note_news(state, since));
        self.set_storage(writer.storage());
        found.map_err(|error| error.in_file(writer.draft().log.path()))
    }

    fn note_news(&self, state: &State, since: CommitNumber) {
        if state.commit.number > since && self.has_listeners.load(SeqCst) {
            let mut older = history::commits(state.commit);
            let commits = std::iter::from_fn(|| older(state).ok().flatten());
            let commits = Vec::from_iter(commits.take_while(|commit| commit.number > since));
            self.news.lock().unpoison().extend(commits.into_iter().rev());
            self.has_news.store(true, SeqCst);
        }
    }

    /// The commits of other processes that have been found since the last call, in order.
    #[inline]
    pub fn take_news(&self, writing: &Writing) -> Vec<Commit> {
        // A listener may write, which it could not while its thread has a turn.
        let can_tell =
            || writing.syncer.check_process().is_ok() && !writing.turns.is_with_this_thread();
        if self.has_news.load(SeqCst) && can_tell() && self.has_news.swap(false, SeqCst) {
            std::mem::take(&mut self.news.lock().unpoison())
        } else {
            Vec::new()
        }
    }

    /// Waits for the file's lock, and gives the writer at the last commit of any process.
    pub fn lock_and_follow(
        &self,
        writing: &Writing,
        patience: &Patience<'_>,
    ) -> Result<Box<Writer>> {
        let started = Instant::now();
        loop {
            let hold = self.storage().lock(&|| patience.end(writing).is_some())?;
            let hold = hold.ok_or_else(|| patience.end(writing).unwrap_or(Error::Interrupted))?;
            let mut idle = writing.idle.lock().unpoison();
            let writer = idle.as_mut().ok_or(Error::Closed)?;
            let found = self.follow_with(writer, true)?;
            if !found.unfinished().is_empty() {
                *writing.unfinished.lock().unpoison() = Some(found);
            }
            let may_wait = patience.purpose == Purpose::Transaction
                && started.elapsed() < WAIT_FOR_SEAL
                && patience.end(writing).is_none();
            if !(may_wait && writer.should_wait_for_seal()) {
                *self.hold.lock().unpoison() = Some(hold);
                return idle.take().ok_or(Error::Closed);
            }
            writer.end_turn();
            drop((idle, hold));
            std::thread::sleep(TICK / 2);
        }
    }

    /// Ends a turn, after which the writer has `storage`.
    pub fn unlock(&self, writing: &Arc<Writing>, storage: Arc<dyn Storage>, has_jobs: bool) {
        if writing.check_open().is_ok() {
            self.set_storage(storage);
        }
        drop(self.hold.lock().unpoison().take());
        let mut driver = self.driver.lock().unpoison();
        if has_jobs && !driver.is_running && !writing.is_closing.load(SeqCst) {
            let ((stop, stopped), writing) = (channel::<()>(), Arc::clone(writing));
            let work = move || {
                while let Some(sharing) = &writing.sharing
                    && let Some(pause) = sharing.drive(&writing)
                    && stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout)
                {
                }
            };
            // Without a thread, the next commits finish the jobs, or another process does.
            driver.thread = Worker::start(stop, work).ok();
            driver.is_running = driver.thread.is_some();
        }
    }

    /// One step of the driver. It says how long to pause, or `None` once the jobs have ended.
    fn drive(&self, writing: &Arc<Writing>) -> Option<Duration> {
        let patience = Patience { purpose: Purpose::Upkeep, ..self.patience(None) };
        let deadline = patience.deadline.map(|it| it.max(Instant::now() + WAIT_FOR_SEAL));
        match writing.try_turn(&Patience { deadline, ..patience }) {
            None | Some(Err(Error::Interrupted)) => return Some(TICK),
            Some(Ok(mut writer)) => {
                let has_written =
                    writer.serve_without_commit().inspect_err(|_| writer.abandon_jobs());
                writing.end_turn(writer);
                // Otherwise the next commit of any process would have to sync these pages.
                if has_written.is_ok_and(|it| it) && writing.syncer.sync_file().is_ok() {
                    writing.record_sync();
                    return Some(Duration::ZERO);
                }
            }
            Some(Err(Error::Closed)) => return None,
            Some(Err(_)) => {
                writing.idle.lock().unpoison().iter_mut().for_each(|it| it.abandon_jobs())
            }
        }
        // A turn that starts a job after this look finds that the driver has ended.
        let idle = writing.idle.lock().unpoison();
        let has_ended = idle.as_ref().is_some_and(|writer| !writer.has_jobs());
        if has_ended {
            self.driver.lock().unpoison().is_running = false;
        }
        (!has_ended).then_some(TICK)
    }

    pub fn stop_driver(&self) {
        let thread = self.driver.lock().unpoison().thread.take();
        drop(thread);
    }

    pub fn has_written(&self, writing: &Writing) -> bool {
        writing.idle.lock().unpoison().as_ref().is_some_and(|it| it.has_written())
    }

    /// The turn in which the writer closes, if it has anything to write and can have the lock in time.
    pub fn last_turn(&self, writing: &Writing, deadline: Instant) -> Option<Box<Writer>> {
        let patience =
            Patience { deadline: Some(deadline), cancel: None, purpose: Purpose::Closing };
        self.has_written(writing).then(|| self.lock_and_follow(writing, &patience).ok())?
    }

    /// Lets go of the file, in whose place `blank` stands from now on.
    pub fn close(&self, blank: Arc<dyn Storage>) {
        self.set_storage(blank);
        drop(self.hold.lock().unpoison().take());
    }

    /// Waits until no other process is compacting or creating an index.
    pub fn claim_rebuilding(
        &self,
        writing: &Writing,
        cancel: Option<&Cancel>,
    ) -> Result<Option<Hold>> {
        let patience = self.patience(cancel);
        loop {
            match self.storage().try_claim(Claim::Rebuilding) {
                Claimed::Granted(hold) => return Ok(Some(hold)),
                Claimed::Unknown => return Ok(None),
                Claimed::Denied => patience.end(writing).map_or(Ok(()), Err)?,
            }
            std::thread::sleep(TICK);
        }
    }
}
