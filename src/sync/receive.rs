//! Taking in another copy's changes, in one commit.

use std::sync::Arc;

use super::own::Own;
use super::peer::Received;
use super::report::SyncCounts;
use super::rules::Rules;
use super::wire::{Changes, Head, Node, Target, malformed};
use crate::engine::keys::Subject;
use crate::engine::log::origin::Origin;
use crate::engine::log::{Frame, Kind};
use crate::engine::model::{Link, NodeId, link_list};
use crate::engine::query::{IdSet, Order};
use crate::engine::state::State;
use crate::engine::write::{Admission, NewNode, Targets, Writer, member};
use crate::{Database, Result};

/// How many nodes are set at a time, unless they have more links than the second.
const SLAB: usize = 4096;
const SLAB_LINKS: usize = 1 << 16;

pub fn receive(db: &Database, bytes: &[u8], is_dry: bool) -> Result<Received> {
    let changes = Changes::read(bytes)?;
    if is_dry {
        return take_in(db.snapshot()?.state(), None, changes);
    }
    let mut tx = db.begin_write()?;
    let state = Arc::clone(tx.writer().draft());
    let received = take_in(&state, Some(tx.writer()), changes)?;
    if let Received::Done { .. } = received {
        tx.commit()?;
    }
    Ok(received)
}

/// Without a writer, it only counts.
fn take_in(
    state: &State,
    mut writer: Option<&mut Writer>,
    mut changes: Changes<'_>,
) -> Result<Received> {
    let Head { terms, stamp, root, assumed_absent } = &changes.head;
    if !terms.hold(state, assumed_absent)? {
        return Ok(Received::Stale);
    }
    let mut rules = Rules::new(state, Own::find(state, &terms.to)?);
    let (gone, mut flipping) = (rules.removals(&changes.removed)?, IdSet::default());
    for flag in &changes.flags {
        if let Some(id) = rules.flag(flag)? {
            flipping.insert(id);
        }
    }
    if let Some(writer) = writer.as_deref_mut() {
        let is_equal = rules.own.is_empty() && rules.kept.is_empty();
        let known = if is_equal { Some(state.commit.number.0 + 1) } else { terms.to.cursor };
        let mut origin = Vec::new();
        Origin { stamp: *stamp, root: *root, since: terms.from.cursor, known }.encode(&mut origin);
        writer.note(Kind::Origin, &origin)?;
        for hashes in rules.kept.chunks(Frame::MAX_BODY / 32) {
            writer.note(
                Kind::Kept,
                &Vec::from_iter(hashes.iter().flat_map(|hash| *hash.as_bytes())),
            )?;
        }
        writer.remove_all(&gone)?;
        for id in flipping.iter(Order::Rising) {
            writer.set_flag(id, state.live(id)?.is_some_and(|live| !live.confirmed))?;
        }
    }
    let [removed, flags_changed] =
        [&gone, &flipping].map(|ids| ids.iter(Order::Rising).count() as u64);
    let mut intake = Intake {
        rules,
        gone,
        counts: SyncCounts { added: 0, removed, flags_changed },
        runs: Vec::new(),
        admission: Admission::default(),
    };
    loop {
        let (mut slab, mut links) = (Vec::new(), 0);
        while slab.len() < SLAB
            && links < SLAB_LINKS
            && let Some(node) = changes.next_node()?
        {
            links += node.links.len();
            slab.push(node);
        }
        if slab.is_empty() {
            return Ok(Received::Done { counts: intake.counts, conflicts: intake.rules.conflicts });
        } else if !intake.slab(&slab, writer.as_deref_mut())? {
            return Ok(Received::Lacking);
        }
    }
}

/// Internal ids that follow each other on both sides.
struct Run {
    theirs: u64,
    ours: u64,
    len: u64,
}

struct Intake<'a> {
    rules: Rules<'a>,
    gone: IdSet,
    counts: SyncCounts,
    /// Where the nodes of earlier slabs went. A first copy keeps its ids, and so has few.
    runs: Vec<Run>,
    /// For a dry run.
    admission: Admission,
}

