//! Guessing where a node's record is, while its exact offset is still on its way from memory.
//!
//! The offsets of a large segment do not fit the processor's cache, so reading a node would wait
//! twice in a row. Every 32nd offset does fit, and lets the two waits overlap. These are noted as
//! reads come by, and nothing rests on them but a prefetch.
//!
//! The benchmark's row for `get_data_node` needs this, and a load gains from it too.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::engine::storage::Offset;

const STRIDE: u64 = 32;
/// A smaller segment needs no guesses, and those of a larger one would not fit the cache either.
const WORTHWHILE: std::ops::Range<u64> = 1 << 16..1 << 25;
/// Offsets are noted in units of a cache line.
const UNIT: u64 = 64;

/// Zero for an offset that has not been noted.
#[derive(Debug, Default)]
pub struct Guesses(OnceLock<Box<[AtomicU32]>>);

impl Clone for Guesses {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Guesses {
    /// Roughly where the record at `slot` starts, among `len` whose offsets `exact` gives.
    #[inline]
    pub fn offset(
        &self,
        slot: u64,
        len: u64,
        exact: impl Fn(u64) -> Option<Offset>,
    ) -> Option<Offset> {
        if !WORTHWHILE.contains(&len) {
            return None;
        }
        let noted =
            self.0.get_or_init(|| bytemuck::zeroed_slice_box(len.div_ceil(STRIDE) as usize));
        let [low, high] = noted.get((slot / STRIDE) as usize..)?.first_chunk()?;
        match [low, high].map(|noted| u64::from(noted.load(Relaxed)) * UNIT) {
            [low, high] if low > 0 && high > 0 => {
                Some(Offset(low + high.saturating_sub(low) * (slot % STRIDE) / STRIDE))
            }
            _ => {
                // The exact offset is about to be read, and mostly shares this one's page.
                low.store((exact(slot - slot % STRIDE)?.0 / UNIT) as u32, Relaxed);
                None
            }
        }
    }
}
