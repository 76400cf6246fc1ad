//! The table-valued functions, and how they take their arguments. Each is one call of the library.

pub mod algorithms;
pub mod history;
pub mod indexes;
pub mod walks;

use rusqlite::types::ValueRef;

use super::plan::{Choice, Given, Offer, Op};
use super::table::Table;
use super::value::{number, text};
use crate::engine::model::name;
use crate::error::{Error, Result};

/// Takes each argument that is given. `None` if one has no value yet.
pub fn choose(
    function: &Table,
    arguments: &[&'static str],
    offer: &Offer,
) -> Result<Option<Choice>> {
    let mut choice = Choice::default();
    // SQLite may answer an `OR` by seeking for each side. It then checks `argument = NULL` itself, which
    // drops every row. That is right only for the first argument, which cannot be left out.
    let mut optional = (function.columns().count()..).take(arguments.len()).skip(1);
    let may_have_null =
        optional.any(|column| offer.on(column, &[Op::Equal]).any(|(_, it)| it.may_be_null));
    let seeks = !may_have_null
        && function.text_columns.iter().any(|&column| choice.take_equal_ids(offer, column));
    for column in (function.columns().count()..).zip(arguments.iter().copied()) {
        if choice.take(offer, column, &[Op::Argument]) {
            continue;
        } else if offer.mentions(column.0, &[Op::Equal]) {
            // It has to be read after the tables that its arguments come from.
            return Ok(None);
        } else if offer.uses(column.0) {
            return Err(not_given(function.name, column.1));
        }
    }
    // A call is costly, so it should come before other tables, and not again for each of their rows.
    choice.rows = if seeks { 1.0 } else { 100.0 };
    choice.cost_per_row = if seeks { 100.0 } else { 1000.0 };
    Ok(Some(choice))
}

/// An argument that is left out has no value, so a condition on it would drop every row in silence.
fn not_given(function: &str, argument: &str) -> Error {
    let mut message = format!(
        "the argument {argument} of {function} is used, but not given: put it in the brackets, or set it with = or IN outside any OR (in an outer join, under ON)"
    );
    if argument.starts_with("key") {
        message += ". For a range, use at_least and below";
    }
    Error::Sql { message }
}

/// The arguments of one call.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    function: &'static str,
    given: &'a Given<'a>,
}

impl<'a> Call<'a> {
    pub fn new(function: &'static str, given: &'a Given<'a>) -> Result<Self> {
        if given.rechecks_null() {
            let message = format!(
                "{function} has too many conditions to take NULL as an argument; leave it out, and give the later ones by name"
            );
            return Err(Error::Sql { message });
        }
        Ok(Self { function, given })
    }

    /// An argument as `read` takes it, unless it is left out or `NULL`.
    fn get<T>(
        self,
        name: &str,
        wanted: &str,
        read: impl FnOnce(ValueRef<'_>) -> Option<T>,
    ) -> Result<Option<T>> {
        let wrong = || Error::Sql {
            message: format!("the argument {name} of {} must be {wanted}", self.function),
        };
        self.given.argument(name).map(|value| read(value).ok_or_else(wrong)).transpose()
    }

    /// Like [`get`](Self::get), for one that cannot be left out. `NULL` gives no rows, as in a join.
    fn need<T>(
        self,
        name: &str,
        wanted: &str,
        read: impl FnOnce(ValueRef<'_>) -> Option<T>,
    ) -> Result<Option<T>> {
        if self.given.get(name, &[Op::Argument]).is_none() {
            return Err(Error::Sql {
                message: format!("{} needs the argument {name}, which is {wanted}", self.function),
            });
        }
        self.get(name, wanted, read)
    }

    fn labels(self) -> Result<Vec<String>> {
        Ok(self.get("via", LABELS, labels)?.unwrap_or_default())
    }

    /// There are none if the argument is `NULL`.
    fn needed_labels(self) -> Result<Vec<String>> {
        Ok(self.need("via", LABELS, labels)?.unwrap_or_default())
    }

    fn flag(self, name: &str) -> Result<bool> {
        Ok(self.get(name, "TRUE or FALSE", number)?.is_some_and(|flag| flag != 0.0))
    }
}

const LABELS: &str = "labels with commas between";

fn labels(value: ValueRef<'_>) -> Option<Vec<String>> {
    Some(text(value)?.split(',').map(|label| name::looked_up_label(label.trim())).collect())
}

fn string(value: ValueRef<'_>) -> Option<String> {
    text(value).map(Into::into)
}
