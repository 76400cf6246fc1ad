//! Cancelling reads, by handle and by deadline.

use std::sync::mpsc;
use std::time::Duration;

use dwitlit::*;

use crate::common::assert_matches;

/// A chain of 30,000 nodes with a word each. The even ones link to `0`, and the odd ones to `1`.
fn chain() -> Database {
    let db = Database::in_memory();
    let mut tx = db.begin_write().unwrap();
    let mut last = None;
    for n in 0..30_000 {
        let mut links = vec![Link::general(["0", "1"][n % 2])];
        links.extend(last.map(|id| Link::specific("n", id)));
        last = tx.set_data_node("n", &links, format!("w{n}").as_bytes(), None).unwrap();
    }
    tx.commit().unwrap();
    db.create_index(IndexDefinition::key("data", ["data"])).unwrap();
    #[cfg(feature = "search")]
    db.create_index(IndexDefinition::text("words", ["data"])).unwrap();
    db
}

/// It takes each of its sets past every node, and finds none.
fn fruitless(sets: usize) -> NodeQuery {
    let every = (0..sets / 3).map(|_| NodeQuery::linking_to_any(["0", "1"]));
    NodeQuery::all().without(every.fold(NodeQuery::all(), NodeQuery::and))
}

type Read = fn(&Snapshot) -> Result<usize>;

fn count<T>(mut items: Iter<T>) -> Result<usize> {
    items.try_fold(0, |count, item| item.map(|_| count + 1))
}

#[test]
fn a_read_that_would_take_minutes_to_give_its_first_item_ends_when_it_is_cancelled() {
    let reads: &[(&str, Read)] = &[
        ("select", |db| count(db.select_nodes(fruitless(60_000)))),
        ("select backwards", |db| count(db.load_nodes(fruitless(60_000).newest_first()))),
        ("dependents", |db| count(db.select_nodes(fruitless(60_000).with_dependents()))),
        ("find", |db| count(db.find(IndexQuery::new("data").among(fruitless(60_000))))),
        #[cfg(feature = "search")]
        ("search", |db| count(db.search(SearchQuery::new(&["w*"; 256].join(" "))))),
    ];
    let snapshot = chain().snapshot().unwrap();
    let soon = Duration::from_millis(100);
    for &(name, read) in reads {
        for has_deadline in [true, false] {
            let cancel = if has_deadline { Cancel::after(soon) } else { Cancel::new() };
            let (db, (sender, outcome)) = (snapshot.with_cancel(cancel.clone()), mpsc::channel());
            std::thread::spawn(move || sender.send(read(&db)));
            if !has_deadline {
                std::thread::sleep(soon);
                cancel.cancel();
            }
            let outcome = outcome.recv_timeout(Duration::from_secs(20));
            assert!(matches!(outcome, Ok(Err(Error::Interrupted))), "{name}: {outcome:?}");
        }
    }
}

/// Deadlines fall at any point of a read. None may turn into a short answer or a report of damage,
/// or spoil what later reads share.
#[test]
fn a_read_gives_its_whole_answer_or_is_interrupted() {
    let reads: &[(&str, Read)] = &[
        ("select", |db| count(db.select_nodes(NodeQuery::with_prefix("n").newest_first()))),
        ("find", |db| count(db.find_ids(IndexQuery::new("data").at_least("w2")))),
        ("backlinks", |db| count(db.select_backlinks(BacklinkQuery::to("0").link_index(1)))),
        ("reach", |db| count(db.reach(Walk::starting_at(NodeId::from(1)).both_ways()))),
        ("path", |db| {
            let walk = Walk::starting_at(NodeId::from(29_000)).specific();
            Ok(db.path(walk, NodeId::from(1).into())?.map_or(0, |path| path.len()))
        }),
        ("dependents", |db| count(db.iterate_dependents(1.into(), None))),
        ("changes", |db| count(db.iterate_changes_since(0.into())?)),
        ("indexes", |db| Ok(db.indexes()?.iter().filter_map(|it| it.nodes).sum::<u64>() as usize)),
        ("past", |db| count(db.snapshot_at(1.into())?.iterate_data_nodes())),
        #[cfg(feature = "search")]
        ("search", |db| count(db.search(SearchQuery::new("w12*").snippets()))),
    ];
    let db = chain();
    db.remove_nodes(NodeQuery::with_internal_ids([29_500.into()]).with_dependents()).unwrap();
    let snapshot = db.snapshot().unwrap();
    for &(name, read) in reads {
        let mut limit = Duration::ZERO;
        let answer = loop {
            match read(&snapshot.with_cancel(Cancel::after(limit))) {
                Err(Error::Interrupted) => limit = limit * 2 + Duration::from_micros(20),
                outcome => break outcome.unwrap(),
            }
        };
        assert!(limit > Duration::from_micros(20), "{name} was not interrupted on its way");
        assert_eq!(answer, read(&snapshot).unwrap(), "{name}");
    }
}

#[test]
fn cancelling_ends_only_the_snapshots_that_were_given_the_handle() {
    let db = Database::in_memory();
    let id = db.set_data_node("a", &[], b"", None).unwrap().unwrap();
    let (plain, cancel) = (db.snapshot().unwrap(), Cancel::after(Duration::MAX));
    let watched = plain.with_cancel(cancel.clone());
    let (past, node) = (watched.snapshot_at(1.into()).unwrap(), watched.get_data_node(id).unwrap());
    assert!(!cancel.is_cancelled());
    cancel.cancel();
    assert_matches!(watched.get_data_node(id), Err(Error::Interrupted));
    assert_matches!(past.get_data_node(id), Err(Error::Interrupted));
    assert_eq!(plain.get_data_node(id).unwrap(), node);
    assert_eq!(watched.with_cancel(Cancel::new()).get_data_node(id).unwrap(), node);
}
