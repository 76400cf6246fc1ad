//! Dwitlit ids in byte order: by prefix or range, with their nodes, or dangling.

use std::ops::{Bound, RangeBounds};

use super::List;
use crate::engine::btree::Cursor;
use crate::engine::index::postings::list_key;
use crate::engine::index::{Index, IndexKind, Part, Posting};
use crate::engine::model::{NodeId, dwitlit_id};
use crate::engine::state::{Crossing, Sequence, State};
use crate::error::{Checked, Damage};

/// A stretch of dwitlit ids, in byte order.
///
/// ```
/// use dwitlit::*;
///
/// let db = Database::in_memory();
/// for id in ["users/bo", "users/al", "usual"] {
///     db.set_data_node(id, &[], b"", None)?;
/// }
/// let run = |range| db.iterate_dwitlit_ids(range).collect::<Result<Vec<_>>>();
/// assert_eq!(run(IdRange::prefix("users/"))?, ["users/al", "users/bo"]);
/// assert_eq!(run(IdRange::prefix("users/").after("users/al"))?, ["users/bo"]);
/// assert_eq!(run(IdRange::new("users/b"..))?, ["users/bo", "usual"]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct IdRange {
    from: Vec<u8>,
    until: Vec<u8>,
    /// Under the id `from` itself, the nodes up to this one are left out.
    after_node: Option<NodeId>,
}

/// Above every dwitlit id, and every extension of one.
const TOP: u8 = 0xff;

/// The lowest key above `id` and all of its chunks.
fn just_above(id: &[u8]) -> Vec<u8> {
    [id, &[1]].concat()
}

impl IdRange {
    /// Every dwitlit id.
    pub fn all() -> Self {
        Self::prefix("")
    }

    /// The ids that start with `prefix`.
    pub fn prefix(prefix: &str) -> Self {
        Self { from: prefix.into(), until: [prefix.as_bytes(), &[TOP]].concat(), after_node: None }
    }

    /// The ids in `range`, such as `"a".."n"`.
    pub fn new<'a>(range: impl RangeBounds<&'a str>) -> Self {
        let from = match range.start_bound() {
            Bound::Included(id) => id.as_bytes().to_vec(),
            Bound::Excluded(id) => just_above(id.as_bytes()),
            Bound::Unbounded => Vec::new(),
        };
        let until = match range.end_bound() {
            Bound::Included(id) => just_above(id.as_bytes()),
            Bound::Excluded(id) => id.as_bytes().to_vec(),
            Bound::Unbounded => vec![TOP],
        };
        Self { from, until, after_node: None }
    }

    /// Resumes after a dwitlit id, in logarithmic time.
    pub fn after(self, dwitlit_id: &str) -> Self {
        self.starting(just_above(dwitlit_id.as_bytes()), None)
    }

    /// Resumes after an item of [`iterate_data_nodes_in`](crate::Readable::iterate_data_nodes_in).
    pub fn after_node(self, dwitlit_id: &str, id: NodeId) -> Self {
        self.starting(dwitlit_id.into(), Some(id))
    }

    fn starting(self, from: Vec<u8>, after_node: Option<NodeId>) -> Self {
        let (from, after_node) = (from, after_node).max((self.from, self.after_node));
        Self { from, after_node, until: self.until }
    }

    /// The list of a key that this range yielded, from where the range starts in it.
    fn list(&self, kind: IndexKind, key: &str) -> List {
        let mut list = List::new(kind, key.as_bytes());
        if let Some(id) = self.after_node.filter(|_| key.as_bytes() == self.from) {
            list.skip_past(Posting::last_of(id));
        }
        list
    }

    pub(super) fn nodes(self) -> impl FnMut(&State) -> Checked<Option<(String, NodeId)>> {
        let mut keys = Keys::new(IndexKind::DwitlitId, self);
        let mut current: Option<(String, List)> = None;
        move |state| {
            loop {
                if let Some((key, list)) = &mut current
                    && let Some(posting) = list.next(state)?
                {
                    return Ok(Some((key.clone(), posting.source)));
                }
                let Some(key) = keys.next(state)? else { return Ok(None) };
                let list = keys.range.list(IndexKind::DwitlitId, &key);
                current = Some((key, list));
            }
        }
    }

    /// The keys of one of the two indexes of dwitlit ids.
    pub(super) fn ids(self, kind: IndexKind) -> impl FnMut(&State) -> Checked<Option<String>> {
        let mut keys = Keys::new(kind, self);
        move |state| keys.next_in_use(state)
    }

    pub(super) fn dangling(self) -> impl FnMut(&State) -> Checked<Option<String>> {
        let mut keys = Keys::new(IndexKind::GeneralBacklinks, self);
        move |state| {
            while let Some(key) = keys.next_in_use(state)? {
                if List::new(IndexKind::DwitlitId, key.as_bytes()).next(state)?.is_none() {
                    return Ok(Some(key));
                }
            }
            Ok(None)
        }
    }
}

