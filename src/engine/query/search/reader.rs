//! One tree of a text index, as a query reads it.

use crate::engine::index::text::{Doc, Text};
use crate::engine::index::user::UserTree;
use crate::engine::state::State;
use crate::error::Checked;

/// Above every document. A cursor gives it once it has no more.
pub const END: Doc = Doc::MAX;

pub struct Reader<'a> {
    pub state: &'a State,
    pub text: Text<'a>,
}

impl<'a> Reader<'a> {
    /// `None` for a tree without documents.
    #[inline]
    pub fn open(state: &'a State, tree: &'a UserTree) -> Checked<Option<Self>> {
        Ok(tree.text(&state.log)?.map(|text| Self { state, text }))
    }

    /// `doc` if its node exists, and otherwise a later document to go on from.
    #[inline]
    pub fn unless_removed(&self, doc: Doc) -> Checked<Doc> {
        if !self.state.has_removed_nodes() {
            return Ok(doc);
        }
        let id = self.text.documents.id(doc)?;
        if self.state.exists(id)? {
            return Ok(doc);
        }
        self.state.first_live(id)?.map_or(Ok(END), |live| self.text.documents.rank(doc + 1, live))
    }
}
