//! What was costly to get, and is likely to be asked for again by the next page of a listing.
//!
//! Each is soon let go, since it holds a snapshot, and that keeps a compacted file on the disk.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::engine::query::algorithms::Listing;
use crate::locks::Unpoison;
use crate::{Readable, Relations, Result, Snapshot};

const LIFETIME: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Recent {
    /// The past commit that was read last.
    past: Slot<Snapshot>,
    pub ranks: Slot<Arc<Computed<f64>>>,
    pub weak_components: Slot<Arc<Computed<u32>>>,
    pub strong_components: Slot<Arc<Computed<u32>>>,
}

/// The whole answer of an algorithm.
pub struct Computed<T> {
    pub relations: Relations,
    /// The listing can be read only through the snapshot that it was computed from.
    pub snapshot: Snapshot,
    pub listing: Listing<T>,
}

impl<T> Computed<T> {
    pub fn answers(&self, db: &Snapshot, relations: &Relations) -> bool {
        self.relations == *relations && is_at(&self.snapshot, db, db.last_commit().number.0)
    }
}

/// Whether `held` is that commit of the file that `db` reads.
fn is_at(held: &Snapshot, db: &Snapshot, commit: u64) -> bool {
    held.last_commit().number.0 == commit && held.state().log.salt == db.state().log.salt
}

impl Recent {
    /// The database at `commit`, or else as it is.
    pub fn snapshot_at(&self, newest: Snapshot, commit: Option<u64>) -> Result<Snapshot> {
        let Some(commit) = commit.filter(|&commit| commit != newest.last_commit().number.0) else {
            return Ok(newest);
        };
        self.past.get_or(|held| is_at(held, &newest, commit), || newest.snapshot_at(commit.into()))
    }

    pub fn expire(&self) {
        self.past.expire();
        self.ranks.expire();
        self.weak_components.expire();
        self.strong_components.expire();
    }
}

/// One value, and when it was last used.
pub struct Slot<T>(Mutex<Option<(T, Instant)>>);

impl<T> Default for Slot<T> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<T: Clone> Slot<T> {
    /// The value if it is the wanted one, and otherwise a new one that takes its place.
    pub fn get_or(
        &self,
        is_wanted: impl FnOnce(&T) -> bool,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let held = self.0.lock().unpoison().clone().map(|(held, _)| held).filter(is_wanted);
        let value = held.map_or_else(make, Ok)?;
        *self.0.lock().unpoison() = Some((value.clone(), Instant::now()));
        Ok(value)
    }

    fn expire(&self) {
        self.0.lock().unpoison().take_if(|(_, used)| used.elapsed() > LIFETIME);
    }
}
