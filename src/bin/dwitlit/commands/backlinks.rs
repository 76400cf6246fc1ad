//! `dwitlit backlinks`

use std::io::Write;

use anyhow::Result;
use dwitlit::{Backlink, LinkTarget};

use crate::names::{self, Claimed};
use crate::output::{Output, summary};
use crate::reader::Source;
use crate::selection::Limit;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  dwitlit backlinks sky.dwdb planet    the general links to that dwitlit id
  dwitlit backlinks sky.dwdb @1        the specific links to node 1")]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// A dwitlit id, or @ and an internal id
    #[arg(value_name = "ID|@N", value_parser = names::link_target)]
    target: Claimed<LinkTarget>,
    #[command(flatten)]
    limit: Limit,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let reader = args.source.open()?;
    let backlinks = match &args.target.checked(|id| reader.node(id))? {
        LinkTarget::General(dwitlit_id) => reader.general_backlinks(dwitlit_id),
        LinkTarget::Specific(id) => reader.specific_backlinks(*id)?,
    };
    for backlink in args.limit.of(backlinks) {
        let Backlink { source, link_index } = backlink?;
        if out.json {
            writeln!(out, r#"{{"source":{source},"link_index":{link_index}}}"#)?;
        } else {
            writeln!(out, "link {link_index} of {}", summary(&reader.node(source)?))?;
        }
    }
    Ok(())
}
