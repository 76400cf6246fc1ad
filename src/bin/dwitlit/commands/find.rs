//! `dwitlit find`

use anyhow::Result;
use dwitlit::{IndexQuery, NodeQuery};

use crate::output::Output;
use crate::reader::Source;
use crate::selection::{Bounds, Filters, Limit};

#[derive(clap::Args)]
#[command(
    after_help = "A VALUE is read as JSON if it is a number, a boolean or a quoted string, and otherwise as text.
Nodes come by key, then internal id.

Examples:
  dwitlit find people.dwdb by-city London
  dwitlit find people.dwdb by-city London --from 30 --to 40 --reverse --limit 10
  dwitlit find people.dwdb by-year --source ada --label cites --from 1840
  dwitlit find people.dwdb by-postcode '\"10115\"'"
)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// The index's name
    index: String,
    /// The first parts of the key
    #[arg(value_name = "VALUE", allow_negative_numbers = true)]
    values: Vec<String>,
    #[command(flatten)]
    bounds: Bounds,
    #[command(flatten)]
    filters: Filters,
    /// From the last to the first
    #[arg(long)]
    reverse: bool,
    #[command(flatten)]
    limit: Limit,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let reader = args.source.open()?;
    args.bounds.note_wrong_type(&reader, &args.index, &args.values);
    let query = args.bounds.query(&args.index, &args.values);
    let query = args
        .filters
        .queries(|id| reader.node(id))?
        .into_iter()
        .reduce(NodeQuery::and)
        .into_iter()
        .fold(query, IndexQuery::among);
    let nodes = reader.find(if args.reverse { query.reverse() } else { query })?;
    args.limit.of(nodes).try_for_each(|node| out.node_line(node?))
}
