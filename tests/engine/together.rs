//! Writer threads, rollbacks, compaction, listeners and a follower process, all on one file.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use dwitlit::*;
use fastrand::Rng;

use crate::child;
use crate::common::*;

const WRITERS: u64 = 4;
const TRANSACTIONS: u64 = 120;

/// Adds a `head` and a `foot` that links to it.
fn add_pair(tx: &mut Transaction, name: [&str; 2], key: [u64; 2], rng: &mut Rng) -> [NodeId; 2] {
    let key = format!("{key:?}");
    let data = key.repeat(if rng.u8(..12) == 0 { 90_000 } else { rng.usize(1..60) });
    let head = tx.set_data_node(name[0], &[], data.as_bytes(), None).unwrap().unwrap();
    let links = [Link::specific(name[0], head)];
    [head, tx.set_data_node(name[1], &links, key.as_bytes(), None).unwrap().unwrap()]
}

/// Gives the feet that it has left in the database.
fn write(db: &Database, writer: u64, rng: &mut Rng) -> Vec<NodeId> {
    let mut pairs: Vec<[NodeId; 2]> = Vec::new();
    for n in 0..TRANSACTIONS {
        let mut tx = db.begin_write().unwrap();
        if rng.u8(..4) == 0 {
            for more in 0..rng.u64(1..20) {
                add_pair(&mut tx, ["ghost", "ghost"], [n, more], rng);
            }
            pairs.iter().for_each(|[_, foot]| _ = tx.remove_data_node(*foot).unwrap());
            continue;
        }
        if rng.u8(..3) == 0 && !pairs.is_empty() {
            for id in pairs.swap_remove(rng.usize(..pairs.len())).into_iter().rev() {
                assert_eq!(tx.remove_data_node(id).unwrap(), Removal::Removed);
            }
        }
        pairs.push(add_pair(&mut tx, ["head", "foot"], [writer, n], rng));
        tx.commit().unwrap();
    }
    pairs.into_iter().map(|[_, foot]| foot).collect()
}

fn assert_whole_pairs(db: &Snapshot) {
    let feet = all(db.load_nodes(NodeQuery::with_dwitlit_id("foot")));
    assert_eq!(all(db.iterate_data_nodes_by_dwitlit_id("head")).len(), feet.len());
    for foot in feet {
        let head = foot.links().next().unwrap().target().unwrap();
        assert!(db.get_data_node(head).unwrap().unwrap().data().ends_with(foot.data()));
    }
    assert_eq!(db.find_latest("ghost").unwrap(), None);
}

fn follow(path: &Path) {
    let (db, started) = (Database::open_read_only(path).unwrap(), Instant::now());
    while db.find_latest("end").unwrap().is_none() {
        let before = db.last_commit().number;
        db.refresh().unwrap();
        assert!(db.last_commit().number >= before && started.elapsed() < Duration::from_secs(200));
        assert_whole_pairs(&db.snapshot().unwrap());
    }
    assert_eq!(db.check().unwrap().problems, []);
}

fn run(seed: u64, durability: Durability) {
    let scratch = Scratch::new();
    let db = Options::new().durability(durability).tail_limit(16).open(&scratch).unwrap();
    let mut follower = child::this_test(&scratch.path).stdout(Stdio::null()).spawn().unwrap();
    let heard = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&heard);
    db.add_listener(move |_, commit| log.lock().unwrap().push(u64::from(commit.number)));
    db.add_listener(|db, commit| {
        if u64::from(commit.number).is_multiple_of(7) {
            set(db, "echo", &[], commit.number.to_string().as_bytes());
        }
    });

    let mut rng = Rng::with_seed(seed);
    let feet: BTreeSet<_> = std::thread::scope(|scope| {
        let writers = (0..WRITERS).map(|writer| {
            let (db, mut rng) = (&db, rng.fork());
            scope.spawn(move || write(db, writer, &mut rng))
        });
        let writers: Vec<_> = writers.collect();
        while !writers.iter().all(|writer| writer.is_finished()) {
            let now = db.snapshot().unwrap();
            let since = History::Since(now.last_commit().number);
            let history = rng.choice([History::None, History::All, since]).unwrap();
            db.compact_keeping(history).unwrap();
            if history != History::None {
                let then = db.snapshot_at(now.last_commit().number).unwrap();
                assert!(
                    all(then.load_nodes(NodeQuery::all())) == all(now.load_nodes(NodeQuery::all()))
                );
            }
            assert_whole_pairs(&db.snapshot().unwrap());
        }
        writers.into_iter().flat_map(|writer| writer.join().unwrap()).collect()
    });
    set(&db, "end", &[], b"");
    assert!(follower.wait().unwrap().success());

    let commits = u64::from(db.last_commit().number);
    heard.lock().unwrap().sort_unstable();
    assert!(heard.lock().unwrap().iter().copied().eq(1..=commits));
    drop(db);
    let db = scratch.open();
    assert!(all(db.iterate_data_nodes_by_dwitlit_id("foot")).into_iter().eq(feet));
    assert_eq!(all(db.iterate_data_nodes_by_dwitlit_id("echo")).len() as u64, commits / 7);
    assert_eq!((db.check().unwrap().problems, scratch.files()), (vec![], 1));
}

/// Set `DWITLIT_SEEDS` for a longer run.
#[test]
fn writers_rollbacks_compaction_listeners_and_a_follower_work_together() {
    if let Some(path) = child::given_path() {
        return follow(&path);
    }
    for seed in seeds(2) {
        run(seed, if seed % 2 == 0 { Durability::Synced } else { Durability::Buffered });
    }
}
