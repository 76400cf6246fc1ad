//! `dwitlit backup`

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use dwitlit::Readable;
use serde_json::json;

use crate::location::{Location, connect};
use crate::output::Output;
use crate::{files, progress};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  dwitlit backup sky.dwdb monday.dwdb
  dwitlit backup sky.dwdb - | gzip > monday.dwdb.gz")]
pub struct Args {
    /// The database file, or a server's http:// URL
    db: Location,
    /// The copy, which must not exist, or - for standard output
    new: PathBuf,
}

fn copy(db: &Location, new: &Path) -> Result<()> {
    progress::during("copying", || match db {
        Location::Server(url) => Ok(connect(url)?.backup(new)?),
        Location::File(_) | Location::Postgres(_) => Ok(db.read_file()?.backup(new)?),
    })
}

pub fn run(Args { db, new }: Args, out: &mut Output) -> Result<()> {
    if new == Path::new("-") {
        ensure!(
            !io::stdout().is_terminal(),
            "a database file cannot be shown; name one, or redirect the output"
        );
        // Nothing is written unless the whole copy is there.
        let folder = files::private_folder(&std::env::temp_dir())?;
        let path = folder.path().join("backup");
        copy(&db, &path)?;
        return Ok(io::copy(&mut File::open(path)?, out).map(drop)?);
    }
    copy(&db, &new)?;
    let commit = dwitlit::Database::open_read_only(&new)?.last_commit().number;
    out.either(
        json!({"commit": u64::from(commit)}),
        format_args!("copied up to commit {commit} to {new:?}"),
    )
}
