//! What a table or a table-valued function consists of.

use std::borrow::Cow;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use rusqlite::types::ValueRef;

use super::functions::Call;
use super::functions::algorithms::Answers;
use super::plan::{Choice, Column, Given, Numerals, Offer};
use super::tables::relations::Graphs;
use crate::engine::model::name::unescape_name;
use crate::engine::query::Snapshot;
use crate::error::{Error, Result};
use crate::locks::Unpoison;

/// What the tables of one connection share.
pub struct Shared {
    pub snapshot: Snapshot,
    pub most_places: u64,
    pub numerals: Numerals,
    pub graphs: Graphs,
    pub answers: Answers,
    /// Of the statement that is being prepared. See [`may_hide_collation`](super::plan::may_hide_collation).
    pub may_hide_collation: AtomicBool,
    /// Why a table or a function failed. SQLite itself carries only a text.
    pub failure: Mutex<Option<Error>>,
}

impl Shared {
    pub fn new(snapshot: Snapshot, most_places: u64) -> Self {
        let (numerals, graphs, answers, may_hide_collation, failure) = Default::default();
        Self { snapshot, most_places, numerals, graphs, answers, may_hide_collation, failure }
    }

    /// Keeps `error` for the caller of the query, and gives what to tell SQLite.
    #[cold]
    pub fn fail(&self, error: Error) -> rusqlite::Error {
        let message = error.to_string();
        *self.failure.lock().unpoison() = Some(error);
        rusqlite::Error::ModuleError(message)
    }
}

// Nothing here is left half changed by a panic.
impl std::panic::RefUnwindSafe for Shared {}

/// The one definition of a table, from which it is both declared to SQLite and described to people.
pub struct Table {
    pub name: &'static str,
    /// What its rows are, in a line.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub about: &'static str,
    /// Each is a name and perhaps a type. They come in groups, so that tables can share some.
    pub columns: &'static [&'static [&'static str]],
    /// The columns of text that it can seek by.
    pub text_columns: &'static [Column],
    pub kind: Kind,
}

pub enum Kind {
    Stored {
        /// The columns that tell its rows apart, with commas between.
        key: &'static str,
        choose: fn(&Shared, &Offer) -> Choice,
        /// The rows that may meet the chosen conditions.
        scan: for<'a> fn(&'a Shared, &Given<'_>) -> Result<Rows<'a>>,
    },
    /// Its arguments are hidden columns, which follow the others.
    Function {
        arguments: &'static [&'static str],
        call: for<'a> fn(&'a Shared, Call<'_>) -> Result<Rows<'a>>,
    },
}

impl Table {
    pub fn columns(&self) -> impl Iterator<Item = &'static str> {
        self.columns.iter().copied().flatten().copied()
    }

    /// Its `CREATE TABLE` statement.
    pub fn declaration(&self) -> String {
        let columns = Vec::from_iter(self.columns()).join(", ");
        match self.kind {
            Kind::Stored { key, .. } => {
                format!("CREATE TABLE x ({columns}, PRIMARY KEY ({key})) WITHOUT ROWID")
            }
            Kind::Function { arguments, .. } => {
                // `BLOB` is SQLite's word for a column that converts nothing, so `start IN ('7')` stays text.
                let hidden = arguments.iter().map(|name| format!(", {name} BLOB HIDDEN"));
                format!("CREATE TABLE x ({columns}{})", String::from_iter(hidden))
            }
        }
    }
}

/// A cursor over rows. It starts before the first.
pub trait Scan {
    /// Moves to the next row, and says whether there is one.
    fn advance(&mut self) -> Result<bool>;

    fn cell(&self, column: usize) -> Result<Cell<'_>>;

    /// See [`Row::position`].
    fn position(&self) -> Option<u64> {
        None
    }
}

pub type Rows<'a> = Box<dyn Scan + 'a>;

/// A row that stands alone, so that an iterator can give it.
pub trait Row {
    fn cell<'a>(&'a self, db: &'a Snapshot, column: usize) -> Result<Cell<'a>>;

    /// Its place among all the rows of a call. A function that seeks must give that.
    fn position(&self) -> Option<u64> {
        None
    }
}

pub fn rows<'a, R: Row + 'a>(
    db: &'a Snapshot,
    rest: impl Iterator<Item = Result<R>> + 'a,
) -> Rows<'a> {
    Box::new(Iterating { db, rest, row: None })
}

struct Iterating<'a, I, R> {
    db: &'a Snapshot,
    rest: I,
    row: Option<R>,
}

impl<I: Iterator<Item = Result<R>>, R: Row> Scan for Iterating<'_, I, R> {
    fn advance(&mut self) -> Result<bool> {
        self.row = self.rest.next().transpose()?;
        Ok(self.row.is_some())
    }

    fn cell(&self, column: usize) -> Result<Cell<'_>> {
        self.row.as_ref().map_or(Ok(Cell::NULL), |row| row.cell(self.db, column))
    }

    fn position(&self) -> Option<u64> {
        self.row.as_ref()?.position()
    }
}

/// A value that may be lent from the map.
pub enum Cell<'a> {
    Lent(ValueRef<'a>),
    Text(Cow<'a, str>),
}

impl<'a> Cell<'a> {
    pub const NULL: Self = Self::Lent(ValueRef::Null);

    pub fn integer(number: impl Into<u64>) -> Self {
        Self::Lent(ValueRef::Integer(number.into() as i64))
    }

    pub fn text(text: &'a str) -> Self {
        Self::Text(text.into())
    }

    pub fn real(number: f64) -> Self {
        Self::Lent(ValueRef::Real(number))
    }

    /// The plain name of a dwitlit id.
    pub fn name(dwitlit_id: &'a str) -> Self {
        Self::Text(unescape_name(dwitlit_id))
    }

    /// A node's data: text if it is UTF-8, and otherwise a blob.
    pub fn data(bytes: &'a [u8]) -> Self {
        str::from_utf8(bytes).map_or(Self::Lent(ValueRef::Blob(bytes)), Self::text)
    }
}
