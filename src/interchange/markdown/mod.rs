//! A folder of notes: a node for each, and a new version for one that has changed.

mod front_matter;
mod links;
#[cfg(any(test, fuzzing))]
pub mod properties;
mod size;
mod vault;

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};
use walkdir::WalkDir;

use super::context::Context;
use super::decoded::Decoded;
use super::input::input_error;
use super::limits::NodeLimits;
use super::limits::markdown::{FILES, FRONT_MATTER_BYTES, NOTE_BYTES};
use super::source::Source;
use super::{Import, ImportReport, json_lines};
use crate::engine::model::check_limit;
use crate::{Database, Error, Link, NewNode, Readable, Result, Transaction, escape_name};
use links::note_name;
use vault::Vault;

/// Every file that is not hidden: its path within the folder, and where it is.
fn files(source: &Source) -> Result<Vec<(String, PathBuf)>> {
    let root = source.name();
    if !source.is_folder() {
        let name = root.file_name().unwrap_or_default().to_string_lossy();
        return Ok(vec![(format!("{}.md", note_name(&name).unwrap_or(&name)), root.into())]);
    }
    let is_shown = |entry: &walkdir::DirEntry| {
        entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    let mut files = Vec::new();
    for entry in WalkDir::new(root).sort_by_file_name().into_iter().filter_entry(is_shown) {
        let path = entry
            .map_err(|error| {
                Error::io("read", error.path().unwrap_or(root).to_owned(), error.into())
            })?
            .into_path();
        if path.is_file() {
            let parts =
                path.strip_prefix(root).unwrap_or(&path).iter().map(|part| part.to_string_lossy());
            files.push((links::composed(&Vec::from_iter(parts).join("/")), path));
            check_limit("the number of files", files.len() as u64, FILES)?;
        }
    }
    Ok(files)
}

/// A note's text, and a warning about its encoding.
type Note = (String, Option<String>);

/// Reads one of the [`files`] of `source`.
fn read(source: &Source, path: &Path, options: &Import) -> Result<Note> {
    let file: File = if source.is_folder() { super::source::open(path) } else { source.open() }?;
    Decoded::whole(file, options.encoding.as_deref(), NOTE_BYTES)
        .map_err(|error| Error::input(format_args!("{path:?}"), error))
}

/// Writes a folder as lines of JSON: the paths of its files, and then each note.
#[cfg(feature = "client")]
pub fn pack(source: &Source, options: &Import) -> Result<File> {
    use std::io::{Seek, Write};
    let (files, failed) = (files(source)?, super::temporary::temporary_error);
    let mut out = std::io::BufWriter::new(tempfile::tempfile().map_err(failed)?);
    writeln!(out, "{}", Value::from_iter(files.iter().map(|(name, _)| &**name))).map_err(failed)?;
    for (_, path) in files.iter().filter(|(name, _)| note_name(name).is_some()) {
        writeln!(out, "{}", serde_json::json!(read(source, path, options)?)).map_err(failed)?;
    }
    out.rewind().map_err(failed)?;
    out.into_inner().map_err(|error| failed(error.into_error()))
}

fn unpack<T: serde::de::DeserializeOwned>(packed: &mut impl BufRead) -> Result<T> {
    // A byte of a note takes at most six in JSON, so the longest note fits in a line.
    let (mut line, limits) = (Vec::new(), NodeLimits { json_values: FILES, ..NodeLimits::USUAL });
    packed.take(limits.json_bytes + 1).read_until(b'\n', &mut line).map_err(input_error)?;
    json_lines::check_size(&line, limits).map_err(|it| Error::input("the packed notes", it))?;
    serde_json::from_slice(&line).map_err(|error| Error::input("the packed notes", error))
}

pub fn import(
    db: &Database,
    source: &Source,
    is_packed: bool,
    options: &Import,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    if is_packed {
        let mut packed = BufReader::new(source.open()?);
        return import_each(
            db,
            &unpack::<Vec<_>>(&mut packed)?,
            |_| unpack(&mut packed),
            options,
            context,
        );
    }
    let (names, paths): (Vec<_>, Vec<_>) = files(source)?.into_iter().unzip();
    import_each(db, &names, |at| read(source, &paths[at], options), options, context)
}

/// A note's links and data, and warnings about it.
struct Parsed {
    links: Vec<Link<'static>>,
    data: String,
    warnings: Vec<String>,
}

fn parse(vault: &Vault<'_>, name: &str, text: &str) -> Result<Parsed> {
    // A server is sent text that it has not read from a file itself.
    check_limit("the size of the note in bytes", text.len() as u64, NOTE_BYTES)?;
    let (mut fields, mut body, mut warnings) = (Map::new(), text, Vec::new());
    if let Some((yaml, rest)) = front_matter::split(text) {
        check_limit(
            "the size of the front matter in bytes",
            yaml.len() as u64,
            FRONT_MATTER_BYTES,
        )?;
        match front_matter::fields(yaml) {
            Ok((read, of_fields)) => {
                fields = read;
                warnings = of_fields;
                body = rest;
            }
            Err(reason) => {
                warnings.push(format!("its front matter was kept as text, since {reason}"))
            }
        }
    }
    let mut links = Vec::new();
    for target in links::targets(vault, name, &fields, body)? {
        match escape_name(&target) {
            Ok(id) => links.push(Link::new(id.into_owned(), None)),
            Err(error) => warnings.push(format!("a link was left out: {error}")),
        }
    }
    if let Some(own) = fields.insert("text".into(), body.into()) {
        fields.insert("text:2".into(), own);
    }
    Ok(Parsed { links, data: Value::Object(fields).to_string(), warnings })
}

fn import_each(
    db: &Database,
    files: &[String],
    mut read: impl FnMut(usize) -> Result<Note>,
    options: &Import,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    let (vault, mut report) = (Vault::new(files, &options.prefix), ImportReport::default());
    context.write(db, |tx, context| {
        for (at, file) in files.iter().enumerate() {
            let Some(name) = note_name(file) else { continue };
            db.check_cancel()?;
            let (text, warning) = read(at)?;
            // The name comes first, since each relative link copies it.
            let stored = escape_name(&[&options.prefix, name].concat()).and_then(|id| {
                let Parsed { links, data, warnings } = parse(&vault, name, &text)?;
                for warning in warnings.iter().chain(&warning) {
                    context.warn(format_args!("{file}: {warning}"));
                }
                store(tx, &id, links, data.as_bytes(), options.replace)
            });
            match stored {
                Ok(true) => report.added += 1,
                Ok(false) => report.existing += 1,
                Err(
                    error @ (Error::InvalidId { .. }
                    | Error::LimitExceeded { .. }
                    | Error::NotUnique { .. }),
                ) => {
                    return Err(Error::input(format_args!("{:?}", format!("{file:.300}")), error));
                }
                Err(error) => return Err(error),
            }
            (context.progress)(at as f64 / files.len() as f64);
        }
        Ok(report)
    })
}

/// Adds a version unless the newest is this one, and says whether it did. A version that is
/// `replacing` the earlier ones has no link to them.
fn store(
    tx: &mut Transaction,
    id: &str,
    mut links: Vec<Link<'static>>,
    data: &[u8],
    replacing: bool,
) -> Result<bool> {
    let newest = if replacing { None } else { tx.find_latest(id)? };
    if let Some(newest) = newest.map_or(Ok(None), |newest| tx.get_data_node(newest))? {
        if newest.data() == data
            && newest.links().filter(|link| link.target().is_none()).eq(links.iter().cloned())
        {
            return tx.changing(|writer| writer.keep(newest.id(), None)).map(|_| false);
        }
        links.push(Link::specific(id, newest.id()).into_owned());
    }
    let stored = tx.set(NewNode { dwitlit_id: id, links: &links, data, confirmed: None }, None)?;
    Ok(stored.is_some_and(|stored| stored.is_new))
}
