//! What changes when dwitlit holds ten times as much, and what small commits cost in space.

use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use ::dwitlit::{Database, IndexDefinition, Readable};
use anyhow::{Context, Result};

use crate::engines::{Digest, Engine, Mode, dwitlit};
use crate::report::Unit::{self, Bytes, Heap, Seconds};
use crate::report::{median, seconds, tail};
use crate::workload::{self, Node};
use crate::{BATCH, Settings, fields, heap};

type Figures = Vec<(&'static str, Unit, f64)>;

fn load(folder: &Path, nodes: &[Node], figures: &mut Figures) -> Result<()> {
    let started = Instant::now();
    let mut db = dwitlit::database(folder, Mode::Synced)?;
    let commits =
        nodes.chunks(BATCH).map(|batch| seconds(|| db.set(batch, &mut Digest::default())));
    let [_, slowest] = tail(commits.collect::<Result<_>>()?);
    let first_query = seconds(|| Ok(db.iterate_data_nodes_by_dwitlit_id(nodes[0].name).count()))?;
    // Beside a writer, opening does just what it does after that writer is killed.
    let recovery = seconds(|| Ok(Database::open_read_only(folder.join("graph.dwdb"))?))?;
    drop(db);
    let per_node = (started.elapsed().as_secs_f64() - recovery - first_query) / nodes.len() as f64;
    let opening = median(
        (0..5)
            .map(|_| seconds(|| dwitlit::database(folder, Mode::Synced)))
            .collect::<Result<Vec<_>>>()?,
    );
    let size = dwitlit::database(folder, Mode::Synced)?.size()?;
    std::fs::remove_file(folder.join("graph.dwdb"))?;
    let commit = vec![1; size as usize / nodes.len() * BATCH];
    let mut file = std::fs::File::create(folder.join("floor"))?;
    let floor = seconds(|| {
        Ok(nodes
            .chunks(BATCH)
            .try_for_each(|_| file.write_all(&commit).and_then(|()| file.sync_data()))?)
    })?;
    figures.extend([
        ("load, per node", Seconds, per_node),
        (
            "floor: only writing and syncing as many bytes, per node",
            Seconds,
            floor / nodes.len() as f64,
        ),
        ("slowest commit of 10,000", Seconds, slowest),
        ("first query after the last of them", Seconds, first_query),
        ("opening after a clean close", Seconds, opening),
        ("opening without one", Seconds, recovery),
        ("file size", Bytes, size as f64),
    ]);
    Ok(())
}

type Set = fn(&mut Database, &[Node], &mut Digest) -> Result<()>;

/// Opens, calls `set` for each commit, and closes.
fn load_with(set: Set, folder: &Path, nodes: &[Node]) -> Result<()> {
    let mut db = dwitlit::database(folder, Mode::Synced)?;
    nodes.chunks(BATCH).try_for_each(|batch| set(&mut db, batch, &mut Digest::default()))
}

/// Counting the heap slows only allocations, of which a load makes few.
fn load_in_batches(folder: &Path, nodes: &[Node], figures: &mut Figures) -> Result<()> {
    let started = Instant::now();
    let heap = heap::peak_of(|| load_with(Engine::set_batch, folder, nodes))?;
    let per_node = started.elapsed().as_secs_f64() / nodes.len() as f64;
    figures.extend([
        ("load with one call for each commit, per node", Seconds, per_node),
        ("peak heap meanwhile, merges included", Heap, heap),
    ]);
    Ok(())
}

/// Loads in batches, with 50 single commits after each, and a reader running throughout.
fn latency(folder: &Path, nodes: &[Node], figures: &mut Figures) -> Result<()> {
    let (mut db, done) = (dwitlit::database(folder, Mode::Synced)?, AtomicBool::new(false));
    let (reader, mut commits) = (db.clone(), Vec::new());
    let reads = std::thread::scope(|scope| {
        let reading = scope.spawn(|| {
            let (mut times, mut rng) = (Vec::new(), fastrand::Rng::with_seed(1));
            while !done.load(Relaxed) {
                let id = rng.u64(..=reader.stats().nodes).into();
                times.push(seconds(|| Ok(reader.get_data_node(id)?))?);
                std::thread::sleep(std::time::Duration::from_micros(200));
            }
            anyhow::Ok(times)
        });
        let written = nodes.chunks(BATCH).try_for_each(|batch| {
            let (singles, rest) = batch.split_at(50.min(batch.len()));
            for node in singles.chunks(1) {
                commits.push(seconds(|| db.set(node, &mut Digest::default()))?);
            }
            db.set(rest, &mut Digest::default())
        });
        done.store(true, Relaxed);
        written.and(reading.join().ok().context("the reader panicked")?)
    })?;
    let ([commit_rare, commit_most], [read_rare, read_most]) = (tail(commits), tail(reads));
    figures.extend([
        ("single synced commit during the load, 99.9th percentile", Seconds, commit_rare),
        ("the same, maximum", Seconds, commit_most),
        ("read during the load, 99.9th percentile", Seconds, read_rare),
        ("the same, maximum", Seconds, read_most),
    ]);
    Ok(())
}

fn memory(folder: &Path, nodes: &[Node], figures: &mut Figures) -> Result<()> {
    let one_transaction = heap::peak_of(|| {
        dwitlit::database(folder, Mode::Synced)?.set(nodes, &mut Digest::default())
    })?;
    let compaction =
        heap::peak_of(|| Ok(Database::compact(&dwitlit::database(folder, Mode::Synced)?)?))?;
    figures.extend([
        ("peak heap, all nodes in one transaction, merges included", Heap, one_transaction),
        ("peak heap, compaction", Heap, compaction),
    ]);
    Ok(())
}

/// Runs `work` while another thread makes single synced commits. Gives its time, and their tail.
fn beside_a_writer(
    db: &Database,
    work: impl FnOnce() -> Result<()> + Send,
) -> Result<(f64, [f64; 2])> {
    let mut commits = Vec::new();
    let took = std::thread::scope(|scope| {
        let working = scope.spawn(|| seconds(work));
        while !working.is_finished() {
            let data = db.stats().nodes.to_le_bytes();
            commits.push(seconds(|| Ok(db.set_data_node("meanwhile", &[], &data, None)?))?);
        }
        working.join().ok().context("the work panicked")?
    })?;
    Ok((took, tail(commits)))
}

fn compaction(folder: &Path, figures: &mut Figures) -> Result<()> {
    let db = dwitlit::database(folder, Mode::Synced)?;
    let (took, [rare, most]) = beside_a_writer(&db, || Ok(db.compact()?))?;
    figures.extend([
        ("compaction, beside a writer", Seconds, took),
        ("single synced commit meanwhile, 99.9th percentile", Seconds, rare),
        ("the same, maximum", Seconds, most),
    ]);
    Ok(())
}

/// Creates an index of each kind on the records in `folder`, and drops it again.
fn indexing(folder: &Path) -> Result<Figures> {
    let (db, mut figures) = (dwitlit::database(folder, Mode::Synced)?, Figures::new());
    for (name, definition) in [
        (
            "creating a unique index, beside a writer",
            IndexDefinition::key("key", [".address"]).unique(),
        ),
        ("creating a text index, beside a writer", IndexDefinition::text("text", ["data"])),
    ] {
        let mut timed = Default::default();
        let heap = heap::peak_of(|| {
            timed = beside_a_writer(&db, || Ok(db.create_index(definition).map(drop)?))?;
            Ok(())
        })?;
        let (took, [_, most]) = timed;
        figures.extend([
            (name, Seconds, took),
            ("slowest single synced commit meanwhile", Seconds, most),
            ("peak heap meanwhile", Heap, heap),
        ]);
    }
    db.drop_index("key")?;
    db.drop_index("text")?;
    Ok(figures)
}

fn small_commits(settings: &Settings) -> Result<()> {
    let nodes = workload::seeded(101_000);
    let (first, more) = nodes.split_at(100_000);
    let size_after = |folder: &Path, nodes: &[Node], per_commit: usize| {
        let mut db = dwitlit::database(folder, Mode::Buffered)?;
        nodes.chunks(per_commit).try_for_each(|batch| db.set(batch, &mut Digest::default()))?;
        drop(db);
        dwitlit::database(folder, Mode::Buffered)?.size().map(|size| size as f64)
    };
    let folder = settings.scratch()?;
    let (singly, together) = (
        size_after(settings.scratch()?.path(), first, 1)?,
        size_after(folder.path(), first, first.len())?,
    );
    let mut size = together;
    for node in more.chunks(1) {
        size = size_after(folder.path(), node, 1)?;
    }
    println!(
        "100,000 single commits take {:.1} times the space of one transaction. \
         Opening, writing one node and closing adds {:.0} bytes.\n",
        singly / together,
        (size - together) / more.len() as f64
    );
    Ok(())
}

/// Every figure for one size.
fn round(nodes: &[Node], settings: &Settings) -> Result<Figures> {
    let mut figures = Figures::new();
    load(settings.scratch()?.path(), nodes, &mut figures)?;
    load_in_batches(settings.scratch()?.path(), nodes, &mut figures)?;
    let folder = settings.scratch()?;
    latency(folder.path(), nodes, &mut figures)?;
    compaction(folder.path(), &mut figures)?;
    drop(folder);
    memory(settings.scratch()?.path(), nodes, &mut figures)?;
    Ok(figures)
}

/// The median of each figure that `measure` gives.
fn medians(settings: &Settings, measure: impl Fn() -> Result<Figures>) -> Result<Figures> {
    let rounds = (0..settings.rounds).map(|_| measure()).collect::<Result<Vec<_>>>()?;
    let rows = rounds[0].iter().enumerate();
    Ok(Vec::from_iter(rows.map(|(row, &(name, unit, _))| {
        (name, unit, median(rounds.iter().map(|round| round[row].2)))
    })))
}

pub fn run(settings: &Settings) -> Result<()> {
    let mut columns = Vec::new();
    for count in [settings.nodes, settings.nodes * 10] {
        eprintln!("scale: {count} nodes");
        let nodes = workload::seeded(count);
        let mut figures = medians(settings, || round(&nodes, settings))?;
        drop(nodes);
        let (folder, records) = (settings.scratch()?, fields::records(count));
        load_with(Engine::set_batch, folder.path(), &records)?;
        drop(records);
        figures.extend(medians(settings, || indexing(folder.path()))?);
        columns.push(figures);
    }
    println!(
        "| | {} nodes | {} nodes | growth |\n| --- | --: | --: | --: |",
        settings.nodes,
        settings.nodes * 10
    );
    for (&(name, unit, small), &(_, _, large)) in columns[0].iter().zip(&columns[1]) {
        println!(
            "| {name} | {} | {} | {} |",
            unit.show(small),
            unit.show(large),
            Unit::Times.show(large / small)
        );
    }
    println!();
    small_commits(settings)
}
