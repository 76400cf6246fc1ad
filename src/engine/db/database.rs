//! The database handle.

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::open::{Role, Shared};
use super::writing::Writing;
use super::{Options, Transaction};
use crate::engine::model::{Backlink, CommitNumber, GraphNode, Link, Node, NodeId, Removal};
use crate::engine::query::{Inside, Iter, NodeQuery, Readable, Snapshot, Source, Watch};
use crate::engine::state::Cancel;
use crate::engine::storage::FileStorage;
use crate::engine::write::NewNode;
use crate::error::{Error, Result};

/// An open database, in a file or in memory.
///
/// Clones share it, on any thread, and it closes when the last clone and transaction are gone, or at
/// [`close`](Self::close).
/// Each writing call is a commit of its own. Writers take turns, and readers never wait for them.
/// [`Readable`] adds the queries beyond the six here.
///
/// ```
/// use dwitlit::{Database, Link, Removal};
///
/// let db = Database::in_memory();
/// let river = db.set_data_node("river", &[], b"The Rhine", None)?.unwrap();
/// let city = db.set_data_node("city", &[Link::specific("river", river)], b"Basel", None)?.unwrap();
///
/// assert_eq!(db.set_data_node("river", &[], b"The Rhine", None)?, Some(river));
/// assert_eq!(db.get_data_node(city)?.unwrap().data(), b"Basel");
/// assert_eq!(db.remove_data_node(river)?, Removal::Referenced);
/// # Ok::<(), dwitlit::Error>(())
/// ```
#[derive(Clone)]
pub struct Database(
    pub(crate) Arc<Shared>,
    /// Ends this handle's transactions. Only the server sets it, for one request.
    pub(super) Option<Cancel>,
);

