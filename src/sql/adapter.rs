//! SQLite's interface for virtual tables, and the other calls into C, so that the rest is safe code.

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_int};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rusqlite::vtab::{Context, Filters, IndexInfo, Module, VTab, VTabConnection, VTabCursor};
use rusqlite::{Connection, ffi};

use super::plan::{Given, Offer};
use super::table::{Cell, Kind, Rows, Shared, Table};
use super::{SqlValue, functions};

pub fn register(
    connection: &Connection,
    shared: &Arc<Shared>,
    table: &'static Table,
) -> rusqlite::Result<()> {
    let module = const { &Module::<Virtual>::eponymous_only_module() };
    connection.create_module(table.name, module, Some((Arc::clone(shared), table)))
}

#[repr(C)]
struct Virtual {
    base: ffi::sqlite3_vtab,
    shared: Arc<Shared>,
    table: &'static Table,
}

// SAFETY: `base` belongs to SQLite, which uses it only through its connection, on one thread at a time.
unsafe impl Send for Virtual {}

// SAFETY: it is `repr(C)`, and starts with the `sqlite3_vtab`.
unsafe impl VTab for Virtual {
    type Aux = (Arc<Shared>, &'static Table);
    type Cursor<'a> = Cursor<'a>;

    fn connect(
        _: &mut VTabConnection,
        registered: Option<&Self::Aux>,
        _: &str,
        _: &str,
        _: &str,
        _: &[&str],
    ) -> rusqlite::Result<(Cow<'static, CStr>, Self)> {
        let (shared, table) = registered.ok_or(rusqlite::Error::InvalidQuery)?.clone();
        let declaration = CString::new(table.declaration())?;
        Ok((declaration.into(), Self { base: Default::default(), shared, table }))
    }

    fn best_index(&self, info: &mut IndexInfo) -> rusqlite::Result<bool> {
        let is_doubtful = self.shared.may_hide_collation.load(Relaxed);
        let offer = Offer::read(info, if is_doubtful { self.table.text_columns } else { &[] })?;
        let choice = match self.table.kind {
            Kind::Stored { choose, .. } => Some(choose(&self.shared, &offer)),
            Kind::Function { arguments, .. } => functions::choose(self.table, arguments, &offer)
                .map_err(|error| self.shared.fail(error))?,
        };
        choice.map_or(Ok(false), |choice| choice.write(info).map(|()| true))
    }

    fn open(&self) -> rusqlite::Result<Cursor<'_>> {
        Ok(Cursor {
            base: Default::default(),
            shared: &self.shared,
            table: self.table,
            rows: None,
            position: 0,
            arguments: Vec::new(),
        })
    }
}

#[repr(C)]
struct Cursor<'a> {
    base: ffi::sqlite3_vtab_cursor,
    shared: &'a Shared,
    table: &'static Table,
    /// `None` once they have ended.
    rows: Option<Rows<'a>>,
    /// How many rows the current scan has given.
    position: u64,
    /// A function's arguments, which SQLite may read back as columns.
    arguments: Vec<(usize, SqlValue)>,
}

// SAFETY: it is `repr(C)`, and starts with the `sqlite3_vtab_cursor`.
unsafe impl VTabCursor for Cursor<'_> {
    fn filter(
        &mut self,
        flags: c_int,
        plan: Option<&CStr>,
        values: &Filters<'_>,
    ) -> rusqlite::Result<()> {
        let given = Given::read(flags, plan.map_or(&[], CStr::to_bytes), values);
        self.position = 0;
        self.rows = None;
        let rows = match self.table.kind {
            Kind::Stored { scan, .. } => scan(self.shared, &given),
            Kind::Function { call, .. } => {
                self.arguments = given.arguments();
                functions::Call::new(self.table.name, &given).and_then(|it| call(self.shared, it))
            }
        };
        self.rows = Some(rows.map_err(|error| self.shared.fail(error))?);
        self.next()
    }

    #[inline]
    fn next(&mut self) -> rusqlite::Result<()> {
        if let Some(rows) = &mut self.rows
            && !rows.advance().map_err(|error| self.shared.fail(error))?
        {
            self.rows = None;
        }
        self.position += 1;
        Ok(())
    }

    fn eof(&self) -> bool {
        self.rows.is_none()
    }

    #[inline]
    fn column(&self, context: &mut Context, column: c_int) -> rusqlite::Result<()> {
        if let Some((_, value)) = self.arguments.iter().find(|(own, _)| *own == column as usize) {
            return context.set_result(value.borrowed());
        }
        let Some(rows) = &self.rows else { return Ok(()) };
        match rows.cell(column as usize).map_err(|error| self.shared.fail(error))? {
            Cell::Lent(value) => context.set_result(value),
            Cell::Text(text) => context.set_result(&*text),
        }
    }

    /// Only functions have rowids. A `RIGHT JOIN` or an `OR` scans more than once, and tells rows apart
    /// by them. So a row has the same one in every scan with the same arguments.
    fn rowid(&self) -> rusqlite::Result<i64> {
        let mut hasher = DefaultHasher::new();
        format!("{:?}", self.arguments).hash(&mut hasher);
        let position = self.rows.as_ref().and_then(|rows| rows.position());
        Ok(hasher.finish().wrapping_add(position.unwrap_or(self.position)).cast_signed())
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
