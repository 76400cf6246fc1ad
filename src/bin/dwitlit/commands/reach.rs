//! `dwitlit reach`

use anyhow::Result;
use dwitlit::Place;

use crate::names::{self, Claimed};
use crate::output::Output;
use crate::reader::Source;
use crate::selection::Limit;
use crate::steps::{self, Steps};

#[derive(clap::Args)]
#[command(
    after_help = "Each place comes once, the nearest first, with its depth. The start is left out.

Examples:
  dwitlit reach sky.dwdb earth --depth 2
  dwitlit reach sky.dwdb @1 --backwards --specific
  dwitlit reach people.dwdb ada --via knows --both --limit 20"
)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// @N, or a dwitlit id
    #[arg(value_parser = names::place)]
    start: Claimed<Place>,
    #[command(flatten)]
    steps: Steps,
    #[command(flatten)]
    limit: Limit,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let reader = args.source.open()?;
    args.steps.note_unknown_labels(&reader);
    let start = args.start.within(&reader)?;
    let mut places = reader.reach(args.steps.walk(start.clone()))?.peekable();
    match places.peek() {
        None => args.steps.note_dead_end(&reader, &start),
        Some(Ok(first)) => args.steps.note_if_relation(&reader, first),
        Some(Err(_)) => {}
    }
    args.limit.of(places).try_for_each(|place| steps::print(place?, out))
}
