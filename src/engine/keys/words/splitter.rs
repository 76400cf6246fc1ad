//! Cutting text into words, and folding them.
//!
//! ```text
//! Café-au-lait, C++ & 東京 🔴    ->    cafe  au  lait  c++  東  京  🔴
//! ```
//!
//! A word is a run of letters and digits, with their marks. In scripts that are written without
//! spaces each character is a word, so any stretch of such text can be found as a phrase. Each emoji is
//! a word too. Texts that are canonically equivalent have the same words.

use std::collections::HashMap;
use std::ops::Range;

use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};
use unicode_segmentation::UnicodeSegmentation;

use super::characters::{self, Piece};

/// A superscript digit after this many letters is the mark of a footnote, and is dropped. After fewer,
/// as in `km²`, it is a part of the word.
const LETTERS_BEFORE_FOOTNOTE: usize = 3;
/// It makes an emoji of a digit, `#` or `*`.
const KEYCAP: char = '\u{20e3}';
const MOST_CACHED: usize = 1 << 14;

#[derive(Default)]
pub struct Splitter {
    /// Whether a text has had a character that this build's tables lack.
    pub has_met_unknown: bool,
    /// Looking up a character's properties takes far longer than finding it here.
    cache: HashMap<char, Vec<Piece>>,
    buffer: String,
}

impl Splitter {
    /// Passes `each` the words of `text` in order, folded, and where they lie.
    #[inline]
    pub fn split(&mut self, text: &str, mut each: impl FnMut(&str, Range<usize>)) {
        if text.is_ascii() { self.split_ascii(text, each) } else { self.split_any(text, &mut each) }
    }

    /// The same as [`split_any`](Self::split_any), several times as fast.
    #[inline]
    fn split_ascii(&mut self, text: &str, mut each: impl FnMut(&str, Range<usize>)) {
        const BLOCK: usize = 64;
        let folded = &mut self.buffer;
        text.clone_into(folded);
        folded.make_ascii_lowercase();
        let mut start = None;
        for (number, block) in folded.as_bytes().chunks(BLOCK).chain([&[][..]]).enumerate() {
            // A bit for each byte that is a part of a word, and then one for each start or end.
            let within = (0..).zip(block).fold(0u64, |bits, (at, byte)| {
                bits | u64::from(byte.is_ascii_alphanumeric()) << at
            });
            let mut edges = within ^ (within << 1 | u64::from(start.is_some()));
            while edges != 0 {
                let at = number * BLOCK + edges.trailing_zeros() as usize;
                edges &= edges - 1;
                match (start.take(), text.as_bytes().get(at)) {
                    (None, _) => start = Some(at),
                    (Some(start), Some(b'+' | b'#')) => {
                        give_with_sign(text, &folded[start..at], start..at, &mut each)
                    }
                    (Some(start), _) => each(&folded[start..at], start..at),
                }
            }
        }
    }

    fn split_any(&mut self, text: &str, each: &mut dyn FnMut(&str, Range<usize>)) {
        self.buffer.clear();
        let mut word =
            Word { text, letters: &mut self.buffer, place: 0..0, kind: Kind::Joined, each };
        let mut at = 0;
        while let Some(c) = text[at..].chars().next() {
            let mut place = at..at + c.len_utf8();
            let is_keycap = || text[place.end..].trim_start_matches('\u{fe0f}').starts_with(KEYCAP);
            if matches!(c, '0'..='9' | '#' | '*') && is_keycap() {
                word.take(Piece::Emoji, &mut place);
            } else if c.is_ascii_alphanumeric() {
                word.take(Piece::Letter(c.to_ascii_lowercase()), &mut place);
            } else if c.is_ascii() {
                word.take(Piece::Break, &mut place);
            } else {
                if self.cache.len() == MOST_CACHED {
                    self.cache.clear();
                }
                let pieces = self.cache.entry(c).or_insert_with(|| {
                    self.has_met_unknown |= characters::is_unknown(c);
                    characters::pieces(c)
                });
                pieces.iter().for_each(|&piece| word.take(piece, &mut place));
                if pieces.is_empty() {
                    word.place.end = place.end;
                }
            }
            at = place.end;
        }
        word.end();
    }
}

/// The word that is being read.
struct Word<'a> {
    text: &'a str,
    letters: &'a mut String,
    place: Range<usize>,
    kind: Kind,
    each: &'a mut dyn FnMut(&str, Range<usize>),
}

/// What can be added to a word, besides marks.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Letters and digits.
    Joined,
    /// More superscript digits.
    Raised,
    Lone,
    /// The word has ended, and the digits of its footnote are being passed over.
    Footnote,
}

