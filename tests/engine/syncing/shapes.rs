//! Copies that are new, unrelated, restored, long away, or joined other than by a hub.

use std::ops::ControlFlow;

use super::*;

#[test]
fn a_first_copy_keeps_its_internal_ids_and_large_values() {
    let (db, hub) = (Database::in_memory(), seeded());
    remove(&hub, "a");
    let large = set(&hub, "large", &[], &vec![3; 20 << 20]);
    let mut tx = hub.begin_write().unwrap();
    (0..10_000u32).fold(large, |last, n| {
        let links = [Link::specific(if n == 0 { "large" } else { "n" }, last)];
        tx.set_data_node("n", &links, &n.to_le_bytes(), None).unwrap().unwrap()
    });
    tx.commit().unwrap();
    assert_eq!(sync(&db, &serve(&hub).1).pulled.added, 10_002);
    assert!(all(db.load_nodes(NodeQuery::all())) == all(hub.load_nodes(NodeQuery::all())));
}

#[test]
fn a_first_copy_keeps_a_node_0_also_through_a_compaction() {
    let hub = Database::in_memory();
    let lines = r#"{"internal_id":0,"dwitlit_id":"a"}
{"internal_id":1,"dwitlit_id":"b"}"#;
    interchange::import_json_lines(&hub, std::io::Cursor::new(lines), |_| {}).unwrap();
    assert_eq!(id(&hub, "a"), NodeId::from(0));
    for is_pushed in [false, true] {
        let db = Database::in_memory();
        // A sync of two empty databases must not use the new one up.
        sync(&Database::in_memory(), &db);
        let _ = if is_pushed { sync(&hub, &db) } else { sync(&db, &hub) };
        db.compact_keeping(History::All).unwrap();
        assert_eq!(all(db.load_nodes(NodeQuery::all())), all(hub.load_nodes(NodeQuery::all())));
        assert!(db.check().unwrap().problems.is_empty());
    }
}

#[test]
fn a_pull_says_when_a_restored_hub_lacks_what_the_replica_has() {
    let (replica, hub) = (Database::in_memory(), seeded());
    let pull = |hub| SyncOptions::new().pull_only().sync(&replica, hub).unwrap();
    pull(&hub);
    let saved = backup(&hub);
    set(&hub, "lost", &[], b"");
    replica.create_index(IndexDefinition::key("own", ["id"])).unwrap();
    assert!(!pull(&hub).has_unpushed_changes && !pull(&hub).has_unpushed_changes);

    let restored = open(&saved);
    assert!(pull(&restored).has_unpushed_changes);
    set(&restored, "new", &[], b"");
    assert!(pull(&restored).has_unpushed_changes);
    assert_eq!([names(&replica), names(&restored)], ["a b+ lost new", "a b+ new"]);
    sync(&replica, &restored);
    assert!(!pull(&restored).has_unpushed_changes);
}

/// `docs/scaling.md` states this limit.
#[test]
fn a_removal_is_lost_once_both_copies_that_held_the_node_are_restored() {
    let (db, hub) = (Database::in_memory(), seeded());
    sync(&db, &hub);
    let before_x = backup(&hub);
    set(&hub, "x", &[], b"");
    sync(&db, &hub);
    let with_x = backup(&db);
    remove(&db, "x");
    sync(&db, &hub);
    let hub = open(&before_x);
    sync(&db, &hub);
    assert_eq!(sync(&open(&with_x), &hub).pushed.added, 1);
    assert_eq!(names(&hub), "a b+ x");
}

#[test]
fn two_replicas_of_one_hub_start_from_where_both_were_equal_to_it() {
    let hub = seeded();
    let scratch = backup(&hub);
    let (ahead, behind) = (Database::in_memory(), open(&scratch));
    let pull = |db, from| SyncOptions::new().pull_only().sync(db, from).unwrap();
    set(&hub, "c", &[], b"");
    pull(&behind, &hub);
    pull(&ahead, &hub);
    remove(&hub, "c");
    pull(&ahead, &hub);
    assert_eq!(pull(&behind, &ahead).conflicts, []);
    assert_eq!(names(&behind), "a b+");
}

#[test]
fn unrelated_databases_start_with_their_union() {
    let (db, hub) = (seeded(), seeded());
    remove(&db, "a");
    set(&db, "c", &[], b"");
    hub.compact().unwrap();
    assert!(sync(&db, &hub).were_unrelated);
    assert_eq!([names(&db), names(&hub)], ["a b+ c", "a b+ c"]);
    remove(&hub, "c");
    sync(&db, &hub);
    assert_eq!(names(&db), "a b+");
}

#[test]
fn a_copy_of_the_file_is_in_step_also_after_both_are_compacted() {
    let original = backup(&seeded());
    let db = original.open();
    let copy = Scratch::holding(&original.bytes());
    let other = copy.open();
    remove(&db, "a");
    confirm(&other, "b", false);
    for _ in 0..2 {
        [&db, &other].into_iter().for_each(|it| it.compact().unwrap());
    }
    sync(&db, &other);
    assert_eq!([names(&db), names(&other)], ["b", "b"]);
    assert!(db.check().unwrap().problems.is_empty());
}

#[test]
fn either_side_that_is_restored_from_a_backup_gets_its_later_changes_back() {
    for is_hub_restored in [false, true] {
        let (db, hub) = (Database::in_memory(), seeded());
        sync(&db, &hub);
        let (lost, other) = if is_hub_restored { (&hub, &db) } else { (&db, &hub) };
        let saved = backup(lost);
        remove(lost, "a");
        set(lost, "c", &[], b"");
        confirm(other, "b", false);
        sync(&db, &hub);
        let restored = open(&saved);
        set(&restored, "d", &[], b"");
        sync(&restored, other);
        assert_eq!([names(&restored), names(other)], ["b c d", "b c d"]);
    }
}

