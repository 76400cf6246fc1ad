//! Handles that outlive their file, their file's name, or the process that opened them.

use std::fs;

use dwitlit::*;

use crate::common::*;

fn deleted(scratch: &Scratch) {
    fs::remove_file(scratch).unwrap();
}

fn renamed_over(scratch: &Scratch) {
    let other = scratch.path.with_extension("other");
    fs::write(&other, b"").unwrap();
    fs::rename(other, scratch).unwrap();
}

fn moved_aside_for_another(scratch: &Scratch) {
    fs::rename(scratch, scratch.path.with_extension("old")).unwrap();
    fs::write(scratch, b"").unwrap();
}

#[test]
fn a_sync_fails_once_the_file_has_lost_its_name_unless_it_is_scratch() {
    // Wine lets nothing be renamed over an open file, and hides its deletion until it is closed.
    let ways = [moved_aside_for_another, deleted, renamed_over];
    for lose_name in &ways[..if cfg!(windows) { 1 } else { 3 }] {
        let scratch = Scratch::new();
        let db = scratch.open();
        let kept = set(&db, "kept", &[], b"");
        lose_name(&scratch);
        assert_matches!(db.set_data_node("lost", &[], b"", None), Err(Error::Replaced { .. }));
        assert_matches!(db.set_data_node("lost", &[], b"", None), Err(Error::NeedsReopen { .. }));
        assert_eq!(all(db.iterate_data_nodes()), [kept]);

        let scratch = Scratch::new();
        let db = Options::new().durability(Durability::Buffered).open(&scratch).unwrap();
        lose_name(&scratch);
        set(&db, "lost", &[], b"");
        assert_matches!(db.sync(), Err(Error::Replaced { .. }));

        let scratch = Scratch::new();
        let db = Options::new().scratch(true).open(&scratch).unwrap();
        lose_name(&scratch);
        assert_eq!(set(&db, "fleeting", &[], b""), 1.into());
    }
}

#[test]
#[cfg(unix)]
fn a_file_whose_folder_has_moved_since_it_was_opened_takes_its_first_write() {
    let parent = tempfile::tempdir().unwrap();
    let [before, after] = ["before", "after"].map(|name| parent.path().join(name));
    fs::create_dir(&before).unwrap();
    let old = set(&Database::open(before.join("db")).unwrap(), "old", &[], b"");
    let db = Database::open(before.join("db")).unwrap();
    fs::rename(&before, &after).unwrap();
    let new = set(&db, "new", &[], b"");
    let reader = Database::open_read_only(after.join("db")).unwrap();
    assert_eq!(all(reader.iterate_data_nodes()), [old, new]);
}

#[test]
fn a_file_that_was_only_moved_takes_writes() {
    let (scratch, moved) = (Scratch::new(), Scratch::new());
    let db = scratch.open();
    fs::rename(&scratch, &moved).unwrap();
    let id = set(&db, "a", &[], b"");
    assert_eq!(all(Database::open_read_only(&moved).unwrap().iterate_data_nodes()), [id]);
}

#[test]
fn a_follower_of_a_file_that_was_cut_or_overwritten_fails_until_another_has_the_name() {
    let other = Scratch::new();
    set(&other.open(), "other", &[], &[2; 90_000]);
    for tampered in [Vec::new(), other.bytes()] {
        let scratch = Scratch::new();
        let id = set(&scratch.open(), "a", &[], &[1; 50_000]);
        let (sound, follower) = (scratch.bytes(), Database::open_read_only(&scratch).unwrap());
        let mut nodes = follower.iterate_data_nodes();
        fs::write(&scratch, tampered).unwrap();
        for _ in 0..2 {
            assert_matches!(follower.refresh(), Err(Error::Corrupt { .. }));
            assert_matches!(follower.get_data_node(id), Err(Error::Corrupt { .. }));
            assert_matches!(follower.iterate_data_nodes().next(), Some(Err(Error::Corrupt { .. })));
            assert_matches!(follower.snapshot(), Err(Error::Corrupt { .. }));
            fs::write(&scratch, &sound).unwrap();
        }
        assert_matches!(nodes.next(), Some(Err(Error::Modified)));

        scratch.restore(Scratch::holding(&sound));
        follower.refresh().unwrap();
        assert_eq!(follower.get_data_node(id).unwrap().unwrap().data(), [1; 50_000]);
    }
}
