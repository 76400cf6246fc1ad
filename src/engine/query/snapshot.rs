//! A fixed view, and how nodes and iterators hold on to it without sharing a counter.

use std::borrow::Cow;
use std::fmt;
use std::num::NonZeroUsize;
use std::sync::{Arc, OnceLock};

use super::lookup::GROUP;
use super::{Inside, Readable, Source, Watch};
use crate::engine::log::NodeRecord;
use crate::engine::model::{CommitNumber, Layout, Node, NodeId, SharedBytes};
use crate::engine::state::{Cancel, Location, State};
use crate::engine::storage::View;
use crate::error::{Checked, Error, Refusal, Result};
use crate::locks::thread_number;

/// The database as it was at one commit, with all of [`Readable`].
///
/// Later writes and compaction leave it as it is, and it holds up neither. Reading through it
/// takes no lock, so it is the fastest way to read, above all from several threads.
///
/// ```
/// use dwitlit::*;
///
/// let db = Database::in_memory();
/// let id = db.set_data_node("draft", &[], b"", None)?.unwrap();
/// let before = db.snapshot()?;
/// assert_eq!(db.remove_data_node(id)?, Removal::Removed);
/// assert!(before.get_data_node(id)?.is_some());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Snapshot(Arc<Shared>);

struct Shared {
    state: Arc<State>,
    /// Why the state's bytes may no longer be read.
    withdrawn: Option<Arc<Refusal>>,
    /// Every node and iterator keeps the snapshot's memory alive by a reference count. If all
    /// threads used one count they would fight over its cache line, so each picks from several.
    leases: [OnceLock<Box<Lease>>; 16],
}

struct Lease {
    state: Arc<Apart<Arc<State>>>,
    bytes: SharedBytes,
}

/// Keeps an `Arc`'s count on cache lines of its own.
#[repr(align(128))]
pub struct Apart<T>(pub T);

impl AsRef<[u8]> for Apart<View> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self.0.bytes()
    }
}

impl Snapshot {
    pub(crate) fn new(state: Arc<State>) -> Self {
        Self(Arc::new(Shared { state, withdrawn: None, leases: Default::default() }))
    }

    /// The same commit, whose reads fail with [`Error::Interrupted`] once `cancel` is cancelled.
    ///
    /// That includes a search, query or walk that is under way, and the snapshots that
    /// [`snapshot_at`](Readable::snapshot_at) makes from the new one. `cancel` replaces any that
    /// this snapshot has. This snapshot itself is not affected.
    #[must_use]
    pub fn with_cancel(&self, cancel: Cancel) -> Self {
        let state = Arc::new(self.state().with_cancel(cancel));
        Self(Arc::new(Shared {
            state,
            withdrawn: self.0.withdrawn.clone(),
            leases: Default::default(),
        }))
    }

    /// The same commit, on which every read fails with `error`.
    pub(crate) fn withdrawn(&self, error: &Error) -> Self {
        let (state, refusal) = (Arc::clone(self.state()), Arc::new(Refusal::of(error)));
        Self(Arc::new(Shared { state, withdrawn: Some(refusal), leases: Default::default() }))
    }

    #[inline]
    pub(crate) fn check_usable(&self) -> Result<()> {
        if self.state().cancel.as_ref().is_some_and(Cancel::is_cancelled) {
            return Err(Error::Interrupted);
        }
        self.0
            .withdrawn
            .as_ref()
            .map_or(Ok(()), |refusal| Err(refusal.error(self.state().log.path())))
    }

    /// Names this snapshot's file in damage that has none yet.
    #[cold]
    pub(crate) fn named(&self, error: Error) -> Error {
        error.in_file(self.state().log.path())
    }

    #[inline]
    pub(crate) fn state(&self) -> &Arc<State> {
        &self.0.state
    }

    #[inline]
    fn lease(&self) -> &Lease {
        let Shared { state, leases, .. } = &*self.0;
        leases[thread_number() % leases.len()].get_or_init(|| {
            let committed = state.log.stored.prefix(state.commit.end.0);
            Box::new(Lease {
                state: Arc::new(Apart(Arc::clone(state))),
                bytes: Arc::new(Apart(committed)),
            })
        })
    }

    /// The state, for an iterator to keep.
    #[inline]
    pub(crate) fn hold(&self) -> Arc<Apart<Arc<State>>> {
        Arc::clone(&self.lease().state)
    }

    #[inline]
    pub(crate) fn get(&self, id: NodeId) -> Checked<Option<Node>> {
        let state = self.state();
        let Some(location) = state.locate(id)? else { return Ok(None) };
        state.prefetch_record(location);
        self.get_at(location)
    }

    #[inline]
    fn get_at(&self, location: Location) -> Checked<Option<Node>> {
        let Some(live) = self.state().live_at(location)? else { return Ok(None) };
        self.node(&live.record, live.confirmed).map(Some)
    }

    pub(crate) fn get_each(&self, ids: &[NodeId]) -> Checked<Vec<Option<Node>>> {
        let (state, mut nodes) = (self.state(), Vec::with_capacity(ids.len()));
        let mut locations = Vec::with_capacity(GROUP);
        for group in ids.chunks(GROUP) {
            group.iter().for_each(|&id| state.prefetch_place(id));
            for &id in group {
                locations.push(state.locate(id)?);
            }
            for &location in locations.iter().flatten() {
                state.log.stored.request(location.offset);
                state.prefetch_record(location);
            }
            for location in locations.drain(..) {
                nodes.push(location.map_or(Ok(None), |location| self.get_at(location))?);
            }
        }
        Ok(nodes)
    }

    /// Verifies the rest of a node and lends it out.
    #[inline]
    pub(crate) fn node(&self, record: &NodeRecord<'_>, confirmed: bool) -> Checked<Node> {
        let State { log, commit, .. } = &**self.state();
        let (links, data) = (record.packed_links(log)?, record.data(log)?);
        let range = |part: &[u8]| {
            let start = log.offset_of(part);
            start.0 as usize..(start + part.len() as u64).0 as usize
        };
        let layout = Layout {
            hash: record.hash.and_then(|hash| NonZeroUsize::new(range(hash).start)),
            dwitlit_id: range(record.dwitlit_id),
            links: range(links),
            link_count: record.link_count,
            data: range(data),
        };
        // A rollback releases uncommitted bytes, so those are copied.
        let last = layout.data.end.max(layout.links.end) as u64;
        if record.offset + record.len.into() > commit.end || last > commit.end.0 {
            let (hash, links) = (record.content_hash(), (links, record.link_count));
            return Ok(Node::copied(record.id, confirmed, hash, record.dwitlit_id, links, data));
        }
        Ok(Node::new(record.id, confirmed, Arc::clone(&self.lease().bytes), layout))
    }
}

impl Source for Snapshot {
    #[inline]
    fn view(&self, _: Inside) -> Cow<'_, Snapshot> {
        Cow::Borrowed(self)
    }

    #[inline]
    fn watch(&self, _: Inside, _: CommitNumber) -> Watch<'_> {
        Watch::Nothing
    }
}

impl Readable for Snapshot {}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot")
            .field("commit", &self.state().commit.number)
            .finish_non_exhaustive()
    }
}
