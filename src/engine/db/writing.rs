//! The side of a database that writes: lending its writer to one turn at a time, and closing.
//!
//! A turn starts in the process's own [queue](Turns). In a shared file it then [waits for the
//! lock](super::sharing). Only after that does it take the writer, which reads need meanwhile in order
//! to follow other processes.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::sharing::{Patience, Sharing};
use crate::engine::log::recovery::Recovered;
use crate::engine::state::{Cancel, State};
use crate::engine::write::{Syncer, Turns, Writer};
use crate::error::{Error, Result};
use crate::locks::Unpoison;

/// How long closing waits for a transaction of another thread, or for the lock of a shared file.
const CLOSING_PATIENCE: Duration = Duration::from_secs(1);

/// What closing does to reads through the database's handles, and to their iterators.
#[derive(Clone, Copy, PartialEq)]
pub enum Reads {
    End,
    /// An iterator may outlive the last handle.
    GoOn,
}

pub struct Writing {
    pub turns: Turns,
    /// The writer, except during a turn and after closing.
    pub idle: Mutex<Option<Box<Writer>>>,
    pub syncer: Arc<Syncer>,
    /// Held for the whole of a compaction, and while an index is built.
    pub rebuilding: Mutex<()>,
    /// Whether a sync has asked for its history.
    pub has_copies: AtomicBool,
    /// The last finding of a crash's remains.
    pub unfinished: Mutex<Option<Recovered>>,
    pub sharing: Option<Sharing>,
    /// Set once closing has begun. From then on no turn starts.
    pub is_closing: AtomicBool,
    /// Set once the file has been released. A transaction that is still open is then of no use.
    is_closed: AtomicBool,
    /// Keeps a second call of `close` waiting until the first has ended.
    closer: Mutex<()>,
}

impl Writing {
    pub fn new(writer: Box<Writer>, syncer: Arc<Syncer>, sharing: Option<Sharing>) -> Self {
        Self {
            turns: Turns::default(),
            idle: Mutex::new(Some(writer)),
            syncer,
            rebuilding: Mutex::default(),
            has_copies: false.into(),
            unfinished: Mutex::default(),
            sharing,
            is_closing: false.into(),
            is_closed: false.into(),
            closer: Mutex::default(),
        }
    }

    #[inline]
    pub fn check_open(&self) -> Result<()> {
        if self.is_closed.load(SeqCst) { Err(Error::Closed) } else { Ok(()) }
    }

    /// Waits for a turn, which [`end_turn`](Self::end_turn) must end.
    #[inline]
    pub fn begin_turn(&self, cancel: Option<&Cancel>) -> Result<Box<Writer>> {
        self.check_open()?;
        self.syncer.check_process()?;
        let patience = self.sharing.as_ref().map(|sharing| sharing.patience(cancel));
        self.turns.take()?;
        self.take_writer(patience.as_ref())
    }

    /// A turn, unless another thread has one. In a shared file it waits as long as `patience` says.
    pub fn try_turn(&self, patience: &Patience<'_>) -> Option<Result<Box<Writer>>> {
        self.turns.try_take().then(|| self.take_writer(Some(patience)))
    }

    /// The rest of starting a turn, once the process's queue has granted it.
    #[inline]
    fn take_writer(&self, patience: Option<&Patience<'_>>) -> Result<Box<Writer>> {
        let writer = match self.sharing.as_ref().zip(patience) {
            Some((sharing, patience)) => sharing.lock_and_follow(self, patience),
            None => self.idle.lock().unpoison().take().ok_or(Error::Closed),
        };
        writer.inspect_err(|_| self.turns.give_back())
    }

    /// Rolls back whatever the turn has not committed.
    #[inline]
    pub fn end_turn(self: &Arc<Self>, mut writer: Box<Writer>) {
        if self.sharing.is_some() && self.syncer.check_process().is_err() {
            // The file is the parent's, and other threads may have held any lock at the `fork`.
            return;
        }
        writer.roll_back();
        let has_jobs = self.sharing.is_some() && writer.end_turn();
        let storage = self.sharing.as_ref().map(|_| writer.storage());
        let mut idle = self.idle.lock().unpoison();
        *idle = self.check_open().is_ok().then_some(writer);
        drop(idle);
        if let Some((sharing, storage)) = self.sharing.as_ref().zip(storage) {
            sharing.unlock(self, storage, has_jobs);
        }
        self.turns.give_back();
    }

    /// Has a sync noted in the file. If a transaction is open, its thread does that when it ends. If
    /// another process has written since, it is left to that one's sync, or to this one's next turn.
    #[inline]
    pub fn record_sync(self: &Arc<Self>) {
        let mut recorded = true;
        // Another sync may end meanwhile, and leave its receipt to this thread.
        while recorded
            && self.syncer.owes_receipt()
            && self.syncer.check_process().is_ok()
            && (self.sharing.is_none() || self.syncer.has_written_last())
            && let Some(Ok(mut writer)) = self.try_turn(&Patience::none())
        {
            recorded = writer.record_sync();
            self.end_turn(writer);
        }
    }

    /// The newest state that any process has written, durable or not.
    pub fn newest(&self) -> Result<Arc<State>> {
        self.check_open()?;
        if let Some(sharing) = &self.sharing {
            sharing.follow(self)?;
        }
        Ok(self.syncer.newest())
    }

    /// Syncs the file and releases it. A transaction that stays open is cut off, as by a crash.
    pub fn close(self: &Arc<Self>, reads: Reads) -> Result<()> {
        if self.syncer.check_process().is_err() {
            self.is_closed.store(true, SeqCst);
            return Ok(());
        }
        let _alone = self.closer.lock().unpoison();
        if self.is_closing.swap(true, SeqCst) {
            return Ok(());
        }
        self.turns.close();
        self.sharing.iter().for_each(Sharing::stop_driver);
        let mut writer = self.last_turn();
        let mut outcome = match (&mut writer, &self.sharing) {
            (Some(writer), _) => writer.close(),
            (None, Some(sharing)) if sharing.has_written(self) => sharing.follow(self),
            (None, _) => Ok(()),
        };
        self.is_closed.store(true, SeqCst);
        let storage = self.syncer.storage();
        storage.stop_writing();
        if writer.is_none() {
            outcome = outcome.and(self.syncer.sync_commits());
        }
        // The jobs' threads end before the file is unlocked.
        drop((writer, self.idle.lock().unpoison().take()));
        if reads == Reads::End {
            self.syncer.close();
        }
        self.sharing.iter().for_each(|sharing| sharing.close(self.syncer.storage()));
        storage.share();
        outcome
    }

    fn last_turn(&self) -> Option<Box<Writer>> {
        let deadline = Instant::now() + CLOSING_PATIENCE;
        loop {
            let is_in_use = self.turns.is_with_another_thread();
            if self.turns.try_take() {
                return match &self.sharing {
                    Some(sharing) => sharing.last_turn(self, deadline),
                    None => self.idle.lock().unpoison().take(),
                };
            } else if !is_in_use || Instant::now() >= deadline {
                return None;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
