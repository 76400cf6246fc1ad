//! What a host such as a Python module needs: closing, and transactions that move between threads.

use dwitlit::*;

use crate::common::*;
use crate::sharing::shared;

fn on_both_kinds(test: impl Fn(&Scratch, Database)) {
    for options in [Options::new(), shared()] {
        let scratch = Scratch::new();
        test(&scratch, options.durability(Durability::Buffered).open(&scratch).unwrap());
    }
}

#[test]
fn closing_releases_the_file_and_ends_every_handle_but_no_snapshot() {
    on_both_kinds(|scratch, db| {
        let id = set(&db, "kept", &[], b"data");
        let (clone, snapshot, mut ids) =
            (db.clone(), db.snapshot().unwrap(), db.iterate_data_nodes());
        let node = db.get_data_node(id).unwrap().unwrap();
        db.close().unwrap();

        let errors = [
            clone.get_data_node(id).err(),
            clone.set_data_node("late", &[], b"", None).err(),
            clone.sync().err(),
            clone.refresh().err(),
            clone.compact().err(),
            clone.check().err(),
            clone.backup(scratch.folder.path().join("copy")).err(),
            clone.iterate_commits().next().unwrap().err(),
            ids.next().unwrap().err(),
        ];
        assert_eq!(errors.map(|error| error.unwrap().code().to_owned()), ["closed"; 9]);
        assert_eq!(clone.stats().nodes, 1);
        clone.close().unwrap();

        let again = scratch.open();
        again.remove_nodes(NodeQuery::all()).unwrap();
        again.compact().unwrap();
        assert_eq!(
            (node.data(), snapshot.get_data_node(id).unwrap()),
            (&b"data"[..], Some(node.clone()))
        );
    });
}

#[test]
fn an_iterator_outlives_a_database_that_was_only_dropped() {
    on_both_kinds(|_, db| {
        let id = set(&db, "kept", &[], b"");
        let ids = db.iterate_data_nodes();
        drop(db);
        assert_eq!(all(ids), [id]);
    });
}

#[test]
fn closing_cuts_off_an_open_transaction_and_wakes_those_that_wait_for_it() {
    on_both_kinds(|scratch, db| {
        set(&db, "kept", &[], b"");
        let mut tx = db.begin_write().unwrap();
        tx.set_data_node("large", &[], &[1; 1 << 20], None).unwrap();
        std::thread::scope(|scope| {
            let waiting = scope.spawn(|| db.set_data_node("late", &[], b"", None));
            std::thread::sleep(std::time::Duration::from_millis(20));
            db.close().unwrap();
            assert_matches!(waiting.join().unwrap(), Err(Error::Closed));
        });
        let again = scratch.open();
        assert_eq!(set(&again, "next", &[], &[2; 1 << 20]), 2.into());
        assert_matches!(tx.get_data_node(1.into()), Err(Error::Closed));
        assert_matches!(tx.commit(), Err(Error::Closed));
        assert_eq!((again.stats().nodes, again.check().unwrap().problems), (2, vec![]));
    });
}

#[test]
fn closing_beside_busy_threads_keeps_exactly_what_was_acknowledged() {
    on_both_kinds(|scratch, db| {
        let written = |name| {
            (0u64..)
                .take_while(|n| db.set_data_node(name, &[], &n.to_le_bytes(), None).is_ok())
                .count()
        };
        let acknowledged = std::thread::scope(|scope| {
            let threads = ["a", "b"].map(|name| scope.spawn(move || written(name)));
            scope.spawn(|| while db.compact().is_ok() {});
            while db.stats().nodes < 100 {}
            db.close().unwrap();
            threads.map(|thread| thread.join().unwrap())
        });
        let db = scratch.open();
        assert_eq!(
            ["a", "b"].map(|name| db.iterate_data_nodes_by_dwitlit_id(name).count()),
            acknowledged
        );
    });
}

#[test]
#[cfg(unix)]
fn closing_says_that_buffered_commits_were_lost() {
    on_both_kinds(|scratch, db| {
        set(&db, "lost", &[], b"");
        std::fs::remove_file(scratch).unwrap();
        assert_eq!(db.close().unwrap_err().code(), "needs_reopen");
    });
}

#[test]
fn a_read_only_handle_closes_too() {
    let scratch = Scratch::new();
    set(&scratch.open(), "kept", &[], b"");
    let follower = Database::open_read_only(&scratch).unwrap();
    follower.close().unwrap();
    assert_matches!(follower.refresh(), Err(Error::Closed));
    assert_matches!(follower.get_data_node(1.into()), Err(Error::Closed));
}

#[test]
fn a_transaction_belongs_to_the_thread_that_used_it_last() {
    on_both_kinds(|scratch, db| {
        let (mut tx, clone) = (db.begin_write().unwrap(), db.clone());
        drop(db);
        let moved = std::thread::spawn(move || {
            tx.set_data_node("moved", &[], b"", None).unwrap();
            assert_matches!(clone.begin_write(), Err(Error::TransactionOpen));
            tx
        });
        moved.join().unwrap().commit().unwrap();
        assert_eq!(scratch.open().stats().nodes, 1);
    });
}

#[test]
fn a_database_in_memory_takes_options() {
    let db = Options::new().tail_limit(2).shared(true).open_in_memory();
    db.create_index(IndexDefinition::key("data", ["data"])).unwrap();
    (0..20).for_each(|n| _ = set(&db, "n", &[], &[n]));
    assert!(db.indexes().unwrap()[0].bytes > 0);
}
