//! A tree of a text index: an inverted index over one range of ids.
//!
//! Take the nodes 7, "wolf pack", and 9, "a lone wolf". They become the *documents* 0 and 1:
//!
//! ```text
//! documents    0: node 7, 2 words       1: node 9, 3 words
//! dictionary   a    -> document 1 at position 0
//!              lone -> document 1 at position 1
//!              pack -> document 0 at position 1
//!              wolf -> document 0 at position 0, document 1 at position 2
//! ```
//!
//! The dictionary is a B-tree of words. What it has for a word is a posting [list], which is cut into
//! bit-packed [blocks](block). A long list lies in a stream of pages beside the dictionary, and has
//! [skips] that let a search pass over most of its blocks.

mod block;
mod chunked;
mod documents;
mod list;
mod merge;
mod packing;
mod peaks;
mod skips;
mod writer;

pub use block::{BLOCK, Block, BlockDraft, Positions};
pub use chunked::ChunkedTree;
pub use documents::{Documents, Listed, Table};
pub use list::{List, Summary};
pub use merge::merge;
pub use peaks::{Peak, StoredPeaks};
pub use writer::TextWriter;

use crate::engine::btree::{self, Cursor, Floor};
use crate::engine::encoding::Decoder;
use crate::engine::model::NodeId;
use crate::engine::page::{PageIndex, Pages};
use crate::error::{Checked, Damage};

/// A node's position among those of one tree.
pub type Doc = u32;

/// The most nodes that one tree can list.
pub const MOST_DOCUMENTS: u64 = (1 << 31) - 1;

/// Where the parts of a tree are.
#[derive(Clone, Debug)]
pub struct TextTree {
    pub table: Table,
    /// The dictionary's root, unless there are no words.
    pub root: Option<PageIndex>,
}

/// A tree, ready to read.
pub struct Text<'a> {
    pub documents: Documents<'a>,
    pub pages: Pages<'a>,
    pub root: Option<PageIndex>,
    /// For a [`ChunkedTree`], the id that its chunks count from.
    pub chunks_base: Option<NodeId>,
}

impl<'a> Text<'a> {
    /// Whether [`list`](Self::list) can be used. [`words_from`](Self::words_from) reads any tree.
    #[inline]
    pub fn has_blocks(&self) -> bool {
        self.chunks_base.is_none()
    }

    /// The list of a word. It is empty if no document has the word.
    pub fn list(&self, word: &[u8]) -> Checked<List> {
        let mut list = List::new();
        if let Some(value) = self.value(word)? {
            list.open(value, self.documents.count()).ok_or_else(|| self.malformed())?;
        }
        Ok(list)
    }

    pub fn summary(&self, word: &[u8]) -> Checked<Summary> {
        if self.has_blocks() {
            let decode =
                |value| Summary::decode(&mut Decoder(value)).ok_or_else(|| self.malformed());
            return self.value(word)?.map_or(Ok(Summary::default()), decode);
        }
        let (mut words, mut count) = (self.words_from(word)?, 0);
        if words.word() == Some(word) {
            words.take(0, |_, _| {
                count += 1;
                Checked::Ok(true)
            })?;
        }
        Ok(Summary { documents: count, hint: None })
    }

    fn value(&self, word: &[u8]) -> Checked<Option<&'a [u8]>> {
        let Some(root) = self.root else { return Ok(None) };
        let found = btree::floor(&self.pages, root, word)?;
        let is_word =
            |found: &Floor<'_>| found.matched == word.len() && found.key_len == word.len();
        Ok(found.filter(is_word).map(|found| found.value))
    }

    /// A cursor on the first word that is not below `from`.
    pub fn words_from(&self, from: &[u8]) -> Checked<WordCursor<'_>> {
        let cursor = self.root.map(|root| Cursor::seek(&self.pages, root, from)).transpose()?;
        let mut words = WordCursor { text: self, cursor, list: List::new() };
        words.settle()?;
        Ok(words)
    }

    #[cold]
    pub fn malformed(&self) -> Damage {
        list::malformed(&self.pages)
    }
}

/// Goes through the dictionary in order.
pub struct WordCursor<'a> {
    text: &'a Text<'a>,
    cursor: Option<Cursor>,
    list: List,
}

impl WordCursor<'_> {
    /// `None` past the last.
    #[inline]
    pub fn word(&self) -> Option<&[u8]> {
        Some(self.cursor.as_ref()?.entry()?.0)
    }

    /// Passes `each` the word's documents from `from` on, until it gives false. Then it moves to
    /// the next word.
    #[inline]
    pub fn take<E: From<Damage>>(
        &mut self,
        from: Doc,
        mut each: impl FnMut(Doc, Positions<'_>) -> Result<bool, E>,
    ) -> Result<(), E> {
        let Text { documents, pages, chunks_base, .. } = self.text;
        let Some(cursor) = &mut self.cursor else { return Ok(()) };
        let Some((word, value)) = cursor.entry() else { return Ok(()) };
        if let Some(base) = *chunks_base {
            let (word, mut is_wanted) = (word.to_vec(), true);
            chunked::scan_word(pages, documents, cursor, (&word, base), |doc, positions| {
                if is_wanted && doc >= from {
                    is_wanted = each(doc, positions)?;
                }
                Ok::<_, E>(())
            })?;
        } else {
            self.list.open(value, documents.count()).ok_or_else(|| self.text.malformed())?;
            self.list.scan(pages, from, each)?;
            cursor.advance(pages)?;
        }
        Ok(self.settle()?)
    }

    /// Moves past the entries of a chunked tree that are not words.
    #[inline]
    fn settle(&mut self) -> Checked<()> {
        if let Some(cursor) = self.cursor.as_mut().filter(|_| !self.text.has_blocks()) {
            while cursor.entry().is_some_and(|(key, _)| !chunked::is_word(key)) {
                cursor.advance(&self.text.pages)?;
            }
        }
        Ok(())
    }
}
