//! What a sync did.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Way;
use crate::ContentHash;

const MOST_LISTED: usize = 10_000;

/// What a sync did. It serializes as `dwitlit sync --json` prints it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SyncReport {
    /// What changed in the first copy.
    pub pulled: SyncCounts,
    /// What changed in the other.
    pub pushed: SyncCounts,
    /// The names of the indexes that the first copy gained.
    pub created_indexes: Vec<String>,
    /// Whether both had nodes and had never met, so that this made their union.
    pub were_unrelated: bool,
    /// The conflicts, up to 10,000.
    pub conflicts: Vec<Conflict>,
    /// How many more there were.
    pub unlisted_conflicts: u64,
    /// Whether a sync that only pulls found changes in the first copy that it would otherwise have
    /// pushed. For a read replica this means that it may differ from its hub.
    pub has_unpushed_changes: bool,
    /// How many requests to a server were repeated, because the connection broke or fell silent.
    pub retried_requests: u64,
}

/// How one copy changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SyncCounts {
    /// The nodes that it gained.
    pub added: u64,
    /// The nodes that it lost.
    pub removed: u64,
    /// The nodes whose flag changed.
    pub flags_changed: u64,
}

/// A node on which two copies' changes disagreed. It has been settled.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conflict {
    /// What happened, and so who won.
    pub kind: ConflictKind,
    /// The node's dwitlit id.
    pub dwitlit_id: String,
    /// Its content hash.
    #[serde(serialize_with = "as_text", deserialize_with = "from_text")]
    pub hash: ContentHash,
}

fn as_text<S: Serializer>(hash: &ContentHash, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(hash)
}

fn from_text<'de, D: Deserializer<'de>>(input: D) -> Result<ContentHash, D::Error> {
    String::deserialize(input)?.parse().map_err(serde::de::Error::custom)
}

/// How a [`Conflict`] came about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ConflictKind {
    /// One side removed it, and the other added a specific link to it. It stays.
    RemovedButLinked,
    /// One side removed it, and the other added it anew. It stays.
    RemovedButAdded,
    /// One side removed it, and the other changed its flag. It goes.
    FlaggedButRemoved,
    /// Each side gave it another flag. A side that added it wins, and next one that did not change
    /// it back. Between equals it is confirmed.
    Flag,
    /// Each side added a version of its dwitlit id. Both stay, and each side's newest is the other's.
    TwoVersions,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Conflicts {
    pub listed: Vec<Conflict>,
    pub count: u64,
}

impl Conflicts {
    pub fn add(&mut self, kind: ConflictKind, dwitlit_id: &str, hash: ContentHash) {
        self.count += 1;
        if self.listed.len() < MOST_LISTED {
            self.listed.push(Conflict { kind, dwitlit_id: dwitlit_id.to_owned(), hash });
        }
    }
}

impl SyncReport {
    /// Whether nothing changed and nothing was in conflict.
    pub fn is_empty(&self) -> bool {
        [self.pulled, self.pushed] == [SyncCounts::default(); 2]
            && self.created_indexes.is_empty()
            && self.conflicts.is_empty()
            && self.unlisted_conflicts == 0
    }

    pub(super) fn add(
        &mut self,
        way: Way,
        counts: SyncCounts,
        Conflicts { mut listed, count }: Conflicts,
    ) {
        let sum = if way == Way::Pull { &mut self.pulled } else { &mut self.pushed };
        sum.added = sum.added.saturating_add(counts.added);
        sum.removed = sum.removed.saturating_add(counts.removed);
        sum.flags_changed = sum.flags_changed.saturating_add(counts.flags_changed);
        let unlisted = count.saturating_sub(listed.len() as u64);
        // Both sides see one conflict, if it is a dry run or has two versions.
        fn key(it: &Conflict) -> &[u8] {
            match it.kind {
                ConflictKind::TwoVersions => it.dwitlit_id.as_bytes(),
                _ => it.hash.as_bytes(),
            }
        }
        let known = std::collections::HashSet::<_>::from_iter(self.conflicts.iter().map(key));
        listed.retain(|conflict| !known.contains(key(conflict)));
        let room = MOST_LISTED - self.conflicts.len();
        self.unlisted_conflicts = self
            .unlisted_conflicts
            .saturating_add(unlisted)
            .saturating_add(listed.len().saturating_sub(room) as u64);
        self.conflicts.extend(listed.into_iter().take(room));
    }
}
