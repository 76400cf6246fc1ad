//! Tables: a node or a relation for each row.
//!
//! CSV, JSON and SQLite each have a reader that is a [`Table`]. All that follows is the same for
//! them: a [`Plan`] says what a row becomes. A file is read more than once, since a column's type
//! follows all of its values. Nothing else is kept.

mod advice;
mod columns;
mod delimited;
mod export;
mod json;
pub mod marks;
mod numbers;
mod plan;
#[cfg(any(test, fuzzing))]
pub mod properties;
mod row;
#[cfg(feature = "sqlite")]
mod sqlite;
mod types;

use std::fs::File;
use std::ops::ControlFlow;

pub use export::export_table;
pub use json::is_other_json;

use super::context::{BadEntries, Context};
use super::decoded::Decoded;
use super::importer::{Entry, Position};
use super::{Import, ImportReport, stream};
use crate::{Database, Result};
use columns::Columns;
use plan::Plan;
use row::Row;

/// The share of the time that goes into finding the types.
const FIRST_PASS: f64 = 0.15;

/// Takes a row, or the reason why it cannot be read.
type Visitor<'a> = &'a mut dyn FnMut(Position, Result<&Row, String>) -> Result<ControlFlow<()>>;

trait Table: Send {
    fn columns(&self) -> &Columns;

    /// Of its file, in bytes.
    fn size(&self) -> u64;

    /// Goes through the rows that have a value, from the first. It reads each into `row`.
    fn scan(&mut self, row: &mut Row, visit: Visitor<'_>) -> Result<()>;

    /// About what the last scan has read.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// The start of a message about it.
    fn introduction(&self) -> String {
        "it is a table".into()
    }

    /// `None` if its cells have types of their own.
    fn layout(&self) -> Option<&delimited::Layout> {
        None
    }
}

fn decode(file: File, options: &Import, context: &mut Context<'_>) -> Result<Decoded> {
    let input = Decoded::new(file, options.encoding.as_deref())?;
    input.warning.iter().for_each(|warning| context.warn(warning));
    Ok(input)
}

pub fn import_csv(
    db: &Database,
    file: File,
    options: &Import,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    let input = decode(file, options, context)?;
    import(db, &mut delimited::Delimited::open(input, options, context)?, options, context)
}

pub fn import_json(
    db: &Database,
    file: File,
    options: &Import,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    let (mut table, member) = json::Json::open(db, decode(file, options, context)?, options)?;
    import(db, &mut table, &Import { table: member, ..options.clone() }, context)
}

#[cfg(feature = "sqlite")]
pub fn import_sqlite(
    db: &Database,
    file: super::sqlite::opened::Opened,
    options: &Import,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    let mut table = sqlite::Sqlite::open(db, file, options)?;
    let options = Import { table: Some(table.name.clone()), ..options.clone() };
    import(db, &mut table, &options, context)
}

fn import(
    db: &Database,
    table: &mut dyn Table,
    options: &Import,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    if !options.has_shape() {
        return Err(advice::refusal(db, table, options, context)?);
    }
    let mut plan = Plan::new(table.columns().clone(), options)?;
    let mut row = Row::new(options);
    let done = plan.find_types(db, table, &mut row, context)?;
    if let Some(named) = &mut context.named {
        named.description.columns = table.columns().names.clone();
    }
    let (mut bad, mut last_total) = (BadEntries::new(context), None);
    let report = stream::import(db, context, table.size(), |feed| {
        let mut entry = Entry::default();
        table.scan(&mut row, &mut |position, row| {
            match row.and_then(|row| plan.fill(&mut entry, row).map(|()| row)) {
                Ok(row) => {
                    last_total = row.is_total().then_some(position);
                    feed.push(position, &entry, || done + (1.0 - done) * row.share)?;
                }
                Err(reason) => db.check_cancel().and(bad.add(position, reason))?,
            }
            Ok(ControlFlow::Continue(()))
        })
    })?;
    table.warnings().iter().for_each(|warning| context.warn(warning));
    if let Some(position) = last_total {
        context.warn(format_args!(
            "{position}: the last row looks like a total, and was imported like the others"
        ));
    }
    Ok(bad.report(report, context))
}
