//! Nodes, and listings a page at a time. Each page is one statement, and so sees one moment.

use std::sync::Mutex;

use tokio_postgres::Row;

use super::connection::{Connection, Parameter};
use super::fault::Attempt;
use super::{Postgres, key};
use crate::engine::model::{self, dwitlit_id, link_list};
use crate::engine::query::{Order, Set, Watch};
use crate::locks::Unpoison;
use crate::{Backlink, ContentHash, Error, Iter, Link, Node, NodeId, NodeQuery, Result, Stats};

const PAGE: usize = 1000;
/// A page of nodes ends once it has this many bytes of data.
const PAGE_BYTES: i64 = 16 << 20;

/// A listing's statement: the count of changes, whether its subject exists, and its page as three
/// arrays. `$1` and `$2` are the last row's first two values, and `$3` the subject.
macro_rules! listing {
    ($exists:literal, $rows:literal) => {
        concat!(
            "SELECT (SELECT CAST(coalesce(sum(changes), 0) AS BIGINT) FROM @dwitlit_changes), ",
            $exists,
            ", array_agg(a ORDER BY a, b), array_agg(b ORDER BY a, b), array_agg(c ORDER BY a, b) FROM (",
            $rows,
            " LIMIT 1000) AS page (a, b, c)"
        )
    };
}

const ALL: &str = listing!(
    "CAST($3 AS TEXT) = ''",
    "SELECT internal_id, CAST($2 AS BIGINT), CAST('' AS TEXT) FROM @data_nodes WHERE internal_id > $1 ORDER BY 1"
);
const NAMED: &str = listing!(
    "true",
    "SELECT internal_id, CAST($2 AS BIGINT), CAST('' AS TEXT) FROM @data_nodes
     WHERE dwitlit_id_id = (SELECT dwitlit_id_id FROM @dwitlit_ids WHERE dwitlit_id = $3) AND internal_id > $1 ORDER BY 1"
);
const GENERAL: &str = listing!(
    "true",
    "SELECT source_internal_id, link_index, CAST('' AS TEXT) FROM @links
     WHERE dwitlit_id_id = (SELECT dwitlit_id_id FROM @dwitlit_ids WHERE dwitlit_id = $3) AND target_internal_id IS NULL
     AND (source_internal_id, link_index) > ($1, $2) ORDER BY 1, 2"
);
const SPECIFIC: &str = listing!(
    "EXISTS (SELECT 1 FROM @data_nodes WHERE internal_id = $3)",
    "SELECT source_internal_id, link_index, CAST('' AS TEXT) FROM @links
     WHERE target_internal_id = $3 AND (source_internal_id, link_index) > ($1, $2) ORDER BY 1, 2"
);
const LINKS: &str = listing!(
    "EXISTS (SELECT 1 FROM @data_nodes WHERE internal_id = $3) AND CAST($2 AS BIGINT) >= -1",
    "SELECT link_index, coalesce(target_internal_id, -1), dwitlit_id FROM @links JOIN @dwitlit_ids USING (dwitlit_id_id)
     WHERE source_internal_id = $3 AND link_index > $1 ORDER BY 1"
);

/// It is planned for each call, and subqueries are quicker to plan than joins.
const NODES: &str = "
    SELECT internal_id, (SELECT dwitlit_id FROM @dwitlit_ids WHERE dwitlit_id_id = node.dwitlit_id_id),
        (SELECT data FROM @data_table WHERE data_id = node.data_id), confirmation_flag, content_hash,
        ARRAY(SELECT (SELECT dwitlit_id FROM @dwitlit_ids WHERE dwitlit_id_id = links.dwitlit_id_id)
            FROM @links WHERE source_internal_id = internal_id ORDER BY link_index),
        ARRAY(SELECT target_internal_id FROM @links WHERE source_internal_id = internal_id ORDER BY link_index)
    FROM @data_nodes AS node WHERE internal_id = ANY(ARRAY(SELECT unnest($1)))";

