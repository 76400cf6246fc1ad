//! Calling back after commits.

use std::sync::{Arc, Mutex};

use super::Database;
use crate::model::Commit;
use crate::sync::Unpoison;

/// Names a listener for [`Database::remove_listener`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ListenerId(u64);

type Listener = Arc<dyn Fn(&Database, Commit) + Send + Sync>;

#[derive(Default)]
pub struct Listeners(Mutex<Registry>);

#[derive(Default)]
struct Registry {
    added: u64,
    listeners: Vec<(ListenerId, Listener)>,
}

impl Database {
    /// Has `listener` called once after each commit that changed something.
    ///
    /// It runs on the committing thread, once the commit is as durable as promised and visible. No
    /// lock is held, so it may read and write. Commits from different threads may be reported out
    /// of order. On a read-only handle it is called, with the newest commit, after each
    /// [`refresh`](Self::refresh) that finds one.
    ///
    /// Use the database that it is given: a clone held inside the listener would keep the file
    /// open until the listener is removed.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// let db = Database::in_memory();
    /// let (sender, receiver) = std::sync::mpsc::channel();
    /// let listener = db.add_listener(move |_, commit| sender.send(commit.number).unwrap());
    /// db.set_data_node("once", &[], b"", None)?;
    /// db.set_data_node("once", &[], b"", None)?;
    /// assert!(db.remove_listener(listener));
    /// assert_eq!(receiver.iter().collect::<Vec<_>>(), [CommitNumber::from(1)]);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn add_listener(
        &self,
        listener: impl Fn(&Database, Commit) + Send + Sync + 'static,
    ) -> ListenerId {
        let mut registry = self.0.listeners.0.lock().unpoison();
        registry.added += 1;
        let id = ListenerId(registry.added);
        registry.listeners.push((id, Arc::new(listener)));
        id
    }

    /// Removes a listener, and says whether it was there. A call already under way still finishes.
    pub fn remove_listener(&self, id: ListenerId) -> bool {
        // It is dropped after the lock is, because dropping it runs the caller's code.
        let removed = {
            let mut registry = self.0.listeners.0.lock().unpoison();
            let position = registry.listeners.iter().position(|(added, _)| *added == id);
            position.map(|position| registry.listeners.remove(position))
        };
        removed.is_some()
    }

    pub(super) fn notify(&self, commit: Commit) {
        let listeners = self.0.listeners.0.lock().unpoison().listeners.clone();
        listeners.iter().for_each(|(_, listener)| listener(self, commit));
    }
}
