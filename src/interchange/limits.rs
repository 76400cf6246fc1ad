//! The limits of every importer. `docs/interchange.md` has them as a table.
//!
//! Each is far above what real files need. Together they keep an import's time, memory and
//! temporary space in proportion to the size of its input.

use crate::engine::model::MAX_LINKS;

const MIB: u64 = 1 << 20;

/// Limits on one node of a file.
#[derive(Clone, Copy)]
pub struct NodeLimits {
    pub links: u64,
    #[cfg(feature = "json")]
    pub json_bytes: u64,
    /// Parsing takes up to a hundred bytes for each, however short it is.
    #[cfg(feature = "json")]
    pub json_values: u64,
}

impl NodeLimits {
    /// For `Import`, and so for the tool and the server.
    #[cfg(feature = "import")]
    pub const USUAL: Self =
        Self { links: 1_000_000, json_bytes: 128 * MIB, json_values: 8_000_000 };

    /// For the functions that read an export back, which must take any node that a database holds.
    /// JSON takes up to six bytes for each of 2 GiB of data, and 2 KiB for each link.
    pub const OF_DATABASE: Self = Self {
        links: MAX_LINKS,
        #[cfg(feature = "json")]
        json_bytes: 64 << 30,
        #[cfg(feature = "json")]
        json_values: 8 * MAX_LINKS,
    };
}

/// How much may be made from an input: `factor` times its size, and `allowance` bytes more.
pub struct Growth {
    what: &'static str,
    factor: u64,
    allowance: u64,
}

impl Growth {
    /// A column's name, a prefix or an SQLite row is written once, and may be copied to every node.
    pub const OF_NODES: Self = Self { what: "the nodes", factor: 500, allowance: 32 * MIB };
    #[cfg(feature = "import")]
    pub const OF_GZIP: Self = Self { what: "the unpacked bytes", factor: 200, allowance: 32 * MIB };
    /// Each row that is skipped for a stray quote has the lines that it swallowed read again.
    #[cfg(feature = "csv")]
    pub const OF_REREADING: Self =
        Self { what: "the bytes that stray quotes swallow", factor: 20, allowance: 256 * MIB };
    #[cfg(feature = "bibtex")]
    pub const OF_STRINGS: Self =
        Self { what: "the fields with their strings resolved", factor: 20, allowance: 8 * MIB };

    #[inline]
    pub fn check(&self, input_bytes: u64, made_bytes: u64) -> Result<(), String> {
        let Self { what, factor, allowance } = *self;
        if made_bytes <= input_bytes.saturating_mul(factor).saturating_add(allowance) {
            return Ok(());
        }
        let allowance = allowance / MIB;
        Err(format!(
            "{what} are past the limit of {factor} times the size of the input, plus {allowance} MiB"
        ))
    }
}

/// Any line outside the data.
pub const TEXT_LINE_BYTES: usize = 64 << 10;

#[cfg(feature = "csv")]
pub mod table {
    pub const ROW_BYTES: u64 = 16 * super::MIB;
    pub const COLUMNS: u64 = 10_000;
    /// The start of the file, which must hold the header.
    pub const SAMPLE_BYTES: u64 = super::MIB;
    pub const SAMPLE_ROWS: usize = 200;
}

#[cfg(feature = "rdf")]
pub mod rdf {
    /// A literal, a name or a comment.
    pub const TERM_BYTES: usize = 1 << 20;
    /// As it is written. Also the base once it is resolved, since each prefix may copy that.
    pub const IRI_BYTES: usize = 8 << 10;
    pub const PREFIXES: usize = 10_000;
    pub const DEPTH: u32 = 256;
    /// Blank nodes without labels in one statement.
    pub const UNLABELLED: usize = 1_000_000;
}

#[cfg(feature = "markdown")]
pub mod markdown {
    pub const FILES: u64 = 1_000_000;
    pub const NOTE_BYTES: u64 = 16 * super::MIB;
    /// The parser keeps a note's whole tree, with up to three nodes for each of these.
    pub const MARKS: u64 = 2_000_000;
    /// Lists, quotes and footnotes within each other. The parser passes over them all for each line.
    pub const DEPTH: u64 = 500;
    /// Different links and tags in one note.
    pub const LINKS: u64 = 100_000;
    pub const FRONT_MATTER_BYTES: u64 = super::MIB;
    pub const FRONT_MATTER_DEPTH: usize = 32;
}

#[cfg(feature = "bibtex")]
pub mod bibtex {
    pub const FILE_BYTES: u64 = 1 << 30;
    /// As it is written, and also with its strings resolved.
    pub const ENTRY_BYTES: usize = 4 << 20;
    /// A field or a string, with the strings in it resolved.
    pub const FIELD_BYTES: usize = 1 << 20;
    /// All strings together.
    pub const STRINGS_BYTES: usize = 16 << 20;
    /// The parser calls itself for each level.
    pub const DEPTH: u32 = 32;
    /// Opening braces and `$` signs within one pair of braces in a field.
    pub const GROUPS: usize = 500;
}

#[cfg(feature = "sqlite")]
pub mod sqlite {
    /// SQLite's rows have at most a billion bytes, of which a few are not the value.
    pub const VALUE_BYTES: u64 = 999_999_000;
    /// The rows passed over in all lookups together, if `data_table` has no index on `data_id`.
    pub const SCANNED_ROWS: u64 = 1_000_000;

    /// A table has no more rows than its file has bytes. A view may have this many more.
    #[cfg(feature = "csv")]
    pub const MORE_ROWS: u64 = 1_000_000;

    /// How long importing a view of a file with so many bytes may take.
    #[cfg(all(feature = "csv", feature = "sql"))]
    pub fn time_for_view(bytes: u64) -> std::time::Duration {
        std::time::Duration::from_secs(10 + 2 * bytes / super::MIB)
    }
}
