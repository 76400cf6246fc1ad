//! The one iterator type, and how it notices that the database has changed.

use std::cell::RefCell;
use std::fmt;
use std::iter::FusedIterator;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};

use super::lookup::Few;
use crate::engine::index::Posting;
use crate::engine::model::CommitNumber;
use crate::error::{Error, Result};
use crate::locks::Unpoison;

/// A lazy sequence of results. It ends after its first error.
///
/// One from a [`Database`](crate::Database) gives [`Error::Modified`] once a commit changes
/// something, and one from a [`Transaction`](crate::Transaction) once that transaction changes
/// something or ends. One from a [`Snapshot`](crate::Snapshot) runs to its end, unless it is
/// [cancelled](crate::Cancel).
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
    items: Items<T>,
    /// See [`Watch::Commits`].
    commits: Option<(Arc<AtomicU64>, CommitNumber)>,
}

enum Items<T> {
    /// All of them have been read, and the function makes an item of each.
    Few(Few, fn(Posting) -> T),
    Lazy(Step<T>),
    Ended,
}

type Step<T> = Box<dyn FnMut() -> Result<Option<T>> + Send + Sync>;

/// What ends an iterator early.
pub enum Watch<'a> {
    Nothing,
    /// The database's newest commit, and the one that the iterator reads.
    Commits(Arc<AtomicU64>, CommitNumber),
    Transaction(&'a Gate),
}

impl Watch<'_> {
    /// Stands in place of the newest commit once the database is closed.
    pub const CLOSED: u64 = u64::MAX - 1;
}

/// The iterators over a transaction's draft. Closing it takes away all that they hold, on any
/// thread. So the draft can change in place, and a rollback can release its bytes.
#[derive(Default)]
pub struct Gate(RefCell<Vec<Weak<dyn Close>>>);

trait Close: Send + Sync {
    fn close(&self);
}

impl<S: Send> Close for Mutex<Option<S>> {
    fn close(&self) {
        *self.lock().unpoison() = None;
    }
}

impl Gate {
    #[inline]
    pub fn close(&mut self) {
        while let Some(iterator) = self.0.get_mut().pop() {
            if let Some(iterator) = iterator.upgrade() {
                iterator.close();
            }
        }
    }

    fn admit<T>(&self, step: impl FnMut() -> Result<Option<T>> + Send + 'static) -> Step<T> {
        let (step, mut admitted) = (Arc::new(Mutex::new(Some(step))), self.0.borrow_mut());
        if admitted.len() == admitted.capacity() {
            admitted.retain(|iterator| iterator.strong_count() > 0);
            let alive = admitted.len();
            admitted.reserve(alive);
        }
        admitted.push(Arc::downgrade(&step) as Weak<dyn Close>);
        Box::new(move || step.lock().unpoison().as_mut().ok_or(Error::Modified)?())
    }
}

impl<T> Iter<T> {
    #[inline]
    pub(crate) fn new(
        watch: Watch<'_>,
        step: impl FnMut() -> Result<Option<T>> + Send + Sync + 'static,
    ) -> Self {
        let (step, commits): (Step<T>, _) = match watch {
            Watch::Nothing => (Box::new(step), None),
            Watch::Commits(newest, own) => (Box::new(step), Some((newest, own))),
            Watch::Transaction(gate) => (gate.admit(step), None),
        };
        Self { items: Items::Lazy(step), commits }
    }

    #[inline]
    pub(super) fn of_few(watch: Watch<'_>, mut few: Few, item: fn(Posting) -> T) -> Self
    where
        T: 'static,
    {
        let commits = match watch {
            Watch::Nothing => None,
            Watch::Commits(newest, own) => Some((newest, own)),
            Watch::Transaction(_) => return Self::new(watch, move || Ok(few.next().map(item))),
        };
        Self { items: Items::Few(few, item), commits }
    }

    /// An iterator whose one item is `error`.
    #[cold]
    pub(crate) fn failed(error: Error) -> Self {
        let mut error = Some(error);
        Self::new(Watch::Nothing, move || error.take().map_or(Ok(None), Err))
    }
}

impl<T> Iterator for Iter<T> {
    type Item = Result<T>;

    #[inline]
    fn next(&mut self) -> Option<Result<T>> {
        let is_stale = |(newest, own): &(Arc<AtomicU64>, CommitNumber)| {
            newest.load(Ordering::Acquire) != own.0
        };
        let item = match &mut self.items {
            Items::Ended => return None,
            _ if let Some((newest, _)) = self.commits.as_ref().filter(|it| is_stale(it)) => {
                let is_closed = newest.load(Ordering::Acquire) == Watch::CLOSED;
                Err(if is_closed { Error::Closed } else { Error::Modified })
            }
            Items::Few(few, item) => Ok(few.next().map(*item)),
            Items::Lazy(step) => step(),
        };
        if !matches!(item, Ok(Some(_))) {
            self.items = Items::Ended;
        }
        item.transpose()
    }
}

impl<T> FusedIterator for Iter<T> {}

impl<T> fmt::Debug for Iter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter")
            .field("finished", &matches!(self.items, Items::Ended))
            .finish_non_exhaustive()
    }
}
