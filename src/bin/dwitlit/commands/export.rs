//! `dwitlit export`

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use dwitlit::interchange::ImportInfo;
use dwitlit::{Error, NodeId, NodeQuery, Place, interchange};

use crate::location::Location;
use crate::names::{self, Claimed, internal_id};
use crate::output::{Escaping, Output, count, note};
use crate::reader::{Nodes, Reader, Source};
use crate::selection::{Limit, Selection};
use crate::steps::Steps;
use crate::{csv, files, progress};

#[derive(clap::Args)]
#[command(mut_args(|arg| if arg.get_help_heading() == Some("Around") && !arg.get_id().as_str().starts_with("around") { arg.requires("centre") } else { arg }))]
#[command(
    after_help = "By itself, --around takes one step along specific links, in either direction.

Examples:
  dwitlit export sky.dwdb > sky.dwitlit
  dwitlit export sky.dwdb -o sky.sqlite
  dwitlit export flights.dwdb --format table --imported routes.csv
  dwitlit export sky.dwdb --format dot --around 3 --depth 2 | dot -Tsvg > earth.svg
  dwitlit export people.dwdb --format dot --around ada --via knows"
)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// The format [default: by the output's extension, or else text]
    #[arg(long)]
    format: Option<Format>,
    /// Write to this file, which must not be a database, instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten, next_help_heading = "Choosing nodes")]
    selection: Selection,
    /// With dot, draw only what is around this node or dwitlit id
    #[arg(long, value_name = "N|ID", value_parser = centre, group = "centre", help_heading = "Around")]
    around: Option<Claimed<Place>>,
    /// The same for a dwitlit id, even if it is a number
    #[arg(long, value_name = "ID", value_parser = names::id, group = "centre", help_heading = "Around")]
    around_id: Option<String>,
    /// Follow general links too
    #[arg(long, conflicts_with_all = ["specific", "via"], help_heading = "Around")]
    general: bool,
    /// Only along links, and not against them
    #[arg(long, conflicts_with_all = ["backwards", "both"], help_heading = "Around")]
    forwards: bool,
    #[command(flatten, next_help_heading = "Around")]
    steps: Steps,
}

/// A bare number is a node.
fn centre(text: &str) -> Result<Claimed<Place>, String> {
    Ok(Claimed::new(
        internal_id(text).map_or_else(|_| dwitlit::__command::parse_place(text), Place::Node),
        text,
    ))
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Text,
    Jsonl,
    Sqlite,
    Dot,
    /// The nodes that are RDF triples
    #[value(alias = "turtle")]
    Ntriples,
    /// CSV with a column for each field, as an import reads it
    Table,
    /// CSV with each node's links and data in one cell each
    Csv,
    /// A new database, without the history
    Dwdb,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let output = args.output.as_deref().filter(|path| *path != "-");
    let extension = output.and_then(|path| path.extension()?.to_str()).map(str::to_lowercase);
    let format = args.format.unwrap_or_else(|| match extension.as_deref() {
        Some("jsonl" | "ndjson" | "json") => Format::Jsonl,
        Some("sqlite" | "sqlite3" | "db") => Format::Sqlite,
        Some("dot" | "gv") => Format::Dot,
        Some("nt" | "nq" | "ttl" | "n3") => Format::Ntriples,
        Some("csv") => Format::Csv,
        Some("dwdb") => Format::Dwdb,
        Some("dwitlit" | "txt") | None if !out.json => Format::Text,
        None => Format::Jsonl,
        Some(other) => {
            let (format, name) = if out.json { (Format::Jsonl, "JSON Lines") } else { (Format::Text, "dwitlit text") };
            note(format_args!("warning: {other:?} is no format that this writes, so the file holds {name}; --format chooses one"));
            format
        }
    });
    let reader = args.source.open()?;
    let stats = reader.stats()?;
    let imports = if format == Format::Table { imports(&reader, &args)? } else { Vec::new() };
    let export = &Export { format, next_id: stats.next_id, imports };
    let mut nodes: Nodes = Box::new(args.limit.of(chosen(&reader, &args, format)?));

    if output.is_none() && io::stdout().is_terminal() {
        ensure!(
            !matches!(format, Format::Sqlite | Format::Dwdb),
            "a database file cannot be shown; name one with -o"
        );
        return stream(export, nodes, Escaping(out));
    }
    nodes = Box::new(progress::bar("exporting", stats.nodes).wrap_iter(nodes));
    match output {
        None => stream(export, nodes, out),
        Some(path) => save(export, nodes, &args.source.db, path)
            .with_context(|| format!("cannot export to {path:?}")),
    }
}

