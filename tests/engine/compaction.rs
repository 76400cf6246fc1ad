//! Compaction of real files. The simulation covers crashes and full disks.

use std::fs;

use dwitlit::*;

use crate::common::*;

/// Enough nodes for trees, with every third removed and every fifth confirmed.
fn thinned_out(db: &Database) {
    let mut tx = db.begin_write().unwrap();
    for n in 1..=9000u64 {
        let name = format!("{}/{}", if n % 3 == 0 { "secret" } else { "kept" }, n % 900);
        let links = [Link::general(&name), Link::specific("kept/1", 1.into())];
        let data = format!("{name} {n} ").repeat(if n % 50 == 0 { 40 } else { 1 });
        tx.set_data_node(&name, &links[..if n % 700 == 0 { 2 } else { 1 }], data.as_bytes(), None)
            .unwrap();
    }
    (3..=9000)
        .step_by(3)
        .for_each(|n| assert_eq!(tx.remove_data_node(n.into()).unwrap(), Removal::Removed));
    (5..=9000).step_by(5).for_each(|n| _ = tx.update_confirmation_flag(n.into(), true).unwrap());
    tx.commit().unwrap();
}

#[test]
fn compaction_keeps_ids_flags_and_the_next_id_and_nothing_of_a_removed_nodes_content() {
    let scratch = Scratch::new();
    thinned_out(&Options::new().tail_limit(1000).open(&scratch).unwrap());
    let db = scratch.open();
    let (before, stats) = (contents(&db).unwrap(), db.stats());
    let removed_hash = all(db.iterate_changes_since(0.into()).unwrap())[149].node.hash();
    let holds =
        |needle: &[u8]| scratch.bytes().windows(needle.len()).any(|window| window == needle);
    assert!(
        holds(b"secret") && holds(removed_hash.as_bytes()) && stats.file_bytes == scratch.len()
    );
    db.compact().unwrap();
    drop(db);

    assert!(!holds(b"secret") && !holds(removed_hash.as_bytes()));
    let freed = (stats.file_bytes - scratch.len()) as f64;
    assert!(
        (0.8..1.2).contains(&(stats.reclaimable_bytes as f64 / freed)),
        "{stats:?} freed {freed}"
    );
    let db = scratch.open();
    assert!(db.stats().reclaimable_bytes < scratch.len() / 50);
    assert!(contents(&db).unwrap() == before);
    assert_eq!((set(&db, "next", &[], b""), db.check().unwrap().problems), (9001.into(), vec![]));
}

#[test]
fn snapshots_nodes_and_followers_outlive_a_compaction() {
    let scratch = Scratch::new();
    let db = scratch.open();
    let id = set(&db, "a", &[], b"soon gone");
    let (snapshot, node) = (db.snapshot().unwrap(), db.get_data_node(id).unwrap().unwrap());
    let follower = Database::open_read_only(&scratch).unwrap();
    assert_eq!(db.remove_data_node(id).unwrap(), Removal::Removed);
    db.compact().unwrap();
    let next = set(&db, "b", &[], b"");

    assert_eq!(snapshot.get_data_node(id).unwrap().as_ref(), Some(&node));
    assert_eq!((node.data(), all(follower.iterate_data_nodes())), (&b"soon gone"[..], vec![id]));
    follower.refresh().unwrap();
    assert_eq!(all(follower.iterate_data_nodes()), [next]);
    assert_matches!(Database::open(&scratch), Err(Error::Locked { .. }));
}

#[test]
#[cfg(unix)]
fn compaction_follows_a_symlink_and_keeps_the_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (real, link) = (Scratch::new(), Scratch::new());
    set(&real.open(), "a", &[], b"");
    fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&real, &link).unwrap();
    let db = link.open();
    db.compact().unwrap();
    set(&db, "b", &[], b"");
    drop(db);

    assert!(link.path.is_symlink());
    assert_eq!(real.path.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!((real.open().stats().nodes, real.files(), link.files()), (2, 1, 1));
}

#[test]
fn whoever_opens_during_a_compaction_finds_the_database_and_can_follow_it() {
    let scratch = Scratch::new();
    let db = scratch.open();
    set(&db, "kept", &[], b"");
    std::thread::scope(|scope| {
        let compactor = scope.spawn(|| (0..100).for_each(|_| db.compact().unwrap()));
        while !compactor.is_finished() {
            let follower = Database::open_read_only(&scratch).unwrap();
            assert_matches!(Options::new().create(false).open(&scratch), Err(Error::Locked { .. }));
            follower.refresh().unwrap();
            assert_eq!(follower.stats().nodes, 1);
        }
    });
}

