//! Streaming several parts' indexes into one, and choosing when to.

use std::ops::Range;
use std::sync::Arc;

use super::postings::{MAX_KEY, list_key};
use super::tree::TreeWriter;
use super::{Index, IndexKind, Part, Posting, Segment, Shortcut, Tree};
use crate::engine::btree::Cursor;
use crate::engine::encoding::padded;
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

/// Merges neighbouring segments, with the postings whose source passes `keep`.
pub fn segments(
    out: PageWriter<'_>,
    log: &Log,
    inputs: &[Arc<Segment>],
    keep: impl Fn(NodeId) -> Checked<bool>,
) -> Result<Option<Segment>> {
    let Some(first) = inputs.first() else { return Ok(None) };
    let parts: Vec<_> = inputs.iter().map(|segment| Part::Sealed(segment)).collect();
    let nodes = || inputs.iter().flat_map(|segment| segment.nodes(log));
    log.stored.expect_scan();
    Segment::write(out, first.first_ordinal, nodes, |out, kind, base| {
        trees(out, log, &parts, kind, base, &keep)
    })
}

/// One part's index, as far as it has been read.
struct Input<'a> {
    index: Index<'a>,
    cursor: Cursor,
    ids: (NodeId, NodeId),
}

impl Input<'_> {
    /// The start of the next key, which settles most comparisons. Above any key's at the end.
    #[inline]
    fn head(&self) -> u128 {
        self.cursor.entry().map_or(u128::MAX, |(key, _)| u128::from_be_bytes(padded(key)))
    }

    /// Passes on the postings of the list `key`, which must all be above `last`.
    #[inline]
    fn drain(
        &mut self,
        key: &[u8],
        last: &mut Option<Posting>,
        mut take: impl FnMut(Posting) -> Result<()>,
    ) -> Result<()> {
        while let Some((_, chunk)) = self.cursor.entry().filter(|entry| list_key(entry.0) == key) {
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
            self.cursor.advance(&self.index.pages)?;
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
    let mut heads: Vec<_> = inputs.iter().map(Input::head).collect();
    let (mut key, mut first_in_line) = (Vec::new(), Vec::new());
    while let Some(&head) = heads.iter().min() {
        first_in_line.clear();
        first_in_line.extend((0..heads.len()).filter(|&input| heads[input] == head));
        let entries =
            first_in_line.iter().filter_map(|&at| Some((inputs[at].cursor.entry()?.0, at)));
        let Some((least, at)) = entries.min() else { break };
        if least.len() > MAX_KEY || list_key(least).len() < least.len() {
            return Err(inputs[at].index.malformed().into());
        }
        least.clone_into(&mut key);
        writer.start_list(out, &key)?;
        let mut last = None;
        for &at in &first_in_line {
            inputs[at].drain(&key, &mut last, |posting| {
                let is_kept = posting.source >= base && keep(&key, posting)?;
                if is_kept { writer.push(out, posting) } else { Ok(()) }
            })?;
            heads[at] = inputs[at].head();
        }
    }
    writer.finish(out)
}
