//! Finding nodes and values by their content.

use super::{Live, Location, State};
use crate::engine::index::{Index, IndexKind, Posting, Probe};
use crate::engine::log::blob::Blob;
use crate::engine::model::{ContentHash, HashKey, Link, NodeId, Preimage};
use crate::error::Checked;

/// What a node would be known by.
#[derive(Clone, Copy)]
pub struct Identity {
    pub hash: ContentHash,
    /// The key of the data's own hash, if the data is large enough to be shared.
    pub data_key: Option<HashKey>,
}

impl Identity {
    /// Hashes a node's content in `buffer`. `None` if `target` has no hash for a specific link.
    ///
    /// This is also the cycle check. A target must exist already, so its id is below any that the
    /// node could get. Ids therefore fall along every specific link, and no path can return.
    #[inline]
    pub fn of(
        dwitlit_id: &str,
        links: &[Link<'_>],
        data: &[u8],
        buffer: &mut Vec<u8>,
        target: impl Fn(&str, NodeId) -> Checked<Option<ContentHash>>,
    ) -> Checked<Option<Self>> {
        let mut preimage = Preimage::new(dwitlit_id.as_bytes(), data, buffer);
        for link in links {
            match link.target() {
                None => preimage.push_general(link.dwitlit_id().as_bytes()),
                Some(id) => match target(link.dwitlit_id(), id)? {
                    Some(hash) => preimage.push_specific(hash),
                    None => return Ok(None),
                },
            }
        }
        let (hash, data_key) = preimage.finish();
        Ok(Some(Self { hash, data_key }))
    }
}

impl State {
    /// Hashes a node's content. `None` if a specific link's target does not exist.
    pub fn identify(&self, id: &str, links: &[Link<'_>], data: &[u8]) -> Checked<Option<Identity>> {
        Identity::of(id, links, data, &mut Vec::new(), |name, id| self.target(name, id))
    }

    /// The hash of a specific link's target, if that exists and has this dwitlit id.
    #[inline]
    pub fn target(&self, dwitlit_id: &str, id: NodeId) -> Checked<Option<ContentHash>> {
        let target = self.live(id)?.filter(|live| live.record.dwitlit_id == dwitlit_id.as_bytes());
        Ok(target.map(|live| live.record.content_hash()))
    }

    /// Starts loading what [`find_since`](Self::find_since) reads first.
    #[inline]
    pub fn prefetch_hash(&self, hash: ContentHash, lowest: NodeId) {
        let probe = Probe::of(&hash.key());
        self.tail.prefetch(hash.key());
        for index in self.sealed_indexes(IndexKind::ContentHash, lowest) {
            index.prefetch_shortcut(probe);
        }
    }

    /// The node with this hash.
    #[inline]
    pub fn find(&self, hash: ContentHash) -> Checked<Option<Live<'_>>> {
        self.find_since(hash, NodeId(0))
    }

    /// Like [`find`](Self::find), but it may overlook a node whose id is below `lowest`.
    #[inline]
    pub fn find_since(&self, hash: ContentHash, lowest: NodeId) -> Checked<Option<Live<'_>>> {
        // A node can be added again only after its removal, so the newest match decides.
        let newest = self.newest(IndexKind::ContentHash, hash.key(), lowest, |location| {
            self.prefetch_record(location);
            let record = self.record(location)?;
            Ok((record.content_hash() == hash).then_some((location, record)))
        })?;
        newest.map_or(Ok(None), |(location, record)| self.unless_removed(location, record))
    }

    /// A data record that holds exactly `data`. A damaged one is passed over, so that setting the
    /// same data again mends it.
    pub fn find_data(&self, key: HashKey, data: &[u8]) -> Checked<Option<Blob>> {
        self.newest(IndexKind::DataHash, key, NodeId(0), |location| {
            let record = self.record(location)?;
            let likely = record.shared_data().filter(|held| held.blob.len == data.len() as u64);
            Ok(match likely {
                Some(held) if record.data(&self.log) == Ok(data) => Some(held.blob),
                _ => None,
            })
        })
    }

    /// An index of each segment that reaches `lowest`, newest first.
    #[inline]
    fn sealed_indexes(&self, kind: IndexKind, lowest: NodeId) -> impl Iterator<Item = Index<'_>> {
        let segments = self.segments.iter().rev().take_while(move |it| it.last_id >= lowest);
        segments.filter_map(move |segment| segment.index(&self.log, kind))
    }

    /// Offers `confirm` the nodes that may have a hash key, newest first, until it accepts one.
    #[inline]
    fn newest<T>(
        &self,
        kind: IndexKind,
        key: HashKey,
        lowest: NodeId,
        confirm: impl Fn(Location) -> Checked<Option<T>>,
    ) -> Checked<Option<T>> {
        for location in self.tail.candidates(key).filter_map(|slot| self.in_tail(slot)) {
            if let Some(found) = confirm(location)? {
                return Ok(Some(found));
            }
        }
        let probe = Probe::of(&key);
        for index in self.sealed_indexes(kind, lowest) {
            let mut limit = index.may_contain(probe)?.then_some(Posting::MAX);
            while let Some(posting) =
                limit.map_or(Ok(None), |limit| index.last_posting(&key, limit))?
            {
                self.prefetch_guess(posting.source);
                let location = self.locate(posting.source)?.ok_or_else(|| index.malformed())?;
                if let Some(found) = confirm(location)? {
                    return Ok(Some(found));
                }
                limit = posting.source.0.checked_sub(1).map(|id| Posting::last_of(NodeId(id)));
            }
        }
        Ok(None)
    }
}
