//! What calls cost, counted in steps and bytes, since time is too noisy to test.

use std::cell::{Cell, OnceCell};

use super::compare::all;
use super::disk::{Call, Disk};
use crate::engine::state::steps_taken;
use crate::engine::{log, storage};
use crate::*;

/// The steps over removed nodes that the first item of `iter` takes.
fn steps<T>(mut iter: Iter<T>) -> u64 {
    let before = steps_taken();
    iter.next().transpose().unwrap();
    steps_taken() - before
}

/// More nodes than are ever removed, so that no segment is rewritten, then 6,000 under `queue/`.
fn with_queue() -> Database {
    let db = Database::writing(
        log::creation::new_in_memory().unwrap(),
        &Options::new().tail_limit(4000),
    );
    let (db, links) = (db.unwrap(), [Link::general("a"), Link::general("b")]);
    let mut tx = db.begin_write().unwrap();
    for n in 0..6000u32 {
        tx.set_data_node("other", &[], &n.to_le_bytes(), None).unwrap();
        tx.set_data_node("other", &[], &n.to_be_bytes().repeat(2), None).unwrap();
        let wanted = format!("wanted/{n:05}");
        let links = [&links[..], &[Link::general(&wanted)]].concat();
        tx.set_data_node(&format!("queue/{n:05}"), &links, b"", None).unwrap();
    }
    tx.commit().unwrap();
    db
}

#[test]
fn no_query_steps_through_the_same_removed_nodes_twice() {
    let db = with_queue();
    db.create_index(IndexDefinition::key("queue", ["link:2"])).unwrap();
    let mut tx = db.begin_write().unwrap();
    for n in (0..6000).filter(|&n| n != 3000) {
        assert_eq!(tx.remove_data_node(NodeId(3 * n + 3)).unwrap(), Removal::Removed);
    }
    tx.commit().unwrap();
    let queries = || {
        let nodes = [NodeQuery::linking_to_all(["a", "b"]), NodeQuery::linking_to_any(["a", "b"])];
        let nodes = nodes.into_iter().flat_map(|query| [query.clone(), query.newest_first()]);
        let mut costs: Vec<_> = nodes.map(|query| steps(db.select_nodes(query))).collect();
        costs.push(steps(db.iterate_general_backlinks("a")));
        costs.push(steps(db.iterate_data_nodes_in(IdRange::prefix("queue/"))));
        costs.push(steps(db.iterate_dangling_ids(IdRange::prefix("wanted/"))));
        costs.extend(
            [IndexQuery::new("queue"), IndexQuery::new("queue").reverse()]
                .map(|it| steps(db.find_ids(it))),
        );
        costs
    };
    let (first, again) = (queries(), queries());
    assert!(
        first.iter().sum::<u64>() > 20_000 && again.iter().all(|&steps| steps < 200),
        "{first:?} {again:?}"
    );
    assert_eq!(all(db.iterate_dwitlit_ids(IdRange::prefix("queue/"))), ["queue/03000"]);
}

#[test]
fn emptying_a_queue_from_its_head_takes_a_few_steps_a_node() {
    let (db, before) = (with_queue(), steps_taken());
    for _ in 0..60 {
        let mut tx = db.begin_write().unwrap();
        for _ in 0..100 {
            let (_, id) =
                tx.iterate_data_nodes_in(IdRange::prefix("queue/")).next().unwrap().unwrap();
            assert_eq!(tx.remove_data_node(id).unwrap(), Removal::Removed);
        }
        tx.commit().unwrap();
    }
    let steps = steps_taken() - before;
    assert!(steps < 6000 * 40, "{steps} steps");
}