impl Intake<'_> {
    fn target(&self, target: Target, slab: &[Node<'_>]) -> Result<Option<NodeId>> {
        Ok(match target {
            Target::Hash(hash) => self
                .rules
                .state
                .find(hash)?
                .map(|live| live.record.id)
                .filter(|&id| !self.gone.contains(id)),
            Target::Sent(id) if id >= slab[0].id => {
                slab.binary_search_by_key(&id, |node| node.id).ok().map(member)
            }
            Target::Sent(id) => {
                let run = self.runs[..self.runs.partition_point(|run| run.theirs <= id)].last();
                run.filter(|run| id < run.theirs + run.len)
                    .map(|run| NodeId(run.ours + id - run.theirs))
            }
        })
    }

    fn note_id(&mut self, theirs: u64, NodeId(ours): NodeId) {
        match self.runs.last_mut() {
            Some(run) if run.theirs + run.len == theirs && run.ours + run.len == ours => {
                run.len += 1
            }
            _ => self.runs.push(Run { theirs, ours, len: 1 }),
        }
    }

    /// False if a link's target is not here.
    fn slab(&mut self, slab: &[Node<'_>], writer: Option<&mut Writer>) -> Result<bool> {
        let mut links = Vec::new();
        for &(name, target) in slab.iter().flat_map(|node| &node.links) {
            match target.map(|target| self.target(target, slab)).transpose()? {
                Some(None) => return Ok(false),
                target => links.push(Link::new(name, target.flatten())),
            }
        }
        let (mut rest, mut nodes) = (&links[..], Vec::new());
        for node in slab {
            let links = rest.split_off(..node.links.len()).unwrap_or_default();
            let new = NewNode {
                dwitlit_id: node.dwitlit_id,
                links,
                data: node.data,
                confirmed: self.rules.node(node)?,
            };
            nodes.push(new.check().map(|()| new)?);
        }
        let Some(writer) = writer else {
            return slab
                .iter()
                .zip(&nodes)
                .try_for_each(|(node, new)| self.rehearse(node, new))
                .map(|()| true);
        };
        let is_first = self.rules.state.last_id().is_none();
        let (wanted, mut stored) = (
            Vec::from_iter(slab.iter().map(|node| is_first.then_some(NodeId(node.id)))),
            Vec::new(),
        );
        writer.set_all(&nodes, Targets::ByIdOrMember, &wanted, &mut stored)?;
        for (node, stored) in slab.iter().zip(stored) {
            let live = stored.map_or(Ok(None), |stored| writer.draft().live(stored.id))?;
            let stored =
                stored.filter(|_| live.is_some_and(|live| live.record.content_hash() == node.hash));
            let stored = stored.ok_or_else(|| {
                malformed(&format!("a node {} does not match its hash", node.dwitlit_id))
            })?;
            self.counts.added += u64::from(stored.is_new);
            self.counts.flags_changed += u64::from(stored.is_flipped);
            self.note_id(node.id, stored.id);
        }
        Ok(true)
    }

    fn rehearse(&mut self, node: &Node<'_>, new: &NewNode<'_>) -> Result<()> {
        let state = self.rules.state;
        self.note_id(node.id, NodeId(node.id));
        if let Some(live) = state.find(node.hash)? {
            self.counts.flags_changed += u64::from(new.confirmed == Some(!live.confirmed));
            return Ok(());
        }
        self.counts.added += 1;
        // An index reads only the ids of links.
        let (mut packed, id) = (Vec::new(), state.next_id);
        link_list::pack(
            id,
            &Vec::from_iter(node.links.iter().map(|&(name, _)| Link::general(name))),
            &mut packed,
        );
        let subject = Subject {
            id,
            dwitlit_id: node.dwitlit_id.as_bytes(),
            packed_links: &packed,
            data: node.data,
        };
        self.admission.rehearse(state, subject, &self.gone)
    }
}
