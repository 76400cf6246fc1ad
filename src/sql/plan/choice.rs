//! The conditions that a table takes, and what reading it that way costs.

use std::ffi::c_int;

use rusqlite::vtab::IndexInfo;

use super::{Column, LOWER, Offer, Op, RECHECKS_AN_ARGUMENT, SIGNS, SORTED_BY, UPPER};

/// SQLite checks every condition after this many, even one that the table meets exactly.
const MOST_EXACT: usize = 16;

struct Taken {
    /// SQLite's number for the condition.
    number: usize,
    column: usize,
    op: Op,
    /// Whether the table meets it exactly.
    is_exact: bool,
    is_plain_text: bool,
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
    sorted_by: Option<&'static str>,
}

impl Choice {
    /// Takes a condition on the column with this number and name, if there is one. Says whether there was.
    pub fn take(&mut self, offer: &Offer, (column, name): Column, ops: &[Op]) -> bool {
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
        let (is_exact, is_plain_text) = (op == Op::Argument, condition.is_plain_text);
        self.taken.push(Taken { number, column, op, is_exact, is_plain_text, text });
        true
    }

    /// Takes `=` or `IN` on a column of ids or names, for [`Given::equal_ids`](super::Given::equal_ids).
    ///
    /// If SQLite went through a list itself, it would compare each value as text, and lose `007` from
    /// `dwitlit_id IN (SELECT internal_id FROM nodes)`.
    pub fn take_equal_ids(&mut self, offer: &Offer, column: Column) -> bool {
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

    /// Like [`vouch`](Self::vouch), if the condition compares two texts as they are.
    pub fn vouch_for_text(&mut self) {
        if self.taken.last().is_some_and(|last| last.is_plain_text) {
            self.vouch();
        }
    }

    /// Promises rows in the order of a column, which [`Given::is_sorted_by`](super::Given::is_sorted_by) tells the scan.
    pub fn sort_by(&mut self, (_, name): Column, is_falling: bool) {
        self.order = Some(is_falling);
        self.sorted_by = Some(name);
    }

    /// Takes what narrows a column of dwitlit ids to some ranges.
    pub fn take_id_ranges(&mut self, offer: &Offer, column: Column) -> bool {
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
        let conditions = if text.is_empty() { "all" } else { &text };
        let order = self.sorted_by.map(|name| format!("{SORTED_BY}{name}")).unwrap_or_default();
        info.set_idx_str(&format!("{conditions}{order}"))?;
        info.set_order_by_consumed(self.order.is_some());
        info.set_estimated_rows(self.rows as i64);
        info.set_estimated_cost(1.0 + self.rows * self.cost_per_row);
        Ok(())
    }
}
