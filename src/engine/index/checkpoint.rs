//! The checkpoint record: everything needed to open the database, bar a replay of the tail.

use std::sync::Arc;

use super::user::Catalog;
use super::{Ordinal, Segment};
use crate::engine::encoding::{put_varint, put_varints};
use crate::engine::log::{Frame, Kind, Log, NodeRecord, Version, header};
use crate::engine::model::{MAX_NODE_ID, NodeId};
use crate::engine::storage::{Offset, PAGE_SIZE, PageNumber};
use crate::error::Checked;

/// Running totals over the nodes that exist.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub nodes: u64,
    pub confirmed: u64,
    pub links: u64,
    pub specific_links: u64,
    /// The bytes of the records that were written for them.
    pub bytes: u64,
}

impl Counts {
    fn fields(&mut self) -> [&mut u64; 5] {
        [
            &mut self.nodes,
            &mut self.confirmed,
            &mut self.links,
            &mut self.specific_links,
            &mut self.bytes,
        ]
    }

    /// Counts a node in with `u64::saturating_add`, or out with `u64::saturating_sub`.
    #[inline]
    pub fn adjust(&mut self, node: &NodeRecord<'_>, confirmed: bool, apply: fn(u64, u64) -> u64) {
        let amounts = [
            1,
            confirmed.into(),
            node.link_count.into(),
            node.specific_count.into(),
            node.stored_len(),
        ];
        for (count, amount) in self.fields().into_iter().zip(amounts) {
            *count = apply(*count, amount);
        }
    }
}

/// The counts and marks are those at the checkpoint's own place in the log. The segments cover the
/// nodes before `tail_start`, which may be earlier, since writing goes on while a tail is sealed.
pub struct Checkpoint {
    /// Where the last commit before this record ends.
    pub previous_commit: Option<Offset>,
    pub tail_start: Offset,
    pub next_id: NodeId,
    pub counts: Counts,
    pub marks: Vec<PageNumber>,
    pub segments: Vec<Arc<Segment>>,
    pub indexes: Catalog,
    /// Where the newest import record starts.
    pub last_import: Option<Offset>,
}

impl Checkpoint {
    pub fn append(mut self, log: &mut Log) -> Offset {
        let required_features = header::VERSION_FEATURES;
        let optional_features = 0;
        let previous_commit = self.previous_commit.unwrap_or_default();
        log.append(Kind::Checkpoint, |body| {
            put_varints(body, [required_features, optional_features]);
            put_varints(body, [previous_commit.0, self.tail_start.0, self.next_id.0]);
            put_varints(body, self.counts.fields().map(|count| (*count).min(u64::MAX >> 1)));
            put_varint(body, self.marks.len() as u64);
            put_varints(body, self.marks.iter().map(|page| page.0));
            put_varint(body, self.segments.len() as u64);
            self.segments.iter().for_each(|segment| segment.encode(body));
            self.indexes.encode(body, self.last_import.is_some());
            put_varints(body, self.last_import.map(|offset| offset.0));
        })
    }

    /// The feature bits alone, since a feature may change the layout of the rest. They are here as
    /// well as in the header because a feature can come into use after that is written.
    pub fn required_features(frame: &Frame<'_>) -> Checked<u64> {
        frame.parse(|body| body.varint().filter(|_| frame.kind == Kind::Checkpoint))
    }

    pub fn decode(frame: &Frame<'_>) -> Checked<Self> {
        Self::required_features(frame)?;
        frame.parse(|body| {
            let (required_features, _optional) = (body.varint()?, body.varint()?);
            let earlier = |offset: &Offset| *offset <= frame.offset;
            let previous_commit = body.varint().map(Offset).filter(earlier)?;
            let tail_start = body.varint().map(Offset).filter(earlier)?;
            let next_id = NodeId(body.varint().filter(|&id| id <= MAX_NODE_ID + 1)?);
            let mut counts = Counts::default();
            for count in counts.fields() {
                *count = body.varint()?;
            }
            let marks = body.list(|body| body.varint().map(PageNumber))?;

            let (mut ordinal, mut last_id) = (Ordinal(0), None);
            let mut pages_left = frame.offset.0 / PAGE_SIZE as u64;
            let segments = body.list(|body| {
                let segment =
                    Segment::decode(body, ordinal, Version::of_features(required_features))?;
                for extents in segment.all_extents() {
                    pages_left = pages_left.checked_sub(extents.page_count)?;
                }
                let in_order = last_id < Some(segment.first_id) && segment.last_id < next_id;
                (ordinal, last_id) = (segment.end_ordinal(), Some(segment.last_id));
                in_order.then(|| Arc::new(segment))
            })?;
            let sealed_end = NodeId(last_id.map_or(0, |last| last.0 + 1));
            let indexes = Catalog::decode(body, sealed_end, pages_left)?;
            let last_import = if body.0.is_empty() {
                Offset(0)
            } else {
                body.varint().map(Offset).filter(earlier)?
            };
            let last_import = Some(last_import).filter(|start| start.0 != 0);
            let previous_commit = Some(previous_commit).filter(|end| end.0 != 0);
            Some(Self {
                previous_commit,
                tail_start,
                next_id,
                counts,
                marks,
                segments,
                indexes,
                last_import,
            })
        })
    }
}
