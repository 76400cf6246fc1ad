//! Importing a file of any format, with options.

use std::io::{BufRead, BufReader};
use std::path::Path;

use super::context::Context;
use super::limits::NodeLimits;
use super::naming::Named;
use super::source::Source;
use super::temporary::NamedFile;
use super::{Format, Import, ImportReport, json_lines, text};
use crate::{Database, Durability, Error, Options, Result};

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
    /// The name of the file or the folder, if it has one.
    pub name: Option<String>,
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
        "json" | "jsonl" | "ndjson" => Format::JsonLines,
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
    /// The database [remembers](super::imports) the import under its name. It tells `progress` what
    /// share is done. A file that is compressed, or is not UTF-8 with line feeds, is first rewritten in
    /// the system's folder for temporary files. A file that is past one of the limits in
    /// `docs/interchange.md` is refused.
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
        let name = source.own_name();
        let (format, source) = if source.is_folder() {
            (Format::Markdown, source)
        } else {
            let has_columns = self.has_shape() || !self.columns.is_empty();
            let likely = match by_extension(source.name()) {
                Some(Format::JsonLines) => Some(Format::JsonLines),
                other => has_columns.then_some(Format::Csv).or(other),
            };
            let source = source.unpacked()?;
            let detect = || Format::detect_with(source.open()?, likely);
            (self.format.map_or_else(detect, Ok)?, source)
        };
        match self.refusal(format) {
            // An empty file has no format to speak of.
            Some(reason) if !(self.replace && is_blank(&source)?) => {
                Err(Error::input(format_args!("the input is read as {format:?}"), reason))
            }
            _ => Ok(Prepared { format, name, source, is_packed: false }),
        }
    }

    pub(crate) fn run_prepared(
        &self,
        db: &Database,
        input: Prepared,
        progress: &mut dyn FnMut(f64),
    ) -> Result<Imported> {
        if self.dry_run {
            let copy = NamedFile::reserve()?;
            db.backup(&copy.path)?;
            let copy = Options::new().durability(Durability::Buffered).open(&copy.path)?;
            return self.write_into(&copy.cancelled_with(db), input, progress);
        }
        self.write_into(db, input, progress)
    }

    fn write_into(
        &self,
        db: &Database,
        input: Prepared,
        progress: &mut dyn FnMut(f64),
    ) -> Result<Imported> {
        let options = Self { format: Some(input.format), ..self.clone() };
        let named = Named::new(db, &options, self.name.clone().or(input.name.clone()))?;
        let context = &mut Context {
            escapes: self.escape,
            limits: NodeLimits::USUAL,
            skips_bad: self.skip_bad,
            named,
            ..Context::new(progress)
        };
        let report = self.read(db, input, context)?;
        if report.skipped > 0 && report.removed > 0 {
            context.warn(
                "what was skipped counts as gone from the file, so its earlier nodes were removed",
            );
        }
        if self.adopt && report.added > 0 && report.existing > 0 {
            context.warn(format_args!(
                "{} of the file's nodes were not there to adopt; any older versions of them belong to no import",
                report.added
            ));
        }
        Ok(Imported { report, warnings: std::mem::take(&mut context.warnings) })
    }

    fn read(
        &self,
        db: &Database,
        input: Prepared,
        context: &mut Context<'_>,
    ) -> Result<ImportReport> {
        let Prepared { format, source, .. } = input;
        if self.replace && format != Format::Markdown && is_blank(&source)? {
            return context.write(db, |_, _| Ok(ImportReport::default()));
        }
        let is_table = self.has_shape() || self.table.is_some();
        match format {
            Format::Text => text::import(db, source.open()?, context),
            #[cfg(feature = "csv")]
            Format::JsonLines if is_table || super::table::is_other_json(source.open()?) => {
                super::table::import_json(db, source.open()?, self, context)
            }
            Format::JsonLines if !is_table => json_lines::import(db, source.open()?, context),
            #[cfg(feature = "sqlite")]
            Format::Sqlite => source.with_path(|path| {
                let file = super::sqlite::opened::Opened::new(path)?;
                match is_table || !super::sqlite::import::has_own_tables(&file) {
                    #[cfg(feature = "csv")]
                    true => super::table::import_sqlite(db, file, self, context),
                    #[cfg(not(feature = "csv"))]
                    true if is_table => Err(lacking(Format::Csv)),
                    _ => super::sqlite::import::import(db, file, context),
                }
            }),
            #[cfg(feature = "csv")]
            Format::Csv => super::table::import_csv(db, source.open()?, self, context),
            #[cfg(feature = "rdf")]
            Format::NTriples | Format::Turtle => {
                super::rdf::import(db, &source, format, self, context)
            }
            #[cfg(feature = "markdown")]
            Format::Markdown => {
                super::markdown::import(db, &source, input.is_packed, self, context)
            }
            #[cfg(feature = "bibtex")]
            Format::Bibtex => super::bibtex::import(db, source.open()?, self, context),
            #[allow(unreachable_patterns)]
            _ => Err(lacking(if is_table { Format::Csv } else { format })),
        }
    }
}

/// Whether it is a file with nothing but spaces and a byte-order mark.
fn is_blank(source: &Source) -> Result<bool> {
    if source.is_folder() {
        return Ok(false);
    }
    let mut file = BufReader::new(source.open()?);
    let start = file.fill_buf().map_err(super::input::input_error)?;
    let is_blank = start.iter().all(|byte| b" \t\r\n\0\xef\xbb\xbf\xfe\xff".contains(byte));
    let len = start.len();
    file.consume(len);
    Ok(is_blank && file.fill_buf().map_err(super::input::input_error)?.is_empty())
}