/// The ids, names and sizes of the nodes that come after the id `$1` and the name `$2`.
macro_rules! choosing {
    ($rest:literal) => {
        concat!(
            "SELECT internal_id, dwitlit_id, (SELECT CAST(length(data) AS BIGINT) FROM @data_table WHERE data_id = data_nodes.data_id)
             FROM @data_nodes JOIN @dwitlit_ids USING (dwitlit_id_id) WHERE ",
            $rest,
            " LIMIT 1000"
        )
    };
}

const EVERY_NODE: &str =
    choosing!("internal_id > $1 AND CAST($2 AS TEXT) >= CAST($3 AS TEXT) ORDER BY 1");
const WITH_ID: &str =
    choosing!("internal_id > $1 AND dwitlit_id = $3 AND dwitlit_id = $2 ORDER BY 1");
const WITH_ID_FALLING: &str =
    choosing!("internal_id < $1 AND dwitlit_id = $3 AND dwitlit_id = $2 ORDER BY 1 DESC");
const WITH_PREFIX: &str = choosing!(
    "CAST(dwitlit_id AS BYTEA) >= CAST(CAST($2 AS TEXT) AS BYTEA) AND CAST(dwitlit_id AS BYTEA) < CAST(CAST($3 AS TEXT) || '~' AS BYTEA)
     AND (dwitlit_id <> $2 OR internal_id > $1) ORDER BY CAST(dwitlit_id AS BYTEA), internal_id"
);

struct Page {
    changes: i64,
    exists: bool,
    rows: Vec<(i64, i64, String)>,
}

fn node_id(number: i64) -> NodeId {
    NodeId(number as u64)
}

fn backlink((source, link_index, _): (i64, i64, String)) -> Backlink {
    Backlink { source: node_id(source), link_index: link_index as u32 }
}

fn nothing<T: 'static>() -> Iter<T> {
    Iter::new(Watch::Nothing, || Ok(None))
}

/// An invalid id belongs to no node, and may hold what text cannot.
fn bindable(id: &str) -> String {
    if dwitlit_id::is_valid(id.as_bytes()) { id.to_owned() } else { "~".to_owned() }
}

