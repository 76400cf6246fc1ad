//! A few small nodes can have so many keys that they must not be left to be indexed in memory.

use super::*;

fn definition() -> IndexDefinition {
    IndexDefinition::key("wide", [".long", ".a", ".b"])
}

/// A kilobyte of data, and a megabyte of keys.
fn add(db: &Database, number: u32) {
    let list = Vec::from_iter(0..34);
    let json = format!(r#"{{"long":"{number:0900}","a":{list:?},"b":{list:?}}}"#);
    set(db, "n", &[], json.as_bytes());
}

fn assert_is_in_the_file(scratch: &Scratch, nodes: u64) {
    let db = Database::open_read_only(scratch).unwrap();
    let index = db.indexes().unwrap().remove(0);
    assert!(index.bytes > 0 && index.nodes == Some(nodes), "{index:?}");
}

#[test]
fn many_keys_stay_in_the_file_through_a_compaction() {
    let scratch = Scratch::new();
    let db = scratch.open();
    db.create_index(definition()).unwrap();
    (0..3).for_each(|number| add(&db, number));
    db.compact().unwrap();
    assert_is_in_the_file(&scratch, 3);
}

#[test]
fn many_keys_go_to_the_file_when_their_index_is_created() {
    let scratch = Scratch::new();
    let db = scratch.open();
    (0..3).for_each(|number| add(&db, number));
    db.create_index(definition()).unwrap();
    assert_is_in_the_file(&scratch, 3);
}

#[test]
fn many_keys_go_to_the_file_when_several_writers_each_add_a_few() {
    let scratch = Scratch::new();
    scratch.open().create_index(definition()).unwrap();
    (0..3).for_each(|number| add(&scratch.open(), number));
    assert_is_in_the_file(&scratch, 3);
}
