//! Going on from the places of a trail, one after the other.
//!
//! Each call does a bounded piece of work, so a walk that is dropped early has cost little, also at
//! a hub. What the next places will need is asked for ahead, as in a batch.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use super::trail::{Seen, Trail};
use super::{Direction, Place, Walk, ends, has_label};
use crate::engine::index::{IndexKind, Key, Posting};
use crate::engine::log::NodeRecord;
use crate::engine::model::{NodeId, check_limit, dwitlit_id, link_list};
use crate::engine::query::List;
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
    lists: Vec<(List, Meaning)>,
    /// The dwitlit ids whose long lists have been taken up, which many nodes may share.
    taken: HashSet<(u8, Box<[u8]>)>,
}

/// What a list's postings are.
#[derive(Clone, Copy)]
enum Meaning {
    /// Their sources are the next places.
    Places,
    /// Links that may be the ends of relations.
    Ends,
    /// Nodes whose specific backlinks may be those.
    Targets,
}

impl Frontier {
    pub fn new(state: &State, walk: Walk) -> Result<Self> {
        let (start, is_by_links) = (walk.start.clone(), walk.labels.is_empty());
        let (trail, lists, taken) = Default::default();
        let window = NodeId(0)..=NodeId(u64::MAX);
        let mut frontier = Self { walk, trail, window, next: 0, asked: [0; 2], lists, taken };
        match start {
            Place::Node(id) if !state.exists(id)? => return Err(Error::NoSuchNode { id }),
            Place::Node(id) if is_by_links => frontier.trail.add_node(id),
            Place::Node(id) => frontier.trail.add_id(state.name_of(id)?),
            Place::Id(name) if !dwitlit_id::is_valid(name.as_bytes()) => {}
            Place::Id(name) if is_by_links => frontier.follow_general(state, name.as_bytes())?,
            Place::Id(name) => frontier.trail.add_id(&name),
        }
        while !frontier.lists.is_empty() {
            frontier.advance(state, 0)?;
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
    pub fn advance(&mut self, state: &State, depth: u32) -> Result<bool> {
        state.check_cancel()?;
        check_limit(
            "the number of places in a walk",
            self.trail.len() as u64,
            self.walk.most_places,
        )?;
        if let Some((list, meaning)) = self.lists.pop() {
            return Ok(self.read_portion(state, list, meaning).map(|()| true)?);
        }
        let is_due = |position| {
            self.trail.seen(position).filter(|&(_, own)| own < depth).map(|(place, _)| place)
        };
        let Some(place) = is_due(self.next) else { return Ok(false) };
        for (step, lead) in [2 * LEAD, LEAD].into_iter().enumerate() {
            while let Some(soon) =
                is_due(self.asked[step]).filter(|_| self.asked[step] < self.next + lead)
            {
                self.prefetch(state, soon, step == 0);
                self.asked[step] += 1;
            }
        }
        let place = match place {
            Seen::Node(id) => Place::Node(id),
            Seen::Id(name) => name.into(),
        };
        (self.trail.from, self.next) = (Some(self.next as u32), self.next + 1);
        match place {
            Place::Node(id) => self.leave_node(state, id)?,
            Place::Id(name) => self.leave_id(state, name.as_bytes())?,
        }
        Ok(true)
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
    fn prefetch(&self, state: &State, place: Seen<'_>, is_first_step: bool) {
        let load = |lookup: Lookup<'_>| {
            if is_first_step {
                lookup.prefetch_shortcuts(state)
            } else {
                lookup.prefetch_blocks(state)
            }
        };
        match place {
            Seen::Id(name) => {
                load(Lookup::new(IndexKind::GeneralBacklinks, name.as_bytes(), NodeId(0)))
            }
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
    fn leave_node(&mut self, state: &State, id: NodeId) -> Checked<()> {
        let live = if self.reads_records() { state.live(id)? } else { None };
        if let Some(live) = live.as_ref().filter(|_| self.goes(Direction::Forwards)) {
            self.follow_links(state, &live.record)?;
        }
        if self.goes(Direction::Backwards) {
            self.take(state, IndexKind::SpecificBacklinks, &Key::node(id), id, Meaning::Places)?;
            if let Some(name) =
                live.filter(|_| !self.walk.is_specific).map(|live| live.record.dwitlit_id)
                && (!self.walk.is_latest || latest(state, name)? == Some(id))
            {
                self.take(state, IndexKind::GeneralBacklinks, name, NodeId(0), Meaning::Places)?;
            }
        }
        Ok(())
    }

    fn follow_links(&mut self, state: &State, record: &NodeRecord<'_>) -> Checked<()> {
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
                (_, Some(target)) if self.window.contains(&target) => self.trail.add_node(target),
                (name, None) if !self.walk.is_specific => self.follow_general(state, name)?,
                _ => {}
            }
        }
        Ok(())
    }

    /// Adds what a dwitlit id stands for.
    fn follow_general(&mut self, state: &State, name: &[u8]) -> Checked<()> {
        state.check_cancel()?;
        let has_nodes = if self.walk.is_latest {
            latest(state, name)?.map(|id| self.trail.add_node(id)).is_some()
        } else {
            self.take(state, IndexKind::DwitlitId, name, NodeId(0), Meaning::Places)?
        };
        if !has_nodes {
            self.trail.add_id(dwitlit_id::as_text(name));
        }
        Ok(())
    }

    fn leave_id(&mut self, state: &State, name: &[u8]) -> Checked<()> {
        let is_by_links = self.walk.labels.is_empty();
        if !self.walk.is_specific && (!is_by_links || self.goes(Direction::Backwards)) {
            let meaning = if is_by_links { Meaning::Places } else { Meaning::Ends };
            self.take(state, IndexKind::GeneralBacklinks, name, NodeId(0), meaning)?;
        }
        if !is_by_links && state.counts.specific_links > 0 {
            self.take(state, IndexKind::DwitlitId, name, NodeId(0), Meaning::Targets)?;
        }
        Ok(())
    }

    /// Takes in a short list at once, and keeps a long one for later. Says whether it has postings.
    ///
    /// Either way they come in the same order, which thus does not follow how the file is laid out.
    #[inline]
    fn take(
        &mut self,
        state: &State,
        kind: IndexKind,
        key: &[u8],
        lowest: NodeId,
        meaning: Meaning,
    ) -> Checked<bool> {
        let lookup = Lookup::new(kind, key, lowest);
        let Some(few) = lookup.few(state) else {
            return self.take_long(state, lookup, (kind, key), meaning);
        };
        if !matches!(meaning, Meaning::Places) {
            few.filter(|posting| posting.link_index < 2)
                .for_each(|posting| state.prefetch_guess(posting.source));
        }
        few.into_iter()
            .try_fold(false, |_, posting| self.take_posting(state, posting, meaning).map(|()| true))
    }

    #[cold]
    fn take_long(
        &mut self,
        state: &State,
        lookup: Lookup<'_>,
        (kind, key): (IndexKind, &[u8]),
        meaning: Meaning,
    ) -> Checked<bool> {
        /// More than a short list has. One with removed nodes can seem long, and yet be no longer.
        const AT_ONCE: usize = 16;
        let mut list = lookup.list();
        for taken in 0..AT_ONCE {
            let Some(posting) = list.next(state)? else { return Ok(taken > 0) };
            self.take_posting(state, posting, meaning)?;
        }
        if self.taken.insert((kind as u8, key.into())) {
            self.lists.push((list, meaning));
        }
        Ok(true)
    }

    fn read_portion(&mut self, state: &State, mut list: List, meaning: Meaning) -> Checked<()> {
        for _ in 0..PORTION {
            let Some(posting) = list.next(state)?.filter(|it| it.source <= *self.window.end())
            else {
                return Ok(());
            };
            self.take_posting(state, posting, meaning)?;
        }
        self.lists.push((list, meaning));
        Ok(())
    }

    #[inline]
    fn take_posting(
        &mut self,
        state: &State,
        Posting { source, link_index }: Posting,
        meaning: Meaning,
    ) -> Checked<()> {
        match meaning {
            Meaning::Places if self.window.contains(&source) => self.trail.add_node(source),
            Meaning::Places => {}
            Meaning::Ends => self.cross_relation(state, source, link_index)?,
            Meaning::Targets => {
                _ = self.take(
                    state,
                    IndexKind::SpecificBacklinks,
                    &Key::node(source),
                    source,
                    Meaning::Ends,
                )?
            }
        }
        Ok(())
    }

    /// Adds the far end of a node, if that is one of the walk's relations and `near` its link.
    fn cross_relation(&mut self, state: &State, id: NodeId, near: u32) -> Checked<()> {
        state.check_cancel()?;
        let is_way = near == 0 && self.goes(Direction::Forwards)
            || near == 1 && self.goes(Direction::Backwards);
        if is_way
            && let Some(live) = state.live(id)?
            && self.walk.labels.iter().any(|label| has_label(live.record.dwitlit_id, label))
            && let Some((name, target)) =
                ends(&live.record, &state.log)?.map(|ends| ends[1 - near as usize])
            && (target.is_some() || !self.walk.is_specific)
        {
            self.trail.add_id(dwitlit_id::as_text(name));
        }
        Ok(())
    }
}

fn latest(state: &State, name: &[u8]) -> Checked<Option<NodeId>> {
    List::new(IndexKind::DwitlitId, name).last_until(state, NodeId(u64::MAX))
}
