//! What the server and the client agree on, beside the JSON of a node.

mod algorithms;
mod indexes;
mod pieces;
#[cfg(feature = "sql")]
mod sql;
mod walks;
mod whole;

use serde::{Deserialize, Serialize};

pub use algorithms::{JsonMember, JsonRanked, RelationParams};
pub use indexes::{JsonIndex, JsonIndexes, JsonRemoved, JsonSet, JsonSnippet, JsonValue};
pub use pieces::{DownloadParams, HEARTBEAT, LARGEST_PIECE, LAST_PIECE, UploadParams, Uploaded};
#[cfg(feature = "sql")]
pub use sql::{JsonRows, JsonSqlValue, JsonStatement, MAX_ROWS};
pub use walks::{JsonPath, JsonPlace, MAX_PLACE_PAGE, WalkParams};
pub use whole::{
    JsonCommit, JsonImportInfo, JsonImported, JsonImports, JsonMergeReport, JsonWholeChange,
};

use crate::{Backlink, CompactReport, NodeId, Stats};

/// The answer to a write has this header if it made a commit. Its value is that commit's number.
pub const COMMIT_HEADER: &str = "dwitlit-commit";
/// The most items in a page.
pub const MAX_PAGE: usize = 1000;
/// The most in a page of links. It is higher because each such page verifies the whole list.
pub const MAX_LINK_PAGE: usize = 100_000;

/// A part of a listing.
#[derive(Serialize, Deserialize)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// Passed back as `cursor`, it gives the next page.
    pub next_cursor: Option<String>,
    /// The commit that the page was read at.
    pub commit: u64,
}

#[derive(Serialize, Deserialize)]
pub struct JsonBacklink {
    pub source: u64,
    pub link_index: u32,
}

impl From<Backlink> for JsonBacklink {
    fn from(Backlink { source, link_index }: Backlink) -> Self {
        Self { source: source.0, link_index }
    }
}

impl From<JsonBacklink> for Backlink {
    fn from(JsonBacklink { source, link_index }: JsonBacklink) -> Self {
        Self { source: NodeId(source), link_index }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with the field `confirmed`")]
pub struct FlagChange {
    pub confirmed: bool,
}

/// The body of every error.
#[derive(Default, Serialize, Deserialize)]
pub struct JsonError {
    pub code: String,
    pub message: String,
    /// Where a corrupt database is damaged.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offset: Option<u64>,
    /// The options that would probably import a table.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suggestion: Option<serde_json::Value>,
    /// The members along a cycle.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub members: Option<Vec<usize>>,
    /// A unique index, one of its keys, and the node that has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holder: Option<u64>,
    /// That node and the other with the key, for people.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nodes: Option<String>,
}

/// What ends a long answer that has failed on the way. Whole changes of a sync never end like this,
/// since their fifth byte from the end is zero.
#[derive(Serialize, Deserialize)]
pub struct JsonLastLine {
    pub error: JsonError,
}

impl JsonLastLine {
    #[cfg(feature = "server")]
    pub fn encode(&self) -> Vec<u8> {
        [serde_json::to_vec(self).unwrap_or_default(), b"\n".to_vec()].concat()
    }

    /// The error that `bytes` end in, if any. Its quotes are escaped, so its start comes only once.
    #[cfg(feature = "client")]
    pub fn ending(bytes: &[u8]) -> Option<JsonError> {
        const START: &[u8] = br#"{"error":"#;
        let start = bytes.windows(START.len()).rposition(|window| window == START)?;
        serde_json::from_slice::<Self>(&bytes[start..]).ok().map(|line| line.error)
    }
}

#[derive(Serialize, Deserialize)]
pub struct JsonStats {
    #[serde(flatten, with = "StatsFields")]
    pub stats: Stats,
    pub commit: u64,
    pub read_only: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Stats")]
struct StatsFields {
    nodes: u64,
    confirmed_nodes: u64,
    general_links: u64,
    specific_links: u64,
    #[serde(with = "NodeIdField")]
    next_id: NodeId,
    file_bytes: u64,
    reclaimable_bytes: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "NodeId", transparent)]
struct NodeIdField(u64);

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct JsonCompactReport(#[serde(with = "CompactReportFields")] pub CompactReport);

#[derive(Serialize, Deserialize)]
#[serde(remote = "CompactReport")]
struct CompactReportFields {
    bytes_before: u64,
    bytes_after: u64,
}
