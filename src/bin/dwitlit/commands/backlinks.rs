//! `dwitlit backlinks`

use std::io::{IsTerminal, Write};

use anyhow::Result;
use dwitlit::{Backlink, LinkTarget};

use crate::location::{Source, internal_id};
use crate::output::{Output, note, summary};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  dwitlit backlinks sky.dwdb planet    the general links to that dwitlit id
  dwitlit backlinks sky.dwdb @1        the specific links to node 1")]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// A dwitlit id, or @ and an internal id
    #[arg(value_name = "ID|@N", value_parser = target)]
    target: LinkTarget,
}

/// Also takes `star@1`, since that is how links are printed.
fn target(text: &str) -> Result<LinkTarget, String> {
    text.split_once('@').map_or(Ok(text.into()), |(_, id)| internal_id(id).map(LinkTarget::from))
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let reader = args.source.open()?;
    if matches!(&args.target, LinkTarget::General(id) if id.parse::<u64>().is_ok())
        && std::io::stderr().is_terminal()
    {
        note("note: a bare number is a dwitlit id here; put @ before an internal id");
    }
    let backlinks = match &args.target {
        LinkTarget::General(dwitlit_id) => reader.general_backlinks(dwitlit_id),
        LinkTarget::Specific(id) => reader.specific_backlinks(*id)?,
    };
    for backlink in backlinks {
        let Backlink { source, link_index } = backlink?;
        if out.json {
            writeln!(out, r#"{{"source":{source},"link_index":{link_index}}}"#)?;
        } else {
            writeln!(out, "link {link_index} of {}", summary(&reader.node(source)?))?;
        }
    }
    Ok(())
}
