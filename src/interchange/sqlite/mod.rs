//! The SQLite files of the TypeScript implementation: the specification's four tables.

mod export;
pub mod import;
pub mod opened;

use std::path::{Path, PathBuf};

pub use export::export_sqlite;
pub use import::import_sqlite;

use crate::{Error, Result};

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Fails if a log of another database is where SQLite would apply it to a new one at `path`.
pub fn check_no_leftovers(path: &Path) -> Result<()> {
    let mut logs = ["-wal", "-journal"].map(|suffix| beside(path, suffix)).into_iter();
    let Some(log) = logs.find(|log| log.metadata().is_ok_and(|it| it.len() > 0)) else {
        return Ok(());
    };
    let reason =
        format!("{log:?} is left from another database, and SQLite would read that one instead");
    Err(Error::io("create", path, std::io::Error::new(std::io::ErrorKind::AlreadyExists, reason)))
}