impl Word<'_> {
    /// Takes in a piece of the character at `place`. An emoji widens that to all its characters.
    #[inline]
    fn take(&mut self, piece: Piece, place: &mut Range<usize>) {
        let (c, kind) = match piece {
            Piece::Letter(c) => (c, Kind::Joined),
            Piece::Lone(c) => (c, Kind::Lone),
            Piece::Raised(_) if self.kind == Kind::Footnote => return,
            Piece::Raised(c) => match self.trailing_letters() {
                0 => (c, Kind::Raised),
                1..LETTERS_BEFORE_FOOTNOTE => (c, Kind::Joined),
                _ => {
                    self.end();
                    self.kind = Kind::Footnote;
                    return;
                }
            },
            Piece::Mark(c) => {
                if !self.letters.is_empty() {
                    self.letters.push(c);
                    self.place.end = place.end;
                }
                return;
            }
            Piece::Break if self.kind == Kind::Joined && self.place.end == place.start => {
                return self.end_with(give_with_sign);
            }
            Piece::Break => return self.end(),
            Piece::Emoji => return self.take_emoji(place),
        };
        if kind != self.kind || kind == Kind::Lone {
            self.end();
        }
        if self.letters.is_empty() {
            self.place.start = place.start;
        }
        self.letters.push(c);
        self.place.end = place.end;
        self.kind = kind;
    }

    /// How many letters the word ends in, as far as that matters.
    fn trailing_letters(&self) -> usize {
        let letters = self.letters.chars().rev().take_while(|c| !c.is_numeric());
        let count = letters.take(LETTERS_BEFORE_FOOTNOTE).count();
        if self.kind == Kind::Lone && count > 0 { LETTERS_BEFORE_FOOTNOTE } else { count }
    }

    /// A flag, a family or a skin tone is several characters, which make one word.
    fn take_emoji(&mut self, place: &mut Range<usize>) {
        self.end();
        let emoji = self.text[place.start..].graphemes(true).next().unwrap_or_default();
        place.end = place.start + emoji.len();
        self.letters.extend(emoji.nfd().filter(|&c| c == KEYCAP || !characters::is_mark(c)));
        self.place = place.clone();
        self.end();
    }

    fn end(&mut self) {
        self.end_with(|_, word, place, each| each(word, place));
    }

    #[inline]
    fn end_with(
        &mut self,
        give: impl FnOnce(&str, &str, Range<usize>, &mut dyn FnMut(&str, Range<usize>)),
    ) {
        if self.letters.is_empty() {
            self.kind = Kind::Joined;
            return;
        }
        // Composing puts marks in their canonical order, and makes Korean syllables whole again.
        if !self.letters.is_ascii() && is_nfc_quick(self.letters.chars()) != IsNormalized::Yes {
            *self.letters = self.letters.nfc().collect();
        }
        give(self.text, self.letters, self.place.clone(), self.each);
        self.letters.clear();
    }
}

/// Gives a word, and the `+`, `++` or `#` that ends a name.
///
/// `C++` and `F#` are words of their own. In `GTK+` or `Notepad++` the sign is a second word, so the
/// name is found without it too. In `a+b` or `page#top` it only parts words.
fn give_with_sign(
    text: &str,
    word: &str,
    place: Range<usize>,
    each: &mut dyn FnMut(&str, Range<usize>),
) {
    const PLUS: [char; 2] = ['+', '＋'];
    const SHARP: [char; 3] = ['#', '＃', '♯'];
    let is_letter = matches!(word.as_bytes(), [b'a'..=b'z']);
    let next = |rest: &str| rest.chars().next().map_or(' ', characters::base);
    let after = &text[place.end..];
    let (sign, rest) = match (after.strip_prefix(PLUS), after.strip_prefix(SHARP)) {
        (Some(rest), _) if let Some(rest) = rest.strip_prefix(PLUS) => ("++", rest),
        (Some(rest), _) if !next(rest).is_ascii_alphanumeric() => ("+", rest),
        (_, Some(rest)) if !next(rest).is_ascii_alphanumeric() => ("#", rest),
        // A version may follow, as in `C#12`.
        (_, Some(rest)) if is_letter && next(rest).is_ascii_digit() => ("#", rest),
        _ => return each(word, place),
    };
    let end = text.len() - rest.len();
    if is_letter && sign != "+" {
        each(&[word, sign].concat(), place.start..end);
    } else {
        each(word, place.clone());
        each(sign, place.end..end);
    }
}
