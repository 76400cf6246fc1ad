//! Flipped bits, cut files, and getting the nodes out again.

use std::fs::OpenOptions;
use std::io::{Seek, SeekFrom, Write};
use std::ops::Range;

use dwitlit::*;

use crate::common::*;
use crate::golden;

/// The length of the record that follows a synced commit.
const RECEIPT: u64 = 17;

#[test]
fn any_flipped_bit_gives_the_right_answers_or_corrupt() {
    flip_each_byte(golden::VERSION_1);
    flip_each_byte(golden::VERSION_2);
    flip_each_byte(golden::VERSION_3);
}

/// The bytes that the gap records in a file name.
fn gaps(scratch: &Scratch) -> Vec<Range<usize>> {
    let gap = |piece: Piece| {
        let text = piece.to_string();
        let (len, rest) = text.split_once(" gap: ")?.1.split_once(" bytes from offset ")?;
        let start: usize = rest.split_once(',')?.0.parse().ok()?;
        Some(start..start + len.parse::<usize>().ok()?)
    };
    inspect(scratch).unwrap().filter_map(gap).collect()
}

fn flip_each_byte(sound: &[u8]) {
    let scratch = Scratch::holding(sound);
    let gaps = gaps(&scratch);
    let answers = |db: &Database| {
        let walk = db.reach(Walk::starting_at("earth").via("*").both_ways());
        let places = walk.collect::<Result<Vec<_>>>()?;
        Ok((contents(db)?, places, db.last_commit(), db.stats().next_id))
    };
    let expected = answers(&Database::open_read_only(&scratch).unwrap()).unwrap();
    let mut file = OpenOptions::new().write(true).open(&scratch).unwrap();
    let mut put = |byte, at| {
        file.seek(SeekFrom::Start(at as u64)).and_then(|_| file.write_all(&[byte])).unwrap()
    };
    // A bit of every byte in use, and of some of the padding and the gaps.
    let in_gap = |at: usize| gaps.iter().any(|gap| gap.contains(&at));
    let chosen = |&(at, &byte): &(usize, &u8)| {
        if in_gap(at) { at % 997 == 0 } else { byte != 0 || at < 64 || at % 61 == 0 }
    };
    // The usual run takes every third of those, which still meets every field of some record.
    let step = if std::env::var_os("DWITLIT_SEEDS").is_some() { 1 } else { 3 };
    let step = if cfg!(windows) { step * 7 } else { step };
    for (at, &byte) in sound.iter().enumerate().filter(chosen).step_by(step) {
        put(byte ^ 1 << (at % 8), at);
        let outcome = Database::open_read_only(&scratch).and_then(|db| {
            let is_unused = in_gap(at) || db.stats().file_bytes <= at as u64;
            assert_eq!(db.check()?.problems.is_empty(), is_unused, "check on byte {at}");
            answers(&db)
        });
        match outcome {
            Ok(found) => assert!(found == expected, "byte {at} changes an answer"),
            Err(Error::Corrupt { path, offset, .. }) => {
                assert_eq!(path.file_name(), scratch.path.file_name());
                assert!(offset.abs_diff(at as u64) <= 5500, "{at} at {offset}")
            }
            Err(error) => panic!("byte {at}: {error}"),
        }
        put(byte, at);
    }
}

#[test]
fn a_writer_leaves_a_corrupt_file_untouched() {
    let scratch = Scratch::new();
    set(&scratch.open(), "a", &[], b"the last commit");
    for at in 0..scratch.bytes().len() - RECEIPT as usize {
        let mut bytes = scratch.bytes();
        bytes[at] ^= 4;
        let damaged = Scratch::holding(&bytes);
        assert_matches!(Database::open(&damaged), Err(Error::Corrupt { .. }));
        assert!(damaged.bytes() == bytes);
    }
}

/// Cuts `bytes` everywhere after its first commit. `sizes` holds where each commit ends.
fn assert_every_cut_opens_at_its_commit(bytes: &[u8], sizes: &[u64], step: usize) {
    // Wine takes milliseconds to open a file.
    let step = if cfg!(windows) { step.max(11) } else { step };
    let scratch = Scratch::holding(bytes);
    let file = OpenOptions::new().write(true).open(&scratch).unwrap();
    for len in (sizes[0]..=bytes.len() as u64).rev() {
        if !(len as usize).is_multiple_of(step)
            && !sizes.contains(&len)
            && !sizes.contains(&(len + 1))
        {
            continue;
        }
        file.set_len(len).unwrap();
        let expected = sizes.partition_point(|&size| size <= len) as u64 - 1;
        let db = Database::open_read_only(&scratch).unwrap();
        assert_eq!(
            (db.last_commit().number, db.stats().nodes),
            (expected.into(), expected),
            "cut at {len}"
        );
        assert_eq!(contents(&db).unwrap().len() as u64, expected);
    }
}

