//! What is carried between two copies, and how each conflict is settled.

use ConflictKind::*;

use super::*;

/// Changes two copies, and checks a dry run and then a sync from either side, directly and by a server.
fn settles(change: fn(&Database, &Database), expected: &str, conflicts: &[ConflictKind]) {
    for (is_swapped, is_served) in [(false, false), (true, false), (false, true), (true, true)] {
        let first = seeded();
        let scratch = backup(&first);
        let second = open(&scratch);
        change(&first, &second);
        let (db, other) = if is_swapped { (&second, &first) } else { (&first, &second) };
        let served = is_served.then(|| serve(other));
        let peer = served.as_ref().map_or(other as &dyn Peer, |(_, client)| client);

        let commits = || [db, other].map(|it| it.last_commit().number);
        let before = commits();
        let rehearsed = SyncOptions::new().dry_run().sync(db, peer).unwrap();
        assert_eq!(commits(), before);
        let report = sync(db, peer);
        assert_eq!((names(db), flags(db)), (expected.to_owned(), flags(other)));
        assert_eq!(Vec::from_iter(report.conflicts.iter().map(|it| it.kind)), conflicts);
        assert_eq!(rehearsed, report);

        let before = commits();
        assert!(sync(db, peer).is_empty() && sync(other, db).is_empty());
        assert_eq!(commits(), before);
    }
}

#[test]
fn additions_flags_and_removals_go_both_ways() {
    settles(
        |one, two| {
            confirm(one, "b", false);
            set(one, "c", &[Link::specific("b", id(one, "b"))], &[7; 5000]);
            remove(two, "a");
            set(two, "d", &[Link::general("a")], b"");
        },
        "b c d",
        &[],
    );
}

#[test]
fn the_same_change_on_both_sides_is_no_conflict() {
    let change = |one: &Database, two: &Database| {
        for db in [one, two] {
            remove(db, "a");
            confirm(db, "b", false);
            set(db, "c", &[], b"");
        }
    };
    settles(change, "b c", &[]);
}

#[test]
fn a_removal_loses_to_a_new_specific_link() {
    let change = |one: &Database, two: &Database| {
        remove(one, "b");
        set(two, "c", &[Link::specific("b", id(two, "b"))], b"");
    };
    settles(change, "a b+ c", &[RemovedButLinked]);
}

#[test]
fn a_removal_loses_to_adding_the_node_anew_and_wins_over_a_flag() {
    let again = |one: &Database, two: &Database| {
        [one, two].into_iter().for_each(|db| remove(db, "a"));
        set(two, "a", &[], b"");
    };
    settles(again, "a b+", &[RemovedButAdded]);
    let flagged = |one: &Database, two: &Database| {
        remove(one, "a");
        confirm(two, "a", true);
    };
    settles(flagged, "b+", &[FlaggedButRemoved]);
}

#[test]
fn a_node_that_both_add_with_other_flags_is_confirmed() {
    let change = |one: &Database, two: &Database| {
        set(one, "c", &[], b"");
        two.set_data_node("c", &[], b"", Some(true)).unwrap();
    };
    settles(change, "a b+ c+", &[Flag]);
}

#[test]
fn two_new_versions_both_stay_and_relations_are_no_versions() {
    let change = |one: &Database, two: &Database| {
        for (db, text) in [(one, "one"), (two, "two")] {
            set(db, "a", &[], text.as_bytes());
            set(db, "knows", &[Link::general("a"), Link::general(text)], b"");
        }
    };
    settles(change, "a a a b+ knows knows", &[TwoVersions]);
}

