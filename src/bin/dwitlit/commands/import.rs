//! `dwitlit import`

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use dwitlit::__command::{
    JsonImported, Prepared, Source, prepare_import, run_import, send_import, shell_word,
};
use dwitlit::interchange::{ColumnType, Format, Import, ImportReport, Imported};
use dwitlit::{Durability, Error, Options, Postgres};

use crate::location::{Location, Missing, connect};
use crate::output::{Output, count, note};
use crate::{files, progress};

#[derive(clap::Args)]
#[command(
    after_help = "A COLUMN is a name in any letter case, or where there is no header, a position from 1.

Examples:
  dwitlit import flights.dwdb routes.csv --edges origin,destination --label flight
  dwitlit import flights.dwdb airports.csv --key iata --link state=state/
  dwitlit import notes.dwdb ~/vault
  dwitlit import papers.dwdb library.bib --skip-bad
  dwitlit import schema.dwdb schema.ttl.gz"
)]
pub struct Args {
    /// The database file, which is created if it is missing, or a server's http:// URL
    db: Location,
    /// The file or folder to read, or - for standard input
    file: PathBuf,
    /// text, jsonl, sqlite, csv, ntriples, turtle, markdown or bibtex [default: by the content and the extension]
    #[arg(long, value_parser = named::<Format>)]
    format: Option<Format>,
    /// Escape the invalid ids in text, JSON Lines and SQLite
    #[arg(long)]
    escape: bool,
    /// The encoding of CSV, RDF, Markdown or BibTeX, such as windows-1250
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Put this before the name of each row or note, or of each end of an edge
    #[arg(long, value_name = "P")]
    prefix: Option<String>,
    /// The IRI that relative ones in Turtle start from
    #[arg(long, value_name = "IRI")]
    base: Option<String>,
    /// Leave out the BibTeX entries that cannot be read, and list them
    #[arg(long)]
    skip_bad: bool,
    /// Make each row a node, named by this column
    #[arg(long, value_name = "COLUMN", help_heading = "Tables")]
    key: Option<String>,
    /// With --key, add a general link to the name in this column; repeat it for more
    #[arg(long = "link", value_name = "COLUMN[=PREFIX]", help_heading = "Tables")]
    links: Vec<String>,
    /// Make each row a relation between the names in these two columns
    #[arg(long, value_name = "FROM,TO", value_parser = ends, help_heading = "Tables")]
    edges: Option<(String, String)>,
    /// The label of the relations [default: edge]
    #[arg(long, value_name = "NAME", help_heading = "Tables")]
    label: Option<String>,
    /// The column that has each relation's label
    #[arg(long, value_name = "COLUMN", help_heading = "Tables")]
    label_column: Option<String>,
    /// Set a column's type to text or number; repeat it for more
    #[arg(long = "type", value_name = "COLUMN=TYPE", value_parser = column_type, help_heading = "Tables")]
    types: Vec<(String, ColumnType)>,
    /// The sign between cells, or tab [default: by the content]
    #[arg(long, value_name = "SIGN", value_parser = separator, help_heading = "Tables")]
    separator: Option<char>,
    /// The first row is a header, though columns are given by position
    #[arg(long, help_heading = "Tables")]
    header: bool,
}

fn named<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, serde_json::Error> {
    serde_json::from_value(text.to_lowercase().into())
}

fn ends(text: &str) -> Result<(String, String), &'static str> {
    text.split_once(',')
        .map(|(from, to)| (from.into(), to.into()))
        .ok_or("name two columns, with a comma between")
}

fn column_type(text: &str) -> Result<(String, ColumnType), &'static str> {
    let parts =
        text.rsplit_once('=').and_then(|(column, kind)| Some((column.into(), named(kind).ok()?)));
    parts.ok_or("write COLUMN=text or COLUMN=number")
}

fn separator(text: &str) -> Result<char, &'static str> {
    if matches!(text, "tab" | r"\t") {
        Ok('\t')
    } else {
        text.parse().map_err(|_| "give one sign, or tab")
    }
}

impl Args {
    fn import(&self) -> Import {
        let link = |text: &String| {
            text.split_once('=').map_or((text.clone(), String::new()), |(column, prefix)| {
                (column.into(), prefix.into())
            })
        };
        let mut import = Import::default();
        (import.format, import.escape, import.skip_bad) = (self.format, self.escape, self.skip_bad);
        (import.encoding, import.base) = (self.encoding.clone(), self.base.clone());
        import.prefix = self.prefix.clone().unwrap_or_default();
        (import.key, import.links) = (self.key.clone(), self.links.iter().map(link).collect());
        (import.edges, import.label, import.label_column) =
            (self.edges.clone(), self.label.clone(), self.label_column.clone());
        (import.types, import.separator, import.header) =
            (self.types.clone(), self.separator, self.header);
        import
    }

