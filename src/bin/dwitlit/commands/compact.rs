//! `dwitlit compact`

use anyhow::Result;
use dwitlit::History;
use serde_json::json;

use crate::location::{Location, Missing, connect};
use crate::output::Output;
use crate::progress;

#[derive(clap::Args)]
#[command(
    after_help = "Commits that are not kept can no longer be read. It needs room for the new file beside the old.
While a server or a replica has the file, give its URL. It goes on serving meanwhile.

Examples:
  dwitlit compact sky.dwdb
  dwitlit compact http://127.0.0.1:7474 --keep-since 1200"
)]
pub struct Args {
    /// The database file, or a server's http:// URL
    #[arg(value_hint = clap::ValueHint::FilePath)]
    db: Location,
    /// Keep this commit, and the changes after it
    #[arg(long, value_name = "COMMIT")]
    keep_since: Option<u64>,
    /// Keep every commit
    #[arg(long, conflicts_with = "keep_since")]
    keep_history: bool,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let history = match args.keep_since {
        Some(commit) => History::Since(commit.into()),
        None if args.keep_history => History::All,
        None => History::None,
    };
    let report = match &args.db {
        Location::Server(url) => {
            let client = connect(url)?;
            progress::during("compacting", || client.compact_keeping(history))?
        }
        Location::File(_) | Location::Postgres(_) => args.db.write_file(Missing::Refuse, |db| {
            Ok(progress::during("compacting", || db.compact_keeping(history))?)
        })?,
    };
    let (before, after) = (report.bytes_before, report.bytes_after);
    out.either(
        json!({"bytes_before": before, "bytes_after": after}),
        format_args!("compacted from {before} to {after} bytes"),
    )
}
