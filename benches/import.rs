//! A text import beside the library's own load of the same nodes, each as one commit into a new file.

#[allow(dead_code)]
mod support;

use std::fs::File;
use std::time::Instant;

use dwitlit::interchange::{export_text, import_text};
use dwitlit::{Database, NodeQuery, Readable};
use support::Graph;

fn main() {
    println!("| nodes | load | text import | ratio |\n| --: | --: | --: | --: |");
    for count in [100_000, 1_000_000] {
        let (graph, folder) = (Graph::new(count), support::scratch());
        let [db, text] = ["bench.dwdb", "bench.dwitlit"].map(|name| folder.path().join(name));
        let time = |work: &dyn Fn(&Database)| {
            let _ = std::fs::remove_file(&db);
            let started = Instant::now();
            work(&Database::open(&db).unwrap());
            started.elapsed().as_secs_f64()
        };
        time(&|db| {
            graph.load(db, count);
            let file = File::create(&text).unwrap();
            export_text(db.load_nodes(NodeQuery::all()), &file).unwrap();
            file.sync_all().unwrap();
        });
        let import = |db: &Database| {
            assert_eq!(
                import_text(db, File::open(&text).unwrap(), |_| ()).unwrap().added,
                count as u64
            )
        };
        let rounds = [(); 3].map(|()| [time(&|db| graph.load(db, count)), time(&import)]);
        let [load, import] = [0, 1].map(|which| {
            let mut times = rounds.map(|round| round[which]);
            times.sort_by(f64::total_cmp);
            times[1]
        });
        println!("| {count} | {load:.2} s | {import:.2} s | {:.2}× |", import / load);
    }
}
