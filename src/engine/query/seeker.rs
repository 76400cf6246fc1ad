//! Moving through a set of nodes by internal id, in leaps, so that sets combine without being listed.
//!
//! There is one question: is this id in the set, and if not, how far can the search leap? A posting
//! list leaps to its next node. An intersection lets each of its sets leap in turn, so the rarest
//! one sets the cost. A range of keys is not in the order of ids, and starts without leaps.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::Arc;

use super::find::{KeyRange, Stretch};
use super::nodes::Set;
use super::search::{Matcher, Plan};
use super::walk::ends;
use super::{IdRange, IdSet, IndexQuery, KeyScan, List, Order, imports};
use crate::engine::index::IndexKind;
use crate::engine::keys::Keys;
use crate::engine::log::NodeRecord;
use crate::engine::model::{NodeId, check_limit};
use crate::engine::state::{State, UserTrees};
use crate::error::{Checked, Result};

/// How many sets of one query can each need megabytes of memory.
const MOST_COSTLY: u64 = 32;

pub enum Seeker {
    Nodes,
    /// The nodes after an id in one order, which need not be the order of the listing.
    After(Order, NodeId),
    List(List),
    Key(List<Arc<UserTrees>>),
    /// They may name nodes that do not exist.
    Ids(IdSet),
    Unordered(Box<Unordered>),
    Matches(Box<Matches>),
    /// With the place that they have leapt to, before which they must not be asked again.
    All(Vec<Self>, u64),
    /// With the sets that have more to give, by the place that each has leapt to.
    Any(Vec<Self>, BinaryHeap<Reverse<(u64, usize)>>),
    Without(Box<[Self; 2]>),
    /// Those of a set that pass a test.
    Tested(Box<Self>, Test),
}

pub struct Opening<'a> {
    state: &'a State,
    costly: u64,
}

impl Opening<'_> {
    fn open(&mut self, set: &Set) -> Result<Seeker> {
        let state = self.state;
        state.check_cancel()?;
        let mut each =
            |sets: &[Set]| sets.iter().map(|set| self.open(set)).collect::<Result<Vec<_>>>();
        let seeker = match set {
            Set::All(sets) if sets.is_empty() => Seeker::Nodes,
            Set::All(sets) => Seeker::All(each(sets)?, 0),
            Set::Any(sets) => Seeker::any(each(sets)?),
            Set::Without(sets) => {
                Seeker::Without(Box::new([self.open(&sets[0])?, self.open(&sets[1])?]))
            }
            Set::After(order, id) => Seeker::After(*order, *id),
            Set::TooDeep => unreachable!("the depth is checked before a set is opened"),
            Set::Named(id) => Seeker::List(List::named(IndexKind::DwitlitId, id)),
            Set::LinkingTo(target) => Seeker::List(target.backlinks()),
            Set::Ids(ids) => Seeker::Ids(ids.iter().copied().collect()),
            Set::Imported(name) => {
                self.count_costly()?;
                Seeker::Ids(imports::nodes(state, name)?)
            }
            Set::Prefix(prefix) => {
                let (mut nodes, prefix) = (IdRange::prefix(prefix).nodes(), prefix.clone());
                Unordered::seeker(
                    move |state| Ok(nodes(state)?.map(|(_, id)| id)),
                    move |_, record| Ok(record.dwitlit_id.starts_with(prefix.as_bytes())),
                )
            }
            Set::RelationsAt(end, name) => relations_at(*end, name),
            Set::Labelled(label) => {
                let named = label
                    .strip_suffix('*')
                    .map_or_else(|| Set::Named(label.clone()), |it| Set::Prefix(it.to_owned()));
                Seeker::Tested(
                    Box::new(self.open(&named)?),
                    Box::new(|_, record| Ok(record.link_count >= 2)),
                )
            }
            Set::Found(query) if let Some(among) = &query.among => {
                let all =
                    Set::Found(Box::new(IndexQuery { among: None, ..IndexQuery::clone(query) }));
                Seeker::All(vec![self.open(among)?, self.open(&all)?], 0)
            }
            Set::Found(query) if query.after.is_some() => {
                self.count_costly()?;
                let mut finder = query.open(state)?;
                Seeker::Ids(IdSet::from_fn(|| finder.next(state))?)
            }
            Set::Found(query) => match query.range(state)? {
                KeyRange::One(stretch) => Seeker::Key(stretch.list()),
                KeyRange::Many(stretch) if stretch.trees.indexer.has_mixed_keys() => {
                    self.count_costly()?;
                    Seeker::Tested(
                        Box::new(scanning(stretch.clone())),
                        Box::new(has_key_in(stretch)),
                    )
                }
                KeyRange::Many(stretch) => scanning(stretch),
            },
            Set::Matching(query) if query.after.is_some() => {
                self.count_costly()?;
                Seeker::Ids(query.collect(state)?)
            }
            Set::Matching(query) => Seeker::Matches(Box::new(Matches::new(query.plan(state)?))),
            Set::WithDependents(set) => Seeker::Ids(with_dependents(state, self.open(set)?)?),
        };
        if matches!(set, Set::WithDependents(_))
            || matches!(seeker, Seeker::Unordered(_) | Seeker::Matches(_))
        {
            self.count_costly()?;
        }
        Ok(seeker)
    }

    fn count_costly(&mut self) -> Result<()> {
        self.costly += 1;
        check_limit("the number of ranges and searches in a query", self.costly, MOST_COSTLY)
    }
}

