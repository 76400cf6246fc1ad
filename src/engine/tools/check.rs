//! Verifying a whole database.
//!
//! The log is the truth. One pass over it verifies every byte and works out what the marks and
//! counts should be. Then each node is looked up in every index, the way a query would.

use std::collections::BTreeSet;
use std::fmt;

use super::scan::{Scan, find_gaps};
use super::{check_indexes, check_relations};
use crate::engine::btree;
use crate::engine::db::Database;
use crate::engine::index::{
    Counts, Index, IndexKind, Mark, Marks, Ordinal, Posting, Probe, Segment, postings,
};
use crate::engine::log::ImportRecord;
use crate::engine::log::blob::Blob;
use crate::engine::log::origin::Origin;
use crate::engine::log::{Cause, CommitRecord, Frame, Header, Kind, NodeRecord, Update};
use crate::engine::model::Preimage;
use crate::engine::page;
use crate::engine::query::imports::{Holdings, Imports};
use crate::engine::state::{Location, State};
use crate::engine::storage::{Offset, PAGE_SIZE};
use crate::error::{Checked, Damage, Result};

/// What [`Database::check`] found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CheckReport {
    /// How many records were verified.
    pub records: u64,
    /// How many pages were verified.
    pub pages: u64,
    /// How many bytes writers have set aside after crashes, since the last compaction. They are no
    /// problem, but [`salvage`](crate::salvage) can take nodes from them.
    pub set_aside_bytes: u64,
    /// The indexes that are not ready, or that need a feature which this build lacks. That is no
    /// problem either, but they could be verified only in part.
    pub unready_indexes: Vec<String>,
    /// Everything that is wrong, by offset. The database is sound if this is empty.
    pub problems: Vec<Problem>,
}

/// Something wrong in a file.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Problem {
    /// Where the record or page starts.
    pub offset: u64,
    /// What is wrong with it.
    pub reason: String,
}

impl From<Damage> for Problem {
    fn from(damage: Damage) -> Self {
        Self { offset: damage.offset.0, reason: damage.reason.to_owned() }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "offset {}: {}", self.offset, self.reason)
    }
}

impl Database {
    /// Reads the whole database and reports everything that is wrong with it.
    ///
    /// It verifies every checksum and content hash, the order of the trees, each index against the
    /// records, the flags and counts against the log, that no content exists twice, and that each
    /// specific link points to an older node that exists, which rules out cycles.
    ///
    /// ```
    /// let db = dwitlit::Database::in_memory();
    /// db.set_data_node("sound", &[], b"", None)?;
    /// assert_eq!(db.check()?.problems, []);
    /// # Ok::<(), dwitlit::Error>(())
    /// ```
    pub fn check(&self) -> Result<CheckReport> {
        let snapshot = self.snapshot()?;
        let mut check = Check::new(snapshot.state());
        check.log();
        let log_is_whole = check.problems.is_empty();
        check.note(Imports::of(snapshot.state()));
        check.nodes(log_is_whole);
        let (state, has_sound_nodes) = (snapshot.state(), check.problems.is_empty());
        for segment in state.segments.iter() {
            if let Some(index) = &segment.relations {
                check.note(check_relations::verify(state, segment, index, has_sound_nodes));
            }
        }
        for index in state.indexes.iter() {
            check.problems.extend(check_indexes::problems(state, index, has_sound_nodes));
            if !index.indexer.is_supported() || !index.is_complete || state.has_gap(index) {
                check.report.unready_indexes.push(index.indexer.name().to_owned());
            }
        }
        Ok(CheckReport { problems: check.problems.into_iter().collect(), ..check.report })
    }
}

struct Check<'a> {
    state: &'a State,
    report: CheckReport,
    /// One damaged page shows up from many nodes, and is reported once.
    problems: BTreeSet<Problem>,
    /// What the log says, as far as it has been read.
    marks: Marks,
    node_records: u64,
    last_commit: Option<CommitRecord>,
}

fn ensure(holds: bool, offset: Offset, reason: &'static str) -> Checked<()> {
    if holds { Ok(()) } else { Err(Damage::at(offset, reason)) }
}

impl<'a> Check<'a> {
    fn new(state: &'a State) -> Self {
        let (report, problems, marks) = Default::default();
        Self { state, report, problems, marks, node_records: 0, last_commit: None }
    }

    fn note<T>(&mut self, result: Checked<T>) -> Option<T> {
        result.map_err(|damage| self.problems.insert(damage.into())).ok()
    }

