//! What all imports share: entries that point at each other by labels, in any order.
//!
//! An entry whose targets are stored, or queued to be, joins that queue at once. For the others only
//! a place in the file and the targets are kept. They are ordered at the end, and then read a second time.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::fmt::Display;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::Range;

use super::context::{Context, ImportReport};
use super::limits::Growth;
use crate::engine::model::{self, Link, MAX_NODE_ID, NodeId, dwitlit_id, graph};
use crate::engine::write::{NewNode, Stored, Targets, member};
use crate::{Error, Result, Transaction, escape_name};

/// A dwitlit id of a file, escaped if it is invalid and that was asked for.
#[inline]
pub fn accepted_id(id: &str, escapes: bool) -> Result<Cow<'_, str>, String> {
    match dwitlit_id::check(id) {
        Ok(()) => Ok(id.into()),
        Err(_) if escapes => escape_name(id).map_err(|error| error.to_string()),
        Err(error) if escape_name(id).is_ok() => Err(format!("{error}; `escape` escapes such ids")),
        Err(error) => Err(error.to_string()),
    }
}

/// Tells namesakes apart from nearly all other entries, in less room than their ids.
pub fn name_key(dwitlit_id: &str) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(dwitlit_id)
}

/// An entry's number. It gets one when it is first read or linked to.
pub type Slot = usize;

/// One entry of a file. It is reused, so reading one allocates nothing.
#[derive(Default)]
pub struct Entry {
    /// The dwitlit id, then those of the links.
    text: String,
    id_len: usize,
    links: Vec<(Range<usize>, Option<Slot>)>,
    pub data: Vec<u8>,
    pub confirmed: Option<bool>,
}

impl Entry {
    /// Empties the entry, and gives it a dwitlit id.
    pub fn reset(&mut self, dwitlit_id: &str) {
        dwitlit_id.clone_into(&mut self.text);
        (self.id_len, self.confirmed) = (dwitlit_id.len(), None);
        self.links.clear();
        self.data.clear();
    }

    pub fn push_link(&mut self, dwitlit_id: &str, target: Option<Slot>) {
        self.links.push((self.text.len()..self.text.len() + dwitlit_id.len(), target));
        self.text.push_str(dwitlit_id);
    }

    pub fn dwitlit_id(&self) -> &str {
        &self.text[..self.id_len]
    }

    #[inline]
    pub fn link_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.links.iter().map(|(name, _)| &self.text[name.clone()])
    }

    /// The bytes that it has allocated.
    fn capacity(&self) -> usize {
        self.text.capacity() + self.data.capacity() + size_of_val(&self.links[..])
    }

    pub fn targets(&self) -> impl Iterator<Item = Slot> {
        self.links.iter().filter_map(|(_, target)| *target)
    }
}

#[cfg(any(feature = "csv", feature = "rdf", feature = "bibtex"))]
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Position {
    Line(u64),
    /// In a table that is not made of lines.
    #[cfg(feature = "csv")]
    Row(u64),
}

#[cfg(any(feature = "csv", feature = "rdf", feature = "bibtex"))]
impl Display for Position {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            #[cfg(feature = "csv")]
            Self::Row(row) => write!(f, "row {row}"),
        }
    }
}

/// An entry that has been seen but not stored. `Place` is where to read it again.
pub struct Waiting<Place> {
    pub slot: Slot,
    pub place: Place,
    /// The internal id that the file gives it.
    pub id: Option<i128>,
    pub targets: Box<[Slot]>,
    /// The [`name_key`] of its dwitlit id.
    pub name: u64,
}

/// How many entries are set at a time, and how many bytes of them.
pub const BATCH: usize = 4096;
pub const BATCH_BYTES: usize = 4 << 20;

/// Holds each entry to the limits of a node, and all together to the size of their input.
#[derive(Clone, Copy)]
pub struct EntryLimits {
    most_links: u64,
    input_bytes: u64,
    /// The size of the entries so far.
    entry_bytes: u64,
}

impl EntryLimits {
    pub fn new(context: &Context<'_>, input_bytes: u64) -> Self {
        Self { most_links: context.limits.links, input_bytes, entry_bytes: 0 }
    }

    #[inline]
    pub fn check(&mut self, place: impl Display + Copy, entry: &Entry) -> Result<()> {
        let links = entry.link_names().map(Some);
        model::check_limit("the number of links", links.len() as u64, self.most_links)
            .and_then(|()| model::check_node(entry.dwitlit_id(), links, &entry.data))
            .map_err(|error| Error::input(place, error))?;
        self.entry_bytes += (entry.text.len() + entry.data.len()) as u64;
        Growth::OF_NODES
            .check(self.input_bytes, self.entry_bytes)
            .map_err(|reason| Error::input(place, reason))
    }
}

