//! Connections, transactions, and trying a call again.
//!
//! Single writes insert their names in sorted order, so they do not deadlock with each other. An
//! import can sort only within a batch. So imports take turns, by locking one row, and a single
//! write that is kept waiting rolls back and takes a turn too.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio_postgres::error::SqlState;

use super::connect::Settings;
use super::connection::Connection;
use super::fault::{Attempt, Fault, describe, is_conflict, is_lost};
use super::random;
use super::schema::{self, SchemaName, Tables};
use crate::engine::query::Watch;
use crate::locks::Unpoison;
use crate::{CommitNumber, Error, Result};

const PATIENCE: Duration = Duration::from_secs(30);
const MOST_IDLE: usize = 32;
const SHARDS: u64 = 64;

/// What a call does with the tables.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    /// It changes or removes a node, so it has nothing to do if there are no tables.
    Change,
    /// It adds a node.
    Add,
    /// It adds any number of nodes.
    Import,
}

pub struct Pool {
    pub settings: Settings,
    /// The first schema of the search path, as the first connection had it.
    schema: SchemaName,
    pub is_cockroach: bool,
    /// Whether dwitlit's tables have been seen. Until then, each call looks for them.
    has_tables: AtomicBool,
    idle: Mutex<Vec<Connection>>,
    /// How many changes have been made through it.
    changes: Arc<AtomicU64>,
}

impl Pool {
    /// A wrong address should show at once, so the first connection is not tried again.
    pub fn connect(settings: Settings) -> Result<Self> {
        let mut pool = Self {
            settings,
            schema: SchemaName::default(),
            is_cockroach: false,
            has_tables: AtomicBool::new(false),
            idle: Mutex::default(),
            changes: Arc::default(),
        };
        pool.meet_server().map_err(|fault| pool.explain(fault))?;
        Ok(pool)
    }

    fn meet_server(&mut self) -> Attempt<()> {
        let mut connection = self.take()?;
        let row = connection.row("SELECT CAST(current_schema() AS TEXT), version()", &[])?;
        self.schema = row.try_get::<_, Option<String>>(0)?.map(SchemaName).ok_or_else(|| {
            let message = "search_path names no schema that exists and that this user may use";
            self.settings.refusal(SqlState::INVALID_SCHEMA_NAME.code(), message)
        })?;
        self.is_cockroach = row.try_get::<_, &str>(1)?.contains("CockroachDB");
        connection.schema = self.schema.clone();
        self.find_tables(&mut connection, Access::Read)?;
        self.give_back(connection);
        Ok(())
    }

    /// Whether there are tables to work on. It creates them if `access` adds nodes.
    fn find_tables(&self, connection: &mut Connection, access: Access) -> Attempt<bool> {
        if self.has_tables.load(Ordering::Relaxed) {
            return Ok(true);
        }
        let refuse = |problem: String| {
            let message = format!(
                "the schema {} {problem}; put a schema for dwitlit alone first in search_path",
                self.schema.quoted()
            );
            Err(self.settings.refusal("foreign_tables", &message).into())
        };
        match (schema::inspect(connection)?, access) {
            (Tables::Own, _) => {}
            (Tables::Missing, Access::Add | Access::Import) => schema::create(connection)?,
            (Tables::Missing, Access::Read | Access::Change) => return Ok(false),
            (Tables::Altered(_), Access::Read) => return Ok(true),
            (Tables::Altered(name), _) => {
                return refuse(format!("has a table {name} whose columns are not dwitlit's"));
            }
            (Tables::Foreign(names), _) => {
                let names = names.join(", ");
                return refuse(format!("holds no dwitlit database, but already has {names}"));
            }
        }
        self.has_tables.store(true, Ordering::Relaxed);
        Ok(true)
    }

    pub fn take(&self) -> Attempt<Connection> {
        let idle = self.idle.lock().unpoison().pop();
        idle.map_or_else(|| Connection::open(&self.settings, self.schema.clone()), Ok)
    }

    fn give_back(&self, connection: Connection) {
        let mut idle = self.idle.lock().unpoison();
        if idle.len() < MOST_IDLE {
            idle.push(connection);
        }
    }

