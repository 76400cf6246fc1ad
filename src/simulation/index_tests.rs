//! Users' indexes in states that only another build, or a fault, could bring about.

use super::compare::all;
use crate::engine::index::user::UserTree;
use crate::engine::keys::words::UnicodeVersion;
use crate::engine::log;
use crate::*;

fn sealing_after(changes: u32) -> Database {
    let mut options = Options::new().tail_limit(changes);
    options.tuning.lockstep = true;
    Database::writing(log::creation::new_in_memory().unwrap(), &options).unwrap()
}

/// Two indexes of one sealed tree each.
fn indexed() -> Database {
    let db = sealing_after(4);
    for n in b'a'..b'k' {
        db.set_data_node(&format!("n/{}", b'z' - n), &[], &[n], None).unwrap();
    }
    db.create_index(IndexDefinition::key("data", ["data"]).unique()).unwrap();
    db.create_index(IndexDefinition::key("id", ["id"])).unwrap();
    db.compact().unwrap();
    db
}

/// Gives the first index a tree that `make` derives from those of the two.
fn plant(db: &Database, make: impl FnOnce(UserTree, UserTree) -> UserTree) {
    let state = db.snapshot().unwrap().state().clone();
    let [first, second] = [0, 1].map(|at| UserTree::clone(&state.indexes[at].trees[0]));
    let number = state.indexes[0].indexer.number;
    db.begin_write().unwrap().writer().commit_tree(number, make(first, second)).unwrap();
}

#[test]
fn check_finds_a_sound_tree_with_the_wrong_entries() {
    let db = indexed();
    assert_eq!(db.check().unwrap().problems, []);
    plant(&db, |_, other| other);
    assert!(db.check().unwrap().problems[0].reason.starts_with("the index data differs"));
}

#[test]
fn a_tree_by_another_version_of_unicode_answers_nothing_until_a_writer_has_built_it_again() {
    let db = indexed();
    plant(&db, |own, _| UserTree { unicode: UnicodeVersion(1), ..own });
    assert!(matches!(
        db.find(IndexQuery::new("data")).next(),
        Some(Err(Error::IndexNotReady { .. }))
    ));
    assert!(matches!(db.set_data_node("twin", &[], b"c", None), Err(Error::NotUnique { .. })));
    assert_eq!(all(db.find_ids(IndexQuery::new("data"))), all(db.iterate_data_nodes()));
    assert_eq!(db.check().unwrap().problems, []);
}

#[test]
fn filling_an_index_from_its_parents_trees_hides_none_of_the_parents_newer_members() {
    let db = sealing_after(150);
    let set = |name: &str, n: u8| db.set_data_node(name, &[], &[n], None).unwrap().unwrap();
    db.create_index(IndexDefinition::key("parent", ["id"]).prefix("in")).unwrap();
    let members = Vec::from_iter((0..100).map(|n| [set("in", n), set("out", n)][0]));
    db.compact().unwrap();
    assert!(db.indexes().unwrap()[0].bytes > 0, "the parent must have a sealed tree");
    // The parent's tree now ends in a stretch of removed nodes, which the filling crosses last.
    db.remove_nodes(NodeQuery::with_internal_ids(members[90..].iter().copied())).unwrap();
    let within = IndexDefinition::key("child", ["data"]).within("parent");
    db.create_index_with_progress(within, |_| _ = set("in", 255)).unwrap();
    let counts = Vec::from_iter(db.indexes().unwrap().iter().map(|index| index.nodes));
    assert_eq!(counts, [Some(91); 2]);
}

/// Replacing nodes one for one leads to merged trees that start alike and have as many entries.
#[test]
fn what_was_removed_in_one_tree_is_not_skipped_in_the_tree_that_replaces_it() {
    for tail_limit in 1..=16 {
        let db = sealing_after(tail_limit);
        db.create_index(IndexDefinition::key("data", ["data"])).unwrap();
        let set = |n: u8| db.set_data_node("a", &[], &[n], None).unwrap().unwrap();
        let mut live = Vec::from_iter((0..24).map(set));
        for _ in 0..30 {
            for _ in 0..4 {
                assert_eq!(db.remove_data_node(live.remove(4)).unwrap(), Removal::Removed);
                assert_eq!(all(db.find_ids(IndexQuery::new("data"))), live, "{tail_limit}");
            }
            live.splice(4..4, (4..8).map(set));
        }
    }
}
