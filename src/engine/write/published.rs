//! The state that readers see.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, RwLock};

use crate::engine::log::Log;
use crate::engine::model::CommitNumber;
use crate::engine::query::{Snapshot, Watch};
use crate::engine::state::State;
use crate::engine::storage::MemoryStorage;
use crate::error::{Damage, Error};
use crate::locks::Unpoison;

/// Its lock is held only to copy or swap a pointer, so readers never wait for I/O.
pub struct Published {
    snapshot: RwLock<Snapshot>,
    /// The snapshot's commit number, for iterators to poll.
    number: Arc<AtomicU64>,
}

impl Published {
    pub fn new(state: Arc<State>) -> Self {
        let number = Arc::new(AtomicU64::new(state.commit.number.0));
        Self { snapshot: RwLock::new(Snapshot::new(state)), number }
    }

    #[inline]
    pub fn get(&self) -> Snapshot {
        self.snapshot.read().unpoison().clone()
    }

    pub fn set(&self, state: Arc<State>) {
        self.swap(state.commit.number.0, Snapshot::new(state));
    }

    /// Ends all iterators, and makes every read fail with `damage` until the next state is set.
    pub fn withdraw(&self, damage: Damage) {
        self.swap(u64::MAX, self.get().withdrawn(&damage.into()));
    }

    /// Ends all iterators, makes every read fail, and lets go of the file's map. It gives the state
    /// that is left, which has the counts of the last one but none of its bytes.
    pub fn close(&self) -> Arc<State> {
        let last = self.get();
        let log = Log::new(MemoryStorage::default().whole(), last.state().log.salt);
        let state = Arc::new(State { log, ..State::clone(last.state()) });
        self.swap(Watch::CLOSED, Snapshot::new(Arc::clone(&state)).withdrawn(&Error::Closed));
        state
    }

    fn swap(&self, number: u64, mut snapshot: Snapshot) {
        let mut current = self.snapshot.write().unpoison();
        self.number.store(number, Ordering::Release);
        // The old snapshot is dropped after the lock, since that may unmap a file.
        std::mem::swap(&mut *current, &mut snapshot);
    }

    pub fn watch(&self, commit: CommitNumber) -> Watch<'static> {
        Watch::Commits(Arc::clone(&self.number), commit)
    }
}
