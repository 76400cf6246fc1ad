//! One block of relations: its two dictionaries, and its rows in both directions.
//!
//! ```text
//! block = names | labels | forward starts | forward entries | backward starts | backward entries
//! entry = label | 1 if both ends are specific | relation - first id | far end
//! ```
//!
//! An entry is one integer, whose fields have just the bits that this block needs, the first field
//! highest. A row's entries rise. So those of one label are a slice, which is in order of relation.

use std::ops::Range;

use super::Dictionary;
use super::dictionary::partition_point;
use crate::engine::encoding::{Decoder, put_varints};
use crate::engine::model::NodeId;
use crate::engine::page::array::{Array, bits_below};
use crate::engine::page::{PageIndex, Pages};
use crate::error::{Checked, Damage};

/// Which end of its relations a row belongs to. As a number, it is that end's link index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Way {
    Forwards = 0,
    Backwards = 1,
}

impl Way {
    pub const BOTH: [Self; 2] = [Self::Forwards, Self::Backwards];

    /// A relation's near end and its far end.
    #[inline]
    pub fn orient<T>(self, [from, to]: [T; 2]) -> [T; 2] {
        match self {
            Self::Forwards => [from, to],
            Self::Backwards => [to, from],
        }
    }
}

/// One step in a row. Entries compare as they are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    pub label: u32,
    pub is_specific: bool,
    pub relation: NodeId,
    pub far: u32,
}

/// How many bits the fields of a block's entries have.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    first_id: NodeId,
    far_bits: u32,
    id_bits: u32,
    /// Of a whole entry.
    pub bits: u32,
}

impl Layout {
    pub fn new((first_id, last_id): (NodeId, NodeId), names: u32, labels: u32) -> Self {
        let (far_bits, id_bits) =
            (bits_below(names.into()), bits_below(last_id.0 - first_id.0 + 1));
        let bits = bits_below(labels.into()) + 1 + id_bits + far_bits;
        Self { first_id, far_bits, id_bits, bits }
    }

    #[inline]
    pub fn pack(&self, entry: Entry) -> u128 {
        let kind = u128::from(entry.label) << 1 | u128::from(entry.is_specific);
        let step = kind << self.id_bits | u128::from(entry.relation.0 - self.first_id.0);
        step << self.far_bits | u128::from(entry.far)
    }

    #[inline]
    fn unpack(&self, packed: u128) -> Entry {
        // The remainders tell the compiler that the shifts are short.
        let (far_bits, id_bits) = (self.far_bits % 32, self.id_bits % 64);
        // Nearly every block's entries fit one word, which takes fewer instructions to shift.
        let (step, kind) = if self.bits <= u64::BITS {
            (packed as u64 >> far_bits, packed as u64 >> far_bits >> id_bits)
        } else {
            ((packed >> far_bits) as u64, (packed >> far_bits >> id_bits) as u64)
        };
        Entry {
            label: (kind >> 1) as u32,
            is_specific: kind & 1 == 1,
            relation: NodeId(self.first_id.0 + (step & ((1 << id_bits) - 1))),
            far: packed as u32 & ((1 << far_bits) - 1),
        }
    }
}

/// The rows of one direction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rows {
    /// Where each name's row starts among the entries, and then where the last one ends.
    pub starts: Array,
    pub entries: Array,
}

#[derive(Clone, Debug)]
pub struct Block {
    /// How many relations it has. Never zero.
    pub len: u32,
    pub first_id: NodeId,
    pub last_id: NodeId,
    /// The ends of its relations.
    pub names: Dictionary,
    pub labels: Dictionary,
    pub(super) layout: Layout,
    /// By [`Way`].
    pub(super) rows: [Rows; 2],
}

impl Block {
    /// The positions of the entries of a name, which must be one of the block's.
    #[inline]
    pub fn row(&self, pages: &Pages<'_>, way: Way, name: u32) -> Checked<Range<u32>> {
        let [start, end] = self.rows[way as usize].starts.pair(pages, name)?.map(|it| it as u32);
        if start <= end && end <= self.len { Ok(start..end) } else { Err(malformed(pages)) }
    }

    #[inline]
    pub fn entry(&self, pages: &Pages<'_>, way: Way, position: u32) -> Checked<Entry> {
        self.unpack(pages, self.rows[way as usize].entries.get(pages, position)?)
    }

    /// The first position in a part of a row whose entry is not `before`, or else the part's end.
    #[inline]
    pub fn seek(
        &self,
        pages: &Pages<'_>,
        way: Way,
        part: Range<u32>,
        before: impl Fn(Entry) -> bool,
    ) -> Checked<u32> {
        partition_point(part, |position| self.entry(pages, way, position).map(&before))
    }

    /// Passes `take` the entries at `positions`, until it gives false.
    #[inline]
    pub fn scan(
        &self,
        pages: &Pages<'_>,
        way: Way,
        positions: Range<u32>,
        mut take: impl FnMut(Entry) -> Checked<bool>,
    ) -> Checked<()> {
        let entries = &self.rows[way as usize].entries;
        entries.scan(pages, positions, |packed| take(self.unpack(pages, packed)?))
    }

    #[inline]
    fn unpack(&self, pages: &Pages<'_>, packed: u128) -> Checked<Entry> {
        let entry = self.layout.unpack(packed);
        let is_sound = entry.far < self.names.len
            && entry.label < self.labels.len
            && entry.relation <= self.last_id;
        if is_sound { Ok(entry) } else { Err(malformed(pages)) }
    }

    /// The first of two steps that load a row.
    #[inline]
    pub fn prefetch_start(&self, pages: &Pages<'_>, way: Way, name: u32) {
        self.rows[way as usize].starts.prefetch(pages, name);
    }

    #[inline]
    pub fn prefetch_row(&self, pages: &Pages<'_>, way: Way, name: u32) {
        let Rows { starts, entries } = &self.rows[way as usize];
        if let Ok(start) = starts.get(pages, name) {
            entries.prefetch(pages, start as u32);
        }
    }

    /// Starts loading the entries from a position on.
    #[inline]
    pub fn prefetch_entries(&self, pages: &Pages<'_>, way: Way, position: u32) {
        self.rows[way as usize].entries.prefetch(pages, position);
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_varints(out, [self.len.into(), self.first_id.0, self.last_id.0]);
        self.names.encode(out);
        self.labels.encode(out);
    }

    /// Its pages start at `next_page`, which then moves past them.
    pub fn decode(input: &mut Decoder<'_>, next_page: &mut PageIndex) -> Option<Self> {
        let len = input.narrow().filter(|&len: &u32| len > 0)?;
        let first_id = NodeId(input.varint()?);
        let last_id = NodeId(input.varint().filter(|&last| last >= first_id.0)?);
        let names = Dictionary::decode(input, next_page)?;
        let labels = Dictionary::decode(input, next_page)?;
        let layout = Layout::new((first_id, last_id), names.len, labels.len);
        let rows = Way::BOTH.map(|_| Rows {
            starts: Array::at(next_page, names.len + 1, bits_below(u64::from(len) + 1)),
            entries: Array::at(next_page, len, layout.bits),
        });
        Some(Self { len, first_id, last_id, names, labels, layout, rows })
    }
}

#[cold]
pub fn malformed(pages: &Pages<'_>) -> Damage {
    pages.damage("an index of relations is malformed")
}
