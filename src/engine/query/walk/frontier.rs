//! Going on from the places of a trail, one after the other.
//!
//! Each call does a bounded piece of work, so a walk that is dropped early has cost little, also at
//! a hub. What the next places will need is asked for ahead, as in a batch.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::trail::{Seen, Trail};
use super::{Direction, Place, Walk};
use crate::engine::index::{IndexKind, Key};
use crate::engine::log::NodeRecord;
use crate::engine::model::{NodeId, check_limit, dwitlit_id, link_list};
use crate::engine::query::List;
use crate::engine::query::graph::{Graph, MANY, Portion, Step, Vertex};
use crate::engine::query::handle::with_lookup;
use crate::engine::query::lookup::Lookup;
use crate::engine::state::State;
use crate::error::{Checked, Error, Result};

/// How many places ahead each of the two steps of loading starts.
const LEAD: usize = 6;
/// How many postings of a long list one call takes.
const PORTION: usize = if cfg!(any(test, fuzzing)) { 2 } else { 256 };

pub struct Frontier {
    walk: Walk,
    pub trail: Trail,
    /// No node outside these is worth going to.
    window: RangeInclusive<NodeId>,
    /// The position of the next place to go on from.
    next: usize,
    /// The places before these positions have had the first and the second step of loading.
    asked: [usize; 2],
    /// The long lists that the last place has left to read.
    lists: Vec<List>,
    /// The dwitlit ids whose long lists have been taken up, which many nodes may share.
    taken: HashSet<(u8, Box<[u8]>)>,
    /// The relations that the last place has left, if it is a hub.
    rest: Option<(Vertex, Portion)>,
    /// Kept for its memory.
    steps: Vec<Step>,
}

impl Frontier {
    /// `graph` has the walk's relations, if any, and numbers its bare ids.
    pub fn new(state: &State, graph: &mut Graph, walk: Walk) -> Result<Self> {
        let (start, is_by_links) = (walk.start.clone(), walk.labels.is_empty());
        let (trail, lists, taken, rest, steps) = Default::default();
        let window = NodeId(0)..=NodeId(u64::MAX);
        let mut frontier =
            Self { walk, trail, window, next: 0, asked: [0; 2], lists, taken, rest, steps };
        match start {
            Place::Node(id) if !state.exists(id)? => return Err(Error::NoSuchNode { id }),
            Place::Node(id) if is_by_links => frontier.trail.add_node(id),
            Place::Node(id) => frontier.trail.add_id(graph.vertex(state, state.name_of(id)?)?),
            Place::Id(name) if !dwitlit_id::is_valid(name.as_bytes()) => {}
            Place::Id(name) if is_by_links => {
                frontier.follow_general(state, graph, name.as_bytes())?
            }
            Place::Id(name) => frontier.trail.add_id(graph.vertex(state, &name)?),
        }
        while !frontier.lists.is_empty() {
            frontier.advance(state, graph, 0)?;
        }
        Ok(frontier)
    }

    /// Specific links lead only to lower ids, so a path along them stays between its ends.
    pub fn narrow(sides: &mut [Self; 2]) {
        let walk = &sides[0].walk;
        if !walk.is_specific || !walk.labels.is_empty() || walk.direction == Direction::Both {
            return;
        }
        let ends = || {
            let places = sides
                .iter()
                .flat_map(|side| (0..side.trail.len()).filter_map(|at| side.trail.seen(at)));
            places.filter_map(|(place, _)| if let Seen::Node(id) = place { Some(id) } else { None })
        };
        if let Some((low, high)) = ends().min().zip(ends().max()) {
            sides.iter_mut().for_each(|side| side.window = low..=high);
        }
    }

    /// A guess at the work of going on from the places that are waiting. A node's own links are
    /// mostly few and at hand, while its backlinks may be a hub's.
    pub fn waiting(&self) -> usize {
        const BACKLINKS: usize = 16;
        let is_against_links =
            self.walk.labels.is_empty() && self.walk.direction == Direction::Backwards;
        (self.trail.len() - self.next) * if is_against_links { BACKLINKS } else { 1 }
    }

