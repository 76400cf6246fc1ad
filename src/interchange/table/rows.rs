//! The rows below the header, each with its line.

use std::io::{self, Read, Seek, SeekFrom};

use csv::{Reader, ReaderBuilder, StringRecord};

use super::layout::{Layout, is_blank};
use crate::interchange::decoded::{Decoded, Rereadable};
use crate::interchange::importer::Line;
use crate::interchange::input::input_error;
use crate::interchange::limits::table::ROW_BYTES;
use crate::{Error, Result};

const BUFFER: usize = 64 << 10;
/// A row that is put after the file. The parser lets an open quote run to the end, and so swallow this.
/// It is not ASCII, and so no separator.
const LAST: &str = "\u{fffe}";

pub fn reader<R: Read>(separator: u8, input: R) -> Reader<R> {
    let mut reader = ReaderBuilder::new()
        .delimiter(separator)
        .flexible(true)
        .buffer_capacity(BUFFER)
        .from_reader(input);
    // With a header given, it reads every row as data. Otherwise it keeps two copies of the first.
    reader.set_headers(StringRecord::new());
    reader
}

/// The file, which seems to end once a row is too long.
type Source<'a> = io::Take<io::Chain<&'a mut dyn Rereadable, io::Cursor<String>>>;

pub struct Rows<'a> {
    reader: Reader<Source<'a>>,
    layout: &'a Layout,
    len: u64,
    pub row: StringRecord,
    /// The first row that had too few cells, and how many did.
    pub short: Option<(Line, u64)>,
}

impl<'a> Rows<'a> {
    pub fn new(input: &'a mut Decoded, layout: &'a Layout) -> Result<Self> {
        input.text.seek(SeekFrom::Start(layout.start)).map_err(input_error)?;
        let source = Read::chain(
            &mut *input.text as &mut dyn Rereadable,
            io::Cursor::new(format!("\n{LAST}\n")),
        )
        .take(0);
        Ok(Self {
            reader: reader(layout.separator, source),
            layout,
            len: input.len,
            row: StringRecord::new(),
            short: None,
        })
    }

    /// Now and then, says what share has been read.
    #[inline]
    pub fn report(&self, mut progress: impl FnMut(f64)) {
        if self.reader.position().record().is_multiple_of(1024) {
            progress(self.share());
        }
    }

    /// What share has been read.
    pub fn share(&self) -> f64 {
        (self.reader.position().byte() as f64 / self.len as f64).min(1.0)
    }

    /// Moves to the next row that has a value.
    #[inline]
    pub fn next(&mut self) -> Result<Option<Line>> {
        let width = self.layout.columns.len();
        loop {
            let before = self.reader.position().clone();
            self.reader.get_mut().set_limit(ROW_BYTES + BUFFER as u64);
            let next_line = Line(self.layout.lines_above + before.line());
            let has_row = self
                .reader
                .read_record(&mut self.row)
                .map_err(|error| Error::input(next_line, error))?;
            let (after, text) = (self.reader.position(), self.row.as_slice());
            // The line feed before the added row may be the one that ends the file's last row.
            let is_past_end = self.layout.start + after.byte() > self.len + 1;
            if after.byte() - before.byte() > ROW_BYTES {
                return Err(Error::input(
                    next_line,
                    format!(
                        "this row is past the limit of {ROW_BYTES} bytes; is a quote not closed?"
                    ),
                ));
            } else if !has_row || is_past_end && text == LAST {
                return Ok(None);
            } else if is_past_end {
                return Err(Error::input(next_line, "a quote in this row is never closed"));
            }
            // The parser steps over empty lines, so a row's line is counted back from its end.
            let breaks = if after.line() - before.line() > 1 {
                text.matches('\n').count() as u64
            } else {
                0
            };
            let line = Line(self.layout.lines_above + after.line() - 1 - breaks);
            if is_blank(&self.row) || self.row.len() != width && text.starts_with('#') {
                continue;
            } else if self.row.iter().skip(width).any(|cell| !cell.trim().is_empty()) {
                let (cells, sign) = (self.row.len(), self.layout.separator as char);
                let reason = format!(
                    "this row has {cells} cells for {width} columns; put quotes around a cell with {sign:?}, or give --separator"
                );
                return Err(Error::input(line, reason));
            } else if self.row.len() < width {
                self.short.get_or_insert((line, 0)).1 += 1;
            }
            return Ok(Some(line));
        }
    }
}
