//! A compacted file's first commit: the nodes of one state, and one tree for each index.

use std::collections::HashMap;
use std::sync::Arc;

use super::Interrupt;
use crate::engine::index::user::{Catalog, UserIndex, UserTree};
use crate::engine::index::{
    Backlog, Checkpoint, Counts, IndexKind, Ordinal, Placed, Segment, merge,
};
use crate::engine::log::blob::Blob;
use crate::engine::log::ledger::Ledger;
use crate::engine::log::node_record::{DataField, SharedData};
use crate::engine::log::{CommitRecord, Header, Kind, Log, NodeRecord, Salt, header};
use crate::engine::model::NodeId;
use crate::engine::page::PageWriter;
use crate::engine::query::List;
use crate::engine::query::imports::{Holdings, Imports};
use crate::engine::state::{Live, State};
use crate::engine::storage::{Offset, PageNumber, Storage};
use crate::engine::write::nodes::links_field;
use crate::engine::write::{Tuning, imports, relations};
use crate::error::{Checked, Error, Result};

/// Writes `old` into the empty `storage`, and gives the state there.
pub fn write(
    old: &State,
    ledger: &Ledger,
    storage: &dyn Storage,
    tuning: Tuning,
    interrupt: Interrupt<'_>,
) -> Result<State> {
    let mut log = Log::new(storage.view(0)?, Salt::random());
    let header = Header { version: header::VERSION, salt: log.salt, first_commit_end: Offset(0) };
    log.pending.extend(header.encode());
    ledger.append(&mut log);
    let mut copy = Base {
        old,
        storage,
        tuning,
        interrupt,
        log,
        counts: Counts::default(),
        backlog: Backlog::default(),
        shared: HashMap::new(),
    };
    old.log.stored.expect_scan();
    for location in old.locations() {
        if let Some(live) = old.live_at(location?)? {
            copy.node(live)?;
        }
    }
    // A few nodes take less room, and no more time, as a tail than with a page for every tree.
    let segment = if copy.backlog.reaches(tuning.long_tail) { copy.index()? } else { None };
    let sealed_end = segment.as_ref().map_or(NodeId(0), |segment| NodeId(segment.last_id.0 + 1));
    let indexes = old
        .indexes
        .iter()
        .map(|index| copy.user_index(index, sealed_end))
        .collect::<Result<_>>()?;
    let last_import = copy.imports()?;
    let Base { mut log, counts, .. } = copy;
    let checkpoint = Checkpoint {
        previous_commit: None,
        tail_start: if segment.is_some() { log.end() } else { Header::END },
        next_id: old.next_id,
        counts,
        marks: Vec::new(),
        segments: segment.into_iter().map(Arc::new).collect(),
        indexes: Catalog::new(indexes, old.indexes.fields().to_vec()),
        last_import,
    };
    let checkpoint = Some(checkpoint.append(&mut log));
    // The file gets its name only after a sync, so whoever finds it can rely on all of it.
    let (previous, synced, last_gap) = (None, log.end(), None);
    let mut commit = CommitRecord { previous, checkpoint, synced, last_gap, ..old.commit };
    commit.append(&mut log);
    log.flush(storage)?;
    Ok(State::at(Log::new(log.stored, log.salt), commit)?)
}

struct Base<'a> {
    old: &'a State,
    storage: &'a dyn Storage,
    tuning: Tuning,
    interrupt: Interrupt<'a>,
    log: Log,
    counts: Counts,
    backlog: Backlog,
    /// Where the data records that several nodes hold went. The others need no memory.
    shared: HashMap<Offset, Offset>,
}

