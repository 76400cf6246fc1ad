//! Ending reads early, at a deadline or on request.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::{Duration, Instant};

use super::State;
use crate::error::{Checked, Damage};

/// Ends the reads of a [`Snapshot`](crate::Snapshot) that was given it with
/// [`with_cancel`](crate::Snapshot::with_cancel).
///
/// Clones share one flag, so another thread can cancel a read that is under way. That read, and
/// every later one, fails with [`Error::Interrupted`](crate::Error::Interrupted).
///
/// ```
/// use std::time::Duration;
/// use dwitlit::*;
///
/// let db = Database::in_memory();
/// db.set_data_node("note", &[], b"", None)?;
///
/// let cancel = Cancel::after(Duration::from_secs(60));
/// let snapshot = db.snapshot()?.with_cancel(cancel.clone());
/// let mut nodes = snapshot.iterate_data_nodes();
/// cancel.cancel();
/// assert!(matches!(nodes.next(), Some(Err(Error::Interrupted))));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    is_set: AtomicBool,
    deadline: Option<Instant>,
    polls: AtomicU32,
}

impl Cancel {
    /// One that waits for [`cancel`](Self::cancel).
    pub fn new() -> Self {
        Self::default()
    }

    /// One that also cancels itself once `limit` has passed, counted from this call.
    pub fn after(limit: Duration) -> Self {
        Self(Arc::new(Shared { deadline: Instant::now().checked_add(limit), ..Shared::default() }))
    }

    /// Cancels for good. It does not wait for the reads to end.
    pub fn cancel(&self) {
        self.0.is_set.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called or the time limit has passed.
    pub fn is_cancelled(&self) -> bool {
        if self.0.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            self.cancel();
        }
        self.0.is_set.load(Relaxed)
    }

    #[cfg(feature = "sql")]
    pub(crate) fn has_deadline(&self) -> bool {
        self.0.deadline.is_some()
    }

    /// Like [`is_cancelled`](Self::is_cancelled), for inner loops. Reading the clock costs more than
    /// a step of such a loop, so most calls read only the flag.
    fn poll(&self) -> bool {
        const POLLS_PER_CLOCK: u32 = 32;
        if self.0.deadline.is_some() {
            // Two threads may lose a count between them, which does no harm.
            let polls = self.0.polls.load(Relaxed);
            self.0.polls.store(polls.wrapping_add(1), Relaxed);
            if polls.is_multiple_of(POLLS_PER_CLOCK) {
                return self.is_cancelled();
            }
        }
        self.0.is_set.load(Relaxed)
    }
}

impl State {
    /// A copy whose reads `cancel` ends.
    pub fn with_cancel(&self, cancel: Cancel) -> Self {
        Self { cancel: Some(cancel), ..self.clone() }
    }

    /// Fails once the state's reader has cancelled. Any loop of a query that can run long without
    /// giving a result must come by here.
    #[inline]
    pub fn check_cancel(&self) -> Checked<()> {
        match &self.cancel {
            Some(cancel) if cancel.poll() => Err(Damage::INTERRUPTED),
            _ => Ok(()),
        }
    }
}
