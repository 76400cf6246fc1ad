//! SQLite's interface for virtual tables, and the other calls into C, so that the rest is safe code.

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_int};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use rusqlite::types::ValueRef;
use rusqlite::vtab::{Context, Filters, IndexInfo, Module, VTab, VTabConnection, VTabCursor};
use rusqlite::{Connection, ffi};

use super::SqlValue;
use super::conditions::{Choice, Given, Offer};
use super::numerals::Numerals;
use crate::engine::query::Snapshot;
use crate::error::{Error, Result};
use crate::locks::Unpoison;

/// What the tables of one connection share.
pub struct Shared {
    pub snapshot: Snapshot,
    pub most_places: u64,
    pub numerals: Numerals,
    /// Of the statement that is being prepared. See [`may_hide_collation`](super::conditions::may_hide_collation).
    pub may_hide_collation: AtomicBool,
    /// Why a table or a function failed. SQLite itself carries only a text.
    pub failure: Mutex<Option<Error>>,
}

impl Shared {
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

pub type Rows<'a, Row> = Box<dyn Iterator<Item = Result<Row>> + 'a>;

pub trait Table: 'static {
    const NAME: &'static str;
    /// The columns of text that it can seek by.
    const TEXT_COLUMNS: &'static [usize] = &[];
    type Row;

    /// What follows `CREATE TABLE x`.
    fn schema() -> String;

    /// Chooses among the conditions that SQLite offers. `None` if they are not enough.
    fn choose(shared: &Shared, offer: &Offer) -> Result<Option<Choice>>;

    /// The rows that may meet the chosen conditions.
    fn rows<'a>(shared: &'a Shared, given: &Given<'_>) -> Result<Rows<'a, Self::Row>>;

    fn column<'a>(shared: &'a Shared, row: &'a Self::Row, column: usize) -> Result<Cell<'a>>;
}

/// A value that may be lent from the map.
pub enum Cell<'a> {
    Lent(ValueRef<'a>),
    Text(String),
}

impl<'a> Cell<'a> {
    pub const NULL: Self = Self::Lent(ValueRef::Null);

    pub fn integer(number: impl Into<u64>) -> Self {
        Self::Lent(ValueRef::Integer(number.into() as i64))
    }

    pub fn text(text: &'a [u8]) -> Self {
        Self::Lent(ValueRef::Text(text))
    }
}

pub fn register<T: Table>(connection: &Connection, shared: &Arc<Shared>) -> rusqlite::Result<()> {
    let module = const { &Module::<Virtual<T>>::eponymous_only_module() };
    connection.create_module(T::NAME, module, Some(Arc::clone(shared)))
}

#[repr(C)]
struct Virtual<T> {
    base: ffi::sqlite3_vtab,
    shared: Arc<Shared>,
    _table: PhantomData<fn() -> T>,
}

// SAFETY: `base` belongs to SQLite, which uses it only through its connection, on one thread at a time.
unsafe impl<T> Send for Virtual<T> {}

// SAFETY: it is `repr(C)`, and starts with the `sqlite3_vtab`.
unsafe impl<T: Table> VTab for Virtual<T> {
    type Aux = Arc<Shared>;
    type Cursor<'a> = Cursor<'a, T>;

    fn connect(
        _: &mut VTabConnection,
        shared: Option<&Arc<Shared>>,
        _: &str,
        _: &str,
        _: &str,
        _: &[&str],
    ) -> rusqlite::Result<(Cow<'static, CStr>, Self)> {
        let shared = Arc::clone(shared.ok_or(rusqlite::Error::InvalidQuery)?);
        let schema = CString::new(format!("CREATE TABLE x {}", T::schema()))?;
        Ok((schema.into(), Self { base: Default::default(), shared, _table: PhantomData }))
    }

    fn best_index(&self, info: &mut IndexInfo) -> rusqlite::Result<bool> {
        let is_doubtful = self.shared.may_hide_collation.load(Relaxed);
        let offer = Offer::read(info, if is_doubtful { T::TEXT_COLUMNS } else { &[] })?;
        T::choose(&self.shared, &offer)
            .map_err(|error| self.shared.fail(error))?
            .map_or(Ok(false), |choice| choice.write(info).map(|()| true))
    }

