//! `dwitlit list`

use anyhow::Result;
use dwitlit::NodeQuery;

use crate::output::Output;
use crate::reader::Source;
use crate::selection::{Limit, Selection};

#[derive(clap::Args)]
#[command(
    after_help = "Each line has the internal id, the dwitlit id, + if confirmed, the links and the data.
Nodes come by internal id, and with --prefix alone by dwitlit id.

Examples:
  dwitlit list sky.dwdb --id star
  dwitlit list sky.dwdb --prefix users/ --at 12 --json
  dwitlit list people.dwdb --find by-city London --search 'engine*' --linking-to group/admins"
)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    limit: Limit,
    /// Show all of each node's links and data
    #[arg(long)]
    full: bool,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let reader = args.source.open()?;
    args.selection.note_wrong_type(&reader);
    let queries = args.selection.queries(|id| reader.node(id))?;
    let nodes = match args.selection.prefix().filter(|_| queries.len() == 1) {
        Some(prefix) => reader.nodes_with_prefix(prefix),
        None => Box::new(reader.select(queries.into_iter().fold(NodeQuery::all(), NodeQuery::and))),
    };
    let print = if args.full { Output::whole_node_line } else { Output::node_line };
    args.limit.of(nodes).try_for_each(|node| print(out, node?))
}