#[test]
fn a_file_cut_anywhere_opens_at_a_commit() {
    for (tail_limit, step) in [(1000, 1), (2, 97)] {
        let scratch = Scratch::new();
        let (db, mut sizes) =
            (Options::new().tail_limit(tail_limit).open(&scratch).unwrap(), vec![scratch.len()]);
        for n in 0..12 {
            set(&db, "a", &[Link::general("a")], &vec![n; usize::from(n) * 40]);
            sizes.push(scratch.len() - RECEIPT);
        }
        drop(db);
        assert_every_cut_opens_at_its_commit(&scratch.bytes(), &sizes, step);
    }
}

#[test]
fn a_copy_of_the_file_held_as_data_fools_neither_recovery_nor_salvage() {
    let scratch = Scratch::new();
    let (db, mut sizes) = (scratch.open(), vec![scratch.len()]);
    for _ in 0..5 {
        set(&db, "copy", &[], &scratch.bytes());
        sizes.push(scratch.len() - RECEIPT);
    }
    drop(db);
    assert_every_cut_opens_at_its_commit(&scratch.bytes(), &sizes, 1);

    let mut bytes = scratch.bytes();
    bytes[(sizes[4] + RECEIPT) as usize + 1] ^= 1;
    let report = salvage(Scratch::holding(&bytes), Scratch::new()).unwrap();
    assert_eq!((report.nodes, report.lost), (4, vec![5.into()..=5.into()]));
}

#[test]
fn a_writer_steps_over_a_torn_commit_and_carries_on() {
    let scratch = Scratch::new();
    let db = Options::new().durability(Durability::Buffered).open(&scratch).unwrap();
    let (kept, size) = (set(&db, "kept", &[], b""), scratch.len());
    set(&db, "torn", &[], &[9; 2000]);
    // The commit record reached the disk, but a sector before it did not.
    let mut bytes = scratch.bytes();
    bytes[512..1024].fill(0);
    let torn = Scratch::holding(&bytes);

    let db = torn.open();
    let unfinished = db.unfinished().unwrap();
    assert_eq!((unfinished.offset, unfinished.has_torn_commit), (size, true));
    assert!(all(db.iterate_data_nodes()) == [kept] && torn.bytes().starts_with(&bytes));
    drop(db);
    set(&torn.open(), "next", &[], b"");
    let db = torn.open();
    assert_eq!((db.stats().nodes, db.check().unwrap().problems), (2, vec![]));
}

#[test]
fn a_compacted_file_that_is_cut_short_is_corrupt_not_empty() {
    let scratch = Scratch::new();
    let db = scratch.open();
    set(&db, "a", &[], b"some data");
    db.compact().unwrap();
    let bytes = scratch.bytes();
    for len in 1..bytes.len() {
        let cut = Scratch::holding(&bytes[..len]);
        assert_matches!(Database::open(&cut), Err(Error::Corrupt { .. }));
        assert_eq!(cut.len(), len as u64);
    }
}

#[test]
fn check_reports_all_the_damage_that_there_is() {
    let mut bytes = golden::VERSION_1.to_vec();
    let pieces: Vec<_> = inspect(Scratch::holding(&bytes)).unwrap().collect();
    let first = |kind| pieces.iter().find(|piece| piece.kind == kind).unwrap().offset;
    let damaged = [PieceKind::Node, PieceKind::Tree].map(first);
    damaged.iter().for_each(|offset| bytes[*offset as usize + 20] ^= 1);
    let problems = Scratch::holding(&bytes).open().check().unwrap().problems;
    assert_eq!(problems.iter().map(|problem| problem.offset).collect::<Vec<_>>(), damaged);
}

#[test]
fn salvage_keeps_what_is_intact_and_names_the_rest() {
    let (scratch, rescued) = (Scratch::new(), Scratch::new());
    let db = scratch.open();
    let [first, damaged, removed] =
        ["first", "MARKER", "removed"].map(|data| set(&db, "a", &[], data.as_bytes()));
    let orphan = set(&db, "orphan", &[Link::specific("a", damaged)], b"");
    let last = set(&db, "last", &[Link::specific("a", first)], &[1; 900]);
    db.update_confirmation_flag(first, true).unwrap();
    assert_eq!(db.remove_data_node(removed).unwrap(), Removal::Removed);
    let expected = [first, last].map(|id| db.get_data_node(id).unwrap());
    drop(db);

    let mut bytes = scratch.bytes();
    let marker = bytes.windows(6).position(|window| window == b"MARKER").unwrap();
    bytes[marker] ^= 1;
    bytes[..64].fill(0);
    let source = Scratch::holding(&bytes);
    let report = salvage(&source, &rescued).unwrap();
    assert_eq!((report.nodes, report.problems.len(), report.uncommitted), (2, 2, 0));
    assert_eq!(report.lost, [damaged..=damaged, orphan..=orphan]);
    assert!(salvage(&source, &source).is_err() && source.bytes() == bytes);

    let db = rescued.open();
    assert_eq!([first, last].map(|id| db.get_data_node(id).unwrap()), expected);
    assert!(set(&db, "new", &[], b"") > last && db.check().unwrap().problems.is_empty());
}

