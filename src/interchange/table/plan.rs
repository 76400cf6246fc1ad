//! What a row becomes: its dwitlit id, its links and its data.

use serde_json::value::RawValue;

use super::numbers::{self, Evidence, Notation};
use super::row::{Cell, Kind, Row, trimmed};
use super::types::{self, Candidate};
use super::{Columns, FIRST_PASS, Table};
use crate::interchange::context::Context;
use crate::interchange::importer::Entry;
use crate::interchange::{ColumnType, Import};
use crate::{Database, Result, escape_name};

/// A column that gives dwitlit ids.
struct Naming {
    column: usize,
    prefix: String,
}

enum Shape {
    Record { key: Naming, links: Vec<Naming> },
    Relation { label: Label, ends: [Naming; 2] },
}

enum Label {
    Fixed { name: String, dwitlit_id: String },
    Column(Naming),
}

/// How a column goes into the data.
struct Field {
    /// Its name as JSON, and a colon.
    member: String,
    stated: Option<ColumnType>,
    /// Set if its untyped cells are numbers.
    notation: Option<Notation>,
}

pub struct Plan {
    columns: Columns,
    shape: Shape,
    /// By column. A relation's ends and label have none.
    fields: Vec<Option<Field>>,
    /// That of all numbers, if the user has stated it.
    notation: Option<Notation>,
}

impl Shape {
    fn new(columns: &Columns, options: &Import) -> Result<Self> {
        let naming = |name: &str, prefix: &str| {
            columns.find(name).map(|column| Naming { column, prefix: prefix.to_owned() })
        };
        let Some((from, to)) = &options.edges else {
            let key = naming(options.key.as_deref().unwrap_or_default(), &options.prefix)?;
            let links = options.links.iter().map(|(name, prefix)| naming(name, prefix));
            return Ok(Self::Record { key, links: links.collect::<Result<_>>()? });
        };
        let label = match &options.label_column {
            Some(name) => Label::Column(naming(name, "")?),
            None => {
                let name = options.label.as_deref().unwrap_or("edge");
                Label::Fixed { name: name.trim().to_owned(), dwitlit_id: escape_name(name)?.into() }
            }
        };
        Ok(Self::Relation {
            label,
            ends: [naming(from, &options.prefix)?, naming(to, &options.prefix)?],
        })
    }

    fn is_data(&self, column: usize) -> bool {
        let Self::Relation { label, ends } = self else { return true };
        ends.iter().all(|end| end.column != column)
            && !matches!(label, Label::Column(naming) if naming.column == column)
    }
}

impl Plan {
    pub fn new(columns: Columns, options: &Import) -> Result<Self> {
        let shape = Shape::new(&columns, options)?;
        let field = |(column, name): (usize, &String)| {
            let member = format!("{}:", serde_json::Value::from(&**name));
            shape.is_data(column).then_some(Field { member, stated: None, notation: None })
        };
        let mut fields = Vec::from_iter(columns.names.iter().enumerate().map(field));
        for (name, kind) in &options.types {
            if let Some(field) = &mut fields[columns.find(name)?] {
                field.stated = Some(*kind);
            }
        }
        Ok(Self {
            columns,
            shape,
            fields,
            notation: options.decimal.map(Notation::with_decimal_sign),
        })
    }

    /// Finds out which columns are numbers, and says what share of the import that has been.
    pub fn find_types(
        &mut self,
        db: &Database,
        table: &mut dyn Table,
        row: &mut Row,
        context: &mut Context<'_>,
    ) -> Result<f64> {
        let is_comma_separated = table.layout().is_none_or(|layout| layout.separator == b',');
        let fresh = |is_stated| match self.notation {
            Some(notation) => Evidence::limited_to(notation, is_stated),
            None => Evidence::new(is_stated, is_comma_separated),
        };
        let evidence = |(column, field): (usize, &Option<Field>)| match field.as_ref()?.stated {
            Some(ColumnType::Number) => Some(fresh(true)),
            None if table.layout()?.kinds[column] == Kind::Untyped => Some(fresh(false)),
            _ => None,
        };
        let candidate = |(column, field)| {
            let evidence = evidence((column, field))?;
            Some(Candidate { name: self.columns.names[column].clone(), evidence, marker: None })
        };
        let candidates = Vec::from_iter(self.fields.iter().enumerate().map(candidate));
        if candidates.iter().all(Option::is_none) {
            return Ok(0.0);
        }
        let notations = types::find(db, (table, row), candidates, self.notation, context)?;
        for (field, notation) in self.fields.iter_mut().zip(notations) {
            if let Some(field) = field {
                field.notation = notation;
            }
        }
        Ok(FIRST_PASS)
    }

