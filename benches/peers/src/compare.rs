//! The same calls on every engine, in interleaved rounds.

use std::collections::HashSet;
use std::fs::File;
use std::io::{Read as _, Write};
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;

use crate::engines::{Digest, ENGINES, Engine, Mode, Open, Read};
use crate::report::{Figures, Table, Unit, median, seconds, tail};
use crate::workload::{self, Keys, Node};
use crate::{BATCH, Settings};

const READS: usize = 500_000;
const COLD_READS: usize = 200;
const SYNCED: usize = 2_000;
const BUFFERED: usize = 20_000;
/// With the single writes around them, these make dwitlit's tail about half full of nodes.
const BEFORE_MIX: usize = 38_000;
const MIXED_WRITES: usize = 10_000;
const READS_PER_WRITE: usize = 9;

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
        workload::grow(&mut nodes, 2 * SYNCED + BUFFERED + BEFORE_MIX + MIXED_WRITES, loaded / 2);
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

/// One engine's figures, and all that it answered.
struct Round<'a> {
    open: Open,
    folder: &'a Path,
    input: &'a Input,
    figures: Figures,
    answers: Digest,
}

type Set = fn(&mut dyn Engine, &[Node], &mut Digest) -> Result<()>;

impl Round<'_> {
    fn note(&mut self, name: impl Into<String>, seconds: f64) {
        self.figures.push((name.into(), Unit::Seconds, seconds));
    }

    fn set_each(&mut self, engine: &mut dyn Engine, nodes: &[Node]) -> Result<f64> {
        time_each(nodes, |node| engine.set(std::slice::from_ref(node), &mut self.answers))
    }

    fn run(&mut self, is_peer: bool) -> Result<()> {
        let singles = &self.input.nodes[self.input.loaded..];
        let (after_load, singles) = singles.split_at(SYNCED);
        let (synced, singles) = singles.split_at(SYNCED);
        let (buffered, mixed) = singles.split_at(BUFFERED);

        let after_load = self.load(after_load, is_peer)?;
        let mut engine = self.read()?;
        let duplicate = self.set_each(&mut *engine, &self.input.duplicates)?;
        self.note("inserting a duplicate", duplicate);
        let synced = self.set_each(&mut *engine, synced)?;
        self.note("one synced set_data_node", synced);
        self.note("the same, straight after the load", after_load);
        let size = engine.size()?;
        drop(engine);

        let mut engine = (self.open)(self.folder, Mode::Buffered)?;
        self.write_buffered(&mut *engine, buffered)?;
        let (before_mix, mixed) = mixed.split_at(BEFORE_MIX);
        engine.set(before_mix, &mut self.answers)?;
        self.mix(&mut *engine, mixed)?;
        engine.read(Read::ByName, self.input.keys.all(), &mut self.answers)?;
        self.figures.push(("file size, not compacted".into(), Unit::Bytes, size as f64));
        self.figures.push(("file size, compacted".into(), Unit::Bytes, engine.compact()? as f64));
        Ok(())
    }

    /// Loads the database, and gives the time for each of the `singles` that are set before closing.
    fn load(&mut self, singles: &[Node], is_peer: bool) -> Result<f64> {
        let (open, loaded) = (self.open, &self.input.nodes[..self.input.loaded]);
        let load = |folder: &Path, set: Set, answers: &mut Digest| {
            let mut engine = open(folder, Mode::Synced)?;
            loaded.chunks(BATCH).try_for_each(|batch| set(&mut *engine, batch, answers))?;
            anyhow::Ok(engine)
        };
        let (singly, in_batches): (Set, Set) = (
            |it, nodes, answers| it.set(nodes, answers),
            |it, nodes, answers| it.set_batch(nodes, answers),
        );

        // Closing counts, since engines put work off until then.
        touch_memory(self.folder)?;
        let started = Instant::now();
        let mut engine = load(self.folder, singly, &mut self.answers)?;
        let (expected, single) = (self.answers, self.set_each(&mut *engine, singles)?);
        drop(engine);
        let mut times = [started.elapsed().as_secs_f64() - single * singles.len() as f64; 2];
        // The single writes let work in the background catch up, so dwitlit is timed without them.
        for (time, set) in times.iter_mut().zip([singly, in_batches]).filter(|_| !is_peer) {
            let (folder, mut answers) = (tempfile::tempdir_in(self.folder)?, Digest::default());
            touch_memory(self.folder)?;
            *time = seconds(|| load(folder.path(), set, &mut answers).map(drop))?;
            ensure!(answers == expected, "a load gave other answers");
        }
        self.note("load, synced commits of 10,000", times[0]);
        self.note("the same, one call for each commit", times[1]);
        Ok(single)
    }

    /// Reads the file as the load left it, warm and then cold.
    fn read(&mut self) -> Result<Box<dyn Engine>> {
        let Input { keys, warming, .. } = self.input;
        let (mut engine, mut batched) = ((self.open)(self.folder, Mode::Synced)?, Vec::new());
        for read in READ_KINDS {
            engine.read(read, warming.all(), &mut self.answers)?;
            let singly = seconds(|| engine.read(read, keys.all(), &mut self.answers))?;
            self.note(read.name(), singly / READS as f64);
            batched.push(seconds(|| engine.read_batches(read, warming.all(), &mut self.answers))?);
        }
        for (read, time) in READ_KINDS.into_iter().zip(batched) {
            self.note(format!("{}, 1,000 keys a call", read.name()), time / READS as f64);
        }
        drop(engine);

        let openings = (0..9).map(|_| seconds(|| (self.open)(self.folder, Mode::Synced)));
        let opening = median(openings.collect::<Result<Vec<_>>>()?);
        self.note("opening", opening);
        for read in READ_KINDS {
            let times = (0..5).map(|turn| {
                evict(self.folder)?;
                let keys = keys.range(turn * COLD_READS..(turn + 1) * COLD_READS);
                seconds(|| {
                    let mut engine = (self.open)(self.folder, Mode::Cold)?;
                    engine.read(read, keys, &mut self.answers).map(|()| engine)
                })
            });
            let time = median(times.collect::<Result<Vec<_>>>()?);
            self.note(format!("opening and 200 cold reads: {}", read.name()), time);
        }

        for file in self.folder.read_dir()? {
            let in_use = (self.open)(self.folder, Mode::Synced)?.size()?;
            std::io::copy(&mut File::open(file?.path())?.take(in_use), &mut std::io::sink())?;
        }
        let mut engine = (self.open)(self.folder, Mode::Synced)?;
        self.warm(&mut *engine).map(|()| engine)
    }

    fn warm(&mut self, engine: &mut dyn Engine) -> Result<()> {
        let keys = self.input.warming.all();
        READ_KINDS.into_iter().try_for_each(|read| engine.read(read, keys, &mut self.answers))
    }

    fn write_buffered(&mut self, engine: &mut dyn Engine, nodes: &[Node]) -> Result<()> {
        self.warm(engine)?;
        let set = self.set_each(engine, nodes)?;
        self.note("one buffered set_data_node", set);
        let flag = time_each(&self.input.to_confirm, |&id| engine.confirm(id, &mut self.answers))?;
        self.note("one buffered flag update", flag);
        let removal = time_each(&self.input.to_remove, |&id| engine.remove(id, &mut self.answers))?;
        self.note("one buffered removal", removal);
        Ok(())
    }

    /// Single reads of each kind in turn, between single buffered writes.
    fn mix(&mut self, engine: &mut dyn Engine, nodes: &[Node]) -> Result<()> {
        let (Input { keys, to_remove, .. }, mut times) = (self.input, Vec::new());
        let removed: HashSet<_> = to_remove.iter().collect();
        let mut turns = (0..READS).filter(|&at| !removed.contains(&keys.ids[at]));
        for node in nodes.chunks(1) {
            times.push(seconds(|| engine.set(node, &mut self.answers))?);
            for at in turns.by_ref().take(READS_PER_WRITE) {
                let (read, key) = (READ_KINDS[at % READ_KINDS.len()], keys.range(at..at + 1));
                times.push(seconds(|| engine.read_alone(read, key, &mut self.answers))?);
            }
        }
        self.note("nine reads to a write, mean", times.iter().sum::<f64>() / times.len() as f64);
        self.note("the same, 99.9th percentile", tail(times)[0]);
        Ok(())
    }
}

