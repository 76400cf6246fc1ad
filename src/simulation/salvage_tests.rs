//! Salvage at moments that a real writer passes too quickly to be caught in.

use std::sync::Arc;
use std::time::Duration;

use crate::engine::log::{self, Header, Log};
use crate::engine::storage::{MemoryStorage, Offset, PAGE_SIZE, Storage};
use crate::engine::tools::copy_intact;
use crate::*;

/// Salvages a file of one committed node and an open transaction, one page of which is all `byte`.
fn salvaged(byte: u8, has_grown: fn(Duration) -> bool) -> SalvageReport {
    let live = log::creation::new_in_memory().unwrap();
    let db = Database::writing(live.clone(), &Options::new()).unwrap();
    db.set_data_node("kept", &[], b"", None).unwrap();
    let mut tx = db.begin_write().unwrap();
    for n in 0..6000u32 {
        tx.set_data_node("open", &[], &n.to_le_bytes().repeat(25), None).unwrap();
    }
    let len = live.len().unwrap();
    let mut bytes = live.view(len).unwrap().bytes().to_vec();
    bytes[2 * PAGE_SIZE..3 * PAGE_SIZE].fill(byte);

    let seen = Arc::new(MemoryStorage::default());
    seen.write(Offset(0), &bytes).unwrap();
    let log = Log::new(seen.view(len).unwrap(), Header::read(&*seen).unwrap().salt);
    Database::in_memory().write(|tx| copy_intact(&log, tx.writer(), has_grown)).unwrap().0
}

#[test]
fn a_hole_is_no_loss_if_a_rollbacks_records_follow_it_after_a_moment() {
    let grows_soon = |patience| patience >= Duration::from_millis(500);
    let report = salvaged(0, grows_soon);
    assert_eq!((report.lost, report.problems), (vec![], vec![]));
}

#[test]
fn a_hole_that_nothing_follows_is_reported() {
    let report = salvaged(0, |_| false);
    assert_eq!((report.lost.len(), report.problems.len()), (1, 1));
}

#[test]
fn other_damage_is_reported_without_a_wait() {
    let report = salvaged(0xff, |patience| !patience.is_zero());
    assert_eq!((report.lost.len(), report.problems.len()), (1, 1));
}
