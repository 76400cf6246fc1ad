//! The changes that a writer can make to nodes.
//!
//! Each checks everything first and only then appends, so a refusal leaves the transaction as it was.

use super::lookout::Lookout;
use super::{Writer, repeats};
use crate::engine::keys::Subject;
use crate::engine::log::blob::Blob;
use crate::engine::log::node_record::{DataField, LinksField, MAX_INLINE_LINKS, SharedData};
use crate::engine::log::{Kind, Log, NodeRecord, Update};
use crate::engine::model::{
    self, Backlink, HashKey, Link, MAX_NODE_ID, NodeId, Removal, link_list,
};
use crate::engine::query::{IdSet, List, Order};
use crate::engine::state::{Identity, State};
use crate::engine::storage::Storage;
use crate::error::{Error, Result};

/// The arguments of [`set_data_node`](crate::Database::set_data_node), for setting many at a time.
#[derive(Clone, Copy, Debug, Default)]
pub struct NewNode<'a> {
    /// Its dwitlit id.
    pub dwitlit_id: &'a str,
    /// Its links.
    pub links: &'a [Link<'a>],
    /// Its data.
    pub data: &'a [u8],
    /// Its flag. `None` leaves an existing node's as it is, and a new node's false.
    pub confirmed: Option<bool>,
}

impl NewNode<'_> {
    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        let links = self.links.iter().map(|link| Some(link.dwitlit_id()));
        model::check_node(self.dwitlit_id, links, self.data)
    }

    /// The lowest internal id that the node can have if it exists already, since it is newer than its
    /// targets. The segments before that need not be searched for it.
    #[inline]
    pub(super) fn lowest_id(&self) -> NodeId {
        let above = |link: &Link<'_>| link.target().map_or(0, |target| target.0.saturating_add(1));
        NodeId(self.links.iter().map(above).max().unwrap_or(0))
    }
}

/// A node that was set.
#[derive(Clone, Copy, Debug)]
pub struct Stored {
    pub id: NodeId,
    pub is_new: bool,
    /// Whether it existed with the other flag.
    pub is_flipped: bool,
}

impl Writer {
    /// Adds a node, or finds it. `None` if a specific link's target does not exist.
    ///
    /// A new node gets the `wanted` id if that is above all so far, and otherwise the next one.
    pub fn set(&mut self, node: NewNode<'_>, wanted: Option<NodeId>) -> Result<Option<Stored>> {
        self.check_usable()?;
        // A namesake's damage is no reason to refuse this node.
        if self.is_repeating
            && let Ok(Some(existing)) = repeats::find(&self.draft, node)
        {
            let flag = node.confirmed.filter(|&flag| flag != existing.confirmed);
            return self.keep(existing.record.id, flag).map(Some);
        }
        let lookout = Lookout { state: &self.draft, recent: &self.recent };
        // Each step fills the wait for what the one before has asked for.
        lookout.prefetch_places(node.links);
        node.check()?;
        lookout.prefetch_records(node.links);
        let Some(identity) = lookout.identify(node, &mut self.scratch)? else { return Ok(None) };
        let lowest = node.lowest_id();
        self.draft.prefetch_hash(identity.hash, lowest);
        let stored = self.set_identified(node, identity, lowest, wanted)?;
        self.is_repeating = !stored.is_new;
        Ok(Some(stored))
    }

