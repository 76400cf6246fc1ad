//! `dwitlit get`

use std::io::Write;

use anyhow::{Context, Result, ensure};
use dwitlit::__command::looked_up;
use dwitlit::{Node, NodeQuery, unescape_name};

use crate::names;
use crate::output::{self, Output, note};
use crate::reader::{Reader, Source};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  dwitlit get sky.dwdb 3
  dwitlit get sky.dwdb earth
  dwitlit get sky.dwdb 3 --raw > data.bin")]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// An internal id, as 3, @3 or star@3, a content hash, or a dwitlit id for its newest node
    #[arg(value_name = "N|HASH|ID")]
    node: String,
    /// Print the data's exact bytes and nothing else
    #[arg(long)]
    raw: bool,
}

fn find(reader: &Reader, text: &str) -> Result<Node> {
    let hashed = text.parse().map_or(Ok(None), |hash| reader.node_with_hash(hash))?;
    if let Some(id) = hashed {
        return reader.node(id);
    } else if let Ok(id) = names::node(text) {
        id.note_if_also_a_name(reader, |name| {
            format!("`dwitlit list DB --id {name}` shows the nodes with that dwitlit id")
        });
        return reader.node(id.checked(|id| reader.node(id))?);
    }
    let mut nodes = reader.select(NodeQuery::with_dwitlit_id(&looked_up(text)).newest_first());
    let newest = nodes.next().with_context(|| {
        format!(
            "no node has the id or hash {text:?}; `dwitlit backlinks` shows what links to an id"
        )
    })??;
    if nodes.next().is_some() {
        note(
            "note: this is the newest of several nodes with that id; `dwitlit list DB --id ID` shows them all",
        );
    }
    Ok(newest)
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    ensure!(!(args.raw && out.json), "choose one of --raw and --json");
    let node = find(&args.source.open()?, &args.node)?;
    if args.raw {
        return Ok(out.write_all(node.data())?);
    } else if out.json {
        return out.node_line(node);
    }
    writeln!(out, "internal id  {}\ndwitlit id   {}", node.id(), node.dwitlit_id())?;
    if unescape_name(node.dwitlit_id()) != node.dwitlit_id() {
        writeln!(out, "name         {}", output::name(node.dwitlit_id()))?;
    }
    writeln!(
        out,
        "confirmed    {}\nhash         {}",
        if node.is_confirmed() { "yes" } else { "no" },
        node.hash()
    )?;
    for (index, link) in node.links().enumerate() {
        writeln!(out, "link {index:<7} {}", output::link(&link))?;
    }
    Ok(writeln!(out, "data         {}", output::quoted(node.data()))?)
}
