//! Where one phrase of a query occurs in one tree. A single word is a phrase too.

use super::reader::{END, Reader};
use super::syntax::Phrase;
use super::word::Word;
use crate::engine::index::text::Doc;
use crate::error::Checked;

/// It moves upwards only.
pub struct Term {
    /// Each with its place in the phrase. The rarest comes first, and leads the search.
    words: Vec<(Word, u32)>,
    /// The document that [`seek`](Self::seek) found last, and how often the phrase is in it.
    found: Option<(Doc, u32)>,
    /// The positions at which the phrase may start.
    starts: Vec<u32>,
}

impl Term {
    /// `room` is for each [`Word`].
    pub fn open(reader: &Reader<'_>, phrase: &Phrase, room: usize) -> Checked<Self> {
        let mut words = Vec::with_capacity(phrase.len());
        for (place, wanted) in (0..).zip(phrase) {
            words.push((Word::open(reader, wanted, room)?, place));
        }
        words.sort_by_cached_key(|(word, _)| word.documents().unwrap_or(u32::MAX));
        Ok(Self { words, found: None, starts: Vec::new() })
    }

    #[inline]
    pub fn is_word(&self) -> bool {
        self.words.len() == 1
    }

    /// The rarest word. The phrase is in no other documents than this word, and never more often.
    #[inline]
    pub fn lead(&mut self) -> &mut Word {
        &mut self.words[0].0
    }

    /// The first document that has the phrase and is `from` or higher, and how often it has it.
    #[inline]
    pub fn seek(&mut self, reader: &Reader<'_>, mut from: Doc) -> Checked<(Doc, u32)> {
        if let Some(found) = self.found.filter(|&(doc, _)| doc >= from) {
            return Ok(found);
        }
        'lead: loop {
            let doc = self.lead().seek(reader, from)?;
            if doc == END {
                return Ok(*self.found.insert((END, 0)));
            }
            for (word, _) in &mut self.words[1..] {
                from = word.seek(reader, doc)?;
                if from != doc {
                    continue 'lead;
                }
            }
            match self.count_here(reader)? {
                0 => from = doc + 1,
                count => return Ok(*self.found.insert((doc, count))),
            }
        }
    }

    /// How often the phrase is in `doc`. Unlike [`seek`](Self::seek), it looks no further.
    #[inline]
    pub fn count_in(&mut self, reader: &Reader<'_>, doc: Doc) -> Checked<u32> {
        for (word, _) in &mut self.words {
            if word.seek(reader, doc)? != doc {
                return Ok(0);
            }
        }
        self.count_here(reader)
    }

    /// How often the words follow each other in the document that they are all on.
    #[inline]
    fn count_here(&mut self, reader: &Reader<'_>) -> Checked<u32> {
        /// With this many positions, the work on one word is worth a look at the clock.
        const MANY: usize = 1 << 10;
        let [(lead, lead_place), rest @ ..] = &mut self.words[..] else { return Ok(0) };
        if rest.is_empty() {
            return lead.count(reader);
        }
        self.starts.clear();
        self.starts
            .extend(lead.positions(reader)?.iter().filter_map(|it| it.checked_sub(*lead_place)));
        lead.block().0.trim();
        for (word, place) in rest {
            let mut positions = word.positions(reader)?.iter().peekable();
            if positions.len() > MANY {
                reader.state.check_cancel()?;
            }
            self.starts.retain(|start| {
                let wanted = start.wrapping_add(*place);
                while positions.next_if(|&position| position < wanted).is_some() {}
                positions.peek() == Some(&wanted)
            });
            drop(positions);
            word.block().0.trim();
        }
        let count = self.starts.len() as u32;
        if self.starts.capacity() > MANY {
            self.starts = Vec::new();
        }
        Ok(count)
    }
}
