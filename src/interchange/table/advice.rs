//! Suggesting a command for a table that has come without `--key` or `--edges`.
//!
//! The whole table is read, so that the command works on it.

use std::collections::HashSet;
use std::ops::ControlFlow;

use super::columns::listed;
use super::numbers::{self, Notation};
use super::plan::with_id;
use super::{Row, Table};
use crate::error::printable;
use crate::interchange::Import;
use crate::interchange::context::Context;
use crate::interchange::importer::name_key;
use crate::{Database, Error, Result};

/// What the two ends of an edge are often called, as [`bare`] writes it.
const ENDS: [[&str; 2]; 10] = [
    ["from", "to"],
    ["source", "target"],
    ["src", "dst"],
    ["src", "dest"],
    ["origin", "destination"],
    ["origin", "dest"],
    ["parent", "child"],
    ["subject", "object"],
    ["startid", "endid"],
    ["node1", "node2"],
];
const KEYS: [&str; 3] = ["id", "key", "name"];
/// The values of so many rows and columns are compared.
const SAMPLE_ROWS: u64 = 10_000;
const SAMPLE_COLUMNS: usize = 64;

/// A column's name without its signs. `~from` is Neptune's, and `:START_ID(Person)` is Neo4j's.
fn bare(name: &str) -> String {
    let name = name.split('(').next().unwrap_or_default().to_lowercase();
    name.rsplit(':').next().unwrap_or_default().chars().filter(|c| c.is_alphanumeric()).collect()
}

fn is_called(name: &str, word: &str) -> bool {
    bare(name)
        .strip_prefix(word)
        .is_some_and(|rest| ["", "id", "node", "nodeid", "name"].contains(&rest))
}

pub fn is_usual_heading(name: &str) -> bool {
    ENDS.as_flattened().iter().chain(&KEYS).any(|word| is_called(name, word))
}

fn is_number(text: &str) -> bool {
    [Notation::Point, Notation::Comma].iter().any(|&it| numbers::read(text, it).is_some())
}

/// What is known of one column.
#[derive(Clone, Default)]
struct Profile {
    /// How many rows have a name here.
    named: u64,
    /// In the sample: how many do, how many of those are numbers or fractions, and their hashes.
    sampled: u64,
    numbers: u64,
    fractions: u64,
    values: HashSet<u64>,
}

impl Profile {
    fn is_numbers(&self) -> bool {
        self.numbers > 0 && self.numbers * 10 >= self.sampled * 9
    }

    fn is_unique(&self) -> bool {
        self.values.len() as u64 == self.sampled
    }
}

struct Survey {
    columns: Vec<Profile>,
    rows: u64,
    has_bad_rows: bool,
}

