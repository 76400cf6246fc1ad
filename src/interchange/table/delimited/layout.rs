//! Finding a table's separator and header, from its first rows and the columns that were asked for.

use std::collections::HashMap;
use std::io::{Read, Seek};

use csv::StringRecord;

use super::records::{Mark, reader};
use crate::interchange::Import;
use crate::interchange::decoded::Decoded;
use crate::interchange::input::input_error;
use crate::interchange::limits::table::{SAMPLE_BYTES, SAMPLE_ROWS};
use crate::interchange::table::advice::is_usual_heading;
use crate::interchange::table::columns::{Columns, is_same};
use crate::interchange::table::marks;
use crate::interchange::table::row::{Kind, trimmed};
use crate::{Error, Result};

pub struct Layout {
    pub separator: u8,
    /// False if a quote is a character like any other.
    pub has_quoting: bool,
    pub columns: Columns,
    /// For each column.
    pub kinds: Vec<Kind>,
    /// Its cells as they are in the file.
    pub header: Option<Vec<String>>,
    /// Where the first row starts.
    pub start: Mark,
    pub warnings: Vec<String>,
}

#[inline]
pub fn is_blank(row: &StringRecord) -> bool {
    trimmed(row.as_slice()).is_empty()
}

fn is_comment(row: &StringRecord, separator: u8) -> bool {
    row[0].starts_with("# ") || separator == b' ' && row[0].starts_with('#')
}

/// The first rows, as one separator cuts them.
struct Reading {
    separator: u8,
    /// Each with where it starts and ends.
    rows: Vec<(StringRecord, [u64; 2])>,
    /// How many cells most rows have, and how many rows those are.
    width: usize,
    agreeing: usize,
}

impl Reading {
    fn new(sample: &[u8], separator: u8, has_quoting: bool) -> Self {
        let (mut reader, mut rows, mut row) =
            (reader(separator, has_quoting, sample), Vec::new(), StringRecord::new());
        while rows.len() < SAMPLE_ROWS && reader.read_record(&mut row).unwrap_or(false) {
            if !is_blank(&row) {
                rows.push((
                    row.clone(),
                    [row.position().map_or(0, |it| it.byte()), reader.position().byte()],
                ));
            }
        }
        let mut counts = HashMap::<_, usize>::new();
        for (row, _) in rows.iter().filter(|(row, _)| !is_comment(row, separator)) {
            *counts.entry(row.len()).or_default() += 1;
        }
        let (agreeing, width) =
            counts.into_iter().map(|(width, count)| (count, width)).max().unwrap_or((0, 1));
        Self { separator, rows, width, agreeing }
    }

    fn is_edge_list(&self) -> bool {
        let rows = || self.rows.iter().map(|(row, _)| row).filter(|row| !row[0].starts_with('#'));
        (2..=3).contains(&self.width) && rows().flatten().all(is_number)
    }

    /// The first row that is no title or comment. With `names`, the first that has them all.
    fn first(&self, names: &[&str]) -> Option<usize> {
        let filled = |row: &StringRecord| row.iter().filter(|cell| !cell.trim().is_empty()).count();
        let has_names = |row: &StringRecord| {
            names.iter().all(|name| {
                row.iter().any(|cell| is_same(cell, name) || is_same(plain_heading(cell).0, name))
            })
        };
        let is_title = |row: &StringRecord| {
            // One cell is a title, unless it is the header of a column beside pandas' unnamed index.
            let has_one_cell =
                filled(row) < self.width.min(2) && !(row.len() == 2 && row[0].is_empty());
            row.len() < self.width || has_one_cell || is_comment(row, self.separator)
        };
        let mut rows = self.rows.iter().map(|(row, _)| row);
        let whole = rows.clone().position(|row| has_names(row) && !is_title(row));
        whole.or_else(|| rows.position(has_names))
    }
}

