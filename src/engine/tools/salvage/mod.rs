//! Copying what is intact out of a damaged file.
//!
//! It trusts no index and no pointer. Each record proves itself by its checksum, and the records
//! are replayed in order into a new database. The nodes that no commit vouches for come last.

mod commits;
mod keys;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::{Range, RangeInclusive};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Problem;
use super::scan::{RawFile, Scan, find_gaps};
use crate::engine::db::{Database, Options};
use crate::engine::index::Checkpoint;
use crate::engine::index::user::Catalog;
use crate::engine::keys::IndexDefinition;
use crate::engine::log::blob::Blob;
use crate::engine::log::ledger::Ledger;
use crate::engine::log::{Cause, Frame, ImportRecord, Kind, Log, NodeRecord, Update, recovery};
use crate::engine::model::{ContentHash, Link, MAX_NODE_ID, NodeId};
use crate::engine::query::Readable;
use crate::engine::query::imports::Holdings;
use crate::engine::storage::{FileStorage, Offset, PAGE_SIZE, Storage};
use crate::engine::write::{NewNode, Writer};
use crate::error::{Checked, Damage, Error, Result};
use commits::Commits;
use keys::HeldKeys;

const NO_CHECKPOINT: &str = "a checkpoint may be lost, so indexes may be missing or out of date";

/// What [`salvage`] saved, and what it could not.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SalvageReport {
    /// How many nodes the new database has.
    pub nodes: u64,
    /// The internal ids of the nodes that were lost, or may have been: those that were damaged, and
    /// those with a specific link to a lost one.
    pub lost: Vec<RangeInclusive<NodeId>>,
    /// The damage that was stepped over. A flag change or a removal may have been lost there too.
    pub problems: Vec<Problem>,
    /// How many of the nodes come from after the last intact commit, or from what a writer set
    /// aside after a crash. They may be a part of a transaction that never finished. Flag changes
    /// and removals from there are left out.
    pub uncommitted: u64,
    /// The lowest internal id of those nodes. They are the newest in the new database.
    pub first_uncommitted: Option<NodeId>,
    /// How many more such nodes were left out, since they would have broken an index.
    pub uncommitted_left_out: u64,
    /// The indexes that could not be made again, each with the reason. A removal that was lost can
    /// break a unique one, for example.
    pub lost_indexes: Vec<(IndexDefinition, String)>,
}

