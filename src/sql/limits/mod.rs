//! Limits on the work that SQLite does without asking whether to stop.
//!
//! SQLite asks only at the end of a loop. So a query with a time limit could pass it in two ways:
//!
//! - One call of a function whose time is the product of two lengths, such as `ltrim(text, set)`.
//!   [`guards`] checks the lengths before each such call.
//! - A very long run of operations that are each linear, on large values. `check_program` counts them.

mod guards;
mod paths;

use std::cell::Cell;
use std::sync::Arc;

use rusqlite::Connection;

use super::SqlValue;
use super::table::Shared;
use crate::engine::model::check_limit;
use guards::Guards;
pub use paths::{is_root_column, root_error};

const MOST_CALLS: u64 = 500;
const MOST_OPERATIONS: u64 = 5_000;

pub struct Limits {
    shared: Arc<Shared>,
    guards: Guards,
    guards_paths: Cell<bool>,
}

impl Limits {
    pub fn on(connection: &Connection, shared: &Arc<Shared>) -> rusqlite::Result<Self> {
        let guards = Guards::new(connection, shared)?;
        guards.add(connection, guards::OF_TEXT)?;
        Ok(Self { shared: Arc::clone(shared), guards, guards_paths: Cell::new(false) })
    }

    /// Guards the functions that take JSON paths, once a statement needs that. A guard slows each
    /// call, and most queries call `->>` for every row.
    pub fn check_paths(
        &self,
        connection: &Connection,
        statement: &str,
        parameters: &[SqlValue],
    ) -> rusqlite::Result<()> {
        let needs_guards =
            paths::need_guards(statement, parameters).map_err(|error| self.shared.fail(error))?;
        if needs_guards { self.guard_paths(connection) } else { Ok(()) }
    }

    pub fn guard_paths(&self, connection: &Connection) -> rusqlite::Result<()> {
        if !self.guards_paths.get() {
            self.guards.add(connection, guards::OF_PATHS)?;
            connection.flush_prepared_statement_cache();
            self.guards_paths.set(true);
        }
        Ok(())
    }

    /// Fails if SQLite's program for `statement` has too many calls or operations. The constants in
    /// an `IN` list or in `VALUES` do not count.
    pub fn check_program(&self, connection: &Connection, statement: &str) -> rusqlite::Result<()> {
        let statement = statement.trim_start_matches(|c: char| c == ';' || c.is_whitespace());
        let mut explain = connection.prepare(&format!("EXPLAIN {statement}"))?;
        let mut program = explain.raw_query();
        let (mut calls, mut operations, mut constants) = (0, 0, 0);
        while let Some(instruction) = program.next()? {
            match instruction.get_ref("opcode")?.as_str()? {
                "Integer" | "Int64" | "Real" | "String8" | "Blob" | "Null" | "Variable" => {
                    constants += 1;
                }
                "MakeRecord" | "IdxInsert" | "FilterAdd" | "Yield" => constants = 0,
                opcode => {
                    calls += u64::from(matches!(opcode, "Function" | "AggStep" | "AggInverse"));
                    operations += 1 + std::mem::take(&mut constants);
                }
            }
        }
        check_limit("the number of function calls in a statement", calls, MOST_CALLS)
            .and(check_limit(
                "the number of operations in a statement",
                operations,
                MOST_OPERATIONS,
            ))
            .map_err(|error| self.shared.fail(error))
    }
}
