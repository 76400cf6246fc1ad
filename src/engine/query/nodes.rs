//! Sets of nodes, listed by internal id in either direction.

use super::seeker::Seeker;
use super::{IdSet, IndexQuery, LinkTarget, Order, SearchQuery};
use crate::engine::model::{NodeId, check_limit};
use crate::engine::state::State;
use crate::error::{Checked, Result};

/// A listing of all nodes that gets this far is probably reading them all.
const SCAN: u64 = 2048;
/// How deep sets can be nested in each other.
const MOST_DEPTH: u64 = 64;

/// Which nodes [`select_nodes`](crate::Readable::select_nodes) gives, and in which order.
///
/// Queries combine with [`and`](Self::and), [`or`](Self::or) and [`without`](Self::without). Each
/// side stands for the nodes that it would list by itself, and the result has the order of the
/// first. The sets leap over each other, so an intersection costs about what its rarest set does.
/// A query can nest 64 deep, and have 32 ranges and searches.
///
/// ```
/// use dwitlit::*;
///
/// let db = Database::in_memory();
/// let (red, round) = (Link::general("red"), Link::general("round"));
/// let brick = db.set_data_node("brick", &[red.clone()], b"", None)?.unwrap();
/// let cherry = db.set_data_node("cherry", &[red, round], b"", None)?.unwrap();
///
/// let run = |query| db.select_nodes(query).collect::<Result<Vec<_>>>();
/// assert_eq!(run(NodeQuery::linking_to_all(["red", "round"]))?, [cherry]);
/// assert_eq!(run(NodeQuery::linking_to_any(["red", "round"]).newest_first())?, [cherry, brick]);
/// assert_eq!(run(NodeQuery::all().after(brick))?, [cherry]);
/// assert_eq!(run(NodeQuery::with_prefix("b").or(NodeQuery::linking_to_any(["round"])))?, [brick, cherry]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct NodeQuery {
    pub(crate) set: Set,
    pub(crate) after: Option<NodeId>,
    /// The lowest id that `after` was given, which counts if the order is reversed later.
    pub(crate) lowest_after: Option<NodeId>,
    pub(crate) order: Order,
}

#[derive(Clone, Debug)]
pub enum Set {
    Named(String),
    Prefix(String),
    Ids(Vec<NodeId>),
    LinkingTo(LinkTarget),
    /// Those with this dwitlit id as link 0 or link 1.
    RelationsAt(u32, String),
    Labelled(String),
    Imported(String),
    Found(Box<IndexQuery>),
    Matching(SearchQuery),
    /// With no sets, this is every node.
    All(Vec<Self>),
    Any(Vec<Self>),
    Without(Box<[Self; 2]>),
    WithDependents(Box<Self>),
    /// The nodes that come after an id, in one order of the ids.
    After(Order, NodeId),
    /// Stands for a set that is nested too deep. Merely cloning or dropping such a set could
    /// overflow the stack, so it is never built.
    TooDeep,
}

impl Set {
    fn depth(&self) -> u64 {
        let around = |sets: &[Self]| sets.iter().map(|set| set.depth() + 1).max().unwrap_or(0);
        match self {
            Self::All(sets) | Self::Any(sets) => around(sets),
            Self::Without(sets) => around(&**sets),
            Self::WithDependents(set) => set.depth() + 1,
            Self::Found(query) => around(query.among.as_slice()),
            Self::TooDeep => MOST_DEPTH + 1,
            _ => 0,
        }
    }

    pub fn check_depth(&self) -> Result<()> {
        check_limit("the nesting of a query", self.depth(), MOST_DEPTH)
    }

    fn make_strict(&mut self) {
        match self {
            Self::Matching(query) => query.is_strict = true,
            Self::All(sets) | Self::Any(sets) => sets.iter_mut().for_each(Self::make_strict),
            Self::Without(sets) => sets.iter_mut().for_each(Self::make_strict),
            Self::WithDependents(set) => set.make_strict(),
            Self::Found(query) => query.among.iter_mut().for_each(Self::make_strict),
            _ => {}
        }
    }

    /// This set, ready to be put inside another.
    pub(super) fn nested(self) -> Self {
        if self.depth() > MOST_DEPTH { Self::TooDeep } else { self }
    }

    pub(super) fn and(self, other: Self) -> Self {
        let mut sets = match self {
            Self::All(sets) => sets,
            set => vec![set.nested()],
        };
        sets.push(other.nested());
        Self::All(sets)
    }

    fn or(self, other: Self) -> Self {
        let mut sets = match self {
            Self::Any(sets) => sets,
            set => vec![set.nested()],
        };
        sets.push(other.nested());
        Self::Any(sets)
    }

    fn without(self, other: Self) -> Self {
        Self::Without(Box::new(match self {
            Self::Without(sets) => {
                let [kept, excluded] = *sets;
                [kept, excluded.or(other)]
            }
            set => [set.nested(), other.nested()],
        }))
    }
}

fn linking_to(targets: impl IntoIterator<Item = impl Into<LinkTarget>>) -> Vec<Set> {
    targets.into_iter().map(|target| Set::LinkingTo(target.into())).collect()
}

impl NodeQuery {
    pub(crate) fn of(set: Set) -> Self {
        Self { set, after: None, lowest_after: None, order: Order::Rising }
    }

    /// Exactly the nodes that it lists.
    pub(crate) fn into_set(self) -> Set {
        match self.after {
            Some(id) => self.set.and(Set::After(self.order, id)),
            None => self.set,
        }
    }

    /// The same nodes, unless one of its searches would ignore a part of its text. Then it fails.
    pub(crate) fn strict(mut self) -> Self {
        self.set.make_strict();
        self
    }