    /// Looks for more places up to `depth`. False once all of those are in the trail.
    #[inline]
    pub fn advance(&mut self, state: &State, graph: &mut Graph, depth: u32) -> Result<bool> {
        state.check_cancel()?;
        check_limit(
            "the number of places in a walk",
            self.trail.len() as u64,
            self.walk.most_places,
        )?;
        if let Some(list) = self.lists.pop() {
            return Ok(self.read_portion(state, list).map(|()| true)?);
        } else if let Some((vertex, portion)) = self.rest.take() {
            return Ok(self.cross_relations(state, graph, vertex, portion).map(|()| true)?);
        }
        let is_due = |position| {
            self.trail.seen(position).filter(|&(_, own)| own < depth).map(|(place, _)| place)
        };
        let Some(place) = is_due(self.next) else { return Ok(false) };
        for (step, lead) in [2 * LEAD, LEAD].into_iter().enumerate() {
            while let Some(soon) =
                is_due(self.asked[step]).filter(|_| self.asked[step] < self.next + lead)
            {
                self.prefetch(state, graph, soon, step == 0);
                self.asked[step] += 1;
            }
        }
        (self.trail.from, self.next) = (Some(self.next as u32), self.next + 1);
        match place {
            Seen::Node(id) => self.leave_node(state, graph, id)?,
            Seen::Id(vertex) if self.walk.labels.is_empty() => {
                self.leave_id(state, graph.name(state, vertex)?)?
            }
            Seen::Id(vertex) => self.cross_relations(state, graph, vertex, Portion::FIRST)?,
        }
        Ok(true)
    }

    /// Like [`advance`](Self::advance), but it may go on from several places at once. The trail
    /// comes out the same.
    #[inline]
    pub fn advance_far(&mut self, state: &State, graph: &mut Graph, depth: u32) -> Result<bool> {
        let is_within_limit =
            self.trail.len() as u64 + (MANY * Portion::FIRST.size) as u64 <= self.walk.most_places;
        if !graph.has_steps_of_many(self.walk.direction) || self.rest.is_some() || !is_within_limit
        {
            return self.advance(state, graph, depth);
        }
        state.check_cancel()?;
        let Self { trail, next, steps, walk, .. } = self;
        let (mut vertices, mut len) = ([Vertex(0); MANY], 0);
        while len < MANY
            && let Some((Seen::Id(vertex), own_depth)) = trail.seen(*next + len)
            && own_depth < depth
        {
            vertices[len] = vertex;
            len += 1;
        }
        let done =
            graph.steps_of_many(state, &vertices[..len], walk.direction, steps, |at, steps| {
                trail.from = Some((*next + at) as u32);
                steps.iter().for_each(|step| trail.add_id(step.far));
            })?;
        self.next += done;
        self.asked = [self.next; 2];
        if done == 0 { self.advance(state, graph, depth) } else { Ok(true) }
    }

    #[inline]
    fn goes(&self, direction: Direction) -> bool {
        self.walk.direction == direction || self.walk.direction == Direction::Both
    }

    #[inline]
    fn reads_records(&self) -> bool {
        self.goes(Direction::Forwards) || !self.walk.is_specific
    }

