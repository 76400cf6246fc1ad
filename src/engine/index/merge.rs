//! Streaming several parts' indexes into one, and choosing when to.

use std::ops::Range;
use std::sync::Arc;

use super::postings::{FULL_CHUNK, MAX_KEY, list_key};
use super::tournament::Tournament;
use super::tree::TreeWriter;
use super::{Index, IndexKind, Part, Posting, Segment, Shortcut, Tree};
use crate::engine::btree::Cursor;
use crate::engine::log::Log;
use crate::engine::model::NodeId;
use crate::engine::page::PageWriter;
use crate::error::{Checked, Result};

/// When the newest segments become one: once there are `least` of them, and the oldest has at most
/// `share` of their weight.
///
/// Every node's segment thus grows by a constant factor with each rewrite, and the weights that stay
/// unmerged fall geometrically, so both rewrites and segments are logarithmic in number.
#[derive(Clone, Copy)]
pub struct Policy {
    least: usize,
    /// A numerator and a denominator.
    share: (u128, u128),
}

impl Policy {
    pub const USUAL: Self = Self { least: 4, share: (2, 7) };
    /// Half the rewrites, for twice the segments to search.
    pub const LOADING: Self = Self { least: 8, share: (1, 7) };
    /// For the segments that a load leaves, which will be read far more often than they were written.
    pub const LOADED: Self = Self { least: 2, share: (2, 3) };

    /// The segments that are due, among those from `oldest` on.
    pub fn due(self, segments: &[Arc<Segment>], oldest: usize) -> Option<Range<usize>> {
        let weight = |segment: &Arc<Segment>| u128::from(segment.weight());
        let total = |first: usize| segments[first..].iter().map(weight).sum::<u128>();
        (oldest..(segments.len() + 1).saturating_sub(self.least))
            .find(|&first| weight(&segments[first]) * self.share.1 <= total(first) * self.share.0)
            .map(|first| first..segments.len())
    }
}

/// Merges neighbouring segments, with the postings whose source passes `keep`. It leaves out the
/// trees that are built `apart`.
pub fn segments(
    out: PageWriter<'_>,
    log: &Log,
    inputs: &[Arc<Segment>],
    apart: &[IndexKind],
    keep: impl Fn(NodeId) -> Checked<bool>,
) -> Result<Option<Segment>> {
    let Some(first) = inputs.first() else { return Ok(None) };
    let nodes = || inputs.iter().flat_map(|segment| segment.nodes(log));
    log.stored.expect_scan();
    Segment::write(out, first.first_ordinal, nodes, |out, kind, _| {
        if apart.contains(&kind) { Ok(None) } else { sealed_trees(out, log, inputs, kind, &keep) }
    })
}

/// Merges one index of neighbouring segments, with the postings whose source passes `keep`.
pub fn sealed_trees(
    out: &mut PageWriter<'_>,
    log: &Log,
    inputs: &[Arc<Segment>],
    kind: IndexKind,
    keep: impl Fn(NodeId) -> Checked<bool>,
) -> Result<Option<Tree>> {
    let Some(first) = inputs.first() else { return Ok(None) };
    let parts: Vec<_> = inputs.iter().map(|segment| Part::Sealed(segment)).collect();
    trees(out, log, &parts, kind, first.first_id, keep)
}

/// One part's index, as far as it has been read.
struct Input<'a> {
    index: Index<'a>,
    cursor: Cursor,
    ids: (NodeId, NodeId),
}

impl Input<'_> {
    /// `None` at the end.
    #[inline]
    fn key(&self) -> Option<&[u8]> {
        self.cursor.entry().map(|(key, _)| key)
    }

    /// Passes on the postings of the list `key`, at which it stands. They must all be above `last`.
    #[inline]
    fn drain(
        &mut self,
        key: &[u8],
        last: &mut Option<Posting>,
        mut take: impl FnMut(Posting) -> Result<()>,
    ) -> Result<()> {
        while let Some((_, chunk)) = self.cursor.entry() {
            for posting in self.index.postings(chunk) {
                let posting = posting?;
                if Some(posting) < *last || !(self.ids.0..=self.ids.1).contains(&posting.source) {
                    return Err(self.index.malformed().into());
                }
                // Each later chunk repeats a posting.
                if last.replace(posting) < Some(posting) {
                    take(posting)?;
                }
            }
            let is_last_chunk = chunk.len() < FULL_CHUNK;
            self.cursor.advance(&self.index.pages)?;
            if is_last_chunk || self.key().map(list_key) != Some(key) {
                break;
            }
        }
        Ok(())
    }
}

/// Merges one index of neighbouring `parts`, with the postings whose source passes `keep`.
pub fn trees(
    out: &mut PageWriter<'_>,
    log: &Log,
    parts: &[Part<'_>],
    kind: IndexKind,
    base: NodeId,
    keep: impl Fn(NodeId) -> Checked<bool>,
) -> Result<Option<Tree>> {
    let mut inputs = Vec::new();
    for part in parts {
        inputs.extend(part.index(log, kind)?.map(|index| (index, part.ids())));
    }
    indexes(out, inputs.into_iter(), kind, base, |_, posting| keep(posting.source))
}

/// Merges trees that each come with the lowest and highest of their rising ids. It keeps the
/// postings that `keep` accepts under their key.
pub fn indexes<'a>(
    out: &mut PageWriter<'_>,
    trees: impl Iterator<Item = (Index<'a>, (NodeId, NodeId))>,
    kind: IndexKind,
    base: NodeId,
    mut keep: impl FnMut(&[u8], Posting) -> Checked<bool>,
) -> Result<Option<Tree>> {
    let inputs = trees.map(|(index, ids)| Ok(Input { index, cursor: index.cursor(&[])?, ids }));
    let mut inputs = inputs.collect::<Checked<Vec<_>>>()?;
    let most_keys =
        inputs.iter().fold(0u64, |sum, input| sum.saturating_add(input.index.tree.keys));
    let mut writer = TreeWriter::new(kind, base, most_keys, Shortcut::Directory);
    let mut tournament = Tournament::new(inputs.len(), |input| inputs[input].key());
    // The list that is being written: its key, and its last posting.
    let (mut key, mut last) = (None::<Vec<u8>>, None);
    while let Some(at) = tournament.winner()
        && let Some(least) = inputs[at].key()
    {
        if least.len() > MAX_KEY || list_key(least).len() < least.len() {
            return Err(inputs[at].index.malformed().into());
        }
        if key.as_deref() != Some(least) {
            writer.start_list(out, least)?;
            least.clone_into(key.get_or_insert_default());
            last = None;
        }
        let key = key.as_deref().unwrap_or_default();
        inputs[at].drain(key, &mut last, |posting| {
            let is_kept = posting.source >= base && keep(key, posting)?;
            if is_kept { writer.push(out, posting) } else { Ok(()) }
        })?;
        tournament.replay(at, |input| inputs[input].key());
    }
    writer.finish(out)
}
