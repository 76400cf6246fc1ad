//! A file as UTF-8 with line feeds, however it was saved, so that no parser has to care.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::input::input_error;
use crate::{Error, Result};

const CHUNK: usize = 64 << 10;

pub trait Rereadable: Read + Seek + Send {}

impl<T: Read + Seek + Send> Rereadable for T {}

pub struct Decoded {
    /// At its start.
    pub text: Box<dyn Rereadable>,
    pub len: u64,
    /// Set if the encoding had to be guessed.
    pub warning: Option<String>,
}

/// What becomes of carriage returns.
#[derive(Clone, Copy, PartialEq)]
pub enum Returns {
    /// Each ends a line, by itself or with a line feed.
    EndLines,
    /// Only one before a line feed is dropped.
    #[cfg(feature = "rdf")]
    EndLinesInPairs,
    #[cfg(feature = "rdf")]
    Stay,
}

/// What a pass over a file has found.
#[derive(Default)]
struct Findings {
    /// The line feeds that it has passed on.
    lines: u64,
    len: u64,
    has_carriage_returns: bool,
    has_more_than_ascii: bool,
    is_malformed: bool,
}

/// Passes the file to `out`, up to any bytes that are not in its encoding.
fn convert(
    file: &mut File,
    (encoding, returns): (&'static Encoding, Returns),
    out: &mut dyn Write,
) -> io::Result<Findings> {
    let (mut decoder, mut found) = (encoding.new_decoder_with_bom_removal(), Findings::default());
    let (mut raw, mut text, mut has_waiting_return) = (Vec::new(), String::new(), false);
    file.rewind()?;
    loop {
        raw.clear();
        let is_last = Read::take(&*file, CHUNK as u64).read_to_end(&mut raw)? < CHUNK;
        text.clear();
        text.reserve(raw.len() * 3 + 16);
        let (outcome, _) = decoder.decode_to_string_without_replacement(&raw, &mut text, is_last);
        found.is_malformed = outcome != DecoderResult::InputEmpty;
        // A carriage return at the end of a piece waits for what follows it.
        if std::mem::take(&mut has_waiting_return) {
            text.insert(0, '\r');
        }
        if !is_last && !found.is_malformed && text.ends_with('\r') {
            has_waiting_return = text.pop().is_some();
        }
        if text.contains('\r') {
            found.has_carriage_returns = true;
            text = match returns {
                Returns::EndLines => text.replace("\r\n", "\n").replace('\r', "\n"),
                #[cfg(feature = "rdf")]
                Returns::EndLinesInPairs => text.replace("\r\n", "\n"),
                #[cfg(feature = "rdf")]
                Returns::Stay => text,
            };
        }
        found.lines += text.bytes().filter(|&byte| byte == b'\n').count() as u64;
        found.len += text.len() as u64;
        found.has_more_than_ascii |= !text.is_ascii();
        out.write_all(text.as_bytes())?;
        if is_last || found.is_malformed {
            return out.flush().map(|()| found);
        }
    }
}

impl Decoded {
    #[cfg(any(feature = "csv", feature = "markdown", feature = "bibtex"))]
    pub fn new(file: File, label: Option<&str>) -> Result<Self> {
        Self::with_returns(file, label, Returns::EndLines)
    }

    pub fn with_returns(mut file: File, label: Option<&str>, returns: Returns) -> Result<Self> {
        let mut start = Vec::new();
        Read::take(&file, 4).read_to_end(&mut start).map_err(input_error)?;
        let unknown = |label| {
            Error::input(
                "`encoding`",
                format!("{label:.40?} is not an encoding, such as windows-1250"),
            )
        };
        let given = label.map(|label| {
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| unknown(label))
        });
        let marked = match start[..] {
            [0xff, 0xfe, 0, 0] | [0, 0, ..] => {
                return Err(Error::input("the input", "it is in UTF-32, so save it as UTF-8"));
            }
            [1..=255, 0, ..] => Some(UTF_16LE),
            [0, 1..=255, ..] => Some(UTF_16BE),
            _ => Encoding::for_bom(&start).map(|(encoding, _)| encoding),
        };
        let (mut encoding, mut warning) = (marked.or(given.transpose()?), None);
        if encoding.is_none() {
            let found =
                convert(&mut file, (UTF_8, returns), &mut io::sink()).map_err(input_error)?;
            if !found.is_malformed && !found.has_carriage_returns {
                file.rewind().map_err(input_error)?;
                return Ok(Self { text: Box::new(file), len: found.len, warning });
            } else if found.is_malformed && !found.has_more_than_ascii {
                encoding = Some(WINDOWS_1252);
                let line = found.lines + 1;
                warning = Some(format!(
                    "line {line} is not UTF-8, so all was read as Windows-1252; `encoding` names another"
                ));
            }
        }
        let (encoding, mut copy) = (encoding.unwrap_or(UTF_8), tempfile::spooled_tempfile(1 << 20));
        let found = convert(&mut file, (encoding, returns), &mut BufWriter::new(&mut copy))
            .map_err(input_error)?;
        if found.is_malformed {
            let reason = format!(
                "this is not {}, as the text before it is; correct it, or give `encoding`",
                encoding.name()
            );
            return Err(Error::at_line(found.lines + 1, reason));
        }
        copy.rewind().map_err(input_error)?;
        Ok(Self { text: Box::new(copy), len: found.len, warning })
    }

    /// All of a file that has at most `limit` bytes, and any warning about its encoding.
    #[cfg(any(feature = "markdown", feature = "bibtex"))]
    pub fn whole(file: File, label: Option<&str>, limit: u64) -> Result<(String, Option<String>)> {
        let check =
            |len| crate::engine::model::check_limit("the size of the file in bytes", len, limit);
        check(file.metadata().map_err(input_error)?.len())?;
        let Self { text, len, warning } = Self::new(file, label)?;
        check(len)?;
        // Growing by steps would take up to twice the memory.
        let mut whole = String::new();
        whole.try_reserve_exact(len as usize).map_err(|error| input_error(error.into()))?;
        text.take(limit).read_to_string(&mut whole).map_err(input_error)?;
        Ok((whole, warning))
    }
}