/// The nodes that have an entry in a stretch of keys.
fn scanning(stretch: Stretch) -> Seeker {
    let mut scan = KeyScan::new(Arc::clone(&stretch.trees), stretch.keys.clone(), Order::Rising);
    let next = move |state: &State| Ok(scan.next(state)?.map(|posting| posting.source));
    Unordered::seeker(next, has_key_in(stretch))
}

fn has_key_in(stretch: Stretch) -> impl FnMut(&State, &NodeRecord<'_>) -> Checked<bool> {
    let mut keys = Keys::default();
    move |state, record| Ok(stretch.first_key(state, record, Order::Rising, &mut keys)?.is_some())
}

/// The nodes whose link `end` has this dwitlit id, among those with a general link to it or a
/// specific link to a node that has it.
fn relations_at(end: u32, name: &str) -> Seeker {
    let test = |name: String| {
        move |state: &State, record: &NodeRecord<'_>| {
            Ok(ends(record, &state.log)?
                .is_some_and(|ends| ends[end as usize].0 == name.as_bytes()))
        }
    };
    let (mut targets, mut backlinks) = (List::named(IndexKind::DwitlitId, name), None::<List>);
    let specific = move |state: &State| loop {
        if let Some(link) = backlinks.as_mut().map_or(Ok(None), |list| list.next(state))? {
            return Ok(Some(link.source));
        }
        let Some(target) = targets.next(state)? else { return Ok(None) };
        state.check_cancel()?;
        backlinks = Some(List::specific_backlinks(target.source));
    };
    let general = Seeker::List(List::named(IndexKind::GeneralBacklinks, name));
    let candidates = Seeker::any(vec![general, Unordered::seeker(specific, test(name.to_owned()))]);
    Seeker::Tested(Box::new(candidates), Box::new(test(name.to_owned())))
}

/// A source is newer than its target, so going upwards meets each dependent after it has been added.
fn with_dependents(state: &State, seeker: Seeker) -> Checked<IdSet> {
    let (mut set, mut from) = (seeker.collect(state)?, NodeId(0));
    while let Some(id) = set.seek(Order::Rising, from) {
        state.check_cancel()?;
        let mut backlinks = List::specific_backlinks(id);
        while let Some(backlink) = backlinks.next(state)? {
            set.insert(backlink.source);
        }
        from = NodeId(id.0.saturating_add(1));
        if id >= state.next_id {
            break;
        }
    }
    Ok(set)
}

impl Seeker {
    pub fn open(state: &State, set: &Set) -> Result<Self> {
        set.check_depth()?;
        Opening { state, costly: 0 }.open(set)
    }

    fn any(sets: Vec<Self>) -> Self {
        let ahead = (0..sets.len()).map(|at| Reverse((0, at))).collect();
        Self::Any(sets, ahead)
    }

    pub fn collect(mut self, state: &State) -> Checked<IdSet> {
        let (mut set, mut last) = (IdSet::default(), None);
        while let Some(from) = Order::Rising.resume(last)
            && let Some(id) = self.seek(state, Order::Rising, from)?
        {
            set.insert(id);
            last = Some(id);
        }
        Ok(set)
    }

    /// The first member that is `from` or beyond it. Calls must keep to one order, and never go back.
    #[inline]
    pub fn seek(
        &mut self,
        state: &State,
        order: Order,
        mut from: NodeId,
    ) -> Checked<Option<NodeId>> {
        loop {
            match self.leap(state, order, from)? {
                Some(next) if next != from => from = next,
                found => return Ok(found),
            }
        }
    }

