//! What a handle supplies in order to be read, and how reads and iterators start from that.

use std::borrow::Cow;
use std::collections::VecDeque;

use super::algorithms::Listing;
use super::lookup::{Lookup, pipeline};
use super::{Iter, Snapshot, Watch};
use crate::engine::index::{IndexKind, Key, Posting};
use crate::engine::model::{Backlink, CommitNumber, Node, NodeId};
use crate::engine::state::State;
use crate::error::{Checked, Error, Result};

/// Keeps callers outside the crate from [`Source`]'s methods, which a generic bound would show them.
/// A transaction's view must not outlive it.
pub struct Inside(pub(super) ());

/// What a handle supplies in order to be [`Readable`](super::Readable). It is not exported, which
/// seals that trait.
pub trait Source {
    /// What the handle sees right now.
    #[doc(hidden)]
    fn view(&self, _: Inside) -> Cow<'_, Snapshot>;

    /// What ends an iterator that reads the given commit.
    #[doc(hidden)]
    fn watch(&self, _: Inside, commit: CommitNumber) -> Watch<'_>;
}

/// A handle, and what it sees.
pub struct Reading<'a, S: ?Sized> {
    source: &'a S,
    pub view: &'a Snapshot,
}

/// Runs `work` against what `source` sees. Every read that can fail starts here or in [`listing`].
#[inline]
pub fn read<S: Source + ?Sized, T>(
    source: &S,
    work: impl FnOnce(&Reading<'_, S>) -> Result<T>,
) -> Result<T> {
    let view = &*source.view(Inside(()));
    view.check_usable()?;
    work(&Reading { source, view }).map_err(|error| view.named(error))
}

/// Like [`read`], for an iterator, whose first item is the place for a failure.
#[inline]
pub fn listing<S: Source + ?Sized, T>(
    source: &S,
    start: impl FnOnce(&Reading<'_, S>) -> Iter<T>,
) -> Iter<T> {
    let view = &*source.view(Inside(()));
    match view.check_usable() {
        Ok(()) => start(&Reading { source, view }),
        Err(error) => Iter::failed(error),
    }
}

/// Like [`listing`], where starting can fail.
#[inline]
pub fn try_listing<S: Source + ?Sized, T>(
    source: &S,
    start: impl FnOnce(&Reading<'_, S>) -> Result<Iter<T>>,
) -> Iter<T> {
    read(source, start).unwrap_or_else(Iter::failed)
}

/// An iterator that runs `step` against what `source` sees.
#[inline]
pub fn iterate<T>(
    source: &(impl Source + ?Sized),
    step: impl FnMut(&State) -> Checked<Option<T>> + Send + Sync + 'static,
) -> Iter<T> {
    listing(source, |reading| reading.iterate(step))
}

/// An iterator over the answer that `compute` gives for what `source` sees.
pub fn computed<T: Copy + Send + Sync + 'static>(
    source: &(impl Source + ?Sized),
    compute: impl FnOnce(&State) -> Result<Listing<T>>,
) -> Iter<(String, T)> {
    try_listing(source, |reading| {
        let (listing, mut given) = (compute(reading.state())?, 0);
        Ok(reading.lend(move |view| {
            given += 1;
            listing.get(view.state(), given - 1)
        }))
    })
}

impl<S: Source + ?Sized> Reading<'_, S> {
    #[inline]
    pub fn state(&self) -> &State {
        self.view.state()
    }

    #[inline]
    fn watch(&self) -> Watch<'_> {
        self.source.watch(Inside(()), self.state().commit.number)
    }

    pub fn iterate<T>(
        &self,
        mut step: impl FnMut(&State) -> Checked<Option<T>> + Send + Sync + 'static,
    ) -> Iter<T> {
        let state = self.view.hold();
        Iter::new(self.watch(), move || {
            state.0.check_cancel()?;
            step(&state.0).map_err(|damage| damage.in_file(state.0.log.path()))
        })
    }

    /// Like [`iterate`](Self::iterate), for items that borrow from the view.
    pub fn lend<T>(
        &self,
        mut step: impl FnMut(&Snapshot) -> Result<Option<T>> + Send + Sync + 'static,
    ) -> Iter<T> {
        let view = self.view.clone();
        Iter::new(self.watch(), move || {
            view.state().check_cancel()?;
            step(&view).map_err(|error| view.named(error))
        })
    }

    /// The nodes whose ids `next` gives. It reads further ahead the more are taken, so that the
    /// waits for their records overlap.
    pub fn load(
        &self,
        mut next: impl FnMut(&State) -> Checked<Option<NodeId>> + Send + Sync + 'static,
    ) -> Iter<Node> {
        const FURTHEST: usize = 16;
        let (mut ahead, mut reach, mut end) = (VecDeque::new(), 0, None);
        self.lend(move |view| {
            let state = view.state();
            reach = FURTHEST.min(reach * 2 + 1);
            while end.is_none() && ahead.len() < reach {
                match next(state) {
                    Ok(Some(id)) => {
                        state.prefetch_place(id);
                        ahead.push_back(id);
                    }
                    // Damage is reported in its place, after the nodes before it.
                    outcome => end = Some(outcome),
                }
            }
            if let Some(&soon) = ahead.get(reach / 2) {
                state.prefetch_node(soon);
            }
            let Some(id) = ahead.pop_front().map_or(end.unwrap_or(Ok(None)), |id| Ok(Some(id)))?
            else {
                return Ok(None);
            };
            view.get(id)?.ok_or(Error::NoSuchNode { id }).map(Some)
        })
    }

    /// A list's postings, each as the item that `item` makes of it.
    #[inline]
    fn postings<T: 'static>(&self, lookup: Lookup<'_>, item: fn(Posting) -> T) -> Iter<T> {
        match lookup.few(self.state()) {
            Some(few) => Iter::of_few(self.watch(), few, item),
            None => {
                let mut list = lookup.list();
                self.iterate(move |state| Ok(list.next(state)?.map(item)))
            }
        }
    }

    /// The list under a dwitlit id.
    #[inline]
    pub fn under<T: 'static>(&self, kind: IndexKind, id: &str, item: fn(Posting) -> T) -> Iter<T> {
        let lookup = Lookup::new(kind, id.as_bytes(), NodeId(0));
        lookup.prefetch(self.state());
        self.postings(lookup, item)
    }

    /// The lists under many dwitlit ids.
    #[inline]
    pub fn under_each<T: 'static>(
        &self,
        kind: IndexKind,
        ids: &[&str],
        item: fn(Posting) -> T,
    ) -> Result<Vec<Iter<T>>> {
        let (state, mut lists) = (self.state(), Vec::with_capacity(ids.len()));
        let lookups = ids.iter().map(|id| Lookup::new(kind, id.as_bytes(), NodeId(0)));
        let ahead = (
            |lookup: Lookup<'_>| lookup.prefetch_shortcuts(state),
            |lookup: Lookup<'_>| lookup.prefetch_blocks(state),
        );
        let look_up = |lookup| {
            lists.push(self.postings(lookup, item));
            Ok(())
        };
        pipeline(lookups, ahead, look_up).map(|()| lists)
    }

    /// The specific links to a node, if that exists.
    #[inline]
    pub fn links_to(&self, id: NodeId) -> Result<Option<Iter<Backlink>>> {
        let exists = self.state().exists(id)?;
        Ok(exists.then(|| with_lookup(id, |lookup| self.postings(lookup, |posting| posting))))
    }

    /// The specific links to many nodes.
    pub fn links_to_each(&self, ids: &[NodeId]) -> Result<Vec<Option<Iter<Backlink>>>> {
        let (state, mut lists) = (self.state(), Vec::with_capacity(ids.len()));
        let ahead = (
            |id| with_lookup(id, |lookup| lookup.prefetch_shortcuts(state)),
            |id| with_lookup(id, |lookup| lookup.prefetch_blocks(state)),
        );
        let look_up = |id| self.links_to(id).map(|list| lists.push(list));
        pipeline(ids.iter().copied(), ahead, look_up).map(|()| lists)
    }
}

/// Runs `work` on the look-up of the specific links to `id`.
#[inline]
pub fn with_lookup<T>(id: NodeId, work: impl FnOnce(Lookup<'_>) -> T) -> T {
    work(Lookup::new(IndexKind::SpecificBacklinks, &Key::node(id), id))
}
