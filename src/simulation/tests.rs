//! The model, power-loss and I/O-error tests.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::choices::Choices;
use super::compare;
use super::disk::{Afterwards, Call, Disk, Fault};
use super::seeds;
use super::workload::Run;
use crate::*;

#[test]
fn the_engine_agrees_with_the_model() {
    let (seeds, mut most_segments, mut merges) = (seeds(6), 0, 0);
    for seed in seeds.clone() {
        let mut run = Run::new(Disk::holding(Vec::new()), Choices::seeded(seed));
        // Half of the runs leave the background jobs to their own pace.
        run.options.tuning.lockstep = seed % 2 == 0;
        let follower = Database::following(run.disk.open()).unwrap();
        run.reopen().unwrap();
        for step in 0..150 {
            let before = run.db().snapshot().unwrap();
            run.step().unwrap();
            run.compare();
            if step % 10 == 9 {
                run.compare_all();
            }
            if step % 3 == 0 {
                follower.refresh().unwrap();
                let choices = &mut run.choices.fork();
                compare::queries(&follower, run.model(), choices);
            }
            let after = run.db().snapshot().unwrap();
            let (before, after) = (before.state(), after.state());
            most_segments = after.segments.len().max(most_segments);
            merges += u64::from(
                before.log.salt == after.log.salt && after.segments.len() < before.segments.len(),
            );
        }
    }
    // The comparison proves little unless the runs have sealed and merged.
    let per_run = merges / seeds.end;
    assert!(most_segments >= 5 && per_run >= 6, "{most_segments} segments, {merges} merges");
}

#[test]
fn scripted_calls_with_crashes_agree_with_the_model() {
    for seed in 0..20 {
        let mut choices = Choices::seeded(seed);
        super::run_calls(&(0..2000).map(|_| choices.below(256) as u8).collect::<Vec<_>>());
    }
}

/// Loses power at the calls of one workload, and again during and after some of the recoveries.
/// Gives the number of states tried, or what was wrong with the first bad one.
fn lose_power_everywhere(seed: u64, skipped: Option<(Call, Option<Call>)>) -> Result<u64, String> {
    let disk = Disk::holding(Vec::new());
    (disk.lock().moments, disk.lock().skipped) = (Some(Vec::new()), skipped);
    let mut run = Run::start(disk, Choices::seeded(seed)).unwrap();
    (0..24).for_each(|_| run.step().unwrap());
    crash_each_moment(run, 1)
}

fn crash_each_moment(mut run: Run, further_crashes: u32) -> Result<u64, String> {
    run.db = None;
    let mut moments = run.disk.lock().moments.take().unwrap();
    moments.push(run.disk.lock().moment());
    let mut states = 0;
    // A long workload has a large file too, and would take the time of many others.
    let most = if further_crashes > 0 { 120 } else { 30 };
    let odds = moments.len().div_ceil(most);
    moments.retain(|_| run.choices.one_in(odds));
    for moment in moments.iter().flat_map(|moment| [moment; 2]) {
        let choices = Choices::seeded(run.choices.below(usize::MAX) as u64);
        let mut next = run.after_crash(moment, choices)?;
        if let [problem, ..] = &next.db().check().unwrap().problems[..] {
            return Err(problem.to_string());
        }
        compare::nodes(next.db(), next.model());
        next.transaction().unwrap();
        next.compare();
        states += 1;
        if further_crashes > 0 && run.choices.one_in(12) {
            states += crash_each_moment(next, further_crashes - 1)?;
        }
    }
    Ok(states)
}

