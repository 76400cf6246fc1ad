//! The same calls on every engine, in interleaved rounds.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;

use crate::engines::{Digest, ENGINES, Open, Read};
use crate::report::{Row, Table, Unit, median};
use crate::workload::{self, Keys, Node};
use crate::{BATCH, Settings};

const READS: usize = 500_000;
const SYNCED: usize = 2_000;
const BUFFERED: usize = 20_000;

/// The rows in the order that [`round`] measures them, each with its target ratio.
const ROWS: [(&str, Unit, f64); 12] = [
    ("load, synced commits of 10,000", Unit::Seconds, 8.0),
    ("file size, not compacted", Unit::Bytes, 1.0),
    ("get_data_node, with links and data", Unit::Seconds, 1.5),
    ("nodes by dwitlit id", Unit::Seconds, 1.5),
    ("general backlinks", Unit::Seconds, 1.5),
    ("specific backlinks", Unit::Seconds, 3.0),
    ("inserting a duplicate", Unit::Seconds, 1.5),
    ("one synced set_data_node", Unit::Seconds, 2.0),
    ("one buffered set_data_node", Unit::Seconds, 1.5),
    ("one buffered flag update", Unit::Seconds, 1.5),
    ("one buffered removal", Unit::Seconds, 1.5),
    ("file size, compacted", Unit::Bytes, 1.0 / 0.75),
];

pub const READ_KINDS: [Read; 4] =
    [Read::Get, Read::ByName, Read::GeneralBacklinks, Read::SpecificBacklinks];

struct Input {
    /// The nodes to load, then those to set singly.
    nodes: Vec<Node>,
    loaded: usize,
    warming: Keys,
    keys: Keys,
    /// Distinct loaded nodes, in random order, as copies.
    duplicates: Vec<Node>,
    to_confirm: Vec<u64>,
    /// Nodes that nothing links to, so that each removal succeeds.
    to_remove: Vec<u64>,
}

impl Input {
    fn new(mut nodes: Vec<Node>) -> Self {
        let loaded = nodes.len();
        let (warming, keys) = (Keys::draw(&nodes, READS, 1), Keys::draw(&nodes, READS, 2));
        workload::grow(&mut nodes, SYNCED + BUFFERED, loaded / 2);
        let mut referenced = vec![false; nodes.len() + 1];
        for target in nodes.iter().flat_map(|node| &node.links).filter_map(|link| link.target()) {
            referenced[u64::from(target) as usize] = true;
        }
        let mut ids: Vec<u64> = (1..=loaded as u64).collect();
        Rng::with_seed(3).shuffle(&mut ids);
        let mut arena = workload::Arena::default();
        let duplicates =
            ids.iter().take(100_000).map(|&id| nodes[id as usize - 1].copy(&mut arena)).collect();
        let to_confirm = ids.iter().copied().take(BUFFERED).collect();
        let to_remove = ids
            .iter()
            .rev()
            .copied()
            .filter(|&id| !referenced[id as usize])
            .take(BUFFERED)
            .collect();
        Self { nodes, loaded, warming, keys, duplicates, to_confirm, to_remove }
    }
}

/// The seconds that each of `items` takes on average.
fn time_each<T>(items: &[T], each: impl FnMut(&T) -> Result<()>) -> Result<f64> {
    let started = Instant::now();
    items.iter().try_for_each(each)?;
    Ok(started.elapsed().as_secs_f64() / items.len() as f64)
}