#[test]
fn a_copy_that_has_been_away_too_long_is_refused_until_a_union_is_asked_for() {
    let hub = seeded();
    let scratch = backup(&hub);
    let db = open(&scratch);
    remove(&hub, "a");
    (0..5000).for_each(|n| confirm(&hub, "b", n % 2 == 1));
    hub.compact().unwrap();
    set(&db, "c", &[], b"");
    assert_matches!(SyncOptions::new().sync(&db, &serve(&hub).1), Err(Error::OutOfStep));
    assert_eq!([names(&db), names(&hub)], ["a b+ c", "b+"]);
    SyncOptions::new().union().sync(&db, &hub).unwrap();
    remove(&db, "c");
    sync(&db, &hub);
    assert_eq!([names(&db), names(&hub)], ["a b+", "a b+"]);
}

#[test]
fn changes_pass_along_a_chain() {
    let copies = [seeded(), Database::in_memory(), Database::in_memory()];
    let pass = || [0, 1, 0].into_iter().for_each(|at| _ = sync(&copies[at + 1], &copies[at]));
    pass();
    remove(&copies[2], "a");
    confirm(&copies[0], "b", false);
    pass();
    assert_eq!(copies.each_ref().map(names), ["b"; 3]);
}

#[test]
fn copies_that_know_each_other_only_through_a_third_are_refused() {
    for history in [None, Some(History::None), Some(History::All)] {
        let (hub, [one, two, copy_of_one]) = (seeded(), [(); 3].map(|()| Database::in_memory()));
        // No compaction may give a copy a root of its own, whether before its first nodes or after.
        let compact = || history.map(|history| one.compact_keeping(history).unwrap());
        compact();
        SyncOptions::new().pull_only().sync(&one, &hub).unwrap();
        compact();
        sync(&copy_of_one, &one);
        remove(&hub, "a");
        sync(&two, &hub);
        for (db, other) in [(&one, &two), (&copy_of_one, &hub)] {
            assert_matches!(SyncOptions::new().sync(db, other), Err(Error::OutOfStep));
        }
    }
}

#[test]
fn a_ring_reports_a_removal_that_it_undoes() {
    let first = seeded();
    let scratches = [backup(&first), backup(&first)];
    let [second, third] = scratches.each_ref().map(open);
    set(&first, "c", &[], b"");
    sync(&second, &first);
    sync(&third, &second);
    remove(&third, "c");
    assert_eq!(sync(&first, &third).conflicts[0].kind, ConflictKind::RemovedButAdded);
    assert_eq!([&first, &second, &third].map(names), ["a b+ c"; 3]);
}

#[test]
fn copies_that_write_and_sync_at_once_lose_nothing() {
    let hub = Database::in_memory();
    let (_server, client) = serve(&hub);
    let copies = [(); 4].map(|()| Database::in_memory());
    std::thread::scope(|scope| {
        for (number, db) in copies.iter().enumerate() {
            let client = &client;
            scope.spawn(move || {
                for n in 0..20 {
                    set(db, &format!("n{number}-{n}"), &[], b"");
                    if n % 2 == 1 {
                        remove(db, &format!("n{number}-{}", n - 1));
                    }
                    sync(db, client);
                }
            });
        }
    });
    for db in &copies {
        sync(db, &client);
        assert_eq!((flags(db), db.stats().nodes), (flags(&hub), 40));
    }
}

#[test]
fn a_server_that_is_only_pulled_from_remembers_many_removals() {
    let (replica, hub) = (Database::in_memory(), seeded());
    (0..3000u32).for_each(|n| _ = set(&hub, "n", &[], &n.to_le_bytes()));
    let (_server, client) = serve(&hub);
    SyncOptions::new().pull_only().sync(&replica, &client).unwrap();
    hub.remove_nodes(NodeQuery::with_dwitlit_id("n")).unwrap();
    hub.compact().unwrap();
    assert_eq!(
        SyncOptions::new().pull_only().sync(&replica, &client).unwrap().pulled.removed,
        3000
    );
}

#[test]
fn a_flag_that_a_restored_copy_offers_again_is_reported() {
    let (db, hub) = (Database::in_memory(), seeded());
    sync(&db, &hub);
    confirm(&db, "a", true);
    confirm(&hub, "b", false);
    let saved = backup(&db);
    sync(&db, &hub);
    confirm(&db, "a", false);
    sync(&db, &hub);
    assert_eq!(sync(&open(&saved), &hub).conflicts[0].kind, ConflictKind::Flag);
}

#[test]
fn following_stops_at_a_stranger_in_the_hubs_place() {
    let (db, saved) = (Database::in_memory(), backup(&seeded()));
    let (hub, mut rounds) = (Database::open_read_only(&saved).unwrap(), 0);
    let error = SyncOptions::new().follow(&db, &hub, |_, error| {
        rounds += 1;
        if rounds == 2 {
            let stranger = Database::in_memory();
            set(&stranger, "stranger", &[], b"");
            saved.restore(backup(&stranger));
        }
        if error.is_some() || rounds > 4 {
            ControlFlow::Break(error)
        } else {
            ControlFlow::Continue(())
        }
    });
    assert_matches!(error, Some(Error::OutOfStep));
    assert_eq!(names(&db), "a b+");
}
