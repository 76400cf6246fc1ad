//! Each of the nine functions, each query, and opening, on a file of 200,000 nodes.
#![allow(missing_docs)]

mod support;

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, criterion_group, criterion_main};
use dwitlit::*;
use fastrand::Rng;
use support::{Graph, NODES_PER_COMMIT};

const NODES: usize = 200_000;

fn drain<T>(iter: Iter<T>) -> usize {
    iter.map(Result::unwrap).map(black_box).count()
}

/// The first hundred items, for listings that have no small natural end.
fn first_page<T>(iter: Iter<T>) -> usize {
    iter.take(100).map(Result::unwrap).map(black_box).count()
}

fn reads(c: &mut Criterion, graph: &Graph, db: &Snapshot) {
    let mut rng = Rng::with_seed(1);
    // Each read gets a random node's position.
    let mut read = |name: &str, work: &dyn Fn(usize) -> usize| {
        c.bench_function(name, |b| b.iter(|| work(rng.usize(..NODES))));
    };
    let (id, name) = (Graph::id, |at: usize| graph.name(at));
    let hashes: Vec<_> = db.load_nodes(NodeQuery::all()).map(|node| node.unwrap().hash()).collect();
    let commit = |at: usize| CommitNumber::from((at / NODES_PER_COMMIT) as u64);

    read("get_data_node", &|at| db.get_data_node(id(at)).unwrap().unwrap().links().count());
    read("iterate_data_nodes/100", &|_| first_page(db.iterate_data_nodes()));
    read("iterate_links", &|at| drain(db.iterate_links(id(at)).unwrap().unwrap()));
    read("iterate_data_nodes_by_dwitlit_id", &|at| {
        drain(db.iterate_data_nodes_by_dwitlit_id(name(at)))
    });
    read("iterate_general_backlinks", &|at| drain(db.iterate_general_backlinks(name(at))));
    read("iterate_specific_backlinks", &|at| {
        drain(db.iterate_specific_backlinks(id(at)).unwrap().unwrap())
    });

    read("find_data_node", &|at| {
        db.find_data_node(name(at), &graph.links(at), graph.data(at)).unwrap().iter().len()
    });
    read("find_by_hash", &|at| db.find_by_hash(hashes[at]).unwrap().iter().len());
    read("find_latest", &|at| db.find_latest(name(at)).unwrap().iter().len());
    read("nodes_by_prefix/100", &|at| {
        first_page(db.iterate_data_nodes_in(IdRange::prefix(&name(at)[..8])))
    });
    read("dwitlit_ids_resumed/100", &|at| {
        first_page(db.iterate_dwitlit_ids(IdRange::all().after(name(at))))
    });
    read("dangling_ids/100", &|at| {
        first_page(db.iterate_dangling_ids(IdRange::all().after(name(at))))
    });
    let hub = || BacklinkQuery::to("hub");
    read("hub_backlinks_resumed/100", &|at| {
        first_page(db.select_backlinks(hub().after(Backlink { source: id(at), link_index: 0 })))
    });
    read("hub_backlinks_by_link_index/100", &|_| {
        first_page(db.select_backlinks(hub().link_index(2)))
    });
    read("hub_backlinks_by_flag/100", &|_| {
        first_page(db.select_backlinks(hub().source_confirmed(false)))
    });
    read("hub_backlinks_by_source", &|at| {
        drain(db.select_backlinks(hub().source_dwitlit_id(name(at))))
    });
    read("linking_to_all/rare", &|at| {
        drain(db.select_nodes(NodeQuery::linking_to_all([name(at)])))
    });
    read("linking_to_all/rare_and_hub", &|at| {
        drain(db.select_nodes(NodeQuery::linking_to_all(["hub", name(at)])))
    });
    read("linking_to_any", &|at| {
        drain(db.select_nodes(NodeQuery::linking_to_any([name(at), name(at / 2)])))
    });
    read("reachable/depth_2", &|at| drain(db.iterate_dependencies(id(at), Some(2))));
    read("reaching/depth_2", &|at| drain(db.iterate_dependents(id(at), Some(2))));
    read("commits", &|_| drain(db.iterate_commits()));
    read("changes_since/100", &|at| first_page(db.iterate_changes_since(commit(at)).unwrap()));
    read("snapshot_at", &|at| db.snapshot_at(commit(at)).unwrap().stats().nodes as usize);
}

fn writes(c: &mut Criterion, graph: &Graph, db: &Database, durability: &str) {
    let mut counter = u64::from(db.stats().next_id);
    let links = graph.links(NODES - 1);
    let mut add = || {
        counter += 1;
        db.set_data_node("added", &links, &counter.to_le_bytes(), None).unwrap().unwrap()
    };
    c.bench_function(&format!("{durability}/set_data_node"), |b| b.iter(&mut add));
    c.bench_function(&format!("{durability}/remove_data_node"), |b| {
        b.iter_custom(|count| {
            let ids: Vec<_> = (0..count).map(|_| add()).collect();
            let started = Instant::now();
            ids.into_iter()
                .for_each(|id| assert_eq!(db.remove_data_node(id).unwrap(), Removal::Removed));
            started.elapsed()
        });
    });
    let mut flag = false;
    c.bench_function(&format!("{durability}/update_confirmation_flag"), |b| {
        b.iter(|| {
            flag = !flag;
            db.update_confirmation_flag(Graph::id(7), flag).unwrap()
        });
    });
}

fn all(c: &mut Criterion) {
    let (graph, folder) = (Graph::new(NODES), support::scratch());
    let path = folder.path().join("bench.dwdb");
    graph.load(&Database::open(&path).unwrap(), NODES_PER_COMMIT);

    c.bench_function("open", |b| b.iter(|| Database::open(&path).unwrap()));
    c.bench_function("open_read_only", |b| b.iter(|| Database::open_read_only(&path).unwrap()));
    let snapshot = Database::open_read_only(&path).unwrap().snapshot().unwrap();
    reads(c, &graph, &snapshot);
    c.bench_function("merge_nodes", |b| {
        b.iter(|| Database::in_memory().merge_nodes(&snapshot, &[Graph::id(1000)]).unwrap())
    });
    for (name, durability) in [("synced", Durability::Synced), ("buffered", Durability::Buffered)] {
        writes(c, &graph, &Options::new().durability(durability).open(&path).unwrap(), name);
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(1)).sample_size(20);
    targets = all
}
criterion_main!(benches);
