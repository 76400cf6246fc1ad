//! BibTeX and BibLaTeX: a node for each entry, and one for each of its aliases.
//!
//! The parser is given one entry at a time, and one field at a time to resolve. So a bad entry spoils
//! no other, and no string or cross-reference can lead it in a circle.

mod blocks;
#[cfg(any(test, fuzzing))]
pub mod properties;
mod tex;

use std::borrow::Cow;
use std::collections::HashMap;
use std::fs::File;

use biblatex::{ChunksExt, Field, Pair, Person, RawBibliography, RawChunk, RawEntry};
use serde_json::{Map, Value};

use super::context::Context;
use super::decoded::Decoded;
use super::importer::{Entry, Importer, Position};
use super::limits::Growth;
use super::limits::bibtex::{ENTRY_BYTES, FIELD_BYTES, FILE_BYTES, STRINGS_BYTES};
use super::{Import, ImportReport};
use crate::{Database, Error, Result, escape_name};
use blocks::{Block, Blocks};

const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
/// These hold keys or addresses, in which no sign has a meaning.
const LITERAL: [&str; 9] =
    ["crossref", "xdata", "xref", "ids", "related", "url", "doi", "eprint", "file"];

/// An entry as it is stored.
struct Record {
    id: String,
    links: Vec<String>,
    data: String,
    aliases: Vec<String>,
}

struct Reader {
    /// By their names in lower case.
    strings: HashMap<String, String>,
    string_bytes: usize,
    /// What all fields and strings so far have resolved to, those of bad entries too.
    resolved_bytes: u64,
    /// The line of each key so far, and the hash of its data.
    keys: HashMap<String, (u64, blake3::Hash)>,
    /// Every key of the file, also under its lower case, in which BibTeX compares them.
    spellings: HashMap<String, String>,
    /// About the present entry.
    warnings: Vec<String>,
}

pub fn import(
    db: &Database,
    file: File,
    options: &Import,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    let (text, warning) = Decoded::whole(file, options.encoding.as_deref(), FILE_BYTES)?;
    warning.iter().for_each(|warning| context.warn(warning));
    let (mut reader, size) = (Reader::new(&text), text.len() as u64);
    context.write(db, |tx, context| {
        let (mut importer, mut entry, mut slots, mut skipped) =
            (Importer::new(tx, context, size)?, Entry::default(), 0, 0);
        for Block { line, start, head, text: block } in Blocks::new(&text) {
            db.check_cancel()?;
            let record = block.and_then(|block| reader.read(&block, line));
            Growth::OF_STRINGS
                .check(size, reader.resolved_bytes)
                .map_err(|reason| Error::at_line(line, reason))?;
            reader
                .warnings
                .drain(..)
                .for_each(|warning| context.warn(format_args!("line {line}: {warning}")));
            match record {
                Ok(None) => {}
                Ok(Some(Record { id, links, data, aliases })) => {
                    entry.reset(&id);
                    links.iter().for_each(|link| entry.push_link(link, None));
                    entry.data.extend_from_slice(data.as_bytes());
                    importer.offer(slots, Position::Line(line), &mut entry)?;
                    for (slot, alias) in (slots + 1..).zip(&aliases) {
                        entry.reset(alias);
                        entry.push_link(&id, Some(slots));
                        importer.offer(slot, Position::Line(line), &mut entry)?;
                    }
                    slots += 1 + aliases.len();
                }
                Err(reason) if options.skip_bad => {
                    context.warn(format_args!("line {line}: skipped {head}: {reason}"));
                    skipped += 1;
                }
                Err(reason) => {
                    return Err(Error::at_line(
                        line,
                        format!("{head}: {reason}; `skip_bad` leaves such entries out"),
                    ));
                }
            }
            (context.progress)(start as f64 / text.len() as f64);
        }
        Ok(ImportReport { skipped, ..importer.end()? })
    })
}

fn id(prefix: &str, name: &str) -> Result<String, String> {
    escape_name(&[prefix, name.trim()].concat())
        .map(Cow::into_owned)
        .map_err(|error| error.to_string())
}

impl Reader {
    fn new(text: &str) -> Self {
        let strings =
            MONTHS.iter().map(|month| (month[..3].to_lowercase(), (*month).to_owned())).collect();
        let mut spellings = HashMap::new();
        for key in Blocks::new(text).filter_map(|block| block.key()) {
            spellings.entry(key.to_lowercase()).or_insert_with(|| key.clone());
            spellings.insert(key.clone(), key);
        }
        let (keys, warnings) = Default::default();
        Self { strings, string_bytes: 0, resolved_bytes: 0, keys, spellings, warnings }
    }

