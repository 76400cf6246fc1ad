//! Tables: a node or a relation for each row.
//!
//! The file is read twice, since a column's type follows all of its values. Nothing else is kept.

mod layout;
mod numbers;
#[cfg(any(test, fuzzing))]
pub mod properties;
mod rows;

use std::fs::File;

use csv::StringRecord;

use super::decoded::Decoded;
use super::importer::{Context, Entry, Line};
use super::{ColumnType, Import, ImportReport, stream};
use crate::{Database, Error, Result, escape_name};
use layout::Layout;
use numbers::Evidence;
use rows::Rows;

/// The share of the time that goes into finding the types.
const FIRST_PASS: f64 = 0.15;

/// Where a dwitlit id comes from.
enum Naming {
    Fixed(String),
    Column { at: usize, prefix: String, is_required: bool },
}

/// A column that goes into the data.
struct Field {
    at: usize,
    /// Its name as JSON, and a colon.
    member: String,
    kind: Option<ColumnType>,
}

/// What a row becomes.
struct Plan<'a> {
    layout: &'a Layout,
    id: Naming,
    links: Vec<Naming>,
    fields: Vec<Field>,
    text: String,
}

pub fn import(
    db: &Database,
    file: File,
    options: &Import,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    let mut input = Decoded::new(file, options.encoding.as_deref())?;
    input.warning.iter().for_each(|warning| context.warn(warning));
    let layout = Layout::find(&mut input, options, context)?;
    let mut plan = Plan::new(&layout, options)?;
    plan.find_types(db, Rows::new(&mut input, &layout)?, context)?;
    let size = input.len;
    let mut rows = Rows::new(&mut input, &layout)?;
    let report = stream::import(db, context, size, |feed| {
        let mut entry = Entry::default();
        while let Some(line) = rows.next()? {
            plan.fill(&mut entry, &rows.row).map_err(|reason| Error::input(line, reason))?;
            feed.push(line, &entry, || FIRST_PASS + (1.0 - FIRST_PASS) * rows.share())?;
        }
        Ok(())
    })?;
    if let Some((Line(first), count)) = rows.short {
        context.warn(format_args!(
            "rows with fewer cells than there are columns: {count}, the first on line {first}"
        ));
    }
    Ok(report)
}

impl<'a> Plan<'a> {
    fn new(layout: &'a Layout, options: &Import) -> Result<Self> {
        let column = |name: &str, prefix: &str, is_required| {
            layout.column(name).map(|at| Naming::Column {
                at,
                prefix: prefix.to_owned(),
                is_required,
            })
        };
        let (id, links) = match (&options.key, &options.edges) {
            (Some(key), _) => {
                let links = options.links.iter().map(|(name, prefix)| column(name, prefix, false));
                (column(key, &options.prefix, true)?, links.collect::<Result<_>>()?)
            }
            (_, Some((from, to))) => {
                let label = match &options.label_column {
                    Some(name) => column(name, "", true)?,
                    None => Naming::Fixed(
                        escape_name(options.label.as_deref().unwrap_or("edge"))?.into(),
                    ),
                };
                (
                    label,
                    vec![column(from, &options.prefix, true)?, column(to, &options.prefix, true)?],
                )
            }
            (None, None) => return Err(layout.advice()),
        };
        let types = options
            .types
            .iter()
            .map(|(name, kind)| Ok((layout.column(name)?, *kind)))
            .collect::<Result<Vec<_>>>()?;
        let is_used = |column| {
            links
                .iter()
                .chain([&id])
                .any(|it| matches!(it, Naming::Column { at, .. } if *at == column))
        };
        let fields = layout
            .columns
            .iter()
            .enumerate()
            .filter(|&(at, _)| options.key.is_some() || !is_used(at));
        let fields = fields.map(|(at, name)| Field {
            at,
            member: format!("{}:", serde_json::Value::from(&**name)),
            kind: types.iter().rfind(|it| it.0 == at).map(|it| it.1),
        });
        Ok(Self { layout, fields: fields.collect(), id, links, text: String::new() })
    }

    fn find_types(
        &mut self,
        db: &Database,
        mut rows: Rows<'_>,
        context: &mut Context<'_>,
    ) -> Result<()> {
        let mut open = Vec::from_iter(
            self.fields
                .iter_mut()
                .filter(|it| it.kind.is_none())
                .map(|it| (it, Evidence::default())),
        );
        while !open.is_empty()
            && let Some(line) = rows.next()?
        {
            db.check_cancel()?;
            // Only the cells that the row has, or short rows would cost as much as the header is wide.
            let present = open.partition_point(|(field, _)| field.at < rows.row.len());
            let is_text = |(field, evidence): &mut (&mut Field, Evidence)| {
                let (value, had_numbers) = (cell(&rows.row, field.at), evidence.has_numbers);
                let is_text = !evidence.add(value, self.layout.has_decimal_commas());
                if is_text && had_numbers {
                    let name = &self.layout.columns[field.at];
                    context.warn(format_args!("{line}: the column {name:?} starts with numbers, but stays text because of {value:.40?}"));
                }
                is_text
            };
            open.extract_if(..present, is_text).for_each(drop);
            rows.report(|share| (context.progress)(FIRST_PASS * share));
        }
        for (field, evidence) in open {
            let (kind, doubt) = evidence.verdict();
            field.kind = Some(kind);
            if let Some(doubt) = doubt {
                context.warn(format_args!(
                    "the column {:?} {doubt}; --type sets its type",
                    self.layout.columns[field.at]
                ));
            }
        }
        Ok(())
    }

    fn fill(&mut self, entry: &mut Entry, row: &StringRecord) -> Result<(), String> {
        let Self { layout, id, links, fields, text } = self;
        let mut name = |naming: &Naming, take: &mut dyn FnMut(&str)| match naming {
            Naming::Fixed(id) => {
                take(id);
                Ok(())
            }
            &Naming::Column { at, ref prefix, is_required } => match cell(row, at) {
                "" if is_required => Err(format!("the column {:?} is empty", layout.columns[at])),
                "" => Ok(()),
                value => {
                    let name = if prefix.is_empty() {
                        value
                    } else {
                        text.clear();
                        text.extend([prefix, value]);
                        text.as_str()
                    };
                    escape_name(name)
                        .map(|id| take(&id))
                        .map_err(|error| format!("the column {:?}: {error}", layout.columns[at]))
                }
            },
        };
        name(id, &mut |id| entry.reset(id))?;
        links.iter().try_for_each(|link| name(link, &mut |id| entry.push_link(id, None)))?;

        let data = &mut entry.data;
        let present = fields.iter().take_while(|field| field.at < row.len());
        for (field, value) in
            present.map(|field| (field, cell(row, field.at))).filter(|it| !it.1.is_empty())
        {
            data.push(if data.is_empty() { b'{' } else { b',' });
            data.extend_from_slice(field.member.as_bytes());
            if field.kind == Some(ColumnType::Number) {
                let refusal = || {
                    format!(
                        "{value:.40?} in the column {:?} is not a number",
                        layout.columns[field.at]
                    )
                };
                numbers::read(value, layout.has_decimal_commas()).ok_or_else(refusal)?.write(data);
            } else {
                serde_json::to_writer(&mut *data, value).map_err(|error| error.to_string())?;
            }
        }
        if !data.is_empty() {
            data.push(b'}');
        }
        Ok(())
    }
}

#[inline]
fn cell(row: &StringRecord, at: usize) -> &str {
    row.get(at).map_or("", str::trim)
}
