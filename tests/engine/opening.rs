//! Opening, refusing, locking, following and copying files.

use std::fs;
use std::time::Duration;

use dwitlit::*;

use crate::common::*;

#[test]
fn a_missing_or_empty_file_becomes_a_database_and_nothing_lies_beside_it() {
    for scratch in [Scratch::new(), Scratch::holding(b"")] {
        let id = set(&scratch.open(), "a", &[], b"");
        assert_eq!((all(scratch.open().iterate_data_nodes()), scratch.files()), (vec![id], 1));
    }
}

#[test]
fn a_missing_file_is_not_created_by_a_reader_or_against_the_options() {
    let scratch = Scratch::new();
    for result in [Database::open_read_only(&scratch), Options::new().create(false).open(&scratch)]
    {
        assert!(result.unwrap_err().to_string().contains("test.dwdb"));
    }
    assert_eq!(scratch.files(), 0);
}

/// Opens the bytes both ways, and gives the message that both must fail with.
fn refusal(bytes: &[u8]) -> Error {
    let scratch = Scratch::holding(bytes);
    let (reading, writing) =
        (Database::open_read_only(&scratch).unwrap_err(), Database::open(&scratch).unwrap_err());
    assert_eq!(reading.to_string(), writing.to_string());
    assert!(scratch.bytes() == bytes);
    writing
}

#[test]
fn another_kind_of_file_is_refused_by_name_and_left_untouched() {
    for bytes in [&b"x"[..], b"SQLite format 3\0", &[0; 4096], &b"some text\n".repeat(1000)] {
        assert!(refusal(bytes).to_string().ends_with("test.dwdb\" is not a dwitlit database"));
    }
    for path in
        [Scratch::new().folder.path()].into_iter().chain(cfg!(unix).then_some("/dev/null".as_ref()))
    {
        assert_matches!(Database::open(path), Err(Error::NotADatabase { .. }));
    }
}

#[test]
fn a_newer_version_or_required_feature_is_refused_and_an_optional_one_is_not() {
    let scratch = Scratch::new();
    set(&scratch.open(), "a", &[], b"");
    let with_header_byte = |at: usize| {
        let mut bytes = scratch.bytes();
        bytes[at] = 6;
        let checksum = crc32fast::hash(&bytes[..60]);
        bytes[60..64].copy_from_slice(&checksum.to_le_bytes());
        bytes
    };
    assert!(refusal(&with_header_byte(12)).to_string().ends_with("it uses format version 6"));
    assert!(refusal(&with_header_byte(16)).to_string().ends_with("it uses required features 0x6"));
    assert_eq!(Scratch::holding(&with_header_byte(24)).open().stats().nodes, 1);
}

#[test]
fn committed_bytes_never_change_and_a_visit_adds_none() {
    let (scratch, mut before) = (Scratch::new(), Vec::new());
    for n in 0..40 {
        let db = Options::new().tail_limit(4).open(&scratch).unwrap();
        db.update_confirmation_flag(set(&db, "a", &[], &[n]), true).unwrap();
        drop(db);
        let after = scratch.bytes();
        set(&scratch.open(), "a", &[], &[n]);
        assert!(after.starts_with(&before) && scratch.bytes() == after);
        before = after;
    }
}

#[test]
fn small_commits_take_little_room() {
    let scratch = Scratch::new();
    for n in 0..1000u32 {
        let before = scratch.path.metadata().map_or(0, |metadata| metadata.len());
        set(&scratch.open(), "visit", &[], &n.to_le_bytes());
        assert!(scratch.len() - before < 300);
    }
    let size_with = |per_commit: u32| {
        let db = Database::in_memory();
        for first in (0..20_000).step_by(per_commit as usize) {
            let mut tx = db.begin_write().unwrap();
            (first..first + per_commit)
                .for_each(|n| _ = tx.set_data_node("a", &[], &n.to_le_bytes(), None));
            tx.commit().unwrap();
        }
        db.stats().file_bytes
    };
    assert!(size_with(1) <= size_with(20_000) + 20_000 * 50);
}

