//! The conditions and the order that SQLite offers a table.

use rusqlite::types::ValueRef;
use rusqlite::vtab::{DistinctMode, IndexConstraintOp as Sqlite, IndexInfo};

use super::{Column, Op};
use crate::sql::value::numeral;

pub struct Condition {
    column: usize,
    pub op: Op,
    /// Whether its value is known by the time that the table is read.
    pub is_usable: bool,
    /// Whether it is an `IN`. SQLite offers that as `=`, to be met for one value after another.
    pub is_list: bool,
    /// Whether its value is a text in the statement that spells no number. SQLite converts nothing
    /// to compare a text column with that.
    pub is_plain_text: bool,
    /// False if its value is a constant in the statement, and not `NULL`.
    pub may_be_null: bool,
}

pub struct Offer {
    /// By SQLite's number for each. `None` for those that no table can use.
    conditions: Vec<Option<Condition>>,
    /// The one column that rows are wanted by, and whether it is to fall.
    pub order: Option<(usize, bool)>,
    /// Whether that order is only for a `GROUP BY`, which reads every row.
    pub is_grouping: bool,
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
    pub fn read(info: &IndexInfo, without_lists: &[Column]) -> rusqlite::Result<Self> {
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
            let column = column
                .filter(|&column| !(is_list && without_lists.iter().any(|it| it.0 == column)));
            let value = info.rhs_value(number)?;
            let is_plain_text = matches!(
                value,
                Some(ValueRef::Text(text)) if numeral(text).is_none()
            );
            conditions.push(op.zip(column).map(|(op, column)| Condition {
                column,
                op,
                is_usable: constraint.is_usable(),
                is_list,
                is_plain_text: is_plain_text && !is_list,
                may_be_null: matches!(value, None | Some(ValueRef::Null)),
            }));
        }
        let order = info.order_bys().next().filter(|_| info.num_of_order_by() == 1);
        // SQLite copies `DESC` from `ORDER BY` to `GROUP BY`, where it means nothing.
        let is_grouping = info.distinct() == DistinctMode::Grouped;
        Ok(Self {
            conditions,
            is_grouping,
            used: info.col_used(),
            order: order
                .map(|order| (order.column() as usize, order.is_order_by_desc() && !is_grouping)),
        })
    }

    /// The conditions on a column, each with SQLite's number for it.
    pub fn on(&self, column: usize, ops: &[Op]) -> impl Iterator<Item = (usize, &Condition)> {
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
