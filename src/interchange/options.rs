//! The options of an import: which go together, and how a command writes them.

use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Value, json};

use super::Format;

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
/// assert_eq!(import.run(&db, &path, |_| ())?.report.added, 2);
/// assert_eq!(db.reach(Walk::starting_at("Basel").via("edge")).count(), 2);
///
/// // The file has lost its second row.
/// # std::fs::write(&path, "from,to\nBasel,Bern\n").unwrap();
/// import.replace = true;
/// assert_eq!(import.run(&db, &path, |_| ())?.report.removed, 1);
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
    /// For those others, and for tables in JSON: the encoding, such as `windows-1250`, unless it is Unicode or Windows-1252.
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
    /// For tables, N-Triples, JSON Lines and BibTeX: leaves out the rows, lines or entries that
    /// cannot be read, with a warning for each.
    pub skip_bad: bool,
    /// The table or view to read of an SQLite file, or the member of a JSON object that has the rows.
    #[serde(skip_serializing_if = "is_default")]
    pub table: Option<String>,
    /// For a table: the names of its columns, where it has no header.
    #[serde(skip_serializing_if = "is_default")]
    pub columns: Vec<String>,
    /// For a table: what counts as an empty cell, such as `NA`.
    #[serde(skip_serializing_if = "is_default")]
    pub nulls: Vec<String>,
    /// For a table: `.` or `,` as the decimal sign, where that should not be told from the content.
    /// The other one then stands between thousands.
    #[serde(skip_serializing_if = "is_default")]
    pub decimal: Option<char>,
    /// The name to remember the import under, where that is not the file's or the folder's own.
    #[serde(skip_serializing_if = "is_default")]
    pub name: Option<String>,
    /// Also removes the nodes that the import brought before and that the file no longer has.
    ///
    /// A node stays if no import added it, if another import holds it, or if a node that stays has
    /// a specific link to it.
    #[serde(skip_serializing_if = "is_default")]
    pub replace: bool,
    /// With `replace`: goes ahead even if the file is empty, or if `table` is not the one of last time.
    #[serde(skip_serializing_if = "is_default")]
    pub force: bool,
    /// Counts the file's nodes that are there already as added by the import, so that a later
    /// `replace` may remove them.
    #[serde(skip_serializing_if = "is_default")]
    pub adopt: bool,
    /// Only reports what would happen. It imports into a temporary copy of the database.
    #[serde(skip_serializing_if = "is_default")]
    pub dry_run: bool,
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

/// A server of an earlier release refuses the options that it does not know, so they are sent only
/// when they are used.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Import {
    /// Whether it says what the rows of a table become.
    pub(crate) fn has_shape(&self) -> bool {
        self.key.is_some() || self.edges.is_some()
    }

    /// The columns that give dwitlit ids.
    #[cfg(feature = "csv")]
    pub(crate) fn naming_columns(&self) -> impl Iterator<Item = &String> {
        let ends = self.edges.iter().flat_map(|(from, to)| [from, to]);
        let links = self.links.iter().map(|(column, _)| column);
        self.key.iter().chain(ends).chain(&self.label_column).chain(links)
    }

    /// Only the options that say how a file is read.
    pub(crate) fn for_reading(&self) -> Self {
        let (replace, force, adopt, dry_run) = Default::default();
        Self { name: None, replace, force, adopt, dry_run, ..self.clone() }
    }

    /// As JSON, without the options that have their defaults.
    pub(crate) fn serialize_briefly<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let (mut options, defaults) = (json!(self), json!(Self::default()));
        if let Value::Object(options) = &mut options {
            options.retain(|name, value| defaults[name] != *value);
        }
        options.serialize(out)
    }

    /// Why these options make no sense for a format, if they do not.
    pub(crate) fn refusal(&self, format: Format) -> Option<&'static str> {
        use Format::*;
        let is = |formats: &[Format]| formats.contains(&format);
        let (has_key, has_edges) = (self.key.is_some(), self.edges.is_some());
        let is_for_tables = self.has_shape()
            || self.table.is_some()
            || self.decimal.is_some()
            || !(self.types.is_empty() && self.columns.is_empty() && self.nulls.is_empty());
        let is_table = format == Csv || is_for_tables && is(&[JsonLines, Sqlite]);
        Some(match () {
            () if has_key && has_edges => "give `key` or `edges`, not both",
            () if !has_key && !self.links.is_empty() => "`links` needs `key`",
            () if !has_edges && (self.label.is_some() || self.label_column.is_some()) => {
                "a label needs `edges`"
            }
            () if self.label.is_some() && self.label_column.is_some() => {
                "give `label` or `label_column`, not both"
            }
            () if self.decimal.is_some_and(|sign| !".,".contains(sign)) => {
                "`decimal` is a point or a comma"
            }
            () if self.force && !self.replace => "`force` needs `replace`",
            () if is_for_tables && !is_table => {
                "the options for columns are only for CSV, JSON and SQLite"
            }
            () if (self.separator.is_some() || self.header) && format != Csv => {
                "`separator` and `header` are only for CSV"
            }
            () if self.table.is_some() && format == Csv => "`table` is only for SQLite and JSON",
            () if !self.prefix.is_empty() && !is_table && format != Markdown => {
                "`prefix` is only for tables and Markdown"
            }
            () if self.encoding.is_some()
                && (is(&[Text, Sqlite]) || format == JsonLines && !is_table) =>
            {
                "`encoding` is not for this format"
            }
            () if self.base.is_some() && format != Turtle => "`base` is only for Turtle",
            () if self.skip_bad && !is_table && !is(&[NTriples, JsonLines, Bibtex]) => {
                "`skip_bad` is only for BibTeX, JSON Lines, tables, and with the `format` ntriples"
            }
            () if self.format.is_some_and(|it| it != format) => {
                "a folder can only be read as Markdown"
            }
            () => return None,
        })
    }

    /// The options that differ from the defaults.
    pub(crate) fn to_json(&self) -> String {
        self.serialize_briefly(serde_json::value::Serializer).unwrap_or_default().to_string()
    }
}
