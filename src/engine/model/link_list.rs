//! A link list in its packed form, which nodes are read from in place.
//!
//! ```text
//! table length | table: one entry a link | the links' dwitlit ids, end to end
//! entry = varint(id length * 2 + specific) [varint(source - target), if specific]
//! ```
//!
//! A target is stored as its distance below the source, and a distance of zero is invalid. So a
//! packed list cannot express a cycle. Keeping the ids together lets one pass validate them all.

use super::{Link, NodeId, dwitlit_id};
use crate::engine::encoding::{Decoder, put_varint, varint_len};

/// Appends the packed form of `links`, whose targets must all lie below `source`.
pub fn pack(source: NodeId, links: &[Link<'_>], out: &mut Vec<u8>) {
    if links.is_empty() {
        return;
    }
    let table = || {
        links.iter().flat_map(|link| {
            let distance = link.target().map(|target| source.0 - target.0);
            let head = link.dwitlit_id().len() as u64 * 2 + u64::from(distance.is_some());
            std::iter::once(head).chain(distance)
        })
    };
    put_varint(out, table().map(varint_len).sum::<usize>() as u64);
    table().for_each(|value| put_varint(out, value));
    links.iter().for_each(|link| out.extend_from_slice(link.dwitlit_id().as_bytes()));
}

/// One entry of the table.
struct Entry {
    head: u64,
    /// It means nothing for a general link.
    distance: u64,
    /// In bytes.
    len: usize,
}

impl Entry {
    fn decode(table: &[u8]) -> Option<Self> {
        let mut input = Decoder(table);
        let head = input.varint()?;
        let distance = if head % 2 == 1 { input.varint()? } else { 0 };
        Some(Self { head, distance, len: table.len() - input.0.len() })
    }

    /// The same, for the usual entry: a head of one byte, and a distance of up to four. It has no
    /// branch on the link's kind or the distance's length, which a processor could not predict.
    /// The benchmark's row for getting 1,000 nodes a call needs that.
    #[inline(always)]
    fn short(bytes: &[u8]) -> Option<Self> {
        let [head, distance @ ..] = *bytes.first_chunk::<5>()?;
        let word = u64::from(u32::from_le_bytes(distance)) * u64::from(head % 2);
        let last_bits = !word & 0x8080_8080;
        if (head >= 0x80) | (last_bits == 0) {
            return None;
        }
        let word = word & (last_bits ^ (last_bits - 1));
        let distance = (0..4).map(|byte| (word >> (8 * byte) & 0x7f) << (7 * byte)).sum();
        let distance_len = (last_bits.trailing_zeros() as usize / 8 + 1) * usize::from(head % 2);
        Some(Self { head: head.into(), distance, len: 1 + distance_len })
    }
}

/// A place in a packed list. It borrows nothing, so an iterator can own both it and the bytes.
#[derive(Clone, Copy, Debug)]
pub struct Position {
    source: NodeId,
    entry: usize,
    table_end: usize,
    text: usize,
}

impl Position {
    #[inline]
    pub fn start(source: NodeId, packed: &[u8]) -> Self {
        let mut decoder = Decoder(packed);
        let table_len = decoder.sized().map_or(0, <[u8]>::len);
        let table_end = packed.len() - decoder.0.len();
        Self { source, entry: table_end - table_len, table_end, text: table_end }
    }

    /// The next link's dwitlit id, as a range of `packed`, and its target.
    #[inline(always)]
    fn step(&mut self, packed: &[u8]) -> Option<(std::ops::Range<usize>, Option<NodeId>)> {
        let table = packed.get(self.entry..self.table_end).filter(|table| !table.is_empty())?;
        let entry = Entry::short(&packed[self.entry..]).or_else(|| Entry::decode(table))?;
        let (len, is_specific) = ((entry.head / 2) as usize, entry.head % 2 == 1);
        let is_sound = (entry.len <= table.len())
            & (1..=dwitlit_id::MAX_LEN).contains(&len)
            & (!is_specific | (entry.distance.wrapping_sub(1) < self.source.0));
        if !is_sound {
            return None;
        }
        let target = is_specific.then_some(NodeId(self.source.0.wrapping_sub(entry.distance)));
        self.entry += entry.len;
        self.text += len;
        Some((self.text - len..self.text, target))
    }

    /// The next link's dwitlit id and target.
    #[inline]
    pub fn next<'a>(&mut self, packed: &'a [u8]) -> Option<(&'a [u8], Option<NodeId>)> {
        let (range, target) = self.step(packed)?;
        Some((packed.get(range)?, target))
    }
}

/// Whether `packed` is a well-formed list of exactly `count` links, `specific` of them specific.
#[inline]
pub fn is_valid(source: NodeId, packed: &[u8], count: u32, specific: u32) -> bool {
    let mut position = Position::start(source, packed);
    let text = position.text;
    let mut found = (0, 0);
    while let Some((_, target)) = position.step(packed) {
        found = (found.0 + 1, found.1 + u64::from(target.is_some()));
    }
    found == (u64::from(count), u64::from(specific))
        && position.entry == position.table_end
        && position.text == packed.len()
        && dwitlit_id::all_allowed(&packed[text..])
}

/// The links of a list that [`is_valid`].
#[derive(Clone)]
pub struct Links<'a> {
    packed: &'a [u8],
    text: &'a str,
    position: Position,
    left: usize,
}

impl<'a> Links<'a> {
    #[inline]
    pub fn new(source: NodeId, packed: &'a [u8], count: u32) -> Self {
        let position = Position::start(source, packed);
        let text = dwitlit_id::as_text(&packed[position.text..]);
        Self { packed, text, position, left: count as usize }
    }
}

impl<'a> Iterator for Links<'a> {
    type Item = Link<'a>;

    #[inline]
    fn next(&mut self) -> Option<Link<'a>> {
        self.left = self.left.checked_sub(1)?;
        let (range, target) = self.position.step(self.packed)?;
        let (dwitlit_id, rest) = self.text.split_at_checked(range.len())?;
        self.text = rest;
        Some(Link::new(dwitlit_id, target))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl ExactSizeIterator for Links<'_> {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_entry_decodes_like_any_other() {
        let (mut rng, mut short_ones) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..10_000 {
            let bytes: [u8; 12] = std::array::from_fn(|_| rng.u8(..) & rng.u8(..).max(0x7f));
            let fields = |entry: Entry| (entry.head, entry.distance, entry.len);
            if let Some(short) = Entry::short(&bytes) {
                assert_eq!(Some(fields(short)), Entry::decode(&bytes).map(fields), "{bytes:?}");
                short_ones += 1;
            }
        }
        assert!(short_ones > 5000);
    }
}
