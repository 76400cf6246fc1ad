//! `dwitlit rank`

use std::io::Write;

use anyhow::Result;
use dwitlit::__command::JsonRanked;

use crate::output::{Output, name};
use crate::reader::Source;
use crate::relations::Labels;
use crate::selection::Limit;

#[derive(clap::Args)]
#[command(
    after_help = "It prints each id with its PageRank. The damping is 0.85, and the scores sum to 1.

Examples:
  dwitlit rank papers.dwdb --via cites --limit 10
  dwitlit rank people.dwdb --via knows --via 'works/*' --both"
)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    labels: Labels,
    /// Have each relation lead both ways
    #[arg(long)]
    both: bool,
    #[command(flatten)]
    limit: Limit,
}

pub fn run(Args { source, labels, both, limit }: Args, out: &mut Output) -> Result<()> {
    let reader = source.open()?;
    let relations = labels.relations(&reader);
    for place in limit.of(reader.rank(if both { relations.both_ways() } else { relations })?) {
        let (id, score) = place?;
        if out.json {
            out.json_line(&JsonRanked::from((id, score)))?;
        } else {
            writeln!(out, "{score:.9}  {}", name(&id))?;
        }
    }
    Ok(())
}
