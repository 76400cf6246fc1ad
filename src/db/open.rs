//! Turning storage into a database, as its writer or as a follower.

use std::sync::{Arc, Mutex};

use super::listeners::Listeners;
use super::{Database, Options};
use crate::Result;
use crate::log::recovery;
use crate::state::State;
use crate::storage::{Offset, Storage};
use crate::sync::Unpoison;
use crate::write::{Published, Syncer, Turns, Writer};

/// What the clones of a [`Database`] share.
pub struct Shared {
    pub published: Arc<Published>,
    pub role: Role,
    pub listeners: Listeners,
    /// The permissions that a backup gets.
    pub mode: u32,
}

pub enum Role {
    Writer {
        turns: Turns<Box<Writer>>,
        syncer: Arc<Syncer>,
    },
    /// Read-only. The lock keeps two refreshes apart, and reading never takes it.
    Follower(Mutex<Arc<dyn Storage>>),
}

impl Database {
    /// Recovers `storage`, or makes it a new database, and becomes its writer.
    pub(crate) fn writing(storage: Arc<dyn Storage>, options: &Options) -> Result<Self> {
        if recovery::is_blank(&*storage)?
            && let Err(error) = storage.write(Offset(0), &recovery::new_database()?)
        {
            // A part of a header would be taken for the remains of a real database.
            let _ = storage.truncate(0);
            return Err(error);
        }
        let (state, found) = State::recover(&*storage, None)?;
        // Only now that the file is known to be ours, and sound, may it be changed.
        if storage.len()? > found.end.0 {
            storage.truncate(found.end.0)?;
        }
        // New commits will vouch for what is there, and a writer that died may have left a commit,
        // a cut or a rename unsynced.
        storage.sync()?;
        let unclosed = found.end == found.commit_end;
        if unclosed {
            storage.sync_name()?;
        }

        let (state, mode) = (Arc::new(state), storage.mode()?);
        let published = Arc::new(Published::new(state.clone()));
        let syncer =
            Syncer::new(options.durability, published.clone(), storage.clone(), state.clone());
        let syncer = Arc::new(syncer);
        let turns = Turns::new(Box::new(Writer::new(
            storage,
            syncer.clone(),
            options.tuning,
            state,
            unclosed,
        )));
        let role = Role::Writer { turns, syncer };
        Ok(Self(Arc::new(Shared { published, role, listeners: Listeners::default(), mode })))
    }

    /// Reads `storage` without ever changing it.
    pub(crate) fn following(storage: Arc<dyn Storage>) -> Result<Self> {
        let published = Arc::new(Published::new(follow(&*storage, None)?));
        let (mode, role) = (storage.mode()?, Role::Follower(Mutex::new(storage)));
        Ok(Self(Arc::new(Shared { published, role, listeners: Listeners::default(), mode })))
    }
}

impl Shared {
    /// Moves a follower to the newest commit, and says whether that is another one.
    pub fn refresh(&self) -> Result<bool> {
        let Role::Follower(storage) = &self.role else { return Ok(false) };
        let mut storage = storage.lock().unpoison();
        let known = self.published.get();
        let state = match storage.replacement()? {
            None => follow(&**storage, Some(known.state()))?,
            Some(compacted) => follow(&*compacted, None).inspect(|_| *storage = compacted)?,
        };
        let moved = state.commit.number != known.state().commit.number;
        self.published.set(state);
        Ok(moved)
    }
}

/// The newest state of a file that another process may be writing, or only just creating.
fn follow(storage: &dyn Storage, known: Option<&State>) -> Result<Arc<State>> {
    let is_new = known.is_none_or(|known| known.commit.number.0 == 0);
    let (state, _) = if is_new && recovery::is_blank(storage)? {
        State::recover(&*recovery::new_in_memory()?, None)?
    } else {
        State::recover(storage, known)?
    };
    Ok(Arc::new(state))
}

impl Drop for Shared {
    fn drop(&mut self) {
        // There is nobody to report a failure to. A caller who needs to know calls `sync` first.
        if let Role::Writer { turns, .. } = &self.role {
            let _ = turns.take().and_then(|mut writer| writer.close());
        }
    }
}
