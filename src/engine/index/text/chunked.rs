//! Reading the text trees of format version 2, which nothing writes any more.
//!
//! Such a tree has [posting lists](crate::engine::index::postings) in chunks, as an index of keys has.
//! Under a word, a node has a posting for each of its positions, and then one for its length:
//!
//! ```text
//! posting = varint(step * 2 + 1) varint(position), or varint(position * 2) if the step is 0
//! ```
//!
//! It has no table of documents, so one is built in memory when the tree is first read. It has no
//! peaks either, so a search scores every match. A merge or a compaction converts it.

use std::sync::{Arc, OnceLock};

use super::block::Positions;
use super::documents::{Documents, Listed, Table};
use super::list::malformed;
use super::{Doc, MOST_DOCUMENTS};
use crate::engine::btree::Cursor;
use crate::engine::encoding::Decoder;
use crate::engine::index::postings::list_key;
use crate::engine::index::user::{LEFT_OUT, MEMBERS, Totals};
use crate::engine::index::{Posting, Tree};
use crate::engine::model::NodeId;
use crate::engine::page::{Extents, PageWriter, Pages};
use crate::error::{Checked, Damage};

#[derive(Clone)]
pub struct ChunkedTree {
    pub tree: Tree,
    table: Arc<OnceLock<Checked<TableInMemory>>>,
}

struct TableInMemory {
    table: Table,
    bytes: Vec<u8>,
    extents: Extents,
}

impl ChunkedTree {
    pub fn new(tree: Tree) -> Self {
        Self { tree, table: Arc::default() }
    }

    pub fn documents(
        &self,
        pages: &Pages<'_>,
        ids: &std::ops::Range<NodeId>,
        totals: Totals,
    ) -> Checked<Documents<'_>> {
        let build = || {
            let mut listed = Vec::new();
            for key in [MEMBERS, LEFT_OUT] {
                let mut cursor = Cursor::seek(pages, self.tree.root, key)?;
                scan_nodes(pages, &mut cursor, key, ids.start, |id, lengths| {
                    listed.push(match lengths {
                        _ if !ids.contains(&id) => return Err(malformed(pages)),
                        &[length] if key == MEMBERS => Listed::Document { id, length },
                        _ => Listed::LeftOut(id),
                    });
                    Ok(())
                })?;
            }
            let mut out = PageWriter::in_memory();
            match Table::write(&mut out, || listed.iter().copied().map(Ok)) {
                Ok((table, found)) if found == totals && listed.len() as u64 <= MOST_DOCUMENTS => {
                    let (bytes, extents) = out.into_memory();
                    Ok(TableInMemory { table, bytes, extents })
                }
                _ => Err(malformed(pages)),
            }
        };
        let built = self.table.get_or_init(build).as_ref().map_err(|damage| *damage)?;
        Ok(built.table.open(Pages::in_memory(&built.bytes, &built.extents)))
    }
}

/// Whether a key of the tree starts a word's list. The others are those of later chunks, of the
/// tree's own two lists, and of counts, which end in the byte 1.
pub fn is_word(key: &[u8]) -> bool {
    key.iter().all(|&byte| byte > 1)
}

/// Passes `each` the documents of `word`, whose first chunk is under the cursor.
pub fn scan_word<E: From<Damage>>(
    pages: &Pages<'_>,
    documents: &Documents<'_>,
    cursor: &mut Cursor,
    (word, base): (&[u8], NodeId),
    mut each: impl FnMut(Doc, Positions<'_>) -> Result<(), E>,
) -> Result<(), E> {
    let mut next = 0;
    scan_nodes(pages, cursor, word, base, |id, numbers| {
        let doc = documents.rank(next, id)?;
        next = doc + 1;
        match numbers {
            [positions @ .., _length]
                if !positions.is_empty() && doc < documents.count() && documents.id(doc)? == id =>
            {
                each(doc, positions.into())
            }
            _ => Err(malformed(pages).into()),
        }
    })
}

/// Moves the cursor past the list `key`, and passes `each` every node in it with its numbers.
fn scan_nodes<E: From<Damage>>(
    pages: &Pages<'_>,
    cursor: &mut Cursor,
    key: &[u8],
    base: NodeId,
    mut each: impl FnMut(NodeId, &[u32]) -> Result<(), E>,
) -> Result<(), E> {
    let (mut last, mut numbers) = (None::<Posting>, Vec::new());
    while let Some((_, chunk)) = cursor.entry().filter(|entry| list_key(entry.0) == key) {
        let (mut input, mut source) = (Decoder(chunk), base);
        while !input.0.is_empty() {
            let posting = decode(source, &mut input).filter(|&posting| Some(posting) >= last);
            let posting = posting.ok_or_else(|| malformed(pages))?;
            source = posting.source;
            if let Some(last) = last.filter(|last| last.source < source) {
                each(last.source, &numbers)?;
                numbers.clear();
            }
            // Each later chunk repeats a posting.
            if last.replace(posting) != Some(posting) {
                numbers.push(posting.link_index);
            }
        }
        cursor.advance(pages)?;
    }
    last.map_or(Ok(()), |last| each(last.source, &numbers))
}

fn decode(previous: NodeId, input: &mut Decoder<'_>) -> Option<Posting> {
    let (step, link_index) = match input.varint()? {
        even if even & 1 == 0 => (0, (even >> 1).try_into().ok()?),
        odd => (odd >> 1, input.narrow()?),
    };
    Some(Posting { source: NodeId(previous.0.checked_add(step)?), link_index })
}
