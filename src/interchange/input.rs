//! Reading a text file as UTF-8, however it was saved, and returning to places in it.

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};

use crate::{Error, Result};

const CHUNK: u64 = 16 << 10;

pub fn input_error(error: io::Error) -> Error {
    Error::io("read", "the input", error)
}

/// Joining files with `cat` leaves their byte-order marks at the starts of lines.
pub fn without_byte_order_mark(line: &[u8]) -> &[u8] {
    line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line)
}

#[derive(Clone, Copy)]
enum Encoding {
    /// UTF-8, or any bytes at all.
    Bytes,
    /// With the function that reads a code unit in the file's byte order.
    Utf16(fn([u8; 2]) -> u16),
}

/// A place to return to.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    chunk_start: u64,
    within: u32,
    pub line: u64,
}

impl fmt::Display for Mark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}", self.line)
    }
}

/// Decodes a chunk at a time, so that a mark can name a place in UTF-16 input too.
pub struct Input<R> {
    source: R,
    len: u64,
    encoding: Encoding,
    /// The part of the source that `chunk` was decoded from.
    raw: std::ops::Range<u64>,
    chunk: Vec<u8>,
    within: usize,
    line: u64,
}

impl<R: Read + Seek> Input<R> {
    pub fn new(mut source: R) -> Result<Self> {
        let len = source.seek(SeekFrom::End(0)).map_err(input_error)?;
        let encoding = Encoding::Bytes;
        let mut input =
            Self { source, len, encoding, raw: 0..0, chunk: Vec::new(), within: 0, line: 1 };
        let (little, big) =
            (Encoding::Utf16(u16::from_le_bytes), Encoding::Utf16(u16::from_be_bytes));
        // Every format starts with ASCII, so without a byte-order mark the zeros give UTF-16 away.
        let (encoding, start) = match input.peek()? {
            [0xff, 0xfe, 0, 0, ..]
            | [0, 0, 0xfe, 0xff, ..]
            | [1..=0x7f, 0, 0, 0, ..]
            | [0, 0, 0, 1..=0x7f, ..] => {
                return Err(Error::input("the input", "it is in UTF-32, so save it as UTF-8"));
            }
            [0xef, 0xbb, 0xbf, ..] => (Encoding::Bytes, 3),
            [0xff, 0xfe, ..] => (little, 2),
            [0xfe, 0xff, ..] => (big, 2),
            [1..=0x7f, 0, ..] => (little, 0),
            [0, 1..=0x7f, ..] => (big, 0),
            _ => (Encoding::Bytes, 0),
        };
        input.encoding = encoding;
        input.load(start)?;
        Ok(input)
    }

    fn load(&mut self, start: u64) -> Result<()> {
        self.chunk.resize(self.len.saturating_sub(start).min(CHUNK) as usize, 0);
        self.source.seek(SeekFrom::Start(start)).map_err(input_error)?;
        self.source.read_exact(&mut self.chunk).map_err(input_error)?;
        (self.raw, self.within) = (start..start + self.chunk.len() as u64, 0);
        if let Encoding::Utf16(unit) = self.encoding {
            let (pairs, odd) = self.chunk.as_chunks();
            let mut units: Vec<_> = pairs.iter().copied().map(unit).collect();
            // A surrogate pair that the chunk cuts in two goes to the next one.
            if units
                .pop_if(|last| self.raw.end < self.len && (0xd800..0xdc00).contains(last))
                .is_some()
            {
                self.raw.end -= 2;
            }
            let text = String::from_utf16(&units).ok().filter(|_| odd.is_empty());
            let place = format_args!("line {} or later", self.line);
            self.chunk = text
                .ok_or_else(|| Error::input(place, "the file starts as UTF-16, but this is not"))?
                .into();
        }
        Ok(())
    }

    /// Some of the bytes that come next. None means the end.
    #[inline]
    pub fn peek(&mut self) -> Result<&[u8]> {
        if self.within >= self.chunk.len() && self.raw.end < self.len {
            self.load(self.raw.end)?;
        }
        Ok(self.chunk.get(self.within..).unwrap_or_default())
    }

    /// The number of the line that the next byte is on.
    pub fn line(&self) -> u64 {
        self.line
    }

    pub fn mark(&self) -> Mark {
        Mark { chunk_start: self.raw.start, within: self.within as u32, line: self.line }
    }

    pub fn return_to(&mut self, mark: Mark) -> Result<()> {
        if mark.chunk_start != self.raw.start {
            self.load(mark.chunk_start)?;
        }
        (self.within, self.line) = (mark.within as usize, mark.line);
        Ok(())
    }

    /// No more than this many bytes are left.
    pub fn most_left(&self) -> u64 {
        let unread = self.len - self.raw.end;
        let growth = if matches!(self.encoding, Encoding::Bytes) { 0 } else { unread / 2 };
        self.chunk.len().saturating_sub(self.within) as u64 + unread + growth
    }

    /// The size of the file in bytes.
    pub fn size(&self) -> u64 {
        self.len
    }

    pub fn share_read(&self) -> f64 {
        self.raw.end as f64 / self.len.max(1) as f64
    }

    /// Replaces `out` with the next line and its line feed, or with about `limit` bytes of a longer one.
    #[inline]
    pub fn read_line(&mut self, out: &mut Vec<u8>, limit: usize) -> Result<()> {
        out.clear();
        while out.len() <= limit {
            let taken = self.peek()?.read_until(b'\n', out).map_err(input_error)?;
            self.within += taken;
            if out.ends_with(b"\n") {
                self.line += 1;
                break;
            } else if taken == 0 {
                break;
            }
        }
        Ok(())
    }

    /// Appends `len` bytes to `out`, and says whether there were that many.
    #[inline]
    pub fn read_exact(&mut self, out: &mut Vec<u8>, mut len: usize) -> Result<bool> {
        while len > 0 {
            let available = self.peek()?;
            let taken = &available[..len.min(available.len())];
            if taken.is_empty() {
                return Ok(false);
            }
            out.extend_from_slice(taken);
            let (count, lines) = (taken.len(), taken.iter().filter(|&&byte| byte == b'\n').count());
            (len, self.within, self.line) =
                (len - count, self.within + count, self.line + lines as u64);
        }
        Ok(true)
    }
}
