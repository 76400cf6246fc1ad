//! The stamp and the effects of a commit whose records are still in the log.

use crate::engine::encoding::padded;
use crate::engine::log::ledger::{Effects, Step};
use crate::engine::log::origin::{Origin, Stamp};
use crate::engine::log::{CommitRecord, Kind, Log, NodeRecord, Records, Update};
use crate::engine::model::ContentHash;
use crate::engine::state::State;
use crate::error::{Checked, Damage};

/// How many changes a fingerprint covers. Together with the time, they tell two commits apart.
const SAMPLED: usize = 64;

fn records_of(state: &State, commit: &CommitRecord) -> Checked<(Log, Records)> {
    let log = state.log.until(commit);
    let records = Records::new(&log, commit.previous.unwrap_or(commit.end)..commit.end)?;
    Ok((log, records))
}

/// A commit's stamp and origin. A stamp is the commit's number and a fingerprint, which is a hash of
/// that number, its time and its first changes.
///
/// A clock that has gone back gives every later commit the same time. Two copies that have diverged
/// could then make the same change, and get the same stamp. So if the commit before has the same time,
/// its fingerprint is `chained` into this one, and all changes are hashed.
pub fn step(state: &State, commit: &CommitRecord, chained: Option<u64>) -> Checked<Step> {
    let mut hasher = blake3::Hasher::new();
    for word in [commit.number.0, commit.time].into_iter().chain(chained) {
        hasher.update(&word.to_le_bytes());
    }
    let (log, mut records) = records_of(state, commit)?;
    let mut changes_left = if chained.is_some() { usize::MAX } else { SAMPLED };
    let mut origin = None;
    while changes_left > 0
        && let Some(frame) = records.next(&log)?
    {
        match frame.kind {
            Kind::Node => {
                let node = NodeRecord::decode(&frame)?;
                hasher.update(&[frame.kind as u8, node.confirmed.into()]);
                hasher.update(node.content_hash().as_bytes());
            }
            Kind::Flag | Kind::Removal | Kind::Origin => {
                hasher.update(&[frame.kind as u8]);
                hasher.update(frame.body);
            }
            _ => continue,
        }
        if frame.kind == Kind::Origin {
            origin = Some(Origin::decode(&frame)?);
        }
        changes_left -= 1;
    }
    let fingerprint = u64::from_le_bytes(padded(hasher.finalize().as_bytes()));
    Ok(Step { stamp: Stamp { number: commit.number.0, fingerprint }, origin })
}

/// What a commit did. Reading stops once the lists have more than `most` items in all.
pub fn effects(state: &State, commit: &CommitRecord, most: usize) -> Checked<Effects> {
    let (log, mut records) = records_of(state, commit)?;
    let Effects { mut added, mut flipped, mut removed, mut kept } = Effects::default();
    while flipped.len() + removed.len() + kept.len() <= most
        && let Some(frame) = records.next(&log)?
    {
        match frame.kind {
            Kind::Node => {
                let id = NodeRecord::decode(&frame)?.id.0;
                let lowest = if added.is_empty() { id } else { added.start.min(id) };
                added = lowest..id + 1;
            }
            Kind::Flag => flipped.push(Update::decode(&frame)?.id),
            Kind::Removal => {
                let unknown = Damage::at(frame.offset, "a record changes an unknown node");
                let location = state.locate(Update::decode(&frame)?.id)?.ok_or(unknown)?;
                removed.push(state.record(location)?.content_hash());
            }
            Kind::Kept => {
                kept.extend(frame.body.as_chunks().0.iter().copied().map(ContentHash::from))
            }
            _ => {}
        }
    }
    Ok(Effects { added, flipped, removed, kept })
}