/// Stores an import's nodes, and counts what became of them.
pub struct Tally {
    pub report: ImportReport,
    first_new: NodeId,
}

impl Tally {
    pub fn begin(tx: &mut Transaction) -> Result<Self> {
        let writer = tx.writer();
        writer.check_headroom()?;
        writer.begin_import();
        let first_new = writer.lowest_new_id();
        Ok(Self { report: ImportReport::default(), first_new })
    }

    /// Gives the nodes' ids. `place` says where the node at a position stands in the file.
    pub fn store<Place: Display>(
        &mut self,
        tx: &mut Transaction,
        nodes: &[NewNode<'_>],
        wanted: &[Option<NodeId>],
        place: impl Fn(usize) -> Place,
    ) -> Result<Vec<NodeId>> {
        let mut stored = Vec::new();
        match tx
            .changing(|writer| writer.set_all(nodes, Targets::ByIdOrMember, wanted, &mut stored))
        {
            Err(error @ Error::NotUnique { .. }) => {
                let advice = "`replace` replaces an earlier row of the same import, and any other holder must be removed";
                return Err(Error::input(place(stored.len()), format_args!("{error}; {advice}")));
            }
            Err(error @ Error::LimitExceeded { .. }) => {
                return Err(Error::input(place(stored.len()), error));
            }
            result => result?,
        }
        let count = |(at, stored): (usize, Option<Stored>)| {
            let misnamed = "a specific link has another dwitlit id than its target";
            let Stored { id, is_new, is_flipped } =
                stored.ok_or_else(|| Error::input(place(at), misnamed))?;
            if is_new {
                self.report.added += 1;
            } else {
                self.report.existing += 1;
                self.report.duplicates += u64::from(id >= self.first_new);
                self.report.flags_changed += u64::from(is_flipped && id < self.first_new);
            }
            Ok(id)
        };
        stored.into_iter().enumerate().map(count).collect()
    }
}

/// An entry that is about to be stored.
struct Queued<Place> {
    slot: Slot,
    place: Place,
    /// The internal id that the file gives it, and the one to ask for.
    id: Option<i128>,
    wanted: Option<NodeId>,
}

pub struct Importer<'a, Place> {
    tx: &'a mut Transaction,
    /// By slot, each entry's node once it is stored, or its place in the queue as a [`member`].
    stored: Vec<Option<NodeId>>,
    queue: Vec<(Queued<Place>, Entry)>,
    queued_bytes: usize,
    /// Entries that have been stored, kept for their buffers.
    spare: Vec<Entry>,
    waiting: Vec<Waiting<Place>>,
    /// Those of the waiting entries. Their later versions must wait too, to stay the later.
    waiting_names: HashSet<u64>,
    tally: Tally,
    limits: EntryLimits,
}

impl<'a, Place: Copy + Display> Importer<'a, Place> {
    pub fn new(tx: &'a mut Transaction, context: &Context<'_>, input_bytes: u64) -> Result<Self> {
        let (tally, limits) = (Tally::begin(tx)?, EntryLimits::new(context, input_bytes));
        let (stored, queue, spare, waiting, waiting_names) = Default::default();
        Ok(Self {
            tx,
            stored,
            queue,
            queued_bytes: 0,
            spare,
            waiting,
            waiting_names,
            tally,
            limits,
        })
    }

    fn node_of(&self, slot: Slot) -> Option<NodeId> {
        self.stored.get(slot).copied().flatten()
    }

    /// Takes an entry if its targets are stored, and otherwise leaves it for later.
    pub fn offer(&mut self, slot: Slot, place: Place, entry: &mut Entry) -> Result<()> {
        let name = || name_key(entry.dwitlit_id());
        if entry.targets().all(|target| self.node_of(target).is_some())
            && (self.waiting.is_empty() || !self.waiting_names.contains(&name()))
        {
            return self.store(Queued { slot, place, id: None, wanted: None }, entry);
        }
        self.waiting_names.insert(name());
        self.defer(Waiting {
            slot,
            place,
            id: None,
            targets: entry.targets().collect(),
            name: name(),
        });
        Ok(())
    }

    /// Ends an import in which no entry has had to wait.
    #[cfg(feature = "bibtex")]
    pub fn end(mut self) -> Result<ImportReport> {
        self.flush().map(|()| self.tally.report)
    }

    pub fn defer(&mut self, entry: Waiting<Place>) {
        self.waiting.push(entry);
    }

    /// The share of the entries so far that are stored.
    pub fn share_stored(&self) -> f64 {
        let ImportReport { added, existing, .. } = self.tally.report;
        let stored = (added + existing + self.queue.len() as u64) as f64;
        stored / (stored + self.waiting.len() as f64).max(1.0)
    }