    /// Gives `from` if that is a member, and otherwise an id beyond it with no member in between.
    fn leap(&mut self, state: &State, order: Order, from: NodeId) -> Checked<Option<NodeId>> {
        state.check_cancel()?;
        match self {
            Self::Nodes => order.seek_node(state, from),
            Self::After(side, id) if side.place(from.0) > side.place(id.0) => {
                order.seek_node(state, from)
            }
            Self::After(side, id) if *side == order => Ok(order.beyond(*id)),
            Self::After(..) => Ok(None),
            Self::List(list) => order.seek(state, list, from),
            Self::Key(list) => order.seek(state, list, from),
            Self::Ids(ids) => match ids.seek(order, from) {
                Some(id) if id == from && !state.exists(id)? => Ok(order.beyond(id)),
                found => Ok(found),
            },
            Self::Unordered(set) => set.leap(state, order, from),
            Self::Matches(set) => set.seek(state, order, from),
            Self::All(sets, place) => {
                let mut next = Some(NodeId(order.place(order.place(from.0).max(*place))));
                for set in sets.iter_mut() {
                    next = next.map_or(Ok(None), |next| set.leap(state, order, next))?;
                }
                *place = next.map_or(u64::MAX, |next| order.place(next.0));
                Ok(next)
            }
            // Only the sets that are behind `from` move, so their number hardly matters.
            Self::Any(sets, ahead) => {
                while let Some(mut nearest) = ahead.peek_mut() {
                    let Reverse((place, set)) = *nearest;
                    if place > order.place(from.0) {
                        return Ok(Some(NodeId(order.place(place))));
                    }
                    match sets[set].leap(state, order, from)? {
                        Some(id) if id == from => return Ok(Some(id)),
                        Some(id) => *nearest = Reverse((order.place(id.0), set)),
                        None => drop(PeekMut::pop(nearest)),
                    }
                }
                Ok(None)
            }
            Self::Tested(set, test) => match set.leap(state, order, from)? {
                Some(id)
                    if id == from
                        && !state.live(id)?.map_or(Ok(false), |it| test(state, &it.record))? =>
                {
                    Ok(order.beyond(id))
                }
                found => Ok(found),
            },
            Self::Without(sets) => match sets[0].leap(state, order, from)? {
                Some(id) if id == from && sets[1].leap(state, order, id)? == Some(id) => {
                    Ok(order.beyond(id))
                }
                found => Ok(found),
            },
        }
    }
}

type Scan = Box<dyn FnMut(&State) -> Checked<Option<NodeId>> + Send + Sync>;
pub type Test = Box<dyn FnMut(&State, &NodeRecord<'_>) -> Checked<bool> + Send + Sync>;

/// A set whose index gives it in another order.
///
/// It can test a node by reading it, or scan all its entries once and leap from then on. Which is
/// cheaper is not known beforehand, so it spends about as much on each until the scan is done.
pub struct Unordered {
    /// `None` once it has ended.
    scan: Option<Scan>,
    scanned: IdSet,
    test: Test,
}

impl Unordered {
    fn seeker(
        scan: impl FnMut(&State) -> Checked<Option<NodeId>> + Send + Sync + 'static,
        test: impl FnMut(&State, &NodeRecord<'_>) -> Checked<bool> + Send + Sync + 'static,
    ) -> Seeker {
        Seeker::Unordered(Box::new(Self {
            scan: Some(Box::new(scan)),
            scanned: IdSet::default(),
            test: Box::new(test),
        }))
    }

    fn leap(&mut self, state: &State, order: Order, from: NodeId) -> Checked<Option<NodeId>> {
        const ENTRIES_FOR_A_TEST: usize = if cfg!(any(test, fuzzing)) { 1 } else { 8 };
        for _ in 0..ENTRIES_FOR_A_TEST {
            match self.scan.as_mut().map_or(Ok(None), |scan| scan(state))? {
                Some(id) => self.scanned.insert(id),
                None => {
                    self.scan = None;
                    return Ok(self.scanned.seek(order, from));
                }
            }
        }
        match state.live(from)? {
            Some(live) if (self.test)(state, &live.record)? => Ok(Some(from)),
            Some(_) => Ok(order.beyond(from)),
            None => order.beyond(from).map_or(Ok(None), |next| order.seek_node(state, next)),
        }
    }
}

/// The nodes that match a search. Its lists are read upwards only, so going down means reading a
/// window of ids at a time, each twice as wide as the last.
pub struct Matches {
    plan: Plan,
    rising: Matcher,
    /// The matches from the window's start on.
    window: IdSet,
    window_start: NodeId,
    window_len: u64,
}

impl Matches {
    fn new(plan: Plan) -> Self {
        Self {
            plan,
            rising: Matcher::default(),
            window: IdSet::default(),
            window_start: NodeId(u64::MAX),
            window_len: 2,
        }
    }

    fn seek(&mut self, state: &State, order: Order, from: NodeId) -> Checked<Option<NodeId>> {
        if order == Order::Rising {
            return self.rising.seek(state, &self.plan, from);
        }
        loop {
            let found = self.window.seek(order, from);
            let Some(before) = order.beyond(self.window_start).filter(|_| found.is_none()) else {
                return Ok(found);
            };
            let last = before.min(from).min(state.next_id);
            self.window_start = NodeId(last.0.saturating_sub(self.window_len));
            (self.window, self.window_len) = (IdSet::default(), self.window_len.saturating_mul(2));
            let (mut matcher, mut next) = (Matcher::default(), self.window_start);
            while let Some(id) = matcher.seek(state, &self.plan, next)?.filter(|&id| id <= last) {
                self.window.insert(id);
                next = NodeId(id.0 + 1);
            }
        }
    }
}