    fn log(&mut self) {
        let log = &self.state.log;
        let intact = log.stored.bytes().first_chunk().is_some_and(Header::is_intact);
        self.note(ensure(intact, Offset(0), "the header fails its checksum"));
        let (gaps, damaged) = find_gaps(log);
        self.problems.extend(damaged.into_iter().map(Problem::from));
        let set_aside = gaps.iter().filter(|gap| gap.cause == Cause::SetAside);
        self.report.set_aside_bytes = set_aside.map(|gap| gap.len()).sum();
        let mut scan = Scan::outside(log, &gaps);
        while let Some(frame) = scan.step(log) {
            let result = frame.and_then(|frame| self.record(&frame, scan.next));
            if self.note(result).is_none() {
                self.last_commit = None;
            }
        }
    }

    /// Verifies a record whose attachment ends at `end`.
    fn record(&mut self, frame: &Frame<'_>, end: Offset) -> Checked<()> {
        let (state, len) = (self.state, end.since(frame.end));
        self.report.records += 1;
        match frame.kind {
            Kind::Node => {
                self.node_records += 1;
                let located = state.locate(NodeRecord::decode(frame)?.id)?;
                let indexed = located.is_some_and(|location| location.offset == frame.offset);
                ensure(indexed, frame.offset, "this node cannot be found by its internal id")
            }
            Kind::Links | Kind::Data => {
                Blob { offset: frame.offset, len }.read(&state.log, frame.kind).map(drop)
            }
            Kind::Flag | Kind::Removal => {
                let update = Update::decode(frame)?;
                let location =
                    state.locate(update.id)?.filter(|location| location.offset < frame.offset);
                let location =
                    location.ok_or_else(|| frame.damage("a record changes an unknown node"))?;
                self.marks.set(location.ordinal, Mark::after(update));
                Ok(())
            }
            Kind::Pages => {
                let pages = state.log.bytes_from(frame.end)[..len as usize].as_chunks().0;
                for (offset, page) in (frame.end.0..).step_by(PAGE_SIZE).zip(pages) {
                    self.report.pages += 1;
                    state.log.stored.note_read(Offset(offset), 1);
                    self.note(ensure(
                        page::is_intact(page),
                        Offset(offset),
                        "a page fails its checksum",
                    ));
                }
                Ok(())
            }
            Kind::Commit => {
                let commit = CommitRecord::decode(frame)?;
                let follows = self.last_commit.replace(commit).is_none_or(|last| {
                    commit.previous == Some(last.end)
                        && commit.number.0.wrapping_sub(last.number.0) <= 1
                });
                ensure(follows, frame.offset, "a commit does not follow the one before it")
            }
            Kind::Origin => Origin::decode(frame).map(drop),
            Kind::Import => {
                Holdings::read(&state.log, ImportRecord::decode(frame)?.holdings).map(drop)
            }
            Kind::Kept
            | Kind::Ledger
            | Kind::Checkpoint
            | Kind::Signpost
            | Kind::Receipt
            | Kind::Gap
            | Kind::Optional => Ok(()),
        }
    }

    /// Totals are compared only while `exact`, since after damage they would merely repeat it.
    fn nodes(&mut self, mut exact: bool) {
        let state = self.state;
        let mut counts = Counts::default();
        state.log.stored.expect_scan();
        let mut locations = state.locations();
        let sealed = state.segments.iter().map(|segment| (Some(&**segment), segment.len as usize));
        for (segment, len) in sealed.chain([(None, state.tail.len())]) {
            let mut entries = [0; IndexKind::ALL.len()];
            for location in locations.by_ref().take(len) {
                let result = location.and_then(|location| {
                    let record = state.record(location)?;
                    if let Some(segment) = segment {
                        let complete = self.entries(&record, segment, &mut entries)?;
                        let excused = complete || state.is_removed_at(location)?;
                        ensure(excused, record.offset, "this node is missing from an index")?;
                    }
                    self.node(&record, location, exact, &mut counts)
                });
                exact &= self.note(result).is_some();
            }
            for index in
                IndexKind::ALL.into_iter().filter_map(|kind| segment?.index(&state.log, kind))
            {
                let expected = entries[index.kind as usize];
                if self
                    .note(walk_tree(&index, |_, _| Ok(())))
                    .is_some_and(|found| exact && found != expected)
                {
                    self.note::<()>(Err(index
                        .pages
                        .damage("an index has entries that no node accounts for")));
                }
            }
        }
        let totals = counts == state.counts && Ordinal(self.node_records) == state.end_ordinal();
        let checkpoint = state.commit.checkpoint.unwrap_or(Header::END);
        self.note(ensure(totals || !exact, checkpoint, "the counts differ from the records"));
    }

