//! `dwitlit path`

use anyhow::Result;
use dwitlit::Place;

use crate::location::Source;
use crate::names::{self, Claimed};
use crate::output::Output;
use crate::selection::Limit;
use crate::steps::{self, Steps};

#[derive(clap::Args)]
#[command(after_help = "It prints one shortest path, with both ends, and fails if there is none.

Examples:
  dwitlit path sky.dwdb moon star
  dwitlit path people.dwdb ada bob --via knows --via 'works/*' --both")]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// @N, or a dwitlit id
    #[arg(value_parser = names::place)]
    from: Claimed<Place>,
    /// The same
    #[arg(value_parser = names::place)]
    to: Claimed<Place>,
    #[command(flatten)]
    steps: Steps,
    #[command(flatten)]
    limit: Limit,
}

pub fn run(Args { source, from, to, steps, limit }: Args, out: &mut Output) -> Result<()> {
    let reader = source.open()?;
    let (from, to) = (from.within(&reader)?, to.within(&reader)?);
    steps.note_unknown_labels(&reader);
    let path = reader.path(steps.walk(from.clone()), to.clone())?;
    let path = path.ok_or_else(|| steps.no_path(&reader, &from, &to))?;
    limit.of(path.into_iter()).try_for_each(|place| steps::print(place, out))
}
