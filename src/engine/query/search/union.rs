//! The postings of several keys, as one list.
//!
//! A prefix may stand for any number of keys, so their lists are not held open side by side. They are
//! read one after the other, for as wide a window of documents as there is room for, and then sorted.
//! A tree without blocks is read in this way for a single key too.

use std::ops::Range;

use super::reader::Reader;
use crate::engine::index::text::{BLOCK, BlockDraft, Doc};
use crate::engine::keys::words::Wanted;
use crate::error::Checked;

pub struct Union {
    keys: Vec<Range<Vec<u8>>>,
    /// About how many postings the window may hold.
    room: usize,
    /// In order, from `next` on.
    window: Vec<Posting>,
    next: usize,
    window_end: Doc,
    draft: BlockDraft,
    bytes: Vec<u8>,
}

/// A document in the high half, and a position in the low half.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Posting(u64);

impl Posting {
    fn doc(self) -> Doc {
        (self.0 >> 32) as Doc
    }
}

impl Union {
    pub fn new(wanted: &Wanted, room: usize) -> Self {
        let until =
            |key: &String, byte: u8| key.as_bytes().to_vec()..[key.as_bytes(), &[byte]].concat();
        let whole = wanted.keys.iter().map(|key| until(key, 0));
        let keys = whole.chain(wanted.prefix.iter().map(|prefix| until(prefix, 0xff))).collect();
        let (window, draft, bytes) = Default::default();
        Self { keys, room, window, next: 0, window_end: 0, draft, bytes }
    }

    /// An encoded block of the first documents from `from` on. Calls must not decrease `from`.
    pub fn next_block(&mut self, reader: &Reader<'_>, from: Doc) -> Checked<Option<&[u8]>> {
        self.next += self.window[self.next..].partition_point(|posting| posting.doc() < from);
        while self.next == self.window.len() {
            let start = from.max(self.window_end);
            if start >= reader.text.documents.count() {
                return Ok(None);
            }
            self.read_window(reader, start)?;
        }
        for postings in self.window[self.next..].chunk_by(|a, b| a.doc() == b.doc()) {
            if !self.draft.has_room_for(postings.len(), BLOCK) {
                break;
            }
            self.draft.push(postings[0].doc(), postings.iter().map(|posting| posting.0 as u32));
            self.next += postings.len();
        }
        self.bytes.clear();
        self.draft.take(&mut self.bytes);
        self.draft.restart();
        if self.window.capacity() > 2 * self.room && self.next == self.window.len() {
            self.window = Vec::new();
            self.next = 0;
        }
        Ok(Some(&self.bytes))
    }

    fn read_window(&mut self, reader: &Reader<'_>, start: Doc) -> Checked<()> {
        let (window, mut end, mut full) = (&mut self.window, Doc::MAX, self.room);
        window.clear();
        for keys in &self.keys {
            let mut words = reader.text.words_from(&keys.start)?;
            while words.word().is_some_and(|word| *word < *keys.end) {
                words.take(start, |doc, positions| {
                    reader.state.check_cancel()?;
                    if doc < end {
                        let high = u64::from(doc) << 32;
                        window.extend(positions.iter().map(|it| Posting(high | u64::from(it))));
                    }
                    if window.len() > full {
                        end = halve(window, start);
                        full = self.room.max(window.len() * 2);
                    }
                    Checked::Ok(doc < end)
                })?;
            }
        }
        window.sort_unstable();
        // A word may have two keys that are both wanted.
        window.dedup();
        self.next = 0;
        self.window_end = end;
        Ok(())
    }
}

/// Narrows a window that begins at `start` to about half of its postings, but never to less than one
/// document. It gives the new end.
fn halve(window: &mut Vec<Posting>, start: Doc) -> Doc {
    let middle = window.len() / 2;
    let end = window.select_nth_unstable(middle).1.doc().max(start + 1);
    window.retain(|posting| posting.doc() < end);
    end
}
