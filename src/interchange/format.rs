//! Telling the formats apart.

use std::io::{Read, Seek};

use super::input::{Input, input_error, without_byte_order_mark};
use crate::engine::log::header::MAGIC;
use crate::{Error, Result};

/// A format that can be imported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "import",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "lowercase")
)]
#[non_exhaustive]
pub enum Format {
    /// The dwitlit text format.
    Text,
    /// One JSON object a line. For a table, also an array of them.
    #[cfg_attr(feature = "import", serde(rename = "jsonl", alias = "json"))]
    JsonLines,
    /// The four tables of the TypeScript implementation, or any other table.
    Sqlite,
    /// A table, with commas or another sign between its cells.
    Csv,
    /// RDF, one triple a line. The graph names of N-Quads are left out.
    NTriples,
    /// RDF in Turtle.
    Turtle,
    /// A note, or a folder of them.
    Markdown,
    /// BibTeX or BibLaTeX.
    Bibtex,
}

const GRAPHVIZ: &[u8] = b"digraph ";
const XML: &str = "it is XML or HTML; convert it to CSV, or if it is RDF/XML, to Turtle";
const SPREADSHEET: &str = "it is a spreadsheet or another office file; save it as CSV";

/// How the files start that cannot be imported, and what to say of each.
const OTHERS: &[(&[u8], &str)] = &[
    (&MAGIC, "it is a dwitlit database, so merge it instead"),
    (b"\x1f\x8b", "it is compressed, so unpack it first"),
    (
        b"PK\x03\x04",
        "it is compressed as ZIP, so unpack it first, or if it is a spreadsheet, save it as CSV",
    ),
    (b"\xfd7zXZ", "it is compressed with xz, so unpack it first"),
    (b"\x28\xb5\x2f\xfd", "it is compressed with zstd, so unpack it first"),
    (b"BZh91AY", "it is compressed with bzip2, so unpack it first"),
    (b"\xd0\xcf\x11\xe0", SPREADSHEET),
    (b"PAR1\x15", "it is a Parquet file; convert it to CSV"),
    (b"ARROW1\0", "it is an Arrow file; convert it to CSV"),
    (b"%PDF-", "it is a PDF"),
    (b"\x89PNG", "it is an image"),
    (b"\xff\xd8\xff", "it is an image"),
    (b"<?xml", XML),
    (b"<rdf:RDF", XML),
    (b"<graphml", XML),
    (b"<!DOCTYPE", XML),
    (b"<!doctype", XML),
    (b"<html", XML),
    (GRAPHVIZ, "it is a Graphviz file, which can only be exported"),
    (b"TY  - ", "it is a RIS bibliography; export it as BibTeX"),
];

fn refuse_others(start: &[u8]) -> Result<()> {
    match OTHERS.iter().find(|(magic, _)| start.starts_with(magic)) {
        Some((_, reason)) => Err(Error::input("the input", reason)),
        None => Ok(()),
    }
}

/// Those that are not blank, trimmed.
fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|byte| b"\r\n".contains(byte));
    lines.map(<[u8]>::trim_ascii).filter(|line| !line.is_empty())
}

/// Whether it starts as an object does, or as an array of objects or of arrays.
fn opens_json(start: &[u8]) -> bool {
    let mut signs = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!(
        [signs.next(), signs.next()],
        [Some(b'{'), Some(b'"')] | [Some(b'['), Some(b'{' | b'[' | b']')]
    )
}

/// Whether each of the first lines is two or three numbers with spaces between, comments aside.
fn is_edge_list(start: &[u8]) -> bool {
    let is_edge = |line: &[u8]| {
        (2..=3).contains(&line.split(|&byte| byte == b' ').count())
            && line.iter().all(|byte| byte.is_ascii_digit() || b" .-".contains(byte))
    };
    let rows = Vec::from_iter(lines(start).filter(|line| !line.starts_with(b"#")).take(8));
    rows.len() > 1 && rows.into_iter().all(is_edge)
}

impl Format {
    /// Looks at how `input` starts, and rewinds it. Fails on a kind of file that is known not to
    /// be one of these.
    pub fn detect(input: impl Read + Seek) -> Result<Self> {
        Self::detect_with(input, None)
    }

    /// Where the content leaves a doubt, it is the `likely` one.
    pub(super) fn detect_with(mut input: impl Read + Seek, likely: Option<Self>) -> Result<Self> {
        let mut raw = Vec::new();
        input
            .rewind()
            .and_then(|()| input.by_ref().take(16).read_to_end(&mut raw))
            .map_err(input_error)?;
        let format = if raw == b"SQLite format 3\0" {
            Self::Sqlite
        } else {
            let text = Input::new(&mut input).and_then(|mut text| Ok(text.peek()?.to_vec()));
            let start = text.as_deref().map_or(&[][..], without_byte_order_mark).trim_ascii_start();
            // A dwitlit id, a note or a column's name may start like another kind of file.
            match likely {
                _ if lines(start).nth(1) == Some(b"|") => {}
                Some(Self::Markdown) => {}
                Some(_) if raw.starts_with(GRAPHVIZ) => {}
                Some(_) => refuse_others(&raw)?,
                None => refuse_others(&raw).and(refuse_others(start))?,
            }
            let format = Self::of_text(start, likely);
            text.map(|_| format)?
        };
        input.rewind().map_err(input_error)?;
        Ok(format)
    }

    fn of_text(start: &[u8], likely: Option<Self>) -> Self {
        let lines = || lines(start);
        let first = lines()
            .find(|line| !line.starts_with(b"#") && !line.starts_with(b"%"))
            .unwrap_or_default();
        let opens = |word: &str| {
            first.get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word.as_bytes()))
        };
        let has_separator =
            |line: &[u8]| line != b"|" && line.iter().any(|byte| b",;\t|".contains(byte));
        match likely {
            _ if lines().nth(1) == Some(b"|") => Self::Text,
            _ if start.starts_with(b"{\"") => Self::JsonLines,
            Some(Self::Csv) if opens_json(start) => Self::JsonLines,
            Some(likely) => likely,
            None if ["@prefix ", "@base ", "prefix ", "base <", "<", "_:"]
                .into_iter()
                .any(opens) =>
            {
                Self::Turtle
            }
            None if opens("@") => Self::Bibtex,
            None if start.starts_with(b"{") || start.starts_with(b"[") => Self::JsonLines,
            None if lines().next() == Some(b"---") => Self::Markdown,
            None if lines().take(8).any(|line| line == b"|") => Self::Text,
            None if lines().take(8).any(has_separator) => Self::Csv,
            None if is_edge_list(start) => Self::Csv,
            None if start.starts_with(b"# ") => Self::Markdown,
            None => Self::Text,
        }
    }
}