/// The distinct keys of one index across all parts, without those that only removed nodes have.
struct Keys {
    kind: IndexKind,
    range: IdRange,
    /// A cursor for each part that has the index, with that part's number. Opened on first use.
    cursors: Option<Vec<(usize, Cursor)>>,
    /// The key given last. The cursors move past it only when the next one is asked for.
    given: Vec<u8>,
}

impl Keys {
    fn new(kind: IndexKind, range: IdRange) -> Self {
        Self { kind, range, cursors: None, given: Vec::new() }
    }

    fn open(&self, state: &State) -> Checked<Vec<(usize, Cursor)>> {
        let mut cursors = Vec::new();
        for (number, part) in state.parts().enumerate() {
            if state.has_live_nodes(part)?
                && let Some(index) = part.index(&state.log, self.kind)?
            {
                let mut cursor = index.cursor(&self.range.from)?;
                leave_list_before(&index, &mut cursor, &self.range.from)?;
                skip_removed(state, part, &index, &mut cursor, &self.range.until)?;
                cursors.push((number, cursor));
            }
        }
        Ok(cursors)
    }

    fn next(&mut self, state: &State) -> Checked<Option<String>> {
        state.check_cancel()?;
        let cursors = match &mut self.cursors {
            Some(cursors) => cursors,
            None => self.cursors.insert(self.open(state)?),
        };
        for (number, cursor) in cursors.iter_mut() {
            if cursor.entry().is_some_and(|entry| list_key(entry.0) == self.given)
                && let Some(part) = state.part(*number)
                && let Some(index) = part.index(&state.log, self.kind)?
            {
                cursor.advance(&index.pages)?;
                if cursor.entry().is_some_and(|entry| list_key(entry.0) == self.given) {
                    *cursor = index.cursor(&just_above(&self.given))?;
                }
                skip_removed(state, part, &index, cursor, &self.range.until)?;
            }
        }
        let keys = cursors.iter().filter_map(|(_, cursor)| Some(list_key(cursor.entry()?.0)));
        let Some(key) = keys.min().filter(|key| **key < *self.range.until) else { return Ok(None) };
        if !dwitlit_id::is_valid(key) || *key <= *self.given {
            return Err(Damage::at(state.commit.end, "an index holds a malformed dwitlit id"));
        }
        key.clone_into(&mut self.given);
        Ok(String::from_utf8(key.to_vec()).ok())
    }

    /// The next key that has a posting within the range.
    fn next_in_use(&mut self, state: &State) -> Checked<Option<String>> {
        while let Some(key) = self.next(state)? {
            let is_whole = self.range.after_node.is_none() || key.as_bytes() != self.range.from;
            if is_whole || self.range.list(self.kind, &key).next(state)?.is_some() {
                return Ok(Some(key));
            }
        }
        Ok(None)
    }
}

/// A bound that holds a zero can fall among the later chunks of a list that lies before it.
fn leave_list_before(index: &Index<'_>, cursor: &mut Cursor, from: &[u8]) -> Checked<()> {
    if let Some(key) = cursor.entry().map(|entry| list_key(entry.0)).filter(|key| *key < from) {
        *cursor = index.cursor(&just_above(key))?;
    }
    Ok(())
}

/// Moves a cursor on to the first chunk that has a node which exists, or whose list is not below
/// `until`.
fn skip_removed(
    state: &State,
    part: Part<'_>,
    index: &Index<'_>,
    cursor: &mut Cursor,
    until: &[u8],
) -> Checked<()> {
    if !state.has_removed_nodes() {
        return Ok(());
    }
    let mut crossing = Crossing::new(state);
    while let Some((key, chunk)) = cursor.entry()
        && list_key(key) < until
        && !state.has_live_source(index, chunk)?
    {
        state.check_cancel()?;
        let (kind, postings) = (index.kind, index.tree.postings);
        let sequence = Sequence::Tree { kind, index: 0, ids: part.ids(), postings };
        match crossing.step().then(|| crossing.jump(sequence, key.to_vec())).flatten() {
            Some(end) => *cursor = index.cursor(&end)?,
            None => cursor.advance(&index.pages)?,
        }
    }
    crossing.arrive(|| cursor.entry().map_or(vec![TOP], |(key, _)| key.to_vec()));
    Ok(())
}
