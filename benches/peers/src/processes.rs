//! Several processes that make synced commits to one file, beside SQLite in WAL mode.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use dwitlit::Options;
use rusqlite::Connection;

use crate::Settings;
use crate::report::{Figures, Table, Unit, tail};

/// Makes this program one of the writers. It holds the engine's name and the file's path.
const CHILD: &str = "DWITLIT_PEERS_WRITER";
const ENGINES: [&str; 2] = ["dwitlit", "SQLite"];
const PROCESSES: usize = 4;
/// For each process. Enough for SQLite's log to be reused, which makes its syncs cheaper.
const COMMITS: usize = 5000;

type Commit = Box<dyn FnMut(&str, &[u8]) -> Result<()>>;

fn open(engine: &str, path: &Path) -> Result<Commit> {
    if engine == "dwitlit" {
        let db = Options::new().shared(true).open(path)?;
        return Ok(Box::new(move |name, data| {
            Ok(db.set_data_node(name, &[], data, None).map(drop)?)
        }));
    }
    let db = Connection::open(path)?;
    db.busy_timeout(Duration::from_secs(600))?;
    // One table without an index is the least that SQLite could be asked to do.
    db.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
         CREATE TABLE IF NOT EXISTS nodes (id INTEGER PRIMARY KEY, name, data)",
    )?;
    Ok(Box::new(move |name, data| {
        db.prepare_cached("INSERT INTO nodes VALUES (NULL, ?, ?)")?.execute((name, data))?;
        Ok(())
    }))
}

/// If this is a child, it commits once its input is closed, and prints the seconds of each commit.
pub fn run_if_child() -> Option<Result<()>> {
    let task = std::env::var(CHILD).ok()?;
    let (engine, path) = task.split_once(' ')?;
    let run = || {
        let mut commit = open(engine, Path::new(path))?;
        println!("ready");
        std::io::stdin().read_to_end(&mut Vec::new())?;
        let mut times = String::new();
        for number in 0..COMMITS {
            let (name, started) = (format!("job/{}/{number}", std::process::id()), Instant::now());
            commit(&name, &[7; 100])?;
            times += &format!("{}\n", started.elapsed().as_secs_f64());
        }
        Ok(std::io::stdout().write_all(times.as_bytes())?)
    };
    Some(run())
}

fn measure(engine: &str, processes: usize, settings: &Settings) -> Result<[f64; 3]> {
    let folder = settings.scratch()?;
    let path = folder.path().join("shared");
    drop(open(engine, &path)?);
    let mut children = Vec::new();
    for _ in 0..processes {
        let mut child = Command::new(std::env::current_exe()?)
            .env(CHILD, format!("{engine} {}", path.display()))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let mut lines = BufReader::new(child.stdout.take().context("no pipe")?).lines();
        lines.next().context("a writer did not start")??;
        children.push((child, lines));
    }
    children.iter_mut().for_each(|(child, _)| drop(child.stdin.take()));
    let (mut all, mut longest) = (Vec::new(), 0f64);
    for (mut child, lines) in children {
        let times = lines.map(|line| Ok(line?.parse()?)).collect::<Result<Vec<f64>>>()?;
        ensure!(child.wait()?.success() && times.len() == COMMITS, "a writer of {engine} failed");
        longest = longest.max(times.iter().sum());
        all.extend(times);
    }
    let each = longest / all.len() as f64;
    let [nearly_slowest, slowest] = tail(all);
    Ok([each, nearly_slowest, slowest])
}

pub fn run(settings: &Settings) -> Result<Table> {
    let mut rounds = vec![Vec::new(); ENGINES.len()];
    for number in 1..=settings.rounds {
        for (engine, rounds) in ENGINES.into_iter().zip(&mut rounds) {
            eprintln!("processes, round {number}: {engine}");
            let [alone, ..] = measure(engine, 1, settings)?;
            let [each, nearly_slowest, slowest] = measure(engine, PROCESSES, settings)?;
            let figures = [
                ("one process, time for each commit".to_owned(), alone),
                (format!("{PROCESSES} processes, time for each commit of any"), each),
                ("their commits' 99.9th percentile".to_owned(), nearly_slowest),
                ("their slowest commit".to_owned(), slowest),
            ];
            rounds.push(Figures::from(figures.map(|(name, time)| (name, Unit::Seconds, time))));
        }
    }
    Ok(Table::of_medians("synced commits", ENGINES.into(), &rounds))
}
