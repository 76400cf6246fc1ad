//! The transaction handle.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt;
use std::sync::Arc;

use super::Database;
use crate::engine::model::{Commit, CommitNumber, GraphNode, Link, NodeId, Removal};
use crate::engine::query::{Inside, NodeQuery, Readable, Snapshot, Source, Watch};
use crate::engine::write::{NewNode, Stored, Targets, Writer};
use crate::error::Result;
use crate::locks::thread_number;

/// Writes that take effect together or not at all. Dropping it rolls them back.
///
/// It sees its own writes through [`Readable`]. A refused call, such as one with an invalid id,
/// leaves it usable. It can be any size, since it spills to the file as it grows. What a rollback
/// leaves there keeps its offsets, but no disk space.
///
/// It keeps its database open, and can be sent to another thread and end there. It counts as belonging
/// to the thread that used it last. If that thread writes through the database, the call fails with
/// [`TransactionOpen`](crate::Error::TransactionOpen) instead of waiting for ever.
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
    /// The thread that used it last, unless it has been detached since.
    thread: Cell<Option<usize>>,
}

const OPEN: &str = "a transaction has the writer until it ends";

impl Transaction {
    pub(super) fn begin(db: Database) -> Result<Self> {
        let writing = db.writer_side()?;
        let writer = Some(writing.begin_turn(db.1.as_ref())?);
        let sound = writing.syncer.check_sound();
        let transaction = Self { db, writer, thread: Cell::new(Some(thread_number())) };
        sound.map(|()| transaction)
    }

    /// Makes it belong to no thread until it is next used. Call this before you send it away, if this
    /// thread may write through the database before the other has used the transaction.
    ///
    /// ```
    /// let db = dwitlit::Database::in_memory();
    /// let mut tx = db.begin_write()?;
    /// tx.set_data_node("first", &[], b"", None)?;
    /// tx.detach();
    /// let other = std::thread::spawn(move || tx.commit());
    /// db.set_data_node("second", &[], b"", None)?; // waits for the other thread
    /// other.join().unwrap()?;
    /// # Ok::<(), dwitlit::Error>(())
    /// ```
    pub fn detach(&self) {
        self.belong_to(None);
    }

    #[inline]
    fn belong_to(&self, thread: Option<usize>) {
        if self.thread.replace(thread) != thread
            && let Ok(writing) = self.db.writer_side()
            && writing.syncer.check_process().is_ok()
        {
            writing.turns.move_to(thread);
        }
    }

    /// Every use starts here.
    #[inline]
    fn enter(&self) -> Result<()> {
        self.belong_to(Some(thread_number()));
        self.db.writer_side()?.check_open()
    }

    pub(crate) fn writer(&mut self) -> &mut Writer {
        self.writer.as_mut().expect(OPEN)
    }

    /// Runs `work`, and names the file in any damage that it meets.
    #[inline]
    pub(crate) fn changing<T>(&mut self, work: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        self.enter()?;
        self.db.check_cancel()?;
        let writer = self.writer();
        work(writer).map_err(|error| error.in_file(writer.draft().log.path()))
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

    /// Like [`Database::replace_data_node`].
    pub fn replace_data_node(
        &mut self,
        dwitlit_id: &str,
        links: &[Link<'_>],
        data: &[u8],
        confirmed: Option<bool>,
    ) -> Result<Option<NodeId>> {
        let node = NewNode { dwitlit_id, links, data, confirmed };
        Ok(self.changing(|writer| writer.replace(node, |_, _| Ok(true)))?.map(|stored| stored.id))
    }

    /// Like [`Database::set_data_nodes`]. If an index refuses one of the nodes, the transaction
    /// can only roll back.
    pub fn set_data_nodes(&mut self, nodes: &[NewNode<'_>]) -> Result<Vec<Option<NodeId>>> {
        nodes.iter().try_for_each(NewNode::check)?;
        let mut stored = Vec::new();
        self.changing(|writer| writer.set_all(nodes, Targets::ById, &[], &mut stored))?;
        Ok(stored.into_iter().map(|stored| Some(stored?.id)).collect())
    }

    /// Like [`Database::remove_data_node`].
    pub fn remove_data_node(&mut self, id: NodeId) -> Result<Removal> {
        self.changing(|writer| writer.remove(id))
    }

    /// Like [`Database::remove_nodes`].
    pub fn remove_nodes(&mut self, query: NodeQuery) -> Result<u64> {
        self.changing(|writer| writer.remove_all(&query.strict().collect(writer.draft())?))
    }

    /// Like [`Database::update_confirmation_flag`].
    pub fn update_confirmation_flag(&mut self, id: NodeId, confirmed: bool) -> Result<bool> {
        self.changing(|writer| writer.set_flag(id, confirmed))
    }

    /// Like [`Database::insert_graph`]. If an index refuses a member, the transaction can only roll back.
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
        self.db.writer_side()?.syncer.check_process()?;
        let commit = self.changing(Writer::commit)?;
        Ok(Unacknowledged {
            seen: self.writer().draft().commit.number,
            // Listeners are given this handle, and must not inherit a request's cancellation.
            db: Database(Arc::clone(&self.db.0), None),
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
        let writing = self.db.writer_side()?;
        writing.syncer.acknowledge(self.seen)?;
        writing.record_sync();
        self.db.tell_news_and(self.commit);
        Ok(self.commit)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        if let (Some(writer), Ok(writing)) = (self.writer.take(), self.db.writer_side()) {
            writing.end_turn(writer);
            writing.record_sync();
        }
    }
}

impl Source for Transaction {
    fn view(&self, _: Inside) -> Cow<'_, Snapshot> {
        let view = Snapshot::new(Arc::clone(self.writer.as_ref().expect(OPEN).draft()));
        Cow::Owned(match self.enter() {
            Ok(()) => view,
            Err(error) => view.withdrawn(&error),
        })
    }

    fn watch(&self, _: Inside, _: CommitNumber) -> Watch<'_> {
        Watch::Transaction(self.writer.as_ref().expect(OPEN).gate())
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
