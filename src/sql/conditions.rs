//! The conditions that SQLite offers a table, those that the table chooses, and their values.
//!
//! A choice is written as text that `EXPLAIN QUERY PLAN` shows, such as `dwitlit_id>=,dwitlit_id<`.
//! SQLite checks the conditions again, so a table may give too many rows, but never too few.

use std::borrow::Cow;
use std::ffi::c_int;
use std::ops::Bound;

use rusqlite::fallible_streaming_iterator::FallibleStreamingIterator;
use rusqlite::types::ValueRef;
use rusqlite::vtab::{Filters, IndexConstraintOp as Sqlite, IndexInfo};

use super::adapter::Shared;
use super::{SqlValue, numerals};
use crate::engine::model::NodeId;
use crate::engine::query::{IdRange, Snapshot, spellings};
use crate::error::{Error, Result};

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

/// SQLite checks every condition after this many, even one that the table meets exactly.
const MOST_EXACT: usize = 16;
/// A flag of a plan, above the bits for its columns.
const RECHECKS_AN_ARGUMENT: c_int = 1 << 30;

struct Condition {
    column: usize,
    op: Op,
    /// Whether its value is known by the time that the table is read.
    is_usable: bool,
    /// Whether it is an `IN`. SQLite offers that as `=`, to be met for one value after another.
    is_list: bool,
}

pub struct Offer {
    /// By SQLite's number for each. `None` for those that no table can use.
    conditions: Vec<Option<Condition>>,
    /// The one column that rows are wanted by, and whether it is to fall.
    pub order: Option<(usize, bool)>,
    /// A bit for each column that the statement names.
    used: u64,
}

/// Whether `statement` may have something like `name IN (SELECT 'a' COLLATE NOCASE)`. SQLite tells a
/// table that such a comparison is exact, so seeking would lose `A`.
pub fn may_hide_collation(statement: &str) -> bool {
    let statement = statement.to_ascii_lowercase();
    let selects = statement.matches("select").chain(statement.matches("values"));
    statement.contains("collate") && selects.count() > 1
}

impl Offer {
    /// It leaves out any `IN` on the columns in `without_lists`.
    pub fn read(info: &IndexInfo, without_lists: &[usize]) -> rusqlite::Result<Self> {
        let mut conditions = Vec::new();
        for (number, constraint) in info.constraints().enumerate() {
            let op = match constraint.operator() {
                Sqlite::SQLITE_INDEX_CONSTRAINT_GLOB => Some(Op::Glob),
                Sqlite::SQLITE_INDEX_CONSTRAINT_LIKE => Some(Op::Like),
                Sqlite::SQLITE_INDEX_CONSTRAINT_ISNULL => Some(Op::IsNull),
                Sqlite::SQLITE_INDEX_CONSTRAINT_LIMIT | Sqlite::SQLITE_INDEX_CONSTRAINT_OFFSET => {
                    None
                }
                _ if !info.collation(number)?.eq_ignore_ascii_case("BINARY") => None,
                Sqlite::SQLITE_INDEX_CONSTRAINT_EQ => Some(Op::Equal),
                Sqlite::SQLITE_INDEX_CONSTRAINT_GT => Some(Op::Above),
                Sqlite::SQLITE_INDEX_CONSTRAINT_GE => Some(Op::AtLeast),
                Sqlite::SQLITE_INDEX_CONSTRAINT_LT => Some(Op::Below),
                Sqlite::SQLITE_INDEX_CONSTRAINT_LE => Some(Op::AtMost),
                _ => None,
            };
            let is_list = info.is_in_constraint(number)?;
            let column = usize::try_from(constraint.column()).ok();
            let column = column.filter(|column| !(is_list && without_lists.contains(column)));
            conditions.push(op.zip(column).map(|(op, column)| Condition {
                column,
                op,
                is_usable: constraint.is_usable(),
                is_list,
            }));
        }
        let order = info.order_bys().next().filter(|_| info.num_of_order_by() == 1);
        Ok(Self {
            conditions,
            used: info.col_used(),
            order: order.map(|order| (order.column() as usize, order.is_order_by_desc())),
        })
    }

    fn on(&self, column: usize, ops: &[Op]) -> impl Iterator<Item = (usize, &Condition)> {
        let conditions = self
            .conditions
            .iter()
            .enumerate()
            .filter_map(|(number, it)| Some((number, it.as_ref()?)));
        conditions.filter(move |(_, it)| it.column == column && ops.contains(&it.op))
    }

    pub fn uses(&self, column: usize) -> bool {
        self.used >> column & 1 == 1
    }

    /// Whether there is such a condition at all, even one that a later table gives the value for.
    pub fn mentions(&self, column: usize, ops: &[Op]) -> bool {
        self.on(column, ops).next().is_some()
    }
}

struct Taken {
    /// SQLite's number for the condition.
    number: usize,
    column: usize,
    op: Op,
    /// Whether the table meets it exactly.
    is_exact: bool,
    text: String,
}

#[derive(Default)]
pub struct Choice {
    taken: Vec<Taken>,
    /// How many rows it will give, roughly.
    pub rows: f64,
    /// What each costs, where reading a node is 1.
    pub cost_per_row: f64,
    /// Whether the rows come in the order that was wanted, and whether that is falling.
    pub order: Option<bool>,
}

