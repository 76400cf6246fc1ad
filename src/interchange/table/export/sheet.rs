//! The columns of an exported table: their order and their marks, and writing its rows.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::io::{self, Write};

use super::Spooled;
use crate::Result;
use crate::engine::model::check_limit;
use crate::interchange::ColumnType;
use crate::interchange::limits::table::COLUMNS;
use crate::interchange::table::marks::{self, quoted};
use crate::interchange::table::numbers::{self, Evidence};
use crate::interchange::table::row::{Cell, Kind};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// It has a node's name, or a relation's end or label.
    Naming,
    Field,
}

/// What the options of an import expect of a file.
pub struct Style {
    pub separator: char,
    pub decimal: char,
    pub has_header: bool,
    pub stated: Vec<(String, ColumnType)>,
}

struct Column {
    name: String,
    role: Role,
    has_text: bool,
    has_numbers: bool,
    /// Whether it has a value that only JSON can say.
    needs_json: bool,
    has_padded_text: bool,
    /// What an import would make of its cells.
    evidence: Evidence,
    /// The columns that come right after it in some row.
    followers: HashSet<usize>,
}

#[derive(Default)]
pub struct Sheet {
    columns: Vec<Column>,
    /// By [`Role`].
    places: [HashMap<String, usize>; 2],
}

impl Column {
    /// How its heading must be marked for its cells to be read as they are.
    fn kind(&self, style: &Style) -> Kind {
        let stated = style.stated.iter().rfind(|(name, _)| *name == self.name).map(|it| it.1);
        let is_taken_for_numbers =
            stated.map_or(self.evidence.can_be_numbers(), |it| it == ColumnType::Number);
        // Such a name would itself be taken for a mark.
        let needs_mark = marks::unmarked(&self.name).1 != Kind::Untyped
            || self.name == marks::LABEL && self.has_text;
        match self.role {
            Role::Naming if marks::unmarked(&self.name).1 == Kind::Untyped => Kind::Untyped,
            _ if self.needs_json
                || self.has_numbers && (self.has_text || needs_mark || !is_taken_for_numbers) =>
            {
                Kind::Json
            }
            _ if self.has_padded_text || needs_mark || self.has_text && is_taken_for_numbers => {
                Kind::Text
            }
            _ => Kind::Untyped,
        }
    }
}

impl Sheet {
    /// The column with this name and role, which is added if it is new.
    pub fn column(&mut self, name: &str, role: Role) -> Result<usize> {
        if let Some(&place) = self.places[role as usize].get(name) {
            return Ok(place);
        }
        check_limit("the number of columns", self.columns.len() as u64 + 1, COLUMNS)?;
        self.places[role as usize].insert(name.to_owned(), self.columns.len());
        self.columns.push(Column {
            name: name.to_owned(),
            role,
            has_text: false,
            has_numbers: false,
            needs_json: false,
            has_padded_text: false,
            evidence: Evidence::new(false, false),
            followers: HashSet::new(),
        });
        Ok(self.columns.len() - 1)
    }

    /// Takes note of a field's value, and gives its column.
    pub fn field(&mut self, name: &str, Cell { kind, text }: Cell<'_>) -> Result<usize> {
        let place = self.column(name, Role::Field)?;
        let column = &mut self.columns[place];
        if kind == Kind::Json {
            column.has_numbers = true;
            column.needs_json |= !numbers::is_plain(text);
        } else {
            column.has_text = true;
            // An import turns a carriage return into a line feed.
            column.needs_json |= text.contains('\r');
            column.has_padded_text |= text.trim() != text;
        }
        column.evidence.add(text);
        Ok(place)
    }

    /// Takes note of the order of a row's fields.
    pub fn note_order(&mut self, columns: impl Iterator<Item = usize> + Clone) {
        /// Bounds the memory, where the rows agree on no order.
        const MOST_FOLLOWERS: usize = 256;
        for (column, next) in columns.clone().zip(columns.skip(1)) {
            let followers = &mut self.columns[column].followers;
            if followers.len() < MOST_FOLLOWERS && column != next {
                followers.insert(next);
            }
        }
    }

    /// The columns in the order in which they were added, as far as the rows' own orders allow.
    fn order(&self) -> Vec<usize> {
        let mut leaders = vec![0; self.columns.len()];
        self.columns.iter().flat_map(|it| &it.followers).for_each(|&column| leaders[column] += 1);
        let mut left = BTreeSet::from_iter(0..self.columns.len());
        let mut ready = BTreeSet::from_iter(left.iter().copied().filter(|&it| leaders[it] == 0));
        let mut order = Vec::new();
        while let Some(column) = ready.pop_first().or(left.first().copied()) {
            left.remove(&column);
            order.push(column);
            for &next in &self.columns[column].followers {
                leaders[next] -= 1;
                if leaders[next] == 0 && left.contains(&next) {
                    ready.insert(next);
                }
            }
        }
        order
    }

    pub fn writer(self, style: Style) -> SheetWriter {
        let (order, mut positions) = (self.order(), vec![0; self.columns.len()]);
        order.iter().enumerate().for_each(|(position, &column)| positions[column] = position);
        let kinds = Vec::from_iter(order.iter().map(|&column| self.columns[column].kind(&style)));
        let heading =
            |(&column, &kind): (&usize, &Kind)| marks::marked(&self.columns[column].name, kind);
        let headings = order.iter().zip(&kinds).map(heading).collect();
        SheetWriter { style, cells: vec![String::new(); order.len()], positions, kinds, headings }
    }
}

pub struct SheetWriter {
    style: Style,
    /// By column.
    positions: Vec<usize>,
    /// These are by position.
    kinds: Vec<Kind>,
    headings: Vec<String>,
    cells: Vec<String>,
}

impl SheetWriter {
    pub fn header(&mut self, out: &mut impl Write) -> io::Result<()> {
        if !self.style.has_header || self.headings.is_empty() {
            return Ok(());
        }
        self.cells = self.headings.iter().map(|heading| quoted(heading)).collect();
        self.end_row(out)
    }

    /// Whether these fields come back in their order and with their types.
    pub fn keeps(&self, fields: &[Spooled<String>]) -> bool {
        let positions = || fields.iter().map(|cell| self.positions[cell.0]);
        positions().is_sorted_by(|a, b| a < b)
            && (self.style.has_header || positions().all(|it| self.kinds[it] == Kind::Untyped))
    }

    pub fn row(&mut self, cells: Vec<Spooled<String>>, out: &mut impl Write) -> io::Result<()> {
        for (column, is_json, mut text) in cells {
            let position = self.positions[column];
            let is_number = is_json && numbers::is_plain(&text);
            if is_number && self.style.decimal != '.' && self.kinds[position] == Kind::Untyped {
                text = text.replace('.', self.style.decimal.encode_utf8(&mut [0; 4]));
            }
            self.cells[position] = if is_number && !text.contains(self.style.separator) {
                text
            } else if !is_json && self.kinds[position] == Kind::Json && self.style.has_header {
                quoted(&serde_json::to_string(&text)?)
            } else {
                quoted(&text)
            };
        }
        self.end_row(out)
    }

    fn end_row(&mut self, out: &mut impl Write) -> io::Result<()> {
        let line = self.cells.join(self.style.separator.encode_utf8(&mut [0; 4]));
        self.cells.iter_mut().for_each(String::clear);
        writeln!(out, "{line}")
    }
}
