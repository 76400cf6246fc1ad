//! Runs: the ranges that the tail is indexed in, each with small B-trees in memory.
//!
//! A run's trees are built when a query first needs them, or before that by a thread with time to
//! spare. Short runs join like the digits of a counter, so a program that queries after every
//! write has few to search, and rebuilds each entry only a logarithmic number of times. Tiny runs
//! join in pairs. Larger ones join up to eight at a time, because the next query has to index the
//! result, and should seldom meet a large one. Long runs stay as they are.

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::build::Entries;
use super::user::{Catalog, Gatherer, UserTree};
use super::{Index, IndexKind, Ordinal, Shortcut, Tail, Tree};
use crate::engine::keys::Indexer;
use crate::engine::log::Log;
use crate::engine::model::NodeId;
use crate::engine::page::{Extents, PageWriter, Pages};
use crate::engine::storage::Offset;
use crate::error::{Checked, Damage, Error, Result};
use crate::locks::Unpoison;

/// A run of this many nodes, or of this many bytes to index, no longer changes.
const LONG: u64 = if cfg!(any(test, fuzzing)) { 1 << 4 } else { 1 << 13 };

/// Runs join in pairs while the newest has fewer nodes than this.
const TINY: u64 = LONG.div_ceil(128);
/// Larger runs join this many at a time, or as many as make a long one.
const MOST_WAYS: u64 = 8;
const LONG_BYTES: u64 = 4 << 20;

pub struct Run {
    pub ordinals: Range<Ordinal>,
    /// The lowest and highest internal id.
    pub ids: (NodeId, NodeId),
    pub bytes: u64,
    indexes: [OnceLock<Checked<Option<Box<Built>>>>; IndexKind::ALL.len()],
    /// The trees of users' indexes. The lock is not held while one is built.
    user_trees: Mutex<Vec<(Arc<Indexer>, Arc<UserTree>)>>,
}

struct Built {
    bytes: Vec<u8>,
    extents: Extents,
    tree: Tree,
}

impl Run {
    pub fn new(ordinals: Range<Ordinal>, ids: (NodeId, NodeId), bytes: u64) -> Self {
        Self { ordinals, ids, bytes, indexes: Default::default(), user_trees: Mutex::default() }
    }

    /// Adds a node after the last of `runs`. Indexing it has to read `bytes`.
    #[inline]
    pub fn push(runs: &mut Vec<Arc<Self>>, ordinal: Ordinal, id: NodeId, bytes: u64) {
        let (end, mut run) = (Ordinal(ordinal.0 + 1), None);
        // A run that nobody has seen or built on can simply grow, as it does throughout a load.
        if let Some(last) = runs.last_mut().and_then(Arc::get_mut)
            && !last.is_long()
            && last.indexes.iter().all(|index| index.get().is_none())
            && last.user_trees.get_mut().unpoison().is_empty()
        {
            (last.ordinals.end, last.ids.1) = (end, id);
            last.bytes = last.bytes.saturating_add(bytes);
            run = runs.pop();
        }
        runs.push(run.unwrap_or_else(|| Arc::new(Self::new(ordinal..end, (id, id), bytes))));
        while let Some(first) = Self::first_to_join(runs) {
            let (start, lowest) = (runs[first].ordinals.start, runs[first].ids.0);
            let bytes = runs.drain(first..).fold(0, |sum, run| run.bytes.saturating_add(sum));
            runs.push(Arc::new(Self::new(start..end, (lowest, id), bytes)));
        }
    }

    /// Where the newest runs start that should become one, if any should.
    #[inline]
    fn first_to_join(runs: &[Arc<Self>]) -> Option<usize> {
        let newest = runs.last()?.len();
        let ways = if newest < TINY { 2 } else { (LONG / newest).clamp(2, MOST_WAYS) };
        let first = runs.len().checked_sub(ways as usize)?;
        let is_alike = |run: &Arc<Self>| !run.is_long() && run.len() < 2 * newest;
        runs[first..runs.len() - 1].iter().all(is_alike).then_some(first)
    }

    fn len(&self) -> u64 {
        self.ordinals.end.0 - self.ordinals.start.0
    }

    pub fn is_long(&self) -> bool {
        self.len() >= LONG || self.bytes >= LONG_BYTES
    }

