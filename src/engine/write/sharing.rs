//! A writer that shares its file: taking in what others have appended, and leaving indexing to one of them.
//!
//! Between turns, a shared writer follows the file as a read-only handle does. It does that again once
//! it has the lock, and its transaction then starts from the last commit of any process.
//!
//! Seals and merges run in the background of the one process that holds the [claim](Claim::Indexing).
//! Another may still have to seal, as for an import. A job is dropped if that has made it useless.

use std::sync::Arc;

use super::Writer;
use super::indexing::Permit;
use crate::engine::log::recovery::{self, Recovered};
use crate::engine::log::{Cause, CommitRecord, Header, Signpost, Version, creation};
use crate::engine::model::CommitNumber;
use crate::engine::state::State;
use crate::engine::storage::{Claim, Claimed, Offset, Storage};
use crate::error::{Damage, Error, Result};

#[derive(Default)]
pub struct Sharing {
    /// What was last found in the file. It is out of date once this writer has appended.
    found: Option<Recovered>,
    /// The answer to the claim on indexing. A denial holds for one turn, and a grant while jobs run.
    claim: Option<Claimed>,
}

/// Told of each state that holds news, with the number of the commit that was the last before.
pub type Heard<'a> = &'a mut dyn FnMut(&State, CommitNumber);

impl Writer {
    /// Takes in the commits that others have made in this file, or in one that has replaced it. No
    /// transaction may be open. With `has_lock`, the writer is ready for one afterwards.
    ///
    /// It gives what it has found at the end of the file.
    pub fn follow(&mut self, has_lock: bool, heard: Heard<'_>) -> Result<Recovered> {
        // Once a file has been replaced it never grows, so looking for that first misses no commit.
        let replacement = match self.storage.replacement() {
            Ok(replacement) => replacement,
            // Only a compaction needs the name. A sync reports that the file was deleted.
            Err(Error::Io { source, .. }) if source.kind() == std::io::ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let mut found = self.follow_in_file(heard)?;
        if let Some(replacement) = replacement {
            found = self.move_to(replacement, heard)?;
        }
        // Under the lock nobody is writing, so unfinished bytes are the remains of a crash.
        self.stray = (has_lock && !found.unfinished().is_empty()).then_some(Cause::SetAside);
        self.sharing.get_or_insert_default().found = Some(found);
        Ok(found)
    }

    fn known(&self) -> Result<Recovered> {
        let (head, found) = (&self.head, self.sharing.as_ref().and_then(|sharing| sharing.found));
        let end = head.log.end();
        if let Some(found) = found.filter(|found| found.end == end) {
            return Ok(found);
        }
        let header =
            found.map_or_else(|| Header::read(&*self.storage), |found| Ok(found.header))?;
        let CommitRecord { end: commit_end, synced, .. } = head.commit;
        let last = Signpost { commit_end, synced, last_gap: head.log.last_gap };
        Ok(Recovered { header, last, end, len: end, has_torn_commit: false })
    }

    fn follow_in_file(&mut self, heard: Heard<'_>) -> Result<Recovered> {
        let (known, len) = (self.known()?, Offset(self.storage.len()?));
        if let Some(damage) =
            recovery::find_tampering(&*self.storage, len, &known, self.head.commit)?
        {
            return Err(self.syncer.lose(damage));
        } else if len == known.len {
            return Ok(known);
        }
        let found = recovery::recover(&*self.storage, Some(&known))?;
        if found.end < known.end || found.last.commit_end < known.last.commit_end {
            let damage =
                Damage::at(found.end, "a commit that had been read is no longer in the file");
            return Err(self.syncer.lose(damage));
        } else if found.end > known.end {
            let state = Arc::new(State::recovered(&*self.storage, &found, Some(&self.head))?);
            self.version = state.version(found.header)?;
            self.admission.forget_from(self.head.end_ordinal());
            if state.commit.checkpoint != self.head.commit.checkpoint {
                self.jobs.keep_useful(&state);
                self.first_unsealed = self.first_unsealed.max(state.tail.first_ordinal);
            }
            self.syncer.followed(Arc::clone(&state), found.last.synced);
            heard(&state, self.head.commit.number);
            self.draft = Arc::clone(&state);
            self.head = state;
        }
        Ok(found)
    }

    /// Starts afresh in the file that another process's compaction has put in this one's place.
    fn move_to(&mut self, storage: Arc<dyn Storage>, heard: Heard<'_>) -> Result<Recovered> {
        let replaced = || Error::Replaced { path: storage.path().to_owned() };
        if creation::is_blank(&*storage)? {
            return Err(replaced());
        }
        let found = recovery::recover(&*storage, None)?;
        let state = Arc::new(State::recovered(&*storage, &found, None)?);
        let (old, new) = (self.head.commit, state.commit);
        // A file that has lost commits is not the work of a compaction, but of a restore.
        if new.number < old.number || new.number == old.number && new.time != old.time {
            return Err(replaced());
        }
        // The other process may have been killed before it had made the name durable.
        storage.sync()?;
        storage.sync_name()?;
        self.syncer.replace(Arc::clone(&storage), Arc::clone(&state));
        heard(&state, old.number);
        let version = state.version(found.header)?;
        let moved = Self::new(storage, Arc::clone(&self.syncer), self.tuning, state);
        *self = Self { is_fresh: self.is_fresh, ..moved };
        self.share(found, version);
        Ok(found)
    }

    /// Makes it a shared writer, which has found `found` in its file.
    pub fn share(&mut self, found: Recovered, version: Version) {
        self.version = version;
        self.sharing = Some(Sharing { found: Some(found), claim: None });
    }

    /// Whether this writer may start seals and merges.
    pub(super) fn permit(&mut self) -> Permit {
        let Some(Sharing { claim, .. }) = &mut self.sharing else { return Permit::Background };
        match claim.get_or_insert_with(|| self.storage.try_claim(Claim::Indexing)) {
            Claimed::Granted(_) => Permit::Background,
            Claimed::Unknown => Permit::InTurn,
            Claimed::Denied => Permit::OnlyIfUrgent,
        }
    }

    /// Whether it has been found during this turn that another process is indexing.
    #[inline]
    pub(super) fn is_denied(&self) -> bool {
        matches!(self.sharing, Some(Sharing { claim: Some(Claimed::Denied), .. }))
    }

    /// Ends a shared writer's turn, after its transaction. It says whether jobs are still running.
    pub fn end_turn(&mut self) -> bool {
        // Whoever steps over the stray bytes would not spare the pages that jobs have among them.
        if self.stray.take() == Some(Cause::RolledBack) {
            self.jobs.abandon();
        }
        self.storage.share();
        let is_busy = self.jobs.is_busy();
        if let Some(Sharing { claim, .. }) = &mut self.sharing {
            claim.take_if(|claim| !is_busy || !matches!(claim, Claimed::Granted(_)));
        }
        is_busy
    }

    pub fn has_jobs(&self) -> bool {
        self.jobs.is_busy()
    }

    /// Gives up the jobs and the claim, for another process to take over.
    pub fn abandon_jobs(&mut self) {
        self.jobs.abandon();
        if let Some(sharing) = &mut self.sharing {
            sharing.claim = None;
        }
    }
}
