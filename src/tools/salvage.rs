//! Copying what is intact out of a damaged file.
//!
//! It trusts no index and no pointer. Each record proves itself by its checksum, and the records
//! are replayed in order into a new database.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use super::Problem;
use super::scan::{RawFile, Scan};
use crate::error::Checked;
use crate::index::Checkpoint;
use crate::log::{Frame, Kind, Log, NodeRecord, Signpost, Update, recovery};
use crate::model::NodeId;
use crate::storage::{FileStorage, Offset, Storage};
use crate::write::{NewNode, Writer};
use crate::{Database, Error, Options, Readable, Result};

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
    /// How many of the nodes come from after the last intact commit. They may be a part of a
    /// transaction that never finished. Flag changes and removals from there are left out.
    pub uncommitted: u64,
}

/// Copies every intact node of the file at `from` into a new database at `to`.
///
/// Nodes keep their internal ids and flags. It only reads `from`, which no writer should have
/// open, and it fails if `to` exists. If the process is killed, `to` is left without nodes.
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
    let file = Arc::new(FileStorage::create_new(to.as_ref(), source.storage.mode()?)?);
    let db = Database::writing(file.clone(), &Options::new())?;
    let mut report = db.write(|tx| copy_intact(&log, tx.writer()))?;
    file.keep();
    report.problems.splice(..0, source.header_damage.map(Problem::from));
    // Bytes after the last commit are normal after a crash, but a missing first commit is not.
    if let Err(Error::Corrupt { offset, reason }) = recovery::recover(&source.storage, Offset(0))
        && report.problems.is_empty()
    {
        report.problems.push(Problem { offset, reason });
    }
    Ok(SalvageReport { nodes: db.stats().nodes, ..report })
}

pub fn copy_intact(log: &Log, writer: &mut Writer) -> Result<SalvageReport> {
    let report = SalvageReport::default();
    let mut copy = Copy {
        log,
        writer,
        report,
        next_id: NodeId(1),
        stepped_over: 0,
        committed: committed_end(log),
    };
    let mut scan = Scan::until(log.end());
    while let Some(frame) = scan.step(log) {
        match frame {
            Ok(frame) => copy.record(&frame)?,
            Err(damage) => {
                copy.stepped_over += scan.next.since(damage.offset);
                copy.report.problems.push(damage.into());
            }
        }
    }
    // Damage after the last node may hide more, and their ids must not be given out again.
    copy.account_for_ids_below(NodeId(copy.next_id.0 + copy.stepped_over / SMALLEST_NODE));
    copy.writer.reserve_ids(copy.next_id)?;
    Ok(copy.report)
}

/// Where the last commit ends, by the word of any intact anchor.
fn committed_end(log: &Log) -> Offset {
    let mut scan = Scan::until(log.end());
    let ends =
        std::iter::from_fn(|| scan.step(log)).flatten().filter_map(|frame| match frame.kind {
            Kind::Commit => Some(frame.end),
            Kind::Signpost | Kind::Close => {
                Signpost::decode(&frame).ok().map(|signpost| signpost.commit_end)
            }
            _ => None,
        });
    ends.max().unwrap_or_default()
}

/// No node record is shorter.
const SMALLEST_NODE: u64 = 45;

struct Copy<'a> {
    log: &'a Log,
    writer: &'a mut Writer,
    report: SalvageReport,
    /// Every id below this has been copied, reported or found to be unused.
    next_id: NodeId,
    /// The damaged bytes since the last record that showed where the ids stood.
    stepped_over: u64,
    /// Records from here on may add nodes, but never change or remove one.
    committed: Offset,
}

impl Copy<'_> {
    fn record(&mut self, frame: &Frame<'_>) -> Result<()> {
        match frame.kind {
            Kind::Node => {
                if let Some(record) = self.intact(NodeRecord::decode(frame)) {
                    self.node(&record)?;
                }
            }
            Kind::Flag | Kind::Removal if frame.offset < self.committed => {
                match self.intact(Update::decode(frame)) {
                    Some(Update { id, removed: true, .. }) => _ = self.writer.remove(id)?,
                    Some(Update { id, confirmed, .. }) => {
                        _ = self.writer.set_flag(id, confirmed)?
                    }
                    None => {}
                }
            }
            Kind::Checkpoint => {
                if let Some(checkpoint) = self.intact(Checkpoint::decode(frame)) {
                    self.account_for_ids_below(checkpoint.next_id);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn intact<T>(&mut self, result: Checked<T>) -> Option<T> {
        result.map_err(|damage| self.report.problems.push(damage.into())).ok()
    }

    /// Ids that are skipped across damage count as lost. Without damage they are a plain gap.
    fn account_for_ids_below(&mut self, id: NodeId) {
        if std::mem::take(&mut self.stepped_over) > 0 && id > self.next_id {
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
        let mut stored = None;
        if let Some((links, data)) = self.intact(content) {
            // An older twin means that its removal was lost.
            if let Some(twin) = self.writer.draft().find(record.content_hash())? {
                if record.offset >= self.committed {
                    return Ok(());
                }
                let twin = twin.record.id;
                let _ = self.writer.remove(twin)?;
            }
            let dwitlit_id = str::from_utf8(record.dwitlit_id).unwrap_or_default();
            let links: Vec<_> = links.collect();
            let node =
                NewNode { dwitlit_id, links: &links, data, confirmed: Some(record.confirmed) };
            stored = self.writer.set(node, Some(record.id))?;
        }
        if stored.is_none_or(|stored| stored.id != record.id) {
            self.lose(record.id..=record.id);
        } else {
            self.report.uncommitted += u64::from(record.offset >= self.committed);
        }
        Ok(())
    }
}