/// Fills a gibibyte of the page cache, and frees it. A virtual machine's host may supply memory only
/// when it is first used, and that would add a second to whichever load met such memory.
fn touch_memory(folder: &Path) -> Result<()> {
    let (mut file, piece) = (tempfile::tempfile_in(folder)?, vec![1; 1 << 20]);
    Ok((0..1024).try_for_each(|_| file.write_all(&piece))?)
}

/// Takes the files in a folder out of the page cache.
pub fn evict(folder: &Path) -> Result<()> {
    for entry in folder.read_dir()? {
        let file = File::open(entry?.path())?;
        file.sync_all()?;
        rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed)?;
    }
    Ok(())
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
            let (folder, (figures, answers)) = (settings.scratch()?, Default::default());
            let mut round = Round { open, folder: folder.path(), input: &input, figures, answers };
            round.run(name != "dwitlit")?;
            let is_same = *expected.get_or_insert(round.answers) == round.answers;
            ensure!(is_same, "{name} gave other answers");
            rounds[engine].push(round.figures);
        }
        floor_rounds.push(floors(settings.scratch()?.path(), &input)?);
    }
    let floors = Some([0, 1].map(|floor| median(floor_rounds.iter().map(|floors| floors[floor]))));
    Ok(Table {
        floors,
        ..Table::of_medians(title, engines.iter().map(|(name, _)| *name).collect(), &rounds)
    })
}
