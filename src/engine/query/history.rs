//! Earlier commits, and what changed since. Nothing is overwritten, so they are all still there.

use std::sync::Arc;

use super::Snapshot;
use crate::engine::index::Checkpoint;
use crate::engine::log::{CommitRecord, Kind, Log, NodeRecord, Records, Update};
use crate::engine::model::{Commit, CommitNumber, Node};
use crate::engine::state::State;
use crate::error::{Checked, Damage, Error, Result};

/// One thing that a commit did to one node.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The commit that did it.
    pub commit: CommitNumber,
    /// What it did.
    pub kind: ChangeKind,
    /// The node, with the flag it had right after the change, or when it was removed.
    pub node: Node,
}

/// What a [`Change`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChangeKind {
    /// It created the node.
    Added,
    /// It flipped the node's confirmation flag.
    FlagChanged,
    /// It removed the node.
    Removed,
}

impl ChangeKind {
    /// As JSON and SQL have it.
    #[cfg(any(feature = "server", feature = "client", feature = "sql"))]
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::FlagChanged => "flag_changed",
            Self::Removed => "removed",
        }
    }
}

pub(super) fn previous(log: &Log, commit: &CommitRecord) -> Checked<Option<CommitRecord>> {
    commit.previous.map(|end| log.commit(end)).transpose()
}

/// Lists the commits from `newest` backwards, each number once.
pub fn commits(newest: CommitRecord) -> impl FnMut(&State) -> Checked<Option<Commit>> {
    let mut given: Option<CommitRecord> = None;
    move |state| {
        let mut next = Some(given.unwrap_or(newest));
        while let Some(repeat) =
            next.filter(|next| given.is_some_and(|given| given.number == next.number))
        {
            next = previous(&state.log, &repeat)?;
        }
        given = next.or(given);
        Ok(next.filter(|commit| commit.number.0 > 0).map(|commit| commit.public()))
    }
}

/// Walks back to commit `number`, or to the oldest one if that is later. It leaps a whole
/// checkpoint at a time while it can, so it reads no more than one tail's commits singly.
pub(super) fn walk_back(
    log: &Log,
    mut commit: CommitRecord,
    number: CommitNumber,
) -> Checked<CommitRecord> {
    while commit.number > number
        && let Some(checkpoint) = commit.checkpoint
        && let Some(end) = Checkpoint::decode(&log.frame(checkpoint)?)?.previous_commit
        && let Some(earlier) = Some(log.commit(end)?).filter(|earlier| earlier.number >= number)
    {
        commit = earlier;
    }
    while commit.number > number
        && let Some(earlier) = previous(log, &commit)?
    {
        commit = earlier;
    }
    Ok(commit)
}

/// The oldest commit that can be read.
pub fn oldest(state: &State) -> Checked<CommitNumber> {
    Ok(walk_back(&state.log, state.commit, CommitNumber(0))?.number)
}

fn find(state: &State, requested: CommitNumber) -> Result<CommitRecord> {
    let found = walk_back(&state.log, state.commit, requested)?;
    if found.number != requested {
        let oldest = oldest(state)?;
        return Err(Error::NoSuchCommit { requested, oldest, newest: state.commit.number });
    }
    Ok(found)
}

pub fn state_at(state: &State, number: CommitNumber) -> Result<Arc<State>> {
    let commit = find(state, number)?;
    let earlier = State::at(state.log.until(&commit), commit)?;
    Ok(Arc::new(State { cancel: state.cancel.clone(), ..earlier }))
}

/// Reads the log forwards from the end of commit `since`.
pub fn changes(
    state: &State,
    since: CommitNumber,
) -> Result<impl FnMut(&Snapshot) -> Result<Option<Change>> + use<>> {
    let mut records = Records::new(&state.log, find(state, since)?.end..state.commit.end)?;
    let mut last = since;
    Ok(move |snapshot: &Snapshot| {
        let state = snapshot.state();
        while let Some(frame) = records.next(&state.log)? {
            state.check_cancel()?;
            let (kind, record, confirmed) = match frame.kind {
                Kind::Node => {
                    let record = NodeRecord::decode(&frame)?;
                    (ChangeKind::Added, record, record.confirmed)
                }
                Kind::Flag | Kind::Removal => {
                    let Update { id, confirmed, removed } = Update::decode(&frame)?;
                    let unknown = Damage::at(frame.offset, "a record changes an unknown node");
                    let kind = if removed { ChangeKind::Removed } else { ChangeKind::FlagChanged };
                    (kind, state.record(state.locate(id)?.ok_or(unknown)?)?, confirmed)
                }
                Kind::Commit => {
                    last = CommitRecord::decode(&frame)?.number;
                    continue;
                }
                _ => continue,
            };
            let (commit, node) = (CommitNumber(last.0 + 1), snapshot.node(&record, confirmed)?);
            return Ok(Some(Change { commit, kind, node }));
        }
        Ok(None)
    })
}
