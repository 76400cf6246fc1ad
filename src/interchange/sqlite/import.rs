//! Reading the four tables.
//!
//! They have no index on a link's source, so all but the data is read in one pass and kept.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use rusqlite::types::{FromSql, FromSqlResult, ValueRef};
use rusqlite::{Connection, OptionalExtension, StatementStatus};

use super::opened::{Opened, unreadable};
use crate::engine::model::dwitlit_id;
use crate::interchange::ImportReport;
use crate::interchange::context::Context;
use crate::interchange::importer::{Entry, Importer, Slot, Waiting, accepted_id, name_key};
use crate::interchange::limits::Growth;
use crate::interchange::limits::sqlite::SCANNED_ROWS;
use crate::{Database, Error, NodeId, Result};

/// Imports an SQLite file of the TypeScript implementation, without changing it.
///
/// A database that has never held a node keeps the file's internal ids, if every target is below
/// its source. A specific link is given its target's dwitlit id, whatever the file says.
pub fn import_sqlite(
    db: &Database,
    path: impl AsRef<Path>,
    mut progress: impl FnMut(f64),
) -> Result<ImportReport> {
    import(db, Opened::new(path.as_ref())?, &mut Context::new(&mut progress))
}

/// Whether it has any of the tables that only the TypeScript implementation would name so.
#[cfg(feature = "import")]
pub fn has_own_tables(file: &Opened) -> bool {
    let sql = "SELECT 1 FROM sqlite_schema WHERE lower(name) IN ('dwitlit_ids', 'data_nodes')";
    file.connection.query_row(sql, [], |_| Ok(())).is_ok()
}

pub fn import(db: &Database, file: Opened, context: &mut Context<'_>) -> Result<ImportReport> {
    let (source, size) = (&file.connection, file.size()?);
    let tables = Tables::read(&Reader { source, size, db }, context.escapes)?;
    let last_id = require_table(source, "sqlite_sequence").and_then(|()| {
        let sql = "SELECT seq FROM sqlite_sequence WHERE name = 'data_nodes'";
        source.query_row(sql, [], |row| row.get(0)).map_err(unreadable)
    });
    let last_id = last_id.ok().and_then(|id: i64| u64::try_from(id).ok()).map(NodeId);

    let report = context.write(db, |tx, context| {
        let mut importer = Importer::new(tx, context, size)?;
        for (slot, node) in tables.nodes.iter().enumerate() {
            let targets = node.links.iter().filter_map(|link| link.target).collect();
            importer.defer(Waiting {
                slot,
                place: node.row,
                id: Some(node.row.1.into()),
                targets,
                name: name_key(&tables.names[&node.name]),
            });
        }
        let report = importer.finish(
            last_id,
            |row, entry| tables.entry(source, row, entry),
            &mut *context.progress,
        )?;
        file.check_unchanged().map(|()| report)
    })?;
    Ok(ImportReport { corrected_links: tables.corrected_links, ..report })
}

/// A table, and a key in it.
#[derive(Clone, Copy)]
struct Row(&'static str, i64);

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "row {} of {}", self.1, self.0)
    }
}

/// Text that may be null, or not be valid.
struct Lossy(String);

impl FromSql for Lossy {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        Ok(Self(
            String::from_utf8_lossy(value.as_bytes_or_null()?.unwrap_or_default()).into_owned(),
        ))
    }
}

struct NodeRow {
    row: Row,
    name: i64,
    data: i64,
    link_count: i64,
    confirmed: bool,
    links: Vec<LinkRow>,
}

struct LinkRow {
    index: i64,
    name: i64,
    target: Option<Slot>,
}

#[derive(Default)]
struct Tables {
    names: HashMap<i64, String>,
    nodes: Vec<NodeRow>,
    slots: HashMap<i64, Slot>,
    corrected_links: u64,
}

struct Reader<'a> {
    source: &'a Connection,
    /// Of the file, in bytes.
    size: u64,
    /// The database that takes the nodes, whose handle may be cancelled.
    db: &'a Database,
}

impl Reader<'_> {
    /// Passes `each` the rows of a table. The first of `columns` is its key.
    fn each_row<T: for<'a> TryFrom<&'a rusqlite::Row<'a>, Error = rusqlite::Error>>(
        &self,
        table: &'static str,
        columns: &str,
        mut each: impl FnMut(Row, T) -> Result<()>,
    ) -> Result<()> {
        require_table(self.source, table)?;
        let mut statement =
            self.source.prepare(&format!("SELECT {columns} FROM {table}")).map_err(unreadable)?;
        let (mut rows, mut count) = (statement.query([]).map_err(unreadable)?, 0);
        while let Some(row) = rows.next().map_err(unreadable)? {
            self.db.check_cancel()?;
            let place = Row(table, row.get(0).map_err(unreadable)?);
            // A damaged tree can lead to the same pages again and again.
            count += 1;
            if count > self.size {
                return Err(Error::input(place, "the table has more rows than the file has bytes"));
            }
            each(place, row.try_into().map_err(|error| Error::input(place, error))?)?;
        }
        Ok(())
    }
}

