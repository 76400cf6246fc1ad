//! Loads WordNet 3.0, reopens the file and queries it.
//!
//! ```text
//! cargo run --release --example wordnet -- /usr/share/wordnet [PATH]
//! ```
//!
//! Debian's `wordnet-base` package installs that folder. Loading it again appends nothing.

#[path = "support/synsets.rs"]
mod synsets;

use std::error::Error;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use dwitlit::{Database, Readable};

const DOG: synsets::Address = ('n', 2_084_071);

fn main() -> ExitCode {
    let mut arguments = std::env::args_os().skip(1);
    let Some(folder) = arguments.next() else {
        eprintln!("usage: wordnet FOLDER [PATH]");
        return ExitCode::FAILURE;
    };
    let path = arguments.next().unwrap_or("wordnet.dwdb".into());
    run(folder.as_ref(), path.as_ref()).map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run(folder: &Path, path: &Path) -> Result<(), Box<dyn Error>> {
    let synsets = synsets::read(folder)?;
    let graph = synsets::graph(&synsets)?;
    let size_before = path.metadata().map_or(0, |metadata| metadata.len());

    let started = Instant::now();
    let ids = Database::open(path)?.insert_graph(&graph)?;
    println!("loaded and closed in {:.1?}", started.elapsed());

    let started = Instant::now();
    let db = Database::open(path)?;
    println!("reopened in {:.1?}", started.elapsed());

    let stats = db.stats();
    println!(
        "{} bytes, of which this load appended {}",
        stats.file_bytes,
        stats.file_bytes - size_before
    );
    println!(
        "{} nodes, {} general links, {} specific links",
        stats.nodes, stats.general_links, stats.specific_links
    );
    println!("n/bank names {} nodes", count(db.iterate_data_nodes_by_dwitlit_id("n/bank"))?);
    println!(
        "word/bank has {} general backlinks",
        count(db.iterate_general_backlinks("word/bank"))?
    );

    let dog =
        ids[synsets.iter().position(|synset| synset.address == DOG).ok_or("dog is missing")?];
    let kinds = db.iterate_specific_backlinks(dog)?.ok_or("dog is missing")?;
    println!("dog has {} specific backlinks, and is a kind of:", count(kinds)?);
    for id in db.iterate_dependencies(dog, None) {
        println!("  {}", db.get_data_node(id?)?.ok_or("a hypernym is missing")?.dwitlit_id());
    }
    Ok(())
}

fn count<T>(mut items: dwitlit::Iter<T>) -> dwitlit::Result<u64> {
    items.try_fold(0, |count, item| item.map(|_| count + 1))
}