#[test]
fn a_broken_unique_index_stops_the_sync_until_one_node_goes() {
    let (db, hub) = (Database::in_memory(), Database::in_memory());
    hub.create_index(IndexDefinition::key("mail", [".mail"]).unique()).unwrap();
    sync(&db, &hub);
    assert_eq!(db.indexes().unwrap()[0].definition, hub.indexes().unwrap()[0].definition);
    set(&db, "ada", &[], br#"{"mail":"x"}"#);
    set(&hub, "bob", &[], br#"{"mail":"x"}"#);
    let (_server, client) = serve(&hub);
    for (options, expected) in [
        (SyncOptions::new(), "in this copy ada@1 and the new node bob"),
        (SyncOptions::new().dry_run(), "in this copy ada@1 and the new node bob"),
        (SyncOptions::new().push_only(), "in the other copy bob@1 and the new node ada"),
    ] {
        let outcome = options.sync(&db, &client);
        assert_matches!(outcome, Err(Error::NotUnique { description, .. }) if description == expected);
    }
    assert_eq!([names(&db), names(&hub)], ["ada", "bob"]);
    remove(&db, "ada");
    sync(&db, &client);
    // A holder that is replaced is removed before its successor comes.
    db.replace_data_node("eve", &[], br#"{"mail":"x"}"#, None).unwrap();
    sync(&db, &client);
    assert_eq!([names(&db), names(&hub)], ["eve", "eve"]);
}

#[test]
fn following_tries_a_refused_index_again_only_once_a_node_may_have_gone() {
    let (db, hub) = (Database::in_memory(), seeded());
    hub.create_index(IndexDefinition::key("data", ["data"]).prefix("own").unique()).unwrap();
    ["own/1", "own/2"].into_iter().for_each(|name| _ = set(&db, name, &[], b"same"));
    let mut commits = Vec::new();
    SyncOptions::new().pull_only().follow(&db, &hub, |_, error| {
        commits.push(u64::from(db.last_commit().number));
        assert_eq!(matches!(error, Some(Error::NotUnique { .. })), commits.len() < 3);
        match commits.len() {
            1 => _ = set(&hub, "c", &[], b""),
            2 => remove(&db, "own/2"),
            _ => return std::ops::ControlFlow::Break(()),
        }
        std::ops::ControlFlow::Continue(())
    });
    assert_eq!(commits[1], commits[0] + 1, "the second round only pulls");
    assert_eq!((names(&db), db.indexes().unwrap().len()), ("a b+ c own/1".into(), 1));
}

#[test]
fn a_removal_in_the_middle_of_a_round_lets_a_refused_index_be_created() {
    let (db, hub) = (Database::in_memory(), seeded());
    hub.create_index(IndexDefinition::key("data", ["data"]).prefix("own").unique()).unwrap();
    ["own/1", "own/2"].into_iter().for_each(|name| _ = set(&db, name, &[], b"same"));
    // The second round's pull sets the removal off.
    db.add_listener(|own, _| {
        if own.find_latest("c").unwrap().is_some() {
            own.remove_nodes(NodeQuery::with_dwitlit_id("own/2")).unwrap();
        }
    });
    let mut rounds = 0;
    SyncOptions::new().pull_only().follow(&db, &hub, |_, _| {
        set(&hub, "c", &[], b"");
        rounds += 1;
        if rounds < 3 {
            std::ops::ControlFlow::Continue(())
        } else {
            std::ops::ControlFlow::Break(())
        }
    });
    assert_eq!(db.indexes().unwrap().len(), 1);
}

#[test]
fn damage_far_into_a_servers_answer_is_reported_as_that() {
    let scratch = Scratch::new();
    let hub = open(&scratch);
    (1..=8).for_each(|n| _ = set(&hub, "large", &[], &[n; 100_000]));
    drop(hub);
    let mut bytes = scratch.bytes();
    let last = bytes.windows(500).position(|window| window == [8; 500]).unwrap();
    bytes[last + 100] ^= 1;
    let scratch = Scratch::holding(&bytes);
    let (_server, client) = serve(&open(&scratch));
    let db = Database::in_memory();
    assert_matches!(SyncOptions::new().sync(&db, &client), Err(Error::Corrupt { .. }));
    assert_eq!(db.stats().nodes, 0);
    let mut changes = client.iterate_changes_since(0.into()).unwrap();
    assert!(changes.by_ref().take(7).all(|change| change.is_ok()));
    assert_matches!(changes.next(), Some(Err(Error::Corrupt { .. })));
}

#[test]
fn one_way_leaves_the_other_side_alone_and_a_reader_can_only_be_pulled_from() {
    let scratch = backup(&seeded());
    let (db, hub) = (Database::in_memory(), open(&scratch));
    let (_server, reader) = serve(&Database::open_read_only(&scratch).unwrap());
    sync(&db, &reader);
    remove(&db, "a");
    assert_matches!(SyncOptions::new().sync(&db, &reader), Err(Error::ReadOnly));
    set(&hub, "c", &[], b"");
    SyncOptions::new().pull_only().sync(&db, &hub).unwrap();
    assert_eq!([names(&db), names(&hub)], ["b+ c", "a b+ c"]);
    set(&hub, "d", &[], b"");
    SyncOptions::new().push_only().sync(&db, &hub).unwrap();
    assert_eq!([names(&db), names(&hub)], ["b+ c", "b+ c d"]);
}
