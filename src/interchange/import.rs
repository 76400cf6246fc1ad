//! Importing a file of any format, with options.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::importer::Context;
use super::limits::NodeLimits;
use super::source::Source;
use super::{Format, ImportReport, json_lines, text};
use crate::{Database, Error, Result};

/// How to import a file. The default suits any but a table, which needs a `key` or `edges`.
///
/// `docs/interchange.md` says what each format becomes. A column is given by its name in any letter
/// case, or by its position from 1.
///
/// ```
/// # #[cfg(feature = "csv")] {
/// use dwitlit::interchange::Import;
/// use dwitlit::{Database, Readable, Walk};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("routes.csv");
/// # std::fs::write(&path, "from,to\nBasel,Bern\nBern,Sion\n").unwrap();
/// let (db, mut import) = (Database::in_memory(), Import::default());
/// import.edges = Some(("from".into(), "to".into()));
/// assert_eq!(import.run(&db, path, |_| ())?.report.added, 2);
/// assert_eq!(db.reach(Walk::starting_at("Basel").via("edge")).count(), 2);
/// # }
/// # Ok::<(), dwitlit::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Import {
    /// The format, where it should not be told from the content and the extension.
    pub format: Option<Format>,
    /// For text, JSON Lines and SQLite: escapes invalid ids. The other formats escape every name.
    pub escape: bool,
    /// For those others: the encoding, such as `windows-1250`, unless it is Unicode or Windows-1252.
    pub encoding: Option<String>,
    /// For a table or notes: what every name starts with.
    pub prefix: String,
    /// For a table: makes each row a node, named by this column.
    pub key: Option<String>,
    /// With `key`: the columns that give general links, each with the prefix of its names.
    pub links: Vec<(String, String)>,
    /// For a table: makes each row a relation, from one column's name to the other's.
    pub edges: Option<(String, String)>,
    /// With `edges`: their label, which is otherwise `edge`.
    pub label: Option<String>,
    /// With `edges`: the column that has each one's label.
    pub label_column: Option<String>,
    /// For a table: the sign between its cells, where that should not be told from the content.
    pub separator: Option<char>,
    /// For a table whose columns are given by position: whether it has a header all the same.
    pub header: bool,
    /// For a table: the types of columns, where those should not be told from their values.
    pub types: Vec<(String, ColumnType)>,
    /// For Turtle: the IRI that relative ones start from.
    pub base: Option<String>,
    /// For BibTeX: leaves out the entries that cannot be read, with a warning for each.
    pub skip_bad: bool,
}

/// What the cells of a table's column become in JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ColumnType {
    /// Strings.
    Text,
    /// Numbers. A cell that is not one is an error.
    Number,
}

/// What an [`Import`] did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Imported {
    /// The counts.
    pub report: ImportReport,
    /// What was guessed, ignored or left out, for people.
    pub warnings: Vec<String>,
}

/// An input whose format is known, and that is not compressed.
pub struct Prepared {
    /// What it is read as.
    pub format: Format,
    pub(crate) source: Source,
    /// Whether notes come in one file, as a client sends them.
    #[cfg_attr(not(feature = "markdown"), allow(dead_code))]
    pub(crate) is_packed: bool,
}

impl Prepared {
    /// The same as one file, to send.
    #[cfg(feature = "client")]
    pub(crate) fn packed(
        self,
        #[allow(unused_variables)] import: &Import,
    ) -> Result<std::fs::File> {
        match self.format {
            #[cfg(feature = "sqlite")]
            Format::Sqlite => {
                self.source.with_path(|path| super::sqlite::opened::Opened::new(path)?.copy())
            }
            #[cfg(feature = "markdown")]
            Format::Markdown => super::markdown::pack(&self.source, import),
            #[allow(unreachable_patterns)]
            Format::Sqlite | Format::Markdown => Err(lacking(self.format)),
            _ => self.source.open(),
        }
    }
}

fn lacking(format: Format) -> Error {
    Error::input(
        "the input",
        format!("this build of dwitlit lacks the feature for the format {format:?}"),
    )
}

fn by_extension(path: &Path) -> Option<Format> {
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    Some(match name.trim_end_matches(".gz").rsplit_once('.')?.1 {
        "dwitlit" => Format::Text,
        "csv" | "tsv" | "tab" | "psv" => Format::Csv,
        "nt" | "nq" => Format::NTriples,
        "ttl" | "n3" => Format::Turtle,
        "md" | "markdown" => Format::Markdown,
        "bib" | "bibtex" => Format::Bibtex,
        _ => return None,
    })
}