    #[inline]
    fn prefetch(&self, state: &State, graph: &Graph, place: Seen, is_first_step: bool) {
        let load = |lookup: Lookup<'_>| {
            if is_first_step {
                lookup.prefetch_shortcuts(state)
            } else {
                lookup.prefetch_blocks(state)
            }
        };
        match place {
            Seen::Id(vertex) => graph.prefetch(state, vertex, self.walk.direction, is_first_step),
            Seen::Node(id) => {
                if self.goes(Direction::Backwards) {
                    with_lookup(id, load);
                }
                match self.reads_records() {
                    true if is_first_step => state.prefetch_place(id),
                    true => state.prefetch_node(id),
                    false => {}
                }
            }
        }
    }

    #[inline]
    fn leave_node(&mut self, state: &State, graph: &mut Graph, id: NodeId) -> Checked<()> {
        let live = if self.reads_records() { state.live(id)? } else { None };
        if let Some(live) = live.as_ref().filter(|_| self.goes(Direction::Forwards)) {
            self.follow_links(state, graph, &live.record)?;
        }
        if self.goes(Direction::Backwards) {
            self.take(state, IndexKind::SpecificBacklinks, &Key::node(id), id)?;
            if let Some(name) =
                live.filter(|_| !self.walk.is_specific).map(|live| live.record.dwitlit_id)
                && (!self.walk.is_latest || latest(state, name)? == Some(id))
            {
                self.take(state, IndexKind::GeneralBacklinks, name, NodeId(0))?;
            }
        }
        Ok(())
    }

    fn follow_links(
        &mut self,
        state: &State,
        graph: &mut Graph,
        record: &NodeRecord<'_>,
    ) -> Checked<()> {
        let packed = record.packed_links(&state.log)?;
        let links = || {
            let mut position = link_list::Position::start(record.id, packed);
            std::iter::from_fn(move || position.next(packed))
        };
        if !self.walk.is_specific {
            let general = || links().filter(|link| link.1.is_none()).take(2 * LEAD);
            let lookups =
                || general().map(|(name, _)| Lookup::new(IndexKind::DwitlitId, name, NodeId(0)));
            lookups().for_each(|lookup| lookup.prefetch_shortcuts(state));
            lookups().for_each(|lookup| lookup.prefetch_blocks(state));
        }
        for link in links() {
            match link {
                (_, Some(target)) => self.add_node(target),
                (name, None) if !self.walk.is_specific => {
                    self.follow_general(state, graph, name)?
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Adds what a dwitlit id stands for.
    fn follow_general(&mut self, state: &State, graph: &mut Graph, name: &[u8]) -> Checked<()> {
        state.check_cancel()?;
        let has_nodes = if self.walk.is_latest {
            latest(state, name)?.map(|id| self.trail.add_node(id)).is_some()
        } else {
            self.take(state, IndexKind::DwitlitId, name, NodeId(0))?
        };
        if !has_nodes {
            self.trail.add_id(graph.vertex(state, dwitlit_id::as_text(name))?);
        }
        Ok(())
    }

    /// Goes on from a bare id in a walk by links, which only general links can lead back from.
    fn leave_id(&mut self, state: &State, name: &str) -> Checked<()> {
        if !self.walk.is_specific && self.goes(Direction::Backwards) {
            self.take(state, IndexKind::GeneralBacklinks, name.as_bytes(), NodeId(0))?;
        }
        Ok(())
    }

    #[inline]
    fn cross_relations(
        &mut self,
        state: &State,
        graph: &mut Graph,
        vertex: Vertex,
        portion: Portion,
    ) -> Checked<()> {
        let rest =
            graph.some_steps(state, vertex, self.walk.direction, portion, &mut self.steps)?;
        self.rest = rest.map(|portion| (vertex, portion));
        self.steps.iter().for_each(|step| self.trail.add_id(step.far));
        Ok(())
    }

    /// Adds the sources of a short list at once, and keeps a long one for later. Says whether it
    /// has any.
    ///
    /// Either way they come in the same order, which thus does not follow how the file is laid out.
    #[inline]
    fn take(
        &mut self,
        state: &State,
        kind: IndexKind,
        key: &[u8],
        lowest: NodeId,
    ) -> Checked<bool> {
        let lookup = Lookup::new(kind, key, lowest);
        let Some(few) = lookup.few(state) else {
            return self.take_long(state, lookup, (kind, key));
        };
        let mut has_any = false;
        for posting in few {
            self.add_node(posting.source);
            has_any = true;
        }
        Ok(has_any)
    }

    #[cold]
    fn take_long(
        &mut self,
        state: &State,
        lookup: Lookup<'_>,
        (kind, key): (IndexKind, &[u8]),
    ) -> Checked<bool> {
        /// More than a short list has. One with removed nodes can seem long, and yet be no longer.
        const AT_ONCE: usize = 16;
        let mut list = lookup.list();
        for taken in 0..AT_ONCE {
            let Some(posting) = list.next(state)? else { return Ok(taken > 0) };
            self.add_node(posting.source);
        }
        if self.taken.insert((kind as u8, key.into())) {
            self.lists.push(list);
        }
        Ok(true)
    }

    fn read_portion(&mut self, state: &State, mut list: List) -> Checked<()> {
        for _ in 0..PORTION {
            let Some(posting) = list.next(state)?.filter(|it| it.source <= *self.window.end())
            else {
                return Ok(());
            };
            self.add_node(posting.source);
        }
        self.lists.push(list);
        Ok(())
    }

    #[inline]
    fn add_node(&mut self, id: NodeId) {
        if self.window.contains(&id) {
            self.trail.add_node(id);
        }
    }
}

fn latest(state: &State, name: &[u8]) -> Checked<Option<NodeId>> {
    List::new(IndexKind::DwitlitId, name).last_until(state, NodeId(u64::MAX))
}