#[test]
fn compaction_does_not_replace_a_file_that_has_taken_the_name() {
    let scratch = Scratch::new();
    let db = scratch.open();
    fs::rename(&scratch, scratch.path.with_extension("moved")).unwrap();
    fs::write(&scratch, b"someone else's").unwrap();
    assert!(db.compact().is_err() && scratch.bytes() == b"someone else's");
}

#[test]
fn a_compaction_that_meets_damage_changes_nothing() {
    let scratch = Scratch::new();
    set(&scratch.open(), "a", &[], &[7; 5000]);
    let mut bytes = scratch.bytes();
    bytes[2500] ^= 1;
    let damaged = Scratch::holding(&bytes);
    assert_matches!(damaged.open().compact(), Err(Error::Corrupt { .. }));
    assert!(damaged.bytes() == bytes && damaged.files() == 1);
}

#[test]
fn compaction_keeps_the_history_that_it_is_asked_to() {
    on_each_database(|db| {
        let secret = set(db, "secret", &[], &[1; 400]);
        assert_eq!(db.remove_data_node(secret).unwrap(), Removal::Removed);
        let draft = set(db, "draft", &[], &[2; 400]);
        db.update_confirmation_flag(set(db, "final", &[], &[2; 400]), true).unwrap();
        assert_eq!(db.remove_data_node(draft).unwrap(), Removal::Removed);
        let changes = |since: u64| db.iterate_changes_since(since.into()).map(all);
        let (commits, whole) = (all(db.iterate_commits()), changes(0).unwrap());

        db.compact_keeping(History::All).unwrap();
        assert_eq!(
            (all(db.iterate_commits()), changes(0).unwrap()),
            (commits.clone(), whole.clone())
        );
        for history in [History::Since(3.into()), History::All] {
            let report = db.compact_keeping(history).unwrap();
            assert_eq!(report.bytes_after, db.stats().file_bytes);
            assert_eq!(
                (&all(db.iterate_commits())[..], &changes(3).unwrap()[..]),
                (&commits[..4], &whole[3..])
            );
            assert_matches!(changes(2), Err(Error::NoSuchCommit { .. }));
        }
        for gone in [2, 7] {
            assert_matches!(
                db.compact_keeping(History::Since(gone.into())),
                Err(Error::NoSuchCommit { .. })
            );
        }
        assert_eq!(db.check().unwrap().problems, []);
    });
}

#[test]
fn a_large_old_file_stays_whole_for_whoever_still_reads_it() {
    let (scratch, value) = (Scratch::new(), vec![1; 257 << 20]);
    let db = scratch.open();
    let id = set(&db, "large", &[], &value);
    let node = db.get_data_node(id).unwrap().unwrap();
    db.compact().unwrap();
    assert!(node.data() == value);

    let follower = Database::open_read_only(&scratch).unwrap();
    assert_eq!(db.remove_data_node(id).unwrap(), Removal::Removed);
    db.compact().unwrap();
    assert!(follower.get_data_node(id).unwrap().unwrap().data() == value);
}

#[test]
fn nothing_counts_as_reclaimable_after_a_compaction() {
    for count in [3, 30_000u32] {
        let db = Database::in_memory();
        (0..count).for_each(|n| _ = set(&db, "n", &[], &n.to_le_bytes()));
        assert_eq!(db.remove_data_node(1.into()).unwrap(), Removal::Removed);
        db.compact().unwrap();
        assert_eq!(db.stats().reclaimable_bytes, 0);
        set(&db, "later", &[], b"");
        assert!(db.stats().reclaimable_bytes < 1000, "{:?}", db.stats());
    }
}

#[test]
#[cfg(windows)]
fn a_file_that_a_killed_compaction_had_set_aside_is_the_database() {
    let scratch = Scratch::new();
    let id = set(&scratch.open(), "a", &[], b"");
    let aside = format!(".dwitlit-aside-{}", &blake3::hash(b"test.dwdb").to_hex()[..16]);
    let follower = Database::open_read_only(&scratch).unwrap();
    for (name, is_taken_by_an_empty_file) in
        [("test.dwdb", false), ("test.dwdb", true), ("TEST.dwdb", false)]
    {
        let path = scratch.folder.path().join(name);
        fs::rename(&scratch, scratch.folder.path().join(&aside)).unwrap();
        if is_taken_by_an_empty_file {
            fs::write(&scratch, "").unwrap();
        }
        follower.refresh().unwrap();
        assert_eq!(Database::open_read_only(&path).unwrap().stats().nodes, 1);
        assert_eq!(all(Database::open(&path).unwrap().iterate_data_nodes()), [id]);
        assert!(scratch.path.exists() && scratch.files() == 1);
    }
}