impl Choice {
    /// Takes a condition on the column with this number and name, if there is one. Says whether there was.
    pub fn take(&mut self, offer: &Offer, (column, name): (usize, &str), ops: &[Op]) -> bool {
        let is_equality = matches!(ops, [Op::Argument | Op::In]);
        let mut offered = offer.on(column, if is_equality { &[Op::Equal] } else { ops });
        let Some((number, condition)) = offered.find(|(_, it)| it.is_usable) else { return false };
        let op = match ops {
            [Op::Argument] => Op::Argument,
            [Op::In] if condition.is_list => Op::In,
            _ => condition.op,
        };
        let sign = SIGNS.iter().find(|(own, _)| *own == op).map_or("", |(_, sign)| sign);
        let text = format!("{name}{sign}");
        self.taken.push(Taken { number, column, op, is_exact: op == Op::Argument, text });
        true
    }

    /// Takes `=` or `IN` on a column of ids or names, for [`Given::equal_ids`].
    ///
    /// If SQLite went through a list itself, it would compare each value as text, and lose `007` from
    /// `dwitlit_id IN (SELECT internal_id FROM nodes)`.
    pub fn take_equal_ids(&mut self, offer: &Offer, column: (usize, &str)) -> bool {
        self.take(offer, column, &[Op::In])
    }

    pub fn has_list(&self) -> bool {
        self.taken.iter().any(|taken| taken.op == Op::In)
    }

    /// Spares SQLite checking the condition that was taken last.
    pub fn vouch(&mut self) {
        if let Some(last) = self.taken.last_mut() {
            last.is_exact = true;
        }
    }

    /// Takes what narrows a column of dwitlit ids to some ranges.
    pub fn take_id_ranges(&mut self, offer: &Offer, column: (usize, &str)) -> bool {
        self.take(offer, column, &[Op::Glob, Op::Like])
            || self.take(offer, column, LOWER) | self.take(offer, column, UPPER)
    }

    pub fn write(self, info: &mut IndexInfo) -> rusqlite::Result<()> {
        let mut flags = c_int::from(self.order == Some(true));
        for (place, taken) in (1..).zip(&self.taken) {
            let mut usage = info.constraint_usage(taken.number);
            usage.set_argv_index(place);
            usage.set_omit(taken.is_exact);
            if taken.op == Op::In {
                info.set_in_constraint(taken.number, true)?;
            } else if taken.op == Op::Argument && taken.number >= MOST_EXACT {
                flags |= RECHECKS_AN_ARGUMENT;
            }
            flags |= 2 << taken.column;
        }
        // Conditions are taken in the order of their columns, so a bit for each column names them.
        debug_assert!(self.taken.is_sorted_by_key(|taken| taken.column));
        info.set_idx_num(flags);
        let text = Vec::from_iter(self.taken.iter().map(|taken| &*taken.text)).join(",");
        info.set_idx_str(if text.is_empty() { "all" } else { &text })?;
        info.set_order_by_consumed(self.order.is_some());
        info.set_estimated_rows(self.rows as i64);
        info.set_estimated_cost(1.0 + self.rows * self.cost_per_row);
        Ok(())
    }
}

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

    /// Whether the first condition is `=` or `IN` on this column.
    pub fn is_equality_or_list(&self, column: usize) -> bool {
        self.is_equality(column)
            || self.columns.trailing_zeros() as usize == column && self.is_list()
    }

    fn is_list(&self) -> bool {
        self.all().next().is_some_and(|(_, op, _)| op == Op::In)
    }

    /// Whether SQLite may check an argument that is `NULL` with `=`, and so drop every row.
    pub fn rechecks_null(&self) -> bool {
        self.rechecks_an_argument && self.values.iter().any(|value| value == ValueRef::Null)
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

    /// A function's arguments, each with its column. A function has no other conditions.
    #[inline]
    pub fn arguments(&self) -> Vec<(usize, SqlValue)> {
        if self.text.iter().any(|byte| b" <=>".contains(byte)) {
            return Vec::new();
        }
        (0..32)
            .filter(|&column| self.has(column))
            .zip(self.values.iter().map(SqlValue::of))
            .collect()
    }

    /// The ids that may meet what [`Choice::take_equal_ids`] has taken first, each once. `spell` adds
    /// those for a text.
    pub fn equal_ids(
        &self,
        shared: &Shared,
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
        if self.is_list() {
            let failed = |error: rusqlite::Error| Error::Sql { message: error.to_string() };
            let mut list = self.values.in_values(0).map_err(failed)?;
            while let Some(value) = list.next().map_err(failed)? {
                add(value.into())?;
            }
        } else {
            add(self.first())?;
        }
        ids.sort_unstable();
        ids.dedup();
        Ok(ids)
    }

    /// The ranges that [`Choice::take_id_ranges`] has taken, or else every id.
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

/// A value as text, unless it is `NULL`, a blob or not UTF-8.
pub fn text(value: ValueRef<'_>) -> Option<Cow<'_, str>> {
    match value {
        ValueRef::Text(bytes) => str::from_utf8(bytes).ok().map(Cow::Borrowed),
        ValueRef::Integer(integer) => Some(integer.to_string().into()),
        ValueRef::Real(real) => Some(format!("{real:?}").into()),
        ValueRef::Null | ValueRef::Blob(_) => None,
    }
}

/// The number that a column of integers would be compared with. Every internal id is exact in it.
pub fn number(value: ValueRef<'_>) -> Option<f64> {
    match value {
        ValueRef::Integer(integer) => Some(integer as f64),
        ValueRef::Real(real) => Some(real),
        ValueRef::Text(bytes) => numerals::parse(bytes),
        ValueRef::Null | ValueRef::Blob(_) => None,
    }
}

/// The internal id that equals a value, if any does.
#[inline]
pub fn node_id(value: ValueRef<'_>) -> Option<NodeId> {
    number(value)
        .filter(|number| *number >= 0.0 && number.fract() == 0.0)
        .map(|number| NodeId(number as u64))
}