    /// Runs `work` until it neither conflicts nor loses its connection. `None` if there are no tables.
    fn attempt<T>(
        &self,
        access: Access,
        mut work: impl FnMut(&mut Connection) -> Attempt<T>,
    ) -> Result<Option<T>> {
        let (mut deadline, mut pause) = (None, Duration::from_millis(2));
        loop {
            let outcome = self.take().and_then(|mut connection| {
                let outcome = self
                    .find_tables(&mut connection, access)
                    .and_then(|found| found.then(|| work(&mut connection)).transpose());
                if outcome.is_ok() || connection.run("ROLLBACK").is_ok() {
                    self.give_back(connection);
                }
                outcome
            });
            let is_in_time =
                Instant::now() < *deadline.get_or_insert_with(|| Instant::now() + PATIENCE);
            match outcome {
                Err(Fault::Server(error)) if is_in_time && is_lost(&error) => {
                    let stale = std::mem::take(&mut *self.idle.lock().unpoison());
                    drop(stale);
                }
                Err(Fault::Server(error)) if is_in_time && is_conflict(&error) => {}
                Err(Fault::Raced | Fault::Unavailable(_)) if is_in_time => {}
                outcome => return outcome.map_err(|fault| self.explain(fault)),
            }
            std::thread::sleep(pause.mul_f64((random() % 1000) as f64 / 1000.0));
            pause = Duration::from_millis(500).min(2 * pause);
        }
    }

    /// Runs `work`, unless there are no tables yet.
    pub fn read<T>(&self, work: impl FnMut(&mut Connection) -> Attempt<T>) -> Result<Option<T>> {
        self.attempt(Access::Read, work)
    }

    /// Runs `work` in a transaction, unless there are no tables and `access` creates none.
    /// `work` says whether it has changed anything.
    pub fn write<T>(
        &self,
        access: Access,
        mut work: impl FnMut(&mut Connection) -> Attempt<(T, bool)>,
    ) -> Result<Option<T>> {
        // Under a stricter level, waiting for a turn would end in a serialization failure.
        const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";
        // The server looks for a deadlock after a second, and may then end the import.
        const GIVE_WAY: &str = "SET LOCAL lock_timeout = '250ms'";
        const COUNT: &str = "INSERT INTO @dwitlit_changes AS counted VALUES ($1, $2)
            ON CONFLICT (shard) DO UPDATE SET changes = counted.changes + $2";
        /// The shard that counts nothing, and whose row lock is the turn.
        const TURN: i64 = -1;

        let mut transaction = |connection: &mut Connection, takes_turn: bool| -> Attempt<T> {
            if takes_turn {
                connection.run(BEGIN)?;
                connection.query(COUNT, &[&TURN, &0i64])?;
            } else {
                connection.run(&format!("{BEGIN}; {GIVE_WAY}"))?;
            }
            let (outcome, has_changed) = work(connection)?;
            if !has_changed {
                return connection.run("ROLLBACK").map(|()| outcome);
            }
            connection.query(COUNT, &[&((random() % SHARDS) as i64), &1i64])?;
            let committed = connection.run("COMMIT");
            // A commit whose answer was lost may have been made.
            self.changes.fetch_add(1, Ordering::Release);
            committed.map(|()| outcome)
        };
        self.attempt(access, |connection| {
            if access != Access::Import {
                match transaction(connection, false) {
                    Err(Fault::Server(error))
                        if error.code() == Some(&SqlState::LOCK_NOT_AVAILABLE) =>
                    {
                        connection.run("ROLLBACK")?;
                    }
                    outcome => return outcome,
                }
            }
            transaction(connection, true)
        })
    }

    /// Ends an iterator once another change is made through this.
    pub fn watch(&self) -> Watch<'static> {
        Watch::Commits(
            Arc::clone(&self.changes),
            CommitNumber(self.changes.load(Ordering::Acquire)),
        )
    }

    pub fn explain(&self, fault: Fault) -> Error {
        match fault {
            Fault::Own(error) | Fault::Unavailable(error) => error,
            Fault::Raced => self.settings.refusal("postgres", "other writers kept coming between"),
            Fault::Server(error) => {
                let code = error.code().map_or("postgres", SqlState::code);
                self.settings.refusal(code, &describe(&error))
            }
        }
    }
}
