//! SQLite's mathematical functions. `libsqlite3-sys` builds SQLite without them, and has no feature
//! to turn them on, only an environment variable that a library cannot set for its users.

use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::{Value, ValueRef};

use super::adapter;

type OfOne = fn(f64) -> f64;
type OfTwo = fn(f64, f64) -> f64;

const ROUNDING: [(&str, OfOne); 4] =
    [("ceil", f64::ceil), ("ceiling", f64::ceil), ("floor", f64::floor), ("trunc", f64::trunc)];
const OF_ONE: [(&str, OfOne); 20] = [
    ("acos", f64::acos),
    ("acosh", |x| adapter::acosh(x)),
    ("asin", f64::asin),
    ("asinh", |x| adapter::asinh(x)),
    ("atan", f64::atan),
    ("atanh", |x| adapter::atanh(x)),
    ("cos", f64::cos),
    ("cosh", f64::cosh),
    ("degrees", f64::to_degrees),
    ("exp", f64::exp),
    ("ln", |x| positive(x).ln()),
    ("log", |x| positive(x).log10()),
    ("log10", |x| positive(x).log10()),
    ("log2", |x| positive(x).log2()),
    ("radians", f64::to_radians),
    ("sin", f64::sin),
    ("sinh", f64::sinh),
    ("sqrt", f64::sqrt),
    ("tan", f64::tan),
    ("tanh", f64::tanh),
];
const OF_TWO: [(&str, OfTwo); 5] = [
    ("atan2", f64::atan2),
    ("log", |base, x| if base == 1.0 { f64::NAN } else { positive(x).log(positive(base)) }),
    ("mod", |x, y| x % y),
    ("pow", f64::powf),
    ("power", f64::powf),
];

/// SQLite turns what is not a number into `NULL`.
fn positive(x: f64) -> f64 {
    if x > 0.0 { x } else { f64::NAN }
}

/// An argument, after SQLite has converted text that spells a number.
fn numeric<'a>(call: &'a mut Context<'_>, at: usize) -> ValueRef<'a> {
    call[at].numeric_type();
    call.get_raw(at)
}

fn float(value: ValueRef<'_>) -> Option<f64> {
    match value {
        ValueRef::Integer(integer) => Some(integer as f64),
        ValueRef::Real(real) => Some(real),
        _ => None,
    }
}

pub fn register(connection: &Connection) -> rusqlite::Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC;
    for (name, round) in ROUNDING {
        connection.create_scalar_function(name, 1, flags, move |call| {
            Ok(match numeric(call, 0) {
                ValueRef::Integer(whole) => Value::Integer(whole),
                other => float(other).map(round).into(),
            })
        })?;
    }
    for (name, function) in OF_ONE {
        connection.create_scalar_function(name, 1, flags, move |call| {
            Ok(float(numeric(call, 0)).map(function))
        })?;
    }
    for (name, function) in OF_TWO {
        connection.create_scalar_function(name, 2, flags, move |call| {
            let [x, y] = [0, 1].map(|at| float(numeric(call, at)));
            Ok(x.zip(y).map(|(x, y)| function(x, y)))
        })?;
    }
    connection.create_scalar_function("pi", 0, flags, |_| Ok(std::f64::consts::PI))
}
