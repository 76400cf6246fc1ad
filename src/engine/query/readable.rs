//! The reading functions that databases, snapshots and transactions share.

use super::dependencies::{Closure, Way};
use super::handle::{Inside, Source, computed, iterate, listing, read, try_listing, with_lookup};
use super::walk::{Reach, shortest_path};
use super::{
    BacklinkQuery, Change, IdRange, IndexInfo, IndexQuery, Iter, List, NodeQuery, Place, Reached,
    Relations, SearchHit, SearchQuery, Snapshot, Stats, Walk, algorithms, history,
};
use crate::engine::index::IndexKind;
use crate::engine::model::{
    self, Backlink, Commit, CommitNumber, ContentHash, Link, Node, NodeId, link_list,
};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;

/// Every read, alike on a [`Database`](crate::Database), a [`Snapshot`] and a
/// [`Transaction`](crate::Transaction).
///
/// Listings are lazy and come from indexes. Looking up an invalid dwitlit id finds nothing. Any
/// read can fail with [`Error::Corrupt`].
///
/// The trait is sealed, and its inner workings cannot be reached through a bound either:
///
/// ```compile_fail
/// fn keep_uncommitted(tx: &impl dwitlit::Readable) -> dwitlit::Snapshot {
///     tx.view().into_owned()
/// }
/// ```
pub trait Readable: Source {
    /// The node with this internal id.
    #[inline]
    fn get_data_node(&self, id: NodeId) -> Result<Option<Node>> {
        read(self, |reading| {
            reading.state().prefetch_guess(id);
            Ok(reading.view.get(id)?)
        })
    }

    /// Every node, by rising internal id.
    fn iterate_data_nodes(&self) -> Iter<NodeId> {
        self.select_nodes(NodeQuery::all())
    }

