//! Reading alike from a file, a server and PostgreSQL.

use anyhow::{Result, bail};
use dwitlit::interchange::{self, ImportInfo};
use dwitlit::{
    Client, IdRange, IndexInfo, IndexQuery, Iter, Node, NodeId, NodeQuery, Place, Postgres,
    Reached, Readable, Relations, SearchHit, SearchQuery, Snapshot, Stats, Store, Walk,
};

use crate::location::{Location, NEEDS_FILE};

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
