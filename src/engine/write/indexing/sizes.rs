//! The sizes of the tail and of the open transaction, by which the writer decides when to index.

use crate::engine::index::Backlog;
use crate::engine::write::Writer;

/// A transaction with this many changes is a part of a load.
const LOADING: u64 = 1000;

/// How much is waiting to be sealed. [`Tuning`](crate::engine::write::Tuning) has the limits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TailSize {
    /// It is quick to replay, and stays a tail.
    Short,
    /// It would make opening slow, so it is sealed before the writer closes.
    Long,
    /// It is sealed in the background, while writing goes on.
    Full,
    /// As much again has been written during that seal. The writer waits for it, to bound the heap.
    Overfull,
}

impl Writer {
    #[inline]
    pub(super) fn tail_size(&self) -> TailSize {
        let overfull = self.tuning.longest_tail(self.transaction.is_import);
        // An import puts off its first seal, in the hope that this will be its only one.
        let full = if self.transaction.is_import && !self.has_sealed() {
            overfull
        } else {
            Backlog { changes: overfull.changes / 2, bytes: overfull.bytes / 2 }
        };
        match self.draft.tail.backlog {
            backlog if backlog.reaches(overfull) => TailSize::Overfull,
            backlog if backlog.reaches(full) => TailSize::Full,
            backlog if backlog.reaches(self.tuning.long_tail) => TailSize::Long,
            _ => TailSize::Short,
        }
    }

    /// Whether any node of the open transaction is in a segment.
    #[inline]
    pub(super) fn has_sealed(&self) -> bool {
        self.draft.tail.first_ordinal > self.head.end_ordinal()
    }

    /// Whether the open transaction has written half a full tail by itself. Only such a transaction
    /// starts jobs before it commits, so the work that a rollback loses is in proportion to its own.
    pub(in crate::engine::write) fn is_large(&self) -> bool {
        let written = self.draft.log.end().since(self.head.log.end());
        let to_index = self.draft.tail.backlog.bytes.saturating_sub(self.head.tail.backlog.bytes);
        let bytes = written.max(to_index);
        let doubled = Backlog { changes: self.transaction.changes * 2, bytes: bytes * 2 };
        doubled.reaches(self.tuning.full_tail)
    }

    /// Whether the open transaction looks like one of many in a load, during which merges are rarer.
    pub(in crate::engine::write) fn is_loading(&self) -> bool {
        self.transaction.changes >= LOADING
    }

    /// Whether merges have fallen so far behind that writing has to slow down to their pace.
    pub(super) fn has_too_many_segments(&self) -> bool {
        self.draft.segments.len() >= self.tuning.most_segments
    }
}
