//! A copy's own changes: the nodes that it has changed since the other last heard from it.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::comparison::is_after;
use super::terms::Side;
use crate::engine::model::{ContentHash, NodeId};
use crate::engine::query::lineage::Lineage;
use crate::engine::state::State;
use crate::{Error, Result};

/// How strongly a side has set a node's flag. The stronger wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claim {
    /// It has flipped it, and back again.
    Restored,
    Flipped,
    Added,
}

#[derive(Default)]
pub struct Own {
    /// Rising and apart. Not every id in them belongs to a node.
    pub added: Vec<Range<u64>>,
    pub flipped: HashMap<NodeId, Claim>,
    /// Some may be back, through the other copy.
    pub removed: HashSet<ContentHash>,
}

impl Own {
    /// Every node, as for a copy that has never heard from this one.
    pub fn everything(state: &State) -> Self {
        Self { added: std::iter::once(0..state.next_id.0).collect(), ..Self::default() }
    }

    pub fn find(state: &State, side: &Side) -> Result<Self> {
        let (mut own, mut lineage, mut received, mut kept) =
            (Self::default(), Lineage::new(state), Vec::new(), Vec::new());
        loop {
            let item = match lineage.next()? {
                Some(item) if is_after(item.step.stamp.number, side.cursor) => item,
                None if side.cursor.is_some() => return Err(Error::OutOfStep),
                _ => break,
            };
            let is_received = side.received.contains(&item.step.stamp.number);
            let effects = lineage.effects(item, usize::MAX)?;
            if is_received {
                received.push(effects.added);
                kept.extend(effects.kept);
                continue;
            }
            own.added.push(effects.added);
            own.removed.extend(effects.removed);
            for id in effects.flipped {
                let claim = own.flipped.entry(id).or_insert(Claim::Restored);
                *claim = if *claim == Claim::Flipped { Claim::Restored } else { Claim::Flipped };
            }
        }
        // The history may not reach back to the first node.
        if side.cursor.is_none() {
            let received = Vec::from_iter(received.into_iter().rev().filter(|ids| !ids.is_empty()));
            let starts = [0].into_iter().chain(received.iter().map(|ids| ids.end));
            own.added = starts
                .zip(received.iter().map(|ids| ids.start).chain([state.next_id.0]))
                .map(|(start, end)| start..end)
                .collect();
        }
        for hash in kept {
            match state.find(hash)? {
                Some(live) => own.added.push(live.record.id.0..live.record.id.0 + 1),
                None => _ = own.removed.insert(hash),
            }
        }
        own.added.retain(|ids| !ids.is_empty());
        own.added.sort_by_key(|ids| ids.start);
        own.added.dedup_by(|later, earlier| {
            let touches = later.start <= earlier.end;
            if touches {
                earlier.end = earlier.end.max(later.end);
            }
            touches
        });
        // A copy that has never held a node has added none, though its next id is 1.
        if state.last_id().is_none() {
            own.added.clear();
        }
        Ok(own)
    }

    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.flipped.is_empty() && self.removed.is_empty()
    }

    pub fn has_added(&self, id: NodeId) -> bool {
        self.added
            .get(self.added.partition_point(|ids| ids.end <= id.0))
            .is_some_and(|ids| ids.start <= id.0)
    }

    /// How strongly this copy has set the flag of a node that exists.
    pub fn claim(&self, id: NodeId) -> Option<Claim> {
        if self.has_added(id) { Some(Claim::Added) } else { self.flipped.get(&id).copied() }
    }
}
