//! CSV, TSV and the like.

mod layout;
mod quotes;
mod records;

use std::io::{BufRead, BufReader, Seek};
use std::ops::ControlFlow;

pub use layout::Layout;

use super::row::{Kind, Row, trimmed};
use super::{Columns, Table, Visitor, marks};
use crate::interchange::Import;
use crate::interchange::context::Context;
use crate::interchange::decoded::Decoded;
use crate::interchange::importer::Position;
use crate::interchange::input::input_error;
use crate::interchange::limits::Growth;
use crate::interchange::limits::table::ROW_BYTES;
use crate::{Error, Result};
use layout::is_blank;
use quotes::Flaw;
use records::{Mark, Record, Records};

pub struct Delimited {
    input: Decoded,
    layout: Layout,
    doubts: Doubts,
}

/// For each kind of row that is read with a warning, how many there are and the line of the first.
#[derive(Default)]
struct Doubts {
    short: Option<(u64, u64)>,
    text_after_quote: Option<(u64, u64)>,
    several_rows: Option<(u64, u64)>,
    comments: Option<(u64, u64)>,
}

fn count(doubt: &mut Option<(u64, u64)>, record: &Record<'_>) {
    doubt.get_or_insert((0, record.start.line())).0 += 1;
}

impl Delimited {
    pub fn open(mut input: Decoded, options: &Import, context: &mut Context<'_>) -> Result<Self> {
        let mut layout = Layout::find(&mut input, options, true)?;
        // Most programs write TSV without any quoting. Nor does a single column need any.
        if (layout.separator == b'\t' || layout.columns.len() == 1)
            && let Some((line, follows_quoting)) = first_flaw(&mut input, layout.separator)?
        {
            layout = Layout::find(&mut input, options, false)?;
            if follows_quoting {
                context.warn(format_args!(
                    "line {line} has a stray quote, so all quotes were read as text"
                ));
            }
        }
        layout.warnings.iter().for_each(|warning| context.warn(warning));
        Ok(Self { input, layout, doubts: Doubts::default() })
    }
}

/// The first line whose quotes are not CSV's, and whether an earlier row has a quoted cell.
fn first_flaw(input: &mut Decoded, separator: u8) -> Result<Option<(u64, bool)>> {
    input.text.rewind().map_err(input_error)?;
    let until_quote = BufReader::new(&mut input.text).skip_until(b'"').map_err(input_error)?;
    if until_quote as u64 == input.len {
        return Ok(None);
    }
    let mut records = Records::new(&mut *input.text, Mark::default(), separator, true)?;
    let mut has_quoted = false;
    while let Some(record) = records.next()? {
        if quotes::flaw(record.text, separator).is_some() {
            return Ok(Some((record.start.line(), has_quoted)));
        }
        has_quoted |= record.text.split(|&byte| byte == separator).any(|it| it.starts_with(b"\""));
    }
    Ok(None)
}

impl Table for Delimited {
    fn columns(&self) -> &Columns {
        &self.layout.columns
    }

    fn size(&self) -> u64 {
        self.input.len
    }

    fn layout(&self) -> Option<&Layout> {
        Some(&self.layout)
    }

