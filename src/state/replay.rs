//! Rebuilding the state at a commit: its checkpoint, then the records since.

use std::sync::Arc;

use super::State;
use crate::Result;
use crate::error::{Checked, Damage};
use crate::index::{Checkpoint, Counts, Marks, Ordinal, Tail};
use crate::log::recovery::{self, Recovered};
use crate::log::{CommitRecord, Header, Kind, Log, NodeRecord, Update, header};
use crate::model::NodeId;
use crate::storage::{Offset, Storage};

impl State {
    /// The state at the last whole commit in `storage`.
    ///
    /// `known` is an earlier state of what may be the same file, to save reading it all again.
    pub fn recover(storage: &dyn Storage, known: Option<&Self>) -> Result<(Self, Recovered)> {
        let salt = Header::read(storage)?.salt;
        let known = known.filter(|known| known.log.salt == salt);
        let found = recovery::recover(storage, known.map_or(Offset(0), |known| known.commit.end))?;
        let log = Log::new(storage.view(found.end.0)?, found.salt);
        let commit = log.commit(found.commit_end)?;
        if let Some(checkpoint) = commit.checkpoint {
            let features = Checkpoint::required_features(&log.frame(checkpoint)?)?;
            header::require_features(storage.path(), features)?;
        }
        let state = match known {
            Some(known)
                if known.commit.checkpoint == commit.checkpoint
                    && known.commit.end <= commit.end =>
            {
                let mut state = Self { log, commit, ..known.clone() };
                state.replay(known.commit.end)?;
                state
            }
            _ => Self::at(log, commit)?,
        };
        Ok((state, found))
    }

    /// The state at any commit of `log`.
    pub fn at(log: Log, commit: CommitRecord) -> Checked<Self> {
        let checkpoint = match commit.checkpoint {
            Some(offset) => Checkpoint::decode(&log.frame(offset)?)?,
            None => Checkpoint {
                required_features: 0,
                previous_commit: None,
                tail_start: Header::END,
                next_id: NodeId(1),
                counts: Counts::default(),
                marks: Vec::new(),
                segments: Vec::new(),
            },
        };
        let Checkpoint { tail_start, next_id, counts, marks, segments, .. } = checkpoint;
        let sealed = segments.last().map_or(Ordinal(0), |segment| segment.end_ordinal());
        let (tail, marks) = (Tail::new(sealed, tail_start), Marks::new(marks));
        let mut state =
            Self { log, commit, segments: Arc::new(segments), tail, marks, counts, next_id };
        state.replay(tail_start)?;
        Ok(state)
    }

    /// Applies the records from `next` to the end of the state's commit.
    fn replay(&mut self, mut next: Offset) -> Checked<()> {
        let log = self.log.clone();
        while next < self.commit.end {
            let frame = log.next_frame(&mut next)?;
            // The checkpoint's counts and marks include the records before it already.
            let counted = Some(frame.offset) < self.commit.checkpoint;
            match frame.kind {
                Kind::Node => {
                    let node = NodeRecord::decode(&frame)?;
                    if self.last_id() >= Some(node.id) || counted && node.id >= self.next_id {
                        return Err(node.damage("a node's internal id is out of order"));
                    }
                    if counted { self.tail.push(&node) } else { self.apply_node(&node) }
                }
                Kind::Flag | Kind::Removal if counted => self.tail.backlog.changes += 1,
                Kind::Flag | Kind::Removal => {
                    self.apply_update(Update::decode(&frame)?, frame.offset)?
                }
                _ => {}
            }
        }
        if next != self.commit.end {
            return Err(Damage::at(
                self.commit.end,
                "a record runs past the commit that ends here",
            ));
        }
        Ok(())
    }
}