    /// A query in the same order, for the set that `change` makes of this one's nodes.
    fn map_set(self, change: impl FnOnce(Set) -> Set) -> Self {
        Self { order: self.order, ..Self::of(change(self.into_set())) }
    }

    /// Every node.
    pub fn all() -> Self {
        Self::of(Set::All(Vec::new()))
    }

    /// The nodes that have this dwitlit id.
    pub fn with_dwitlit_id(dwitlit_id: &str) -> Self {
        Self::of(Set::Named(dwitlit_id.to_owned()))
    }

    /// The nodes whose dwitlit id starts with `prefix`.
    pub fn with_prefix(prefix: &str) -> Self {
        Self::of(Set::Prefix(prefix.to_owned()))
    }

    /// Those of these nodes that exist.
    pub fn with_internal_ids(ids: impl IntoIterator<Item = NodeId>) -> Self {
        Self::of(Set::Ids(ids.into_iter().collect()))
    }

    /// The nodes that link to every one of `targets`. The rarest target sets the cost, and with
    /// no targets it is every node.
    pub fn linking_to_all(targets: impl IntoIterator<Item = impl Into<LinkTarget>>) -> Self {
        Self::of(Set::All(linking_to(targets)))
    }

    /// The nodes that link to at least one of `targets`, each once.
    pub fn linking_to_any(targets: impl IntoIterator<Item = impl Into<LinkTarget>>) -> Self {
        Self::of(Set::Any(linking_to(targets)))
    }

    /// The relations that start at a dwitlit id. A relation is a node with two links or more, and
    /// leads from link 0's id to link 1's, whether those links are general or specific.
    ///
    /// ```
    /// use dwitlit::*;
    ///
    /// let db = Database::in_memory();
    /// for (label, from, to) in [("knows", "ada", "bob"), ("knows", "bob", "ada"), ("likes", "ada", "bob")] {
    ///     db.set_data_node(label, &[Link::general(from), Link::general(to)], b"", None)?;
    /// }
    /// assert_eq!(db.remove_nodes(NodeQuery::relations_from("ada").and(NodeQuery::relations_labelled("knows")))?, 1);
    /// assert_eq!(db.select_nodes(NodeQuery::relations_to("bob")).count(), 1);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn relations_from(source: &str) -> Self {
        Self::of(Set::RelationsAt(0, source.to_owned()))
    }

    /// The relations that end at a dwitlit id.
    pub fn relations_to(target: &str) -> Self {
        Self::of(Set::RelationsAt(1, target.to_owned()))
    }

    /// The relations whose own dwitlit id is `label`, or starts with it if that ends in `*`.
    pub fn relations_labelled(label: &str) -> Self {
        Self::of(Set::Labelled(label.to_owned()))
    }

    /// The nodes that the import with this name holds. If there is no such import, the query fails
    /// with [`NoSuchImport`](crate::Error::NoSuchImport).
    pub fn imported(name: &str) -> Self {
        Self::of(Set::Imported(name.to_owned()))
    }

    /// The nodes that [`find`](crate::Readable::find) gives for a query.
    pub fn found_by(query: IndexQuery) -> Self {
        Self::of(Set::Found(Box::new(query)))
    }

    /// The nodes that [`search`](crate::Readable::search) gives for a query.
    pub fn matching(query: SearchQuery) -> Self {
        Self::of(Set::Matching(query))
    }

    /// Only the nodes that `other` has too.
    pub fn and(self, other: Self) -> Self {
        self.map_set(|set| set.and(other.into_set()))
    }

    /// The nodes of `other` as well.
    pub fn or(self, other: Self) -> Self {
        self.map_set(|set| set.or(other.into_set()))
    }

    /// Only the nodes that `other` does not have.
    pub fn without(self, other: Self) -> Self {
        self.map_set(|set| set.without(other.into_set()))
    }

    /// As well as these nodes, all that reach one of them by specific links. Unlike the other sets,
    /// this one is found in full before its first node is given, in a few bits a node.
    pub fn with_dependents(self) -> Self {
        self.map_set(|set| Set::WithDependents(Box::new(set.nested())))
    }

    /// Lists by falling internal id instead of rising.
    pub fn newest_first(self) -> Self {
        Self { order: Order::Falling, after: self.lowest_after.or(self.after), ..self }
    }

    /// Resumes after `id` in the query's order, in logarithmic time. It need not exist any more.
    /// If this is called twice, the nodes come after both ids.
    ///
    /// To page through a combined query, call this last: `a.after(id).or(b)` has all of `b`.
    pub fn after(self, id: NodeId) -> Self {
        let lowest = self.lowest_after.map_or(id, |earlier| earlier.min(id));
        let after = match self.order {
            Order::Rising => self.after.map_or(id, |earlier| earlier.max(id)),
            Order::Falling => lowest,
        };
        Self { after: Some(after), lowest_after: Some(lowest), ..self }
    }

    pub(crate) fn run(
        &self,
        state: &State,
    ) -> Result<impl FnMut(&State) -> Checked<Option<NodeId>> + use<>> {
        let (mut seeker, order) = (Seeker::open(state, &self.set)?, self.order);
        let (mut bound, mut given) = (order.resume(self.after), 0);
        Ok(move |state: &State| {
            given += 1;
            if given == SCAN && matches!(seeker, Seeker::Nodes) {
                state.log.stored.expect_scan();
            }
            let found = bound.map_or(Ok(None), |from| seeker.seek(state, order, from))?;
            bound = found.and_then(|id| order.beyond(id));
            Ok(found)
        })
    }

    /// All its nodes at once.
    pub(crate) fn collect(&self, state: &State) -> Result<IdSet> {
        let mut next = self.run(state)?;
        Ok(IdSet::from_fn(|| next(state))?)
    }
}
