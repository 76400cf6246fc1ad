//! Keeping copies in step.

mod golden;
mod rules;
mod shapes;

use std::collections::BTreeMap;

use dwitlit::*;

use crate::common::*;

/// All that two copies share once they are in step.
fn flags(db: &Database) -> BTreeMap<String, bool> {
    let nodes = all(db.load_nodes(NodeQuery::all()));
    nodes
        .iter()
        .map(|it| (format!("{} {}", it.dwitlit_id(), it.hash()), it.is_confirmed()))
        .collect()
}

/// The ids in their own order, with a `+` for a confirmed node.
fn names(db: &Database) -> String {
    let name = |(key, flag): (String, bool)| {
        format!("{}{}", key.split(' ').next().unwrap(), if flag { "+" } else { "" })
    };
    Vec::from_iter(flags(db).into_iter().map(name)).join(" ")
}

fn id(db: &Database, name: &str) -> NodeId {
    db.find_latest(name).unwrap().unwrap()
}

fn remove(db: &Database, name: &str) {
    assert_eq!(db.remove_data_node(id(db, name)).unwrap(), Removal::Removed);
}

fn confirm(db: &Database, name: &str, flag: bool) {
    assert!(db.update_confirmation_flag(id(db, name), flag).unwrap());
}

fn sync(db: &dyn Peer, other: &dyn Peer) -> SyncReport {
    SyncOptions::new().sync(db, other).unwrap()
}

fn open(scratch: &Scratch) -> Database {
    Options::new().durability(Durability::Buffered).open(scratch).unwrap()
}

fn backup(db: &Database) -> Scratch {
    let scratch = Scratch::new();
    db.backup(&scratch).unwrap();
    scratch
}

/// With `a`, and `b` which is confirmed.
fn seeded() -> Database {
    let db = Database::in_memory();
    set(&db, "a", &[], b"");
    db.set_data_node("b", &[], b"", Some(true)).unwrap();
    db
}
