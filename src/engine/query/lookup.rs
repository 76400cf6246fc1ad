//! Looking keys up in one of the three indexes, singly or many at a time.
//!
//! Most lists are short. Those are read at once into the iterator, which then needs no heap and no
//! hold on the state. A look-up waits for memory twice, for a bucket and then for a block. So both
//! can be asked for ahead: in all parts at once, and for the next keys of a batch.

use crate::engine::index::postings::{FULL_CHUNK, list_key};
use crate::engine::index::{Index, IndexKind, Posting, Probe};
use crate::engine::model::NodeId;
use crate::engine::state::State;
use crate::error::Checked;

use super::List;

/// How many keys of a batch wait for memory side by side.
pub const GROUP: usize = 32;

/// A key in an index.
#[derive(Clone, Copy)]
pub struct Lookup<'a> {
    kind: IndexKind,
    key: &'a [u8],
    probe: Probe,
    /// No source is lower. A specific link's source is newer than its target.
    lowest: NodeId,
}

/// The postings of a short list.
#[derive(Clone, Copy, Default)]
pub struct Few {
    /// Each is a source, and then a link index in the low bits.
    packed: [u64; Self::MOST],
    next: u8,
    len: u8,
}

impl Few {
    const MOST: usize = 13;
    const INDEX_BITS: u32 = 11;

    /// `None` if it does not fit.
    #[inline]
    fn push(&mut self, Posting { source, link_index }: Posting) -> Option<()> {
        let fits =
            link_index >> Self::INDEX_BITS == 0 && source.0.leading_zeros() >= Self::INDEX_BITS;
        let slot = self.packed.get_mut(usize::from(self.len)).filter(|_| fits)?;
        *slot = source.0 << Self::INDEX_BITS | u64::from(link_index);
        self.len += 1;
        Some(())
    }
}

impl Iterator for Few {
    type Item = Posting;

    #[inline]
    fn next(&mut self) -> Option<Posting> {
        let packed = *self.packed.get(usize::from(self.next)).filter(|_| self.next < self.len)?;
        self.next += 1;
        let link_index = (packed % (1 << Self::INDEX_BITS)) as u32;
        Some(Posting { source: NodeId(packed >> Self::INDEX_BITS), link_index })
    }
}

impl<'a> Lookup<'a> {
    /// No index holds an invalid dwitlit id, so a short list needs no check of the key.
    #[inline]
    pub fn new(kind: IndexKind, key: &'a [u8], lowest: NodeId) -> Self {
        Self { kind, key, probe: Probe::of(key), lowest }
    }

    #[inline]
    fn indexes(self, state: &State) -> impl Iterator<Item = Checked<Index<'_>>> {
        let parts = state.parts().filter(move |part| part.ids().1 >= self.lowest);
        parts.filter_map(move |part| part.index(&state.log, self.kind).transpose())
    }

    /// The first of two steps that load what [`few`](Self::few) reads. That one reports any damage.
    #[inline]
    pub fn prefetch_shortcuts(self, state: &State) {
        self.indexes(state).flatten().for_each(|index| index.prefetch_shortcut(self.probe));
    }

    #[inline]
    pub fn prefetch_blocks(self, state: &State) {
        self.indexes(state).flatten().for_each(|index| index.prefetch_block(self.probe));
    }

    /// Both steps, for a look-up by itself. They help only if there are several parts.
    #[inline]
    pub fn prefetch(self, state: &State) {
        if state.part(1).is_some() {
            self.prefetch_shortcuts(state);
        }
        if state.segments.len() > 1 {
            self.prefetch_blocks(state);
        }
    }

    /// The whole list, unless it is long or damaged. The [`list`](Self::list) then takes over.
    #[inline]
    pub fn few(self, state: &State) -> Option<Few> {
        let (mut few, mut last) = (Few::default(), None);
        // A zero could make a key stand for a later chunk of another's list.
        if list_key(self.key).len() < self.key.len() {
            return Some(few);
        }
        for index in self.indexes(state) {
            let index = index.ok()?;
            let chunk = index.look_up(self.key, self.probe).ok()?;
            for posting in index.postings(Some(chunk).filter(|chunk| chunk.len() < FULL_CHUNK)?) {
                let posting =
                    posting.ok().filter(|&posting| last.replace(posting) < Some(posting))?;
                if state.still_exists(posting.source).ok()? {
                    few.push(posting)?;
                }
            }
        }
        Some(few)
    }

    pub fn list(self) -> List {
        List::new(self.kind, self.key).not_below(self.lowest)
    }
}

/// Calls `last` on each of `keys` in turn. Before that, `first` and then `second` are called on a
/// whole group of them, to prefetch what the next step reads.
///
/// A prefetch stalls while the processor looks up an unknown page. Only prefetches that follow each
/// other closely wait for that side by side, so the steps do not alternate key by key.
#[inline]
pub fn pipeline<K: Copy, E>(
    mut keys: impl ExactSizeIterator<Item = K>,
    (mut first, mut second): (impl FnMut(K), impl FnMut(K)),
    mut last: impl FnMut(K) -> Result<(), E>,
) -> Result<(), E> {
    let mut group = Vec::with_capacity(GROUP);
    while keys.len() > 0 {
        group.extend(keys.by_ref().take(GROUP));
        group.iter().copied().for_each(&mut first);
        group.iter().copied().for_each(&mut second);
        group.drain(..).try_for_each(&mut last)?;
    }
    Ok(())
}
