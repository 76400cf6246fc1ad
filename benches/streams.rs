//! The time and the heap that importing takes, at one and at ten million rows.

#[allow(unsafe_code)]
#[path = "support/heap.rs"]
mod heap;
#[allow(dead_code)]
mod support;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use dwitlit::Database;
use dwitlit::interchange::Import;

const SIZES: [u64; 2] = [1_000_000, 10_000_000];
/// The time of the quickest counts.
const RUNS: usize = 3;

#[derive(Clone, Copy)]
enum Kind {
    Edges,
    Records,
    Triples,
}

impl Kind {
    fn title(self) -> &'static str {
        match self {
            Self::Edges => "edges in CSV",
            Self::Records => "records in CSV",
            Self::Triples => "N-Triples",
        }
    }

    fn options(self) -> Import {
        let mut import = Import::default();
        match self {
            Self::Edges => import.edges = Some(("a".into(), "b".into())),
            Self::Records => {
                import.key = Some("id".into());
                import.links = vec![("friend".into(), String::new())];
            }
            Self::Triples => {}
        }
        import
    }

    fn write(self, path: &Path, rows: u64) -> Result<()> {
        let (mut file, mut rng) =
            (BufWriter::new(File::create(path)?), fastrand::Rng::with_seed(1));
        match self {
            Self::Edges => writeln!(file, "a,b")?,
            Self::Records => writeln!(file, "id,friend,score")?,
            Self::Triples => {}
        }
        for n in 0..rows {
            match self {
                Self::Edges => {
                    let names = rows / 5;
                    let target = (names as f64 * rng.f64().powi(2)) as u64;
                    writeln!(file, "user{},user{target}", rng.u64(..names))?;
                }
                Self::Records => writeln!(file, "u{n},u{},{}", rng.u64(..rows), rng.u16(..))?,
                Self::Triples => {
                    writeln!(file, "<urn:u:{n}> <urn:knows> <urn:u:{}> .", rng.u64(..rows))?;
                }
            }
        }
        Ok(file.into_inner()?.sync_all()?)
    }
}

struct Cost {
    seconds: f64,
    heap: f64,
}

fn measure(kind: Kind, rows: u64) -> Result<Cost> {
    let folder = support::scratch();
    let (input, output) = (folder.path().join("rows"), folder.path().join("db"));
    kind.write(&input, rows)?;
    let mut cost = Cost { seconds: f64::INFINITY, heap: 0.0 };
    for _ in 0..RUNS {
        let started = Instant::now();
        let heap = heap::peak_of(|| {
            let report = kind.options().run(&Database::open(&output)?, &input, |_| ())?.report;
            ensure!(report.added + report.existing == rows);
            Ok(())
        })?;
        cost.seconds = cost.seconds.min(started.elapsed().as_secs_f64());
        cost.heap = cost.heap.max(heap);
        std::fs::remove_file(&output)?;
    }
    Ok(cost)
}

fn main() -> Result<()> {
    let [few, many] = SIZES;
    println!("| | {few} rows | {many} rows | growth for each row | peak heap |");
    println!("| --- | --: | --: | --: | --: |");
    for kind in [Kind::Edges, Kind::Records, Kind::Triples] {
        let (small, large) = (measure(kind, few)?, measure(kind, many)?);
        let growth = (large.seconds / many as f64) / (small.seconds / few as f64);
        println!(
            "| {} | {:.1} s | {:.0} s | {growth:.1}× | {:.0} MiB |",
            kind.title(),
            small.seconds,
            large.seconds,
            small.heap.max(large.heap) / f64::from(1 << 20)
        );
    }
    Ok(())
}
