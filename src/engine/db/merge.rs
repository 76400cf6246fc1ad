//! Taking the nodes of one database into another.

use std::collections::BTreeSet;

use super::{Database, Transaction};
use crate::engine::model::{Link, Node, NodeId};
use crate::engine::query::{Readable, Snapshot, pipeline};
use crate::engine::state::State;
use crate::engine::write::{NewNode, Targets, member};
use crate::error::{Checked, Damage, Error, Result};

/// What a merge did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MergeReport {
    /// How many nodes were new.
    pub added: u64,
    /// How many were there already.
    pub existing: u64,
    /// How many of those became confirmed.
    pub flags_changed: u64,
}

impl Database {
    /// Takes in every node of `other`, in one commit.
    ///
    /// Nodes are matched by content hash, and specific links are translated to this database's
    /// internal ids. A node that is confirmed on either side ends up confirmed, so merging again
    /// changes nothing.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// let (ours, theirs) = (Database::in_memory(), Database::in_memory());
    /// let id = ours.set_data_node("fact", &[], b"Water is wet", None)?.unwrap();
    /// theirs.set_data_node("fact", &[], b"Ice is cold", None)?;
    /// theirs.set_data_node("fact", &[], b"Water is wet", Some(true))?;
    ///
    /// assert_eq!(ours.merge(&theirs.snapshot()?)?.added, 1);
    /// assert!(ours.get_data_node(id)?.unwrap().is_confirmed());
    /// # Ok::<(), Error>(())
    /// ```
    pub fn merge(&self, other: &Snapshot) -> Result<MergeReport> {
        self.write(|tx| take_in(tx, other, other.iterate_data_nodes()))
            .map_err(|it| other.named(it))
    }

    /// Like [`merge`](Self::merge), for the nodes `ids` of `other` and all that they reach by
    /// specific links. Fails with [`Error::NoSuchNode`] if one of them does not exist.
    pub fn merge_nodes(&self, other: &Snapshot, ids: &[NodeId]) -> Result<MergeReport> {
        let mut unread: BTreeSet<_> = ids.iter().copied().collect();
        let mut chosen = Vec::new();
        // Targets are lower than their sources, so going downwards meets each node once.
        while let Some(id) = unread.pop_last() {
            let node = other.get_data_node(id)?.ok_or(Error::NoSuchNode { id })?;
            unread.extend(node.links().filter_map(|link| link.target()));
            chosen.push(id);
        }
        let chosen = chosen.into_iter().rev().map(Ok);
        self.write(|tx| take_in(tx, other, chosen)).map_err(|error| other.named(error))
    }
}

/// How many nodes are read, translated and set at a time, unless they have more links than that.
const SLAB: usize = 4096;
const SLAB_LINKS: usize = 1 << 16;

/// Sets the nodes `ids` of `other`, which rise and include their own targets.
fn take_in(
    tx: &mut Transaction,
    other: &Snapshot,
    ids: impl Iterator<Item = Result<NodeId>>,
) -> Result<MergeReport> {
    let (mut report, mut slab, mut links) = (MergeReport::default(), Vec::new(), 0);
    for id in ids {
        let id = id?;
        let node = other.get_data_node(id)?.ok_or(Error::NoSuchNode { id })?;
        links += node.links().len();
        slab.push(node);
        if slab.len() == SLAB || links >= SLAB_LINKS {
            take_in_slab(tx, other, &std::mem::take(&mut slab), &mut report)?;
            links = 0;
        }
    }
    take_in_slab(tx, other, &slab, &mut report).map(|()| report)
}

fn take_in_slab(
    tx: &mut Transaction,
    other: &Snapshot,
    slab: &[Node],
    report: &mut MergeReport,
) -> Result<()> {
    let position = |target: NodeId| slab.binary_search_by_key(&target, Node::id).ok();
    let links = || slab.iter().flat_map(Node::links);
    let earlier: Vec<_> =
        links().filter_map(|link| link.target()).filter(|&it| position(it).is_none()).collect();
    let mut earlier = translated(other.state(), tx.writer().draft(), &earlier)?.into_iter();
    let mut translate = |target| position(target).map(member).or_else(|| earlier.next());
    let links = links().map(|link| {
        let target = link.target().and_then(&mut translate);
        Link::new(link.into_dwitlit_id(), target)
    });
    let links: Vec<_> = links.collect();
    let mut rest = &links[..];
    let nodes = slab.iter().map(|node| NewNode {
        dwitlit_id: node.dwitlit_id(),
        links: rest.split_off(..node.links().len()).unwrap_or_default(),
        data: node.data(),
        confirmed: node.is_confirmed().then_some(true),
    });
    let (nodes, mut stored) = (nodes.collect::<Vec<_>>(), Vec::new());
    tx.changing(|writer| writer.set_all(&nodes, Targets::ByIdOrMember, &[], &mut stored))?;
    for stored in stored {
        let stored = stored.ok_or_else(|| missing_target(other.state()))?;
        report.flags_changed += u64::from(stored.is_flipped);
        if stored.is_new {
            report.added += 1;
        } else {
            report.existing += 1;
        }
    }
    Ok(())
}

/// Our ids for some of theirs. The hash index translates, so memory does not grow with the merge.
fn translated(theirs: &State, ours: &State, ids: &[NodeId]) -> Result<Vec<NodeId>> {
    let mut hashes = Vec::with_capacity(ids.len());
    let ahead = (|id| theirs.prefetch_place(id), |id| theirs.prefetch_node(id));
    pipeline(ids.iter().copied(), ahead, |id| {
        hashes.push(theirs.live(id)?.ok_or_else(|| missing_target(theirs))?.record.content_hash());
        Checked::Ok(())
    })?;
    let mut ids = Vec::with_capacity(ids.len());
    pipeline(hashes.into_iter(), (|hash| ours.prefetch_hash(hash, NodeId(0)), drop), |hash| {
        let found = ours.find(hash).map_err(|damage| damage.in_file(ours.log.path()))?;
        ids.push(found.ok_or_else(|| missing_target(theirs))?.record.id);
        Result::<()>::Ok(())
    })?;
    Ok(ids)
}

fn missing_target(state: &State) -> Damage {
    Damage::at(state.commit.end, "a specific link's target is missing")
}
