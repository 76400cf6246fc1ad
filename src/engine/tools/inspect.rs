//! Describing a file piece by piece, for people.

use std::collections::VecDeque;
use std::fmt::{self, Write};
use std::path::Path;

use super::scan::{RawFile, Scan, find_gaps};
use crate::engine::btree::TreePage;
use crate::engine::index::user::{Totals, UserIndex};
use crate::engine::index::{Checkpoint, Index, IndexKind};
use crate::engine::log::origin::Origin;
use crate::engine::log::{
    Cause, CommitRecord, Frame, Gap, Header, ImportRecord, Kind, Log, NodeRecord, Signpost, Update,
    recovery,
};
use crate::engine::model::NodeId;
use crate::engine::page::{Extents, Page, PageKind};
use crate::engine::storage::{Offset, PAGE_SIZE, PageNumber, Storage};
use crate::error::{Checked, Damage, Result};

/// One piece of a file, as [`inspect`] describes it.
///
/// It prints as one line that is safe for a terminal. The wording is for people, and may change.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Piece {
    /// Where it starts.
    pub offset: u64,
    /// What it is.
    pub kind: PieceKind,
    description: String,
}

/// What a [`Piece`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PieceKind {
    /// The file's header.
    Header,
    /// A node record. The node may have been removed since.
    Node,
    /// A commit record.
    Commit,
    /// Any other record.
    Record,
    /// An index page.
    Page,
    /// The shape of a B-tree, or of a block of relations, that the last checkpoint lists.
    Tree,
    /// Bytes that could not be read.
    Damage,
    /// What follows the last whole commit: a write under way, or the remains of one.
    Unfinished,
}

impl fmt::Display for Piece {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>10}  {}", self.offset, self.description)
    }
}

/// Walks the file at `path` from its header to its last commit, and then through its trees.
///
/// It only reads, works beside a writer, and steps over damage, so it also shows files that do not
/// open. `format.md` explains the pieces.
///
/// ```
/// use dwitlit::{Database, PieceKind};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("sky.dwdb");
/// Database::open(&path)?.set_data_node("star", &[], b"The sun", None)?;
/// let node = dwitlit::inspect(&path)?.find(|piece| piece.kind == PieceKind::Node).unwrap();
/// assert!(node.to_string().contains("The sun"));
/// # Ok::<(), dwitlit::Error>(())
/// ```
pub fn inspect(path: impl AsRef<Path>) -> Result<impl Iterator<Item = Piece>> {
    let file = RawFile::open(path.as_ref())?;
    let len = file.storage.len()?;
    // What follows the last commit may be released at any moment.
    let end = recovery::recover(&file.storage, None).map_or(Offset(len), |found| found.end);
    let log = file.log(end.0)?;
    let header = match (file.header_damage, log.stored.bytes().first_chunk()) {
        (None, Some(bytes)) => {
            let Header { version, salt, first_commit_end } = Header::unverified(bytes);
            let description = format!(
                "header: version {version}, salt {:016x}, first commit ends at {first_commit_end}, \
                 {len} bytes in all",
                salt.0
            );
            piece(Offset(0), PieceKind::Header, description)
        }
        (damage, _) => damaged(damage.unwrap_or(Damage::at(Offset(0), "the header is cut short"))),
    };
    let unfinished = (end.0 < len).then(|| {
        piece(
            end,
            PieceKind::Unfinished,
            format!("{} bytes after the last whole commit", len - end.0),
        )
    });
    Ok(std::iter::once(header).chain(pieces(log)).chain(unfinished))
}

/// Everything after the header.
pub fn pieces(log: Log) -> impl Iterator<Item = Piece> {
    let (mut scan, mut checkpoint, mut queue) = (None, None, VecDeque::new());
    std::iter::from_fn(move || {
        while queue.is_empty() {
            // The gaps are looked for only once more than the header is wanted.
            let scan = scan.get_or_insert_with(|| Scan::outside(&log, &find_gaps(&log).0));
            let described = match scan.step(&log) {
                Some(frame) => frame.and_then(|frame| {
                    checkpoint =
                        (frame.kind == Kind::Checkpoint).then_some(frame.offset).or(checkpoint);
                    record(&log, &frame, &mut queue)
                }),
                None => trees(&log, checkpoint.take()?, &mut queue),
            };
            queue.extend(described.err().map(damaged));
        }
        queue.pop_front()
    })
}