    /// A node's links in order, or `None` if the node does not exist.
    fn iterate_links(&self, id: NodeId) -> Result<Option<Iter<Link<'static>>>> {
        read(self, |reading| {
            let log = &reading.state().log;
            let Some(live) = reading.state().live(id)? else { return Ok(None) };
            let packed = live.record.packed_links(log)?;
            let (start, len) = (log.offset_of(packed), packed.len());
            let mut position = link_list::Position::start(id, packed);
            Ok(Some(reading.iterate(move |state| {
                let link = position.next(&state.log.bytes_from(start)[..len]);
                Ok(link.map(|(id, target)| {
                    Link::new(String::from_utf8_lossy(id).into_owned(), target)
                }))
            })))
        })
    }

    /// The nodes that have this dwitlit id, by rising internal id.
    #[inline]
    fn iterate_data_nodes_by_dwitlit_id(&self, dwitlit_id: &str) -> Iter<NodeId> {
        listing(self, |reading| reading.under(IndexKind::DwitlitId, dwitlit_id, |it| it.source))
    }

    /// The general links that point to this dwitlit id, by source, then link index.
    #[inline]
    fn iterate_general_backlinks(&self, dwitlit_id: &str) -> Iter<Backlink> {
        listing(self, |reading| reading.under(IndexKind::GeneralBacklinks, dwitlit_id, |it| it))
    }

    /// The specific links that point to a node, by source, then link index, or `None` if the node
    /// does not exist.
    #[inline]
    fn iterate_specific_backlinks(&self, id: NodeId) -> Result<Option<Iter<Backlink>>> {
        read(self, |reading| {
            with_lookup(id, |lookup| lookup.prefetch(reading.state()));
            reading.links_to(id)
        })
    }

    /// [`get_data_node`](Self::get_data_node) for each of `ids`, all at one commit.
    ///
    /// A read of a large database mostly waits for memory. This call and the next three wait for
    /// many keys at once, which pays from a few dozen keys on.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// let db = Database::in_memory();
    /// let id = db.set_data_node("moon", &[Link::general("earth")], b"", None)?.unwrap();
    /// let nodes = db.get_data_nodes(&[id, 7.into()])?;
    /// assert!(nodes[0].is_some() && nodes[1].is_none());
    ///
    /// let lists = db.iterate_general_backlinks_of_each(&["sun", "earth"])?;
    /// assert!(lists.into_iter().map(Iterator::count).eq([0, 1]));
    /// # Ok::<(), Error>(())
    /// ```
    fn get_data_nodes(&self, ids: &[NodeId]) -> Result<Vec<Option<Node>>> {
        read(self, |reading| Ok(reading.view.get_each(ids)?))
    }

    /// [`iterate_data_nodes_by_dwitlit_id`](Self::iterate_data_nodes_by_dwitlit_id) for each of
    /// `dwitlit_ids`, all at one commit.
    fn iterate_data_nodes_of_each(&self, dwitlit_ids: &[&str]) -> Result<Vec<Iter<NodeId>>> {
        read(self, |reading| reading.under_each(IndexKind::DwitlitId, dwitlit_ids, |it| it.source))
    }

    /// [`iterate_general_backlinks`](Self::iterate_general_backlinks) for each of `dwitlit_ids`, all
    /// at one commit.
    fn iterate_general_backlinks_of_each(
        &self,
        dwitlit_ids: &[&str],
    ) -> Result<Vec<Iter<Backlink>>> {
        read(self, |reading| reading.under_each(IndexKind::GeneralBacklinks, dwitlit_ids, |it| it))
    }

    /// [`iterate_specific_backlinks`](Self::iterate_specific_backlinks) for each of `ids`, all at one
    /// commit.
    fn iterate_specific_backlinks_of_each(
        &self,
        ids: &[NodeId],
    ) -> Result<Vec<Option<Iter<Backlink>>>> {
        read(self, |reading| reading.links_to_each(ids))
    }

    /// The node with this content, without inserting it.
    ///
    /// Like [`set_data_node`](crate::Database::set_data_node), it fails on an invalid dwitlit id.
    fn find_data_node(
        &self,
        dwitlit_id: &str,
        links: &[Link<'_>],
        data: &[u8],
    ) -> Result<Option<NodeId>> {
        model::check_node(dwitlit_id, links.iter().map(|link| Some(link.dwitlit_id())), data)?;
        read(self, |reading| {
            let identity = reading.state().identify(dwitlit_id, links, data)?;
            identity.map_or(Ok(None), |identity| reading.view.find_by_hash(identity.hash))
        })
    }

    /// The node with this content hash.
    fn find_by_hash(&self, hash: ContentHash) -> Result<Option<NodeId>> {
        read(self, |reading| Ok(reading.state().find(hash)?.map(|live| live.record.id)))
    }

    /// The newest node that has this dwitlit id: its latest version.
    fn find_latest(&self, dwitlit_id: &str) -> Result<Option<NodeId>> {
        let mut list = List::named(IndexKind::DwitlitId, dwitlit_id);
        read(self, |reading| Ok(list.last_until(reading.state(), NodeId(u64::MAX))?))
    }

    /// The nodes that a [`NodeQuery`] describes.
    fn select_nodes(&self, query: NodeQuery) -> Iter<NodeId> {
        try_listing(self, |reading| Ok(reading.iterate(query.run(reading.state())?)))
    }

    /// Like [`select_nodes`](Self::select_nodes), but it gives the nodes themselves.
    fn load_nodes(&self, query: NodeQuery) -> Iter<Node> {
        try_listing(self, |reading| Ok(reading.load(query.run(reading.state())?)))
    }

    /// The nodes that an [`IndexQuery`] describes, by key, then internal id.
    ///
    /// An index never gives a part of the answer. If it cannot give all, the first item is an error
    /// such as [`Error::IndexNotReady`] or [`Error::NeedsFeature`].
    fn find(&self, query: IndexQuery) -> Iter<Node> {
        try_listing(self, |reading| {
            let mut finder = query.open(reading.state())?;
            Ok(reading.load(move |state| finder.next(state)))
        })
    }

    /// Like [`find`](Self::find), but it gives only internal ids, and so reads only the index.
    fn find_ids(&self, query: IndexQuery) -> Iter<NodeId> {
        try_listing(self, |reading| {
            let mut finder = query.open(reading.state())?;
            Ok(reading.iterate(move |state| finder.next(state)))
        })
    }

    /// The nodes that match a [`SearchQuery`], the best first. It fails like [`find`](Self::find).
    fn search(&self, query: SearchQuery) -> Iter<SearchHit> {
        try_listing(self, |reading| Ok(reading.lend(query.run(reading.state())?)))
    }

    /// The indexes that have been [created](crate::Database::create_index), the oldest first.
    fn indexes(&self) -> Result<Vec<IndexInfo>> {
        read(self, |reading| {
            reading
                .state()
                .indexes
                .iter()
                .map(|index| IndexInfo::of(reading.state(), index))
                .collect()
        })
    }

    /// The backlinks that a [`BacklinkQuery`] describes, by source, then link index.
    fn select_backlinks(&self, query: BacklinkQuery) -> Iter<Backlink> {
        iterate(self, query.run())
    }

    /// The nodes whose dwitlit id is in `range`, by dwitlit id, then internal id.
    fn iterate_data_nodes_in(&self, range: IdRange) -> Iter<(String, NodeId)> {
        iterate(self, range.nodes())
    }

    /// The distinct dwitlit ids in `range` that some node has.
    fn iterate_dwitlit_ids(&self, range: IdRange) -> Iter<String> {
        iterate(self, range.ids(IndexKind::DwitlitId))
    }

    /// The distinct dwitlit ids in `range` that general links point to.
    fn iterate_linked_ids(&self, range: IdRange) -> Iter<String> {
        iterate(self, range.ids(IndexKind::GeneralBacklinks))
    }

    /// The dwitlit ids in `range` that general links point to but no node has.
    fn iterate_dangling_ids(&self, range: IdRange) -> Iter<String> {
        iterate(self, range.dangling())
    }

    /// The nodes that `id` reaches by following at most `depth` specific links, newest first.
    ///
    /// The node itself is left out. Memory follows the nodes found but not yet given.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// let db = Database::in_memory();
    /// let first = db.set_data_node("v", &[], b"1", None)?.unwrap();
    /// let second = db.set_data_node("v", &[Link::specific("v", first)], b"2", None)?.unwrap();
    /// let third = db.set_data_node("v", &[Link::specific("v", second)], b"3", None)?.unwrap();
    ///
    /// assert_eq!(db.iterate_dependencies(third, None).collect::<Result<Vec<_>>>()?, [second, first]);
    /// assert_eq!(db.iterate_dependents(first, Some(1)).collect::<Result<Vec<_>>>()?, [second]);
    /// # Ok::<(), Error>(())
    /// ```
    fn iterate_dependencies(&self, id: NodeId, depth: Option<u32>) -> Iter<NodeId> {
        let mut walk = Closure::new(Way::Down, id, depth);
        iterate(self, move |state| walk.next(state))
    }

    /// The nodes that reach `id` by following at most `depth` specific links, oldest first.
    ///
    /// The node itself is left out. Memory follows the nodes found but not yet given.
    fn iterate_dependents(&self, id: NodeId, depth: Option<u32>) -> Iter<NodeId> {
        let mut walk = Closure::new(Way::Up, id, depth);
        iterate(self, move |state| walk.next(state))
    }

    /// The places that a [`Walk`] comes to, each once and the nearest first, without its start.
    ///
    /// Memory follows the places found so far. A start that is a node must exist.
    fn reach(&self, walk: Walk) -> Iter<Reached> {
        try_listing(self, |reading| {
            let mut reach = Reach::new(reading.state(), walk)?;
            Ok(reading.lend(move |view| {
                reach.next_place(view.state())?.map(|it| Reached::new(view.state(), it)).transpose()
            }))
        })
    }

    /// Like [`reach`](Self::reach), but it gives just each place and its depth, and so reads no node
    /// only for its dwitlit id.
    fn reach_places(&self, walk: Walk) -> Iter<(Place, u32)> {
        try_listing(self, |reading| {
            let mut reach = Reach::new(reading.state(), walk)?;
            Ok(reading.lend(move |view| reach.next_place(view.state())))
        })
    }

    /// One shortest way from a [`Walk`]'s start to `end`, with both, or `None` if there is none.
    ///
    /// A dwitlit id that no node has or links to has no path, not even to itself.
    fn path(&self, walk: Walk, end: Place) -> Result<Option<Vec<Reached>>> {
        read(self, |reading| shortest_path(reading.state(), walk, end))
    }

    /// The way from a [`Walk`]'s start to `end` with the least sum of weights, or `None` if there is
    /// none. Each place comes with its distance from the start. Of equal sums, the fewest steps win.
    ///
    /// The walk must go [`via`](Walk::via) relations. A relation's weight is the number in a JSON
    /// `field` of its data, which is written as for an [index](crate::IndexDefinition). That needs the
    /// `json` feature. With a [`depth`](Walk::depth), only ways of at most so many steps count,
    /// and it fails with [`Error::LimitExceeded`] after trying 16 million of them.
    ///
    /// It searches from both ends, and reads only the weights that it comes to. If one of those is
    /// missing, negative or no number, it fails with [`Error::InvalidWeight`].
    ///
    /// ```
    /// # #[cfg(feature = "json")] {
    /// use dwitlit::*;
    ///
    /// let db = Database::in_memory();
    /// for (from, to, km) in [("a", "c", 9), ("a", "b", 2), ("b", "c", 3)] {
    ///     let data = format!(r#"{{"km":{km}}}"#);
    ///     db.set_data_node("road", &[Link::general(from), Link::general(to)], data.as_bytes(), None)?;
    /// }
    /// let path = db.path_by_weight(Walk::starting_at("a").via("road"), "c".into(), ".km")?.unwrap();
    /// let stops = path.iter().map(|(place, km)| (&*place.dwitlit_id, *km));
    /// assert!(stops.eq([("a", 0.0), ("b", 2.0), ("c", 5.0)]));
    /// # }
    /// # Ok::<(), dwitlit::Error>(())
    /// ```
    fn path_by_weight(
        &self,
        walk: Walk,
        end: Place,
        field: &str,
    ) -> Result<Option<Vec<(Reached, f64)>>> {
        read(self, |reading| algorithms::path_by_weight(reading.state(), walk, end, field))
    }

    /// One shortest cycle through a [`Walk`]'s start, which comes first and last, or `None` if there
    /// is none.
    ///
    /// A loop is a cycle of one step. A walk [both ways](Walk::both_ways) never goes there and back
    /// by the same relation or link. If the start stands for several nodes, the cycle is the shortest
    /// that returns to the one it left. That takes a search from each, and fails with
    /// [`Error::LimitExceeded`] once those have come to four million places in all.
    fn cycle(&self, walk: Walk) -> Result<Option<Vec<Reached>>> {
        read(self, |reading| algorithms::cycle(reading.state(), walk))
    }

    /// Like [`cycle`](Self::cycle), with weights as in [`path_by_weight`](Self::path_by_weight).
    fn cycle_by_weight(&self, walk: Walk, field: &str) -> Result<Option<Vec<(Reached, f64)>>> {
        read(self, |reading| algorithms::cycle_by_weight(reading.state(), walk, field))
    }

    /// The PageRank of each dwitlit id at an end of `relations`, the highest first, and ties by id.
    ///
    /// The damping is 0.85, and the scores sum to 1. Each relation counts once, also beside a
    /// parallel one, and a place with no way out shares its score among all. A score is good to about
    /// ten digits. This call and the next two hold the whole graph in memory while they compute.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// let db = Database::in_memory();
    /// for (from, to) in [("ada", "cy"), ("bob", "cy"), ("di", "ed")] {
    ///     db.set_data_node("cites", &[Link::general(from), Link::general(to)], b"", None)?;
    /// }
    /// let cites = Relations::labelled(["cites"]);
    /// assert_eq!(db.rank(cites.clone()).next().unwrap()?.0, "cy");
    ///
    /// let numbers = db.components(cites).map(|it| Ok(it?.1)).collect::<Result<Vec<_>>>()?;
    /// assert_eq!(numbers, [0, 0, 0, 1, 1]);
    /// # Ok::<(), Error>(())
    /// ```
    fn rank(&self, relations: Relations) -> Iter<(String, f64)> {
        computed(self, |state| algorithms::rank(state, &relations))
    }

    /// Each dwitlit id at an end of `relations`, with the number of its connected component. The
    /// direction of a relation makes no difference.
    ///
    /// Components are numbered from 0, the largest first, and those of one size by their lowest id.
    /// The items come by component, then dwitlit id.
    fn components(&self, relations: Relations) -> Iter<(String, u32)> {
        computed(self, |state| algorithms::weak_components(state, &relations))
    }

    /// Like [`components`](Self::components), but two ids share one only if each reaches the other.
    fn strong_components(&self, relations: Relations) -> Iter<(String, u32)> {
        computed(self, |state| algorithms::strong_components(state, &relations))
    }

    /// The newest commit that this handle sees. A transaction sees the one it started from.
    fn last_commit(&self) -> Commit {
        self.view(Inside(())).state().commit.public()
    }

    /// The commits, newest first, back to commit 1 or to the oldest that a compaction kept.
    fn iterate_commits(&self) -> Iter<Commit> {
        listing(self, |reading| reading.iterate(history::commits(reading.state().commit)))
    }

    /// What the commits after `commit` did, in order.
    ///
    /// Fails with [`Error::NoSuchCommit`] if `commit` is in the future
    /// or a compaction has dropped it.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// let db = Database::in_memory();
    /// let id = db.set_data_node("draft", &[], b"second thoughts", None)?.unwrap();
    /// let then = db.last_commit().number;
    /// assert_eq!(db.remove_data_node(id)?, Removal::Removed);
    ///
    /// let change = db.iterate_changes_since(then)?.next().unwrap()?;
    /// assert_eq!((change.kind, change.node.data()), (ChangeKind::Removed, &b"second thoughts"[..]));
    /// assert!(db.snapshot_at(then)?.get_data_node(id)?.is_some());
    /// # Ok::<(), Error>(())
    /// ```
    fn iterate_changes_since(&self, commit: CommitNumber) -> Result<Iter<Change>> {
        read(self, |reading| Ok(reading.lend(history::changes(reading.state(), commit)?)))
    }

    /// The database as it was at `commit`. This costs about as much as opening it then would have.
    ///
    /// Fails like [`iterate_changes_since`](Self::iterate_changes_since).
    fn snapshot_at(&self, commit: CommitNumber) -> Result<Snapshot> {
        read(self, |reading| history::state_at(reading.state(), commit).map(Snapshot::new))
    }

    /// Counts and sizes, without a scan.
    fn stats(&self) -> Stats {
        Stats::of(self.view(Inside(())).state())
    }
}