    /// One of the indexes, unless it is empty.
    #[inline]
    pub fn index(&self, tail: &Tail, log: &Log, kind: IndexKind) -> Checked<Option<Index<'_>>> {
        let built = self.indexes[kind as usize].get_or_init(|| {
            let kinds = [kind];
            self.gather(tail, log, &kinds).and_then(|mut entries| self.build(&mut entries, kind))
        });
        Ok(built.as_ref().map_err(|damage| *damage)?.as_deref().map(|built| Index {
            kind,
            pages: Pages::in_memory(&built.bytes, &built.extents),
            tree: &built.tree,
            base: self.ids.0,
        }))
    }

    /// The tree of a user's index, which this build must support.
    pub fn user_tree(
        &self,
        tail: &Tail,
        log: &Log,
        indexer: &Arc<Indexer>,
    ) -> Result<Arc<UserTree>> {
        if let Some(tree) = self.built(indexer) {
            return Ok(tree);
        }
        let mut gatherer = Gatherer::new(indexer);
        for slot in self.slots(tail) {
            gatherer.add(&log.node(tail.get(slot).1)?, log);
        }
        let ids = self.ids.0..NodeId(self.ids.1.0 + 1);
        let tree = Arc::new(gatherer.finish(PageWriter::in_memory(), ids, Shortcut::Filter)?);
        self.user_trees.lock().unpoison().push((Arc::clone(indexer), Arc::clone(&tree)));
        Ok(tree)
    }

    fn built(&self, indexer: &Arc<Indexer>) -> Option<Arc<UserTree>> {
        let trees = self.user_trees.lock().unpoison();
        trees
            .iter()
            .find(|(built_for, _)| Arc::ptr_eq(built_for, indexer))
            .map(|(_, tree)| Arc::clone(tree))
    }

    /// Whether the indexes that queries use are built.
    pub fn is_ready(&self) -> bool {
        IndexKind::QUERIED.iter().all(|&kind| self.indexes[kind as usize].get().is_some())
    }

    /// Builds those, and the trees of users' `indexes`. A query that comes meanwhile does not wait
    /// for this, but builds its own.
    pub fn get_ready(
        &self,
        tail: &Tail,
        log: &Log,
        indexes: &Catalog,
        is_wanted: impl Fn() -> bool,
    ) {
        let mut entries = self.gather(tail, log, &IndexKind::QUERIED);
        for kind in IndexKind::QUERIED.into_iter().take_while(|_| is_wanted()) {
            let entries = entries.as_mut().map_err(|damage| *damage);
            let _ = self.indexes[kind as usize].set(entries.and_then(|it| self.build(it, kind)));
        }
        for index in indexes.iter().filter(|index| index.indexer.is_supported() && is_wanted()) {
            // A query meets the same failure, and reports it.
            let _ = self.user_tree(tail, log, &index.indexer);
        }
    }

    /// Where its nodes are in the tail.
    fn slots(&self, tail: &Tail) -> Range<usize> {
        let slot = |ordinal: Ordinal| (ordinal.0 - tail.first_ordinal.0) as usize;
        slot(self.ordinals.start)..slot(self.ordinals.end)
    }

    fn gather<'a>(
        &self,
        tail: &Tail,
        log: &'a Log,
        kinds: &'a [IndexKind],
    ) -> Checked<Entries<'a>> {
        let mut entries = Entries::new(log, kinds);
        for slot in self.slots(tail) {
            entries.add(&log.node(tail.get(slot).1)?, tail.hash_key(slot))?;
        }
        Ok(entries)
    }

    fn build(&self, entries: &mut Entries<'_>, kind: IndexKind) -> Checked<Option<Box<Built>>> {
        let mut out = PageWriter::in_memory();
        let tree = entries.write(&mut out, kind, self.ids.0, Shortcut::Filter);
        // Writing to memory cannot fail.
        let tree = tree.map_err(|_: Error| Damage::at(Offset(0), "the tail cannot be indexed"))?;
        let (bytes, extents) = out.into_memory();
        Ok(tree.map(|tree| Box::new(Built { bytes, extents, tree })))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_cover_the_tail_and_stay_few_however_often_they_are_seen() {
        let mut rng = fastrand::Rng::with_seed(1);
        for odds_of_a_query in [1, 2, 5, 30] {
            let (mut runs, mut _seen) = (Vec::new(), Vec::new());
            for at in 0..2000 {
                Run::push(&mut runs, Ordinal(at), NodeId(2 * at), 10);
                if rng.u32(..odds_of_a_query) == 0 {
                    _seen = runs.clone();
                }
                let mut next = 0;
                for run in &runs {
                    let (first, last) = (run.ordinals.start.0, run.ordinals.end.0 - 1);
                    let ids = (NodeId(2 * first), NodeId(2 * last));
                    assert_eq!((first, run.ids, run.bytes), (next, ids, 10 * run.len()));
                    next = last + 1;
                }
                let short = runs.iter().filter(|run| !run.is_long()).count();
                assert!(next == at + 1 && short < LONG as usize, "{short} short runs");
                assert!(runs.iter().all(|run| run.len() < 3 * LONG));
            }
        }
    }
}
