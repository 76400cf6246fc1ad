//! Several writers of one file. Handles in one process lock each other out just as processes do.

mod indexing;
mod model;
mod processes;

use std::sync::mpsc::channel;
use std::time::Duration;

use dwitlit::*;

use crate::common::*;

pub fn shared() -> Options {
    Options::new().shared(true)
}

fn pair(scratch: &Scratch, options: Options) -> [Database; 2] {
    [(); 2].map(|()| options.open(scratch).unwrap())
}

#[test]
fn ids_uniqueness_and_links_hold_across_writers() {
    let scratch = Scratch::new();
    let [a, b] = pair(&scratch, shared());
    let star = set(&a, "star", &[], b"");
    assert_eq!(set(&b, "star", &[], b""), star);
    let planet = set(&b, "planet", &[Link::specific("star", star)], b"");
    assert_eq!([star, planet], [1, 2].map(NodeId::from));
    assert_eq!(a.remove_data_node(star).unwrap(), Removal::Referenced);
    assert_eq!(a.remove_data_node(planet).unwrap(), Removal::Removed);
    assert_eq!(
        b.set_data_node("moon", &[Link::specific("planet", planet)], b"", None).unwrap(),
        None
    );
    assert_eq!(scratch.files(), 1);
}

#[test]
fn a_unique_key_that_takes_the_place_of_a_rolled_back_node_is_held() {
    let scratch = Scratch::new();
    let [a, b] = pair(&scratch, shared());
    b.create_index(IndexDefinition::key("one", ["data"]).unique()).unwrap();
    let mut tx = a.begin_write().unwrap();
    tx.set_data_node("dropped", &[], b"x", None).unwrap();
    drop(tx);
    set(&b, "first", &[], b"key");
    assert_matches!(a.set_data_node("second", &[], b"key", None), Err(Error::NotUnique { .. }));
}

#[test]
fn listeners_hear_of_every_commit_once_and_in_order_also_across_a_compaction() {
    let scratch = Scratch::new();
    let [a, b] = pair(&scratch, shared());
    set(&b, "before", &[], b"");
    let (sender, heard) = channel();
    a.add_listener(move |_, commit| sender.send(u64::from(commit.number)).unwrap());
    let mut nodes = a.iterate_data_nodes();
    (2..5).for_each(|n| _ = set(&b, "n", &[], &[n]));
    assert_eq!((a.stats().nodes, Vec::from_iter(heard.try_iter())), (4, vec![2, 3, 4]));
    assert_matches!(nodes.next(), Some(Err(Error::Modified)));

    set(&b, "n", &[], &[5]);
    b.compact().unwrap();
    set(&b, "n", &[], &[6]);
    set(&a, "n", &[], &[7]);
    set(&b, "n", &[], &[8]);
    a.refresh().unwrap();
    assert_eq!(Vec::from_iter(heard.try_iter()), [5, 6, 7, 8]);
}

#[test]
fn a_long_transaction_gives_other_writers_a_timeout_and_holds_up_no_read_or_opening() {
    let scratch = Scratch::new();
    let impatient = shared().lock_timeout(Duration::from_millis(30));
    let [a, b] = pair(&scratch, impatient.clone());
    set(&a, "first", &[], b"");
    let mut tx = a.begin_write().unwrap();
    tx.set_data_node("large", &[], &vec![7; 2 << 20], None).unwrap();
    assert_matches!(b.set_data_node("late", &[], b"", None), Err(Error::Locked { .. }));
    assert_matches!(Database::open(&scratch), Err(Error::Locked { .. }));
    let c = impatient.open(&scratch).unwrap();
    assert_eq!((b.stats().nodes, c.stats().nodes, c.unfinished()), (1, 1, None));
    drop(tx);
    assert_eq!(set(&b, "late", &[], b""), 2.into());
    assert_eq!(c.check().unwrap().problems, []);
}