impl Import {
    /// Imports the file or folder at `path` in one commit, or nothing. It may be compressed with gzip.
    ///
    /// It tells `progress` what share is done. A file that is compressed, or is not UTF-8 with line
    /// feeds, is first rewritten in the system's folder for temporary files. A file that is past one of the
    /// limits in `docs/interchange.md` is refused.
    pub fn run(
        &self,
        db: &Database,
        path: impl AsRef<Path>,
        mut progress: impl FnMut(f64),
    ) -> Result<Imported> {
        let input = self.prepare(Source::Path(path.as_ref().into()))?;
        self.run_prepared(db, input, &mut progress)
    }

    pub(crate) fn prepare(&self, source: Source) -> Result<Prepared> {
        if source.is_folder() {
            return self.suiting(Prepared { format: Format::Markdown, source, is_packed: false });
        }
        let likely = (self.key.is_some() || self.edges.is_some())
            .then_some(Format::Csv)
            .or(by_extension(source.name()));
        let source = source.unpacked()?;
        let format = self.format.map_or_else(|| Format::detect_with(source.open()?, likely), Ok)?;
        self.suiting(Prepared { format, source, is_packed: false })
    }

    /// Refuses an option that would have no effect.
    fn suiting(&self, input: Prepared) -> Result<Prepared> {
        use Format::*;
        let is = |formats: &[Format]| formats.contains(&input.format);
        let (has_key, has_edges) = (self.key.is_some(), self.edges.is_some());
        let for_tables = has_key
            || has_edges
            || self.separator.is_some()
            || self.header
            || !self.types.is_empty();
        let refusal = match () {
            () if has_key && has_edges => "give --key or --edges, not both",
            () if !has_key && !self.links.is_empty() => "--link needs --key",
            () if !has_edges && (self.label.is_some() || self.label_column.is_some()) => {
                "a label needs --edges"
            }
            () if self.label.is_some() && self.label_column.is_some() => {
                "give --label or --label-column, not both"
            }
            () if for_tables && !is(&[Csv]) => "the options for columns are only for CSV",
            () if !self.prefix.is_empty() && !is(&[Csv, Markdown]) => {
                "--prefix is only for CSV and Markdown"
            }
            () if self.encoding.is_some() && is(&[Text, JsonLines, Sqlite]) => {
                "--encoding is not for this format"
            }
            () if self.base.is_some() && !is(&[Turtle]) => "--base is only for Turtle",
            () if self.skip_bad && !is(&[Bibtex]) => "--skip-bad is only for BibTeX",
            () if self.format.is_some_and(|it| it != input.format) => {
                "a folder can only be read as Markdown"
            }
            () => return Ok(input),
        };
        Err(Error::input(format_args!("the input is read as {:?}", input.format), refusal))
    }

    pub(crate) fn run_prepared(
        &self,
        db: &Database,
        input: Prepared,
        progress: &mut dyn FnMut(f64),
    ) -> Result<Imported> {
        let (escapes, limits) = (self.escape, NodeLimits::USUAL);
        let context = &mut Context { escapes, limits, ..Context::new(progress) };
        let Prepared { format, source, .. } = input;
        let report = match format {
            Format::Text => text::import(db, source.open()?, context),
            Format::JsonLines => json_lines::import(db, source.open()?, context),
            #[cfg(feature = "sqlite")]
            Format::Sqlite => {
                source.with_path(|path| super::sqlite::import::import(db, path, context))
            }
            #[cfg(feature = "csv")]
            Format::Csv => super::table::import(db, source.open()?, self, context),
            #[cfg(feature = "rdf")]
            Format::NTriples | Format::Turtle => {
                super::rdf::import(db, source.open()?, format, self, context)
            }
            #[cfg(feature = "markdown")]
            Format::Markdown => {
                super::markdown::import(db, &source, input.is_packed, self, context)
            }
            #[cfg(feature = "bibtex")]
            Format::Bibtex => super::bibtex::import(db, source.open()?, self, context),
            #[allow(unreachable_patterns)]
            _ => Err(lacking(format)),
        }?;
        Ok(Imported { report, warnings: std::mem::take(&mut context.warnings) })
    }
}