#[test]
fn a_second_writer_is_refused_or_waits_as_long_as_it_is_told() {
    let scratch = Scratch::new();
    let first = scratch.open();
    let patient =
        |millis| Options::new().lock_timeout(Duration::from_millis(millis)).open(&scratch);
    assert_matches!(Database::open(&scratch), Err(Error::Locked { .. }));
    assert_matches!(patient(20), Err(Error::Locked { .. }));
    std::thread::scope(|scope| {
        let second = scope.spawn(|| patient(60_000).unwrap().stats().nodes);
        // The waiting writer must end up in the compacted file, not in the one it first opened.
        first.compact().unwrap();
        set(&first, "a", &[], b"");
        drop(first);
        assert_eq!(second.join().unwrap(), 1);
    });
}

#[test]
fn a_read_only_handle_refuses_writes_and_moves_only_on_refresh() {
    let scratch = Scratch::holding(b"");
    let reader = Database::open_read_only(&scratch).unwrap();
    assert_matches!(reader.set_data_node("a", &[], b"", None), Err(Error::ReadOnly));
    assert_matches!(reader.compact(), Err(Error::ReadOnly));
    assert_eq!(scratch.len(), 0);

    let writer = scratch.open();
    let id = set(&writer, "a", &[], b"");
    let mut nodes = reader.iterate_data_nodes();
    assert_eq!(reader.stats().nodes, 0);
    reader.refresh().unwrap();
    assert_matches!(nodes.next(), Some(Err(Error::Modified)));
    assert_eq!(all(reader.iterate_data_nodes()), [id]);
}

#[test]
fn a_reader_leaves_a_torn_read_only_file_as_it_is() {
    let scratch = Scratch::new();
    set(&scratch.open(), "a", &[], b"");
    let torn = Scratch::holding(&[scratch.bytes(), b"half a commit".to_vec()].concat());
    let mut permissions = torn.path.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&torn, permissions).unwrap();
    assert_eq!(Database::open_read_only(&torn).unwrap().stats().nodes, 1);
    assert_eq!(torn.len(), scratch.len() + 13);
}

#[test]
fn a_backup_has_the_commits_and_history_and_overwrites_nothing() {
    on_each_database(|db| {
        (0..9).for_each(|n| _ = set(db, "a", &[Link::general("a")], &[n]));
        let mut tx = db.begin_write().unwrap();
        tx.set_data_node("uncommitted", &[], &vec![1; 1 << 20], None).unwrap();
        let (copy, taken) = (Scratch::new(), Scratch::holding(b"precious"));
        db.backup(&copy).unwrap();
        assert!(db.backup(&taken).is_err() && taken.bytes() == b"precious");

        let copy = copy.open();
        assert_eq!(contents(&copy).unwrap(), contents(db).unwrap());
        assert_eq!(all(copy.iterate_commits()), all(db.iterate_commits()));
        assert_eq!(copy.check().unwrap().problems, []);
    });
}

/// The first few hundred go down the tree, and the later ones through its directory.
#[test]
fn the_first_look_ups_in_a_large_file_find_what_later_ones_do() {
    let (scratch, name) = (Scratch::new(), |n: u64| format!("name/{n}"));
    let mut tx = scratch.open().begin_write().unwrap();
    for n in 1..=50_000 {
        tx.set_data_node(&name(2 * n), &[], b"", None).unwrap();
    }
    tx.commit().unwrap();
    let db = scratch.open();
    for n in (1..100_000).step_by(97) {
        let expected = (n % 2 == 0).then(|| NodeId::from(n / 2));
        assert_eq!(all(db.iterate_data_nodes_by_dwitlit_id(&name(n))), expected.as_slice());
    }
}
