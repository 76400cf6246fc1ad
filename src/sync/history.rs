//! The question that a sync asks about a copy's history, and its answer.

use serde::{Deserialize, Serialize};

use super::wire::malformed;
use crate::engine::encoding::Decoder;
use crate::engine::log::ledger::Step;
use crate::engine::log::origin::Stamp;
use crate::engine::query::lineage::{self, Lineage};
use crate::engine::state::State;
use crate::error::Checked;
use crate::{IndexDefinition, Result};

/// The most commits that one answer lists.
const MOST_STEPS: usize = 16_384;

#[derive(Serialize, Deserialize)]
pub struct Ask {
    /// The answer lists up to `limit` commits, from this number down.
    pub until: u64,
    pub limit: usize,
    /// The answer says which of these commits the copy has.
    pub stamps: Vec<Stamp>,
}

impl Ask {
    pub fn newest(limit: usize) -> Self {
        Self { until: u64::MAX, limit, stamps: Vec::new() }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Page {
    pub steps: Vec<Step>,
    /// One for each of [`Ask::stamps`].
    pub has: Vec<bool>,
    pub roots: Vec<u64>,
    /// Whether the copy has never held a node.
    #[serde(rename = "is_unused")]
    pub is_blank: bool,
    pub is_writable: bool,
    /// The definitions of the copy's complete indexes, encoded as in a file. Only the first page
    /// of a comparison has them.
    indexes: Vec<Vec<u8>>,
    /// Whether the copy is behind a server that sends and takes changes in pieces.
    #[serde(default)]
    pub can_resume: bool,
}

impl Page {
    pub(crate) fn of(state: &State, ask: &Ask, is_writable: bool) -> Checked<Self> {
        let (mut lineage, mut steps) = (Lineage::new(state), Vec::new());
        while steps.len() < ask.limit.min(MOST_STEPS)
            && let Some(item) = lineage.next_until(ask.until)?
        {
            steps.push(item.step);
        }
        let is_first_page = ask.until == u64::MAX && ask.limit > 1;
        let indexes = state.indexes.iter().filter(|index| is_first_page && index.is_complete);
        Ok(Self {
            steps,
            has: has_each(state, &ask.stamps)?,
            roots: lineage::roots(state)?,
            is_blank: state.next_id.0 == 1 && state.last_id().is_none(),
            is_writable,
            indexes: indexes.map(|index| encoded(&index.indexer.definition)).collect(),
            can_resume: false,
        })
    }

    /// The copy's last commit, if this page answers [`Ask::newest`].
    pub fn tip(&self) -> Result<Stamp> {
        self.steps.first().map(|step| step.stamp).ok_or_else(|| malformed("a history is empty"))
    }

    pub fn indexes(&self) -> Result<Vec<IndexDefinition>> {
        let each = self.indexes.iter().map(|bytes| IndexDefinition::decode(&mut Decoder(bytes)));
        each.collect::<Option<_>>().ok_or_else(|| malformed("an index cannot be read"))
    }
}

/// Whether each of these commits is in the history of `state`.
pub fn has_each(state: &State, stamps: &[Stamp]) -> Checked<Vec<bool>> {
    let (mut lineage, mut has) = (Lineage::new(state), vec![false; stamps.len()]);
    let mut newest_first = Vec::from_iter(0..stamps.len());
    newest_first.sort_by_key(|&at| std::cmp::Reverse(stamps[at].number));
    for at in newest_first {
        has[at] = lineage.has(stamps[at])?;
    }
    Ok(has)
}

fn encoded(definition: &IndexDefinition) -> Vec<u8> {
    let mut bytes = Vec::new();
    definition.encode(&mut bytes);
    bytes
}