fn piece(offset: Offset, kind: PieceKind, description: String) -> Piece {
    Piece { offset: offset.0, kind, description }
}

fn damaged(damage: Damage) -> Piece {
    piece(damage.offset, PieceKind::Damage, format!("damage: {}", damage.reason))
}

fn record(log: &Log, frame: &Frame<'_>, out: &mut VecDeque<Piece>) -> Checked<()> {
    let attached = frame.attachment_len()?;
    let optional =
        |offset: Option<Offset>| offset.map_or("none".to_owned(), |offset| offset.to_string());
    let description = match frame.kind {
        Kind::Node => node(log, &NodeRecord::decode(frame)?)?,
        Kind::Links => format!("links: {attached} bytes"),
        Kind::Data => format!("data: {attached} bytes"),
        Kind::Flag => Update::decode(frame)
            .map(|flag| format!("flag of node {}: {}", flag.id, flag.confirmed))?,
        Kind::Removal => format!("removal of node {}", Update::decode(frame)?.id),
        Kind::Pages => format!("pages: {} from offset {}", attached / PAGE_SIZE as u64, frame.end),
        Kind::Checkpoint => {
            let Checkpoint { segments, indexes, tail_start, next_id, .. } =
                Checkpoint::decode(frame)?;
            format!(
                "checkpoint: {} segments, {} indexes, tail from {tail_start}, next id {next_id}",
                segments.len(),
                indexes.len()
            )
        }
        Kind::Commit => {
            let CommitRecord { number, time, checkpoint, synced, .. } =
                CommitRecord::decode(frame)?;
            let (seconds, micros, checkpoint) =
                (time / 1_000_000, time % 1_000_000, optional(checkpoint));
            format!(
                "commit {number}: time {seconds}.{micros:06}, checkpoint {checkpoint}, synced to {synced}"
            )
        }
        Kind::Signpost => {
            format!("signpost: last commit ends at {}", Signpost::decode(frame)?.commit_end)
        }
        Kind::Receipt => format!("receipt: synced to {}", Signpost::decode(frame)?.synced),
        Kind::Gap => {
            let gap = Gap::decode(frame)?;
            let cause = match gap.cause {
                Cause::RolledBack => "rolled back",
                Cause::SetAside => "set aside after a crash",
            };
            format!("gap: {} bytes from offset {}, {cause}", gap.len(), gap.range.start)
        }
        Kind::Origin => {
            format!("origin: commit {} of another copy", Origin::decode(frame)?.stamp.number)
        }
        Kind::Kept => format!("kept against another copy: {} nodes", frame.body.len() / 32),
        Kind::Ledger => format!("ledger: {} bytes", frame.body.len()),
        Kind::Import => {
            let ImportRecord { name, holdings, .. } = ImportRecord::decode(frame)?;
            format!("import {name:?}: its nodes are listed at {}", holdings.offset)
        }
        Kind::Optional => "a record of a later release".to_owned(),
    };
    let kind = match frame.kind {
        Kind::Node => PieceKind::Node,
        Kind::Commit => PieceKind::Commit,
        _ => PieceKind::Record,
    };
    out.push_back(piece(frame.offset, kind, description));
    if frame.kind == Kind::Pages {
        let numbers = (frame.end.0 / PAGE_SIZE as u64..).take(attached as usize / PAGE_SIZE);
        out.extend(numbers.map(|number| page(log, PageNumber(number)).unwrap_or_else(damaged)));
    }
    Ok(())
}

fn node(log: &Log, record: &NodeRecord<'_>) -> Checked<String> {
    const SHOWN_LINKS: usize = 32;
    const SHOWN_BYTES: usize = 256;
    let flag = if record.confirmed { " +" } else { "" };
    let mut text = format!("node {}: {}{flag} [", record.id, record.dwitlit_id.escape_ascii());
    for (index, link) in record.links(log)?.take(SHOWN_LINKS).enumerate() {
        let target = link.target().map(|target| format!("@{target}")).unwrap_or_default();
        let _ = write!(text, "{}{}{target}", if index > 0 { " " } else { "" }, link.dwitlit_id());
    }
    let data = record.data(log)?;
    let more = |cut| if cut { "..." } else { "" };
    let (links_cut, data_cut) =
        (more(record.link_count as usize > SHOWN_LINKS), more(data.len() > SHOWN_BYTES));
    Ok(format!(
        "{text}{links_cut}] \"{}\"{data_cut}",
        data[..data.len().min(SHOWN_BYTES)].escape_ascii()
    ))
}

