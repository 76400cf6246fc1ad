//! The parser's records, each with its line and with the text that it was read from.

use std::io::{self, Read, SeekFrom};

use csv::{Reader, ReaderBuilder, StringRecord};

use crate::interchange::decoded::Rereadable;
use crate::interchange::input::input_error;
use crate::interchange::limits::table::ROW_BYTES;
use crate::{Error, Result};

pub const BUFFER: usize = 64 << 10;

pub fn reader<R: Read>(separator: u8, has_quoting: bool, input: R) -> Reader<R> {
    let mut reader = ReaderBuilder::new()
        .delimiter(separator)
        .quoting(has_quoting)
        .flexible(true)
        .buffer_capacity(BUFFER)
        .from_reader(input);
    // With a header given, it reads every row as data. Otherwise it keeps two copies of the first.
    reader.set_headers(StringRecord::new());
    reader
}

/// Keeps what has been read of the present record. The file seems to end once that is too long.
struct Recorder<'a> {
    file: &'a mut dyn Rereadable,
    kept: Vec<u8>,
    /// Where the present record starts in `kept`.
    start: usize,
    /// Whether a quote has been read at all. If not, no record needs to be searched for one.
    has_quotes: bool,
}

impl Read for Recorder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.kept.drain(..std::mem::take(&mut self.start));
        let len = if self.kept.len() as u64 > ROW_BYTES { 0 } else { self.file.read(buffer)? };
        self.kept.extend_from_slice(&buffer[..len]);
        self.has_quotes = self.has_quotes || buffer[..len].contains(&b'"');
        Ok(len)
    }
}

/// The start of a line.
#[derive(Clone, Copy, Default)]
pub struct Mark {
    pub offset: u64,
    pub lines_above: u64,
}

pub struct Records<'a> {
    reader: Reader<Recorder<'a>>,
    origin: Mark,
    cells: StringRecord,
    /// The bytes of the record that was read last.
    last_len: usize,
}

pub struct Record<'a> {
    pub cells: &'a StringRecord,
    /// Without the line ends around it.
    pub text: &'a [u8],
    pub start: Mark,
    pub has_quotes: bool,
    pub is_too_long: bool,
}

impl<'a> Records<'a> {
    pub fn new(
        file: &'a mut dyn Rereadable,
        origin: Mark,
        separator: u8,
        has_quoting: bool,
    ) -> Result<Self> {
        file.seek(SeekFrom::Start(origin.offset)).map_err(input_error)?;
        let reader = reader(
            separator,
            has_quoting,
            Recorder { file, kept: Vec::new(), start: 0, has_quotes: false },
        );
        Ok(Self { reader, origin, cells: StringRecord::new(), last_len: 0 })
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Record<'_>>> {
        self.reader.get_mut().start += self.last_len;
        let before = self.reader.position().clone();
        let outcome = self.reader.read_record(&mut self.cells);
        self.last_len = (self.reader.position().byte() - before.byte()) as usize;
        let Recorder { kept, start, has_quotes, .. } = self.reader.get_ref();
        let text = &kept[*start..][..self.last_len];
        // The parser steps over empty lines.
        let empty_lines = text.iter().take_while(|&&byte| byte == b'\n').count();
        let start = Mark {
            offset: self.origin.offset + before.byte() + empty_lines as u64,
            lines_above: self.origin.lines_above + before.line() - 1 + empty_lines as u64,
        };
        let is_too_long = text.len() as u64 > ROW_BYTES;
        if !is_too_long && !outcome.map_err(|error| Error::at_line(start.line(), error))? {
            return Ok(None);
        }
        let text = &text[empty_lines..];
        let text = text.strip_suffix(b"\n").unwrap_or(text);
        let has_quotes = *has_quotes && text.contains(&b'"');
        Ok(Some(Record { cells: &self.cells, text, start, has_quotes, is_too_long }))
    }
}

impl Mark {
    pub fn line(self) -> u64 {
        self.lines_above + 1
    }
}

impl Record<'_> {
    /// Where its second line starts, if it has one.
    pub fn second_line(&self) -> Option<Mark> {
        let len = self.text.iter().position(|&byte| byte == b'\n')? as u64 + 1;
        Some(Mark { offset: self.start.offset + len, lines_above: self.start.line() })
    }
}
