//! The locks with which several processes take turns to write one file.
//!
//! There is no lock file, and the system drops all these locks when a process dies.
//!
//! | lock | held | by |
//! | --- | --- | --- |
//! | The writer's lock, which an exclusive writer keeps until it closes | For one transaction | `flock`, or a byte on Windows |
//! | A *ticket*, whose number is the time at which its holder began to wait | While waiting | A byte far past the end of the file |
//! | A [`Claim`] on some long work | Until that is done | Another such byte |
//!
//! A waiter tries the writer's lock only while no earlier ticket is held, so turns go in order of
//! arrival. It polls, since no system can wait for a file's lock with a time limit.
//!
//! Only the writer's lock guards the file. Tickets and claims just keep order and avoid double work, so
//! a system without locks on bytes does without them.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

use super::{Process, system};

/// The writer's lock on Windows is the byte at 2^62. The claims follow it, and then the tickets.
const CLAIMS: u64 = (1 << 62) + 1;
const TICKETS: u64 = CLAIMS + 255;
/// Most turns are over sooner than a sleeping thread can be woken.
const YIELDING: Duration = Duration::from_micros(300);
const LONGEST_SLEEP: Duration = Duration::from_millis(2);
/// How often a waiter that is not first in line looks whether the lock is being left unused.
const STALL: Duration = Duration::from_millis(40);

/// Work that only one process should be doing.
#[derive(Clone, Copy)]
pub enum Claim {
    /// Sealing and merging.
    Indexing,
    /// Compacting, or creating an index.
    Rebuilding,
}

pub enum Claimed {
    Granted(Hold),
    /// Another handle has it.
    Denied,
    /// This system cannot tell.
    Unknown,
}

/// A lock, which dropping releases.
///
/// Each has an opening of the file to itself. A child of `fork` shares the openings of its parent, and
/// would otherwise keep every later lock alive if the parent were killed.
pub struct Hold {
    /// `None` for storage that needs no lock.
    file: Option<File>,
    /// `None` for the writer's lock.
    byte: Option<u64>,
    process: Process,
}

impl Hold {
    pub fn nothing() -> Self {
        Self { file: None, byte: None, process: Process::current() }
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        // Closing is not enough, since a child may have the file open.
        match (&self.file, self.byte) {
            _ if !self.process.is_current() => {}
            (Some(file), Some(byte)) => system::unlock_byte(file, byte),
            (Some(file), None) => system::unlock(file),
            (None, _) => {}
        }
    }
}

/// A place in the line of waiters.
struct Ticket<'a> {
    file: &'a File,
    /// Its byte, or the one that it would have had.
    number: u64,
    is_held: bool,
}

impl<'a> Ticket<'a> {
    fn now(file: &'a File) -> Self {
        let micros = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
        Self { file, number: TICKETS + micros % (1 << 60), is_held: false }
    }

    fn hold(&mut self) {
        if !self.is_held {
            let taken = system::try_lock_byte(self.file, self.number);
            self.is_held = taken == Some(true);
            self.number += u64::from(taken == Some(false));
        }
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        if self.is_held {
            system::unlock_byte(self.file, self.number);
        }
    }
}

/// What one handle knows of the line.
#[derive(Default)]
pub struct Line {
    /// Tickets below this belong to processes that have stopped, and are passed over.
    stalled_below: AtomicU64,
    /// Where there are no tickets: when this handle last left the lock to others, in microseconds.
    last_pause: AtomicU64,
}

impl Line {
    /// Takes the writer's lock of the file that `path` leads to, unless `give_up` says so first.
    /// `own` stands in for a file that has been moved.
    pub fn wait(
        &self,
        path: &Path,
        own: &File,
        give_up: &dyn Fn() -> bool,
    ) -> io::Result<Option<Hold>> {
        loop {
            let file = open(path, own)?;
            if !self.wait_for(&file, give_up)? {
                return Ok(None);
            }
            let locked = system::identity(&file);
            let hold = Hold { file: Some(file), byte: None, process: Process::current() };
            // Otherwise a compaction has given the name to another file meanwhile.
            match system::identity_at(&system::set_aside(path).unwrap_or_else(|| path.into())) {
                Ok(named) if named.id != locked?.id && can_open(path) => {}
                _ => return Ok(Some(hold)),
            }
        }
    }

    fn wait_for(&self, file: &File, give_up: &dyn Fn() -> bool) -> io::Result<bool> {
        let (started, mut ticket) = (Instant::now(), Ticket::now(file));
        let (mut last_look, mut was_unused) = (started, false);
        loop {
            let earlier = self.stalled_below.load(Relaxed).max(TICKETS)..ticket.number;
            let is_first = match system::is_any_byte_locked(file, earlier) {
                Some(is_locked) => !is_locked,
                None => self.pause_now_and_then(ticket.number),
            };
            if is_first && system::try_lock(file)? {
                return Ok(true);
            } else if !is_first && last_look.elapsed() >= STALL {
                // A lock that is free at two looks in a row has a stopped process first in line.
                let is_unused = system::try_lock(file)?;
                if is_unused && was_unused {
                    self.stalled_below.store(ticket.number, Relaxed);
                    return Ok(true);
                } else if is_unused {
                    system::unlock(file);
                }
                last_look = Instant::now();
                was_unused = is_unused;
            }
            if give_up() {
                return Ok(false);
            }
            ticket.hold();
            match started.elapsed() {
                waited if waited < YIELDING => std::thread::yield_now(),
                waited => std::thread::sleep(LONGEST_SLEEP.min(waited / 16)),
            }
        }
    }

    /// Without tickets, a writer that is never idle lets the others in by sleeping longer than they do.
    fn pause_now_and_then(&self, now: u64) -> bool {
        const EVERY: u64 = 50_000;
        let since = now.abs_diff(self.last_pause.load(Relaxed));
        if since > EVERY {
            self.last_pause.store(now, Relaxed);
        }
        if (EVERY..4 * EVERY).contains(&since) {
            std::thread::sleep(LONGEST_SLEEP * 3 / 2);
        }
        true
    }
}

pub fn try_claim(path: &Path, own: &File, claim: Claim) -> Claimed {
    let (Ok(file), byte) = (open(path, own), CLAIMS + claim as u64) else {
        return Claimed::Unknown;
    };
    match system::try_lock_byte(&file, byte) {
        Some(true) => Claimed::Granted(Hold {
            file: Some(file),
            byte: Some(byte),
            process: Process::current(),
        }),
        Some(false) => Claimed::Denied,
        None => Claimed::Unknown,
    }
}

fn open_named(path: &Path) -> io::Result<File> {
    let aside = system::set_aside(path);
    File::options().read(true).write(true).open(aside.as_deref().unwrap_or(path))
}

fn can_open(path: &Path) -> bool {
    open_named(path).is_ok()
}

fn open(path: &Path, own: &File) -> io::Result<File> {
    open_named(path).or_else(|_| own.try_clone())
}
