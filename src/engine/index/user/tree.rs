//! One tree of a user's index, and its entry in a checkpoint.

use std::ops::Range;
use std::sync::Arc;

use super::{LEFT_OUT, MEMBERS};
use crate::engine::encoding::{Decoder, put_varint, put_varints};
use crate::engine::index::text::{self, ChunkedTree, Table, Text, TextTree};
use crate::engine::index::{Index, IndexKind, Tree, merge};
use crate::engine::keys::IndexType;
use crate::engine::keys::words::UnicodeVersion;
use crate::engine::log::Log;
use crate::engine::model::{MAX_NODE_ID, NodeId};
use crate::engine::page::{Extents, PageIndex, PageWriter, Pages};
use crate::error::{Checked, Result};

#[derive(Clone)]
pub struct UserTree {
    /// It has the entries of every node with such an id that existed when it was built.
    pub ids: Range<NodeId>,
    pub totals: Totals,
    pub unicode: UnicodeVersion,
    pub layout: Layout,
    pub extents: Extents,
    /// The pages of a tree over a part of the tail.
    pub memory: Option<Vec<u8>>,
}

#[derive(Clone)]
pub enum Layout {
    Empty,
    Keys(Tree),
    Text(TextTree),
    ChunkedText(ChunkedTree),
}

/// What stands for each layout in a checkpoint. Keys and chunked text share a number.
const EMPTY: u64 = 0;
const CHUNKS: u64 = 1;
const BLOCKS: u64 = 2;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub members: u64,
    /// The sum of their lengths in words.
    pub length: u64,
    pub left_out: u64,
}

impl Totals {
    /// Counts an entry, if it is in one of the index's own lists.
    #[inline]
    pub fn count(&mut self, key: &[u8], link_index: u32) {
        match key {
            MEMBERS => {
                self.members += 1;
                self.length += u64::from(link_index);
            }
            LEFT_OUT => self.left_out += 1,
            _ => {}
        }
    }
}

impl UserTree {
    #[inline]
    fn pages<'a>(&'a self, log: &'a Log) -> Pages<'a> {
        match &self.memory {
            Some(bytes) => Pages::in_memory(bytes, &self.extents),
            None => Pages::in_file(&log.stored, &self.extents),
        }
    }

    /// The tree of an index of keys, unless it is empty.
    #[inline]
    pub fn index<'a>(&'a self, log: &'a Log) -> Option<Index<'a>> {
        let Layout::Keys(tree) = &self.layout else { return None };
        Some(Index {
            kind: IndexKind::UserKeys,
            pages: self.pages(log),
            tree,
            base: self.ids.start,
        })
    }

    /// The tree of a text index, unless it is empty.
    #[inline]
    pub fn text<'a>(&'a self, log: &'a Log) -> Checked<Option<Text<'a>>> {
        let pages = self.pages(log);
        Ok(match &self.layout {
            Layout::Empty | Layout::Keys(_) => None,
            Layout::Text(TextTree { table, root }) => {
                Some(Text { documents: table.open(pages), pages, root: *root, chunks_base: None })
            }
            Layout::ChunkedText(chunked) => Some(Text {
                documents: chunked.documents(&pages, &self.ids, self.totals)?,
                pages,
                root: Some(chunked.tree.root),
                chunks_base: Some(self.ids.start),
            }),
        })
    }

    /// The lowest and highest id that it covers.
    #[inline]
    pub fn outer_ids(&self) -> (NodeId, NodeId) {
        (self.ids.start, NodeId(self.ids.end.0 - 1))
    }

    /// Whether this build would cut and fold its words in the same way.
    #[inline]
    pub fn is_current(&self) -> bool {
        self.unicode == UnicodeVersion::ANY || self.unicode == UnicodeVersion::current()
    }

