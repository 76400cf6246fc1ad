//! Turning storage into a database, as its writer or as a follower.

use std::sync::{Arc, Mutex};

use super::follower::Follower;
use super::listeners::Listeners;
use super::sharing::Sharing;
use super::writing::{Reads, Writing};
use super::{Database, Options};
use crate::engine::log::creation;
use crate::engine::log::recovery;
use crate::engine::state::State;
use crate::engine::storage::{Offset, Storage};
use crate::engine::write::{Published, Syncer, Writer};
use crate::error::{Error, Result};
use crate::locks::Unpoison;

/// What the clones of a [`Database`] share.
pub struct Shared {
    pub published: Arc<Published>,
    pub role: Role,
    pub listeners: Listeners,
}

pub enum Role {
    Writer(Arc<Writing>),
    /// Read-only. The lock keeps two refreshes apart, and reading never takes it. `None` once closed.
    Follower(Mutex<Option<Follower>>),
}

/// Bytes that follow the last whole commit, as [`Database::unfinished`] gives them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unfinished {
    /// Where they start.
    pub offset: u64,
    /// How many there are.
    pub bytes: u64,
    /// Whether they hold a commit that is not whole. It had not been recorded as synced, so a loss
    /// of power explains that. Without one, the disk has damaged it.
    pub has_torn_commit: bool,
}

impl Database {
    /// Recovers `storage`, or makes it a new database, and becomes its writer.
    pub(crate) fn writing(storage: Arc<dyn Storage>, options: &Options) -> Result<Self> {
        let path = storage.path().to_owned();
        Self::try_writing(storage, options).map_err(|error| error.in_file(&path))
    }

    fn try_writing(mut storage: Arc<dyn Storage>, options: &Options) -> Result<Self> {
        let is_new = creation::is_blank(&*storage)?;
        if is_new {
            storage = create(storage)?;
        }
        let found = recovery::recover(&*storage, None)?;
        let state = Arc::new(State::recovered(&*storage, &found, None)?);
        let version = state.version(found.header)?;
        // A writer that died may have left a commit unsynced, which must be durable before it is read.
        let must_sync =
            is_new || found.last.synced < state.commit.end || !found.unfinished().is_empty();
        if must_sync {
            storage.sync()?;
            storage.sync_name()?;
        }

        let published = Arc::new(Published::new(state.clone()));
        let syncer =
            Syncer::new(options.durability, published.clone(), storage.clone(), state.clone());
        if !must_sync {
            syncer.put_off_first_sync(found.last.synced);
        }
        let syncer = Arc::new(syncer);
        let sharing = options.shared.then(|| Sharing::new(storage.clone(), options.timeout()));
        let mut writer = Box::new(Writer::new(storage, syncer.clone(), options.tuning, state));
        if options.shared {
            writer.share(found, version);
        } else {
            writer.resume(&found, version);
        }
        let writing = Arc::new(Writing::new(writer, syncer, sharing));
        // Without the lock, unfinished bytes may be another process's write.
        *writing.unfinished.lock().unpoison() = Some(found).filter(|_| !options.shared);
        let role = Role::Writer(writing);
        Ok(Self(Arc::new(Shared { published, role, listeners: Listeners::default() }), None))
    }

    /// Reads `storage` without ever changing it.
    pub(crate) fn following(storage: Arc<dyn Storage>) -> Result<Self> {
        let follower =
            Follower::new(storage.clone()).map_err(|error| error.in_file(storage.path()))?;
        let published = Arc::new(Published::new(Arc::clone(&follower.state)));
        let role = Role::Follower(Mutex::new(Some(follower)));
        Ok(Self(Arc::new(Shared { published, role, listeners: Listeners::default() }), None))
    }

    /// What followed the last whole commit when the file was opened, or last refreshed.
    ///
    /// For a writer, these are the remains of a crash. It steps over them, and they stay in the
    /// file for [`salvage`](crate::salvage) until the next compaction. For a read-only handle they
    /// may also be a write under way. A [shared](Options::shared) writer gives the last remains that
    /// it has found while it had the lock.
    pub fn unfinished(&self) -> Option<Unfinished> {
        let found = match &self.0.role {
            Role::Writer(writing) => (*writing.unfinished.lock().unpoison())?,
            Role::Follower(follower) => follower.lock().unpoison().as_ref()?.found?,
        };
        let (offset, bytes) = (found.end.0, found.len.since(found.end));
        (bytes > 0).then_some(Unfinished { offset, bytes, has_torn_commit: found.has_torn_commit })
    }
}

/// Writes a new database into blank storage. What a crash or a failure leaves of one is not written
/// over, but replaced by an empty file.
fn create(mut storage: Arc<dyn Storage>) -> Result<Arc<dyn Storage>> {
    let replace = |torn: &dyn Storage| {
        torn.create_successor().and_then(|empty| empty.take_over(torn).map(|()| empty))
    };
    if storage.len()? > 0 {
        storage = replace(&*storage)?;
    }
    let written = storage.write(Offset(0), &creation::new_database()?);
    // A part of a header would be taken for the remains of a real database.
    if written.is_err() && storage.len()? > 0 {
        let _ = replace(&*storage);
    }
    written.map(|()| storage)
}

impl Shared {
    pub fn storage(&self) -> Result<Arc<dyn Storage>> {
        match &self.role {
            Role::Writer(writing) => Ok(writing.syncer.storage()),
            Role::Follower(follower) => {
                Ok(Arc::clone(&follower.lock().unpoison().as_ref().ok_or(Error::Closed)?.storage))
            }
        }
    }

    pub fn close(&self) -> Result<()> {
        match &self.role {
            Role::Writer(writing) => writing.close(Reads::End),
            Role::Follower(follower) => {
                let mut follower = follower.lock().unpoison();
                self.published.close();
                *follower = None;
                Ok(())
            }
        }
    }

    /// Moves a follower to the newest commit, and says whether that is another one.
    pub fn refresh(&self) -> Result<bool> {
        let Role::Follower(follower) = &self.role else { return Ok(false) };
        let mut follower = follower.lock().unpoison();
        let follower = follower.as_mut().ok_or(Error::Closed)?;
        let (before, result) = (Arc::clone(&follower.state), follower.refresh());
        if let Some(damage) = follower.lost {
            // Reading a mapped page that is no longer in the file would end the process.
            self.published.withdraw(damage);
        } else if !Arc::ptr_eq(&before, &follower.state) {
            self.published.set(Arc::clone(&follower.state));
        }
        result.map_err(|error| error.in_file(follower.storage.path()))?;
        Ok(follower.state.commit.number != before.commit.number)
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        if let Role::Writer(writing) = &self.role {
            // There is nobody to report a failure to. A caller who needs to know calls `close`.
            let _ = writing.close(Reads::GoOn);
        }
    }
}
