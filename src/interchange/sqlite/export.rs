//! Writing the four tables.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use rusqlite::{Connection, OpenFlags, OptionalExtension};

use crate::interchange::limits::sqlite::VALUE_BYTES;
use crate::{Error, Node, NodeId, Result};

const SCHEMA: &str = "
    PRAGMA journal_mode = OFF;
    PRAGMA foreign_keys = OFF;
    PRAGMA cache_size = -65536;
    BEGIN;
    CREATE TABLE dwitlit_ids (
        dwitlit_id_id INTEGER PRIMARY KEY AUTOINCREMENT,
        dwitlit_id TEXT NOT NULL UNIQUE);
    CREATE TABLE data_table (
        data_id INTEGER PRIMARY KEY AUTOINCREMENT,
        data BLOB NOT NULL);
    CREATE TABLE data_nodes (
        internal_id INTEGER PRIMARY KEY AUTOINCREMENT,
        dwitlit_id_id INTEGER NOT NULL REFERENCES dwitlit_ids,
        data_id INTEGER NOT NULL REFERENCES data_table,
        link_list_length INTEGER NOT NULL,
        confirmation_flag INTEGER NOT NULL);
    CREATE TABLE links (
        link_id INTEGER PRIMARY KEY AUTOINCREMENT,
        source_internal_id INTEGER NOT NULL REFERENCES data_nodes,
        dwitlit_id_id INTEGER NOT NULL REFERENCES dwitlit_ids,
        target_internal_id INTEGER REFERENCES data_nodes,
        link_index INTEGER NOT NULL);";

/// Writes `nodes` to a new SQLite file that the TypeScript implementation can open.
///
/// That will give no node an id below `next_id`, which [`Stats`](crate::Stats) has. The file must
/// not exist, and is removed again on failure. A node's data can have up to 999,999,000 bytes.
pub fn export_sqlite(
    nodes: impl IntoIterator<Item = Result<Node>>,
    next_id: NodeId,
    path: impl AsRef<Path>,
) -> Result<()> {
    let path = path.as_ref();
    super::check_no_leftovers(path)?;
    File::create_new(path).map_err(|error| Error::io("create", path, error))?;
    let failed = |error| Error::io("write to", path, io::Error::other(error));
    let write = || {
        // A relative name could be taken for a URI, or for `:memory:`.
        let db = Connection::open_with_flags(
            Path::new(".").join(path),
            OpenFlags::SQLITE_OPEN_READ_WRITE,
        );
        let db = db.and_then(|db| db.execute_batch(SCHEMA).map(|()| db)).map_err(failed)?;
        for node in nodes {
            let node = node?;
            if node.data().len() as u64 > VALUE_BYTES {
                let what = format!(
                    "for SQLite, the size in bytes of the data of {}@{}",
                    node.dwitlit_id(),
                    node.id()
                );
                return Err(Error::LimitExceeded {
                    what,
                    actual: node.data().len() as u64,
                    limit: VALUE_BYTES,
                });
            }
            insert(&db, &node).map_err(failed)?;
        }
        finish(&db, next_id).map_err(failed)
    };
    write().inspect_err(|_| _ = fs::remove_file(path))
}

fn insert(db: &Connection, node: &Node) -> rusqlite::Result<()> {
    let id = node.id().0 as i64;
    let data =
        db.prepare_cached("INSERT INTO data_table VALUES (NULL, ?)")?.insert([node.data()])?;
    let row =
        (id, name(db, node.dwitlit_id())?, data, node.links().len() as i64, node.is_confirmed());
    db.prepare_cached("INSERT INTO data_nodes VALUES (?, ?, ?, ?, ?)")?.execute(row)?;
    for (index, link) in (0i64..).zip(node.links()) {
        let row =
            (id, name(db, link.dwitlit_id())?, link.target().map(|target| target.0 as i64), index);
        db.prepare_cached("INSERT INTO links VALUES (NULL, ?, ?, ?, ?)")?.execute(row)?;
    }
    Ok(())
}

/// The row of a dwitlit id, which is added if it is new.
fn name(db: &Connection, id: &str) -> rusqlite::Result<i64> {
    let mut known =
        db.prepare_cached("SELECT dwitlit_id_id FROM dwitlit_ids WHERE dwitlit_id = ?")?;
    match known.query_row([id], |row| row.get(0)).optional()? {
        Some(row) => Ok(row),
        None => db.prepare_cached("INSERT INTO dwitlit_ids VALUES (NULL, ?)")?.insert([id]),
    }
}

fn finish(db: &Connection, next_id: NodeId) -> rusqlite::Result<()> {
    db.execute("DELETE FROM sqlite_sequence WHERE name = 'data_nodes'", [])?;
    db.execute(
        "INSERT INTO sqlite_sequence SELECT 'data_nodes', max(?, coalesce(max(internal_id), 0)) \
         FROM data_nodes",
        [i64::try_from(next_id.0).unwrap_or(i64::MAX) - 1],
    )?;
    db.execute_batch("COMMIT")
}
