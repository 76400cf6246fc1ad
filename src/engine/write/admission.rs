//! Holding a new node to the limits of users' indexes, and to their uniqueness.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use super::{NewNode, Stored, Writer};
use crate::engine::index::user::{self, UserIndex};
use crate::engine::index::{Ordinal, Posting};
use crate::engine::keys::{Indexer, KeyRule, Keys, Subject};
use crate::engine::model::{CommitNumber, NodeId, link_list};
use crate::engine::query::{IdSet, List, Snapshot};
use crate::engine::state::{State, UserTrees};
use crate::error::{Error, Result};

/// The hashes of the unique keys in the tail, and of some others.
///
/// Asking the tail's own trees after each write would have them built again and again. Nearly every
/// key is new, and this shows that with one look.
#[derive(Default)]
pub struct Admission {
    /// Each with the newest node that may have it.
    hashes: HashMap<u64, Ordinal>,
    /// The indexes and the nodes that it knows.
    indexes: Vec<CommitNumber>,
    known: std::ops::Range<Ordinal>,
    hasher: RandomState,
    keys: Keys,
    /// The hashes of the node that was looked at last.
    pending: Vec<u64>,
}

fn is_unique(index: &&UserIndex) -> bool {
    index.indexer.definition.unique && index.indexer.is_supported()
}

impl Admission {
    /// Comes to know just the nodes of the tail.
    fn follow(&mut self, state: &State) -> Result<()> {
        let (unique, first) = (|| state.indexes.iter().filter(is_unique), state.tail.first_ordinal);
        let numbers = || unique().map(|index| index.indexer.number);
        if !numbers().eq(self.indexes.iter().copied())
            || first < self.known.start
            || first > self.known.end
        {
            (self.hashes, self.indexes, self.known) =
                (HashMap::new(), numbers().collect(), first..first);
        } else if first > self.known.start {
            self.hashes.retain(|_, newest| *newest >= first);
        }
        for ordinal in self.known.end.0..state.end_ordinal().0 {
            let record = state.log.node(state.tail.get((ordinal - first.0) as usize).1)?;
            for UserIndex { indexer, .. } in unique() {
                // A node that cannot be indexed holds no key.
                if user::subject(indexer, &record, &state.log)
                    .is_ok_and(|it| indexer.keys(it, &mut self.keys).is_ok())
                {
                    let hashes =
                        self.keys.iter().map(|key| self.hasher.hash_one((indexer.number, key)));
                    self.hashes.extend(hashes.map(|hash| (hash, Ordinal(ordinal))));
                }
            }
        }
        self.known = first..state.end_ordinal();
        Ok(())
    }

    /// Fails if `node` is past a limit, and passes `clash` each key of it that another node holds.
    fn examine(
        &mut self,
        state: &State,
        node: Subject<'_>,
        mut clash: impl FnMut(&UserIndex, &[u8], NodeId) -> Result<()>,
    ) -> Result<()> {
        self.pending.clear();
        if state.indexes.iter().any(|index| is_unique(&index)) {
            self.follow(state)?;
        }
        for index in state.indexes.iter().filter(|index| index.indexer.may_hold(node.dwitlit_id)) {
            let indexer = &index.indexer;
            if indexer.definition.unique {
                indexer.check_supported()?;
            } else if !indexer.is_supported() || indexer.is_surely_within_limits(node) {
                continue;
            }
            self.keys.clear();
            indexer.check_limits(
                node,
                &mut self.keys,
                format_args!("the node {}", node.dwitlit_id.escape_ascii()),
            )?;
            for key in self.keys.iter().filter(|_| indexer.definition.unique) {
                let hash = self.hasher.hash_one((indexer.number, key));
                self.pending.push(hash);
                let may_be_in_tail = self.hashes.contains_key(&hash);
                let Some(mut holders) = holders(state, index, key, may_be_in_tail)? else {
                    continue;
                };
                // While an import replaces a node, that and its successor have the same key.
                while let Some(Posting { source: holder, .. }) = holders.next(state)? {
                    check_is_true_clash(state, indexer, node, holder)?;
                    clash(index, key, holder)?;
                }
            }
        }
        Ok(())
    }

    /// Fails as setting `node` would once the nodes `gone` are removed, without changing anything.
    #[cfg(feature = "sync")]
    pub fn rehearse(&mut self, state: &State, node: Subject<'_>, gone: &IdSet) -> Result<()> {
        let clash = |index: &_, key: &_, holder| {
            if gone.contains(holder) {
                Ok(())
            } else {
                not_unique(state, state.next_id, index, node, key, holder)
            }
        };
        self.examine(state, node, clash)
    }

    /// Forgets which nodes it knows from `end` on. Those were rolled back, and others will follow.
    pub fn forget_from(&mut self, end: Ordinal) {
        self.known = self.known.start.min(end)..self.known.end.min(end);
    }

    /// Takes in that the node which was examined last is the next in the tail.
    fn admit(&mut self) {
        self.hashes.extend(self.pending.drain(..).map(|hash| (hash, self.known.end)));
        self.known.end.0 += 1;
    }
}

