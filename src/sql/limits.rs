//! Limits on the work that SQLite does without asking whether to stop.
//!
//! SQLite asks only at the end of a loop. So a query with a time limit could pass it in two ways:
//!
//! - One call of a function whose time is the product of two lengths, such as `ltrim(text, set)`.
//!   Each of those is replaced by a guard, which checks the lengths and then has a second connection
//!   run SQLite's own function.
//! - A very long row of operations that are each linear, on large values. [`check_program`] counts them.

use std::ffi::CString;
use std::sync::{Arc, Mutex};

use rusqlite::functions::{Context, FunctionFlags, SubType};
use rusqlite::limits::Limit;
use rusqlite::types::{Assign, Value, ValueRef};
use rusqlite::{Connection, ToSql, params_from_iter};

use super::adapter::{self, Shared};
use crate::engine::model::check_limit;
use crate::error::Result;
use crate::locks::Unpoison;

/// A set, pattern or patch this short is allowed with any text, since the time is then linear.
const ALWAYS_ALLOWED: u64 = 100;
const MOST_CALLS: u64 = 500;
const MOST_OPERATIONS: u64 = 10_000;

/// How a function's time grows with its first two arguments.
#[derive(Clone, Copy)]
enum Work {
    /// Each character of the text is looked for in a set.
    Set,
    /// A pattern, which comes first, is tried at each place in the text.
    Pattern,
    /// Like `Pattern`, but many bytes are compared at once.
    Substring,
    /// Each key of the patch is looked for among the document's, and those added so far.
    Patch,
}

/// With their numbers of arguments.
const GUARDED: [(&str, &[i32], Work); 10] = [
    ("ltrim", &[1, 2], Work::Set),
    ("rtrim", &[1, 2], Work::Set),
    ("trim", &[1, 2], Work::Set),
    ("unhex", &[1, 2], Work::Set),
    ("glob", &[2], Work::Pattern),
    ("like", &[2, 3], Work::Pattern),
    ("instr", &[2], Work::Substring),
    ("replace", &[3], Work::Substring),
    ("json_patch", &[2], Work::Patch),
    ("jsonb_patch", &[2], Work::Patch),
];

impl Work {
    fn check(self, function: &str, first: u64, second: u64) -> Result<()> {
        let (what, length, text, most_product) = match self {
            Self::Set => ("set of characters", second, first, 100_000_000),
            Self::Pattern => ("pattern", first, second, 100_000_000),
            Self::Substring => ("text to find", second, first, 10_000_000_000),
            Self::Patch => ("patch", second, first + second, 1_000_000_000),
        };
        let limit = ALWAYS_ALLOWED.max(most_product / text.max(1));
        if length <= limit {
            return Ok(());
        }
        let what = format!("for {function} on {text} bytes, the length of the {what}");
        check_limit(&what, length, limit)
    }
}

/// SQLite's own functions, on a connection that is opened when the first is called.
struct Originals {
    connection: Mutex<Option<Connection>>,
    most_bytes: i32,
}

/// A function's result. SQLite's text need not be UTF-8, unlike that of a `Value`.
enum Output {
    Text(Vec<u8>),
    Other(Value),
}

impl ToSql for Output {
    fn to_sql(&self, to: Assign) -> rusqlite::Result<()> {
        match self {
            Self::Text(bytes) => ValueRef::Text(bytes).to_sql(to),
            Self::Other(value) => value.to_sql(to),
        }
    }
}

impl Originals {
    fn call(&self, select: &str, call: &Context<'_>) -> rusqlite::Result<Output> {
        let mut slot = self.connection.lock().unpoison();
        let connection = match &mut *slot {
            Some(connection) => connection,
            empty => {
                let connection = Connection::open_in_memory()?;
                connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, self.most_bytes)?;
                empty.insert(connection)
            }
        };
        connection.prepare_cached(select)?.query_row(params_from_iter(call.iter()), |row| {
            Ok(match row.get_ref(0)? {
                ValueRef::Text(bytes) => Output::Text(bytes.to_vec()),
                _ => Output::Other(row.get(0)?),
            })
        })
    }
}

/// `LIKE` and `GLOB` often run on every row, so on plain text they skip the second connection.
fn match_directly(function: &str, call: &Context<'_>) -> Option<bool> {
    /// SQLite refuses a longer pattern.
    const MOST_BYTES: usize = 50_000;
    let matches = match (function, call.len()) {
        ("like", 2) => adapter::is_like,
        ("glob", 2) => adapter::is_glob,
        _ => return None,
    };
    match (call.get_raw(0), call.get_raw(1)) {
        (ValueRef::Text(pattern), ValueRef::Text(text)) if pattern.len() <= MOST_BYTES => {
            Some(matches(&CString::new(pattern).ok()?, &CString::new(text).ok()?))
        }
        _ => None,
    }
}

pub fn guard_functions(connection: &Connection, shared: &Arc<Shared>) -> rusqlite::Result<()> {
    /// It tells other JSON functions that a text is JSON, and not a string to be quoted.
    const JSON: SubType = Some(b'J' as _);
    let most_bytes = connection.limit(Limit::SQLITE_LIMIT_LENGTH)?;
    let originals = Arc::new(Originals { connection: Mutex::default(), most_bytes });
    for (name, counts, work) in GUARDED {
        let subtype = JSON.filter(|_| name == "json_patch");
        let mut flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC;
        flags.set(FunctionFlags::SQLITE_RESULT_SUBTYPE, subtype.is_some());
        for &count in counts {
            let (shared, originals) = (Arc::clone(shared), Arc::clone(&originals));
            let select = format!("SELECT {name}({})", vec!["?"; count as usize].join(", "));
            connection.create_scalar_function(name, count, flags, move |call| {
                let [first, second] = [0, 1].map(|at| {
                    let bytes = call.iter().nth(at).and_then(|value| value.as_bytes().ok());
                    bytes.map_or(0, |bytes| bytes.len() as u64)
                });
                // A query may make many calls in a row, each within the limit.
                shared.snapshot.check_usable().map_err(|error| shared.fail(error))?;
                work.check(name, first, second).map_err(|error| shared.fail(error))?;
                let output = match match_directly(name, call) {
                    Some(matches) => Output::Other(matches.into()),
                    None => originals.call(&select, call)?,
                };
                let is_text = matches!(output, Output::Text(_));
                Ok((output, subtype.filter(|_| is_text)))
            })?;
        }
    }
    Ok(())
}

/// Fails if SQLite's program for `statement` has too many calls or operations. The constants in an
/// `IN` list or in `VALUES` do not count.
pub fn check_program(connection: &Connection, statement: &str) -> rusqlite::Result<Result<()>> {
    let statement = statement.trim_start_matches(|c: char| c == ';' || c.is_whitespace());
    let mut explain = connection.prepare(&format!("EXPLAIN {statement}"))?;
    let mut program = explain.raw_query();
    let (mut calls, mut operations, mut constants) = (0, 0, 0);
    while let Some(instruction) = program.next()? {
        match instruction.get_ref("opcode")?.as_str()? {
            "Integer" | "Int64" | "Real" | "String8" | "Blob" | "Null" | "Variable" => {
                constants += 1
            }
            "MakeRecord" | "IdxInsert" | "FilterAdd" | "Yield" => constants = 0,
            opcode => {
                calls += u64::from(matches!(opcode, "Function" | "AggStep" | "AggInverse"));
                operations += 1 + std::mem::take(&mut constants);
            }
        }
    }
    Ok(check_limit("the number of function calls in a statement", calls, MOST_CALLS)
        .and(check_limit("the number of operations in a statement", operations, MOST_OPERATIONS)))
}
