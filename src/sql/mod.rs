//! SQL: SQLite's own, on virtual tables that read a snapshot in place.

#[allow(unsafe_code)]
mod adapter;
mod catalog;
#[cfg(all(feature = "csv", feature = "sqlite"))]
mod confinement;
mod functions;
#[cfg(feature = "server")]
#[allow(unsafe_code)]
mod heap;
mod limits;
mod maths;
mod names;
mod plan;
mod table;
mod tables;
mod value;

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rusqlite::Connection;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::limits::Limit;

#[cfg(feature = "cli")]
pub use catalog::{Definition, definitions};
#[cfg(all(feature = "csv", feature = "sqlite"))]
pub use confinement::Confinement;
#[cfg(feature = "server")]
pub use heap::HeapLimit;
pub use value::SqlValue;

use crate::engine::query::Snapshot;
use crate::engine::state::Cancel;
use crate::error::{Error, Result, printable};
use crate::locks::Unpoison;
use limits::Limits;
use table::Shared;

/// Answers SQL about one snapshot. It is SQLite's dialect, and can only read.
///
/// | table | columns |
/// | --- | --- |
/// | `nodes` | `internal_id`, `dwitlit_id`, `name`, `data`, `confirmed`, `hash` |
/// | `links` | `source`, `link_index`, `dwitlit_id`, `target` |
/// | `relations` | `internal_id`, `source`, `label`, `target`, `data` |
///
/// Walks, indexes and history are table-valued functions, such as `reach` and `find`, which
/// `docs/sql.md` describes. Nothing is copied, and conditions on ids use the engine's indexes.
///
/// ```
/// use dwitlit::*;
///
/// let db = Database::in_memory();
/// db.set_data_node("book", &[Link::general("darwin")], br#"{"year":1859}"#, None)?;
///
/// let sql = Sql::new(db.snapshot()?)?;
/// let query = "SELECT data ->> 'year' FROM links JOIN nodes ON internal_id = source WHERE links.dwitlit_id = ?";
/// assert_eq!(sql.query(query, &["darwin".into()])?.rows, [[SqlValue::Integer(1859)]]);
/// # Ok::<(), Error>(())
/// ```
pub struct Sql {
    connection: Connection,
    shared: Arc<Shared>,
    /// Only where its queries have a time limit.
    limits: Option<Limits>,
}

/// The whole result of a query.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SqlRows {
    /// The columns' names.
    pub columns: Vec<String>,
    /// Each has a value for every column.
    pub rows: Vec<Vec<SqlValue>>,
}

/// How many of its instructions SQLite runs before it asks again whether to stop.
const INSTRUCTIONS: i32 = 200;

const ONLY_QUERIES: &str = "SQL can only read this database, with one SELECT at a time";

fn authorize(context: AuthContext<'_>) -> Authorization {
    match context.action {
        AuthAction::Function { function_name: "load_extension" | "fts3_tokenizer" } => {
            Authorization::Deny
        }
        AuthAction::Select
        | AuthAction::Read { .. }
        | AuthAction::Function { .. }
        | AuthAction::Recursive => Authorization::Allow,
        _ => Authorization::Deny,
    }
}

impl Sql {
    /// Opens an SQLite connection in memory, whose tables read `snapshot`.
    ///
    /// If the snapshot [has a `Cancel`](Snapshot::with_cancel), that ends its queries too. One with
    /// a time limit also limits the work that SQLite cannot interrupt, such as a single call of
    /// `ltrim`. Past those limits, which `docs/sql.md` lists, a query fails with
    /// [`Error::LimitExceeded`].
    pub fn new(snapshot: Snapshot) -> Result<Self> {
        let is_timed = snapshot.state().cancel.as_ref().is_some_and(Cancel::has_deadline);
        Self::open(snapshot, u32::MAX.into(), i32::MAX, is_timed)
    }

    /// For queries with a time limit, and limits on the places of a walk and on the bytes of a value
    /// or a statement.
    #[cfg(feature = "server")]
    pub(crate) fn bounded(snapshot: Snapshot, most_places: u64, most_bytes: i32) -> Result<Self> {
        Self::open(snapshot, most_places, most_bytes, true)
    }

