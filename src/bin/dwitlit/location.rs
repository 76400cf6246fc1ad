//! The DB argument: a file, or the URL of a server or of PostgreSQL.

use std::ffi::OsString;
use std::io::{ErrorKind, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use dwitlit::__command::SharedFile;
use dwitlit::{Client, Database, Options, Peer, Postgres, Readable, Snapshot, Store};

use crate::output::{count, note};
use crate::reader::Reader;
use crate::{files, signals};

/// How long to wait for another writer, so that commands in a script can overlap.
pub static WAIT: OnceLock<Duration> = OnceLock::new();

fn patience() -> Duration {
    WAIT.get().copied().unwrap_or(Duration::from_secs(3))
}

pub const TOKEN_VARIABLE: &str = "DWITLIT_TOKEN";
const CERTIFICATE_VARIABLE: &str = "DWITLIT_CA_FILE";
pub const NEEDS_FILE: &str = "this needs a database file: PostgreSQL has only the calls for one node and the plain listings; `dwitlit export URL -o copy.dwdb` makes a file";

#[derive(Clone)]
pub enum Location {
    File(PathBuf),
    Server(String),
    Postgres(String),
}

impl From<OsString> for Location {
    fn from(argument: OsString) -> Self {
        match argument.to_str() {
            Some(url) if url.starts_with("http://") || url.starts_with("https://") => {
                Self::Server(url.to_owned())
            }
            Some(url) if url.starts_with("postgres://") || url.starts_with("postgresql://") => {
                Self::Postgres(url.to_owned())
            }
            _ => Self::File(argument.into()),
        }
    }
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Server(url) | Self::Postgres(url) => url.fmt(f),
        }
    }
}

/// Whether a writing command may create its database.
#[derive(Clone, Copy, PartialEq)]
pub enum Missing<'a> {
    Create,
    /// Creates it for what this file holds, and so for nobody who may not use that.
    CreateFrom(&'a Path),
    Refuse,
}

/// Whether a writing command lets other writers in while it runs.
#[derive(Clone, Copy, PartialEq)]
pub enum Locking {
    Exclusive,
    Shared,
    /// A command that fails removes the empty file that it has made. So only a file with a commit is
    /// sure to stay, and any other is opened exclusively, which makes it again if it has gone.
    SharedUnlessEmpty,
}

impl Location {
    pub fn file(&self) -> Result<&Path> {
        match self {
            Self::File(path) => Ok(path),
            Self::Server(_) => {
                bail!("this needs a database file, not a URL; run it where the server's file is")
            }
            Self::Postgres(_) => bail!(NEEDS_FILE),
        }
    }

    pub fn read_file(&self) -> Result<Database> {
        Ok(Database::open_read_only(self.file()?)?)
    }

    fn snapshot(&self, at: Option<u64>) -> Result<Snapshot> {
        let db = self.read_file()?;
        Ok(at.map_or_else(|| db.snapshot(), |commit| db.snapshot_at(commit.into()))?)
    }

    pub fn read(&self, at: Option<u64>) -> Result<Reader> {
        match (self, at) {
            (Self::Server(url), Some(commit)) => {
                Ok(Reader::Server(connect(url)?.at(commit.into())))
            }
            (Self::Server(url), None) => connect(url).map(Reader::Server),
            (Self::Postgres(url), None) => Ok(Reader::Postgres(Postgres::connect(url)?)),
            _ => self.snapshot(at).map(Reader::File),
        }
    }

    /// Runs `work` as one of the file's writers. If that fails, a file that was made for it is removed.
    pub fn write_file<T>(
        &self,
        missing: Missing<'_>,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        self.write_file_with(Locking::SharedUnlessEmpty, missing, work)
    }