    /// Takes in a block's strings, or gives its entry.
    fn read(&mut self, block: &str, line: u64) -> Result<Option<Record>, String> {
        let raw = RawBibliography::parse(block).map_err(|error| {
            let lines = block
                .as_bytes()
                .iter()
                .take(error.span.start)
                .filter(|&&byte| byte == b'\n')
                .count();
            format!("{} on line {}", error.kind, line + lines as u64)
        })?;
        for Pair { key, value } in &raw.abbreviations {
            let text = self.expanded(&value.v)?;
            self.string_bytes += text.len();
            if self.string_bytes > STRINGS_BYTES {
                return Err(format!("the strings are past the limit of {STRINGS_BYTES} bytes"));
            }
            self.strings.insert(key.v.to_lowercase(), text);
        }
        let Some(entry) = raw.entries.first() else { return Ok(None) };
        let record = self.record(&entry.v)?;
        let hash = blake3::hash(record.data.as_bytes());
        match *self.keys.entry(record.id.clone()).or_insert((line, hash)) {
            (first, other) if other != hash => {
                Err(format!("the entry on line {first} has this key too"))
            }
            _ => Ok(Some(record)),
        }
    }

    fn record(&mut self, entry: &RawEntry<'_>) -> Result<Record, String> {
        if entry.key.v.is_empty() {
            return Err("it has no key".into());
        }
        let (own, mut fields, mut bytes) = (id("bib/", entry.key.v)?, Map::new(), 0);
        let (mut authors, mut parent, mut aliases) = (Vec::new(), None, Vec::new());
        fields.insert("type".into(), entry.kind.v.to_lowercase().into());
        for Pair { key, value } in &entry.fields {
            let name =
                Some(key.v.to_lowercase()).filter(|name| name != "type").unwrap_or("type:2".into());
            if fields.contains_key(&name) {
                self.warnings.push(format!("a second field {name} was left out"));
                continue;
            }
            let raw = self.expanded(&value.v)?;
            bytes += raw.len();
            if bytes > ENTRY_BYTES {
                return Err(format!("its fields are past the limit of {ENTRY_BYTES} bytes"));
            }
            let chunks = if LITERAL.contains(&&*name) {
                None
            } else {
                let warn = |reason| {
                    self.warnings.push(format!("the field {name} was kept as it is: {reason}"))
                };
                tex::resolved(&raw).map_err(warn).ok()
            };
            let text = chunks
                .as_ref()
                .map_or_else(|| raw.replace("\\_", "_"), |chunks| chunks.format_verbatim());
            let text = Vec::from_iter(text.split_ascii_whitespace()).join(" ");
            match &*name {
                "author" => {
                    let names = chunks.map(tex::with_lower_case_ands);
                    authors =
                        names.and_then(|it| it.parse::<Vec<Person>>().ok()).unwrap_or_default()
                }
                "crossref" if !text.is_empty() => {
                    let known = self
                        .spellings
                        .get(&text)
                        .or_else(|| self.spellings.get(&text.to_lowercase()));
                    parent = Some(id("bib/", known.unwrap_or(&text))?)
                }
                "ids" => {
                    aliases = text
                        .split(',')
                        .filter(|it| !it.trim().is_empty())
                        .map(|it| id("bib/", it))
                        .collect::<Result<_, _>>()?
                }
                _ => {}
            }
            let year = text.parse::<u16>().ok().filter(|_| name == "year");
            fields.insert(name, year.map_or(text.into(), Value::from));
        }
        let authors =
            authors.iter().map(full_name).filter(|name| !name.is_empty() && name != "others");
        let links = authors
            .map(|name| id("author/", &name))
            .chain(parent.map(Ok))
            .collect::<Result<_, _>>()?;
        aliases.retain(|alias| *alias != own);
        Ok(Record { id: own, links, data: Value::Object(fields).to_string(), aliases })
    }

    /// A value's parts end to end, with each string's text in place of its name.
    fn expanded(&mut self, value: &Field<'_>) -> Result<String, String> {
        let mut text = String::new();
        for part in value {
            let part = match part.v {
                RawChunk::Normal(text) => text,
                RawChunk::Abbreviation(name) => match self.strings.get(&name.to_lowercase()) {
                    Some(text) => text,
                    None => {
                        self.warnings.push(format!(
                            "the string {name} is not defined, and stands for its name"
                        ));
                        name
                    }
                },
            };
            text.push_str(part);
            self.resolved_bytes += part.len() as u64;
            if text.len() > FIELD_BYTES {
                return Err(format!("a field is past the limit of {FIELD_BYTES} bytes"));
            }
        }
        Ok(text)
    }
}

/// As it is spoken, whichever way round it was written.
fn full_name(person: &Person) -> String {
    let parts = [&person.given_name, &person.prefix, &person.name, &person.suffix];
    Vec::from_iter(parts.into_iter().flat_map(|part| part.split_whitespace())).join(" ")
}