    pub(super) fn lookout(&self) -> Lookout<'_> {
        Lookout { state: &self.draft, recent: &self.recent }
    }

    /// Like [`set`](Self::set), for a node that is known to be none of those below `lowest`.
    #[inline]
    pub(super) fn set_identified(
        &mut self,
        node: NewNode<'_>,
        identity: Identity,
        lowest: NodeId,
        wanted: Option<NodeId>,
    ) -> Result<Stored> {
        let id = wanted.filter(|&id| id >= self.lowest_new_id()).unwrap_or(self.draft.next_id);
        // This may prove needless, but fills the wait for the hash indexes.
        self.scratch.clear();
        link_list::pack(id, node.links, &mut self.scratch);
        if let Some(existing) = self.draft.find_since(identity.hash, lowest)? {
            let flag = node.confirmed.filter(|&flag| flag != existing.confirmed);
            return self.keep(existing.record.id, flag);
        }
        model::check_limit("the next internal id", id.0, MAX_NODE_ID)?;
        let shared =
            identity.data_key.map(|key| self.draft.find_data(key, node.data)).transpose()?;
        let packed = std::mem::take(&mut self.scratch);
        let dwitlit_id = node.dwitlit_id.as_bytes();
        self.admit(Subject { id, dwitlit_id, packed_links: &packed, data: node.data })?;
        self.change(|state, storage| {
            append(state, storage, id, &packed, node, identity, shared.flatten())
        })?;
        self.scratch = packed;
        // A table or an edge list has no specific links, and so no use for those hashes.
        let has_targets = self.draft.counts.specific_links > self.head.counts.specific_links;
        if has_targets || !self.transaction.is_import {
            self.recent.push(id, node.dwitlit_id, identity.hash, self.draft.counts.nodes);
        }
        Ok(Stored { id, is_new: true, is_flipped: false })
    }

    /// Gives a node that is being set again its flag, if there is one.
    #[inline]
    pub fn keep(&mut self, id: NodeId, confirmed: Option<bool>) -> Result<Stored> {
        #[cfg(feature = "import")]
        if let Some(intake) = &mut self.intake {
            intake.meet(id);
        }
        let before = self.draft.counts.confirmed;
        if let Some(confirmed) = confirmed {
            self.set_flag(id, confirmed)?;
        }
        Ok(Stored { id, is_new: false, is_flipped: self.draft.counts.confirmed != before })
    }

    /// Appends a record that changes no node.
    pub fn note(&mut self, kind: Kind, body: &[u8]) -> Result<()> {
        self.change(|state, _| {
            state.log.append(kind, |out| out.extend(body));
            state.tail.backlog.changes += 1;
            Ok(())
        })
    }

    /// Whether the database counts as new, so that an import or a first copy keeps its source's ids.
    ///
    /// Those ids may start at 0, although a new database's next id is 1. Storing node 0 leaves the next
    /// id at 1, so the next id alone does not show that id 0 has been used:
    ///
    /// | what has happened | node records | last commit | counts as new |
    /// | --- | --- | --- | --- |
    /// | nothing | none | 0 | yes |
    /// | an index or a field was defined, as before an import | none | above 0 | yes |
    /// | node 0 was stored | one | any | no |
    /// | node 0 was stored and removed, and the file compacted | none | above 0 | no |
    ///
    /// Only the definitions tell the second row from the last, which errs in two cases. A database whose
    /// definitions were all dropped does not count as new. And one that has definitions, and whose only
    /// node was 0 and has been compacted away, may be given a node 0 again.
    pub fn is_unused(&self) -> bool {
        let looks_empty = self.draft.next_id.0 == 1 && self.draft.last_id().is_none();
        let State { commit, indexes, .. } = &*self.head;
        let has_definitions = !indexes.is_empty() || !indexes.fields().is_empty();
        looks_empty && (commit.number.0 == 0 || has_definitions)
    }

    /// No node that is added from now on gets a lower id. A new database may be given ids below its next one.
    pub fn lowest_new_id(&self) -> NodeId {
        if self.is_unused() { NodeId(0) } else { self.draft.next_id }
    }

    /// Makes sure that no id below `next_id` is ever given out.
    pub fn reserve_ids(&mut self, next_id: NodeId) -> Result<()> {
        let next_id = next_id.min(NodeId(MAX_NODE_ID + 1));
        if next_id <= self.draft.next_id {
            return Ok(());
        }
        self.change(|state, _| {
            state.next_id = next_id;
            Ok(())
        })?;
        self.transaction.needs_checkpoint = true;
        Ok(())
    }

    pub fn set_flag(&mut self, id: NodeId, confirmed: bool) -> Result<bool> {
        self.check_usable()?;
        let Some(live) = self.draft.live(id)? else { return Ok(false) };
        if live.confirmed != confirmed {
            self.update(Update { id, confirmed, removed: false })?;
        }
        Ok(true)
    }

    pub fn remove(&mut self, id: NodeId) -> Result<Removal> {
        self.check_usable()?;
        let Some(live) = self.draft.live(id)? else { return Ok(Removal::NotFound) };
        if List::specific_backlinks(id).next(&self.draft)?.is_some() {
            return Ok(Removal::Referenced);
        }
        self.update(Update { id, confirmed: live.confirmed, removed: true })?;
        Ok(Removal::Removed)
    }

    /// Removes nodes that exist, unless any other has a specific link to one of them. Gives their number.
    pub fn remove_all(&mut self, ids: &IdSet) -> Result<u64> {
        self.check_usable()?;
        for id in ids.iter(Order::Rising) {
            let mut backlinks = List::specific_backlinks(id);
            while let Some(Backlink { source: by, .. }) = backlinks.next(&self.draft)? {
                if !ids.contains(by) {
                    return Err(Error::Referenced { id, by });
                }
            }
        }
        // Sources go before their targets, so that no part of the log has a link that dangles.
        self.atomically(|writer| {
            ids.iter(Order::Falling).try_fold(0, |count, id| {
                let confirmed = writer.draft.live(id)?.ok_or(Error::NoSuchNode { id })?.confirmed;
                writer.update(Update { id, confirmed, removed: true }).map(|()| count + 1)
            })
        })
    }

    pub(super) fn update(&mut self, update: Update) -> Result<()> {
        self.change(|state, _| {
            let offset = state.log.end();
            update.append(&mut state.log);
            Ok(state.apply_update(update, offset)?)
        })
    }
}

