//! `dwitlit compact`

use anyhow::Result;
use dwitlit::Readable;
use serde_json::json;

use crate::location::{Location, Missing};
use crate::output::Output;
use crate::progress;

#[derive(clap::Args)]
#[command(
    after_help = "Earlier commits can no longer be read afterwards. It needs room for the new file beside the old.

Example:
  dwitlit compact sky.dwdb"
)]
pub struct Args {
    /// The database file
    db: Location,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let before = args.db.write_file(Missing::Refuse, |db| {
        let before = db.stats().file_bytes;
        Ok(progress::during("compacting", || db.compact()).map(|()| before)?)
    })?;
    let after = args.db.file()?.metadata()?.len();
    out.either(
        json!({"bytes_before": before, "bytes_after": after}),
        format_args!("compacted from {before} to {after} bytes"),
    )
}