#[test]
fn an_exclusive_writer_keeps_shared_ones_from_writing_until_it_closes() {
    let scratch = Scratch::new();
    let shared = shared().lock_timeout(Duration::ZERO).open(&scratch).unwrap();
    let exclusive = scratch.open();
    let id = set(&exclusive, "own", &[], b"");
    exclusive.compact().unwrap();
    assert!(shared.get_data_node(id).unwrap().is_some());
    assert_matches!(shared.update_confirmation_flag(id, true), Err(Error::Locked { .. }));
    exclusive.close().unwrap();
    assert!(shared.update_confirmation_flag(id, true).unwrap());
}

/// Each writer asks again the moment that it has let go.
#[test]
#[cfg(any(target_os = "linux", windows))]
fn busy_writers_take_turns() {
    let scratch = Scratch::new();
    let handles = ["a", "b", "c"]
        .map(|name| (name, shared().durability(Durability::Buffered).open(&scratch).unwrap()));
    std::thread::scope(|scope| {
        for (name, db) in &handles {
            scope.spawn(move || {
                while db.stats().nodes < 60 {
                    let mut tx = db.begin_write().unwrap();
                    tx.set_data_node(name, &[], &tx.stats().nodes.to_le_bytes(), None).unwrap();
                    std::thread::sleep(Duration::from_millis(4));
                    tx.commit().unwrap();
                }
            });
        }
    });
    let turns = handles.map(|(name, db)| db.iterate_data_nodes_by_dwitlit_id(name).count());
    assert!(turns.iter().all(|&turns| turns >= 10), "{turns:?}");
}

#[test]
fn a_file_that_has_been_restored_from_an_older_backup_is_refused_and_left_alone() {
    let (scratch, backup) = (Scratch::new(), Scratch::new());
    let db = shared().open(&scratch).unwrap();
    set(&db, "kept", &[], b"");
    db.backup(&backup).unwrap();
    set(&db, "lost", &[], b"");
    scratch.restore(backup);
    let restored = scratch.bytes();
    assert_matches!(db.snapshot(), Err(Error::Replaced { .. }));
    assert_matches!(db.set_data_node("more", &[], b"", None), Err(Error::Replaced { .. }));
    assert_matches!(db.close(), Err(Error::Replaced { .. }));
    assert!(scratch.bytes() == restored);
}

#[test]
#[cfg(unix)]
fn a_file_that_was_cut_short_or_deleted_gives_errors() {
    let scratch = Scratch::new();
    let db = shared().open(&scratch).unwrap();
    let id = set(&db, "large", &[], &[1; 100_000]);
    std::fs::File::options().write(true).open(&scratch).unwrap().set_len(100).unwrap();
    assert_matches!(db.get_data_node(id), Err(Error::Corrupt { .. }));
    assert_matches!(db.set_data_node("more", &[], b"", None), Err(Error::Corrupt { .. }));

    let scratch = Scratch::new();
    let db = shared().open(&scratch).unwrap();
    std::fs::remove_file(&scratch).unwrap();
    assert_matches!(db.set_data_node("lost", &[], b"", None), Err(Error::Replaced { .. }));
}

#[test]
fn files_of_earlier_versions_are_shared_too_and_reading_leaves_them_as_they_are() {
    for version in [1, 2] {
        let path = format!("{}/tests/golden/version-{version}.dwdb", env!("CARGO_MANIFEST_DIR"));
        let bytes = std::fs::read(path).unwrap();
        let scratch = Scratch::holding(&bytes);
        let nodes = shared().open(&scratch).unwrap().stats().nodes;
        assert!(scratch.bytes() == bytes);
        let [a, b] = pair(&scratch, shared());
        set(&a, "new/a", &[], b"");
        set(&b, "new/b", &[], b"");
        assert_eq!((a.stats().nodes, a.check().unwrap().problems), (nodes + 2, vec![]));
    }
}