#[test]
fn salvage_names_the_last_node_as_lost_however_small_it_is_and_wherever_it_is_damaged() {
    let scratch = Scratch::new();
    set(&scratch.open(), "first", &[], b"");
    let start = scratch.len() as usize;
    set(&scratch.open(), "a", &[], b"");
    for (at, bit) in (start..start + 13).flat_map(|at| [(at, 0), (at, 3)]) {
        let (mut bytes, rescued) = (scratch.bytes(), Scratch::new());
        bytes[at] ^= 1 << bit;
        let report = salvage(Scratch::holding(&bytes), &rescued).unwrap();
        assert_eq!(report.lost, [2.into()..=2.into()], "bit {bit} of byte {at}");
        assert_eq!(rescued.open().stats().next_id, 3.into());
    }
}

#[test]
fn salvage_names_a_damaged_value_once_however_many_nodes_share_it() {
    let scratch = Scratch::new();
    let db = scratch.open();
    let ids = ["a", "b", "c"].map(|name| set(&db, name, &[], &[7; 900]));
    drop(db);
    let mut bytes = scratch.bytes();
    let value = bytes.windows(900).position(|window| window == [7; 900]).unwrap();
    bytes[value] ^= 1;
    let report = salvage(Scratch::holding(&bytes), Scratch::new()).unwrap();
    assert_eq!((report.problems.len(), report.lost), (1, vec![ids[0]..=ids[2]]));
}

#[test]
fn salvage_of_a_sound_file_loses_nothing_and_of_another_kind_creates_nothing() {
    let (sound, rescued) = (Scratch::holding(golden::VERSION_1), Scratch::new());
    assert_matches!(
        salvage(Scratch::holding(&[b'x'; 500]), &rescued),
        Err(Error::NotADatabase { .. })
    );
    let report = salvage(&sound, &rescued).unwrap();
    assert_eq!((report.lost, report.problems), (vec![], vec![]));
    assert_eq!(contents(&rescued.open()).unwrap(), contents(&sound.open()).unwrap());
    assert_eq!(rescued.open().stats().next_id, sound.open().stats().next_id);
}

#[test]
fn closing_a_recovered_file_vouches_for_all_of_it() {
    let scratch = Scratch::new();
    let db = Options::new().durability(Durability::Buffered).open(&scratch).unwrap();
    (0..20).for_each(|n| _ = set(&db, "a", &[], &[n]));
    let crashed = Scratch::holding(&scratch.bytes());
    drop(crashed.open());
    let mut bytes = crashed.bytes();
    bytes[400] ^= 1;
    assert_matches!(Database::open(Scratch::holding(&bytes)), Err(Error::Corrupt { .. }));
}

#[test]
fn salvage_takes_nodes_from_an_unfinished_transaction_but_no_removals() {
    let (scratch, rescued) = (Scratch::new(), Scratch::new());
    let db = scratch.open();
    let kept = set(&db, "kept", &[], b"");
    let mut tx = db.begin_write().unwrap();
    assert_eq!(tx.remove_data_node(kept).unwrap(), Removal::Removed);
    tx.set_data_node("kept", &[], b"", Some(true)).unwrap();
    let spilled = tx.set_data_node("spilled", &[], &vec![1; 1 << 20], None).unwrap().unwrap();

    let report = salvage(Scratch::holding(&scratch.bytes()), &rescued).unwrap();
    assert_eq!((report.uncommitted, report.lost), (1, vec![]));
    assert_eq!(all(rescued.open().iterate_data_nodes()), [kept, spilled]);
}

#[test]
fn a_damaged_value_is_mended_by_removing_its_node_and_setting_it_again() {
    let (scratch, value) = (Scratch::new(), [7; 5000]);
    let id = set(&scratch.open(), "a", &[], &value);
    let mut bytes = scratch.bytes();
    bytes[2500] ^= 1;
    let (damaged, sound) = (Scratch::holding(&bytes), Database::in_memory());
    let db = damaged.open();
    let errors = [
        db.get_data_node(id).unwrap_err(),
        db.load_nodes(NodeQuery::all()).next().unwrap().unwrap_err(),
        db.iterate_changes_since(0.into()).unwrap().next().unwrap().unwrap_err(),
        db.compact().unwrap_err(),
        sound.merge(&db.snapshot().unwrap()).unwrap_err(),
    ];
    for error in errors {
        assert!(error.to_string().contains("test.dwdb\" is corrupt at offset 91"), "{error}");
    }

    assert_eq!(db.remove_data_node(id).unwrap(), Removal::Removed);
    let id = set(&db, "a", &[], &value);
    assert_eq!(db.get_data_node(id).unwrap().unwrap().data(), value);
    db.compact().unwrap();
    assert_eq!(db.check().unwrap().problems, []);
}