/// A format, and what it needs to know beside the nodes.
struct Export {
    format: Format,
    next_id: NodeId,
    imports: Vec<ImportInfo>,
}

/// The imports that the rows of a table may have come from.
fn imports(reader: &Reader, args: &Args) -> Result<Vec<ImportInfo>> {
    let mut imports =
        if matches!(reader, Reader::Postgres(_)) { Vec::new() } else { reader.imports()? };
    imports
        .retain(|it| it.nodes > 0 && args.selection.imported().is_none_or(|name| it.name == name));
    Ok(imports)
}

fn chosen(reader: &Reader, args: &Args, format: Format) -> Result<Nodes> {
    args.selection.note_wrong_type(reader);
    let queries = args.selection.queries(|id| reader.node(id))?;
    ensure!(
        queries.is_empty() && args.limit.most() == usize::MAX
            || !matches!(format, Format::Text | Format::Sqlite | Format::Dwdb),
        "this format holds a whole database; --format table, csv, jsonl, ntriples or dot writes some of its nodes"
    );
    let by_id = args.around_id.as_ref().map(|id| Claimed::new(Place::Id(id.clone()), ""));
    let Some(centre) = args.around.as_ref().or(by_id.as_ref()) else {
        return Ok(Box::new(
            reader.select(queries.into_iter().fold(NodeQuery::all(), NodeQuery::and)),
        ));
    };
    ensure!(format == Format::Dot, "--around needs --format dot");
    ensure!(queries.is_empty(), "--around chooses the nodes by itself");
    centre.note_if_also_a_name(reader, |name| format!("--around-id {name} means that dwitlit id"));
    Ok(load(reader, neighbourhood(reader, centre, args)?))
}

fn stream(export: &Export, nodes: Nodes, mut out: impl Write) -> Result<()> {
    match export.format {
        Format::Text => interchange::export_text(nodes, out)?,
        Format::Jsonl => interchange::export_json_lines(nodes, out)?,
        Format::Dot => interchange::export_dot(nodes, out)?,
        Format::Ntriples => {
            if let left_out @ 1.. = interchange::export_ntriples(nodes, out)? {
                note(format_args!(
                    "warning: left out {} that no import of RDF would make",
                    count(left_out, "node")
                ));
            }
        }
        Format::Table => {
            if let inexact @ 1.. = interchange::export_table(nodes, &export.imports, out)? {
                note(format_args!(
                    "note: importing this table would not bring {} back exactly; --imported NAME \
                     chooses the rows of one import",
                    count(inexact, "node")
                ));
            }
        }
        Format::Csv => csv::export(nodes, out)?,
        Format::Sqlite | Format::Dwdb => {
            let folder = files::private_folder(&std::env::temp_dir())?;
            let path = folder.path().join("export");
            create(export, nodes, &path)?;
            io::copy(&mut File::open(path)?, &mut out)?;
        }
    }
    Ok(())
}

/// Makes a file in a private folder.
fn create(export: &Export, nodes: Nodes, path: &Path) -> Result<()> {
    match export.format {
        Format::Sqlite => interchange::export_sqlite(nodes, export.next_id, path)?,
        Format::Dwdb => files::create_database(nodes, path)?,
        _ => stream(export, nodes, File::create_new(path)?)?,
    }
    Ok(())
}

