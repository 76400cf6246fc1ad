//! Reading an SQLite file in whichever state it was left, without changing it or its folder.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::beside;
use crate::interchange::limits::sqlite::VALUE_BYTES;
use crate::interchange::temporary::NamedFile;
use crate::{Error, Result};

pub fn unreadable(error: rusqlite::Error) -> Error {
    if error.sqlite_error_code() == Some(ErrorCode::TooBig) {
        return Error::input(
            "the SQLite file",
            format!("it has a value past the limit of {VALUE_BYTES} bytes"),
        );
    }
    Error::input("the SQLite file", error)
}

/// A connection in a read transaction.
pub struct Opened {
    pub connection: Connection,
    /// A file that is read without locks, and when it was last written.
    unlocked: Option<(PathBuf, SystemTime)>,
    /// Declared last, so that the connection is closed first.
    _copy: Option<NamedFile>,
}

fn connect(path: &Path, parameter: &str) -> rusqlite::Result<Connection> {
    let escaped = path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02X}"));
    let uri = format!("file:{}?{parameter}", String::from_iter(escaped));
    let connection = Connection::open_with_flags(
        uri,
        OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_URI,
    )?;
    // A view can be made to run for ever, or to take that long to compile.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;
    connection.execute_batch("PRAGMA trusted_schema = OFF; BEGIN")?;
    connection.query_row("SELECT count(*) FROM sqlite_schema", [], |_| Ok(())).map(|()| connection)
}

impl Opened {
    pub fn new(path: &Path) -> Result<Self> {
        let failed = |error| Error::io("read", path, error);
        let path = &crate::engine::storage::resolve(path).map_err(failed)?;
        let mut header = Vec::new();
        let file = std::fs::File::open(path).map_err(failed)?;
        std::io::copy(&mut std::io::Read::take(&file, 20), &mut header).map_err(failed)?;
        let has = |suffix| beside(path, suffix).exists();
        // For a file with a write-ahead log, SQLite would make the two files beside it if it could.
        let uses_log = header.get(18) == Some(&2);
        if uses_log && !has("-wal") {
            let unlocked =
                Some((path.clone(), file.metadata().and_then(|it| it.modified()).map_err(failed)?));
            return Ok(Self {
                connection: connect(path, "mode=ro&immutable=1").map_err(unreadable)?,
                unlocked,
                _copy: None,
            });
        } else if !has("-wal") || has("-shm") {
            match connect(path, "mode=ro") {
                Err(error)
                    if matches!(
                        error.sqlite_error_code(),
                        Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen)
                    ) => {}
                outcome => {
                    return Ok(Self {
                        connection: outcome.map_err(unreadable)?,
                        unlocked: None,
                        _copy: None,
                    });
                }
            }
        }
        // Nobody has it open, and it needs recovering. That is done on a copy.
        let copy = NamedFile::reserve()?;
        for suffix in ["", "-wal", "-journal"].into_iter().filter(|&suffix| has(suffix)) {
            let (from, to) = (
                std::fs::File::open(beside(path, suffix)),
                std::fs::File::create_new(beside(&copy.path, suffix)),
            );
            std::io::copy(&mut from.map_err(failed)?, &mut to.map_err(failed)?).map_err(failed)?;
        }
        Ok(Self {
            connection: connect(&copy.path, "mode=rw").map_err(unreadable)?,
            unlocked: None,
            _copy: Some(copy),
        })
    }

    /// In bytes.
    pub fn size(&self) -> Result<u64> {
        let sql = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
        self.connection
            .query_row(sql, [], |row| row.get(0))
            .map(i64::unsigned_abs)
            .map_err(unreadable)
    }

    pub fn check_unchanged(&self) -> Result<()> {
        match &self.unlocked {
            Some((path, then))
                if path.metadata().and_then(|it| it.modified()).ok() != Some(*then) =>
            {
                Err(Error::input("the SQLite file", "it changed while it was read"))
            }
            _ => Ok(()),
        }
    }

    /// One file that has all that this one and those beside it do. It has lost its name again.
    #[cfg(feature = "client")]
    pub fn copy(&self) -> Result<std::fs::File> {
        let copy = NamedFile::reserve()?;
        self.connection.execute_batch("COMMIT").map_err(unreadable)?;
        let name = copy.path.to_string_lossy();
        self.connection.execute("VACUUM INTO ?", [name]).map_err(unreadable)?;
        self.check_unchanged()?;
        crate::interchange::source::open(&copy.path)
    }
}
