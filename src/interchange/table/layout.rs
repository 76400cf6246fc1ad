//! Finding a table's separator and header, from its first rows and the columns that were asked for.

use std::collections::{HashMap, HashSet};
use std::io::Read;

use csv::StringRecord;

use super::rows::reader;
use crate::engine::model::check_limit;
use crate::interchange::decoded::Decoded;
use crate::interchange::importer::Context;
use crate::interchange::input::input_error;
use crate::interchange::limits::table::{COLUMNS, SAMPLE_BYTES, SAMPLE_ROWS};
use crate::interchange::{Import, shell_word};
use crate::{Error, Result};

/// What the two ends of an edge are often called.
const ENDS: [[&str; 2]; 5] = [
    ["from", "to"],
    ["source", "target"],
    ["src", "dst"],
    ["origin", "destination"],
    ["parent", "child"],
];

pub struct Layout {
    pub separator: u8,
    /// Their names. One that has none is named by its position.
    pub columns: Vec<String>,
    /// Where the first row starts, and how many lines come before it.
    pub start: u64,
    pub lines_above: u64,
}

pub fn is_blank(row: &StringRecord) -> bool {
    row.as_slice().trim_start().is_empty()
}

fn is_same(cell: &str, name: &str) -> bool {
    cell.trim().trim_start_matches(['#', ' ']).to_lowercase()
        == name.trim().trim_start_matches(['#', ' ']).to_lowercase()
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
    fn new(sample: &[u8], separator: u8) -> Self {
        let (mut reader, mut rows, mut row) =
            (reader(separator, sample), Vec::new(), StringRecord::new());
        while rows.len() < SAMPLE_ROWS && reader.read_record(&mut row).unwrap_or(false) {
            if !is_blank(&row) {
                rows.push((
                    row.clone(),
                    [row.position().map_or(0, |it| it.byte()), reader.position().byte()],
                ));
            }
        }
        let mut counts = HashMap::<_, usize>::new();
        for (row, _) in rows.iter().filter(|(row, _)| !row[0].starts_with("# ")) {
            *counts.entry(row.len()).or_default() += 1;
        }
        let (agreeing, width) =
            counts.into_iter().map(|(width, count)| (count, width)).max().unwrap_or((0, 1));
        Self { separator, rows, width, agreeing }
    }

    /// The first row that is no title or comment. With `names`, the first that has them all.
    fn first(&self, names: &[&str]) -> Option<usize> {
        let filled = |row: &StringRecord| row.iter().filter(|cell| !cell.trim().is_empty()).count();
        let has_names = |row: &StringRecord| {
            names.iter().all(|name| row.iter().any(|cell| is_same(cell, name)))
        };
        let is_title = |row: &StringRecord| {
            row.len() < self.width || filled(row) < self.width.min(2) || row[0].starts_with("# ")
        };
        let mut rows = self.rows.iter().map(|(row, _)| row);
        let whole = rows.clone().position(|row| has_names(row) && !is_title(row));
        whole.or_else(|| rows.position(has_names))
    }
}

