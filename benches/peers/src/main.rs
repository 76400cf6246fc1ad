//! Measures dwitlit beside SQLite, LMDB and redb. `docs/performance.md` holds the method and results.

mod compare;
mod engines;
mod fields;
#[path = "../../support/heap.rs"]
mod heap;
mod large;
mod processes;
mod report;
mod scale;
mod text;
mod threads;
mod walks;
mod workload;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::RangedU64ValueParser;
use clap::{Parser, ValueEnum};

/// The nodes in each commit of a load.
const BATCH: usize = 10_000;

/// Measures dwitlit beside SQLite, LMDB and redb, and prints the results as Markdown.
#[derive(Parser)]
struct Settings {
    /// What to run.
    #[arg(default_values = ["seeded", "wordnet", "fields", "text", "walks", "threads", "processes", "scale"])]
    parts: Vec<Part>,
    /// The size of the seeded graph.
    #[arg(long, default_value_t = 1_000_000, value_parser = RangedU64ValueParser::<usize>::new().range(1000..))]
    nodes: usize,
    /// How many rounds to take the median of.
    #[arg(long, default_value_t = 3, value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    rounds: usize,
    /// Only these peers, by their names in the table.
    #[arg(long, value_delimiter = ',')]
    peers: Option<Vec<String>>,
    /// Where WordNet 3.0's data files are.
    #[arg(long, default_value = "/usr/share/wordnet")]
    wordnet: PathBuf,
    /// A Python that has the packages `kuzu` and `ladybug`, for the walks.
    #[arg(long, default_value = "python3")]
    python: PathBuf,
    /// Where to put the databases. It should be on a real disk.
    #[arg(long, default_value = env!("CARGO_MANIFEST_DIR"))]
    folder: PathBuf,
    /// Draw the seeded comparison into this SVG file.
    #[arg(long)]
    chart: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Seeded,
    Wordnet,
    Fields,
    Text,
    Walks,
    Threads,
    Processes,
    Scale,
    /// One load of a hundred times as many nodes. It needs 40 GB of disk, and runs only if it is named.
    Large,
}

impl Settings {
    fn scratch(&self) -> Result<tempfile::TempDir> {
        Ok(tempfile::tempdir_in(&self.folder)?)
    }
}

fn main() -> Result<()> {
    if let Some(outcome) = processes::run_if_child() {
        return outcome;
    }
    let settings = Settings::parse();
    // Read first, so that a missing folder does not show up only after a long run.
    let wordnet = settings
        .parts
        .iter()
        .any(|part| matches!(part, Part::Wordnet | Part::Text | Part::Walks))
        .then(|| workload::wordnet(&settings.wordnet));
    let wordnet = wordnet
        .transpose()
        .context("install WordNet 3.0, or name its folder with --wordnet")?
        .unwrap_or_default();
    for part in &settings.parts {
        match part {
            Part::Seeded => {
                let title = format!("{} nodes", settings.nodes);
                let table = compare::run(&title, workload::seeded(settings.nodes), &settings)?;
                println!("{table}");
                settings.chart.iter().try_for_each(|path| table.draw(path))?;
            }
            Part::Wordnet => println!("{}", compare::run("WordNet", wordnet.clone(), &settings)?),
            Part::Fields => println!("{}", fields::run(&settings)?),
            Part::Text => {
                println!("{}", text::run("Debian's packages", &text::debian()?, &settings)?);
                println!("{}", text::run("WordNet's glosses", &wordnet, &settings)?);
                let title = format!("{} texts", settings.nodes);
                println!("{}", text::run(&title, &text::seeded(settings.nodes), &settings)?);
            }
            Part::Walks => {
                walks::run("WordNet", &wordnet, &settings)?;
                walks::run(
                    &format!("{} nodes", settings.nodes),
                    &workload::seeded(settings.nodes),
                    &settings,
                )?;
            }
            Part::Threads => threads::run(&settings)?,
            Part::Processes => println!("{}", processes::run(&settings)?),
            Part::Scale => scale::run(&settings)?,
            Part::Large => large::run(&settings)?,
        }
    }
    Ok(())
}
