//! Rebuilding the state at a commit: its checkpoint, then the records since.

use std::sync::Arc;

use super::State;
use crate::engine::index::user::Catalog;
use crate::engine::index::{Checkpoint, Counts, Marks, Ordinal, Tail};
use crate::engine::log::recovery::Recovered;
use crate::engine::log::{
    CommitRecord, Header, Kind, Log, NodeRecord, Records, Update, Version, header,
};
use crate::engine::model::NodeId;
use crate::engine::storage::{Offset, Storage};
use crate::error::{Checked, Result};

impl State {
    /// The state at the commit that recovery has `found` in `storage`.
    ///
    /// `known` is an earlier state of the same file, to save reading it all again.
    pub fn recovered(
        storage: &dyn Storage,
        found: &Recovered,
        known: Option<&Self>,
    ) -> Result<Self> {
        let mut log = Log::new(storage.view(found.end.0)?, found.header.salt);
        log.last_gap = found.last.last_gap;
        let commit = log.commit(found.last.commit_end)?;
        let required = required_features(&log, &commit)?;
        header::require_features(storage.path(), required)?;
        // A commit that was damaged before its sync was recorded may have been set aside since.
        let still_counts = |end| end <= commit.end && log.gaps(end).all(|gap| gap.is_ok());
        match known.filter(|known| still_counts(known.commit.end)) {
            None => Ok(Self::at(log, commit)?),
            Some(known) if known.commit.checkpoint != commit.checkpoint => Ok(Self {
                removed_ranges: Arc::clone(&known.removed_ranges),
                ..Self::at(log, commit)?
            }),
            Some(known) => {
                let mut state = Self { log, commit, ..known.clone() };
                state.replay(known.commit.end)?;
                Ok(state)
            }
        }
    }

    /// The earliest version whose release would open the file, which began as `header` says.
    pub fn version(&self, header: Header) -> Checked<Version> {
        let required = required_features(&self.log, &self.commit)?;
        Ok(Version::of_header(header).max(Version::of_features(required)))
    }

    /// The state at any commit of `log`.
    pub fn at(log: Log, commit: CommitRecord) -> Checked<Self> {
        let checkpoint = match commit.checkpoint {
            Some(offset) => Checkpoint::decode(&log.frame(offset)?)?,
            None => Checkpoint {
                previous_commit: None,
                tail_start: Header::END,
                next_id: NodeId(1),
                counts: Counts::default(),
                marks: Vec::new(),
                segments: Vec::new(),
                indexes: Catalog::default(),
                last_import: None,
            },
        };
        let Checkpoint {
            tail_start, next_id, counts, marks, segments, indexes, last_import, ..
        } = checkpoint;
        let sealed = segments.last().map_or(Ordinal(0), |segment| segment.end_ordinal());
        let (tail, marks) = (Tail::new(sealed, tail_start), Marks::new(marks));
        let (segments, removed_ranges) = (Arc::new(segments), Arc::default());
        let mut state = Self {
            log,
            commit,
            segments,
            indexes,
            last_import,
            tail,
            marks,
            counts,
            next_id,
            removed_ranges,
            cancel: None,
        };
        state.replay(tail_start)?;
        Ok(state)
    }

    /// Applies the records from `start` to the end of the state's commit.
    fn replay(&mut self, start: Offset) -> Checked<()> {
        let log = self.log.clone();
        let mut records = Records::new(&log, start..self.commit.end)?;
        while let Some(frame) = records.next(&log)? {
            // The checkpoint's counts and marks include the records before it already.
            let counted = Some(frame.offset) < self.commit.checkpoint;
            match frame.kind {
                Kind::Node => {
                    let node = NodeRecord::decode(&frame)?;
                    if self.last_id() >= Some(node.id) || counted && node.id >= self.next_id {
                        return Err(node.damage("a node's internal id is out of order"));
                    }
                    if counted {
                        self.tail.push(&node, &self.log, &self.indexes)
                    } else {
                        self.apply_node(&node)
                    }
                }
                Kind::Flag | Kind::Removal if counted => self.tail.backlog.changes += 1,
                Kind::Flag | Kind::Removal => {
                    self.apply_update(Update::decode(&frame)?, frame.offset)?
                }
                Kind::Origin | Kind::Kept => self.tail.backlog.changes += 1,
                Kind::Import => self.apply_import(frame.offset),
                Kind::Gap => self.tail.backlog.count_gap(),
                _ => {}
            }
        }
        Ok(())
    }
}

fn required_features(log: &Log, commit: &CommitRecord) -> Checked<u64> {
    commit.checkpoint.map_or(Ok(0), |offset| Checkpoint::required_features(&log.frame(offset)?))
}