#[test]
fn an_iterator_that_is_still_in_scope_does_not_make_a_write_copy_the_draft() {
    let db = Database::in_memory();
    let mut tx = db.begin_write().unwrap();
    tx.set_data_node("a", &[], b"", None).unwrap();
    let draft = std::sync::Arc::as_ptr(tx.writer().draft());
    let mut iterators = (tx.iterate_data_nodes(), tx.load_nodes(NodeQuery::all()));
    tx.set_data_node("b", &[], b"", None).unwrap();
    assert_eq!(std::sync::Arc::as_ptr(tx.writer().draft()), draft);
    assert!(matches!(iterators.1.next(), Some(Err(Error::Modified))));
}

#[test]
fn a_follower_searches_what_a_dead_writer_left_only_once() {
    let disk = Disk::holding(Vec::new());
    drop(Database::writing(disk.open(), &Options::new()).unwrap());
    let (follower, file) = (Database::following(disk.open()).unwrap(), disk.open());
    let read_after = |appended: usize| {
        file.write(storage::Offset(file.len().unwrap()), &vec![7; appended]).unwrap();
        disk.lock().bytes_read = 0;
        follower.refresh().unwrap();
        disk.lock().bytes_read
    };
    assert!(read_after(4 << 20) >= 4 << 20 && read_after(0) < 1000 && read_after(10) < 10_000);
    assert_eq!(follower.unfinished().unwrap().bytes, (4 << 20) + 10);
}

#[test]
fn a_small_commit_is_one_write_one_sync_and_a_receipt_also_after_a_rollback() {
    let disk = Disk::holding(Vec::new());
    let db = Database::writing(disk.open(), &Options::new()).unwrap();
    db.begin_write().unwrap().set_data_node("large", &[], &vec![1; 1 << 20], None).unwrap();
    disk.lock().calls.clear();
    db.begin_write().unwrap().set_data_node("small", &[], b"", None).unwrap();
    db.set_data_node("a", &[Link::general("b")], b"small", None).unwrap();
    assert_eq!(disk.lock().calls, [Call::Write, Call::Sync, Call::Write]);
}

#[test]
fn a_rollback_keeps_the_room_that_it_made_in_the_tail() {
    let db = Database::in_memory();
    let grows = |nodes: std::ops::Range<u32>| {
        let mut tx = db.begin_write().unwrap();
        let before = tx.writer().draft().tail.clone();
        nodes.for_each(|n| _ = tx.set_data_node("a", &[], &n.to_le_bytes(), None).unwrap());
        before.in_room_of(&tx.writer().draft().tail).is_some()
    };
    db.set_data_node("kept", &[], b"", None).unwrap();
    assert!(grows(0..600) && !grows(600..601) && !grows(601..602));
    assert_eq!(db.find_data_node("kept", &[], b"").unwrap(), Some(NodeId(1)));
}

#[test]
fn a_large_commit_that_a_compaction_was_waiting_for_is_copied_out_of_turn() {
    let db = Database::in_memory();
    // Copying these is one step, and the next thing that the compaction does is to wait.
    (0..3).for_each(|n| _ = db.set_data_node("first", &[], &[n; 200_000], None).unwrap());
    let (writer, steps_in_turn) = (OnceCell::new(), Cell::new(0));
    let start_writer = || {
        let (db, (begun, has_begun)) = (db.clone(), std::sync::mpsc::channel());
        let writer = std::thread::spawn(move || {
            let mut tx = db.begin_write().unwrap();
            begun.send(()).unwrap();
            (0..50_000u32).for_each(|n| _ = tx.set_data_node("a", &[], &n.to_le_bytes(), None));
            tx.commit().unwrap();
        });
        has_begun.recv().map(|()| writer).unwrap()
    };
    let on_each_step = || {
        if writer.get().is_some() && matches!(db.begin_write(), Err(Error::TransactionOpen)) {
            steps_in_turn.set(steps_in_turn.get() + 1);
        }
        writer.get_or_init(start_writer);
        Ok(())
    };
    db.compact_unless(History::None, &on_each_step).unwrap();
    assert_eq!((steps_in_turn.get(), db.stats().nodes), (0, 50_003));
}

