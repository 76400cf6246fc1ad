//! One index of one part: a B-tree of posting lists, and the short cut beside it.

use super::IndexKind;
use super::directory::Directory;
use super::filter::{Filter, FilterBuilder, Probe};
use super::postings::{self, FULL_CHUNK, Posting};
use crate::engine::btree::{self, Block, Builder, Cursor};
use crate::engine::encoding::{Decoder, put_varints};
use crate::engine::model::NodeId;
use crate::engine::page::{PageIndex, PageWriter, Pages};
use crate::error::{Checked, Damage, Result};

/// Where a tree is, and how much it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tree {
    pub root: PageIndex,
    pub keys: u64,
    pub postings: u64,
    beside: Beside,
}

/// What spares a look-up the descent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortcut {
    /// For keys that are absent. It suits a tree that will soon be merged, or that mostly lacks
    /// what is sought, as a hash index does.
    Filter,
    /// For all keys, in five times the space.
    Directory,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Beside {
    Filter(Filter),
    Directory(Directory),
}

/// Added to a tree's kind in a checkpoint, if it has a directory.
const HAS_DIRECTORY: u64 = 16;

impl Tree {
    pub fn encode(&self, kind: IndexKind, out: &mut Vec<u8>) {
        let (added, first_page, size) = match self.beside {
            Beside::Filter(filter) => (0, filter.first_page, filter.words),
            Beside::Directory(it) => (HAS_DIRECTORY, it.first_page, it.buckets),
        };
        put_varints(out, [kind.code() + added, self.root.0, self.keys, self.postings]);
        put_varints(out, [first_page.0, size]);
    }

    /// Gives no kind for a tree that belongs to a later release, and can be done without.
    pub fn decode(input: &mut Decoder<'_>) -> Option<(Option<IndexKind>, Self)> {
        let (code, root) = (input.varint()?, PageIndex(input.varint()?));
        let (keys, postings) = (input.varint()?, input.varint()?);
        let (first_page, size) = (PageIndex(input.varint()?), input.varint()?);
        let beside = match code & HAS_DIRECTORY {
            0 => Beside::Filter(Filter { first_page, words: size }),
            _ => Beside::Directory(Directory { first_page, buckets: size }),
        };
        let kind = IndexKind::ALL.into_iter().find(|kind| kind.code() == code & !HAS_DIRECTORY);
        Some((kind, Self { root, keys, postings, beside }))
    }
}

/// A tree, ready to read.
#[derive(Clone, Copy)]
pub struct Index<'a> {
    pub kind: IndexKind,
    pub pages: Pages<'a>,
    pub tree: &'a Tree,
    /// The part's first id, from which each chunk counts.
    pub base: NodeId,
}

impl<'a> Index<'a> {
    /// Starts loading what [`first_chunk`](Self::first_chunk) reads first.
    #[inline]
    pub fn prefetch_shortcut(&self, probe: Probe) {
        match &self.tree.beside {
            Beside::Filter(filter) => filter.prefetch(&self.pages, probe),
            Beside::Directory(directory) => directory.prefetch(&self.pages, probe),
        }
    }

    /// Whether the filter, if there is one, lets a key pass.
    #[inline]
    pub fn may_contain(&self, probe: Probe) -> Checked<bool> {
        match &self.tree.beside {
            Beside::Filter(filter) => filter.may_contain(&self.pages, probe),
            Beside::Directory(_) => Ok(true),
        }
    }

    /// Starts loading what a look-up reads next, if that is known without a descent.
    #[inline]
    pub fn prefetch_block(&self, probe: Probe) {
        if let Beside::Directory(directory) = &self.tree.beside
            && let Ok(bucket) = directory.bucket(&self.pages, probe)
            && let Some(place) = bucket.places(probe).next()
        {
            Block::prefetch(&self.pages, place);
        }
    }