impl Layout {
    pub fn find(input: &mut Decoded, options: &Import, context: &mut Context<'_>) -> Result<Self> {
        let mut whole = Vec::new();
        input.text.by_ref().take(SAMPLE_BYTES).read_to_end(&mut whole).map_err(input_error)?;
        let (stated, sample) = match &whole[..] {
            [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', sign, b'\n', rest @ ..]
            | [b'"', b's', b'e', b'p', b'=', sign, b'"', b'\n', rest @ ..] => {
                (Some(char::from(*sign)), rest)
            }
            all => (None, all),
        };
        let ends = options.edges.iter().flat_map(|(from, to)| [from, to]);
        let asked = options
            .key
            .iter()
            .chain(ends)
            .chain(&options.label_column)
            .chain(options.links.iter().map(|it| &it.0));
        let (positions, names): (Vec<&str>, Vec<_>) =
            asked.map(|name| &**name).partition(|name| name.parse::<usize>().is_ok());
        let has_header = options.header || positions.is_empty() || !names.is_empty();

        let separators = match options.separator.or(stated) {
            Some(sign) if sign.is_ascii() && !"\"\n\r".contains(sign) => vec![sign as u8],
            Some(sign) => {
                return Err(Error::input("--separator", format!("{sign:?} cannot part cells")));
            }
            // The last of equals wins. Commas also stand within cells that others part.
            None => b",|;\t".to_vec(),
        };
        let readings = separators.into_iter().map(|separator| Reading::new(sample, separator));
        let best = readings.max_by_key(|it| {
            let header = it.first(&names).map(|at| it.rows[at].0.len());
            (
                header.is_some(),
                header.unwrap_or(it.width) > 1,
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
            reading = Reading::new(sample, if options.edges.is_some() { b' ' } else { b',' });
        }

        let first = reading.first(&names).or_else(|| reading.first(&[]));
        let reaches_cut = |at: usize| reading.rows[at].1[1] == sample.len() as u64;
        if input.len > SAMPLE_BYTES && first.is_none_or(|at| has_header && reaches_cut(at)) {
            let reason = format!("its first row ends past the limit of {SAMPLE_BYTES} bytes");
            return Err(Error::input("the table", reason));
        }
        let first = first.ok_or_else(|| Error::input("the input", "it has no rows"))?;
        let (row, [start, end]) = &reading.rows[first];
        check_limit("the number of columns", row.len() as u64, COLUMNS)?;
        let lines_before = |offset: u64| {
            whole[..offset as usize].iter().filter(|&&byte| byte == b'\n').count() as u64
        };
        let start = (whole.len() - sample.len()) as u64 + if has_header { *end } else { *start };
        if reading.rows[..first].iter().any(|(row, _)| !row[0].starts_with('#')) {
            context.warn(format_args!(
                "left out what stands above the table, from {:.60?} on",
                &reading.rows[0].0[0]
            ));
        }
        if !has_header && looks_like_header(row, reading.rows.get(first + 1).map(|it| &it.0)) {
            context.warn("the first row was taken as data, since columns were given by position; --header says otherwise");
        }
        let columns = column_names(row, has_header);
        Ok(Self { separator: reading.separator, columns, start, lines_above: lines_before(start) })
    }

    pub fn has_decimal_commas(&self) -> bool {
        self.separator != b','
    }

    /// The column with this name, in this letter case or another, or else at this position.
    pub fn column(&self, name: &str) -> Result<usize> {
        let named = self
            .columns
            .iter()
            .position(|it| it == name)
            .or_else(|| self.columns.iter().position(|it| is_same(it, name)));
        let placed = name
            .parse::<usize>()
            .ok()
            .and_then(|position| position.checked_sub(1))
            .filter(|&at| at < self.columns.len());
        let missing = || {
            format!(
                "it has no column {name:.60?}, only {}; without a header, give positions from 1",
                self.listed()
            )
        };
        named.or(placed).ok_or_else(|| Error::input("the table", missing()))
    }

    fn listed(&self) -> String {
        const SHOWN: usize = 40;
        let names =
            self.columns.iter().take(SHOWN).map(|name| format!("{:?}", format!("{name:.40}")));
        Vec::from_iter(names.chain((self.columns.len() > SHOWN).then(|| "and more".to_owned())))
            .join(", ")
    }

    /// What to say when nothing says what the rows are.
    pub fn advice(&self) -> Error {
        let named = |name: &str| self.columns.iter().find(|it| is_same(it, name));
        let ends = ENDS.iter().find_map(|[from, to]| named(from).zip(named(to)));
        let key = ["id", "key", "name"].into_iter().find_map(named).unwrap_or(&self.columns[0]);
        let (option, value) =
            ends.map_or(("key", key.clone()), |(from, to)| ("edges", format!("{from},{to}")));
        let joint = if value.starts_with('-') { '=' } else { ' ' };
        let reason = format!(
            "it is a table (CSV) with the columns {}. --key COLUMN makes each row a node, and --edges FROM,TO a relation. \
             Try: dwitlit import DB FILE --{option}{joint}{}",
            self.listed(),
            shell_word(&value)
        );
        Error::input("the input", reason)
    }
}

/// Names that all differ: a repeated one gets `:2`, or the next number that is free.
fn column_names(row: &StringRecord, is_header: bool) -> Vec<String> {
    let (mut columns, mut taken, mut counts) = (Vec::new(), HashSet::new(), HashMap::new());
    for (position, cell) in (1..).zip(row) {
        let name = Some(cell.trim())
            .filter(|it| is_header && !it.is_empty())
            .map_or(format!("{position}"), str::to_owned);
        let count = counts.entry(name.clone()).or_insert(1);
        let mut column = name.clone();
        while !taken.insert(column.clone()) {
            *count += 1;
            column = format!("{name}:{count}");
        }
        columns.push(column);
    }
    columns
}

fn looks_like_header(row: &StringRecord, next: Option<&StringRecord>) -> bool {
    let is_number = |cell: &str| cell.trim().parse::<f64>().is_ok();
    let has_known_name = row.iter().any(|cell| {
        ENDS.as_flattened().iter().chain(&["id", "name"]).any(|name| is_same(cell, name))
    });
    !row.iter().any(is_number)
        && (has_known_name || next.is_some_and(|next| next.iter().any(is_number)))
}
