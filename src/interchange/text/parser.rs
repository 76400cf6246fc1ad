//! Reading the text format, as people really save it.
//!
//! The lengths are the authority. Everything around the data may be loose, and the data is taken
//! exactly as it stands, with one exception: see [`Reading`].

use std::borrow::Cow;
use std::fmt;
use std::io::{Read, Seek};

use super::labels::Labels;
use crate::engine::model::{self, MAX_DATA};
use crate::interchange::context::Context;
use crate::interchange::importer::{Entry, Slot, accepted_id};
use crate::interchange::input::{Input, Mark, without_byte_order_mark};
use crate::interchange::limits::TEXT_LINE_BYTES;
use crate::{Error, Result};

const AMBIGUOUS: &str = "the lengths fit whether or not the CRLFs inside the data count as two \
    bytes; save the file with LF line ends";

/// What a CRLF means inside the data of an entry whose own lines end in CRLF.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    /// Two bytes of data, which the length counts.
    Verbatim,
    /// A line feed that an editor converted along with the rest.
    Converted,
}

pub struct Parser<R> {
    input: Input<R>,
    labels: Labels,
    escapes: bool,
    most_links: u64,
    /// Decided at the first entry where it matters, for the whole file.
    reading: Option<Reading>,
    /// How many entries were not followed by exactly one empty line.
    uneven: u64,
    /// The current line, and its number.
    line: Vec<u8>,
    number: u64,
    /// The line of the last length, which is to blame if no entry starts where it leads.
    last_length: Option<u64>,
    /// See [`ImportReport`](crate::interchange::ImportReport).
    pub doubtful_line: Option<u64>,
}

impl<R: Read + Seek> Parser<R> {
    pub fn new(source: R, context: &Context<'_>) -> Result<Self> {
        let (input, labels, line) = (Input::new(source)?, Labels::default(), Vec::new());
        let mut parser = Self {
            input,
            labels,
            escapes: context.escapes,
            most_links: context.limits.links,
            reading: None,
            uneven: 0,
            line,
            number: 1,
            last_length: None,
            doubtful_line: None,
        };
        parser.skip_blank_lines()?;
        Ok(parser)
    }

    pub fn size(&self) -> u64 {
        self.input.size()
    }

    pub fn share_read(&self) -> f64 {
        self.input.share_read()
    }

    pub fn check_labels(&self) -> Result<()> {
        self.labels.check()
    }

    pub fn read_again(&mut self, place: Mark, entry: &mut Entry) -> Result<()> {
        self.input.return_to(place)?;
        self.next_entry(entry)?
            .map(drop)
            .ok_or_else(|| Error::input(place, "the file changed while it was read"))
    }

    pub fn next_entry(&mut self, entry: &mut Entry) -> Result<Option<(Slot, Mark)>> {
        if self.input.peek()?.is_empty() {
            return Ok(None);
        }
        let place = self.input.mark();
        let slot = self.header(entry)?;
        self.links(entry)?;
        let len = self.length()?;
        let crlf = self.line.ends_with(b"\r\n");
        let start = self.input.mark();
        self.data(entry, len, self.reading.filter(|_| crlf).unwrap_or(Reading::Verbatim))?;
        if crlf && self.reading.is_none() && entry.data.contains(&b'\r') {
            self.reading = Some(self.choose_reading(place, start.line)?);
            self.input.return_to(place)?;
            return self.next_entry(entry);
        }
        self.separator(entry, crlf)?;
        Ok(Some((slot, place)))
    }

