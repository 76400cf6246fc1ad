//! Setting many nodes at a time.
//!
//! Checking a node's targets, hashing it and looking for it change nothing. So those are done for
//! a slab of nodes first, on several threads, each of which asks for memory a few nodes ahead. Only
//! appending is left to do in order. A node that links to another of its slab is simply set then.

use std::num::NonZero;
use std::sync::{LazyLock, Mutex};
use std::thread;

use super::lookout::Lookout;
use super::{NewNode, Stored, Writer};
use crate::engine::model::{Link, NodeId};
use crate::engine::query::pipeline;
use crate::engine::state::Identity;
use crate::error::{Checked, Result};
use crate::locks::Unpoison;

const SLAB: usize = if cfg!(any(test, fuzzing)) { 4 } else { 4096 };
/// How many nodes a thread takes at a time.
const SHARE: usize = if cfg!(any(test, fuzzing)) { 3 } else { 256 };
/// More would wait for the one that appends.
const MOST_THREADS: usize = 4;

static THREADS: LazyLock<usize> =
    LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get).min(MOST_THREADS));

/// How a batch's specific links name their targets.
#[derive(Clone, Copy, PartialEq)]
pub enum Targets {
    ById,
    /// Also by [`member`], for an earlier node of the batch whose id is not known yet.
    ByIdOrMember,
}

/// No internal id is this high.
const FIRST_MEMBER: u64 = 1 << 63;

/// Stands for the id that the batch's node at `position` gets.
pub fn member(position: usize) -> NodeId {
    NodeId(FIRST_MEMBER + position as u64)
}

/// What is known of a node before its turn.
#[derive(Clone, Copy)]
enum Outlook {
    /// Nothing, because its targets do not all exist yet, or because reading failed.
    Unknown,
    Absent(Identity),
    Present(NodeId),
}

impl Writer {
    /// Like [`set`](Self::set) for each of `nodes`, which must be valid. It adds to `stored` as it
    /// goes, so after an error that shows which node failed.
    pub fn set_all(
        &mut self,
        nodes: &[NewNode<'_>],
        targets: Targets,
        wanted: &[Option<NodeId>],
        stored: &mut Vec<Option<Stored>>,
    ) -> Result<()> {
        self.check_usable()?;
        stored.clear();
        stored.reserve(nodes.len());
        self.atomically(|writer| {
            for slab in nodes.chunks(SLAB) {
                if targets == Targets::ById || stored.is_empty() {
                    writer.set_slab(slab, targets, wanted, stored)?;
                } else {
                    // The members of earlier slabs have their ids by now.
                    let links = slab.iter().map(|node| with_members_resolved(node.links, stored));
                    let links: Vec<_> = links.collect();
                    let slab =
                        slab.iter().zip(&links).map(|(&node, links)| NewNode { links, ..node });
                    writer.set_slab(&slab.collect::<Vec<_>>(), targets, wanted, stored)?;
                }
            }
            Ok(())
        })
    }

    fn set_slab(
        &mut self,
        slab: &[NewNode<'_>],
        targets: Targets,
        wanted: &[Option<NodeId>],
        stored: &mut Vec<Option<Stored>>,
    ) -> Result<()> {
        const LEAD: usize = 4;
        let mut outlooks = vec![Outlook::Unknown; slab.len()];
        self.lookout().foresee_on_threads(slab, &mut outlooks);
        let first_new = self.lowest_new_id();
        for (at, (&node, &outlook)) in slab.iter().zip(&outlooks).enumerate() {
            if let Some(Outlook::Absent(soon)) = outlooks.get(at + LEAD) {
                self.draft.tail.prefetch(soon.hash.key());
            }
            let wanted = wanted.get(stored.len()).copied().flatten();
            stored.push(match outlook {
                Outlook::Absent(identity) => {
                    Some(self.set_identified(node, identity, first_new, wanted)?)
                }
                Outlook::Present(id) => Some(self.keep(id, node.confirmed)?),
                Outlook::Unknown if targets == Targets::ById => self.set(node, wanted)?,
                Outlook::Unknown => {
                    let links = &with_members_resolved(node.links, stored);
                    self.set(NewNode { links, ..node }, wanted)?
                }
            });
        }
        Ok(())
    }
}

fn with_members_resolved<'a>(links: &'a [Link<'a>], stored: &[Option<Stored>]) -> Vec<Link<'a>> {
    let resolve = |target: NodeId| {
        let position = target.0.checked_sub(FIRST_MEMBER);
        position.and_then(|position| *stored.get(position as usize)?).map_or(target, |it| it.id)
    };
    links.iter().map(|link| Link::new(link.dwitlit_id(), link.target().map(resolve))).collect()
}

impl Lookout<'_> {
    fn foresee_on_threads(self, nodes: &[NewNode<'_>], outlooks: &mut [Outlook]) {
        let shares = Mutex::new(nodes.chunks(SHARE).zip(outlooks.chunks_mut(SHARE)));
        let work = || {
            let (mut buffer, next) = (Vec::new(), || shares.lock().unpoison().next());
            while let Some((nodes, outlooks)) = next() {
                // Setting the node in its turn meets the same damage, and reports it.
                if self.foresee(nodes, outlooks, &mut buffer).is_err() {
                    outlooks.fill(Outlook::Unknown);
                }
            }
        };
        thread::scope(|scope| {
            for _ in 1..THREADS.min(nodes.len() / SHARE / 2) {
                // If there is no thread to be had, this one does it all.
                let _ =
                    thread::Builder::new().name("dwitlit-batch".into()).spawn_scoped(scope, work);
            }
            work();
        });
    }

    fn foresee(
        self,
        nodes: &[NewNode<'_>],
        outlooks: &mut [Outlook],
        buffer: &mut Vec<u8>,
    ) -> Checked<()> {
        let ahead = (
            |at: usize| self.prefetch_places(nodes[at].links),
            |at: usize| self.prefetch_records(nodes[at].links),
        );
        pipeline(0..nodes.len(), ahead, |at| {
            let is_ready =
                nodes[at].links.iter().all(|link| link.target() < Some(self.state.next_id));
            if is_ready && let Some(identity) = self.identify(nodes[at], buffer)? {
                self.state.prefetch_hash(identity.hash, nodes[at].lowest_id());
                outlooks[at] = Outlook::Absent(identity);
            }
            Ok(())
        })?;
        for (outlook, node) in outlooks.iter_mut().zip(nodes) {
            if let Outlook::Absent(identity) = outlook
                && let Some(live) = self.state.find_since(identity.hash, node.lowest_id())?
            {
                *outlook = Outlook::Present(live.record.id);
            }
        }
        Ok(())
    }
}