    /// Queues `entry` as `queued`, and leaves an entry for the caller to fill next.
    fn store(&mut self, queued: Queued<Place>, entry: &mut Entry) -> Result<()> {
        self.limits.check(queued.place, entry)?;
        self.stored.resize(self.stored.len().max(queued.slot + 1), None);
        self.stored[queued.slot] = Some(member(self.queue.len()));
        self.queued_bytes += entry.capacity();
        let entry = std::mem::replace(entry, self.spare.pop().unwrap_or_default());
        self.queue.push((queued, entry));
        if self.queue.len() == BATCH || self.queued_bytes >= BATCH_BYTES {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<()> {
        let entries = || self.queue.iter().map(|(_, entry)| entry);
        let target = |slot| self.node_of(slot).unwrap_or(NodeId(u64::MAX));
        let links = entries().flat_map(|entry| {
            entry
                .links
                .iter()
                .map(|(id, slot)| Link::new(&entry.text[id.clone()], slot.map(target)))
        });
        let links: Vec<_> = links.collect();
        let mut rest = &links[..];
        let nodes = entries().map(|entry| NewNode {
            dwitlit_id: entry.dwitlit_id(),
            links: rest.split_off(..entry.links.len()).unwrap_or_default(),
            data: &entry.data,
            confirmed: entry.confirmed,
        });
        let wanted: Vec<_> = self.queue.iter().map(|(queued, _)| queued.wanted).collect();
        let (nodes, place) = (Vec::from_iter(nodes), |at: usize| self.queue[at].0.place);
        let stored = self.tally.store(self.tx, &nodes, &wanted, place)?;
        for ((Queued { slot, id, .. }, entry), stored) in self.queue.drain(..).zip(stored) {
            self.tally.report.renumbered += u64::from(id.is_some_and(|id| id != stored.0.into()));
            self.stored[slot] = Some(stored);
            self.spare.extend(Some(entry).filter(|entry| entry.capacity() <= BATCH_BYTES / BATCH));
        }
        self.queued_bytes = 0;
        Ok(())
    }

    /// Stores the waiting entries, targets first. Every target must have been offered or deferred.
    ///
    /// `last_id` is the highest id that the file's source ever gave out, if it says.
    pub fn finish(
        mut self,
        last_id: Option<NodeId>,
        mut read: impl FnMut(Place, &mut Entry) -> Result<()>,
        mut progress: impl FnMut(f64),
    ) -> Result<ImportReport> {
        self.flush()?;
        let already = self.share_stored();
        let mut waiting = std::mem::take(&mut self.waiting);
        // Otherwise only the file's own order says which version is the newest.
        if waiting.iter().all(|entry| entry.id.is_some()) {
            waiting.sort_by_key(|entry| entry.id);
        }
        let mut position =
            vec![None; waiting.iter().map(|entry| entry.slot + 1).max().unwrap_or(0)];
        waiting.iter().enumerate().for_each(|(at, entry)| position[entry.slot] = Some(at));
        let targets =
            |at: usize| waiting[at].targets.iter().filter_map(|&slot| *position.get(slot)?);

        let mut entry = Entry::default();
        let mut newest = HashMap::new();
        let before = Vec::from_iter(
            waiting.iter().enumerate().map(|(at, entry)| newest.insert(entry.name, at)),
        );
        drop(newest);
        // Namesakes keep their order, unless the links rule that out.
        let order = graph::order(waiting.len(), |at| before[at].into_iter().chain(targets(at)));
        let order = order.or_else(|_| graph::order(waiting.len(), targets)).map_err(|cycle| {
            cycle.into_error(|at| {
                let place = waiting[at].place;
                read(place, &mut entry)
                    .map_or(place.to_string(), |()| format!("{} ({place})", entry.dwitlit_id()))
            })
        })?;
        // Ids can be kept if they are in range, and every target is below its source already.
        let in_range = |entry: &Waiting<Place>| {
            entry.id.is_some_and(|id| (0..=MAX_NODE_ID.into()).contains(&id))
        };
        let keep =
            self.tx.writer().is_unused() && order.is_sorted() && waiting.iter().all(in_range);

        for (done, at) in order.into_iter().enumerate() {
            let Waiting { slot, place, id, .. } = waiting[at];
            read(place, &mut entry)?;
            let wanted = id.filter(|_| keep).map(|id| NodeId(id as u64));
            self.store(Queued { slot, place, id, wanted }, &mut entry)?;
            progress(already + (1.0 - already) * done as f64 / waiting.len() as f64);
        }
        self.flush()?;
        let last_id =
            last_id.max(waiting.last().and_then(|entry| entry.id).map(|id| NodeId(id as u64)));
        if let Some(last_id) = last_id.filter(|id| keep && id.0 < MAX_NODE_ID) {
            self.tx.writer().reserve_ids(NodeId(last_id.0 + 1))?;
        }
        Ok(self.tally.report)
    }
}