impl Base<'_> {
    fn node(&mut self, Live { record, confirmed }: Live<'_>) -> Result<()> {
        self.backlog.changes += 1;
        self.backlog.bytes += self.old.indexes.backlog_bytes(&record, &self.old.log);
        let data = match record.shared_data() {
            Some(data) => DataField::Apart(self.data(&record, data)?),
            None => record.data,
        };
        // Ids are kept, so the packed links are right as they are.
        let links = links_field(&mut self.log, self.storage, record.packed_links(&self.old.log)?)?;
        let mut record = NodeRecord { confirmed, links, data, ..record };
        record.append(&mut self.log);
        self.counts.adjust(&record, confirmed, u64::saturating_add);
        if self.log.pending.len() as u64 >= self.tuning.spill_bytes {
            self.log.flush(self.storage)?;
            self.storage.start_sync(self.log.end());
            (self.interrupt)()?;
        }
        Ok(())
    }

    fn data(&mut self, holder: &NodeRecord<'_>, old: SharedData) -> Result<SharedData> {
        if let Some(&offset) = self.shared.get(&old.blob.offset) {
            return Ok(SharedData { blob: Blob { offset, ..old.blob }, owned: false, ..old });
        }
        let blob =
            Blob::append(&mut self.log, self.storage, Kind::Data, holder.data(&self.old.log)?)?;
        let mut holders = List::new(IndexKind::DataHash, &old.key);
        if holders.first_from(self.old, (holder.id.0 + 1).into())?.is_some() {
            self.shared.insert(old.blob.offset, blob.offset);
        }
        Ok(SharedData { blob, owned: true, ..old })
    }

    /// Postings name ids, not offsets, so the new trees are the old ones merged and thinned out.
    fn index(&mut self) -> Result<Option<Segment>> {
        self.log.flush(self.storage)?;
        let (old, copied) = (self.old, self.log.clone());
        old.log.stored.expect_scan();
        let parts: Vec<_> = old.parts().collect();
        let (mut segment, starts) = self.with_pages(|out| {
            Segment::write(
                out,
                Ordinal(0),
                || placed(&copied),
                |out, kind, base| {
                    merge::trees(out, &old.log, &parts, kind, base, |source| {
                        old.still_exists(source)
                    })
                },
            )
        })?;
        if let Some(segment) = &mut segment {
            segment.extents.starts = starts;
            let (all, tuning) = (Ordinal(0)..old.end_ordinal(), self.tuning);
            let (index, starts) = self.with_pages(|out| relations::index(out, old, all, tuning))?;
            segment.relations = index.map(|mut index| {
                index.extents.starts = starts;
                Arc::new(index)
            });
        }
        Ok(segment)
    }

    /// A user's index over the ids below `end`. What the old file lacks of it stays lacking.
    fn user_index(&mut self, index: &UserIndex, end: NodeId) -> Result<UserIndex> {
        let (old, mut trees) = (self.old, Vec::new());
        let groups = match old.user_trees(index) {
            Ok(whole) => vec![(Vec::from_iter(whole.iter().cloned()), NodeId(0)..end)],
            Err(Error::NeedsFeature { .. } | Error::IndexNotReady { .. }) => {
                let ids = |group: &[Arc<UserTree>]| {
                    group[0].ids.start..group[group.len() - 1].ids.end.min(end)
                };
                let groups = index.groups(NodeId(0)..old.sealed_end()).into_iter();
                groups.map(|group| (group.to_vec(), ids(group))).collect()
            }
            Err(error) => return Err(error),
        };
        for (group, ids) in groups.into_iter().filter(|(_, ids)| !ids.is_empty()) {
            let (mut tree, starts) = self.with_pages(|out| {
                UserTree::merge(out, &old.log, &group, ids, |id| old.still_exists(id))
            })?;
            tree.extents.starts = starts;
            trees.push(Arc::new(tree));
        }
        Ok(UserIndex { trees: Arc::new(trees), ..index.clone() })
    }

    /// Appends the imports that still have nodes, and says where their chain starts.
    fn imports(&mut self) -> Result<Option<Offset>> {
        let mut last = None;
        for (name, blob) in Imports::of(self.old)?.by_name {
            let holdings = Holdings::read(&self.old.log, blob)?.existing(self.old)?;
            if !holdings.is_empty() {
                last = Some(imports::append(
                    &mut self.log,
                    self.storage,
                    &name,
                    &holdings.encode(),
                    last,
                )?);
            }
        }
        Ok(last)
    }

    /// Appends the pages that `write` makes, and says where their extents start.
    fn with_pages<T>(
        &mut self,
        write: impl FnOnce(PageWriter<'_>) -> Result<T>,
    ) -> Result<(T, Vec<PageNumber>)> {
        let mut starts = Vec::new();
        let mut sink = |extent: Vec<u8>| {
            starts.push(self.log.append_pages(self.storage, &extent)?);
            self.log.flush(self.storage)?;
            self.storage.start_sync(self.log.end());
            (self.interrupt)()
        };
        let written = write(PageWriter::new(self.tuning.extent_shift, &mut sink))?;
        Ok((written, starts))
    }
}

/// The nodes of a log, read back from it so that none of their offsets has to be remembered.
fn placed(log: &Log) -> impl Iterator<Item = Checked<Placed>> {
    log.stored.expect_scan();
    let mut next = Header::END;
    let frames = std::iter::from_fn(move || (next < log.end()).then(|| log.next_frame(&mut next)));
    frames
        .filter(|frame| frame.as_ref().map_or(true, |frame| frame.kind == Kind::Node))
        .map(|frame| NodeRecord::decode(&frame?).map(|node| (node.id, node.offset)))
}
