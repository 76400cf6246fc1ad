//! `dwitlit get`

use std::io::Write;

use anyhow::{Result, ensure};
use dwitlit::NodeId;

use crate::location::{Source, internal_id};
use crate::output::{self, Output};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  dwitlit get sky.dwdb 3
  dwitlit get sky.dwdb 3 --raw > data.bin")]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// The node's internal id
    #[arg(value_name = "N", value_parser = internal_id)]
    id: NodeId,
    /// Print the data's exact bytes and nothing else
    #[arg(long)]
    raw: bool,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    ensure!(!(args.raw && out.json), "choose one of --raw and --json");
    let node = args.source.open()?.node(args.id)?;
    if args.raw {
        return Ok(out.write_all(node.data())?);
    } else if out.json {
        return out.node_line(node);
    }
    writeln!(out, "internal id  {}\ndwitlit id   {}", node.id(), node.dwitlit_id())?;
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
