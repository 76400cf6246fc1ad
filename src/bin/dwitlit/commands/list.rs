//! `dwitlit list`

use anyhow::Result;

use crate::location::Source;
use crate::output::Output;

#[derive(clap::Args)]
#[command(
    after_help = "Each line has the internal id, the dwitlit id, + if confirmed, the links and the data.

Examples:
  dwitlit list sky.dwdb --id star
  dwitlit list sky.dwdb --prefix users/ --at 12 --json"
)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// Only the nodes with this dwitlit id
    #[arg(long)]
    id: Option<String>,
    /// Only the nodes whose dwitlit id starts with this, in the order of those ids
    #[arg(long, conflicts_with = "id")]
    prefix: Option<String>,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let reader = args.source.open()?;
    let mut nodes = match &args.prefix {
        Some(prefix) => reader.nodes_with_prefix(prefix),
        None => reader.nodes(args.id.as_deref()),
    };
    nodes.try_for_each(|node| out.node_line(node?))
}
