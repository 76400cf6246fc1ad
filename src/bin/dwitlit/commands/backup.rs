//! `dwitlit backup`

use std::path::PathBuf;

use anyhow::Result;
use dwitlit::Readable;
use serde_json::json;

use crate::location::Location;
use crate::output::Output;
use crate::progress;

#[derive(clap::Args)]
#[command(after_help = "Example:
  dwitlit backup sky.dwdb monday.dwdb")]
pub struct Args {
    /// The database file
    db: Location,
    /// The copy, which must not exist
    new: PathBuf,
}

pub fn run(Args { db, new }: Args, out: &mut Output) -> Result<()> {
    let db = db.read_file()?;
    progress::during("copying", || db.backup(&new))?;
    let commit = db.last_commit().number;
    out.either(
        json!({"commit": u64::from(commit)}),
        format_args!("copied up to commit {commit} to {new:?}"),
    )
}
