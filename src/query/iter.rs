//! The one iterator type, and how it notices that the database has changed.

use std::fmt;
use std::iter::FusedIterator;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, RwLock};

use crate::model::CommitNumber;
use crate::sync::Unpoison;
use crate::{Error, Result};

/// A lazy sequence of results. It ends after its first error.
///
/// One from a [`Database`](crate::Database) gives [`Error::Modified`] once a commit changes
/// something, and one from a [`Transaction`](crate::Transaction) once that transaction changes
/// something or ends. One from a [`Snapshot`](crate::Snapshot) always runs to its end.
///
/// ```
/// use dwitlit::{Database, Error};
///
/// let db = Database::in_memory();
/// let mut nodes = db.iterate_data_nodes();
/// db.set_data_node("late", &[], b"", None)?;
/// assert!(matches!(nodes.next(), Some(Err(Error::Modified))));
/// assert!(nodes.next().is_none());
/// # Ok::<(), Error>(())
/// ```
#[must_use = "iterators are lazy"]
pub struct Iter<T> {
    step: Option<Step<T>>,
    watch: Watch,
}

type Step<T> = Box<dyn FnMut() -> Result<Option<T>> + Send + Sync>;

/// What ends an iterator early.
pub enum Watch {
    Nothing,
    /// The database's newest commit, and the one that the iterator reads.
    Commits(Arc<AtomicU64>, CommitNumber),
    Transaction(Gate),
}

/// Guards a transaction's uncommitted bytes. Once [`close`](Self::close) returns, no iterator is
/// reading them or ever will, on any thread, so a rollback may cut them off.
#[derive(Clone, Default)]
pub struct Gate(Arc<RwLock<bool>>);

impl Gate {
    pub fn close(&self) {
        *self.0.write().unpoison() = true;
    }
}

impl<T> Iter<T> {
    #[inline]
    pub(crate) fn new(
        watch: Watch,
        step: impl FnMut() -> Result<Option<T>> + Send + Sync + 'static,
    ) -> Self {
        Self { step: Some(Box::new(step)), watch }
    }
}

impl<T> Iterator for Iter<T> {
    type Item = Result<T>;

    #[inline]
    fn next(&mut self) -> Option<Result<T>> {
        let step = self.step.as_mut()?;
        let item = match &self.watch {
            Watch::Nothing => step(),
            Watch::Commits(newest, own) if newest.load(Ordering::Acquire) == own.0 => step(),
            Watch::Commits(..) => Err(Error::Modified),
            Watch::Transaction(gate) => {
                let closed = gate.0.read().unpoison();
                if *closed { Err(Error::Modified) } else { step() }
            }
        };
        if !matches!(item, Ok(Some(_))) {
            self.step = None;
        }
        item.transpose()
    }
}

impl<T> FusedIterator for Iter<T> {}

impl<T> fmt::Debug for Iter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").field("finished", &self.step.is_none()).finish_non_exhaustive()
    }
}
