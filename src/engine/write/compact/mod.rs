//! Compaction: a new file that is built beside the old one, and renamed over it.
//!
//! The new file starts with the nodes that existed at one commit, its *base*. The commits since are
//! then made again in it, by a writer of its own, while the old file's writer adds more. Only for
//! the last few does that one have to stop. The old file is never changed, so a crash leaves one or
//! the other, and whoever is reading the old one carries on.

mod base;

use std::sync::Arc;

use super::nodes::append_copy;
use super::sharing::Sharing;
use super::{Durability, Published, Syncer, Tuning, Writer};
use crate::engine::index::Checkpoint;
use crate::engine::log::ledger::Ledger;
use crate::engine::log::{
    CommitRecord, Frame, ImportRecord, Kind, Log, NodeRecord, Records, Salt, Update,
};
use crate::engine::query::imports::{Holdings, Imports};
use crate::engine::state::State;
use crate::engine::storage::{Offset, Remains, Storage};
use crate::error::{Damage, Error, Result};

/// Asked between records. An error ends the compaction.
pub type Interrupt<'a> = &'a dyn Fn() -> Result<()>;

/// The new file, until it takes over.
pub struct Successor<'a> {
    writer: Writer,
    /// Where the last commit that has been copied ends, in the old file.
    copied: Offset,
    /// Tells the old file from any other.
    old_salt: Salt,
    interrupt: Interrupt<'a>,
    /// Of the old file. Declared last, so that it is dropped after the old writer.
    remains: Option<Remains>,
}

impl<'a> Successor<'a> {
    /// Writes the nodes of `base`, as the first commit of `storage`, which is a new successor.
    pub fn start(
        storage: Arc<dyn Storage>,
        base: &State,
        ledger: &Ledger,
        tuning: Tuning,
        interrupt: Interrupt<'a>,
    ) -> Result<Self> {
        let state = Arc::new(base::write(base, ledger, &*storage, tuning, interrupt)?);
        storage.sync()?;
        let unread = Arc::new(Published::new(Arc::clone(&state)));
        let syncer = Syncer::new(Durability::Buffered, unread, storage.clone(), state.clone());
        let writer = Writer::new(storage, Arc::new(syncer), tuning, state);
        Ok(Self {
            writer,
            copied: base.commit.end,
            old_salt: base.log.salt,
            interrupt,
            remains: None,
        })
    }

    /// Copies the commits up to `old`'s last, and syncs them. Gives how many bytes they had.
    pub fn catch_up(&mut self, old: &State) -> Result<u64> {
        if old.log.salt != self.old_salt {
            return Err(Error::Replaced { path: old.log.path().to_owned() });
        }
        let mut records = Records::new(&old.log, self.copied..old.commit.end)?;
        while let Some(frame) = records.next(&old.log)? {
            (self.interrupt)()?;
            self.copy(&frame, &old.log)?;
        }
        if self.writer.syncer.durable_end()? < self.writer.head.commit.end {
            self.writer.syncer.sync_file()?;
        }
        let copied = self.lag(old);
        self.copied = old.commit.end;
        Ok(copied)
    }

    /// Indexes what has been copied as closing would, so that the new file is quick to open.
    pub fn index(&mut self) -> Result<()> {
        self.writer.finish_indexing()
    }

    /// How many bytes of `old`'s commits have yet to be copied.
    pub fn lag(&self, old: &State) -> u64 {
        old.commit.end.since(self.copied)
    }

    fn copy(&mut self, frame: &Frame<'_>, old: &Log) -> Result<()> {
        let writer = &mut self.writer;
        match frame.kind {
            Kind::Node => {
                let record = NodeRecord::decode(frame)?;
                if record.id < writer.lowest_new_id() {
                    return Err(record.damage("a node's internal id is out of order").into());
                }
                writer.change(|state, storage| append_copy(state, storage, &record, old))
            }
            Kind::Flag | Kind::Removal => writer.update(Update::decode(frame)?),
            Kind::Origin | Kind::Kept => writer.note(frame.kind, frame.body),
            Kind::Import => {
                let ImportRecord { name, holdings, .. } = ImportRecord::decode(frame)?;
                // A new chain repeats old records, which may name nodes that were not copied.
                let holdings = Holdings::read(old, holdings)?.existing(&writer.draft)?;
                if holdings.is_empty() && !Imports::of(&writer.draft)?.by_name.contains_key(&name) {
                    return Ok(());
                }
                writer.remember(&name, &holdings.encode())
            }
            Kind::Checkpoint => {
                let Checkpoint { indexes, next_id, .. } = Checkpoint::decode(frame)?;
                writer.adopt_indexes(&indexes)?;
                writer.set_field_types(indexes.fields())?;
                writer.reserve_ids(next_id)
            }
            Kind::Commit => match CommitRecord::decode(frame)? {
                // The new file has index pages of its own.
                commit if commit.number <= writer.head.commit.number => Ok(()),
                commit => writer.commit_as(commit.number, commit.time),
            },
            _ => Ok(()),
        }
    }

    /// Copies the last commits, and takes the place of `current`, which has no open transaction.
    ///
    /// Afterwards `self` holds the old file. Freeing that takes a while, so drop it out of turn.
    pub fn take_over(&mut self, current: &mut Writer) -> Result<()> {
        // This also waits out any sync of the old file that another thread has under way.
        current.syncer.sync_file()?;
        self.catch_up(&current.head)?;
        let new = &mut self.writer;
        if new.head.commit.number != current.head.commit.number || new.transaction.changes > 0 {
            return Err(Damage::at(current.head.commit.end, "the commits are out of order").into());
        }
        new.storage.take_over(&*current.storage)?;
        new.syncer = Arc::clone(&current.syncer);
        new.syncer.replace(Arc::clone(&new.storage), Arc::clone(&new.head));
        if current.sharing.is_some() {
            new.sharing = Some(Sharing::default());
            new.is_fresh = false;
        }
        std::mem::swap(new, current);
        current.storage.sync_name().inspect_err(|error| current.syncer.fail(error))?;
        // Until the rename is durable, a loss of power could bring the old file back.
        self.remains = self.writer.storage.remains();
        Ok(())
    }
}
