//! Adding and dropping users' indexes, and giving them the trees that they lack.
//!
//! Definitions are kept in checkpoints. An index takes two commits. The first defines it, and from
//! then on every seal builds its trees and every write is held to its limits. Commits that change
//! nothing else then add the trees for older nodes, one by one. The second marks it complete.

use std::sync::Arc;

use super::Writer;
use super::user_trees::Step;
use crate::engine::index::user::{Catalog, DeclaredField, UserIndex, UserTree};
use crate::engine::keys::words::Splitting;
use crate::engine::keys::{IndexDefinition, KeyRule};
use crate::engine::model::CommitNumber;
use crate::engine::page::PageWriter;
use crate::engine::storage::PageNumber;
use crate::error::{Error, Result};

impl Writer {
    fn edit_catalog(&mut self, edit: impl FnOnce(&mut Catalog)) -> Result<()> {
        self.change(|state, _| {
            edit(&mut state.indexes);
            Ok(())
        })?;
        self.transaction.needs_checkpoint = true;
        Ok(())
    }

    /// Replaces the declared types of all collections' fields, if they differ.
    pub fn set_field_types(&mut self, fields: &[DeclaredField]) -> Result<()> {
        if self.draft.indexes.fields() == fields {
            return Ok(());
        }
        self.edit_catalog(|catalog| catalog.set_fields(fields.to_vec()))
    }

    /// Defines an index unless it is there already, and gives its number. It must be the
    /// transaction's only change.
    pub fn define_index(&mut self, definition: IndexDefinition) -> Result<CommitNumber> {
        let indexes = &self.draft.indexes;
        if let Some(same) = indexes.iter().find(|index| index.indexer.definition == definition) {
            return same.indexer.check_supported().map(|()| same.indexer.number);
        }
        let number = CommitNumber(self.head.commit.number.0 + 1);
        let indexer = indexes.indexer(number, definition, (KeyRule::Exact, Splitting::Current))?;
        indexer.check_supported()?;
        if let Some(parent) = indexer
            .parent
            .as_ref()
            .filter(|it| indexes.numbered(it.number).is_some_and(|it| !it.is_complete))
        {
            return Err(parent.not_ready());
        }
        let index = UserIndex::new(indexer, false);
        let mut planned = indexes.clone();
        planned.edit().push(index.clone());
        self.atomically(|writer| writer.seal_for_new_index(&planned))?;
        self.edit_catalog(|catalog| catalog.edit().push(index)).map(|()| number)
    }

    pub fn complete_index(&mut self, number: CommitNumber) -> Result<()> {
        match self
            .draft
            .indexes
            .iter()
            .position(|it| it.indexer.number == number && !it.is_complete)
        {
            Some(at) => self.edit_catalog(|catalog| catalog.edit()[at].is_complete = true),
            None => Ok(()),
        }
    }

    pub fn drop_index(&mut self, name: &str) -> Result<()> {
        let indexes = &self.draft.indexes;
        let number = indexes.named(name)?.indexer.number;
        if let Some(child) =
            indexes.iter().find(|it| it.indexer.definition.within.as_deref() == Some(name))
        {
            let reason =
                format!("the index {} is within it; drop that one first", child.indexer.name());
            return Err(Error::invalid_index(name, reason));
        }
        self.edit_catalog(|catalog| catalog.edit().retain(|index| index.indexer.number != number))
    }

    /// Takes the indexes of another file's checkpoint, as a compaction copies the commit with it.
    pub(super) fn adopt_indexes(&mut self, theirs: &Catalog) -> Result<()> {
        let outline = |catalog: &Catalog| {
            Vec::from_iter(catalog.iter().map(|it| (it.indexer.number, it.is_complete)))
        };
        let (before, after) = (outline(&self.draft.indexes), outline(theirs));
        if before == after {
            return Ok(());
        }
        if self.transaction.changes == 0 {
            if after.len() > before.len() {
                self.seal_for_new_index(theirs)?;
            }
            for (number, _) in after
                .into_iter()
                .filter(|&(number, is_complete)| is_complete && before.contains(&(number, false)))
            {
                self.build_index(number)?;
            }
        }
        let adopt = |index: &UserIndex| match self.draft.indexes.numbered(index.indexer.number) {
            Some(ours) => UserIndex { is_complete: index.is_complete, ..ours.clone() },
            None => UserIndex::new(Arc::clone(&index.indexer), index.is_complete),
        };
        let adopted = theirs.iter().map(adopt).collect();
        self.edit_catalog(|catalog| *catalog.edit() = adopted)
    }

    /// Commits pages that a later tree will point to. Like the next, it needs an empty transaction.
    pub fn commit_pages(&mut self, pages: &[u8]) -> Result<PageNumber> {
        self.atomically(|writer| {
            writer.prepare_file()?;
            let first_page = writer.place(pages)?.first_page;
            writer.commit_again().map(|()| first_page)
        })
    }

    pub fn commit_tree(&mut self, number: CommitNumber, tree: UserTree) -> Result<()> {
        self.atomically(|writer| {
            writer.prepare_file()?;
            writer.edit().0.indexes.insert(number, tree);
            writer.transaction.needs_checkpoint = true;
            writer.commit_again()
        })
    }

    /// Builds what a writer without some feature has left for later.
    pub(super) fn catch_up_indexes(&mut self) -> Result<()> {
        let behind = self
            .draft
            .indexes
            .iter()
            .filter(|index| index.is_complete && self.draft.has_gap(index));
        let numbers = Vec::from_iter(behind.map(|index| index.indexer.number));
        numbers.into_iter().try_for_each(|number| self.build_index(number))
    }

    /// Gives an index all its trees during this turn, if this build can.
    fn build_index(&mut self, number: CommitNumber) -> Result<()> {
        loop {
            let (state, shift) = (Arc::clone(&self.head), self.tuning.extent_shift);
            let index = state.indexes.numbered(number).filter(|index| index.indexer.is_supported());
            let Some((index, step)) =
                index.and_then(|index| Some((index, Step::next(&state, index)?)))
            else {
                return Ok(());
            };
            let mut starts = Vec::new();
            let mut sink =
                |pages: Vec<u8>| self.place(&pages).map(|placed| starts.push(placed.first_page));
            let mut tree =
                step.run(PageWriter::new(shift, &mut sink), &state, index, &mut |_| Ok(()))?;
            tree.extents.starts = starts;
            self.edit().0.indexes.insert(number, tree);
            self.transaction.needs_checkpoint = true;
            self.commit_again()?;
        }
    }
}