/// Appends a new node's records. `shared` is a data record that holds its data already.
#[inline]
fn append(
    state: &mut State,
    storage: &dyn Storage,
    id: NodeId,
    packed: &[u8],
    node: NewNode<'_>,
    identity: Identity,
    shared: Option<Blob>,
) -> Result<()> {
    let log = &mut state.log;
    let data = data_field(log, storage, node.data, identity.data_key, shared)?;
    let mut record = NodeRecord {
        offset: log.end(),
        len: 0,
        id,
        confirmed: node.confirmed.unwrap_or(false),
        hash: Some(identity.hash.as_bytes()),
        dwitlit_id: node.dwitlit_id.as_bytes(),
        link_count: node.links.len() as u32,
        specific_count: node.links.iter().filter_map(Link::target).count() as u32,
        links: links_field(log, storage, packed)?,
        data,
    };
    record.append(log);
    state.apply_node(&record);
    Ok(())
}

/// Appends a node of the log `from` as it is, with its internal id.
pub(super) fn append_copy(
    state: &mut State,
    storage: &dyn Storage,
    record: &NodeRecord<'_>,
    from: &Log,
) -> Result<()> {
    let (data, key) = (record.data(from)?, record.shared_data().map(|data| data.key));
    let shared = key.map(|key| state.find_data(key, data)).transpose()?.flatten();
    let data = data_field(&mut state.log, storage, data, key, shared)?;
    let links = links_field(&mut state.log, storage, record.packed_links(from)?)?;
    let mut record = NodeRecord { links, data, ..*record };
    record.append(&mut state.log);
    state.apply_node(&record);
    Ok(())
}

/// Data as a node record holds it, after appending a data record if it needs one.
#[inline]
fn data_field<'a>(
    log: &mut Log,
    storage: &dyn Storage,
    data: &'a [u8],
    key: Option<HashKey>,
    shared: Option<Blob>,
) -> Result<DataField<'a>> {
    Ok(match (key, shared) {
        (None, _) => DataField::Inline(data),
        (Some(key), Some(blob)) => DataField::Apart(SharedData { blob, key, owned: false }),
        (Some(key), None) => {
            let blob = Blob::append(log, storage, Kind::Data, data)?;
            DataField::Apart(SharedData { blob, key, owned: true })
        }
    })
}

/// A packed link list as a node record holds it, after appending a link record if it needs one.
pub(super) fn links_field<'a>(
    log: &mut Log,
    storage: &dyn Storage,
    packed: &'a [u8],
) -> Result<LinksField<'a>> {
    Ok(match packed.len() {
        ..=MAX_INLINE_LINKS => LinksField::Inline(packed),
        _ => LinksField::Apart(Blob::append(log, storage, Kind::Links, packed)?),
    })
}