/// Replaces the file at `path` only once the export is whole.
fn save(export: &Export, nodes: Nodes, db: &Location, path: &Path) -> Result<()> {
    let existing = path.metadata().ok();
    if existing.as_ref().is_some_and(|file| file.is_file()) {
        refuse_database(path)?;
    }
    // These can lead to a file that the shell has opened, which is not ours to replace.
    let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"]
        .iter()
        .any(|start| path.starts_with(start));
    // On Windows, such as `NUL`.
    let is_device = std::path::absolute(path)?.as_os_str().as_encoded_bytes().starts_with(br"\\.\");
    if is_descriptor || is_device || existing.as_ref().is_some_and(|file| !file.is_file()) {
        return stream(export, nodes, File::options().append(true).open(path)?);
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    if export.format == Format::Sqlite {
        dwitlit::__command::check_no_leftovers(&path)?;
    }
    let folder = files::private_folder(path.parent().unwrap_or(&path))?;
    let draft = folder.path().join("export");
    create(export, nodes, &draft)?;
    let file = File::options().read(true).write(true).open(&draft)?;
    // A file that is replaced keeps the access that it had, as it would under a redirection.
    if let Some(access) = files::access_to(&path)? {
        access.give_to_replacement(&file)?;
    } else if let Location::File(db) = db
        && let Some(access) = files::access_to(db)?
    {
        access.give_to_copy(&file)?;
    }
    dwitlit::__command::sync_all(&file)?;
    drop(file);
    Ok(fs::rename(draft, path)?)
}

fn refuse_database(path: &Path) -> Result<()> {
    let mut start = Vec::new();
    File::open(path)?.take(16).read_to_end(&mut start)?;
    // Inspecting recognises even a database whose header is damaged.
    if start == b"SQLite format 3\0"
        || !matches!(dwitlit::inspect(path), Err(Error::NotADatabase { .. }))
    {
        bail!("it is a database, and is left as it is; choose another name, or delete it first");
    }
    Ok(())
}

/// The nodes that a walk comes to, or for one by relations, those between the ids that it comes to.
fn neighbourhood(reader: &Reader, centre: &Claimed<Place>, args: &Args) -> Result<Vec<NodeId>> {
    let centre = centre.within(reader)?;
    let mut steps = args.steps.clone();
    steps.both |= !args.forwards && !steps.backwards;
    steps.specific |= !args.general && !steps.latest && steps.via.is_empty();
    steps.depth = steps.depth.or(Some(1));
    let mut places =
        reader.reach(steps.walk(centre.clone()))?.collect::<dwitlit::Result<Vec<_>>>()?;
    // The way from the centre to itself is the one place that reaching leaves out.
    places.extend(reader.path(steps.walk(centre.clone()), centre.clone())?.into_iter().flatten());
    let Some(labelled) =
        steps.via.iter().map(|label| NodeQuery::relations_labelled(label)).reduce(NodeQuery::or)
    else {
        let mut ids = Vec::from_iter(places.iter().filter_map(|place| place.internal_id));
        if let (Place::Id(name), false) = (&centre, steps.latest) {
            for node in reader.select(NodeQuery::with_dwitlit_id(name)) {
                ids.push(node?.id());
            }
        }
        return Ok(ids);
    };
    let (names, mut between) =
        (HashSet::<_>::from_iter(places.iter().map(|it| &*it.dwitlit_id)), Vec::new());
    for sources in Vec::from_iter(&names).chunks(200) {
        let from_any =
            sources.iter().map(|name| NodeQuery::relations_from(name)).reduce(NodeQuery::or);
        for relation in from_any.into_iter().flat_map(|it| reader.select(it.and(labelled.clone())))
        {
            let relation = relation?;
            if relation.links().nth(1).is_some_and(|link| names.contains(link.dwitlit_id())) {
                between.push(relation.id());
            }
        }
    }
    Ok(between)
}

/// A few at a time, since a server limits the size of a query.
fn load(reader: &Reader, mut ids: Vec<NodeId>) -> Nodes {
    ids.sort();
    ids.dedup();
    let some = ids
        .chunks(10_000)
        .map(|ids| reader.select(NodeQuery::with_internal_ids(ids.iter().copied())));
    Box::new(Vec::from_iter(some).into_iter().flatten())
}
