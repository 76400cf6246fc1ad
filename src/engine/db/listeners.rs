//! Calling back after commits.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use super::Database;
use crate::engine::model::Commit;
use crate::locks::{Unpoison, thread_number};

/// Names a listener for [`Database::remove_listener`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ListenerId(u64);

type Listener = Arc<dyn Fn(&Database, Commit) + Send + Sync>;

#[derive(Default)]
pub struct Listeners {
    registry: Mutex<Registry>,
}

#[derive(Default)]
struct Registry {
    added: u64,
    listeners: Vec<(ListenerId, Listener)>,
    /// The threads that are calling listeners, each with the commits that those have made.
    backlogs: Vec<(usize, VecDeque<Commit>)>,
}

impl Registry {
    fn backlog(&mut self) -> Option<&mut VecDeque<Commit>> {
        let me = thread_number();
        self.backlogs.iter_mut().find(|(thread, _)| *thread == me).map(|(_, commits)| commits)
    }
}

/// This thread's calling of listeners, which ends even if one of them panics.
struct Round<'a>(&'a Listeners);

impl Round<'_> {
    fn next(&self) -> Option<(Commit, Vec<(ListenerId, Listener)>)> {
        let mut registry = self.0.registry.lock().unpoison();
        Some((registry.backlog()?.pop_front()?, registry.listeners.clone()))
    }
}

impl Drop for Round<'_> {
    fn drop(&mut self) {
        self.0.registry.lock().unpoison().backlogs.retain(|(thread, _)| *thread != thread_number());
    }
}

impl Database {
    /// Has `listener` called once after each commit that changed something.
    ///
    /// It runs on the committing thread, once the commit is as durable as promised and visible. No
    /// lock is held, so it may read and write. A commit that it makes is reported once every
    /// listener has heard of the present one. So one thread's commits are reported in order, while
    /// those of different threads may not be.
    ///
    /// On a [shared](crate::Options::shared) handle it also hears of each commit of other processes. It
    /// is called by the read, write or [`refresh`](Self::refresh) that first finds the commit.
    ///
    /// On a read-only handle it is called, with the newest commit, after each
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
        if let Ok(writing) = self.writer_side()
            && let Some(sharing) = &writing.sharing
        {
            // Earlier commits are no news to it. Any failure shows again at the next read.
            let _ = self.refresh();
            sharing.has_listeners.store(true, SeqCst);
        }
        let mut registry = self.0.listeners.registry.lock().unpoison();
        registry.added += 1;
        let id = ListenerId(registry.added);
        registry.listeners.push((id, Arc::new(listener)));
        id
    }

    /// Removes a listener, and says whether it was there. A call already under way still finishes.
    pub fn remove_listener(&self, id: ListenerId) -> bool {
        // It is dropped after the lock is, because dropping it runs the caller's code.
        let removed = {
            let mut registry = self.0.listeners.registry.lock().unpoison();
            let position = registry.listeners.iter().position(|(added, _)| *added == id);
            position.map(|position| registry.listeners.remove(position))
        };
        removed.is_some()
    }

    /// Tells the listeners of the commits that have been found of other processes.
    #[inline]
    pub(super) fn tell_news(&self) {
        self.tell_news_and(None);
    }

    /// The same, with a commit of this thread in its place among them.
    #[inline]
    pub(super) fn tell_news_and(&self, own: Option<Commit>) {
        let sharing = self.writer_side().ok().and_then(|it| Some((it, it.sharing.as_ref()?)));
        match sharing.map(|(writing, sharing)| sharing.take_news(writing)).unwrap_or_default() {
            news if news.is_empty() => own.into_iter().for_each(|commit| self.notify([commit])),
            mut news => {
                news.extend(own);
                news.sort_by_key(|commit| commit.number);
                Self(Arc::clone(&self.0), None).notify(news);
            }
        }
    }

    pub(super) fn notify(&self, commits: impl IntoIterator<Item = Commit>) {
        let mut registry = self.0.listeners.registry.lock().unpoison();
        if let Some(backlog) = registry.backlog() {
            return backlog.extend(commits);
        } else if registry.listeners.is_empty() {
            return;
        }
        registry.backlogs.push((thread_number(), VecDeque::from_iter(commits)));
        drop(registry);
        let round = Round(&self.0.listeners);
        while let Some((commit, listeners)) = round.next() {
            for (_, listener) in listeners {
                listener(self, commit);
            }
        }
    }
}
