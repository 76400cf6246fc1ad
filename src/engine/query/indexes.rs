//! Opening a user's index for a query, and describing it.

use std::sync::Arc;

use super::{KeyScan, List, Order};
use crate::engine::index::Posting;
use crate::engine::index::user::{self, LEFT_OUT, MEMBERS, UserIndex};
use crate::engine::keys::{IndexDefinition, Keys, value};
use crate::engine::model::NodeId;
use crate::engine::state::{State, UserTrees};
use crate::engine::storage::PAGE_SIZE;
use crate::error::{Checked, Error, Result};

/// An index, as [`indexes`](crate::Readable::indexes) lists it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexInfo {
    /// What it was made from.
    pub definition: IndexDefinition,
    /// How many nodes it holds, or `None` if it cannot answer now. A query then says why.
    pub nodes: Option<u64>,
    /// The size of its pages in the file. The newest nodes have none yet.
    pub bytes: u64,
    /// A client cannot know this, since earlier clients refuse an answer with another field.
    pub(crate) has_earlier_rules: bool,
}

impl IndexInfo {
    pub(crate) fn of(state: &State, index: &UserIndex) -> Result<Self> {
        let nodes = match open(state, index) {
            Ok(trees) => Some(count_members(state, trees)?),
            Err(error @ (Error::Corrupt { .. } | Error::Interrupted)) => return Err(error),
            Err(_) => None,
        };
        let pages: u64 = index.trees.iter().map(|tree| tree.extents.page_count).sum();
        Ok(Self {
            definition: index.indexer.definition.clone(),
            nodes,
            bytes: pages * PAGE_SIZE as u64,
            has_earlier_rules: index.indexer.has_earlier_rules(),
        })
    }
}

fn count_members(state: &State, trees: Arc<UserTrees>) -> Result<u64> {
    if !state.has_removed_nodes() {
        return Ok(trees.iter().fold(0, |sum, tree| sum.saturating_add(tree.totals.members)));
    }
    let mut count = 0;
    if trees.indexer.definition.is_text() {
        for text in trees.texts(&state.log) {
            let documents = text?.documents;
            for doc in 0..documents.count() {
                state.check_cancel()?;
                count += u64::from(state.exists(documents.id(doc)?)?);
            }
        }
    } else {
        let mut members = List::new(trees, MEMBERS);
        while members.next(state)?.is_some() {
            count += 1;
        }
    }
    Ok(count)
}

/// The first node that could not be indexed and still exists.
fn first_left_out(state: &State, trees: &Arc<UserTrees>) -> Checked<Option<NodeId>> {
    if !trees.indexer.definition.is_text() {
        return List::new(Arc::clone(trees), LEFT_OUT).first_from(state, NodeId(0));
    }
    for text in trees.texts(&state.log) {
        for id in text?.documents.left_out() {
            if state.exists(id?)? {
                return id.map(Some);
            }
        }
    }
    Ok(None)
}

/// The trees of an index, if they give the whole answer to any query.
#[inline]
pub fn open(state: &State, index: &UserIndex) -> Result<Arc<UserTrees>> {
    index.indexer.check_supported()?;
    if !index.is_complete {
        return Err(index.indexer.not_ready());
    }
    open_incomplete(state, index)
}

/// Like [`open`], also for an index that is still being created.
#[inline]
pub fn open_incomplete(state: &State, index: &UserIndex) -> Result<Arc<UserTrees>> {
    let trees = Arc::new(state.user_trees(index)?);
    if trees.iter().any(|tree| tree.totals.left_out > 0)
        && let Some(id) = first_left_out(state, &trees)?
        && let Some(live) = state.live(id)?
    {
        // Trying it again gives the cause.
        let node = user::subject(&index.indexer, &live.record, &state.log)?;
        index.indexer.check_limits(node, &mut Keys::default(), format_args!("node {}", node.id))?;
        return Err(live.record.damage("this node could not be read when it was indexed").into());
    }
    Ok(trees)
}

/// Fails if two nodes have one key.
pub fn check_unique(state: &State, trees: Arc<UserTrees>) -> Result<()> {
    let indexer = Arc::clone(&trees.indexer);
    let mut scan = KeyScan::new(trees, vec![value::LOWEST]..vec![0xff], Order::Rising);
    let (mut last_key, mut holder) = (Vec::new(), NodeId(0));
    while let Some(Posting { source, .. }) = scan.next(state)? {
        if scan.key() == last_key {
            let second = state.live(source)?.ok_or(Error::NoSuchNode { id: source })?;
            let key = indexer
                .describe_key(user::subject(&indexer, &second.record, &state.log)?, &last_key);
            let description = format!(
                "{}@{holder} and {}@{source}",
                state.name_of(holder)?,
                state.name_of(source)?
            );
            return Err(Error::NotUnique {
                index: indexer.name().to_owned(),
                key,
                holder,
                description,
            });
        }
        scan.key().clone_into(&mut last_key);
        holder = source;
    }
    Ok(())
}