    /// The first chunk of the list of `key`, whose hash is `probe`. It is empty if there is none.
    #[inline]
    pub fn first_chunk(&self, key: &[u8], probe: Probe) -> Checked<&'a [u8]> {
        let may_be_in_tree = match &self.tree.beside {
            Beside::Filter(filter) => filter.may_contain(&self.pages, probe)?,
            Beside::Directory(directory) => {
                let bucket = directory.bucket(&self.pages, probe)?;
                for place in bucket.places(probe) {
                    if let Some(chunk) = Block::at(&self.pages, place)?.get(key) {
                        return Ok(chunk);
                    }
                }
                bucket.may_have_left_out(probe)
            }
        };
        if may_be_in_tree { self.descend(key, key) } else { Ok(&[]) }
    }

    /// Like [`first_chunk`](Self::first_chunk), for a user's look-up, which may be one of only a few.
    #[inline]
    pub fn look_up(&self, key: &[u8], probe: Probe) -> Checked<&'a [u8]> {
        match &self.tree.beside {
            Beside::Directory(it) if it.is_cold(&self.pages, probe) => self.descend(key, key),
            _ => self.first_chunk(key, probe),
        }
    }

    /// The chunk of `key`'s list that `posting` falls in.
    pub fn chunk_around(&self, key: &[u8], posting: Posting) -> Checked<&'a [u8]> {
        self.descend(key, &postings::chunk_key(key, posting))
    }

    /// The chunk after `chunk` in the list of `key`, if it is on the same page.
    #[inline]
    pub fn chunk_beside(&self, key: &[u8], chunk: &[u8]) -> Option<&'a [u8]> {
        let cell = btree::cell_after(&self.pages, chunk)?;
        let Some(unshared) = key.get(cell.shared..) else { return Some(cell.value) };
        (cell.suffix.strip_prefix(unshared)?.first() == Some(&0)).then_some(cell.value)
    }

    #[inline(never)]
    fn descend(&self, key: &[u8], tree_key: &[u8]) -> Checked<&'a [u8]> {
        let found = btree::floor(&self.pages, self.tree.root, tree_key)?;
        Ok(found.and_then(|found| postings::chunk_of(key, found)).unwrap_or_default())
    }

    /// The postings in one of this index's chunks.
    #[inline]
    pub fn postings(&self, chunk: &[u8]) -> impl Iterator<Item = Checked<Posting>> {
        let (mut input, mut previous) = (Decoder(chunk), self.base);
        std::iter::from_fn(move || {
            input.0.first()?;
            let Some(posting) = postings::decode(self.kind, previous, &mut input) else {
                input.0 = &[];
                return Some(Err(self.malformed()));
            };
            previous = posting.source;
            Some(Ok(posting))
        })
    }

    /// The chunk that holds the last posting under `key` that is not above `limit`, if any does.
    #[inline]
    pub fn chunk_until(&self, key: &[u8], limit: Posting) -> Checked<&'a [u8]> {
        match self.first_chunk(key, Probe::of(key))? {
            only if only.len() < FULL_CHUNK => Ok(only),
            _ => self.chunk_around(key, limit),
        }
    }

    /// The last posting under `key` that is not above `limit`.
    #[inline]
    pub fn last_posting(&self, key: &[u8], limit: Posting) -> Checked<Option<Posting>> {
        let chunk = self.chunk_until(key, limit)?;
        let mut last = None;
        for posting in self.postings(chunk) {
            last = Some(posting?).filter(|&posting| posting <= limit).or(last);
        }
        Ok(last)
    }

    pub fn cursor(&self, from: &[u8]) -> Checked<Cursor> {
        Cursor::seek(&self.pages, self.tree.root, from)
    }

    #[cold]
    pub fn malformed(&self) -> Damage {
        self.pages.damage("a posting list in this segment is malformed")
    }
}

/// Builds an index from postings that come sorted by key, then posting.
pub struct TreeWriter {
    kind: IndexKind,
    base: NodeId,
    builder: Builder,
    /// `None` for a tree that gets a directory.
    filter: Option<FilterBuilder>,
    keys: u64,
    postings: u64,
    /// The current list's key.
    key: Vec<u8>,
    chunk: Vec<u8>,
    /// The posting that the chunk repeats from the one before.
    repeated: Option<Posting>,
    last: Posting,
}

impl TreeWriter {
    /// `shortcut` is for the indexes that listings read. The others always get a filter.
    pub fn new(kind: IndexKind, base: NodeId, most_keys: u64, shortcut: Shortcut) -> Self {
        let has_filter = shortcut == Shortcut::Filter
            || matches!(kind, IndexKind::ContentHash | IndexKind::DataHash);
        // After a directory's bucket, scanning one block is most of a look-up by name.
        let has_short_blocks =
            !has_filter && matches!(kind, IndexKind::DwitlitId | IndexKind::GeneralBacklinks);
        Self {
            kind,
            base,
            builder: if has_short_blocks {
                Builder::with_short_blocks()
            } else {
                Builder::default()
            },
            filter: has_filter.then(|| FilterBuilder::new(most_keys)),
            keys: 0,
            postings: 0,
            key: Vec::new(),
            chunk: Vec::new(),
            repeated: None,
            last: Posting::first_of(base),
        }
    }

    /// Ends the current list and starts the one for `key`. A list that stays empty is left out.
    #[inline]
    pub fn start_list(&mut self, out: &mut PageWriter<'_>, key: &[u8]) -> Result<()> {
        self.end_list(out)?;
        self.key.clear();
        self.key.extend_from_slice(key);
        Ok(())
    }

    #[inline]
    pub fn push(&mut self, out: &mut PageWriter<'_>, posting: Posting) -> Result<()> {
        if self.chunk.len() >= FULL_CHUNK {
            self.end_chunk(out)?;
            self.repeated = Some(self.last);
            postings::encode(self.kind, self.base, self.last, &mut self.chunk);
        }
        let previous = if self.chunk.is_empty() { self.base } else { self.last.source };
        postings::encode(self.kind, previous, posting, &mut self.chunk);
        self.last = posting;
        self.postings += 1;
        Ok(())
    }

    #[inline]
    fn end_list(&mut self, out: &mut PageWriter<'_>) -> Result<()> {
        self.end_chunk(out)?;
        self.repeated = None;
        Ok(())
    }

    #[inline]
    fn end_chunk(&mut self, out: &mut PageWriter<'_>) -> Result<()> {
        match self.repeated {
            _ if self.chunk.is_empty() => {}
            Some(at) => self.builder.push(out, &postings::chunk_key(&self.key, at), &self.chunk)?,
            None => {
                self.keys += 1;
                self.builder.push(out, &self.key, &self.chunk)?;
                match &mut self.filter {
                    Some(filter) => filter.insert(Probe::of(&self.key)),
                    None => self.builder.label(Probe::of(&self.key).short()),
                }
            }
        }
        self.chunk.clear();
        Ok(())
    }

    /// `None` if there were no postings.
    pub fn finish(mut self, out: &mut PageWriter<'_>) -> Result<Option<Tree>> {
        self.end_list(out)?;
        let Some((root, places)) = self.builder.finish(out)? else { return Ok(None) };
        let beside = match self.filter {
            Some(filter) => Beside::Filter(filter.write(out, self.keys)?),
            None => Beside::Directory(Directory::write(out, &places)?),
        };
        Ok(Some(Tree { root, keys: self.keys, postings: self.postings, beside }))
    }
}
