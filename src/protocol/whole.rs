//! The log, and the reports of imports and merges, as JSON.

use std::borrow::Cow;
use std::time::UNIX_EPOCH;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::interchange::{Import, ImportInfo, ImportReport, Imported};
use crate::{Commit, CommitNumber, MergeReport};

#[derive(Serialize, Deserialize)]
pub struct JsonCommit {
    commit: u64,
    unix_micros: u64,
}

impl From<Commit> for JsonCommit {
    fn from(Commit { number, time }: Commit) -> Self {
        Self {
            commit: number.0,
            unix_micros: time.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as u64,
        }
    }
}

impl From<JsonCommit> for Commit {
    fn from(JsonCommit { commit, unix_micros }: JsonCommit) -> Self {
        Self::new(commit.into(), unix_micros)
    }
}

#[derive(Serialize, Deserialize)]
pub struct JsonWholeChange<Node> {
    pub commit: u64,
    pub kind: Cow<'static, str>,
    pub node: Node,
}

/// What an import did.
#[derive(Serialize, Deserialize)]
pub struct JsonImported {
    #[serde(flatten, with = "ImportReportFields")]
    report: ImportReport,
    warnings: Vec<String>,
}

impl From<Imported> for JsonImported {
    fn from(Imported { report, warnings }: Imported) -> Self {
        Self { report, warnings }
    }
}

impl From<JsonImported> for Imported {
    fn from(JsonImported { report, warnings }: JsonImported) -> Self {
        Self { report, warnings: warnings.iter().map(|it| crate::error::printable(it)).collect() }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "ImportReport")]
struct ImportReportFields {
    added: u64,
    existing: u64,
    duplicates: u64,
    flags_changed: u64,
    skipped: u64,
    renumbered: u64,
    corrected_links: u64,
    doubtful_line: Option<u64>,
    // A server of an earlier release sends none of these.
    #[serde(default)]
    removed: u64,
    #[serde(default)]
    kept: u64,
    #[serde(default)]
    stale: u64,
    #[serde(default, serialize_with = "write_commit", deserialize_with = "read_commit")]
    commit_before: Option<CommitNumber>,
}

fn write_commit<S: Serializer>(commit: &Option<CommitNumber>, out: S) -> Result<S::Ok, S::Error> {
    commit.map(u64::from).serialize(out)
}

fn read_commit<'de, D: Deserializer<'de>>(input: D) -> Result<Option<CommitNumber>, D::Error> {
    Ok(Option::<u64>::deserialize(input)?.map(CommitNumber::from))
}

/// An import that a database remembers.
#[derive(Serialize, Deserialize)]
pub struct JsonImportInfo {
    name: String,
    #[serde(serialize_with = "Import::serialize_briefly")]
    options: Import,
    columns: Vec<String>,
    nodes: u64,
}

impl From<ImportInfo> for JsonImportInfo {
    fn from(ImportInfo { name, options, columns, nodes }: ImportInfo) -> Self {
        Self { name, options, columns, nodes }
    }
}

impl From<JsonImportInfo> for ImportInfo {
    fn from(JsonImportInfo { name, options, columns, nodes }: JsonImportInfo) -> Self {
        Self { name, options, columns, nodes }
    }
}

#[derive(Serialize, Deserialize)]
pub struct JsonImports {
    pub imports: Vec<JsonImportInfo>,
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct JsonMergeReport(#[serde(with = "MergeReportFields")] pub MergeReport);

#[derive(Serialize, Deserialize)]
#[serde(remote = "MergeReport")]
struct MergeReportFields {
    added: u64,
    existing: u64,
    flags_changed: u64,
}
