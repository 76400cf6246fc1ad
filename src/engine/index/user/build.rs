//! Building a tree of a user's index from node records.

use std::ops::Range;

use super::entries::Entries;
use super::tree::Totals;
use super::{HAS_SEVERAL, LEFT_OUT, Layout, MEMBERS, UserTree};
use crate::engine::index::text::{Listed, Table, TextTree, TextWriter};
use crate::engine::index::tree::TreeWriter;
use crate::engine::index::{IndexKind, Posting, Shortcut};
use crate::engine::keys::words::{Analyzer, Splitting, UnicodeVersion};
use crate::engine::keys::{Excess, Indexer, Keys, Subject};
use crate::engine::log::{Log, NodeRecord};
use crate::engine::model::NodeId;
use crate::engine::page::PageWriter;
use crate::error::{Checked, Error, Result};

/// Entries of this many bytes make a tree. Their vectors and sorting take up to three times that.
const FULL: usize = if cfg!(any(test, fuzzing)) { 400 } else { 40 << 20 };

/// What `indexer` reads of a node, verified.
#[inline]
pub fn subject<'a>(
    indexer: &Indexer,
    record: &NodeRecord<'a>,
    log: &'a Log,
) -> Checked<Subject<'a>> {
    let may_hold = indexer.may_hold(record.dwitlit_id);
    Ok(Subject {
        id: record.id,
        dwitlit_id: record.dwitlit_id,
        packed_links: if may_hold && indexer.reads_links { record.packed_links(log)? } else { &[] },
        data: if may_hold && indexer.reads_data { record.data(log)? } else { &[] },
    })
}

/// Gathers the entries of some nodes in one index.
pub struct Gatherer<'a> {
    indexer: &'a Indexer,
    analyzer: Analyzer,
    keys: Keys,
    /// The nodes that are in the index, each with its length in words.
    members: Vec<(NodeId, u32)>,
    left_out: Vec<NodeId>,
    /// Each entry's node is a position in `members`.
    entries: Entries,
}

impl<'a> Gatherer<'a> {
    /// This build must support the index.
    pub fn new(indexer: &'a Indexer) -> Self {
        let (keys, members, left_out) = Default::default();
        Self {
            indexer,
            analyzer: indexer.analyzer(),
            keys,
            members,
            left_out,
            entries: Entries::new(),
        }
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.bytes() >= FULL
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.entries.bytes() + size_of_val(&*self.members) + size_of_val(&*self.left_out)
    }

    /// Adds a node whose id is above all so far.
    ///
    /// One that cannot be indexed is listed as such, and queries report it. Failing here would stop
    /// all writing, and so its removal too.
    #[inline]
    pub fn add(&mut self, record: &NodeRecord<'_>, log: &Log) {
        let Ok(subject) = subject(self.indexer, record, log) else {
            return self.left_out.push(record.id);
        };
        let is_text = self.indexer.definition.is_text();
        if (if is_text { self.add_words(subject) } else { self.add_keys(subject) }).is_err() {
            self.left_out.push(record.id);
        }
    }

    fn add_keys(&mut self, subject: Subject<'_>) -> Result<(), Excess> {
        self.indexer.keys(subject, &mut self.keys)?;
        let count = self.keys.iter().len();
        for key in self.keys.iter() {
            self.entries.add(key, self.members.len(), if count > 1 { HAS_SEVERAL } else { 0 });
        }
        self.members.extend((count > 0).then_some((subject.id, 0)));
        Ok(())
    }

    fn add_words(&mut self, subject: Subject<'_>) -> Result<(), Excess> {
        let (texts, mut position, mut words) = (self.indexer.texts(subject)?, 0, 0);
        for (number, text) in texts.iter().filter_map(|text| text.text()).enumerate() {
            // A position between two texts keeps a phrase from spanning them.
            position += u32::from(number > 0);
            self.analyzer.read(text, |keys, _| {
                for key in keys {
                    self.entries.add(key.as_bytes(), self.members.len(), position);
                }
                position += 1;
                words += 1;
            });
        }
        let length = if self.indexer.splitting == Splitting::Earlier { position } else { words };
        self.members.extend((!texts.is_empty()).then_some((subject.id, length)));
        Ok(())
    }

    /// Whether a text has had a character that this build's version of Unicode lacks.
    pub fn has_met_unknown_character(&self) -> bool {
        self.analyzer.version() != UnicodeVersion::ANY
    }

    /// Passes `each` every key in order, with each of its postings. A word's link indexes are its
    /// positions, and a member's is its length.
    pub fn drain<E>(
        &mut self,
        mut each: impl FnMut(&[u8], &mut dyn Iterator<Item = Posting>) -> Result<(), E>,
    ) -> Result<(), E> {
        let members = &self.members;
        each(
            MEMBERS,
            &mut members.iter().map(|&(source, link_index)| Posting { source, link_index }),
        )?;
        each(LEFT_OUT, &mut self.left_out.iter().copied().map(Posting::first_of))?;
        self.entries.drain(|key, entries| {
            each(
                key,
                &mut entries.iter().map(|entry| Posting {
                    source: members[entry.node as usize].0,
                    link_index: entry.link_index,
                }),
            )
        })
    }

    fn write_keys(
        &mut self,
        out: &mut PageWriter<'_>,
        base: NodeId,
        shortcut: Shortcut,
    ) -> Result<(Layout, Totals)> {
        let most_keys = self.entries.most_keys() as u64 + 2;
        let mut writer = TreeWriter::new(IndexKind::UserKeys, base, most_keys, shortcut);
        self.drain(|key, postings| {
            writer.start_list(out, key)?;
            for posting in postings {
                writer.push(out, posting)?;
            }
            Ok::<_, Error>(())
        })?;
        let (members, left_out) = (self.members.len() as u64, self.left_out.len() as u64);
        let layout = writer.finish(out)?.map_or(Layout::Empty, Layout::Keys);
        Ok((layout, Totals { members, length: 0, left_out }))
    }

    fn write_words(&mut self, out: &mut PageWriter<'_>) -> Result<(Layout, Totals)> {
        let members = &self.members;
        let (table, totals) = Table::write(out, || {
            let documents = members.iter().map(|&(id, length)| Listed::Document { id, length });
            documents.chain(self.left_out.iter().copied().map(Listed::LeftOut)).map(Ok)
        })?;
        let mut writer = TextWriter::new(totals);
        self.entries.drain(|word, entries| {
            for entries in entries.chunk_by(|a, b| a.node == b.node) {
                let (doc, positions) = (entries[0].node, entries.iter().map(|it| it.link_index));
                writer.push(out, doc, members[doc as usize].1, positions)?;
            }
            writer.end_word(out, word)
        })?;
        Ok((Layout::Text(TextTree { table, root: writer.finish(out)? }), totals))
    }

    /// Writes the tree, which has been given every node in `ids`. For pages that go to the file, the
    /// caller fills in where the extents start.
    pub fn finish(
        mut self,
        mut out: PageWriter<'_>,
        ids: Range<NodeId>,
        shortcut: Shortcut,
    ) -> Result<UserTree> {
        let (layout, totals) = if self.indexer.definition.is_text() {
            self.write_words(&mut out)?
        } else {
            self.write_keys(&mut out, ids.start, shortcut)?
        };
        let (memory, extents) = if out.is_in_memory() {
            let (bytes, extents) = out.into_memory();
            (Some(bytes), extents)
        } else {
            (None, out.finish()?)
        };
        Ok(UserTree { ids, totals, unicode: self.analyzer.version(), layout, extents, memory })
    }
}
