//! Creating and dropping indexes while readers and writers carry on.

use std::sync::Arc;

use super::Database;
use crate::engine::index::user::UserIndex;
use crate::engine::keys::IndexDefinition;
use crate::engine::model::{CommitNumber, NodeId};
use crate::engine::page::PageWriter;
use crate::engine::query::{IndexInfo, indexes};
use crate::engine::state::State;
use crate::engine::write::Step;
use crate::error::{Error, Result};

/// Told what share of the work is done. An error ends it, and leaves the index to be resumed.
pub type Progress<'a> = &'a mut dyn FnMut(f64) -> Result<()>;

/// Roughly the share of the work that reading the nodes is.
const FILLING: f64 = 0.8;
/// The creating thread syncs after this many extents, so that no writer's sync has much to do.
const EXTENTS_TO_A_SYNC: usize = 8;

impl Database {
    /// Makes an index of the nodes there are, which every later commit keeps up.
    ///
    /// Readers and writers on other threads, and in processes that [share](crate::Options::shared) the
    /// file, carry on, and a compaction waits. Until it returns,
    /// queries of the index fail with [`Error::IndexNotReady`]. If it is cut short, calling it again
    /// resumes the work. For an index that exists with the same definition, it changes nothing.
    ///
    /// # Errors
    ///
    /// [`Error::NotUnique`] if it is to be unique and two nodes have one key, and
    /// [`Error::LimitExceeded`] if a node is past one of its limits. There is then no such index.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// let db = Database::in_memory();
    /// let first = db.set_data_node("mail/ada", &[], b"ada@example.org", None)?.unwrap();
    /// db.create_index(IndexDefinition::key("address", ["data"]).prefix("mail/").unique())?;
    ///
    /// let second = db.set_data_node("mail/other", &[], b"ada@example.org", None);
    /// assert!(matches!(second, Err(Error::NotUnique { holder, .. }) if holder == first));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn create_index(&self, definition: IndexDefinition) -> Result<IndexInfo> {
        self.create_index_with_progress(definition, |_| ())
    }

    /// Like [`create_index`](Self::create_index). It tells `progress` what share is done, from 0 to
    /// 1, and that must not compact the database or create an index.
    pub fn create_index_with_progress(
        &self,
        definition: IndexDefinition,
        mut progress: impl FnMut(f64),
    ) -> Result<IndexInfo> {
        self.create_index_unless(definition, &mut |share| {
            progress(share);
            Ok(())
        })
    }

    pub(crate) fn create_index_unless(
        &self,
        definition: IndexDefinition,
        progress: Progress<'_>,
    ) -> Result<IndexInfo> {
        let name = definition.name.clone();
        // A call that gives up waiting for another process should leave no unfinished index behind.
        let writing = self.writer_side()?;
        if let Some(sharing) = &writing.sharing {
            drop(self.begin_write()?);
            drop(sharing.claim_rebuilding(writing, self.1.as_ref())?);
        }
        let number = self.write(|tx| tx.changing(|writer| writer.define_index(definition)))?;
        let mut creation = Creation { db: self, name: &name, number, progress };
        match creation.finish().map_err(|error| self.0.published.get().named(error)) {
            Err(error @ (Error::NotUnique { .. } | Error::LimitExceeded { .. })) => {
                self.write(|tx| {
                    let is_ours = tx
                        .writer()
                        .draft()
                        .indexes
                        .numbered(number)
                        .is_some_and(|it| !it.is_complete);
                    if is_ours { tx.changing(|writer| writer.drop_index(&name)) } else { Ok(()) }
                })?;
                Err(error)
            }
            outcome => outcome,
        }
    }

    /// Removes an index, unless another is within it. Its space comes back with the next compaction.
    pub fn drop_index(&self, name: &str) -> Result<()> {
        self.write(|tx| tx.changing(|writer| writer.drop_index(name)))
    }
}

/// An index that has been defined, on its way to being complete.
struct Creation<'a> {
    db: &'a Database,
    name: &'a str,
    number: CommitNumber,
    progress: Progress<'a>,
}

impl Creation<'_> {
    fn finish(&mut self) -> Result<IndexInfo> {
        // The pages go to the present file, so that must not be replaced meanwhile.
        let alone = self.db.rebuild_alone()?;
        let state = self.build()?;
        let index = self.index(&state)?;
        let trees = indexes::open_incomplete(&state, index)?;
        // Without gaps, writers hold new nodes to its uniqueness. So one look at the rest is enough.
        if index.indexer.definition.unique && !index.is_complete {
            indexes::check_unique(&state, trees)?;
        }
        let mut tx = self.db.begin_write()?;
        tx.changing(|writer| writer.complete_index(self.number))?;
        let (state, commit) = (State::clone(tx.writer().draft()), tx.write_commit()?);
        // A listener may want to compact.
        drop(alone);
        commit.acknowledge()?;
        (self.progress)(1.0)?;
        IndexInfo::of(&state, self.index(&state)?)
    }

    /// Another thread may have dropped it.
    fn index<'s>(&self, state: &'s State) -> Result<&'s UserIndex> {
        state.indexes.numbered(self.number).ok_or_else(|| {
            Error::invalid_index(self.name, "it was dropped while it was being created")
        })
    }

    /// Adds trees until none is lacking, and gives that state. It takes a turn only to append.
    fn build(&mut self) -> Result<Arc<State>> {
        let (db, mut share) = (self.db, 0.0);
        let (writing, tuning) = (db.writer_side()?, db.begin_write()?.writer().tuning());
        loop {
            let state = writing.newest()?;
            let index = self.index(&state)?;
            let Some(step) = Step::next(&state, index) else { return Ok(state) };
            let mut starts = Vec::new();
            let mut sink = |pages: Vec<u8>| {
                starts.push(db.begin_write()?.changing(|writer| writer.commit_pages(&pages))?);
                if starts.len() % EXTENTS_TO_A_SYNC == 0 {
                    writing.syncer.sync_file()
                } else {
                    Ok(())
                }
            };
            let mut reached = |id: NodeId| {
                share = f64::max(share, FILLING * state.share_below(id)?);
                (self.progress)(share)
            };
            let mut tree = step.run(
                PageWriter::new(tuning.extent_shift, &mut sink),
                &state,
                index,
                &mut reached,
            )?;
            tree.extents.starts = starts;
            let end = tree.ids.end;
            db.begin_write()?.changing(|writer| {
                // If another process has compacted the file all the same, the pages are gone with it.
                let is_same_file = writer.draft().log.salt == state.log.salt;
                if is_same_file { writer.commit_tree(self.number, tree) } else { Ok(()) }
            })?;
            reached(end)?;
        }
    }
}