    /// Tries both readings on the rest of the file. If both fit, one must space entries evenly.
    fn choose_reading(&mut self, from: Mark, line: u64) -> Result<Reading> {
        let saved = (std::mem::take(&mut self.labels), self.last_length, self.doubtful_line);
        let [verbatim, converted] = [Reading::Verbatim, Reading::Converted].map(|reading| {
            (self.reading, self.uneven, self.labels) = (Some(reading), 0, Labels::default());
            let (mut entry, mut content) = (Entry::default(), blake3::Hasher::new());
            self.input.return_to(from).map_err(|error| (0, error))?;
            while self.next_entry(&mut entry).map_err(|error| (self.input.line(), error))?.is_some()
            {
                content.update(&entry.data);
            }
            Ok::<_, (u64, Error)>((self.uneven, content.finalize()))
        });
        (self.labels, self.last_length, self.doubtful_line) = saved;
        match (verbatim, converted) {
            (Ok(verbatim), Ok(converted)) if verbatim.1 != converted.1 => {
                self.doubtful_line = self.doubtful_line.or(self.last_length);
                match (verbatim.0, converted.0) {
                    (0, 1..) => Ok(Reading::Verbatim),
                    (1.., 0) => Ok(Reading::Converted),
                    _ => Err(Error::at_line(line, AMBIGUOUS)),
                }
            }
            (Ok(_), _) => Ok(Reading::Verbatim),
            (_, Ok(_)) => Ok(Reading::Converted),
            // The reading that got further is the likelier one.
            (Err(verbatim), Err(converted)) => {
                Err(if converted.0 > verbatim.0 { converted.1 } else { verbatim.1 })
            }
        }
    }

    /// Moves to the next line, and says whether there was one.
    fn advance(&mut self) -> Result<bool> {
        self.number = self.input.line();
        self.input.read_line(&mut self.line, TEXT_LINE_BYTES)?;
        Ok(!self.line.is_empty())
    }

    fn error(&self, reason: impl fmt::Display) -> Error {
        Error::at_line(self.number, reason)
    }

    fn at_bar(&self) -> bool {
        self.line.trim_ascii() == b"|"
    }

    fn header(&mut self, entry: &mut Entry) -> Result<Slot> {
        self.advance()?;
        let number = self.number;
        let header = fields(&self.line, self.escapes).map(|(id, tag, confirmed)| {
            entry.reset(&id);
            entry.confirmed = confirmed.then_some(true);
            match tag {
                Some(tag) => self.labels.header(&id, tag, number),
                None => Ok(self.labels.unlabelled()),
            }
        });
        // Without a bar below it, the line is probably not a header at all.
        let has_bar = self.advance()? && self.at_bar();
        match (header, self.last_length) {
            (Ok(slot), _) if has_bar => slot,
            (_, Some(length)) if !has_bar => Err(Error::at_line(
                number,
                format!(
                    "an entry should start here, with a header and then `|`; is the length on \
                     line {length} right?"
                ),
            )),
            (Err(reason), _) => Err(Error::at_line(number, reason)),
            (Ok(_), _) => Err(self.error("a header must be followed by a line with only `|`")),
        }
    }

    fn links(&mut self, entry: &mut Entry) -> Result<()> {
        for count in 0.. {
            model::check_limit("the number of links", count, self.most_links)
                .map_err(|error| self.error(error))?;
            if !self.advance()? {
                return Err(
                    self.error("the file ends inside a link list, which needs a closing `|`")
                );
            } else if self.at_bar() {
                break;
            } else if !self.line.trim_ascii().is_empty() {
                let (id, tag, confirmed) =
                    fields(&self.line, self.escapes).map_err(|reason| self.error(reason))?;
                if confirmed {
                    return Err(self.error("a link cannot have a `+`"));
                }
                entry.push_link(&id, tag.map(|tag| self.labels.link(&id, tag, self.number)));
            }
        }
        Ok(())
    }