/// Copies every intact node of the file at `from` into a new database at `to`.
///
/// Committed nodes keep their internal ids, flags and imports, and indexes are made again. It only reads
/// `from`, also beside a writer, and it fails if `to` exists. If the process is killed, `to` is left
/// without nodes, or without some indexes. Nobody may use `to` who may not use `from`.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let (damaged, rescued) = (folder.path().join("a.dwdb"), folder.path().join("b.dwdb"));
/// # dwitlit::Database::open(&damaged)?.set_data_node("kept", &[], b"", None)?;
/// let report = dwitlit::salvage(damaged, rescued)?;
/// assert_eq!((report.nodes, report.lost), (1, vec![]));
/// # Ok::<(), dwitlit::Error>(())
/// ```
pub fn salvage(from: impl AsRef<Path>, to: impl AsRef<Path>) -> Result<SalvageReport> {
    let source = RawFile::open(from.as_ref())?;
    let log = source.log(source.storage.len()?)?;
    let file = Arc::new(FileStorage::create_copy(to.as_ref(), source.storage.access()?)?);
    let db = Database::writing(file.clone(), &Options::new())?;
    let has_grown = |patience: Duration| {
        let started = Instant::now();
        while source.storage.len().is_ok_and(|len| len <= log.end().0) {
            if started.elapsed() >= patience {
                return false;
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        true
    };
    let copied = db.write(|tx| copy_intact(&log, tx.writer(), has_grown));
    let (mut report, indexes, lost_checkpoint) =
        copied.map_err(|error| error.in_file(file.path()))?;
    for definition in indexes.iter().map(|index| &index.indexer.definition) {
        match db.create_index(definition.clone()) {
            Ok(_) => {}
            Err(error @ Error::Io { .. }) => return Err(error),
            Err(error) => report.lost_indexes.push((definition.clone(), error.to_string())),
        }
    }
    db.write(|tx| tx.changing(|writer| writer.set_field_types(indexes.fields())))?;
    file.keep();
    report.problems.splice(..0, source.header_damage.map(Problem::from));
    // Bytes after the last commit are normal after a crash, but a missing first commit is not.
    if let Err(Error::Corrupt { offset, reason, .. }) = recovery::recover(&source.storage, None)
        && report.problems.is_empty()
    {
        report.problems.push(Problem { offset, reason });
    }
    report.problems.extend(lost_checkpoint.map(|at| Damage::at(at, NO_CHECKPOINT).into()));
    Ok(SalvageReport { nodes: db.stats().nodes, ..report })
}

/// Gives the indexes of the last intact checkpoint too, and where a later one may have been lost.
///
/// `has_grown` says whether a writer has appended to the file since `log` was taken, or does so
/// within the given time.
pub fn copy_intact(
    log: &Log,
    writer: &mut Writer,
    has_grown: impl Fn(Duration) -> bool,
) -> Result<(SalvageReport, Catalog, Option<Offset>)> {
    // A damaged gap record is reported when the scan comes to it.
    let (gaps, _) = find_gaps(log);
    let set_aside = || gaps.iter().filter(|gap| gap.cause == Cause::SetAside);
    let commits = Commits::of(log, &gaps);
    let mut rescue = Rescue {
        log,
        writer,
        report: SalvageReport::default(),
        indexes: Catalog::default(),
        imports: BTreeMap::new(),
        held: None,
        next_id: NodeId(1),
        hidden_nodes: None,
        committed: commits.end,
        // Without any commit, it may be a compacted file that was cut short.
        lost_checkpoint: (commits.end == Offset(0)).then(|| log.end()),
        removed: set_aside().next().map(|_| HashSet::new()),
    };
    let mut scan = Scan::outside(log, &gaps);
    let mut reported = None;
    while let (start, Some(frame)) = (scan.next, scan.step(log)) {
        if start >= rescue.committed && rescue.hidden_nodes.is_none() {
            reported.get_or_insert_with(|| rescue.report.clone());
        }
        match frame {
            Ok(frame) => rescue.record(&frame)?,
            Err(damage) => {
                rescue.report.problems.push(damage.into());
                rescue.step_over(damage.offset..scan.next, &commits)?;
            }
        }
    }
    // Damage after the last node may hide more, and their ids must not be given out again.
    rescue.account_for_ids_below(NodeId(rescue.next_id.0 + rescue.hidden_nodes.unwrap_or(0)));
    if rescue.lost_checkpoint.is_some() {
        rescue.next_id = rescue.next_id.max(next_id_by_ledger(log));
    }
    rescue.writer.reserve_ids(rescue.next_id)?;
    rescue.remember_imports()?;
    // What seems damaged after the last commit of a live file is a transaction being rolled back.
    let is_rolling_back = |before: &SalvageReport| {
        before.problems != rescue.report.problems && has_grown(patience(log, rescue.committed))
    };
    if let Some(SalvageReport { lost, problems, .. }) = reported.filter(is_rolling_back) {
        (rescue.report.lost, rescue.report.problems) = (lost, problems);
    }
    for gap in set_aside() {
        rescue.set_aside(gap.range.clone())?;
    }
    // A damaged value is met again for each node that has it.
    rescue.report.problems.sort();
    rescue.report.problems.dedup();
    Ok((rescue.report, rescue.indexes, rescue.lost_checkpoint))
}

/// The most node records that a stretch of damaged bytes can have held.
fn most_nodes_in(log: &Log, damaged: Range<Offset>) -> u64 {
    /// No node record is shorter.
    const SMALLEST_NODE: u64 = 13;
    let (bytes, len) = (log.bytes_from(damaged.start), damaged.end.since(damaged.start));
    match Frame::preamble(bytes).filter(|(_, body)| (body.end + Frame::TRAILER) as u64 == len) {
        None => len / SMALLEST_NODE,
        Some((Kind::Node, _)) => 1,
        // This is one record of another kind, unless the damage is in that very byte.
        Some(_) => {
            let as_node =
                [&[Kind::Node as u8], bytes.get(1..len as usize).unwrap_or_default()].concat();
            Frame::decode(&as_node, damaged.start, log.salt).is_ok().into()
        }
    }
}

/// How long to wait for a sign of a writer. A rollback punches its holes before it appends its
/// records, so a page of zeros after the last commit is worth a wait.
fn patience(log: &Log, committed: Offset) -> Duration {
    let pages = log.stored.bytes().chunks_exact(PAGE_SIZE);
    let mut uncommitted = pages.skip((committed.0 as usize).div_ceil(PAGE_SIZE));
    let has_hole = uncommitted.any(|page| page == [0; PAGE_SIZE]);
    if has_hole { Duration::from_secs(2) } else { Duration::ZERO }
}

/// Beside its checkpoint, only the ledger knows of the newest nodes that a compaction has dropped.
fn next_id_by_ledger(log: &Log) -> NodeId {
    let (ledger, mut at) = (Ledger::read(log).unwrap_or_default(), 0);
    let entries = std::iter::from_fn(|| ledger.entry(&mut at).ok()?);
    let ends = entries.map(|(_, effects)| effects.added.end).filter(|&end| end <= MAX_NODE_ID);
    NodeId(ends.max().unwrap_or(0))
}

struct Rescue<'a> {
    log: &'a Log,
    writer: &'a mut Writer,
    report: SalvageReport,
    indexes: Catalog,
    /// The newest holdings of each import.
    imports: BTreeMap<String, Blob>,
    /// From the first node on that no commit vouches for.
    held: Option<HeldKeys>,
    /// Every id below this has been copied, reported or found to be unused.
    next_id: NodeId,
    /// If there has been damage since the last record that showed where the ids stood, the most nodes
    /// that it can hide.
    hidden_nodes: Option<u64>,
    /// Records from here on may add nodes, but never change or remove one.
    committed: Offset,
    /// Where a checkpoint may have been that is newer than `indexes`.
    lost_checkpoint: Option<Offset>,
    /// What commits have removed, if there are gaps that could bring it back.
    removed: Option<HashSet<ContentHash>>,
}

impl Rescue<'_> {
    fn record(&mut self, frame: &Frame<'_>) -> Result<()> {
        match frame.kind {
            Kind::Node => {
                if let Some(record) = self.intact(NodeRecord::decode(frame)) {
                    self.node(&record)?;
                }
            }
            Kind::Flag | Kind::Removal if frame.offset < self.committed => {
                match self.intact(Update::decode(frame)) {
                    Some(Update { id, removed: true, .. }) => self.remove(id)?,
                    Some(Update { id, confirmed, .. }) => {
                        _ = self.writer.set_flag(id, confirmed)?
                    }
                    None => {}
                }
            }
            Kind::Import if frame.offset < self.committed => {
                let record = self.intact(ImportRecord::decode(frame));
                self.imports.extend(record.map(|record| (record.name, record.holdings)));
            }
            Kind::Checkpoint => {
                if let Some(checkpoint) = self.intact(Checkpoint::decode(frame)) {
                    self.account_for_ids_below(checkpoint.next_id);
                    // The first of a compacted file only repeats what was committed before.
                    if frame.offset < self.committed || checkpoint.previous_commit.is_none() {
                        (self.indexes, self.lost_checkpoint) = (checkpoint.indexes, None);
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn remember_imports(&mut self) -> Result<()> {
        for (name, blob) in std::mem::take(&mut self.imports) {
            if let Some(holdings) = self.intact(Holdings::read(self.log, blob)) {
                let holdings = holdings.existing(self.writer.draft())?;
                self.writer.remember(&name, &holdings.encode())?;
            }
        }
        Ok(())
    }

    /// The scan does not look for checkpoints after damage, but commits say where those are.
    fn step_over(&mut self, damaged: Range<Offset>, commits: &Commits) -> Result<()> {
        let mut rest = damaged.start;
        if let Some(checkpoint) = commits.checkpoint_within(&damaged) {
            self.count_damaged(damaged.start..checkpoint.start);
            (rest, self.lost_checkpoint) = (checkpoint.end, Some(checkpoint.start));
            let (log, len) = (self.log, damaged.end.since(checkpoint.start) as usize);
            let bytes = log.bytes_from(checkpoint.start).get(..len).unwrap_or_default();
            if let Ok(frame) = Frame::decode(bytes, checkpoint.start, log.salt) {
                rest = rest.max(frame.end);
                self.record(&frame)?;
            }
        } else if commits.may_be_hidden_in(self.log, &damaged) {
            self.lost_checkpoint = Some(damaged.start);
        }
        self.count_damaged(rest..damaged.end);
        Ok(())
    }

    fn count_damaged(&mut self, damaged: Range<Offset>) {
        if !damaged.is_empty() {
            *self.hidden_nodes.get_or_insert(0) += most_nodes_in(self.log, damaged);
        }
    }

    fn remove(&mut self, id: NodeId) -> Result<()> {
        if let Some(removed) = &mut self.removed {
            removed.extend(self.writer.draft().live(id)?.map(|live| live.record.content_hash()));
        }
        self.writer.remove(id).map(drop)
    }

    fn intact<T>(&mut self, result: Checked<T>) -> Option<T> {
        result.map_err(|damage| self.report.problems.push(damage.into())).ok()
    }

    /// Ids that are skipped across damage count as lost. Without damage they are a plain gap.
    fn account_for_ids_below(&mut self, id: NodeId) {
        if self.hidden_nodes.take().is_some() && id > self.next_id {
            self.lose(self.next_id..=NodeId(id.0 - 1));
        }
        self.next_id = self.next_id.max(id);
    }

    fn lose(&mut self, ids: RangeInclusive<NodeId>) {
        match self.report.lost.last_mut() {
            Some(last) if last.end().0 + 1 == ids.start().0 => *last = *last.start()..=*ids.end(),
            _ => self.report.lost.push(ids),
        }
    }

    fn node(&mut self, record: &NodeRecord<'_>) -> Result<()> {
        self.account_for_ids_below(record.id);
        self.next_id = self.next_id.max(NodeId(record.id.0 + 1));
        let content = record.links(self.log).and_then(|links| Ok((links, record.data(self.log)?)));
        let is_saved = match self.intact(content) {
            None => false,
            Some(_) if record.offset >= self.committed => {
                self.uncommitted(record, |target| target)?.is_some()
            }
            Some((links, data)) => {
                // An older twin means that its removal was lost.
                if let Some(twin) = self.writer.draft().find(record.content_hash())? {
                    let twin = twin.record.id;
                    let _ = self.writer.remove(twin)?;
                }
                let dwitlit_id = str::from_utf8(record.dwitlit_id).unwrap_or_default();
                let links: Vec<_> = links.collect();
                let node =
                    NewNode { dwitlit_id, links: &links, data, confirmed: Some(record.confirmed) };
                self.writer.set(node, Some(record.id))?.is_some_and(|stored| stored.id == record.id)
            }
        };
        if !is_saved {
            self.lose(record.id..=record.id);
        }
        Ok(())
    }

    /// Takes the nodes from a gap. Later commits have used their ids, so they get new ones, and
    /// whatever is torn there is no news.
    fn set_aside(&mut self, gap: Range<Offset>) -> Result<()> {
        let (mut scan, mut new_ids) = (Scan::within(gap), HashMap::new());
        while let Some(frame) = scan.step(self.log) {
            if let Ok(record) = frame.and_then(|frame| NodeRecord::decode(&frame))
                && !self.removed.as_ref().is_some_and(|it| it.contains(&record.content_hash()))
                && let Some(id) =
                    self.uncommitted(&record, |id| *new_ids.get(&id).unwrap_or(&id))?
            {
                new_ids.insert(record.id, id);
            }
        }
        Ok(())
    }

    /// Adds a node that no commit vouches for, or finds it, unless it is not whole.
    ///
    /// A writer may be releasing these very bytes, so they are copied first and verified afterwards.
    fn uncommitted(
        &mut self,
        record: &NodeRecord<'_>,
        new_id: impl Fn(NodeId) -> NodeId,
    ) -> Result<Option<NodeId>> {
        let (Ok(links), Ok(data)) = (record.links(self.log), record.data(self.log)) else {
            return Ok(None);
        };
        let (hash, data) = (record.content_hash(), &data.to_vec());
        let dwitlit_id = &String::from_utf8_lossy(record.dwitlit_id).into_owned();
        let translated =
            |link: Link<'_>| Link::new(link.dwitlit_id().to_owned(), link.target().map(&new_id));
        let links = &links.map(translated).collect::<Vec<_>>();
        let state = self.writer.draft();
        // A record without a hash has only its checksum to show that the copy is whole.
        let is_whole = self.log.frame(record.offset).is_ok();
        if !is_whole
            || state.identify(dwitlit_id, links, data)?.is_none_or(|found| found.hash != hash)
        {
            return Ok(None);
        } else if let Some(twin) = state.find(hash)? {
            return Ok(Some(twin.record.id));
        }
        let held = self.held.take().map_or_else(|| HeldKeys::of(state, &self.indexes), Ok)?;
        if !self.held.insert(held).admit(&self.indexes, record, self.log) {
            self.report.uncommitted_left_out += 1;
            return Ok(None);
        }
        let node = NewNode { dwitlit_id, links, data, confirmed: Some(record.confirmed) };
        let id = self.writer.set(node, Some(record.id))?.map(|stored| stored.id);
        self.report.uncommitted += u64::from(id.is_some());
        self.report.first_uncommitted = self.report.first_uncommitted.or(id);
        Ok(id)
    }
}