#[test]
fn no_anchor_takes_back_a_sync_that_a_large_commit_made_for_itself() {
    let (disk, mut options) =
        (Disk::holding(Vec::new()), Options::new().durability(Durability::Buffered));
    options.tuning.unsynced_bytes = 1000;
    let db = Database::writing(disk.open(), &options).unwrap();
    db.set_data_node("large", &[], &[1; 5000], None).unwrap();
    let mut tx = db.begin_write().unwrap();
    tx.set_data_node("spilled", &[], &vec![1; 1 << 20], None).unwrap();
    assert!(log::recovery::recover(&*disk.open(), None).unwrap().last.synced.0 > 5000);
}

#[test]
fn the_long_runs_of_the_tail_are_indexed_without_any_query() {
    let db = Database::in_memory();
    let mut tx = db.begin_write().unwrap();
    (0..100u8).for_each(|n| _ = tx.set_data_node("a", &[], &[n], None).unwrap());
    tx.commit().unwrap();
    let snapshot = db.snapshot().unwrap();
    let long = || snapshot.state().tail.runs().iter().filter(|run| run.is_long());
    let is_ready = (0..60_000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(1));
        long().all(|run| run.is_ready())
    });
    assert!(is_ready && long().count() > 3);
}

#[test]
fn a_load_is_merged_seldom_and_left_as_one_segment() {
    let disk = Disk::holding(Vec::new());
    let mut options = Options::new().tail_limit(1000);
    options.tuning.lockstep = true;
    let (db, mut most_segments) = (Database::writing(disk.open(), &options).unwrap(), 0);
    for commit in 0..13u32 {
        let mut tx = db.begin_write().unwrap();
        (0..1000).for_each(|n| _ = tx.set_data_node(&format!("{commit}/{n}"), &[], b"", None));
        tx.commit().unwrap();
        most_segments = most_segments.max(db.snapshot().unwrap().state().segments.len());
    }
    drop(db);
    let closed = Database::following(disk.open()).unwrap().snapshot().unwrap();
    assert_eq!((most_segments >= 7, closed.state().segments.len()), (true, 1));
}

#[test]
fn a_closed_file_opens_without_a_sync_and_has_one_before_anything_is_acknowledged() {
    let disk = Disk::holding(Vec::new());
    let open = |durability| Database::writing(disk.open(), &Options::new().durability(durability));
    let set = |db: &Database, data: &[u8]| db.set_data_node("a", &[], data, None).unwrap();
    let calls = || std::mem::take(&mut disk.lock().calls);
    set(&open(Durability::Synced).unwrap(), b"old");
    calls();

    open(Durability::Synced).unwrap().close().unwrap();
    assert_eq!(calls(), []);

    let db = open(Durability::Synced).unwrap();
    set(&db, b"old");
    assert_eq!(calls(), [Call::Sync, Call::SyncName]);
    set(&db, b"old");
    assert_eq!(calls(), []);
    drop(db);

    set(&open(Durability::Synced).unwrap(), b"new");
    assert_eq!(calls()[..3], [Call::Write, Call::Sync, Call::SyncName]);

    open(Durability::Buffered).unwrap().sync().unwrap();
    assert_eq!(calls(), [Call::Sync, Call::SyncName]);
}

#[test]
fn the_first_commit_after_opening_does_not_vouch_for_a_receipt_that_was_never_synced() {
    let disk = Disk::holding(Vec::new());
    let open = || Database::writing(disk.open(), &Options::new()).unwrap();
    open().set_data_node("old", &[], b"", None).unwrap();
    let before_receipt = log::recovery::recover(&*disk.open(), None).unwrap().last.commit_end;
    let db = open();
    db.set_data_node("new", &[], b"", None).unwrap();
    assert_eq!(db.snapshot().unwrap().state().commit.synced, before_receipt);
}