    /// Makes one tree for `ids` of `inputs`, which cover them and agree in their version of Unicode. It
    /// has the nodes that pass `keep`. The caller fills in where the extents start.
    pub fn merge(
        mut out: PageWriter<'_>,
        log: &Log,
        inputs: &[Arc<Self>],
        ids: Range<NodeId>,
        keep: impl Fn(NodeId) -> Checked<bool>,
    ) -> Result<Self> {
        let texts = inputs.iter().filter_map(|input| input.text(log).transpose());
        let texts = texts.collect::<Checked<Vec<_>>>()?;
        let (layout, totals) = if texts.is_empty() {
            merge_keys(&mut out, log, inputs, ids.start, keep)?
        } else {
            let (tree, totals) =
                text::merge(&mut out, &texts, |id| Ok(ids.contains(&id) && keep(id)?))?;
            (Layout::Text(tree), totals)
        };
        let unicode = UnicodeVersion(inputs.iter().map(|input| input.unicode.0).max().unwrap_or(0));
        Ok(Self { ids, totals, unicode, layout, extents: out.finish()?, memory: None })
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        let Totals { members, length, left_out } = self.totals;
        put_varints(
            out,
            [self.ids.start.0, self.ids.end.0, members, length, left_out, self.unicode.0],
        );
        self.extents.encode(out);
        match &self.layout {
            Layout::Empty => put_varint(out, EMPTY),
            Layout::Keys(tree) => {
                put_varint(out, CHUNKS);
                tree.encode(IndexKind::UserKeys, out);
            }
            Layout::ChunkedText(chunked) => {
                put_varint(out, CHUNKS);
                chunked.tree.encode(IndexKind::UserWords, out);
            }
            Layout::Text(TextTree { table, root }) => {
                put_varints(out, [BLOCKS, root.map_or(0, |root| root.0 + 1)]);
                table.encode(out);
            }
        }
    }

    pub fn decode(input: &mut Decoder<'_>, index_type: IndexType) -> Option<Self> {
        let ids =
            NodeId(input.varint()?)..NodeId(input.varint().filter(|&end| end <= MAX_NODE_ID + 1)?);
        let totals =
            Totals { members: input.varint()?, length: input.varint()?, left_out: input.varint()? };
        let (mut unicode, extents) = (UnicodeVersion(input.varint()?), Extents::decode(input)?);
        let layout = match (input.varint()?, index_type) {
            (EMPTY, _) => Layout::Empty,
            (CHUNKS, IndexType::Key) => Layout::Keys(Tree::decode(input)?.1),
            (CHUNKS, IndexType::Text) => {
                // Its writer recorded a version for nearly all text beyond Latin. Heeding that would
                // stop the index from answering, for the sake of characters that it hardly has.
                unicode = UnicodeVersion::ANY;
                Layout::ChunkedText(ChunkedTree::new(Tree::decode(input)?.1))
            }
            (BLOCKS, IndexType::Text) => {
                let root = input.varint()?.checked_sub(1).map(PageIndex);
                let table = Table::decode(input, totals, &ids, extents.page_count)?;
                Layout::Text(TextTree { table, root })
            }
            _ => return None,
        };
        (!ids.is_empty()).then_some(Self { ids, totals, unicode, layout, extents, memory: None })
    }
}

fn merge_keys(
    out: &mut PageWriter<'_>,
    log: &Log,
    inputs: &[Arc<UserTree>],
    base: NodeId,
    keep: impl Fn(NodeId) -> Checked<bool>,
) -> Result<(Layout, Totals)> {
    let indexes = inputs.iter().filter_map(|input| Some((input.index(log)?, input.outer_ids())));
    let mut totals = Totals::default();
    let tree = merge::indexes(out, indexes, IndexKind::UserKeys, base, |key, posting| {
        let is_kept = keep(posting.source)?;
        if is_kept {
            totals.count(key, posting.link_index);
        }
        Ok(is_kept)
    })?;
    Ok((tree.map_or(Layout::Empty, Layout::Keys), totals))
}