    fn open(&self) -> rusqlite::Result<Cursor<'_, T>> {
        Ok(Cursor {
            base: Default::default(),
            table: self,
            rows: None,
            row: None,
            position: 0,
            arguments: Vec::new(),
        })
    }
}

#[repr(C)]
struct Cursor<'a, T: Table> {
    base: ffi::sqlite3_vtab_cursor,
    table: &'a Virtual<T>,
    rows: Option<Rows<'a, T::Row>>,
    row: Option<T::Row>,
    /// How many rows the current scan has given.
    position: u64,
    /// A function's arguments, which SQLite may read back as columns.
    arguments: Vec<(usize, SqlValue)>,
}

impl<T: Table> Cursor<'_, T> {
    fn fail(&self, error: Error) -> rusqlite::Error {
        self.table.shared.fail(error)
    }
}

// SAFETY: it is `repr(C)`, and starts with the `sqlite3_vtab_cursor`.
unsafe impl<T: Table> VTabCursor for Cursor<'_, T> {
    fn filter(
        &mut self,
        flags: c_int,
        plan: Option<&CStr>,
        values: &Filters<'_>,
    ) -> rusqlite::Result<()> {
        let given = Given::read(flags, plan.map_or(&[], CStr::to_bytes), values);
        self.arguments = given.arguments();
        self.position = 0;
        self.rows = Some(T::rows(&self.table.shared, &given).map_err(|error| self.fail(error))?);
        self.next()
    }

    #[inline]
    fn next(&mut self) -> rusqlite::Result<()> {
        self.row = self
            .rows
            .as_mut()
            .and_then(Iterator::next)
            .transpose()
            .map_err(|error| self.fail(error))?;
        self.position += 1;
        Ok(())
    }

    fn eof(&self) -> bool {
        self.row.is_none()
    }

    #[inline]
    fn column(&self, context: &mut Context, column: c_int) -> rusqlite::Result<()> {
        if let Some((_, value)) = self.arguments.iter().find(|(own, _)| *own == column as usize) {
            return context.set_result(value.borrowed());
        }
        let Some(row) = &self.row else { return Ok(()) };
        match T::column(&self.table.shared, row, column as usize)
            .map_err(|error| self.fail(error))?
        {
            Cell::Lent(value) => context.set_result(value),
            Cell::Text(text) => context.set_result(text),
        }
    }

    /// Only functions have rowids. A `RIGHT JOIN` or an `OR` scans more than once, and tells rows apart
    /// by them. So a row has the same one in every scan with the same arguments.
    fn rowid(&self) -> rusqlite::Result<i64> {
        let mut hasher = DefaultHasher::new();
        format!("{:?}", self.arguments).hash(&mut hasher);
        Ok(hasher.finish().wrapping_add(self.position).cast_signed())
    }
}

// SAFETY: these are in the C library that SQLite is linked with, and take any number. Rust's own
// versions overflow early, and differ in their last digits.
unsafe extern "C" {
    pub safe fn acosh(x: f64) -> f64;
    pub safe fn asinh(x: f64) -> f64;
    pub safe fn atanh(x: f64) -> f64;
}

pub fn is_like(pattern: &CStr, text: &CStr) -> bool {
    // SAFETY: both end in a zero, and are only read.
    unsafe { ffi::sqlite3_strlike(pattern.as_ptr(), text.as_ptr(), 0) == 0 }
}

pub fn is_glob(pattern: &CStr, text: &CStr) -> bool {
    // SAFETY: both end in a zero, and are only read.
    unsafe { ffi::sqlite3_strglob(pattern.as_ptr(), text.as_ptr()) == 0 }
}

#[cfg(feature = "cli")]
pub fn is_complete(text: &str) -> bool {
    // SAFETY: the text ends in a zero, and is only read.
    CString::new(text).map_or(true, |text| unsafe { ffi::sqlite3_complete(text.as_ptr()) } != 0)
}
