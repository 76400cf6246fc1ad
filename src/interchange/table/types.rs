//! The pass over a table that finds out which of its columns are numbers.

use std::ops::ControlFlow;

use super::numbers::{self, Evidence, Notation};
use super::row::{Kind, Row, trimmed};
use super::{FIRST_PASS, Table};
use crate::interchange::context::Context;
use crate::interchange::importer::Position;
use crate::{Database, Result};

/// What people write for a missing number.
const MARKERS: [&str; 11] =
    ["na", "n/a", "#n/a", "nan", "null", "none", r"\n", "-", "–", "?", "#div/0!"];

/// A column that may be numbers.
pub struct Candidate {
    pub name: String,
    pub evidence: Evidence,
    /// A marker that came before any number. It keeps the column text, which deserves a warning
    /// only if numbers follow.
    pub marker: Option<(Position, String)>,
}

impl Candidate {
    /// Says whether the rest of the column still matters.
    #[inline]
    fn add(&mut self, cell: &str, position: Position, context: &mut Context<'_>) -> bool {
        let had_numbers = self.evidence.has_numbers;
        if !had_numbers && !self.evidence.is_stated && is_marker(cell) {
            self.marker.get_or_insert_with(|| (position, cell.to_owned()));
            return true;
        }
        let is_number = self.evidence.add(cell);
        match &self.marker {
            Some((position, marker)) if is_number => self.warn(*position, marker, context),
            None if !is_number && had_numbers => self.warn(position, cell, context),
            _ => {}
        }
        is_number && self.marker.is_none()
    }

    fn warn(&self, position: Position, cell: &str, context: &mut Context<'_>) {
        let hint =
            if is_marker(cell) { "; `nulls` takes such a marker for an empty cell" } else { "" };
        context.warn(format_args!(
            "{position}: the column {:?} has numbers, but stays text because of {cell:.40?}{hint}",
            self.name
        ));
    }
}

fn is_marker(cell: &str) -> bool {
    MARKERS.iter().any(|marker| cell.eq_ignore_ascii_case(marker))
}

/// Gives the notation of each column that is numbers. `candidates` are by column too.
///
/// If the user has `stated` the notation, nothing about it is in doubt.
pub fn find(
    db: &Database,
    (table, row): (&mut dyn Table, &mut Row),
    mut candidates: Vec<Option<Candidate>>,
    stated: Option<Notation>,
    context: &mut Context<'_>,
) -> Result<Vec<Option<Notation>>> {
    let (mut left, mut rows) = (candidates.iter().flatten().count(), 0u64);
    table.scan(row, &mut |position, row| {
        db.check_cancel()?;
        let Ok(row) = row else { return Ok(ControlFlow::Continue(())) };
        for (column, cell) in row.cells().filter(|(_, cell)| cell.kind != Kind::Json) {
            let settled =
                candidates[column].take_if(|it| !it.add(trimmed(cell.text), position, context));
            left -= usize::from(settled.is_some());
        }
        rows += 1;
        if rows.is_multiple_of(1024) {
            (context.progress)(FIRST_PASS * row.share);
        }
        Ok(if left == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    let of_file = numbers::shown_by(candidates.iter().flatten().map(|it| &it.evidence));
    let verdict = |candidate: Option<Candidate>| {
        let Candidate { name, evidence, .. } = candidate.filter(|it| it.marker.is_none())?;
        let (notation, doubt) = evidence.verdict(of_file);
        if let Some(doubt) = doubt.filter(|_| stated.is_none()) {
            context.warn(format_args!(
                "the column {name:?} {doubt}; `decimal` or `types` says otherwise"
            ));
        }
        notation
    };
    Ok(candidates.into_iter().map(verdict).collect())
}
