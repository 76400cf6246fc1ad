//! The transaction handle.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::Database;
use super::open::Role;
use crate::model::{Commit, CommitNumber, GraphNode, Link, NodeId, Removal};
use crate::query::{Gate, Inside, Readable, Snapshot, Source, Watch};
use crate::write::{NewNode, Stored, Writer};
use crate::{Error, Result};

/// Writes that take effect together or not at all. Dropping it rolls them back.
///
/// It sees its own writes through [`Readable`]. A refused call, such as one with an invalid id,
/// leaves it usable. It can be any size, since it spills to the file as it grows. It stays on the
/// thread that began it, which is how the database tells a wait from a deadlock.
///
/// ```
/// use dwitlit::*;
///
/// let db = Database::in_memory();
/// let mut tx = db.begin_write()?;
/// let id = tx.set_data_node("pending", &[], b"", None)?.unwrap();
/// assert!(tx.get_data_node(id)?.is_some() && db.get_data_node(id)?.is_none());
/// tx.commit()?;
/// assert!(db.get_data_node(id)?.is_some());
/// # Ok::<(), Error>(())
/// ```
#[must_use = "a transaction rolls back unless it is committed"]
pub struct Transaction {
    db: Database,
    /// Only dropping the transaction takes it away.
    writer: Option<Box<Writer>>,
    /// Shared with the iterators made since the last change.
    gate: OnceCell<Gate>,
    _stays_on_its_thread: PhantomData<*const ()>,
}

const OPEN: &str = "a transaction has the writer until it ends";

impl Transaction {
    pub(super) fn begin(db: Database) -> Result<Self> {
        let Role::Writer { turns, syncer } = &db.0.role else { return Err(Error::ReadOnly) };
        let writer = turns.take()?;
        let usable = syncer.durable_end();
        let (writer, gate) = (Some(writer), OnceCell::new());
        let transaction = Self { db, writer, gate, _stays_on_its_thread: PhantomData };
        usable.map(|_| transaction)
    }

    /// The writer, for work that happens before any iterator has been handed out.
    pub(crate) fn writer(&mut self) -> &mut Writer {
        self.writer.as_mut().expect(OPEN)
    }

    /// Runs `work`, and ends the open iterators if it changed anything.
    #[inline]
    fn changing<T>(&mut self, work: impl FnOnce(&mut Writer) -> T) -> T {
        let before = self.writer().changes();
        let result = work(self.writer());
        if self.writer().changes() != before {
            self.close_gate();
        }
        result
    }

    fn close_gate(&mut self) {
        self.gate.take().iter().for_each(Gate::close);
    }

    /// Like [`Database::set_data_node`].
    pub fn set_data_node(
        &mut self,
        dwitlit_id: &str,
        links: &[Link<'_>],
        data: &[u8],
        confirmed: Option<bool>,
    ) -> Result<Option<NodeId>> {
        Ok(self.set(NewNode { dwitlit_id, links, data, confirmed }, None)?.map(|stored| stored.id))
    }

    /// See [`Writer::set`].
    #[inline]
    pub(crate) fn set(
        &mut self,
        node: NewNode<'_>,
        wanted: Option<NodeId>,
    ) -> Result<Option<Stored>> {
        self.changing(|writer| writer.set(node, wanted))
    }

    /// Like [`Database::remove_data_node`].
    pub fn remove_data_node(&mut self, id: NodeId) -> Result<Removal> {
        self.changing(|writer| writer.remove(id))
    }

    /// Like [`Database::update_confirmation_flag`].
    pub fn update_confirmation_flag(&mut self, id: NodeId, confirmed: bool) -> Result<bool> {
        self.changing(|writer| writer.set_flag(id, confirmed))
    }

    /// Like [`Database::insert_graph`].
    pub fn insert_graph(&mut self, members: &[GraphNode<'_>]) -> Result<Vec<NodeId>> {
        let stored = self.changing(|writer| writer.set_graph(members))?;
        Ok(stored.into_iter().map(|stored| stored.id).collect())
    }

    /// Makes the writes take effect. If there were none, nothing is appended.
    ///
    /// If writing fails, none of them has. If syncing fails, the database refuses further writes,
    /// and reopening it shows either all of them or none.
    pub fn commit(self) -> Result<()> {
        self.write_commit()?.acknowledge().map(drop)
    }

    /// The first half of a commit, after which the next writer has its turn.
    pub(crate) fn write_commit(mut self) -> Result<Unacknowledged> {
        let commit = self.writer().commit()?;
        Ok(Unacknowledged {
            seen: self.writer().draft().commit.number,
            db: self.db.clone(),
            commit,
        })
    }
}

/// A transaction that has ended, and may not be durable yet.
pub struct Unacknowledged {
    db: Database,
    commit: Option<Commit>,
    /// Even an answer that changed nothing may rest on a commit that is not durable yet.
    seen: CommitNumber,
}

impl Unacknowledged {
    /// Waits for the sync and tells the listeners. Gives the commit, if there was one.
    pub fn acknowledge(self) -> Result<Option<Commit>> {
        if let Role::Writer { syncer, .. } = &self.db.0.role {
            syncer.acknowledge(self.seen)?;
        }
        Ok(self.commit.inspect(|&commit| self.db.notify(commit)))
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.close_gate();
        if let (Some(mut writer), Role::Writer { turns, .. }) =
            (self.writer.take(), &self.db.0.role)
        {
            writer.roll_back();
            turns.give_back(writer);
        }
    }
}

impl Source for Transaction {
    fn view(&self, _: Inside) -> Cow<'_, Snapshot> {
        Cow::Owned(Snapshot::new(Arc::clone(self.writer.as_ref().expect(OPEN).draft())))
    }

    fn watch(&self, _: Inside, _: CommitNumber) -> Watch {
        Watch::Transaction(self.gate.get_or_init(Gate::default).clone())
    }
}

impl Readable for Transaction {}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction")
            .field("since", &self.last_commit().number)
            .finish_non_exhaustive()
    }
}