    /// Counts the entries that a node has in its segment, and says whether that is all of them.
    fn entries(
        &self,
        record: &NodeRecord<'a>,
        segment: &Segment,
        counts: &mut [u64],
    ) -> Checked<bool> {
        let log = &self.state.log;
        let mut complete = Ok(true);
        IndexKind::entries(
            &IndexKind::ALL,
            record,
            record.content_hash().key(),
            log,
            |kind, key, posting| {
                complete = complete.and_then(|so_far| {
                    let index = segment.index(log, kind);
                    let found =
                        index.map_or(Ok(None), |index| index.last_posting(&key, posting))?;
                    counts[kind as usize] += u64::from(found == Some(posting));
                    Ok(so_far && found == Some(posting))
                });
            },
        )?;
        complete
    }

    fn node(
        &self,
        record: &NodeRecord<'a>,
        at: Location,
        exact: bool,
        counts: &mut Counts,
    ) -> Checked<()> {
        let (state, log, offset) = (self.state, &self.state.log, record.offset);
        let flag = state.marks.get(log, at.ordinal)?.flag(record.confirmed);
        let logged = self.marks.get(log, at.ordinal)?.flag(record.confirmed);
        ensure(flag == logged || !exact, offset, "this node's flag differs from the log")?;

        let mut buffer = Vec::with_capacity(1024);
        let mut preimage = Preimage::new(record.dwitlit_id, record.data(log)?, &mut buffer);
        // Decoding a link has shown already that its target is older.
        for link in record.links(log)? {
            let Some(target) = link.target() else {
                preimage.push_general(link.dwitlit_id().as_bytes());
                continue;
            };
            let missing = record.damage("a specific link's target does not exist");
            let location = state.locate(target)?.ok_or(missing)?;
            let target = state.record(location)?;
            let exists = flag.is_none() || !state.is_removed_at(location)?;
            ensure(
                exists && target.dwitlit_id == link.dwitlit_id().as_bytes(),
                offset,
                missing.reason,
            )?;
            preimage.push_specific(target.content_hash());
        }
        let stated = (record.content_hash(), record.shared_data().map(|data| data.key));
        ensure(preimage.finish() == stated, offset, "this node's content does not match its hash")?;

        let Some(confirmed) = flag else { return Ok(()) };
        counts.adjust(record, confirmed, u64::saturating_add);
        let unique = state.find(stated.0)?.is_some_and(|found| found.record.id == record.id);
        ensure(unique, offset, "this node's content exists twice")
    }
}

/// Walks a whole tree, which verifies its order, and compares it with its short cut and its totals.
/// It passes `each` every key with each of its postings.
pub(super) fn walk_tree(
    index: &Index<'_>,
    mut each: impl FnMut(&[u8], Posting) -> Checked<()>,
) -> Checked<u64> {
    let (mut keys, mut count, mut last) = (0, 0, None::<Posting>);
    let mut cursor = index.cursor(&[])?;
    while let Some((tree_key, chunk)) = cursor.entry() {
        let key = postings::list_key(tree_key);
        let mut postings = index.postings(chunk);
        let mut sound = !chunk.is_empty();
        if key.len() < tree_key.len() {
            let repeated = postings.next().transpose()?.filter(|&first| Some(first) == last);
            sound &= repeated.is_some_and(|first| postings::chunk_key(key, first) == tree_key);
        } else {
            sound &= index.first_chunk(key, Probe::of(key))? == chunk;
            keys += 1;
            last = None;
        }
        for posting in postings {
            let posting = posting?;
            sound &= last.replace(posting) < Some(posting);
            count += 1;
            each(key, posting)?;
        }
        // A look-up may have gone through the directory, which says nothing of the branches.
        let found = btree::floor(&index.pages, index.tree.root, tree_key)?;
        sound &=
            found.is_some_and(|it| (it.matched, it.key_len) == (tree_key.len(), tree_key.len()));
        if !sound {
            return Err(index.malformed());
        }
        cursor.advance(&index.pages)?;
    }
    if (keys, count) != (index.tree.keys, index.tree.postings) {
        return Err(index.pages.damage("a tree's totals differ from its entries"));
    }
    Ok(count)
}