impl Survey {
    fn of(db: &Database, table: &mut dyn Table, options: &Import) -> Result<Self> {
        let columns = vec![Profile::default(); table.columns().len()];
        let mut survey = Self { columns, rows: 0, has_bad_rows: false };
        table.scan(&mut Row::new(options), &mut |_, row| {
            db.check_cancel()?;
            match row {
                Ok(row) => survey.add(row, &options.prefix),
                Err(_) => survey.has_bad_rows = true,
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(survey)
    }

    fn add(&mut self, row: &Row, prefix: &str) {
        self.rows += 1;
        for (column, cell) in row.cells() {
            if cell.text.trim().is_empty() || with_id(prefix, cell, |_| ()).is_err() {
                continue;
            }
            let profile = &mut self.columns[column];
            profile.named += 1;
            if self.rows <= SAMPLE_ROWS && column < SAMPLE_COLUMNS {
                profile.sampled += 1;
                profile.numbers += u64::from(is_number(cell.text));
                profile.fractions +=
                    u64::from(is_number(cell.text) && cell.text.contains(['.', ',']));
                profile.values.insert(name_key(cell.text));
            }
        }
    }

    /// Whether what was taken for the header is like the rows below it.
    fn is_data(&self, header: &[String]) -> bool {
        let columns = || header.iter().zip(&self.columns);
        if header.iter().any(|name| is_usual_heading(name)) {
            return false;
        }
        let above_numbers =
            Vec::from_iter(columns().filter(|(name, it)| it.is_numbers() && !name.is_empty()));
        if above_numbers.is_empty() {
            let recurs =
                |name: &String| self.columns.iter().any(|it| it.values.contains(&name_key(name)));
            return header.iter().any(recurs);
        }
        let year = |name: &str| name.parse::<u16>().ok().filter(|year| (1800..2200).contains(year));
        let years = Option::<Vec<_>>::from_iter(above_numbers.iter().map(|(name, _)| year(name)));
        let has_column_for_each_year = years
            .is_some_and(|years| years.len() > 1 && years.is_sorted())
            && above_numbers.iter().any(|(_, it)| it.fractions > 0 || years_are_unlike(it));
        above_numbers.iter().all(|(name, _)| is_number(name)) && !has_column_for_each_year
    }

    fn is_complete(&self, column: usize) -> bool {
        self.columns[column].named == self.rows
    }

    /// The columns of an edge's ends, if it looks like a list of edges.
    fn ends(&self, names: &[String], has_header: bool) -> Option<[usize; 2]> {
        let is_filled = |&column: &usize| self.columns[column].named * 10 >= self.rows * 9;
        let called = |word| names.iter().position(|name| is_called(name, word)).filter(is_filled);
        let named = ENDS.iter().find_map(|[from, to]| Some([called(from)?, called(to)?]));
        if has_header && named.is_some() {
            return named;
        }
        let [first, second, ..] = &self.columns[..] else { return None };
        let share_names =
            !first.values.is_disjoint(&second.values) && first.fractions + second.fractions == 0;
        let has_no_key = !first.is_unique() && !second.is_unique();
        let is_edge_list = if has_header {
            // Two columns of counts share values too.
            share_names && has_no_key && !first.is_numbers()
        } else {
            share_names || has_no_key && names.len() == 2
        };
        Some([0, 1]).filter(|ends| is_edge_list && names.len() <= 4 && ends.iter().all(is_filled))
    }

    /// The column that names the rows best.
    fn key(&self, names: &[String]) -> usize {
        let merit = |&column: &usize| {
            let profile = &self.columns[column];
            let is_unique = profile.sampled > 0 && profile.is_unique();
            let usual = KEYS.iter().rev().position(|word| bare(&names[column]) == *word);
            let distinct = if is_unique { 0 } else { profile.values.len() };
            (
                profile.named,
                profile.fractions == 0,
                is_unique,
                usual,
                is_unique || !profile.is_numbers(),
                distinct,
            )
        };
        // The last of equals wins.
        (0..names.len()).rev().max_by_key(merit).unwrap_or(0)
    }
}

/// Whether a column has a value that is no year.
fn years_are_unlike(column: &Profile) -> bool {
    let years =
        (1800..2200).filter(|year: &u16| column.values.contains(&name_key(&year.to_string())));
    years.count() < column.values.len()
}

/// The options that suit the table, on top of those that were given.
fn suggestion(db: &Database, table: &mut dyn Table, options: &Import) -> Result<Import> {
    let mut survey = Survey::of(db, table, options)?;
    let header = table.layout().and_then(|layout| layout.header.as_ref());
    let first_row = header
        .filter(|header| !options.header && options.columns.is_empty() && survey.is_data(header));
    if let Some(cells) = first_row {
        let mut row = Row::new(options);
        cells
            .iter()
            .enumerate()
            .for_each(|(column, cell)| row.push(column, super::row::Kind::Untyped, cell));
        survey.add(&row, &options.prefix);
    }
    let (names, has_header) = (&table.columns().names, first_row.is_none());
    let ends = survey.ends(names, has_header);
    let chosen = ends.map_or_else(|| vec![survey.key(names)], Vec::from);
    let is_typable =
        |name: &String| name.len() <= 100 && !name.contains(|c: char| c == ',' || c.is_control());
    let argument = |column: usize| match &names[column] {
        name if has_header && is_typable(name) => name.clone(),
        _ => (column + 1).to_string(),
    };
    let mut suggestion = options.clone();
    match ends {
        None => suggestion.key = Some(argument(chosen[0])),
        Some([from, to]) => {
            suggestion.edges = Some((argument(from), argument(to)));
            let is_label = |name: &String| {
                ["~label", ":type", "predicate", "label"].contains(&&*name.to_lowercase())
            };
            let label =
                names.iter().position(is_label).filter(|&it| has_header && survey.is_complete(it));
            suggestion.label_column = label.map(argument);
        }
    }
    let is_by_position = suggestion.naming_columns().all(|name| name.parse::<usize>().is_ok());
    suggestion.header |=
        is_by_position && has_header && header.is_some() && options.columns.is_empty();
    suggestion.skip_bad |= survey.has_bad_rows || !chosen.iter().all(|&it| survey.is_complete(it));
    Ok(suggestion)
}

/// The error that lists the columns and suggests a command.
pub fn refusal(
    db: &Database,
    table: &mut dyn Table,
    options: &Import,
    context: &Context<'_>,
) -> Result<Error> {
    if table.columns().len() == 0 {
        return Ok(Error::input("the input", "it has no rows"));
    }
    let earlier = context.named.as_ref().and_then(|named| named.earlier.as_ref());
    let suggestion = match earlier.map(|it| &it.options).filter(|it| it.has_shape()) {
        Some(earlier) if earlier.table == options.table || earlier.table.is_none() => {
            let Import { name, replace, force, adopt, dry_run, table, mut nulls, .. } =
                options.clone();
            nulls.extend(earlier.nulls.iter().filter(|it| !options.nulls.contains(it)).cloned());
            let skip_bad = options.skip_bad || earlier.skip_bad;
            Import {
                name,
                replace,
                force,
                adopt,
                dry_run,
                table,
                nulls,
                skip_bad,
                ..earlier.clone()
            }
        }
        _ => suggestion(db, table, options)?,
    };
    let reason = format!(
        "{} with the columns {:.900}. `key` makes each row a node, and `edges` a relation",
        table.introduction(),
        listed(&table.columns().names),
    );
    let suggestion = Some(Import { format: None, ..suggestion }.to_json());
    Ok(Error::InvalidInput { place: "the input".into(), reason: printable(&reason), suggestion })
}
