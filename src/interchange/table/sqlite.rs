//! A table or a view of any SQLite file.

use std::fmt::Write;
use std::ops::ControlFlow;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rusqlite::types::ValueRef;

use super::columns::listed;
use super::row::Kind;
use super::{Columns, Row, Table, Visitor};
use crate::engine::model::check_limit;
use crate::interchange::Import;
use crate::interchange::importer::Position;
use crate::interchange::limits::sqlite::MORE_ROWS;
use crate::interchange::limits::table::ROW_BYTES;
use crate::interchange::sqlite::opened::{Opened, unreadable};
use crate::{Database, Error, Result};

pub struct Sqlite {
    file: Opened,
    size: u64,
    pub name: String,
    /// Those of all its file's tables, for a message.
    names: String,
    columns: Columns,
    query: String,
    /// Set if its values are computed, which can take any time.
    #[cfg(feature = "sql")]
    confinement: Option<crate::sql::Confinement>,
    /// The first column that has held a blob.
    blobs: Option<usize>,
}

/// The name of the table that is meant, whether it is a plain one with only stored columns, and the
/// names of all tables.
fn choose(file: &Opened, options: &Import) -> Result<(String, bool, String)> {
    let sql = "SELECT name, type = 'table' FROM pragma_table_list \
               WHERE schema = 'main' AND type <> 'shadow' AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' \
               ORDER BY type <> 'table', name";
    let list = || -> rusqlite::Result<Vec<_>> {
        file.connection
            .prepare(sql)?
            .query_map([], |row| <(String, bool)>::try_from(row))?
            .collect()
    };
    let tables = list().map_err(unreadable)?;
    let names = listed(&Vec::from_iter(tables.iter().map(|(name, _)| name.clone())));
    let chosen = match (&options.table, &tables[..]) {
        (_, []) => Err("it has no tables".into()),
        (Some(wanted), _) => tables
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(wanted))
            .ok_or_else(|| format!("it has no table {wanted:.60?}, only {names}")),
        (None, [only]) => Ok(only),
        (None, [first, ..]) if !options.has_shape() => Ok(first),
        (None, _) => Err(format!("`table` chooses one of {names}")),
    };
    let (name, is_table) = chosen.map_err(|reason| Error::input("the SQLite file", reason))?;
    let sql = "SELECT count(*) = 0 FROM pragma_table_xinfo(?) WHERE hidden = 2";
    let is_stored = *is_table
        && file.connection.query_row(sql, [name], |row| row.get(0)).map_err(unreadable)?;
    Ok((name.clone(), is_stored, names))
}

impl Sqlite {
    pub fn open(
        #[allow(unused_variables)] db: &Database,
        #[allow(unused_mut)] mut file: Opened,
        options: &Import,
    ) -> Result<Self> {
        let ((name, is_stored, names), size) = (choose(&file, options)?, file.size()?);
        let query = format!("SELECT * FROM \"{}\"", name.replace('"', "\"\""));
        #[cfg(feature = "sql")]
        let confinement = (!is_stored)
            .then(|| {
                let time = crate::interchange::limits::sqlite::time_for_view(size);
                crate::sql::Confinement::on(
                    &mut file.connection,
                    &query,
                    (time, ROW_BYTES as i32),
                    db,
                )
            })
            .transpose()
            .map_err(|error| Error::input(format_args!("the view {name:.60?}"), error))?;
        #[cfg(not(feature = "sql"))]
        if !is_stored {
            let reason =
                "a view or a computed column needs dwitlit to be built with the feature `sql`";
            return Err(Error::input("the SQLite file", reason));
        }
        let statement = file.connection.prepare(&query).map_err(unreadable)?;
        let columns = Columns::new(&Vec::from_iter(statement.column_names()), &options.columns)?;
        drop(statement);
        Ok(Self {
            file,
            size,
            name,
            names,
            columns,
            query,
            #[cfg(feature = "sql")]
            confinement,
            blobs: None,
        })
    }

    fn failure(&self, error: rusqlite::Error) -> Error {
        #[cfg(feature = "sql")]
        if let Some(confinement) = &self.confinement {
            return Error::input(
                format_args!("the view {:.60?}", self.name),
                confinement.explain(error),
            );
        }
        unreadable(error)
    }
}

fn push(
    row: &mut Row,
    column: usize,
    value: ValueRef<'_>,
    text: &mut String,
) -> Result<(), &'static str> {
    text.clear();
    match value {
        ValueRef::Null => {}
        ValueRef::Integer(integer) => {
            let _ = write!(text, "{integer}");
            row.push(column, Kind::Json, text);
        }
        ValueRef::Real(real) => {
            let _ = write!(text, "{real:?}");
            // JSON has no infinity.
            row.push(column, if real.is_finite() { Kind::Json } else { Kind::Text }, text);
        }
        ValueRef::Text(bytes) => {
            row.push(column, Kind::Text, str::from_utf8(bytes).map_err(|_| "is not UTF-8")?)
        }
        ValueRef::Blob(bytes) => {
            BASE64_STANDARD.encode_string(bytes, text);
            row.push(column, Kind::Text, text);
        }
    }
    Ok(())
}

impl Table for Sqlite {
    fn columns(&self) -> &Columns {
        &self.columns
    }

    fn size(&self) -> u64 {
        self.size
    }

    fn scan(&mut self, row: &mut Row, visit: Visitor<'_>) -> Result<()> {
        let mut statement =
            self.file.connection.prepare(&self.query).map_err(|it| self.failure(it))?;
        let (width, mut text) = (statement.column_count(), String::new());
        let mut rows = statement.raw_query();
        for number in 1.. {
            let Some(values) = rows.next().map_err(|it| self.failure(it))? else { break };
            let position = Position::Row(number);
            // A damaged tree can lead to the same pages again and again, and a view need never end.
            check_limit("the number of rows", number, self.size + MORE_ROWS)
                .map_err(|it| Error::input(position, it))?;
            row.clear();
            let mut bytes = 0;
            let outcome = (0..width).try_for_each(|column| {
                let value = values.get_ref(column).map_err(|error| error.to_string())?;
                bytes += value.as_bytes().map_or(0, <[u8]>::len) as u64;
                if bytes > ROW_BYTES {
                    return Err(format!("this row is past the limit of {ROW_BYTES} bytes"));
                } else if let ValueRef::Blob(_) = value {
                    self.blobs.get_or_insert(column);
                }
                push(row, column, value, &mut text)
                    .map_err(|it| format!("the column {:?} {it}", self.columns.names[column]))
            });
            if !(outcome.is_ok() && row.is_empty())
                && visit(position, outcome.map(|()| &*row))? == ControlFlow::Break(())
            {
                break;
            }
        }
        self.file.check_unchanged()
    }

    fn introduction(&self) -> String {
        format!("it has the tables {:.500}, among them {:.60?}", self.names, self.name)
    }

    fn warnings(&self) -> Vec<String> {
        let warning = |column: usize| {
            format!(
                "blobs were written as base64, the first in the column {:?}",
                self.columns.names[column]
            )
        };
        self.blobs.map(warning).into_iter().collect()
    }
}
