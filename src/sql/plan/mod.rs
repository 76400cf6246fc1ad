//! How a table is read: SQLite makes an [`Offer`] of conditions, the table makes its [`Choice`], and
//! each scan is [`Given`] the values of the chosen conditions.
//!
//! A choice is written as text that `EXPLAIN QUERY PLAN` shows, such as `dwitlit_id>=,dwitlit_id<`.
//! SQLite checks the conditions again, so a table may give too many rows, but never too few.

mod choice;
mod given;
mod numerals;
mod offer;

use std::ffi::c_int;

pub use choice::Choice;
pub use given::{Given, as_id, as_name};
pub use numerals::Numerals;
pub use offer::{Offer, may_hide_collation};

/// A column's number and name.
pub type Column = (usize, &'static str);

#[derive(Clone, Copy, PartialEq)]
pub enum Op {
    Equal,
    Above,
    AtLeast,
    Below,
    AtMost,
    Glob,
    Like,
    IsNull,
    /// `IN`, with all of its values at once.
    In,
    /// Equal, on a function's hidden column.
    Argument,
}

const SIGNS: [(Op, &str); 10] = [
    (Op::Equal, "="),
    (Op::Above, ">"),
    (Op::AtLeast, ">="),
    (Op::Below, "<"),
    (Op::AtMost, "<="),
    (Op::Glob, " GLOB"),
    (Op::Like, " LIKE"),
    (Op::IsNull, " IS NULL"),
    (Op::In, " IN"),
    (Op::Argument, ""),
];

pub const LOWER: &[Op] = &[Op::Above, Op::AtLeast];
pub const UPPER: &[Op] = &[Op::Below, Op::AtMost];

/// A flag of a plan, above the bits for its columns.
const RECHECKS_AN_ARGUMENT: c_int = 1 << 30;
/// In the text of a plan, it comes before the name of the column that the rows are sorted by.
const SORTED_BY: &str = ",by ";