    #[inline]
    pub fn fill(&self, entry: &mut Entry, row: &Row) -> Result<(), String> {
        let mut fixed_label = None;
        match &self.shape {
            Shape::Record { key, links } => {
                self.name(key, row, |id| entry.reset(id))?;
                for link in links {
                    self.names(link, row, |id| entry.push_link(id, None))?;
                }
            }
            Shape::Relation { label, ends } => {
                match label {
                    Label::Column(naming) => self.name(naming, row, |id| entry.reset(id))?,
                    Label::Fixed { name, dwitlit_id } => {
                        entry.reset(dwitlit_id);
                        fixed_label = self.columns.label.map(|column| (column, &**name));
                    }
                }
                for end in ends {
                    self.name(end, row, |id| entry.push_link(id, None))?;
                }
            }
        }
        let data = &mut entry.data;
        for (column, cell) in
            row.cells().filter(|(column, cell)| Some((*column, cell.text)) != fixed_label)
        {
            let Some(field) = &self.fields[column] else { continue };
            data.push(if data.is_empty() { b'{' } else { b',' });
            data.extend_from_slice(field.member.as_bytes());
            field.write(cell, data).ok_or_else(|| {
                format!(
                    "{:.40?} in the column {:?} is not a number",
                    cell.text, self.columns.names[column]
                )
            })?;
        }
        if !data.is_empty() {
            data.push(b'}');
        }
        Ok(())
    }

    /// Passes `take` the one dwitlit id that a column must give.
    #[inline]
    fn name(&self, naming: &Naming, row: &Row, take: impl FnOnce(&str)) -> Result<(), String> {
        let column = &self.columns.names[naming.column];
        match row.get(naming.column).filter(|cell| !trimmed(cell.text).is_empty()) {
            Some(cell) => with_id(&naming.prefix, cell, take)
                .map_err(|it| format!("the column {column:?}: {it}")),
            None if row.has_nulls() => {
                Err(format!("the column {column:?} is empty, or has what `nulls` names"))
            }
            None => Err(format!("the column {column:?} is empty")),
        }
    }

    /// Passes `take` the dwitlit id in a column if there is one, or that of each element of an array.
    fn names(&self, naming: &Naming, row: &Row, mut take: impl FnMut(&str)) -> Result<(), String> {
        let failed =
            |reason| format!("the column {:?}: {reason}", self.columns.names[naming.column]);
        let mut give = |cell: Cell<'_>| match trimmed(cell.text) {
            "" => Ok(()),
            _ => with_id(&naming.prefix, cell, &mut take).map_err(failed),
        };
        match row.get(naming.column) {
            Some(Cell { kind: Kind::Json, text }) if text.starts_with('[') => {
                let mut elements = Row::default();
                serde_json::from_str::<Vec<&RawValue>>(text)
                    .and_then(|array| {
                        array.into_iter().try_for_each(|it| elements.push_json(0, it))
                    })
                    .map_err(|error| failed(error.to_string()))?;
                elements.cells().try_for_each(|(_, element)| give(element))
            }
            cell => cell.map_or(Ok(()), give),
        }
    }
}

/// Passes `take` the dwitlit id of a cell.
#[inline]
pub fn with_id(prefix: &str, cell: Cell<'_>, take: impl FnOnce(&str)) -> Result<(), String> {
    if cell.kind == Kind::Json && cell.text.starts_with(['[', '{']) {
        return Err(format!("{:.40} is no name", cell.text));
    }
    let joined;
    let mut name = trimmed(cell.text);
    if !prefix.is_empty() {
        joined = [prefix, name].concat();
        name = &joined;
    }
    escape_name(name).map(|id| take(&id)).map_err(|error| error.to_string())
}

impl Field {
    /// Appends a cell as JSON. `None` if it has to be a number, and is not.
    #[inline]
    fn write(&self, Cell { kind, text }: Cell<'_>, data: &mut Vec<u8>) -> Option<()> {
        let is_json_number = || text.starts_with(|c: char| c == '-' || c.is_ascii_digit());
        match (self.stated, kind, self.notation) {
            (None, Kind::Json, _) => data.extend_from_slice(text.as_bytes()),
            (Some(ColumnType::Number), Kind::Json, _) => {
                is_json_number().then(|| data.extend_from_slice(text.as_bytes()))?;
            }
            (Some(ColumnType::Number), _, Some(notation))
            | (None, Kind::Untyped, Some(notation)) => {
                numbers::read(trimmed(text), notation)?.write(data);
            }
            _ => serde_json::to_writer(data, text).ok()?,
        }
        Some(())
    }
}