    /// Puts the real arguments into a command that the library suggests.
    fn completed(&self, mut error: Error) -> Error {
        if let Error::InvalidInput { reason, .. } = &mut error {
            let [db, file] =
                [self.db.to_string(), self.file.display().to_string()].map(|it| shell_word(&it));
            *reason = reason.replace(
                "Try: dwitlit import DB FILE",
                &format!("Try: dwitlit import {db} {file}"),
            );
        }
        error
    }
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    const STEPS: f64 = 1000.0;
    let (import, context) = (args.import(), || format!("cannot import {:?}", args.file));
    files::remove_leftovers();
    // Before the database is touched, in case the two arguments are swapped.
    if args.file.is_file() && dwitlit::inspect(&args.file).is_ok() {
        Format::detect(File::open(&args.file)?).with_context(context)?;
    }
    let source = source(&args.file).with_context(context)?;
    let input = prepare_import(&import, source).with_context(context)?;
    let bar = progress::bar("importing", STEPS as u64);
    let progress = |share: f64| bar.set_position((share * STEPS) as u64);
    let finish = |outcome: dwitlit::Result<Imported>| {
        bar.finish_and_clear();
        outcome.map_err(|error| args.completed(error)).with_context(context)
    };
    let original = if args.file == Path::new("-") { Path::new("/dev/stdin") } else { &args.file };
    let imported = match &args.db {
        Location::Server(url) => finish(send_import(&import, &connect(url)?, input, progress))?,
        Location::Postgres(url) => {
            let (db, folder) =
                (Postgres::connect(url)?, files::private_folder(&std::env::temp_dir())?);
            match by_way_of_a_file(&db, folder.path(), &import, input, progress) {
                Ok(imported) => finish(Ok(imported))?,
                Err(error) => finish(Err(error.downcast()?))?,
            }
        }
        Location::File(_) => args.db.write_file_at_length(Missing::CreateFrom(original), |db| {
            finish(run_import(&import, db, input, progress))
        })?,
    };
    imported.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
    let summary = explain(&imported.report, &args.file);
    out.either(serde_json::to_value(JsonImported::from(imported))?, summary)
}

/// Imports into a file in `folder`, and merges that.
fn by_way_of_a_file(
    db: &Postgres,
    folder: &Path,
    import: &Import,
    input: Prepared,
    progress: impl Fn(f64),
) -> Result<Imported> {
    let staged = folder.join("staged");
    // A changed note links to its version before, so the file has to start with what is there.
    let has_versions = input.format == Format::Markdown;
    if has_versions {
        files::create_database(db.load_nodes(None), &staged)?;
    }
    let staged = Options::new().durability(Durability::Buffered).open(staged)?;
    let mut imported = run_import(import, &staged, input, |share| progress(share / 10.0))?;
    let merged =
        db.merge_with_progress(&staged.snapshot()?, |share| progress(0.1 + 0.9 * share))?;
    let report = &mut imported.report;
    if !has_versions {
        (report.added, report.existing, report.flags_changed) =
            (merged.added, report.existing + merged.existing, merged.flags_changed);
    }
    Ok(imported)
}

/// Warns of what the counts show, and sums them up.
fn explain(report: &ImportReport, input: &Path) -> String {
    if report.added + report.existing == 0 {
        note(if input.is_dir() {
            "warning: the folder holds no Markdown notes; import other files one by one"
        } else {
            "warning: the file holds no nodes"
        });
    }
    if let Some(line) = report.doubtful_line {
        note(format_args!(
            "warning: the length on line {line} fits, but may take in a line end by mistake; \
             check that node's data"
        ));
    }
    if report.corrected_links > 0 {
        note(format_args!(
            "warning: {} had another dwitlit id than the target's, and took the target's",
            count(report.corrected_links, "specific link")
        ));
    }
    if report.renumbered > 0 {
        note(format_args!(
            "note: internal ids were assigned afresh for {}; ids are kept only in a database that has \
             never held a node, from a file without duplicates whose targets are all below their sources",
            count(report.renumbered, "node")
        ));
    }
    let mut summary = super::merge::summary(
        report.added,
        report.existing - report.duplicates,
        report.flags_changed,
    );
    summary.extend(
        (report.duplicates > 0)
            .then(|| format!("; {} in the file", count(report.duplicates, "duplicate"))),
    );
    summary.extend((report.skipped > 0).then(|| format!("; {} skipped", report.skipped)));
    summary
}

/// An import goes back and forth in its input, so a pipe is copied to a file first.
fn source(path: &Path) -> io::Result<Source> {
    let mut pipe: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(io::stdin().lock()),
        _ if path.metadata()?.is_file() || path.is_dir() => return Ok(Source::Path(path.into())),
        _ => Box::new(File::open(path)?),
    };
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut pipe, &mut copy)?;
    Ok(Source::Unnamed(copy, "input".into()))
}