fn page(log: &Log, number: PageNumber) -> Checked<Piece> {
    let page = Page::read(&log.stored, number)?;
    let what = match PageKind::of(page.bytes) {
        Some(PageKind::Tree) => {
            let tree = TreePage::parse(page)?;
            format!("tree, level {}, {} bytes used", tree.level(), tree.cells_end())
        }
        Some(kind) => format!("{kind:?}").to_lowercase(),
        None => "of a later release".to_owned(),
    };
    Ok(piece(number.offset(), PieceKind::Page, format!("page {}: {what}", number.0)))
}

fn trees(log: &Log, checkpoint: Offset, out: &mut VecDeque<Piece>) -> Checked<()> {
    let Checkpoint { segments, indexes, .. } = Checkpoint::decode(&log.frame(checkpoint)?)?;
    for segment in &segments {
        for index in IndexKind::ALL.into_iter().filter_map(|kind| segment.index(log, kind)) {
            let ids = (segment.first_id, segment.last_id);
            let is_apart = segment.own_extents[index.kind as usize].is_some();
            let name =
                [index.kind.name(), if is_apart { ", in pages of its own," } else { "" }].concat();
            out.push_back(
                shape(&index, &name, ids, segment.extents_of(index.kind)).unwrap_or_else(damaged),
            );
        }
        let Some(relations) = &segment.relations else { continue };
        let start = relations.extents.starts.first().map_or(checkpoint, |page| page.offset());
        out.extend(relations.blocks.iter().map(|block| {
            let description = format!(
                "block of relations for nodes {} to {}: {} relations, {} names, {} labels",
                block.first_id, block.last_id, block.len, block.names.len, block.labels.len
            );
            piece(start, PieceKind::Tree, description)
        }));
    }
    for UserIndex { indexer, trees, .. } in indexes.iter() {
        let name = format!("the index {}", indexer.name());
        for tree in trees.iter() {
            if let Some(index) = tree.index(log) {
                out.push_back(
                    shape(&index, &name, tree.outer_ids(), &tree.extents).unwrap_or_else(damaged),
                );
            } else if let Some(first) = tree.extents.starts.first() {
                let ((low, high), Totals { members, length, .. }) = (tree.outer_ids(), tree.totals);
                let description = format!(
                    "tree of {name} for nodes {low} to {high}: {members} texts, {length} words, {} pages",
                    tree.extents.page_count
                );
                out.push_back(piece(first.offset(), PieceKind::Tree, description));
            }
        }
    }
    Ok(())
}

fn shape(
    index: &Index<'_>,
    name: &str,
    (first, last): (NodeId, NodeId),
    extents: &Extents,
) -> Checked<Piece> {
    let root = index.pages.get(index.tree.root)?;
    let (mut level, mut widths) = (vec![TreePage::parse(root)?], vec![1]);
    // Leaves are counted from their parents, so only the branches are read.
    while level.first().is_some_and(|page| page.level() > 0) {
        let (mut below, mut width) = (Vec::new(), 0);
        for page in &level {
            let mut next = page.cells_start();
            while next < page.cells_end() {
                let cell = page.cell(next)?;
                (next, width) = (cell.end, width + 1);
                if width > extents.page_count {
                    return Err(page.damage("a tree has more pages than its segment"));
                } else if page.level() > 1 {
                    below.push(page.child(&index.pages, cell.value)?.1);
                }
            }
        }
        widths.push(width);
        level = below;
    }
    let description = format!(
        "tree of {name} for nodes {first} to {last}: {} keys, {} entries, pages by level {widths:?}",
        index.tree.keys, index.tree.postings,
    );
    Ok(piece(root.number.offset(), PieceKind::Tree, description))
}
