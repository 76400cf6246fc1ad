//! The little about Turtle's text that its parser does not tell: how deep it is nested, where
//! statements end, and which labels were really written.

use std::collections::HashSet;

use crate::interchange::limits::rdf::{DEPTH, IRI_BYTES, TERM_BYTES};
use crate::{Error, Result};

/// The parser's own labels are 128 random bits in hexadecimal.
const RANDOM_LEN: usize = 24;

#[derive(Clone, Copy, Default, PartialEq)]
enum Within {
    #[default]
    Nothing,
    Comment,
    Iri,
    /// After so many of this quote, which may open a string or be an empty one.
    Opening(u8, u8),
    Short(u8),
    /// With how many of the quote have just passed.
    Long(u8, u8),
}

#[derive(Default)]
pub struct Outline {
    within: Within,
    is_escaped: bool,
    depth: u32,
    /// The last byte that was neither a space nor in a comment, and the very last.
    last_sign: u8,
    last_byte: u8,
    /// The line feeds so far.
    lines: u64,
    /// The bytes since the last space outside a term, and the line feeds before that space.
    open_bytes: usize,
    open_since: u64,
    /// Those of the IRI that is being read.
    iri_bytes: usize,
    /// The hexadecimal digits since the last colon, while there was nothing else.
    digits: Option<String>,
    written: HashSet<String>,
}

impl Outline {
    pub fn read(&mut self, bytes: &[u8]) -> Result<()> {
        for &byte in bytes {
            self.step(byte);
            self.last_byte = byte;
            self.lines += u64::from(byte == b'\n');
            self.iri_bytes = if self.within == Within::Iri { self.iri_bytes + 1 } else { 0 };
            self.open_bytes += 1;
            if self.within == Within::Nothing && byte.is_ascii_whitespace() {
                self.open_bytes = 0;
                self.open_since = self.lines;
            }
            let reason = if self.depth > DEPTH {
                format!("brackets are nested past the limit of {DEPTH}")
            } else if self.iri_bytes > IRI_BYTES {
                format!("an IRI is past the limit of {IRI_BYTES} bytes; is a `>` missing?")
            } else if self.open_bytes > TERM_BYTES {
                format!("a term is past the limit of {TERM_BYTES} bytes; is a quote not closed?")
            } else {
                continue;
            };
            return Err(Error::at_line(self.open_since + 1, reason));
        }
        Ok(())
    }

    /// How many bytes have been read of a term that has not ended yet.
    pub fn open_bytes(&self) -> usize {
        self.open_bytes
    }

    #[inline]
    fn step(&mut self, byte: u8) {
        use Within::*;
        if std::mem::take(&mut self.is_escaped) {
            return;
        }
        self.within = match self.within {
            Opening(quote, 1) if byte == quote => Opening(quote, 2),
            Opening(quote, _) if byte == quote => Long(quote, 0),
            Opening(quote, 1) => Short(quote),
            Nothing | Opening(..) => self.outside(byte),
            Comment if byte == b'\n' || byte == b'\r' => Nothing,
            Iri if byte == b'>' => Nothing,
            Short(quote) | Long(quote, 2) if byte == quote => Nothing,
            Long(quote, count) => Long(quote, if byte == quote { count + 1 } else { 0 }),
            same => same,
        };
        self.is_escaped = byte == b'\\' && self.within != Comment;
    }

    fn outside(&mut self, byte: u8) -> Within {
        match &mut self.digits {
            Some(digits) if byte.is_ascii_hexdigit() => digits.push(byte.into()),
            digits => {
                self.written.extend(digits.take().filter(|digits| digits.len() >= RANDOM_LEN));
                *digits = (byte == b':' && self.last_byte == b'_').then(String::new);
            }
        }
        if !byte.is_ascii_whitespace() && byte != b'#' {
            self.last_sign = byte;
        }
        match byte {
            b'#' => return Within::Comment,
            b'<' => return Within::Iri,
            b'"' | b'\'' => return Within::Opening(byte, 1),
            b'[' | b'(' => self.depth += 1,
            b']' | b')' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        Within::Nothing
    }

    /// Whether a label of the present statement is of the parser's making.
    pub fn may_be_random(&self, label: &str) -> bool {
        label.len() >= RANDOM_LEN && !self.written.contains(label)
    }

    /// Says whether what has been read ends a statement, and if so forgets that one.
    pub fn end_statement(&mut self) -> bool {
        let has_ended = (self.within, self.last_sign, self.last_byte, self.depth)
            == (Within::Nothing, b'.', b'\n', 0);
        if has_ended && !self.written.is_empty() {
            self.written = HashSet::new();
        }
        has_ended
    }
}
