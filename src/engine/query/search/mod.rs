//! Text search: from what a person types to the best nodes.

mod best;
mod bm25;
mod matcher;
#[cfg(all(any(test, fuzzing), feature = "search"))]
mod properties;
mod pruning;
mod ranking;
mod reader;
mod snippet;
mod syntax;
mod term;
mod union;
mod word;

use std::ops::Range;
use std::sync::Arc;

pub use matcher::Matcher;
#[cfg(all(any(test, fuzzing), feature = "search"))]
pub use properties::check_search;

use super::{IdSet, Snapshot, indexes};
use crate::engine::index::user::UserIndex;
use crate::engine::model::{Node, NodeId};
use crate::engine::state::{State, UserTrees};
use crate::error::{Checked, Error, Result};
use best::Rank;
use ranking::Ranking;
use reader::Reader;
use syntax::Clauses;

/// What [`search`](crate::Readable::search) looks for. Any text is a query.
///
/// | in the text | finds the nodes with |
/// | --- | --- |
/// | `wolf pack` | both words |
/// | `"wolf pack"`, `wolf-pack` | one straight after the other |
/// | `wol*` | a word that starts so |
/// | `wolf OR fox` | either |
/// | `wolf -pack` | the one and not the other |
///
/// Case and accents do not count. Emoji are words, and so are names such as `C++`. A query without a word to look for finds nothing.
///
/// ```
/// # #[cfg(feature = "search")] {
/// use dwitlit::*;
///
/// let db = Database::in_memory();
/// db.create_index(IndexDefinition::text("words", ["data"]))?;
/// db.set_data_node("note", &[], "Meet at the Café Central".as_bytes(), None)?;
///
/// let hit = db.search(SearchQuery::new("cafe cent*").snippets()).next().unwrap()?;
/// let snippet = hit.snippet.unwrap();
/// assert_eq!(&snippet.text[snippet.matches[0].clone()], "Café");
/// # }
/// # Ok::<(), dwitlit::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SearchQuery {
    pub(crate) text: String,
    pub(crate) index: Option<String>,
    pub(crate) has_snippets: bool,
    /// The score and id of a hit.
    pub(crate) after: Option<(f64, NodeId)>,
    /// Whether it fails if a part of the text would be ignored.
    pub(crate) is_strict: bool,
}

/// A node that a search has found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SearchHit {
    /// The node.
    pub node: Node,
    /// How well it matches, by BM25. Higher is better. Removed nodes have a small effect on it
    /// until the index drops their entries.
    pub score: f64,
    /// Where it matches, if the query asked for [`snippets`](SearchQuery::snippets).
    pub snippet: Option<Snippet>,
}

/// A short stretch of a node's text around the words that a search has found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snippet {
    /// The text as it is, with `…` where it was cut. It holds no markup, and is not escaped.
    pub text: String,
    /// Where those words lie in it, in bytes and in order.
    pub matches: Vec<Range<usize>>,
}

/// A query, read by the rules of its index.
pub struct Plan {
    trees: Arc<UserTrees>,
    clauses: Clauses,
    /// How many postings each word may hold that has to join several lists.
    room: usize,
}

/// How many they may hold between them: 8 MiB.
const ROOM: usize = if cfg!(any(test, fuzzing)) { 4 } else { 1 << 20 };

impl Plan {
    fn readers<'a>(&'a self, state: &'a State) -> impl Iterator<Item = Checked<Reader<'a>>> {
        self.trees.iter().filter_map(|tree| Reader::open(state, tree).transpose())
    }
}

impl SearchQuery {
    /// A search of the database's one text index.
    pub fn new(text: &str) -> Self {
        Self {
            text: text.to_owned(),
            index: None,
            has_snippets: false,
            after: None,
            is_strict: false,
        }
    }

    /// Searches the text index with this name, which is needed where there are several.
    pub fn index(self, name: &str) -> Self {
        Self { index: Some(name.to_owned()), ..self }
    }

    /// Gives each hit a [`Snippet`].
    pub fn snippets(self) -> Self {
        Self { has_snippets: true, ..self }
    }

    /// Resumes after a hit. Scores shift as nodes are added, so this is exact only on one snapshot.
    pub fn after(self, hit: &SearchHit) -> Self {
        Self { after: Some((hit.score, hit.node.id())), ..self }
    }

    fn chosen_index<'a>(&self, state: &'a State) -> Result<&'a UserIndex> {
        let is_text = |index: &&UserIndex| index.indexer.definition.is_text();
        if let Some(name) = &self.index {
            let index = Some(state.indexes.named(name)?).filter(is_text);
            return index
                .ok_or_else(|| Error::invalid_index(name, "it holds keys, which `find` reads"));
        }
        match *Vec::from_iter(state.indexes.iter().filter(is_text)) {
            [only] => Ok(only),
            ref indexes => {
                let indexes = indexes.iter().map(|index| index.indexer.name().to_owned()).collect();
                Err(Error::NoTextIndex { indexes })
            }
        }
    }

    pub(super) fn plan(&self, state: &State) -> Result<Plan> {
        let trees = indexes::open(state, self.chosen_index(state)?)?;
        let clauses = Clauses::read(&self.text, &mut trees.indexer.analyzer())?;
        if self.is_strict
            && let Some(ignored) = &clauses.ignored
        {
            return Err(Error::InexactSearch { ignored: ignored.clone() });
        }
        let words = clauses.required.iter().flatten().chain(&clauses.excluded).flatten().count();
        Ok(Plan { trees, clauses, room: (ROOM / words.max(1)).max(1) })
    }

    /// The nodes of all its hits at once.
    pub(super) fn collect(&self, state: &State) -> Result<IdSet> {
        let plan = self.plan(state)?;
        let mut ranking = Ranking::new(&plan, self.after.map(|(score, id)| Rank { score, id }));
        IdSet::from_fn(|| Ok(ranking.next(state, &plan)?.map(|rank| rank.id)))
    }

    pub(super) fn run(
        &self,
        state: &State,
    ) -> Result<impl FnMut(&Snapshot) -> Result<Option<SearchHit>> + use<>> {
        let (plan, has_snippets) = (self.plan(state)?, self.has_snippets);
        let mut ranking = Ranking::new(&plan, self.after.map(|(score, id)| Rank { score, id }));
        Ok(move |view: &Snapshot| {
            let Some(Rank { score, id }) = ranking.next(view.state(), &plan)? else {
                return Ok(None);
            };
            let node = view.get(id)?.ok_or(Error::NoSuchNode { id })?;
            let snippet = has_snippets.then(|| snippet::of(view.state(), &plan, id)).transpose()?;
            Ok(Some(SearchHit { node, score, snippet }))
        })
    }
}