impl Layout {
    pub fn find(input: &mut Decoded, options: &Import, has_quoting: bool) -> Result<Self> {
        let mut whole = Vec::new();
        input.text.rewind().map_err(input_error)?;
        input.text.by_ref().take(SAMPLE_BYTES).read_to_end(&mut whole).map_err(input_error)?;
        let (stated, sample) = match &whole[..] {
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', sign, b'\n', rest @ ..]
            | [b'"', b's', b'e', b'p', b'=', sign, b'"', b'\n', rest @ ..] => {
                (Some(char::from(*sign)), rest)
            }
            all => (None, all),
        };
        let (positions, mut names): (Vec<&str>, Vec<_>) = options
            .naming_columns()
            .map(|name| &**name)
            .partition(|name| name.parse::<usize>().is_ok());
        let has_given_names = !options.columns.is_empty();
        let has_header =
            options.header || !has_given_names && (positions.is_empty() || !names.is_empty());
        if has_given_names {
            names.clear();
        }

        let separators = match options.separator.or(stated) {
            Some(sign) if sign.is_ascii() && !"\"\n\r".contains(sign) => vec![sign as u8],
            Some(sign) => {
                return Err(Error::input("`separator`", format!("{sign:?} cannot part cells")));
            }
            // The last of equals wins. Commas also stand within cells that others part.
            None => b",|;\t".to_vec(),
        };
        let readings =
            separators.into_iter().map(|separator| Reading::new(sample, separator, has_quoting));
        let best = readings.max_by_key(|it| {
            let header = it.first(&names).map(|at| it.rows[at].0.len());
            (
                header.is_some(),
                has_given_names && it.width == options.columns.len(),
                header.filter(|_| has_header).unwrap_or(it.width) > 1,
                it.agreeing,
                it.separator != b',' || it.width == 1,
            )
        });
        let mut reading = best.ok_or_else(|| Error::input("the input", "it has no separator"))?;
        let is_open = options.separator.or(stated).is_none();
        if is_open
            && reading.width == 1
            && reading.first(&names).is_none_or(|at| reading.rows[at].0.len() == 1)
        {
            let by_spaces = Reading::new(sample, b' ', has_quoting);
            let has_spaces = options.edges.is_some()
                || options.columns.len() > 1
                || !options.has_shape() && by_spaces.is_edge_list();
            reading = if has_spaces { by_spaces } else { Reading::new(sample, b',', has_quoting) };
        }

        let first = reading.first(&names).or_else(|| reading.first(&[]));
        let reaches_cut = |at: usize| reading.rows[at].1[1] == sample.len() as u64;
        if input.len > SAMPLE_BYTES && first.is_none_or(|at| has_header && reaches_cut(at)) {
            let reason = format!("its first row ends past the limit of {SAMPLE_BYTES} bytes");
            return Err(Error::input("the table", reason));
        }
        let first = first.ok_or_else(|| Error::input("the input", "it has no rows"))?;
        let (row, [start, end]) = &reading.rows[first];
        let cells = Vec::from_iter(row.iter().map(|cell| cell.trim().to_owned()));
        // Only a header that is quoted as an export's is has its marks read.
        let text = sample[*start as usize..*end as usize].trim_ascii();
        let is_marked = has_quoting && text == quoted(row, reading.separator).as_bytes();
        let heading = |cell| if is_marked { plain_heading(cell) } else { (cell, Kind::Untyped) };
        let (mut headings, mut kinds): (Vec<_>, Vec<_>) =
            cells.iter().map(|cell| heading(cell)).unzip();
        let repeats_given_names = has_given_names
            && headings.len() >= options.columns.len()
            && options.columns.iter().zip(&headings).all(|(given, own)| is_same(given, own));
        let has_header = has_header || repeats_given_names;
        if !has_header {
            headings.fill("");
            kinds.fill(Kind::Untyped);
        }
        let mut columns = Columns::new(&headings, &options.columns)?;
        columns.label =
            cells.iter().position(|cell| cell == marks::LABEL).filter(|_| is_marked && has_header);
        kinds.resize(columns.len(), Kind::Untyped);

        let mut warnings = Vec::new();
        let above = || reading.rows[..first].iter().map(|(row, _)| &row[0]);
        if let Some(title) = above().find(|it| !it.starts_with('#') && !it.starts_with("```")) {
            warnings.push(format!("left out what stands above the table, from {title:.60?} on"));
        }
        if !has_header && looks_like_header(row, reading.rows.get(first + 1).map(|it| &it.0)) {
            warnings.push(
                "the first row was taken as data, since columns were given by position or by `columns`; `header` says otherwise".into(),
            );
        }
        let offset = (whole.len() - sample.len()) as u64 + if has_header { *end } else { *start };
        let lines_above =
            whole[..offset as usize].iter().filter(|&&byte| byte == b'\n').count() as u64;
        Ok(Self {
            separator: reading.separator,
            has_quoting,
            columns,
            kinds,
            header: has_header.then_some(cells),
            start: Mark { offset, lines_above },
            warnings,
        })
    }
}

/// A row with quotes around every cell.
fn quoted(row: &StringRecord, separator: u8) -> String {
    let cells = row.iter().map(|cell| format!("\"{}\"", cell.replace('"', "\"\"")));
    Vec::from_iter(cells).join(&char::from(separator).to_string())
}

fn plain_heading(cell: &str) -> (&str, Kind) {
    marks::unmarked(marks::unguarded(cell))
}

fn is_number(cell: &str) -> bool {
    cell.trim().parse::<f64>().is_ok()
}

fn looks_like_header(row: &StringRecord, next: Option<&StringRecord>) -> bool {
    !row.iter().any(is_number)
        && (row.iter().any(is_usual_heading) || next.is_some_and(|next| next.iter().any(is_number)))
}