    fn scan(&mut self, row: &mut Row, visit: Visitor<'_>) -> Result<()> {
        let Self { input, layout, doubts } = self;
        *doubts = Doubts::default();
        let (mut next, mut bytes_read_again) = (Some(layout.start), 0);
        while let Some(start) = next.take() {
            let mut records =
                Records::new(&mut *input.text, start, layout.separator, layout.has_quoting)?;
            while let Some(record) = records.next()? {
                let position = Position::Line(record.start.line());
                let has_quotes = layout.has_quoting && record.has_quotes;
                let flaw =
                    has_quotes.then(|| quotes::flaw(record.text, layout.separator)).flatten();
                // What a stray quote has swallowed is read again, from the row's second line.
                next = flaw.and_then(|_| record.second_line());
                let too_long = || format!("this row is past the limit of {ROW_BYTES} bytes");
                let outcome = match flaw {
                    _ if record.is_too_long && next.is_none() => return Err(Error::input(position, too_long())),
                    _ if record.is_too_long => Err(too_long() + "; is a quote not closed?"),
                    Some(Flaw::NeverClosed) => Err("a quote in this row is never closed".into()),
                    Some(Flaw::TextAfterQuote) if next.is_some() => Err(
                        "a quote in this row runs on into the next lines; a quote within a cell is written twice, \
                         in a cell with quotes around it"
                            .into(),
                    ),
                    _ if is_no_row(&record, layout) => {
                        if may_be_data(&record) {
                            count(&mut doubts.comments, &record);
                        }
                        continue;
                    }
                    Some(Flaw::TextAfterQuote) => {
                        count(&mut doubts.text_after_quote, &record);
                        fill(row, &record, has_quotes, layout, doubts)
                    }
                    None => fill(row, &record, has_quotes, layout, doubts),
                };
                row.share = record.start.offset as f64 / input.len as f64;
                if outcome.is_ok() && row.is_empty() {
                    continue;
                } else if visit(position, outcome.map(|()| &*row))? == ControlFlow::Break(()) {
                    return Ok(());
                } else if next.is_some() {
                    bytes_read_again += record.text.len().max(records::BUFFER) as u64;
                    Growth::OF_REREADING
                        .check(input.len, bytes_read_again)
                        .map_err(|it| Error::input(position, it))?;
                    break;
                }
            }
        }
        Ok(())
    }

    fn warnings(&self) -> Vec<String> {
        let Doubts { short, text_after_quote, several_rows, comments } = self.doubts;
        let kinds = [
            (short, "with fewer cells than there are columns"),
            (text_after_quote, "with text after a closing quote, whose quotes were dropped"),
            (several_rows, "with a quoted cell whose lines look like rows of their own"),
            (comments, "that start with # and lack a cell for each column, left out as comments"),
        ];
        let warning = |(doubt, kind): (Option<(u64, u64)>, &str)| {
            doubt.map(|(count, line)| format!("rows {kind}: {count}, the first on line {line}"))
        };
        kinds.into_iter().filter_map(warning).collect()
    }
}

/// Whether it is blank, a comment, or the fence that a table has when it is copied from Markdown.
#[inline]
fn is_no_row(record: &Record<'_>, layout: &Layout) -> bool {
    is_blank(record.cells)
        || record.cells.len() != layout.columns.len() && record.cells.as_slice().starts_with('#')
        || record.text == b"```"
}

/// Whether what looks like a comment might be a row such as `#rust,12` with a cell too few.
fn may_be_data(record: &Record<'_>) -> bool {
    let word = record.text.strip_prefix(b"#").and_then(<[u8]>::first);
    record.cells.len() > 1 && word.is_some_and(|byte| !b" \t#".contains(byte))
}

#[inline]
fn fill(
    row: &mut Row,
    record: &Record<'_>,
    has_quotes: bool,
    layout: &Layout,
    doubts: &mut Doubts,
) -> Result<(), String> {
    let (cells, width) = (record.cells.len(), layout.columns.len());
    if cells > width && record.cells.iter().skip(width).any(|cell| !cell.trim().is_empty()) {
        let sign = layout.separator as char;
        return Err(format!(
            "this row has {cells} cells for {width} columns; put quotes around a cell with {sign:?}, or give `separator`"
        ));
    } else if cells < width {
        count(&mut doubts.short, record);
    } else if has_quotes && quotes::may_be_several_rows(record.text, layout.separator, width) {
        count(&mut doubts.several_rows, record);
    }
    let has_guards = has_quotes && record.text.windows(2).any(|pair| pair == b"\"'");
    row.clear();
    for (column, (cell, &kind)) in record.cells.iter().zip(&layout.kinds).enumerate() {
        let cell = if has_guards { marks::unguarded(cell) } else { cell };
        match kind {
            Kind::Untyped => row.push(column, kind, trimmed(cell)),
            Kind::Text => row.push(column, kind, cell),
            Kind::Json if cell.trim().is_empty() => {}
            Kind::Json => serde_json::from_str(cell)
                .and_then(|json| row.push_json(column, json))
                .map_err(|_| {
                format!("{cell:.40?} in the column {:?} is not JSON", layout.columns.names[column])
            })?,
        }
    }
    Ok(())
}
