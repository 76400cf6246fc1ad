//! A loss of power, or a kill, while several writers share the file.

use super::choices::Choices;
use super::disk::{Afterwards, Disk, Fault};
use super::workload::small_options;
use crate::*;

/// Commit `n` adds the node `n`, so any state that is whole has as many nodes as commits.
fn add_next(db: &Database, choices: &mut Choices) -> Result<usize> {
    let mut tx = db.begin_write()?;
    if choices.one_in(4) {
        tx.set_data_node("rolled-back", &[], &[1; 5000], None)?;
        drop(tx);
        tx = db.begin_write()?;
    }
    let n = tx.stats().nodes + 1;
    tx.set_data_node("n", &[], &n.to_le_bytes().repeat(choices.pick(&[1, 1, 100])), None)?;
    tx.commit().map(|()| n as usize)
}

#[test]
fn power_loss_keeps_every_commit_that_any_shared_writer_has_acknowledged() {
    for seed in 0..30 {
        let (disk, choices) = (Disk::holding(Vec::new()), &mut Choices::seeded(seed));
        let options = small_options(choices).durability(Durability::Synced).shared(true);
        let open = || Database::writing(disk.open(), &options).unwrap();
        let mut writers = [open(), open(), open()];
        disk.lock().moments = Some(Vec::new());
        for _ in 0..25 {
            let (at, is_killed) = (choices.below(3), choices.one_in(4));
            if is_killed {
                let call_number = disk.lock().calls.len() + choices.below(6);
                disk.lock().fault =
                    Some(Fault { call_number, short: true, afterwards: Afterwards::NoneHappens });
            }
            let outcome = if choices.one_in(8) {
                writers[at].compact()
            } else {
                add_next(&writers[at], choices).map(|n| disk.lock().acknowledged = n)
            };
            if is_killed {
                let _ = writers[at].close();
                disk.lock().fault = None;
                // A new writer syncs on opening, which would hide a sync that the others had left out.
                writers[at] =
                    if choices.one_in(3) { open() } else { writers[(at + 1) % 3].clone() };
                for db in writers.iter_mut().filter(|db| db.snapshot().is_err()) {
                    *db = open();
                }
            } else {
                outcome.unwrap();
            }
        }
        let moments = disk.lock().moments.take().unwrap();
        for moment in moments.iter().step_by(3) {
            let db = Database::following(Disk::holding(moment.crash(choices)).open()).unwrap();
            let commits = u64::from(db.last_commit().number);
            assert!(commits >= moment.acknowledged as u64, "seed {seed}");
            assert_eq!(
                (db.stats().nodes, db.check().unwrap().problems),
                (commits, vec![]),
                "seed {seed}"
            );
        }
    }
}