/// Refuses a view or a computed column, since either can take any time to read.
fn require_table(source: &Connection, table: &str) -> Result<()> {
    let sql = "SELECT 1 FROM pragma_table_list WHERE name = ? COLLATE NOCASE AND type = 'table'";
    let found = source.query_row(sql, [table], |_| Ok(())).optional().map_err(unreadable)?;
    found.ok_or_else(|| {
        Error::input(
            "the SQLite file",
            format!("it has no table {table}, so it holds no dwitlit nodes; `table` reads any other table"),
        )
    })?;
    let sql = "SELECT name FROM pragma_table_xinfo(?) WHERE hidden = 2";
    match source.query_row(sql, [table], |row| row.get(0)).optional().map_err(unreadable)? {
        Some(Lossy(column)) => Err(Error::input(
            "the SQLite file",
            format!(
                "the column {column:.60} of {table} is computed, and only stored ones are read"
            ),
        )),
        None => Ok(()),
    }
}

impl Tables {
    fn read(file: &Reader<'_>, escapes: bool) -> Result<Self> {
        let mut tables = Self::default();
        require_table(file.source, "data_table")?;
        let mut name_bytes = 0;
        file.each_row(
            "dwitlit_ids",
            "dwitlit_id_id, CAST(dwitlit_id AS TEXT)",
            |row, (key, Lossy(name)): (_, Lossy)| {
                // A column's default is written once, and every row may have it.
                name_bytes += name.len() as u64;
                Growth::OF_NODES
                    .check(file.size, name_bytes)
                    .map_err(|it| Error::input(row, it))?;
                // One that cannot be escaped is refused only if it is used, and its start is enough for that.
                let start = || name[..name.ceil_char_boundary(dwitlit_id::MAX_LEN + 1)].to_owned();
                tables
                    .names
                    .insert(key, accepted_id(&name, escapes).map_or_else(|_| start(), Into::into));
                Ok(())
            },
        )?;
        let columns = "internal_id, dwitlit_id_id, data_id, link_list_length, confirmation_flag";
        file.each_row("data_nodes", columns, |row, (id, name, data, link_count, confirmed)| {
            tables.name(name, row)?;
            if tables.slots.insert(id, tables.nodes.len()).is_some() {
                return Err(Error::input(row, "two rows have this internal id"));
            }
            tables.nodes.push(NodeRow {
                row,
                name,
                data,
                link_count,
                confirmed,
                links: Vec::new(),
            });
            Ok(())
        })?;
        let columns = "link_id, source_internal_id, dwitlit_id_id, target_internal_id, link_index";
        file.each_row(
            "links",
            columns,
            |row, (_, from, name, target, index): (i64, _, _, _, _)| {
                tables.add_link(row, from, name, target, index)
            },
        )?;
        for node in &mut tables.nodes {
            node.links.sort_by_key(|link| link.index);
            if !node.links.iter().map(|link| link.index).eq(0..node.link_count) {
                let (stated, found) = (node.link_count, node.links.len());
                return Err(Error::input(
                    node.row,
                    format!(
                        "it should have {stated} links, numbered from 0, but the {found} in the \
                         links table are not those"
                    ),
                ));
            }
        }
        Ok(tables)
    }

    /// The valid dwitlit id that `user` refers to. Unused rows may hold anything.
    fn name(&self, key: i64, user: Row) -> Result<&str> {
        let row = Row("dwitlit_ids", key);
        let name = self
            .names
            .get(&key)
            .ok_or_else(|| Error::input(user, format!("{row} does not exist")))?;
        accepted_id(name, false)
            .map_err(|error| Error::input(format_args!("{row}, used by {user}"), error))?;
        Ok(name)
    }

    fn add_link(
        &mut self,
        row: Row,
        from: i64,
        mut name: i64,
        target: Option<i64>,
        index: i64,
    ) -> Result<()> {
        let slot = |id| {
            let missing = || Error::input(row, format!("{} does not exist", Row("data_nodes", id)));
            self.slots.get(&id).copied().ok_or_else(missing)
        };
        let (from, target) = (slot(from)?, target.map(slot).transpose()?);
        if let Some(target) = target {
            let stated = std::mem::replace(&mut name, self.nodes[target].name);
            self.corrected_links += u64::from(self.names.get(&stated) != self.names.get(&name));
        }
        self.name(name, row)?;
        self.nodes[from].links.push(LinkRow { index, name, target });
        Ok(())
    }

    fn entry(&self, source: &Connection, row: Row, entry: &mut Entry) -> Result<()> {
        let node = &self.nodes[self.slots[&row.1]];
        entry.reset(&self.names[&node.name]);
        entry.confirmed = Some(node.confirmed);
        node.links.iter().for_each(|link| entry.push_link(&self.names[&link.name], link.target));
        let mut statement = source
            .prepare_cached("SELECT iif(typeof(data) = 'blob', data, CAST(data AS TEXT)) FROM data_table WHERE data_id = ?")
            .map_err(unreadable)?;
        let found = statement.query_row([node.data], |data| {
            let (ValueRef::Blob(bytes) | ValueRef::Text(bytes)) = data.get_ref(0)? else {
                return Ok(false);
            };
            entry.data.extend_from_slice(bytes);
            Ok(true)
        });
        // The count goes on from one use of the statement to the next.
        if statement.get_status(StatementStatus::FullscanStep) as u64 > SCANNED_ROWS {
            let reason = format!(
                "without an index on data_id, its lookups are past the limit of {SCANNED_ROWS} rows; \
                 run `CREATE INDEX by_id ON data_table (data_id)` on the file"
            );
            return Err(Error::input("data_table", reason));
        }
        match found.optional().map_err(unreadable)? {
            Some(true) => Ok(()),
            _ => Err(Error::input(
                row,
                format!("{} is missing or holds no bytes", Row("data_table", node.data)),
            )),
        }
    }
}
