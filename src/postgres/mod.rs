//! The nine functions on PostgreSQL. Constraints keep the rules, so any number of machines can write.

mod connect;
mod connection;
mod fault;
mod pool;
mod reading;
mod schema;
mod writing;

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use crate::engine::db::store::Sealed;
use crate::{Backlink, Iter, Link, NewNode, Node, NodeId, Removal, Result, Store};
use pool::Pool;

/// A database in PostgreSQL, with the nine functions of [`Store`].
///
/// They give the same results and errors as a [`Database`](crate::Database)'s, with
/// [`Error::Remote`](crate::Error::Remote) for what only a server can refuse. An iterator gives
/// [`Error::Modified`](crate::Error::Modified) at once after a change made through this handle, and
/// after anyone else's when it next fetches a page. A call is tried again after a conflict or a lost
/// connection, for up to 30 seconds. Clones share their connections. It blocks, so keep it off the
/// threads of an async runtime.
///
/// ```no_run
/// use dwitlit::{Postgres, Store};
///
/// let db = Postgres::connect("postgres://ada@db.example.org/sky?sslmode=verify-full")?;
/// let id = db.set_data_node("star", &[], b"The sun", None)?.unwrap();
/// assert_eq!(db.get_data_node(id)?.unwrap().data(), b"The sun");
/// # Ok::<(), dwitlit::Error>(())
/// ```
#[derive(Clone)]
pub struct Postgres(Arc<Pool>);

impl Postgres {
    /// Connects to a `postgres://` URL as `psql` would.
    ///
    /// What the URL leaves out comes from variables such as `PGHOST` and `PGSSLMODE`, and from
    /// `~/.pgpass`. A setting that cannot be honoured is refused by name. `docs/postgres.md` lists them.
    ///
    /// The tables are in the first schema of the search path. The first call that adds a node
    /// creates them, and until then the database reads as empty.
    pub fn connect(url: &str) -> Result<Self> {
        Pool::connect(connect::Settings::from_url(url)?).map(Arc::new).map(Self)
    }
}

/// An id that is too high for the column belongs to no node, like the -1 that it becomes.
fn key(id: NodeId) -> i64 {
    id.0.try_into().unwrap_or(-1)
}

fn random() -> u64 {
    RandomState::new().hash_one(0)
}

impl Sealed for Postgres {}

impl Store for Postgres {
    fn set_data_node(
        &self,
        dwitlit_id: &str,
        links: &[Link<'_>],
        data: &[u8],
        confirmed: Option<bool>,
    ) -> Result<Option<NodeId>> {
        self.set(NewNode { dwitlit_id, links, data, confirmed })
    }

    fn get_data_node(&self, id: NodeId) -> Result<Option<Node>> {
        self.get(id)
    }

    fn remove_data_node(&self, id: NodeId) -> Result<Removal> {
        self.remove(id)
    }

    fn update_confirmation_flag(&self, id: NodeId, confirmed: bool) -> Result<bool> {
        self.set_flag(id, confirmed)
    }

    fn iterate_data_nodes(&self) -> Iter<NodeId> {
        self.ids(None)
    }

    fn iterate_links(&self, id: NodeId) -> Result<Option<Iter<Link<'static>>>> {
        self.links(id)
    }

    fn iterate_data_nodes_by_dwitlit_id(&self, dwitlit_id: &str) -> Iter<NodeId> {
        self.ids(Some(dwitlit_id))
    }

    fn iterate_general_backlinks(&self, dwitlit_id: &str) -> Iter<Backlink> {
        self.general_backlinks(dwitlit_id)
    }

    fn iterate_specific_backlinks(&self, id: NodeId) -> Result<Option<Iter<Backlink>>> {
        self.specific_backlinks(id)
    }
}

impl fmt::Debug for Postgres {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Postgres").field("url", &self.0.settings.shown).finish_non_exhaustive()
    }
}
