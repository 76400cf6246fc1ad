//! `dwitlit import`

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use dwitlit::__command::{JsonImported, Prepared, Source, prepare_import, run_import, send_import};
use dwitlit::interchange::{ColumnType, Format, Import, ImportReport, Imported};
use dwitlit::{Database, Durability, Error, Options, Postgres};

use crate::import_flags::{arguments, with_flags};
use crate::location::{Location, Missing, NEEDS_FILE, connect};
use crate::output::{Output, count, note, shell_word};
use crate::{files, progress};

#[derive(clap::Args)]
#[command(
    after_help = "A COLUMN is a name in any letter case, or where there is no header, a position from 1.

Examples:
  dwitlit import flights.dwdb routes.csv --edges origin,destination --label flight
  dwitlit import flights.dwdb airports.csv --key iata --link state=state/
  dwitlit import shop.dwdb shop.sqlite --table customers --key id --as customers
  dwitlit import notes.dwdb ~/vault --replace
  dwitlit import papers.dwdb library.bib --skip-bad
  dwitlit import schema.dwdb schema.ttl.gz"
)]
pub struct Args {
    /// The database file, which is created if it is missing, or a server's http:// URL
    db: Location,
    /// The file or folder to read, or - for standard input
    file: PathBuf,
    /// Also remove what this import brought before, and the file no longer has
    #[arg(long)]
    replace: bool,
    /// With --replace, go ahead even if the file is empty
    #[arg(long, requires = "replace")]
    force: bool,
    /// Remember the import under this name [default: the file's or the folder's own]
    #[arg(long = "as", value_name = "NAME")]
    name: Option<String>,
    /// Count the file's nodes that are there already as this import's, for --replace to remove later
    #[arg(long)]
    adopt: bool,
    /// Say what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// text, json, jsonl, sqlite, csv, ntriples, turtle, markdown or bibtex [default: by the content and the extension]
    #[arg(long, value_parser = named::<Format>)]
    format: Option<Format>,
    /// Escape the invalid ids in text, JSON Lines and SQLite
    #[arg(long)]
    escape: bool,
    /// The encoding of a table, RDF, Markdown or BibTeX, such as windows-1250
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Put this before the name of each row or note, or of each end of an edge
    #[arg(long, value_name = "P")]
    prefix: Option<String>,
    /// The IRI that relative ones in Turtle start from
    #[arg(long, value_name = "IRI")]
    base: Option<String>,
    /// Leave out the rows, lines or entries that cannot be read, and list them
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
    /// Take a cell with this text for an empty one; repeat it for more
    #[arg(
        long = "null",
        value_name = "TEXT",
        allow_negative_numbers = true,
        help_heading = "Tables"
    )]
    nulls: Vec<String>,
    /// The table or view of an SQLite file, or the member of a JSON object that has the rows
    #[arg(long, value_name = "NAME", help_heading = "Tables")]
    table: Option<String>,
    /// The names of the columns, for a file without a header
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', help_heading = "Tables")]
    columns: Vec<String>,
    /// The decimal sign, . or , [default: by the content]
    #[arg(long, value_name = "SIGN", help_heading = "Tables")]
    decimal: Option<char>,
    /// The sign between cells, or tab [default: by the content]
    #[arg(long, value_name = "SIGN", value_parser = separator, help_heading = "Tables")]
    separator: Option<char>,
    /// The first row is a header, though columns are given by position or by --columns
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
        import.format = self.format;
        import.escape = self.escape;
        import.encoding = self.encoding.clone();
        import.prefix = self.prefix.clone().unwrap_or_default();
        import.key = self.key.clone();
        import.links = self.links.iter().map(link).collect();
        import.edges = self.edges.clone();
        import.label = self.label.clone();
        import.label_column = self.label_column.clone();
        import.separator = self.separator;
        import.decimal = self.decimal;
        import.header = self.header;
        import.types = self.types.clone();
        import.base = self.base.clone();
        import.skip_bad = self.skip_bad;
        import.table = self.table.clone();
        import.columns = self.columns.clone();
        import.nulls = self.nulls.clone();
        import.name = self.name.clone();
        import.replace = self.replace;
        import.force = self.force;
        import.adopt = self.adopt;
        import.dry_run = self.dry_run;
        import
    }

    /// Words an error of the library in terms of flags, and makes a command of its suggestion.
    fn completed(&self, mut error: Error) -> Error {
        if let Error::InvalidInput { place, reason, suggestion, .. } = &mut error {
            *place = with_flags(place);
            *reason = with_flags(reason);
            if let Some(Ok(import)) = suggestion.take().map(|json| serde_json::from_str(&json)) {
                let [db, file] = [self.db.to_string(), self.file.display().to_string()]
                    .map(|it| shell_word(&it));
                let format = self
                    .format
                    .map(|it| format!(" --format {}", serde_json::json!(it)).replace('"', ""));
                let (format, flags) = (format.unwrap_or_default(), arguments(&import));
                *reason += &format!(". Try: dwitlit import {db} {file}{format} {flags}");
            }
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
    let mut imported = match &args.db {
        Location::Server(url) => finish(send_import(&import, &connect(url)?, input, progress))?,
        Location::Postgres(url) => {
            ensure!(
                !(args.replace || args.adopt || args.dry_run || args.name.is_some()),
                NEEDS_FILE
            );
            let (db, folder) =
                (Postgres::connect(url)?, files::private_folder(&std::env::temp_dir())?);
            match by_way_of_a_file(&db, folder.path(), &import, input, progress) {
                Ok(imported) => finish(Ok(imported))?,
                Err(error) => finish(Err(error.downcast()?))?,
            }
        }
        Location::File(path) if args.dry_run => {
            let db = if path.exists() { args.db.read_file()? } else { Database::in_memory() };
            finish(run_import(&import, &db, input, progress))?
        }
        Location::File(_) => args.db.write_file_at_length(Missing::CreateFrom(original), |db| {
            finish(run_import(&import, db, input, progress))
        })?,
    };
    for warning in &mut imported.warnings {
        *warning = with_flags(warning);
        note(format_args!("warning: {warning}"));
    }
    let summary = explain(&imported.report, &args);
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
fn explain(report: &ImportReport, args: &Args) -> String {
    if report.added + report.existing == 0 {
        note(if args.file.is_dir() {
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
    if report.stale > 0 {
        note(format_args!(
            "note: the file no longer has {} that this import brought before; --replace removes stale nodes",
            count(report.stale, "node")
        ));
    }
    if let Some(commit) =
        report.commit_before.filter(|_| report.removed > report.existing && !args.dry_run)
    {
        note(format_args!(
            "note: commit {commit} still has the removed nodes; until the database is compacted, \
             `dwitlit export DB --at {commit} -o before.dwdb` saves it"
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
    summary.extend(args.replace.then(|| format!("; {} removed", report.removed)));
    summary.extend((report.kept > 0).then(|| format!("; {} kept for specific links", report.kept)));
    summary.extend(args.dry_run.then_some("; a dry run, so nothing was changed"));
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
