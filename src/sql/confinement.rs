//! Running the views of somebody else's SQLite file, which can be made to run for ever.

use std::sync::Arc;
use std::time::Duration;

use rusqlite::Connection;
use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;

use super::limits::Limits;
use super::table::Shared;
use super::{INSTRUCTIONS, explain};
use crate::{Cancel, Database, Error, Result};

/// The limits that a server puts on a query, on another connection.
pub struct Confinement {
    shared: Arc<Shared>,
    time: Duration,
}

impl Confinement {
    /// Lets `connection` run `query` for so much time in all, with values of so many bytes. It
    /// also stops when the transactions of `db` are cancelled.
    pub fn on(
        connection: &mut Connection,
        query: &str,
        (time, most_bytes): (Duration, i32),
        db: &Database,
    ) -> Result<Self> {
        let (cancel, db) = (Cancel::after(time), db.clone());
        let snapshot = Database::in_memory().snapshot()?.with_cancel(cancel.clone());
        let confinement = Self { shared: Arc::new(Shared::new(snapshot, 0)), time };
        let confine = || {
            let is_over = move || cancel.is_cancelled() || db.check_cancel().is_err();
            connection.progress_handler(INSTRUCTIONS, Some(is_over))?;
            connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, most_bytes)?;
            connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, true)?;
            let limits = Limits::on(connection, &confinement.shared)?;
            limits.guard_paths(connection)?;
            limits.check_program(connection, query)
        };
        confine().map_err(|error| Error::Sql { message: confinement.explain(error) })?;
        Ok(confinement)
    }

    /// Why its query has failed.
    pub fn explain(&self, error: rusqlite::Error) -> String {
        match explain(&self.shared, error) {
            Error::Interrupted if self.shared.snapshot.check_usable().is_err() => {
                format!(
                    "it is past the limit of {} seconds; copy it into a table first",
                    self.time.as_secs()
                )
            }
            error => error.to_string(),
        }
    }
}
