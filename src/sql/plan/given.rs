//! The values of the conditions that a table has taken.

use std::borrow::Cow;
use std::ffi::c_int;
use std::ops::Bound;

use rusqlite::fallible_streaming_iterator::FallibleStreamingIterator;
use rusqlite::types::ValueRef;
use rusqlite::vtab::Filters;

use super::{Column, LOWER, Op, RECHECKS_AN_ARGUMENT, SIGNS, SORTED_BY, UPPER};
use crate::engine::model::dwitlit_id;
use crate::engine::model::name::{escape_name, unescape_name};
use crate::engine::query::{IdRange, Snapshot, spellings};
use crate::error::{Error, Result};
use crate::sql::SqlValue;
use crate::sql::table::Shared;
use crate::sql::value::number;

/// The chosen conditions, with their values.
pub struct Given<'a> {
    columns: c_int,
    text: &'a [u8],
    values: &'a Filters<'a>,
    pub is_falling: bool,
    rechecks_an_argument: bool,
}

impl<'a> Given<'a> {
    #[inline]
    pub fn read(flags: c_int, text: &'a [u8], values: &'a Filters<'a>) -> Self {
        Self {
            columns: (flags & !RECHECKS_AN_ARGUMENT) >> 1,
            text,
            values,
            is_falling: flags & 1 == 1,
            rechecks_an_argument: flags & RECHECKS_AN_ARGUMENT != 0,
        }
    }

    #[inline]
    pub fn has(&self, column: usize) -> bool {
        self.columns >> column & 1 == 1
    }

    /// Whether the first condition is an equality on this column.
    #[inline]
    pub fn is_equality(&self, column: usize) -> bool {
        self.columns.trailing_zeros() as usize == column
            && self.text.iter().find(|byte| b" <=>".contains(byte)) == Some(&b'=')
    }

    /// Whether there is an `=` or an `IN` on this column.
    pub fn is_equality_or_list(&self, (number, name): Column) -> bool {
        self.has(number) && self.get(name, &[Op::Equal, Op::In]).is_some()
    }

    pub fn is_sorted_by(&self, (_, name): Column) -> bool {
        self.text.strip_suffix(name.as_bytes()).is_some_and(|it| it.ends_with(SORTED_BY.as_bytes()))
    }

    /// Whether SQLite may check an argument that is `NULL` with `=`, and so drop every row.
    pub fn rechecks_null(&self) -> bool {
        self.rechecks_an_argument
            && self.all().any(|(_, op, value)| op == Op::Argument && value == ValueRef::Null)
    }

    /// The first condition's value, for a table that knows which that is.
    #[inline]
    pub fn first(&self) -> ValueRef<'a> {
        self.values.iter().next().unwrap_or(ValueRef::Null)
    }

    /// Each condition's name, operator and value.
    fn all(&self) -> impl Iterator<Item = (&'a [u8], Op, ValueRef<'a>)> {
        self.text.split(|&byte| byte == b',').zip(self.values.iter()).map(|(text, value)| {
            let (name, sign) = text.split_at(
                text.iter().position(|byte| b" <=>".contains(byte)).unwrap_or(text.len()),
            );
            let op = SIGNS
                .iter()
                .find(|(_, own)| own.as_bytes() == sign)
                .map_or(Op::Argument, |(op, _)| *op);
            (name, op, value)
        })
    }

    /// The operator and value of a condition on the column with this name.
    pub fn get(&self, name: &str, ops: &[Op]) -> Option<(Op, ValueRef<'a>)> {
        self.all()
            .find(|(own, op, _)| *own == name.as_bytes() && ops.contains(op))
            .map(|(_, op, value)| (op, value))
    }

    /// A function's argument, unless it is left out or `NULL`.
    pub fn argument(&self, name: &str) -> Option<ValueRef<'a>> {
        self.get(name, &[Op::Argument])
            .map(|(_, value)| value)
            .filter(|value| *value != ValueRef::Null)
    }

    /// A function's arguments, each with its column.
    pub fn arguments(&self) -> Vec<(usize, SqlValue)> {
        let conditions = (0..32).filter(|&column| self.has(column)).zip(self.all());
        let arguments = conditions.filter(|(_, (_, op, _))| *op == Op::Argument);
        arguments.map(|(column, (_, _, value))| (column, SqlValue::of(value))).collect()
    }

    /// The ids that may meet what [`take_equal_ids`](super::Choice::take_equal_ids) has taken
    /// on a column, each once. `spell` adds those for a text.
    pub fn equal_ids(
        &self,
        shared: &Shared,
        (_, name): Column,
        spell: fn(&str, &mut Vec<String>),
    ) -> Result<Vec<String>> {
        let mut ids = Vec::new();
        let mut add = |value: ValueRef<'_>| -> Result<()> {
            if let Ok(text) = value.as_str() {
                spell(text, &mut ids);
            } else if let Some(number) = number(value) {
                ids.extend(shared.numerals.of(&shared.snapshot, number)?);
            }
            Ok(())
        };
        let failed = |error: rusqlite::Error| Error::Sql { message: error.to_string() };
        for (place, (own, op, value)) in self.all().enumerate() {
            if own == name.as_bytes() && op == Op::In {
                let mut list = self.values.in_values(place).map_err(failed)?;
                while let Some(value) = list.next().map_err(failed)? {
                    add(value.into())?;
                }
            } else if own == name.as_bytes() {
                add(value)?;
            }
        }
        ids.sort_unstable();
        ids.dedup();
        Ok(ids)
    }

    /// The ranges that [`take_id_ranges`](super::Choice::take_id_ranges) has taken, or else every id.
    pub fn id_ranges(&self, db: &Snapshot, name: &str) -> Result<Vec<IdRange>> {
        if let Some((op, pattern)) = self.get(name, &[Op::Glob, Op::Like]) {
            let wild: &[char] =
                if op == Op::Glob { &['*', '?', '[', '\0'] } else { &['%', '_', '\0'] };
            let pattern = pattern.as_str().unwrap_or_default();
            let prefix = pattern.split(wild).next().unwrap_or_default();
            let prefixes =
                if op == Op::Glob { vec![prefix.to_owned()] } else { spellings(db, "", prefix)? };
            return Ok(prefixes.iter().map(|prefix| IdRange::prefix(prefix)).collect());
        }
        let [low, high] = [LOWER, UPPER]
            .map(|ops| self.get(name, ops).and_then(|(_, value)| value.as_str().ok()));
        let [low, high] = [low, high].map(|bound| bound.map_or(Bound::Unbounded, Bound::Included));
        Ok(vec![IdRange::new((low, high))])
    }
}

/// For [`Given::equal_ids`] on a column of dwitlit ids.
pub fn as_id(text: &str, ids: &mut Vec<String>) {
    ids.push(text.to_owned());
}

/// For [`Given::equal_ids`] on a column of plain names. It adds exactly the ids that have this name.
///
/// There can be two, since an id that no escape makes is its own name: both `a_.41` and its escape
/// `a_.4_.31` are named `a_.41`.
pub fn as_name(name: &str, ids: &mut Vec<String>) {
    let escaped = escape_name(name).ok();
    let is_own_escape = escaped.as_deref() == Some(name);
    ids.extend(escaped.map(Cow::into_owned));
    if !is_own_escape && dwitlit_id::is_valid(name.as_bytes()) && unescape_name(name) == name {
        ids.push(name.to_owned());
    }
}