    fn open(snapshot: Snapshot, most_places: u64, most_bytes: i32, is_timed: bool) -> Result<Self> {
        snapshot.check_usable()?;
        let shared = Arc::new(Shared::new(snapshot, most_places));
        let open = || {
            let mut connection = Connection::open_in_memory()?;
            connection.execute_batch("PRAGMA temp_store = MEMORY; PRAGMA query_only = ON")?;
            connection.set_limit(Limit::SQLITE_LIMIT_ATTACHED, 0)?;
            connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, most_bytes)?;
            connection.set_limit(Limit::SQLITE_LIMIT_SQL_LENGTH, most_bytes)?;
            for table in catalog::TABLES {
                adapter::register(&connection, &shared, table)?;
            }
            names::register(&connection, &shared)?;
            maths::register(&connection)?;
            let limits = is_timed.then(|| Limits::on(&connection, &shared)).transpose()?;
            if let Some(cancel) = shared.snapshot.state().cancel.clone() {
                connection.progress_handler(INSTRUCTIONS, Some(move || cancel.is_cancelled()))?;
            }
            let own = Arc::clone(&shared);
            connection.authorizer(Some(move |context: AuthContext<'_>| match context.action {
                AuthAction::Read { table_name, column_name }
                    if is_timed && limits::is_root_column(table_name, column_name) =>
                {
                    own.fail(limits::root_error());
                    Authorization::Deny
                }
                _ => authorize(context),
            }))?;
            Ok((connection, limits))
        };
        let (connection, limits) = open().map_err(|error| explain(&shared, error))?;
        Ok(Self { connection, shared, limits })
    }

    /// Has every query ask `is_over` now and then, and end with [`Error::Interrupted`] once it says so.
    ///
    /// It is asked only between SQLite's own steps. To end a walk or a search that is under way, give
    /// the snapshot a [`Cancel`] instead.
    pub fn interrupt_when(
        &mut self,
        mut is_over: impl FnMut() -> bool + Send + 'static,
    ) -> Result<()> {
        let cancel = self.shared.snapshot.state().cancel.clone();
        let is_over = move || cancel.as_ref().is_some_and(Cancel::is_cancelled) || is_over();
        self.connection
            .progress_handler(INSTRUCTIONS, Some(is_over))
            .map_err(|error| explain(&self.shared, error))
    }

    /// Runs one statement. Its parameters, such as `?` and `:name`, are bound in their order.
    pub fn query(&self, statement: &str, parameters: &[SqlValue]) -> Result<SqlRows> {
        let mut rows = Vec::new();
        let columns = self.for_each(statement, parameters, |_, row| {
            rows.push(row.to_vec());
            ControlFlow::Continue(())
        })?;
        Ok(SqlRows { columns, rows })
    }

    /// Like [`query`](Self::query), but it passes `each` the columns' names and a row at a time, until
    /// that breaks off. It gives the names too.
    pub fn for_each(
        &self,
        statement: &str,
        parameters: &[SqlValue],
        mut each: impl FnMut(&[String], &[SqlValue]) -> ControlFlow<()>,
    ) -> Result<Vec<String>> {
        self.shared.snapshot.check_usable()?;
        let failed = |error| explain(&self.shared, error);
        let text = statement;
        // SQLite would refuse these before it asks `authorize`, and blame the table.
        let verb = text.split_whitespace().next().unwrap_or_default();
        if ["insert", "update", "delete", "replace"].iter().any(|it| verb.eq_ignore_ascii_case(it))
        {
            return Err(Error::Sql { message: ONLY_QUERIES.into() });
        }
        self.shared.may_hide_collation.store(plan::may_hide_collation(text), Relaxed);
        if let Some(limits) = &self.limits {
            limits.check_paths(&self.connection, text, parameters).map_err(failed)?;
        }
        let mut statement = self.connection.prepare_cached(text).map_err(failed)?;
        if statement.column_count() == 0 || !statement.readonly() {
            return Err(Error::Sql { message: ONLY_QUERIES.into() });
        }
        if let Some(limits) = &self.limits
            && statement.is_explain() == 0
        {
            limits.check_program(&self.connection, text).map_err(failed)?;
        }
        let (columns, mut values) =
            (Vec::from_iter(statement.column_names().map(str::to_owned)), Vec::new());
        let mut rows = statement
            .query(rusqlite::params_from_iter(parameters.iter().map(SqlValue::borrowed)))
            .map_err(failed)?;
        while let Some(row) = rows.next().map_err(failed)? {
            values.clear();
            for column in 0..columns.len() {
                values.push(SqlValue::of(row.get_ref(column).map_err(failed)?));
            }
            if each(&columns, &values).is_break() {
                break;
            }
        }
        Ok(columns)
    }
}

/// The engine's own error if that was the cause, and otherwise SQLite's.
fn explain(shared: &Shared, error: rusqlite::Error) -> Error {
    use rusqlite::ErrorCode::{AuthorizationForStatementDenied, OperationInterrupted, OutOfMemory};
    if let Some(cause) = shared.failure.lock().unpoison().take() {
        return shared.snapshot.named(cause);
    }
    let message = match (error.sqlite_error_code(), error) {
        (Some(OperationInterrupted), _) => return Error::Interrupted,
        (Some(OutOfMemory), _) => "the query needs more memory than it may have".into(),
        (Some(AuthorizationForStatementDenied), _) | (_, rusqlite::Error::MultipleStatement) => {
            ONLY_QUERIES.into()
        }
        (_, rusqlite::Error::SqlInputError { msg, offset, .. }) => {
            format!("{msg}, at byte {offset}")
        }
        (_, rusqlite::Error::InvalidParameterCount(given, wanted)) => {
            format!(
                "the query has {wanted} parameters, and was given {}",
                if given < wanted { "fewer" } else { "more" }
            )
        }
        (_, error) => error.to_string(),
    };
    Error::Sql { message: printable(&format!("{message:.1000}")) }
}

/// Whether `text` ends a statement, with a semicolon that is outside quotes and comments.
#[cfg(feature = "cli")]
pub fn is_complete(text: &str) -> bool {
    adapter::is_complete(text)
}

impl fmt::Debug for Sql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sql").field("snapshot", &self.shared.snapshot).finish_non_exhaustive()
    }
}
