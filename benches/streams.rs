//! The time and the heap that importing takes, at one and at ten million rows, and then replacing
//! the import after one row in a hundred has changed.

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
use dwitlit::interchange::Import;
use dwitlit::{Database, Readable};

const SIZES: [u64; 2] = [1_000_000, 10_000_000];
/// The median time counts, and the largest heap.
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

    fn write(self, path: &Path, rows: u64, is_edited: bool) -> Result<()> {
        let (mut file, mut rng) =
            (BufWriter::new(File::create(path)?), fastrand::Rng::with_seed(1));
        match self {
            Self::Edges => writeln!(file, "a,b")?,
            Self::Records => writeln!(file, "id,friend,score")?,
            Self::Triples => {}
        }
        for n in 0..rows {
            let edit = if is_edited && n % 100 == 0 { "x" } else { "" };
            match self {
                Self::Edges => {
                    let names = rows / 5;
                    let target = (names as f64 * rng.f64().powi(2)) as u64;
                    writeln!(file, "user{},user{target}{edit}", rng.u64(..names))?;
                }
                Self::Records => writeln!(file, "u{n},u{}{edit},{}", rng.u64(..rows), rng.u16(..))?,
                Self::Triples => {
                    writeln!(file, "<urn:u:{n}> <urn:knows> <urn:u:{}{edit}> .", rng.u64(..rows))?;
                }
            }
        }
        Ok(file.into_inner()?.sync_all()?)
    }
}

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    heap: f64,
    file_bytes: f64,
}

/// Of the first import, and of the replacement.
fn measure(kind: Kind, rows: u64) -> Result<[Cost; 2]> {
    let folder = support::scratch();
    let [first, edited, output] = ["first", "edited", "db"].map(|name| folder.path().join(name));
    kind.write(&first, rows, false)?;
    kind.write(&edited, rows, true)?;
    let mut import = kind.options();
    import.name = Some("rows".into());
    import.replace = true;
    let mut runs = [Vec::new(), Vec::new()];
    for _ in 0..RUNS {
        for (input, costs) in [&first, &edited].into_iter().zip(&mut runs) {
            let started = Instant::now();
            let heap = heap::peak_of(|| {
                let db = Database::open(&output)?;
                let report = import.run(&db, input, |_| ())?.report;
                ensure!(report.added + report.existing == rows);
                ensure!(db.stats().nodes.abs_diff(rows) < rows / 1000);
                Ok(())
            })?;
            let seconds = started.elapsed().as_secs_f64();
            costs.push(Cost { seconds, heap, file_bytes: output.metadata()?.len() as f64 });
        }
        std::fs::remove_file(&output)?;
    }
    Ok(runs.map(|mut costs| {
        costs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let heap = costs.iter().fold(0.0, |most, cost| cost.heap.max(most));
        Cost { heap, ..costs[RUNS / 2] }
    }))
}

fn main() -> Result<()> {
    println!("| | rows | import | for each row | heap | replacing 1% | heap | the file grows by |");
    println!("| --- |{}", " --: |".repeat(7));
    for kind in [Kind::Edges, Kind::Records, Kind::Triples] {
        for rows in SIZES {
            let [first, again] = measure(kind, rows)?;
            let mebibytes = |cost: Cost| cost.heap / f64::from(1 << 20);
            println!(
                "| {} | {rows} | {:.1} s | {:.2} µs | {:.0} MiB | {:.1} s | {:.0} MiB | {:.1}% |",
                kind.title(),
                first.seconds,
                first.seconds * 1e6 / rows as f64,
                mebibytes(first),
                again.seconds,
                mebibytes(again),
                (again.file_bytes / first.file_bytes - 1.0) * 100.0
            );
        }
    }
    Ok(())
}