    pub fn write_file_with<T>(
        &self,
        locking: Locking,
        missing: Missing<'_>,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        let path = self.file()?;
        let is_new = path.symlink_metadata().is_err();
        let has_port = path
            .to_string_lossy()
            .rsplit_once(':')
            .is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        ensure!(
            !(is_new && has_port),
            "{path:?} looks like a server; if it is, put http:// before it"
        );
        if let Missing::CreateFrom(original) = missing
            && is_new
            && let Some(access) = files::access_to(original)?
            && let Err(error) = access.create_copy(path)
            && error.kind() != ErrorKind::AlreadyExists
        {
            return Err(error).with_context(|| format!("cannot create {path:?}"));
        }
        let db = open_writer(locking, path, missing)?;
        let created = |_: &T| {
            if is_new && std::io::stderr().is_terminal() {
                note(format_args!("created {path:?}"));
            }
        };
        work(&db).inspect(created).inspect_err(|_| {
            // An empty file is then held exclusively, so its name cannot have passed to another.
            if is_new && locking != Locking::Shared && is_empty(&db).unwrap_or(false) {
                let _ = std::fs::remove_file(path);
            }
        })
    }

    /// Like [`write_file`](Self::write_file), for one long transaction. Ctrl-C rolls that back, and
    /// the file is closed as usual.
    pub fn write_file_at_length<T>(
        &self,
        missing: Missing<'_>,
        work: impl FnOnce(&Database) -> Result<T>,
    ) -> Result<T> {
        let outcome = signals::cancellable(|cancel| {
            self.write_file(missing, |db| work(&dwitlit::__command::with_cancel(db, cancel)))
        });
        outcome?.map_err(|error| match error.downcast_ref() {
            Some(dwitlit::Error::Interrupted) => {
                anyhow::anyhow!("interrupted; nothing was changed")
            }
            _ => error,
        })
    }

    pub fn write<T>(
        &self,
        missing: Missing<'_>,
        work: impl FnOnce(&dyn Store) -> Result<T>,
    ) -> Result<T> {
        match self {
            Self::File(_) => self.write_file(missing, |db| work(db)),
            Self::Server(url) => work(&connect(url)?),
            Self::Postgres(url) => work(&Postgres::connect(url)?),
        }
    }

    /// As one side of a sync. A file is locked only while it takes changes in.
    pub fn peer(&self) -> Result<Box<dyn Peer + Send>> {
        Ok(match self {
            Self::Server(url) => Box::new(connect(url)?),
            _ => Box::new(SharedFile::open(self.file()?, |path| {
                open_writer(Locking::Shared, path, Missing::Refuse)
            })?),
        })
    }
}

/// Whether it has no commit, once it is this writer's turn.
fn is_empty(db: &Database) -> dwitlit::Result<bool> {
    Ok(db.begin_write()?.last_commit().number == 0.into())
}

fn open_writer(locking: Locking, path: &Path, missing: Missing<'_>) -> dwitlit::Result<Database> {
    let options = Options::new().create(missing != Missing::Refuse).lock_timeout(patience());
    let opened = options.shared(locking != Locking::Exclusive).open(path);
    // Only with the lock can a shared writer tell the remains of a crash from a write under way.
    let db = match opened.and_then(|db| Ok((is_empty(&db)?, db))) {
        Ok((true, _)) | Err(dwitlit::Error::Replaced { .. })
            if locking == Locking::SharedUnlessEmpty =>
        {
            return open_writer(Locking::Exclusive, path, missing);
        }
        opened => opened?.1,
    };
    if let Some(unfinished) = db.unfinished() {
        let what = if unfinished.has_torn_commit { "a torn" } else { "an unfinished" };
        note(format_args!(
            "warning: stepped over {} of {what} commit in {path:?}; until the file is \
             compacted, `dwitlit salvage DB NEW` saves the nodes in them",
            count(unfinished.bytes, "byte")
        ));
    }
    Ok(db)
}

pub fn connect(url: &str) -> Result<Client> {
    let client = match std::env::var(TOKEN_VARIABLE) {
        Ok(token) => Client::with_token(url, token.trim())?,
        Err(_) => Client::new(url)?,
    };
    let Some(path) = std::env::var_os(CERTIFICATE_VARIABLE) else { return Ok(client) };
    Ok(client
        .trusting(&std::fs::read(&path).with_context(|| {
            format!("cannot read {path:?}, which {CERTIFICATE_VARIABLE} names")
        })?)?)
}
