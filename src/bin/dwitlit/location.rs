//! The DB argument: a file, or the URL of a server or of PostgreSQL.

use std::ffi::OsString;
use std::io::{ErrorKind, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use dwitlit::__command::SharedFile;
use dwitlit::interchange::{self, ImportInfo};
use dwitlit::{
    Client, Database, IdRange, IndexInfo, IndexQuery, Iter, Node, NodeId, NodeQuery, Options, Peer,
    Place, Postgres, Reached, Readable, Relations, SearchHit, SearchQuery, Snapshot, Stats, Store,
    Walk,
};

use crate::output::{count, note};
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

/// The arguments of a command that reads.
#[derive(clap::Args)]
pub struct Source {
    /// The database file, or a server's http:// URL
    #[arg(value_hint = clap::ValueHint::FilePath)]
    pub db: Location,
    /// Read the database as it was at this commit
    #[arg(long, value_name = "COMMIT")]
    at: Option<u64>,
}

impl Source {
    pub fn open(&self) -> Result<Reader> {
        self.db.read(self.at)
    }
}

/// The reads that the commands make, from either kind of database.
pub enum Reader {
    File(Snapshot),
    Server(Client),
    Postgres(Postgres),
}

pub type Nodes = Box<dyn Iterator<Item = dwitlit::Result<Node>>>;

/// Makes the same call on any kind.
macro_rules! on_any {
    ($reader:expr, $($call:tt)+) => {
        match $reader {
            Reader::File(db) => db.$($call)+,
            Reader::Server(db) => db.$($call)+,
            Reader::Postgres(db) => db.$($call)+,
        }
    };
}

/// The same, for a call that only dwitlit's own engine answers.
macro_rules! on_engine {
    ($reader:expr, $($call:tt)+) => {
        match $reader {
            Reader::File(db) => db.$($call)+,
            Reader::Server(db) => db.$($call)+,
            Reader::Postgres(_) => bail!(NEEDS_FILE),
        }
    };
}

impl Reader {
    pub fn node(&self, id: NodeId) -> Result<Node> {
        on_any!(self, get_data_node(id))?.ok_or_else(|| no_such_node(id))
    }

    pub fn general_backlinks(&self, dwitlit_id: &str) -> Iter<dwitlit::Backlink> {
        on_any!(self, iterate_general_backlinks(dwitlit_id))
    }

    pub fn specific_backlinks(&self, id: NodeId) -> Result<Iter<dwitlit::Backlink>> {
        on_any!(self, iterate_specific_backlinks(id))?.ok_or_else(|| no_such_node(id))
    }

    pub fn commits(&self) -> Result<Iter<dwitlit::Commit>> {
        Ok(on_engine!(self, iterate_commits()))
    }

    pub fn changes_since(&self, commit: u64) -> Result<Iter<dwitlit::Change>> {
        Ok(on_engine!(self, iterate_changes_since(commit.into()))?)
    }

    pub fn node_with_hash(&self, hash: dwitlit::ContentHash) -> Result<Option<NodeId>> {
        Ok(on_any!(self, find_by_hash(hash))?)
    }

    pub fn stats(&self) -> Result<Stats> {
        match self {
            Self::File(db) => Ok(db.stats()),
            Self::Server(db) => Ok(db.stats()?),
            Self::Postgres(db) => Ok(db.stats()?),
        }
    }

    pub fn indexes(&self) -> Result<Vec<IndexInfo>> {
        Ok(on_engine!(self, indexes())?)
    }

    pub fn imports(&self) -> Result<Vec<ImportInfo>> {
        match self {
            Self::File(db) => Ok(interchange::imports(db)?),
            Self::Server(db) => Ok(db.imports()?),
            Self::Postgres(_) => bail!(NEEDS_FILE),
        }
    }

    pub fn find(&self, query: IndexQuery) -> Result<Iter<Node>> {
        Ok(on_engine!(self, find(query)))
    }

    pub fn search(&self, query: SearchQuery) -> Result<Iter<SearchHit>> {
        Ok(on_engine!(self, search(query)))
    }

    pub fn reach(&self, walk: Walk) -> Result<Iter<Reached>> {
        Ok(on_engine!(self, reach(walk)))
    }

    pub fn path(&self, walk: Walk, end: Place) -> Result<Option<Vec<Reached>>> {
        Ok(on_engine!(self, path(walk, end))?)
    }

    pub fn path_by_weight(
        &self,
        walk: Walk,
        end: Place,
        field: &str,
    ) -> Result<Option<Vec<(Reached, f64)>>> {
        Ok(on_engine!(self, path_by_weight(walk, end, field))?)
    }

    pub fn cycle(&self, walk: Walk) -> Result<Option<Vec<Reached>>> {
        Ok(on_engine!(self, cycle(walk))?)
    }

    pub fn cycle_by_weight(&self, walk: Walk, field: &str) -> Result<Option<Vec<(Reached, f64)>>> {
        Ok(on_engine!(self, cycle_by_weight(walk, field))?)
    }

    pub fn rank(&self, relations: Relations) -> Result<Iter<(String, f64)>> {
        Ok(on_engine!(self, rank(relations)))
    }

    pub fn components(&self, relations: Relations) -> Result<Iter<(String, u32)>> {
        Ok(on_engine!(self, components(relations)))
    }

    pub fn strong_components(&self, relations: Relations) -> Result<Iter<(String, u32)>> {
        Ok(on_engine!(self, strong_components(relations)))
    }

    pub fn select(&self, query: NodeQuery) -> Iter<Node> {
        match self {
            Self::File(db) => db.load_nodes(query),
            Self::Server(db) => db.load_selected(query),
            Self::Postgres(db) => dwitlit::__command::load_from_postgres(db, query),
        }
    }

    pub fn nodes_with_prefix(&self, prefix: &str) -> Nodes {
        match self {
            Self::File(db) => {
                let (found, db) = (db.iterate_data_nodes_in(IdRange::prefix(prefix)), db.clone());
                Box::new(found.filter_map(move |item| {
                    item.and_then(|(_, id)| db.get_data_node(id)).transpose()
                }))
            }
            Self::Server(db) => Box::new(db.load_nodes_with_prefix(prefix)),
            Self::Postgres(db) => Box::new(db.load_nodes_with_prefix(prefix)),
        }
    }
}

pub fn no_such_node(id: NodeId) -> anyhow::Error {
    anyhow::anyhow!("node {id} does not exist; `dwitlit list DB` shows those that do")
}