/// Set `DWITLIT_CRASH_STATES` for a longer run.
#[test]
fn power_loss_keeps_every_acknowledged_commit() {
    let wanted =
        std::env::var("DWITLIT_CRASH_STATES").map_or(2_000, |states| states.parse().unwrap());
    let (states, seeds) = (AtomicU64::new(0), AtomicU64::new(0));
    let work = || {
        while states.load(Relaxed) < wanted {
            let seed = seeds.fetch_add(1, Relaxed);
            let outcome = std::panic::catch_unwind(|| lose_power_everywhere(seed, None));
            let tried = outcome.unwrap_or(Err("the panic above".into())).unwrap_or_else(|fault| {
                // The other threads stop too.
                states.store(wanted, Relaxed);
                panic!("seed {seed}: {fault}")
            });
            states.fetch_add(tried, Relaxed);
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    println!("{states:?} states from {seeds:?} workloads");
}

#[test]
fn the_power_loss_test_catches_a_missing_sync() {
    for skipped in [
        (Call::Sync, Some(Call::Write)),
        (Call::SyncName, None),
        (Call::SyncName, Some(Call::Rename)),
    ] {
        assert!(
            (0..20).any(|seed| lose_power_everywhere(seed, Some(skipped)).is_err()),
            "{skipped:?}"
        );
    }
}

/// Runs a workload into `fault`, and gives the calls that it made.
fn run_into(seed: u64, fault: Option<Fault>) -> Vec<Call> {
    let mut run = Run::new(Disk::holding(Vec::new()), Choices::seeded(seed));
    // With any fault set, even one that is never reached, the workload makes no kills of its own.
    let never = Fault { call_number: usize::MAX, short: false, afterwards: Afterwards::AllWork };
    run.disk.lock().fault = fault.or(Some(never));
    let result = run.reopen().and_then(|()| (0..16).try_for_each(|_| run.step()));
    let calls = run.disk.lock().calls.clone();
    if let Err(error) = result {
        assert!(matches!(error, Error::Io { .. } | Error::NeedsReopen { .. }), "{error}");
        let failed = calls[fault.unwrap().call_number];
        if let Some(db) = run.db.clone() {
            compare::nodes(&db, run.model());
            run.disk.lock().fault = None;
            if matches!(failed, Call::Sync | Call::SyncName) && db.begin_write().is_err() {
                assert!(matches!(
                    db.set_data_node("a", &[], b"", None),
                    Err(Error::NeedsReopen { .. })
                ));
            } else if failed == Call::Write {
                // A failed write leaves no doubt, and the database carries on once there is room.
                run.in_doubt.clear();
                run.transaction().unwrap();
            }
        }
    }
    run.db = None;
    run.disk.lock().fault = None;
    run.reopen().unwrap();
    compare::nodes(run.db(), run.model());
    run.lose_power();
    assert_eq!(run.db().check().unwrap().problems, []);
    calls
}

#[test]
fn an_io_error_at_any_point_loses_nothing() {
    let mut failed = Vec::new();
    for seed in seeds(3) {
        let calls = run_into(seed, None);
        // Of the writes of a long workload, some will do.
        let stride = calls.len().div_ceil(40);
        let chosen = |&(number, call): &(usize, Call)| call != Call::Write || number % stride == 0;
        for (call_number, call) in calls.into_iter().enumerate().filter(chosen) {
            for (short, afterwards) in [
                (false, Afterwards::WritesFail),
                (true, Afterwards::WritesFail),
                (true, Afterwards::AllWork),
            ] {
                assert_eq!(
                    run_into(seed, Some(Fault { call_number, short, afterwards }))[call_number],
                    call
                );
            }
            failed.push(call);
        }
    }
    let kinds = [Call::Write, Call::Release, Call::Sync, Call::SyncName, Call::Rename];
    assert!(kinds.iter().all(|kind| failed.contains(kind)));
}

#[test]
fn a_failed_sync_refuses_writes_and_hides_its_commit_until_reopening() {
    let disk = Disk::holding(Vec::new());
    let db = Database::writing(disk.open(), &Options::new()).unwrap();
    let kept = db.set_data_node("kept", &[], b"", None).unwrap().unwrap();
    let call_number = disk.lock().calls.len() + 1;
    disk.lock().fault = Some(Fault { call_number, short: false, afterwards: Afterwards::AllWork });

    assert!(matches!(db.set_data_node("doubtful", &[], b"", None), Err(Error::Io { .. })));
    assert_eq!(compare::all(db.iterate_data_nodes()), [kept]);
    assert!(matches!(db.remove_data_node(kept), Err(Error::NeedsReopen { .. })));
    assert!(matches!(db.sync(), Err(Error::NeedsReopen { .. })));
    drop(db);
    assert_eq!(disk.lock().calls.len(), call_number + 1, "closing must not vouch for the file");
}

#[test]
fn readers_and_the_next_writer_do_not_wait_for_a_sync() {
    let disk = Disk::holding(Vec::new());
    let db =
        Database::writing(disk.open(), &Options::new().durability(Durability::Buffered)).unwrap();
    let id = db.set_data_node("a", &[], b"", None).unwrap().unwrap();
    // While the disk's lock is held, a sync cannot end.
    let stalled = disk.lock();
    std::thread::scope(|scope| {
        let syncing = scope.spawn(|| db.sync());
        for _ in 0..1000 {
            assert!(db.get_data_node(id).unwrap().is_some());
            drop(db.begin_write().unwrap());
            std::thread::yield_now();
        }
        assert!(!syncing.is_finished());
        drop(stalled);
    });
}

#[test]
fn writers_on_several_threads_return_only_once_their_own_commit_is_durable() {
    let disk = Disk::holding(Vec::new());
    let db = Database::writing(disk.open(), &Options::new()).unwrap();
    std::thread::scope(|scope| {
        for writer in 0..6 {
            let (db, disk, mut choices) = (&db, &disk, Choices::seeded(writer));
            scope.spawn(move || {
                // Every node is set by all of them, so duplicates race with the first insert too.
                for n in 0..60u8 {
                    let id = db.set_data_node("a", &[], &[n], None).unwrap().unwrap();
                    let moment = disk.lock().moment();
                    let crashed =
                        Database::following(Disk::holding(moment.crash(&mut choices)).open())
                            .unwrap();
                    assert_eq!(crashed.get_data_node(id).unwrap().unwrap().data(), [n]);
                }
            });
        }
    });
}
