//! Prints what is in a database file. It only reads, so it works beside a writer.

use std::error::Error;
use std::ffi::OsString;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;

use dwitlit::{Database, Node, PieceKind};

const USAGE: &str = "\
usage: dump PATH [--commits] [--records] [--pages] [--trees]

Without a flag, prints the header and the nodes. The flags show the file itself instead:
  --commits  each commit record
  --records  each record
  --pages    each index page
  --trees    the shape of each B-tree in use";

type Outcome = Result<(), Box<dyn Error>>;

fn main() -> ExitCode {
    let mut out = BufWriter::new(io::stdout().lock());
    let outcome = run(std::env::args_os().skip(1), &mut out);
    match out.flush().map_err(Into::into).and(outcome) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error)
            if error
                .downcast_ref()
                .is_some_and(|io: &io::Error| io.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: impl Iterator<Item = OsString>, out: &mut impl Write) -> Outcome {
    let (mut path, mut shown) = (None, Vec::new());
    for argument in arguments {
        match argument.to_str().filter(|argument| argument.starts_with('-')) {
            Some("--commits") => shown.push(PieceKind::Commit),
            Some("--records") => {
                shown.extend([PieceKind::Node, PieceKind::Commit, PieceKind::Record])
            }
            Some("--pages") => shown.push(PieceKind::Page),
            Some("--trees") => shown.push(PieceKind::Tree),
            Some("-h" | "--help") => return Ok(writeln!(out, "{USAGE}")?),
            None if path.is_none() => path = Some(argument),
            _ => return Err(USAGE.into()),
        }
    }
    let path = path.ok_or(USAGE)?;
    if !shown.is_empty() {
        return pieces(path.as_ref(), &shown, out);
    }
    nodes(path.as_ref(), out).or_else(|error| match error.downcast_ref() {
        Some(dwitlit::Error::Corrupt { .. }) => {
            writeln!(
                out,
                "stopped: {error}\nthese node records are intact, removed ones included:"
            )?;
            pieces(path.as_ref(), &[PieceKind::Node], out).and(Err(error))
        }
        _ => Err(error),
    })
}

fn nodes(path: &Path, out: &mut impl Write) -> Outcome {
    let db = Database::open_read_only(path)?;
    if let Some(header) = dwitlit::inspect(path).ok().and_then(|mut pieces| pieces.next()) {
        writeln!(out, "{}", header.to_string().trim_start())?;
    }
    for id in db.iterate_data_nodes() {
        db.get_data_node(id?)?.map_or(Ok(()), |node| print_node(&node, out))?;
    }
    Ok(())
}

fn print_node(node: &Node, out: &mut impl Write) -> io::Result<()> {
    let flag = if node.is_confirmed() { "confirmed" } else { "unconfirmed" };
    writeln!(out, "\nnode {}: {} ({flag})", node.id(), node.dwitlit_id())?;
    for (index, link) in node.links().enumerate() {
        let target = link.target().map(|target| format!("@{target}")).unwrap_or_default();
        writeln!(out, "  link {index}: {}{target}", link.dwitlit_id())?;
    }
    match str::from_utf8(node.data()) {
        Ok(text) => writeln!(out, "  data: {text:?}"),
        Err(_) => writeln!(out, "  data: b\"{}\"", node.data().escape_ascii()),
    }
}

fn pieces(path: &Path, shown: &[PieceKind], out: &mut impl Write) -> Outcome {
    let mut damaged = false;
    for piece in dwitlit::inspect(path)? {
        damaged |= piece.kind == PieceKind::Damage;
        if shown.contains(&piece.kind)
            || matches!(piece.kind, PieceKind::Header | PieceKind::Damage | PieceKind::Unfinished)
        {
            writeln!(out, "{piece}")?;
        }
    }
    if damaged { Err(format!("{path:?} is damaged").into()) } else { Ok(()) }
}