impl Database {
    /// Opens the database at `path` as its one writer. A missing or empty file becomes a new one.
    /// To let several processes write, use [`Options::shared`].
    ///
    /// It steps over what a crash left [`unfinished`](Self::unfinished). The file is left untouched
    /// if the call fails with [`Locked`](crate::Error::Locked), [`NotADatabase`](crate::Error::NotADatabase),
    /// [`Unsupported`](crate::Error::Unsupported) or [`Corrupt`](crate::Error::Corrupt).
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// Opens the database at `path` without ever writing to it or locking it.
    ///
    /// It works beside a writer, and stays at one commit until [`refresh`](Self::refresh).
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Self::following(Arc::new(FileStorage::open_read_only(path.as_ref())?))
    }

    /// A new database in memory. It is the same engine, and [`backup`](Self::backup) saves it.
    pub fn in_memory() -> Self {
        Options::new().open_in_memory()
    }

    /// Adds a node, or finds the one that has this content already, and gives its internal id.
    ///
    /// `confirmed` sets the flag. `None` leaves an existing node's as it is, and a new node's false.
    ///
    /// Gives `None`, and changes nothing, if a specific link's target does not exist or has
    /// another dwitlit id. That is also the whole cycle check: a node can only link to older ones.
    ///
    /// # Errors
    ///
    /// [`InvalidId`](crate::Error::InvalidId) unless each dwitlit id is 1 to 1,024 of
    /// `A-Z a-z 0-9 - _ / .`, and [`LimitExceeded`](crate::Error::LimitExceeded) past 16,777,215
    /// links or 2 GiB of data. An [index](Self::create_index) refuses a node past its own limits in
    /// the same way, and a unique one gives [`NotUnique`](crate::Error::NotUnique).
    pub fn set_data_node(
        &self,
        dwitlit_id: &str,
        links: &[Link<'_>],
        data: &[u8],
        confirmed: Option<bool>,
    ) -> Result<Option<NodeId>> {
        self.write(|tx| tx.set_data_node(dwitlit_id, links, data, confirmed))
    }

    /// Like [`set_data_node`](Self::set_data_node), but in the same commit it removes the nodes that
    /// hold any of this one's keys in a unique index.
    ///
    /// It changes nothing if one of those cannot go. The error is
    /// [`Referenced`](crate::Error::Referenced), or [`NotUnique`](crate::Error::NotUnique) if the
    /// new node itself has a specific link to it.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// let db = Database::in_memory();
    /// db.create_index(IndexDefinition::key("one-each", ["id"]).unique())?;
    /// db.replace_data_node("colour", &[], b"red", None)?;
    /// db.replace_data_node("colour", &[], b"green", None)?;
    /// assert_eq!(db.stats().nodes, 1);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn replace_data_node(
        &self,
        dwitlit_id: &str,
        links: &[Link<'_>],
        data: &[u8],
        confirmed: Option<bool>,
    ) -> Result<Option<NodeId>> {
        self.write(|tx| tx.replace_data_node(dwitlit_id, links, data, confirmed))
    }

    /// [`set_data_node`](Self::set_data_node) for each of `nodes` in order, in one commit.
    ///
    /// From about a thousand nodes on, it checks and hashes them on several threads, which helps
    /// where indexing leaves a core free. If any node is invalid, none is set. A specific link may point to an
    /// earlier one of them by the id that it will get, while [`insert_graph`](Self::insert_graph)
    /// needs no such id.
    ///
    /// ```
    /// use dwitlit::{Database, NewNode};
    ///
    /// let db = Database::in_memory();
    /// let nodes = ["a", "b", "a"].map(|dwitlit_id| NewNode { dwitlit_id, ..NewNode::default() });
    /// assert_eq!(db.set_data_nodes(&nodes)?, [1, 2, 1].map(|id| Some(id.into())));
    /// # Ok::<(), dwitlit::Error>(())
    /// ```
    pub fn set_data_nodes(&self, nodes: &[NewNode<'_>]) -> Result<Vec<Option<NodeId>>> {
        self.write(|tx| tx.set_data_nodes(nodes))
    }

    /// Removes a node, unless a specific link points to it.
    ///
    /// Its content stays in the file and in the history until [`compact`](Self::compact).
    pub fn remove_data_node(&self, id: NodeId) -> Result<Removal> {
        self.write(|tx| tx.remove_data_node(id))
    }

    /// Removes all the nodes that a query gives in one commit, and says how many they were.
    ///
    /// If any other node has a specific link to one of them, it removes none, and fails with
    /// [`Referenced`](crate::Error::Referenced). [`NodeQuery::with_dependents`] takes those along.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// let db = Database::in_memory();
    /// let claim = db.set_data_node("claim", &[], b"", None)?.unwrap();
    /// db.set_data_node("proof", &[Link::specific("claim", claim)], b"", None)?;
    ///
    /// let query = NodeQuery::with_internal_ids([claim]);
    /// assert!(matches!(db.remove_nodes(query.clone()), Err(Error::Referenced { .. })));
    /// assert_eq!(db.remove_nodes(query.with_dependents())?, 2);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn remove_nodes(&self, query: NodeQuery) -> Result<u64> {
        self.write(|tx| tx.remove_nodes(query))
    }

    /// Sets a node's confirmation flag, and says whether the node exists.
    pub fn update_confirmation_flag(&self, id: NodeId, confirmed: bool) -> Result<bool> {
        self.write(|tx| tx.update_confirmation_flag(id, confirmed))
    }

    /// Sets nodes that may link to each other, in any order, and gives each member's internal id.
    ///
    /// It sets all of them or none. Besides the errors of [`set_data_node`](Self::set_data_node)
    /// there are [`MissingTarget`](crate::Error::MissingTarget) and [`Cycle`](crate::Error::Cycle).
    ///
    /// ```
    /// use dwitlit::{Database, Error, GraphLink, GraphNode};
    ///
    /// let db = Database::in_memory();
    /// let node = |dwitlit_id, links| GraphNode { dwitlit_id, links, ..GraphNode::default() };
    /// let ids = db.insert_graph(&[node("hen", vec![GraphLink::Member(1)]), node("egg", vec![])])?;
    /// assert!(ids[1] < ids[0]);
    ///
    /// let both = [node("hen", vec![GraphLink::Member(1)]), node("egg", vec![GraphLink::Member(0)])];
    /// assert!(matches!(db.insert_graph(&both), Err(Error::Cycle { members, .. }) if members == [0, 1]));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn insert_graph(&self, members: &[GraphNode<'_>]) -> Result<Vec<NodeId>> {
        self.write(|tx| tx.insert_graph(members))
    }

    /// The node with this internal id.
    pub fn get_data_node(&self, id: NodeId) -> Result<Option<Node>> {
        Readable::get_data_node(self, id)
    }

    /// Every node, by rising internal id.
    pub fn iterate_data_nodes(&self) -> Iter<NodeId> {
        Readable::iterate_data_nodes(self)
    }

    /// A node's links in order, or `None` if the node does not exist.
    pub fn iterate_links(&self, id: NodeId) -> Result<Option<Iter<Link<'static>>>> {
        Readable::iterate_links(self, id)
    }

    /// The nodes that have this dwitlit id, by rising internal id.
    pub fn iterate_data_nodes_by_dwitlit_id(&self, dwitlit_id: &str) -> Iter<NodeId> {
        Readable::iterate_data_nodes_by_dwitlit_id(self, dwitlit_id)
    }

    /// The general links that point to this dwitlit id, by source, then link index.
    pub fn iterate_general_backlinks(&self, dwitlit_id: &str) -> Iter<Backlink> {
        Readable::iterate_general_backlinks(self, dwitlit_id)
    }

    /// The specific links that point to a node, or `None` if the node does not exist.
    pub fn iterate_specific_backlinks(&self, id: NodeId) -> Result<Option<Iter<Backlink>>> {
        Readable::iterate_specific_backlinks(self, id)
    }

    /// A fixed view of the database as it is now.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let snapshot = self.current();
        snapshot.check_usable().map(|()| snapshot)
    }

    /// What a read sees now. If the database cannot be read, every read of the snapshot says why.
    #[inline]
    pub(crate) fn current(&self) -> Snapshot {
        if let Role::Writer(writing) = &self.0.role
            && let Some(sharing) = &writing.sharing
        {
            if let Err(error) = sharing.follow(writing) {
                return self.0.published.get().withdrawn(&error);
            }
            self.tell_news();
        }
        self.0.published.get()
    }

    /// Starts a transaction, waiting for any on another thread to end.
    ///
    /// While it is open, writing through the database on this thread fails with
    /// [`TransactionOpen`](crate::Error::TransactionOpen).
    pub fn begin_write(&self) -> Result<Transaction> {
        Transaction::begin(self.clone())
    }

    /// A handle whose transactions can neither write nor commit once `cancel` is cancelled.
    #[cfg(feature = "server")]
    pub(crate) fn with_cancel(&self, cancel: Cancel) -> Self {
        Self(Arc::clone(&self.0), Some(cancel))
    }

    /// This database, with whatever cancels the transactions of the handle `other`.
    #[cfg(feature = "import")]
    pub(crate) fn cancelled_with(self, other: &Self) -> Self {
        Self(Arc::clone(&self.0), other.1.clone())
    }

    /// For long work that comes before a transaction, or within one.
    #[inline]
    pub(crate) fn check_cancel(&self) -> Result<()> {
        if self.1.as_ref().is_some_and(Cancel::is_cancelled) {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }

    /// Runs `work` in a transaction, and commits that if it succeeds.
    pub(crate) fn write<T>(&self, work: impl FnOnce(&mut Transaction) -> Result<T>) -> Result<T> {
        let mut transaction = self.begin_write()?;
        let result = work(&mut transaction)?;
        transaction.commit().map(|()| result)
    }

    #[inline]
    pub(super) fn writer_side(&self) -> Result<&Arc<Writing>> {
        match &self.0.role {
            Role::Writer(writing) => Ok(writing),
            Role::Follower(_) => Err(Error::ReadOnly),
        }
    }

    pub(crate) fn is_read_only(&self) -> bool {
        matches!(self.0.role, Role::Follower(_))
    }

    /// Waits until every commit so far is on the disk. Only
    /// [`Durability::Buffered`](crate::Durability::Buffered) needs it.
    pub fn sync(&self) -> Result<()> {
        match &self.0.role {
            Role::Writer(writing) => {
                writing.newest()?;
                writing.syncer.sync_commits().map(|()| writing.record_sync())
            }
            Role::Follower(_) => Ok(()),
        }
    }

    /// Syncs the file and releases it, even if clones of this handle still exist. Dropping the last
    /// handle does the same, but cannot report a failure.
    ///
    /// Afterwards every call through any clone fails with [`Closed`](Error::Closed). Snapshots and nodes
    /// that were taken before stay readable. An open transaction is rolled back; if another thread has
    /// it, that one gets a second to finish first. Closing again does nothing.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("notes.dwdb");
    /// let db = Database::open(&path)?;
    /// let forgotten = db.clone();
    /// db.close()?;
    /// assert!(matches!(forgotten.snapshot(), Err(Error::Closed)));
    /// assert!(Database::open(&path).is_ok());
    /// # Ok::<(), Error>(())
    /// ```
    pub fn close(&self) -> Result<()> {
        self.0.close()
    }

    /// Moves a read-only handle to the newest commit. A writer's handle is there already, but a
    /// [shared](Options::shared) one now tells its listeners of other processes' commits.
    ///
    /// If another program has cut the file short or overwritten it, this fails with
    /// [`Corrupt`](crate::Error::Corrupt), and so does every read through the handle from then on.
    pub fn refresh(&self) -> Result<()> {
        if self.0.refresh()? {
            self.notify([self.last_commit()]);
        }
        if let Role::Writer(writing) = &self.0.role {
            writing.newest()?;
            self.tell_news();
        }
        Ok(())
    }
}

impl Source for Database {
    #[inline]
    fn view(&self, _: Inside) -> Cow<'_, Snapshot> {
        Cow::Owned(self.current())
    }

    fn watch(&self, _: Inside, commit: CommitNumber) -> Watch<'_> {
        self.0.published.watch(commit)
    }
}

impl Readable for Database {}

// A panic can only interrupt a transaction, which then rolls back.
impl std::panic::RefUnwindSafe for Database {}
impl std::panic::UnwindSafe for Database {}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database")
            .field("read_only", &self.is_read_only())
            .field("commit", &self.0.published.get().last_commit().number)
            .finish_non_exhaustive()
    }
}
