//! Guards for SQLite's slow functions. Each takes the place of one function. It checks the time limit
//! and the arguments' lengths, and then has a second connection run SQLite's own function.

use std::ffi::{CString, c_uint};
use std::sync::{Arc, Mutex};

use rusqlite::functions::{Context, FunctionFlags, SubType};
use rusqlite::limits::Limit;
use rusqlite::types::{Assign, Type, Value, ValueRef};
use rusqlite::{Connection, ToSql, params_from_iter};

use super::paths::continuations;
use crate::engine::model::check_limit;
use crate::error::Result;
use crate::locks::Unpoison;
use crate::sql::adapter;
use crate::sql::table::Shared;

/// A set, pattern or patch this short is allowed with any text, since the time is then linear.
const ALWAYS_ALLOWED: u64 = 100;
/// The subtype by which JSON functions tell JSON from a string that they must quote.
const JSON: c_uint = b'J' as c_uint;

/// How a function's time grows with its arguments.
#[derive(Clone, Copy)]
pub enum Work {
    /// Each character of the text is looked for in a set.
    Set,
    /// A pattern, which comes first, is tried at each place in the text.
    Pattern,
    /// Like `Pattern`, but many bytes are compared at once.
    Substring,
    /// Each key of the patch is looked for among the document's, and those added so far.
    Patch,
    /// Each path, and each of its [`continuations`], is a pass over the document. Paths follow the
    /// document, as every argument or every second one.
    Paths { every: usize },
    /// Linear, but so slow that the time must be checked between calls.
    Linear,
}

/// A name, and its numbers of arguments.
type Function = (&'static str, &'static [i32], Work);

const ANY_NUMBER: &[i32] = &[-1];

pub const OF_TEXT: &[Function] = &[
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
    ("json_pretty", &[1, 2], Work::Linear),
];

pub const OF_PATHS: &[Function] = &[
    ("->", &[2], Work::Paths { every: 1 }),
    ("->>", &[2], Work::Paths { every: 1 }),
    ("json_array_length", &[1, 2], Work::Paths { every: 1 }),
    ("json_type", &[1, 2], Work::Paths { every: 1 }),
    ("json_extract", ANY_NUMBER, Work::Paths { every: 1 }),
    ("jsonb_extract", ANY_NUMBER, Work::Paths { every: 1 }),
    ("json_remove", ANY_NUMBER, Work::Paths { every: 1 }),
    ("jsonb_remove", ANY_NUMBER, Work::Paths { every: 1 }),
    ("json_array_insert", ANY_NUMBER, Work::Paths { every: 2 }),
    ("jsonb_array_insert", ANY_NUMBER, Work::Paths { every: 2 }),
    ("json_insert", ANY_NUMBER, Work::Paths { every: 2 }),
    ("jsonb_insert", ANY_NUMBER, Work::Paths { every: 2 }),
    ("json_replace", ANY_NUMBER, Work::Paths { every: 2 }),
    ("jsonb_replace", ANY_NUMBER, Work::Paths { every: 2 }),
    ("json_set", ANY_NUMBER, Work::Paths { every: 2 }),
    ("jsonb_set", ANY_NUMBER, Work::Paths { every: 2 }),
];

impl Work {
    fn check(self, function: &str, call: &Context<'_>) -> Result<()> {
        let arguments = || call.iter().map(|value| value.as_bytes().unwrap_or_default());
        let [first, second] = [0, 1].map(|at| arguments().nth(at).map_or(0, |it| it.len() as u64));
        let (what, length, text, most_product) = match self {
            Self::Set => ("length of the set of characters", second, first, 100_000_000),
            Self::Pattern => ("length of the pattern", first, second, 100_000_000),
            Self::Substring => ("length of the text to find", second, first, 10_000_000_000),
            Self::Patch => ("length of the patch", second, first + second, 1_000_000_000),
            Self::Paths { every } => {
                let paths = arguments().skip(1).step_by(every);
                let passes = paths.map(|path| 1 + continuations(path)).sum();
                let bytes = arguments().map(|bytes| bytes.len() as u64).sum();
                ("number of paths and of line continuations in them", passes, bytes, 100_000_000)
            }
            Self::Linear => return Ok(()),
        };
        let limit = ALWAYS_ALLOWED.max(most_product / text.max(1));
        if length <= limit {
            return Ok(());
        }
        let what = format!("for {function} on {text} bytes, the {what}");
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
    fn call(&self, function: &str, call: &Context<'_>) -> rusqlite::Result<(Output, SubType)> {
        // A subtype passes through neither a parameter nor a result.
        let is_json = is_json(function);
        let is_marked = |at| {
            is_json && call.get_subtype(at) == JSON && call.get_raw(at).data_type() == Type::Text
        };
        let parameters = (0..call.len()).map(|at| {
            if is_marked(at) { format!("json(?{})", at + 1) } else { format!("?{}", at + 1) }
        });
        let result = format!("\"{function}\"({})", Vec::from_iter(parameters).join(", "));
        let select = match is_json {
            true => format!("SELECT {result}, nullif(subtype({result}), 0)"),
            false => format!("SELECT {result}, NULL"),
        };

        let mut slot = self.connection.lock().unpoison();
        let connection = match &mut *slot {
            Some(connection) => connection,
            empty => {
                let connection = Connection::open_in_memory()?;
                connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, self.most_bytes)?;
                empty.insert(connection)
            }
        };
        connection.prepare_cached(&select)?.query_row(params_from_iter(call.iter()), |row| {
            let output = match row.get_ref(0)? {
                ValueRef::Text(bytes) => Output::Text(bytes.to_vec()),
                _ => Output::Other(row.get(0)?),
            };
            Ok((output, row.get(1)?))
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

pub struct Guards {
    shared: Arc<Shared>,
    originals: Arc<Originals>,
}

impl Guards {
    pub fn new(connection: &Connection, shared: &Arc<Shared>) -> rusqlite::Result<Self> {
        let most_bytes = connection.limit(Limit::SQLITE_LIMIT_LENGTH)?;
        let originals = Arc::new(Originals { connection: Mutex::default(), most_bytes });
        Ok(Self { shared: Arc::clone(shared), originals })
    }

    pub fn add(&self, connection: &Connection, functions: &[Function]) -> rusqlite::Result<()> {
        for &(name, counts, work) in functions {
            // A view may call only innocuous functions, as the originals are.
            let mut flags = FunctionFlags::SQLITE_UTF8
                | FunctionFlags::SQLITE_DETERMINISTIC
                | FunctionFlags::SQLITE_INNOCUOUS;
            if is_json(name) {
                flags |= FunctionFlags::SQLITE_SUBTYPE | FunctionFlags::SQLITE_RESULT_SUBTYPE;
            }
            for &count in counts {
                let (shared, originals) = (Arc::clone(&self.shared), Arc::clone(&self.originals));
                connection.create_scalar_function(name, count, flags, move |call| {
                    // A query may make many calls in a row, each within the limit.
                    let allowed = shared.snapshot.check_usable().and(work.check(name, call));
                    allowed.map_err(|error| shared.fail(error))?;
                    match match_directly(name, call) {
                        Some(matches) => Ok((Output::Other(matches.into()), None)),
                        None => originals.call(name, call),
                    }
                })?;
            }
        }
        Ok(())
    }
}

fn is_json(function: &str) -> bool {
    function.starts_with("json") || function.starts_with("->")
}
