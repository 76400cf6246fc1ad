//! The nodes that match a query, by rising internal id.

use super::Plan;
use super::reader::{END, Reader};
use super::term::Term;
use crate::engine::index::text::Doc;
use crate::engine::model::NodeId;
use crate::engine::state::State;
use crate::error::Checked;

#[derive(Default)]
pub struct Matcher {
    /// The tree that is being read.
    tree: usize,
    terms: Option<Terms>,
    /// The document that was found last in it.
    doc: Doc,
}

/// A query's phrases in one tree.
pub struct Terms {
    /// A document must have some phrase of each of these.
    pub required: Vec<Vec<Term>>,
    pub excluded: Vec<Term>,
}

impl Terms {
    pub fn open(reader: &Reader<'_>, plan: &Plan) -> Checked<Self> {
        let each = |phrases: &Vec<_>| -> Checked<Vec<_>> {
            phrases.iter().map(|phrase| Term::open(reader, phrase, plan.room)).collect()
        };
        let required = plan.clauses.required.iter().map(each).collect::<Checked<_>>()?;
        Ok(Self { required, excluded: each(&plan.clauses.excluded)? })
    }

    /// The first match that is `from` or higher.
    #[inline]
    fn seek(&mut self, reader: &Reader<'_>, mut from: Doc) -> Checked<Doc> {
        // Each clause leaps to its next document, until none has to.
        'leaping: while from != END && !self.required.is_empty() {
            for alternatives in &mut self.required {
                let mut first = END;
                for term in alternatives {
                    first = first.min(term.seek(reader, from)?.0);
                }
                if first != from {
                    from = first;
                    continue 'leaping;
                }
            }
            match reader.unless_removed(from)? {
                later if later != from => from = later,
                _ if is_in_any(&mut self.excluded, reader, from)? => from += 1,
                _ => return Ok(from),
            }
        }
        Ok(END)
    }
}

#[inline]
pub fn is_in_any(terms: &mut [Term], reader: &Reader<'_>, doc: Doc) -> Checked<bool> {
    for term in terms {
        if term.count_in(reader, doc)? > 0 {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Matcher {
    /// The first match that is `from` or higher. Calls must not decrease `from`.
    #[inline]
    pub fn seek(&mut self, state: &State, plan: &Plan, from: NodeId) -> Checked<Option<NodeId>> {
        while let Some(tree) = plan.trees.get(self.tree) {
            if tree.ids.end > from
                && let Some(reader) = Reader::open(state, tree)?
            {
                let terms = match &mut self.terms {
                    Some(terms) => terms,
                    none => none.insert(Terms::open(&reader, plan)?),
                };
                let documents = &reader.text.documents;
                self.doc = terms.seek(&reader, documents.rank(self.doc, from)?)?;
                if self.doc != END {
                    let id = documents.id(self.doc)?;
                    return if id >= from { Ok(Some(id)) } else { Err(reader.text.malformed()) };
                }
            }
            *self = Self { tree: self.tree + 1, ..Self::default() };
        }
        Ok(None)
    }
}
