//! `dwitlit path`

use std::io::Write;

use anyhow::{Result, ensure};
use dwitlit::__command::JsonPlace;
use dwitlit::{Place, Reached};

use crate::names::{self, Claimed};
use crate::output::{Output, name};
use crate::reader::Source;
use crate::selection::Limit;
use crate::steps::{self, Steps};

#[derive(clap::Args)]
#[command(after_help = "It prints one shortest path, with both ends, and fails if there is none.
With --weight, each line ends in the distance from the start.

Examples:
  dwitlit path sky.dwdb moon star
  dwitlit path people.dwdb ada bob --via knows --via 'works/*' --both
  dwitlit path flights.dwdb ZRH SYD --via route --weight .km --depth 3
  dwitlit path packages.dwdb libc6 libc6 --via depends --cycle")]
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
    /// Find the least sum of this JSON field of the relations, such as .km
    #[arg(long, value_name = "FIELD", requires = "via")]
    weight: Option<String>,
    /// Find a cycle through FROM, which TO must repeat
    #[arg(long)]
    cycle: bool,
    #[command(flatten)]
    limit: Limit,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let Args { source, from, to, steps, weight, cycle, limit } = args;
    ensure!(
        !cycle || from.unchecked == to.unchecked,
        "a cycle ends where it starts, so FROM and TO must be the same, not {} and {}",
        from.unchecked,
        to.unchecked
    );
    let reader = source.open()?;
    let from = from.within(&reader)?;
    let to = if cycle { to.checked(|id| reader.node(id))? } else { to.within(&reader)? };
    steps.note_unknown_labels(&reader);
    let walk = steps.walk(from.clone());
    let none = || {
        if cycle { steps.no_cycle(&reader, &from) } else { steps.no_path(&reader, &from, &to) }
    };
    if let Some(field) = &weight {
        let path = if cycle {
            reader.cycle_by_weight(walk, field)?
        } else {
            reader.path_by_weight(walk, to.clone(), field)?
        };
        limit.of(path.ok_or_else(none)?.into_iter()).try_for_each(|it| print_with_distance(it, out))
    } else {
        let path = if cycle { reader.cycle(walk)? } else { reader.path(walk, to.clone())? };
        let path = path.ok_or_else(none)?;
        if let [_, second, _, ..] = &path[..] {
            steps.note_if_relation(&reader, second);
        }
        limit.of(path.into_iter()).try_for_each(|it| steps::print(it, out))
    }
}

/// `1  LHR  788.5`
fn print_with_distance((place, distance): (Reached, f64), out: &mut Output) -> Result<()> {
    if out.json {
        return out.json_line(&JsonPlace::from((place, distance)));
    }
    // Fifteen digits hide the rounding error of a sum such as 0.1 + 0.2.
    let shown = format!("{distance:.14e}").parse().ok().filter(|it: &f64| it.is_finite());
    Ok(writeln!(
        out,
        "{}  {}  {}",
        place.depth,
        name(&place.dwitlit_id),
        shown.unwrap_or(distance)
    )?)
}