/// One engine's figure for each of [`ROWS`], and all that it answered.
fn round(open: Open, folder: &Path, input: &Input) -> Result<(Vec<f64>, Digest)> {
    let (mut figures, mut digest) = (Vec::new(), Digest::default());
    let answers = &mut digest;
    let (loaded, singles) = input.nodes.split_at(input.loaded);
    let (synced, buffered) = singles.split_at(SYNCED);

    // Closing counts, since engines put work off until then.
    figures.push(time_each(&[loaded], |nodes| {
        let mut engine = open(folder, true)?;
        nodes.chunks(BATCH).try_for_each(|batch| engine.set(batch, answers))
    })?);

    let mut engine = open(folder, true)?;
    figures.push(engine.size()? as f64);
    for read in READ_KINDS {
        engine.read(read, &input.warming, answers)?;
        figures.push(
            time_each(&[&input.keys], |keys| engine.read(read, keys, answers))? / READS as f64,
        );
    }
    for nodes in [&input.duplicates, synced] {
        figures.push(time_each(nodes, |node| engine.set(std::slice::from_ref(node), answers))?);
    }
    drop(engine);

    let mut engine = open(folder, false)?;
    READ_KINDS.into_iter().try_for_each(|read| engine.read(read, &input.warming, answers))?;
    figures.push(time_each(buffered, |node| engine.set(std::slice::from_ref(node), answers))?);
    figures.push(time_each(&input.to_confirm, |&id| engine.confirm(id, answers))?);
    figures.push(time_each(&input.to_remove, |&id| engine.remove(id, answers))?);
    engine.read(Read::ByName, &input.keys, answers)?;
    figures.push(engine.compact()? as f64);
    Ok((figures, digest))
}

/// What no engine can beat: hashing and writing the load's bytes, and appending and syncing a node's.
fn floors(folder: &Path, input: &Input) -> Result<[f64; 2]> {
    let (loaded, singles) = input.nodes.split_at(input.loaded);
    let (mut file, mut buffer) = (File::create(folder.join("floor"))?, Vec::new());
    let mut append = |nodes: &[Node]| {
        buffer.clear();
        for node in nodes {
            let start = buffer.len();
            buffer.extend_from_slice(node.name.as_bytes());
            node.links
                .iter()
                .for_each(|link| buffer.extend_from_slice(link.dwitlit_id().as_bytes()));
            buffer.extend_from_slice(node.data);
            buffer.extend_from_slice(blake3::hash(&buffer[start..]).as_bytes());
        }
        file.write_all(&buffer)?;
        Ok(file.sync_data()?)
    };
    Ok([
        time_each(&[loaded], |nodes| nodes.chunks(BATCH).try_for_each(&mut append))?,
        time_each(&singles[..SYNCED], |node| append(std::slice::from_ref(node)))?,
    ])
}

pub fn run(title: &str, nodes: Vec<Node>, settings: &Settings) -> Result<Table> {
    let input = Input::new(nodes);
    let chosen = |name: &str| {
        name == "dwitlit"
            || settings.peers.as_ref().is_none_or(|peers| peers.iter().any(|peer| peer == name))
    };
    let engines: Vec<_> = ENGINES.into_iter().filter(|(name, _)| chosen(name)).collect();
    let (mut rounds, mut floor_rounds) = (vec![Vec::new(); engines.len()], Vec::new());
    let mut expected = None;
    for number in 0..settings.rounds {
        // Each round starts with another engine.
        for engine in (0..engines.len()).map(|engine| (engine + number) % engines.len()) {
            let (name, open) = engines[engine];
            eprintln!("{title}, round {}: {name}", number + 1);
            let (figures, answers) = round(open, settings.scratch()?.path(), &input)?;
            ensure!(*expected.get_or_insert(answers) == answers, "{name} gave other answers");
            rounds[engine].push(figures);
        }
        floor_rounds.push(floors(settings.scratch()?.path(), &input)?);
    }
    let rows = ROWS.into_iter().enumerate().map(|(row, (name, unit, target))| {
        let figures = rounds.iter().map(|rounds| median(rounds.iter().map(|figures| figures[row])));
        Row { name, unit, target, figures: figures.collect() }
    });
    Ok(Table {
        title: title.to_owned(),
        engines: engines.iter().map(|(name, _)| *name).collect(),
        rows: rows.collect(),
        floors: [0, 1].map(|floor| median(floor_rounds.iter().map(|floors| floors[floor]))),
    })
}
