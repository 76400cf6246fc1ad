//! `dwitlit stats`

use anyhow::Result;
use serde_json::{Map, Value};

use crate::output::Output;
use crate::reader::Source;

#[derive(clap::Args)]
#[command(after_help = "Reclaimable bytes are an estimate of what `dwitlit compact` would free.

Example:
  dwitlit stats sky.dwdb --json")]
pub struct Args {
    #[command(flatten)]
    source: Source,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let stats = args.source.open()?.stats()?;
    let rows = [
        ("nodes", stats.nodes),
        ("confirmed_nodes", stats.confirmed_nodes),
        ("general_links", stats.general_links),
        ("specific_links", stats.specific_links),
        ("next_id", stats.next_id.into()),
        ("file_bytes", stats.file_bytes),
        ("reclaimable_bytes", stats.reclaimable_bytes),
    ];
    let json: Map<_, _> =
        rows.iter().map(|&(name, value)| (name.to_owned(), Value::from(value))).collect();
    out.either(
        json.into(),
        rows.map(|(name, value)| format!("{:<18} {value}", name.replace('_', " "))).join("\n"),
    )
}