    /// Reads the length, and the bar below it.
    fn length(&mut self) -> Result<usize> {
        self.advance()?;
        self.last_length = Some(self.number);
        let digits = self.line.trim_ascii();
        if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
            return Err(self.error(format!(
                "expected the data's length in bytes, but found {}",
                excerpt(digits)
            )));
        }
        let len = digits
            .iter()
            .fold(0u64, |len, digit| len.saturating_mul(10).saturating_add((digit - b'0').into()));
        if !(self.advance()? && self.at_bar()) {
            return Err(self.error("a length must be followed by a line with only `|`"));
        }
        if len > self.input.most_left() {
            return Err(self.past_the_end());
        }
        model::check_limit("the size of the data in bytes", len, MAX_DATA)
            .map_err(|error| self.wrong_length(error))?;
        Ok(len as usize)
    }

    fn wrong_length(&self, reason: impl fmt::Display) -> Error {
        Error::at_line(self.last_length.unwrap_or(self.number), reason)
    }

    fn past_the_end(&self) -> Error {
        self.wrong_length(
            "this length runs past the end of the file; is the file cut short, or \
             no longer in UTF-8?",
        )
    }

    fn data(&mut self, entry: &mut Entry, len: usize, reading: Reading) -> Result<()> {
        let data = &mut entry.data;
        data.try_reserve_exact(len).map_err(|_| {
            self.wrong_length(format_args!("there is not enough memory for {len} bytes of data"))
        })?;
        while data.len() < len {
            let start = data.len();
            if !self.input.read_exact(data, len - start)? {
                return Err(self.past_the_end());
            }
            if reading == Reading::Converted {
                if data.ends_with(b"\r") && self.input.peek()?.starts_with(b"\n") {
                    self.input.read_exact(data, 1)?;
                }
                let read = data.split_off(start);
                let kept = (0..read.len()).filter(|&at| !read[at..].starts_with(b"\r\n"));
                data.extend(kept.map(|at| read[at]));
            }
        }
        Ok(())
    }

    /// Moves from the end of the data to the next header. The data must end where a line does.
    fn separator(&mut self, entry: &Entry, crlf: bool) -> Result<()> {
        let data = &entry.data;
        let splits_crlf = crlf && data.ends_with(b"\r") && self.input.peek()?.starts_with(b"\n");
        let line_ends = self.skip_blank_lines()?;
        let at_end = self.input.peek()?.is_empty();
        self.uneven += u64::from(if at_end { line_ends > 1 } else { line_ends != 2 });
        if splits_crlf || line_ends == 0 && !at_end && !(data.is_empty() || data.ends_with(b"\n")) {
            let rest = excerpt(self.line.trim_ascii());
            let cause = if data.is_ascii() && self.line.is_ascii() {
                "was the data edited?"
            } else {
                "does it count characters instead of bytes?"
            };
            return Err(self
                .wrong_length(format!("this length ends inside a line, before {rest}; {cause}")));
        }
        if !at_end && line_ends < 2 && data.ends_with(b"\n") {
            // Text in a legacy code page is shorter than in UTF-8, so its length runs over.
            if str::from_utf8(data).is_err() {
                return Err(self.wrong_length(
                    "this length reaches into the blank line after the data; \
                     is the file no longer in UTF-8?",
                ));
            }
            self.doubtful_line = self.doubtful_line.or(self.last_length);
        }
        Ok(())
    }

    /// Stops at the start of a line that is not blank, and says how many line ends it passed.
    fn skip_blank_lines(&mut self) -> Result<u64> {
        let first = self.input.line();
        loop {
            let start = self.input.mark();
            if !self.advance()? || !self.line.trim_ascii().is_empty() {
                self.input.return_to(start)?;
                return Ok(start.line - first);
            }
        }
    }
}

/// A header's or a link's id, tag and `+`.
fn fields(line: &[u8], escapes: bool) -> Result<(Cow<'_, str>, Option<&str>, bool), String> {
    let trimmed = without_byte_order_mark(line).trim_ascii();
    if trimmed.contains(&b'\r') {
        return Err("lines end in a bare CR; save the file with LF line ends".into());
    } else if line.len() > TEXT_LINE_BYTES {
        return Err(format!(
            "this line is past the limit of {TEXT_LINE_BYTES} bytes; only data may be longer"
        ));
    }
    let text = str::from_utf8(trimmed)
        .map_err(|_| format!("{} is not ASCII, as ids and tags must be", excerpt(trimmed)))?;
    let (text, confirmed) =
        text.strip_suffix(" +").map_or((text, false), |text| (text.trim_ascii_end(), true));
    let (id, tag) =
        text.split_once(' ').map_or((text, None), |(id, tag)| (id, Some(tag.trim_ascii_start())));
    let id = accepted_id(id, escapes)?;
    match tag.and_then(|tag| tag.chars().find(|&c| !c.is_ascii() || c == ' ' || c == '+')) {
        Some(stray) => Err(format!(
            "a tag cannot hold {stray:?}; expected an id, then perhaps a tag, then perhaps `+`"
        )),
        None => Ok((id, tag, confirmed)),
    }
}

/// The start of some bytes, quoted and escaped.
fn excerpt(bytes: &[u8]) -> String {
    format!("{:?}", String::from_utf8_lossy(&bytes[..bytes.len().min(40)]))
}