/// Fails if only loose keys make `node` clash with `holder`, which must not be removed for that.
fn check_is_true_clash(
    state: &State,
    indexer: &Indexer,
    node: Subject<'_>,
    holder: NodeId,
) -> Result<()> {
    if indexer.rule == KeyRule::Loose
        && let Some(live) = state.live(holder)?
        && !indexer.clashes_exactly([node, user::subject(indexer, &live.record, &state.log)?])
    {
        let name = node.dwitlit_id.escape_ascii();
        return Err(indexer.too_loose(format_args!("the new node {name} from node {holder}")));
    }
    Ok(())
}

fn holders(
    state: &State,
    index: &UserIndex,
    key: &[u8],
    may_be_in_tail: bool,
) -> Result<Option<List<Arc<UserTrees>>>> {
    let has_gap = state.has_gap(index);
    // Its creation looks for duplicates once the gaps are filled.
    if has_gap && !index.is_complete {
        return Ok(None);
    }
    let trees =
        if may_be_in_tail || has_gap { state.user_trees(index)? } else { UserTrees::sealed(index) };
    Ok(Some(List::new(Arc::new(trees), key)))
}

impl Writer {
    /// Fails unless the indexes can take a new node.
    #[inline]
    pub(super) fn admit(&mut self, node: Subject<'_>) -> Result<()> {
        if self.draft.indexes.is_empty() {
            return Ok(());
        }
        self.prepare_unique_indexes()?;
        let (state, first_new) = (&self.draft, self.head.next_id);
        let refuse = |index: &_, key: &_, holder| {
            #[cfg(feature = "import")]
            if self.intake.as_mut().is_some_and(|intake| intake.displace(holder)) {
                return Ok(());
            }
            not_unique(state, first_new, index, node, key, holder)
        };
        self.admission.examine(&self.draft, node, refuse)?;
        self.admission.admit();
        Ok(())
    }

    /// Fails if a newer node has a unique key of the node `id`.
    #[cfg(feature = "import")]
    pub(super) fn check_keys_are_own(&mut self, id: NodeId) -> Result<()> {
        let (state, first_new) = (&self.draft, self.head.next_id);
        let subject = |index: &UserIndex, id| -> Result<_> {
            let live = state.live(id)?.ok_or(Error::NoSuchNode { id })?;
            Ok(user::subject(&index.indexer, &live.record, &state.log)?)
        };
        for index in state.indexes.iter().filter(is_unique) {
            let mut keys = Keys::default();
            // A node that cannot be indexed holds no key.
            if index.indexer.keys(subject(index, id)?, &mut keys).is_err() {
                continue;
            }
            for key in keys.iter() {
                let Some(mut holders) = holders(state, index, key, true)? else { continue };
                while let Some(Posting { source, .. }) = holders.next(state)? {
                    if source != id {
                        return not_unique(
                            state,
                            first_new,
                            index,
                            subject(index, source)?,
                            key,
                            id,
                        );
                    }
                }
            }
        }
        Ok(())
    }

    /// A writer's first change catches indexes up, but a unique one is needed before that.
    #[inline]
    fn prepare_unique_indexes(&mut self) -> Result<()> {
        let is_behind = |index: &UserIndex| index.is_complete && self.draft.has_gap(index);
        if self.transaction.changes == 0
            && self.draft.indexes.iter().filter(is_unique).any(is_behind)
        {
            self.gate.close();
            self.atomically(|writer| {
                writer.prepare_file().and_then(|()| writer.catch_up_indexes())
            })?;
        }
        Ok(())
    }

    /// Like [`set`](Self::set), but first removes the nodes that hold its unique keys, if each of
    /// them `may_go`.
    pub fn replace(
        &mut self,
        node: NewNode<'_>,
        may_go: impl Fn(&Snapshot, NodeId) -> Result<bool>,
    ) -> Result<Option<Stored>> {
        match self.set(node, None) {
            Err(Error::NotUnique { .. }) => {}
            outcome => return outcome,
        }
        let (mut packed, id, mut holders) = (Vec::new(), self.draft.next_id, IdSet::default());
        link_list::pack(id, node.links, &mut packed);
        let subject = Subject {
            id,
            dwitlit_id: node.dwitlit_id.as_bytes(),
            packed_links: &packed,
            data: node.data,
        };
        let view = Snapshot::new(Arc::clone(&self.draft));
        self.admission.examine(&self.draft, subject, |index, key, holder| {
            let is_target = node.links.iter().any(|link| link.target() == Some(holder));
            if is_target || !may_go(&view, holder)? {
                return not_unique(view.state(), self.head.next_id, index, subject, key, holder);
            }
            holders.insert(holder);
            Ok(())
        })?;
        drop(view);
        self.remove_all(&holders)?;
        self.atomically(|writer| writer.set(node, None))
    }
}

/// Always fails. The nodes from `first_new` on have not been committed, so their ids would mislead.
fn not_unique(
    state: &State,
    first_new: NodeId,
    index: &UserIndex,
    node: Subject<'_>,
    key: &[u8],
    holder: NodeId,
) -> Result<()> {
    let (name, other) = (state.name_of(holder)?, node.dwitlit_id.escape_ascii());
    Err(Error::NotUnique {
        index: index.indexer.name().to_owned(),
        key: index.indexer.describe_key(node, key),
        holder,
        description: if holder < first_new {
            format!("{name}@{holder} and the new node {other}")
        } else {
            format!("the new nodes {name} and {other}")
        },
    })
}