impl Postgres {
    /// `None` if its subject does not exist, or there are no tables yet.
    fn listing<T: 'static>(
        &self,
        sql: &'static str,
        subject: impl Parameter + Send + 'static,
        item: fn((i64, i64, String)) -> T,
    ) -> Result<Option<Iter<T>>> {
        let (db, watch) = (self.clone(), self.0.watch());
        let fetch = move |(a, b): (i64, i64)| {
            db.0.read(|connection| {
                let row = connection.row(sql, &[&a, &b, &subject])?;
                let numbers = |column| {
                    row.try_get::<_, Option<Vec<i64>>>(column).map(Option::unwrap_or_default)
                };
                let names = row.try_get::<_, Option<Vec<String>>>(4)?.unwrap_or_default();
                let rows = numbers(2)?
                    .into_iter()
                    .zip(numbers(3)?)
                    .zip(names)
                    .map(|((a, b), c)| (a, b, c))
                    .collect();
                Ok(Page { changes: row.try_get(0)?, exists: row.try_get(1)?, rows })
            })
        };
        let Some(Page { changes, exists, rows }) = fetch((-1, -1))? else { return Ok(None) };
        let (mut is_last, mut rows, mut after) = (rows.len() < PAGE, rows.into_iter(), (-1, -1));
        let step = move || {
            if rows.len() == 0 && !is_last {
                let page =
                    fetch(after)?.filter(|page| page.changes == changes).ok_or(Error::Modified)?;
                (is_last, rows) = (page.rows.len() < PAGE, page.rows.into_iter());
            }
            Ok(rows.next().inspect(|row| after = (row.0, row.1)).map(item))
        };
        Ok(exists.then(|| Iter::new(watch, step)))
    }

    fn listing_under<T: 'static>(
        &self,
        sql: &'static str,
        subject: String,
        item: fn((i64, i64, String)) -> T,
    ) -> Iter<T> {
        self.listing(sql, subject, item)
            .map_or_else(Iter::failed, |listing| listing.unwrap_or_else(nothing))
    }

    pub(super) fn ids(&self, dwitlit_id: Option<&str>) -> Iter<NodeId> {
        let (sql, subject) = dwitlit_id.map_or((ALL, String::new()), |id| (NAMED, bindable(id)));
        self.listing_under(sql, subject, |(id, ..)| node_id(id))
    }

    pub(super) fn general_backlinks(&self, dwitlit_id: &str) -> Iter<Backlink> {
        self.listing_under(GENERAL, bindable(dwitlit_id), backlink)
    }

    pub(super) fn specific_backlinks(&self, id: NodeId) -> Result<Option<Iter<Backlink>>> {
        self.listing(SPECIFIC, key(id), backlink)
    }

    pub(super) fn links(&self, id: NodeId) -> Result<Option<Iter<Link<'static>>>> {
        self.listing(LINKS, key(id), |(_, target, name)| {
            Link::new(name, (target >= 0).then(|| node_id(target)))
        })
    }

    pub(super) fn get(&self, id: NodeId) -> Result<Option<Node>> {
        Ok(self.0.read(|connection| Ok(self.nodes(connection, &[key(id)])?.pop()))?.flatten())
    }

    /// Those of `ids` that exist, in no order.
    fn nodes(&self, connection: &mut Connection, ids: &[i64]) -> Attempt<Vec<Node>> {
        connection.query(NODES, &[&ids])?.iter().map(|row| self.node(row)).collect()
    }

    fn node(&self, row: &Row) -> Attempt<Node> {
        let (id, name, data): (_, &str, &[u8]) =
            (node_id(row.try_get(0)?), row.try_get(1)?, row.try_get(2)?);
        let (names, targets): (Vec<&str>, Vec<Option<i64>>) = (row.try_get(5)?, row.try_get(6)?);
        let links = Vec::from_iter(
            names.iter().zip(targets).map(|(&name, target)| Link::new(name, target.map(node_id))),
        );
        let is_sound = model::check_node(name, names.iter().copied().map(Some), data).is_ok()
            && id.0 <= model::MAX_NODE_ID
            && links.iter().all(|link| link.target() < Some(id));
        let hash = <[u8; 32]>::try_from(row.try_get::<_, &[u8]>(4)?).ok().filter(|_| is_sound);
        let hash = hash.ok_or_else(|| {
            self.0
                .settings
                .refusal("corrupt", &format!("the rows of node {id} were not written by dwitlit"))
        })?;
        let mut packed = Vec::new();
        link_list::pack(id, &links, &mut packed);
        Ok(Node::copied(
            id,
            row.try_get(3)?,
            hash.into(),
            name.as_bytes(),
            (&packed, links.len() as u32),
            data,
        ))
    }

    /// Like [`Readable::find_by_hash`](crate::Readable::find_by_hash).
    pub fn find_by_hash(&self, hash: ContentHash) -> Result<Option<NodeId>> {
        let found = self.0.read(|connection| {
            let rows = connection.query(
                "SELECT internal_id FROM @data_nodes WHERE content_hash = $1",
                &[&&hash.as_bytes()[..]],
            )?;
            Ok(rows.first().map(|row| row.try_get(0)).transpose()?.map(node_id))
        })?;
        Ok(found.flatten())
    }

    /// The counts, by a scan. The two sizes are 0.
    pub fn stats(&self) -> Result<Stats> {
        const COUNTS: &str = "SELECT count(*), count(CASE WHEN confirmation_flag THEN 1 END),
            (SELECT count(*) FROM @links WHERE target_internal_id IS NULL), (SELECT count(target_internal_id) FROM @links),
            (SELECT last_value + CASE WHEN is_called THEN 1 ELSE 0 END FROM @dwitlit_node_numbers) FROM @data_nodes";
        let counts = self.0.read(|connection| {
            let row = connection.row(COUNTS, &[])?;
            let count = |column| row.try_get::<_, i64>(column).map(|count| count as u64);
            Ok([count(0)?, count(1)?, count(2)?, count(3)?, count(4)?])
        })?;
        let [nodes, confirmed_nodes, general_links, specific_links, next_id] =
            counts.unwrap_or([0, 0, 0, 0, 1]);
        Ok(Stats {
            nodes,
            confirmed_nodes,
            general_links,
            specific_links,
            next_id: NodeId(next_id),
            file_bytes: 0,
            reclaimable_bytes: 0,
        })
    }

    /// Every node, or those with one dwitlit id, by rising internal id.
    ///
    /// They are all as of one moment, whatever is written meanwhile. A lost connection ends them.
    pub fn load_nodes(&self, dwitlit_id: Option<&str>) -> Iter<Node> {
        self.load_selected(dwitlit_id.map_or_else(NodeQuery::all, NodeQuery::with_dwitlit_id))
    }

    /// Like [`load_nodes`](Self::load_nodes), for the dwitlit ids that start with `prefix`, in
    /// their order.
    pub fn load_nodes_with_prefix(&self, prefix: &str) -> Iter<Node> {
        self.load_selected(NodeQuery::with_prefix(prefix))
    }

    /// A connection that sees one moment for as long as it lives. `None` if there are no tables yet.
    fn begin_snapshot(&self) -> Result<Option<Connection>> {
        // Looking first replaces a connection that has been lost.
        if self.0.read(|connection| connection.run("SELECT 1"))?.is_none() {
            return Ok(None);
        }
        let begun = self.0.take().and_then(|mut connection| {
            connection.run("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")?;
            Ok(Some(connection))
        });
        begun.map_err(|fault| self.0.explain(fault))
    }

    /// It takes only those queries, and that for one dwitlit id in either order.
    pub(crate) fn load_selected(&self, query: NodeQuery) -> Iter<Node> {
        let set = match &query.set {
            Set::All(sets) if sets.len() == 1 => &sets[0],
            set => set,
        };
        let (sql, subject) = match (set, query.order) {
            (Set::All(sets), Order::Rising) if sets.is_empty() => (EVERY_NODE, String::new()),
            (Set::Named(id), order) => {
                (if order == Order::Rising { WITH_ID } else { WITH_ID_FALLING }, bindable(id))
            }
            (Set::Prefix(prefix), Order::Rising) if query.after.is_none() => {
                (WITH_PREFIX, if prefix.is_empty() { String::new() } else { bindable(prefix) })
            }
            _ => {
                return Iter::failed(
                    self.0.settings.refusal("needs_file", "this query needs a database file"),
                );
            }
        };
        let mut after = (
            query.after.map_or(if query.order == Order::Rising { -1 } else { i64::MAX }, key),
            subject.clone(),
        );
        let (connection, db, mut page) = match self.begin_snapshot() {
            Ok(Some(connection)) => (Mutex::new(connection), self.clone(), Vec::new()),
            Ok(None) => return nothing(),
            Err(error) => return Iter::failed(error),
        };
        let mut fill = move |db: &Self, page: &mut Vec<Node>| -> Attempt<()> {
            let (mut connection, mut ids, mut bytes) =
                (connection.lock().unpoison(), Vec::new(), 0);
            for row in connection.query(sql, &[&after.0, &after.1, &subject])? {
                after = (row.try_get(0)?, row.try_get(1)?);
                ids.push(after.0);
                bytes += row.try_get::<_, i64>(2)?;
                if bytes >= PAGE_BYTES {
                    break;
                }
            }
            let mut nodes = std::collections::HashMap::<_, _>::from_iter(
                db.nodes(&mut connection, &ids)?.into_iter().map(|it| (key(it.id()), it)),
            );
            page.extend(ids.iter().rev().filter_map(|id| nodes.remove(id)));
            Ok(())
        };
        Iter::new(Watch::Nothing, move || {
            if page.is_empty() {
                fill(&db, &mut page).map_err(|fault| db.0.explain(fault))?;
            }
            Ok(page.pop())
        })
    }
}
