//! `dwitlit components`

use std::io::Write;

use anyhow::Result;
use dwitlit::__command::JsonMember;

use crate::output::{Output, name};
use crate::reader::Source;
use crate::relations::Labels;
use crate::selection::Limit;

#[derive(clap::Args)]
#[command(after_help = "It prints each id with the number of its component. The largest is 0.

Examples:
  dwitlit components people.dwdb --via knows
  dwitlit components packages.dwdb --via depends --strong --limit 20")]
pub struct Args {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    labels: Labels,
    /// Put two ids together only if each reaches the other
    #[arg(long)]
    strong: bool,
    #[command(flatten)]
    limit: Limit,
}

pub fn run(Args { source, labels, strong, limit }: Args, out: &mut Output) -> Result<()> {
    let reader = source.open()?;
    let relations = labels.relations(&reader);
    let members =
        if strong { reader.strong_components(relations) } else { reader.components(relations) };
    for member in limit.of(members?) {
        let (id, component) = member?;
        if out.json {
            out.json_line(&JsonMember::from((id, component)))?;
        } else {
            writeln!(out, "{component}  {}", name(&id))?;
        }
    }
    Ok(())
}
