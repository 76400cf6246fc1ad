//! The writer's thresholds. None is part of the format, and tests shrink them all.

use crate::engine::index::Backlog;
use crate::engine::index::relations::MOST_IN_BLOCK;

/// Just fits arrays of 2^20 entries.
pub const IMPORT_TAIL: u64 = (1 << 20) - (1 << 12);

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// A tail this long is sealed in the background. At twice the length, the writer waits for that.
    pub full_tail: Backlog,
    /// A tail this long is sealed on closing, so that the next opening is quick.
    pub long_tail: Backlog,
    /// An extent has `1 << extent_shift` pages. A small commit carries at most one.
    pub extent_shift: u8,
    /// A transaction holds this many bytes in memory before it writes them out.
    pub spill_bytes: u64,
    /// The most that recovery ever has to verify. A commit that would leave more syncs first.
    pub unsynced_bytes: u64,
    /// With this many segments, writing slows to the pace of merging.
    pub most_segments: usize,
    /// The most relations in one block of their index.
    pub block_relations: usize,
    /// Run jobs on the writer's own thread, which makes the file's layout repeatable.
    pub lockstep: bool,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            // Two of these just fit arrays of 2^18 entries.
            full_tail: Backlog { changes: 128_000, bytes: 48 << 20 },
            long_tail: Backlog { changes: 1 << 12, bytes: 2 << 20 },
            extent_shift: 7,
            spill_bytes: 512 << 10,
            unsynced_bytes: 32 << 20,
            most_segments: 32,
            block_relations: MOST_IN_BLOCK,
            lockstep: false,
        }
    }
}

impl Tuning {
    /// The longest that the tail gets, at which the writer waits for a seal.
    ///
    /// An index that is written twice stays in the file twice. So an import may fill a longer tail,
    /// and is sealed only once if it has up to a million nodes.
    #[inline]
    pub fn longest_tail(&self, is_import: bool) -> Backlog {
        let Backlog { changes, bytes } = self.full_tail;
        let for_import = if is_import { (changes * 8).min(IMPORT_TAIL) } else { 0 };
        Backlog { changes: for_import.max(changes * 2), bytes: bytes * 2 }
    }
}
