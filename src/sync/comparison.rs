//! Comparing two histories, to find each copy's cursor and received commits.
//!
//! Both histories are read backwards, in growing pages, until the cursors are reached. Two things
//! link them, and each gives both cursors a lower bound: a commit that both have, since one file is
//! a copy of the other, and a commit whose origin the other has.
//!
//! Copies that meet for the first time may also start from a commit of a third copy that each was
//! once equal to, as two replicas of one hub do. Later that is ignored, so that no third copy can
//! move the cursors under a transfer that is on its way.
//!
//! A copy that was restored from a backup has lost its later commits. What the other took in from
//! those then counts as the other's own changes, and so comes back.

use std::collections::{HashMap, HashSet};

use super::history::{Ask, Page};
use super::peer::Calls;
use super::terms::Side;
use super::wire::malformed;
use crate::engine::log::ledger::Step;
use crate::engine::log::origin::{Cursor, Stamp};
use crate::{Error, IndexDefinition, Result};

const FIRST_PAGE: usize = 16;
/// About 300 kB, which a bad connection still gets through.
const LARGEST_PAGE: usize = 2048;

pub struct Comparison {
    pub ours: Side,
    pub theirs: Side,
    /// Whether anything links the histories.
    pub is_linked: bool,
    /// Whether both copies have held nodes, and know nothing of each other.
    pub is_unrelated: bool,
    /// Whether our copy has never held a node.
    pub is_ours_blank: bool,
    pub is_theirs_writable: bool,
    /// Their indexes whose names our copy lacks.
    pub lacking_indexes: Vec<IndexDefinition>,
}

impl Comparison {
    /// Fails with [`Error::Modified`] if a restore or another sync makes the pages disagree.
    pub fn make(db: &dyn Calls, other: &dyn Calls, is_union: bool) -> Result<Self> {
        let (mut ours, mut theirs) = (Reading::start(db)?, Reading::start(other)?);
        let has_blank = ours.first.is_blank || theirs.first.is_blank;
        let (mut is_linked, mut limit) = (false, FIRST_PAGE);
        loop {
            is_linked |= ours.look_for_links(&mut theirs)?;
            is_linked |= theirs.look_for_links(&mut ours)?;
            limit = LARGEST_PAGE.min(4 * limit);
            let mut has_read = false;
            for reading in [&mut ours, &mut theirs] {
                // A blank copy has sent nothing, so any link shows in its own history.
                if is_linked || !has_blank || reading.first.is_blank {
                    has_read |= reading.read_on(limit)?;
                }
            }
            if !has_read {
                break;
            }
        }
        let have_met = !ours.received.is_empty() || !theirs.received.is_empty();
        if !have_met || ours.has_forgotten_cursor() || theirs.has_forgotten_cursor() {
            is_linked |= ours.link_through_third(&mut theirs);
        }
        // A union of related copies would bring back what one of them has removed.
        let may_unite = is_union || has_blank;
        let is_related = !ours.roots.is_disjoint(&theirs.roots);
        if is_related && !is_linked && !may_unite {
            return Err(Error::OutOfStep);
        }
        let known = ours.first.indexes()?;
        let mut lacking_indexes = theirs.first.indexes()?;
        lacking_indexes.retain(|index| known.iter().all(|own| own.name != index.name));
        Ok(Self {
            is_linked,
            is_unrelated: !(is_linked || is_related || has_blank),
            is_ours_blank: ours.first.is_blank,
            is_theirs_writable: theirs.first.is_writable,
            lacking_indexes,
            ours: ours.into_side(may_unite)?,
            theirs: theirs.into_side(may_unite)?,
        })
    }
}

/// One copy's history up to its tip, as far as it has been read.
struct Reading<'a> {
    peer: &'a dyn Calls,
    first: Page,
    tip: Stamp,
    /// The page that was read last, which the other copy has yet to be asked about.
    unchecked: Vec<Step>,
    /// The number of the oldest commit that has been read.
    oldest: u64,
    has_ended: bool,
    cursor: Cursor,
    received: HashSet<u64>,
    roots: HashSet<u64>,
    /// The commits that left it equal to a third copy, by that copy's commit.
    equal_to: HashMap<Stamp, u64>,
}

impl<'a> Reading<'a> {
    fn start(peer: &'a dyn Calls) -> Result<Self> {
        let mut first = peer.page(&Ask::newest(FIRST_PAGE))?;
        let tip = first.tip()?;
        let steps = std::mem::take(&mut first.steps);
        let mut reading = Self {
            peer,
            roots: first.roots.iter().copied().collect(),
            first,
            tip,
            unchecked: Vec::new(),
            oldest: u64::MAX,
            has_ended: false,
            cursor: None,
            received: HashSet::new(),
            equal_to: HashMap::new(),
        };
        reading.take(steps, FIRST_PAGE)?;
        Ok(reading)
    }

    /// Asks about the history up to the tip, whatever has happened to the copy since.
    fn ask(&self, mut ask: Ask) -> Result<Page> {
        ask.stamps.push(self.tip);
        let mut page = self.peer.page(&ask)?;
        if page.has.len() != ask.stamps.len() {
            return Err(malformed("a history does not answer its question"));
        }
        let is_restored = page.has.pop() == Some(false);
        let mut answers = ask.stamps.iter().zip(&page.has);
        let is_overtaken = answers.any(|(stamp, &has)| has && stamp.number > self.tip.number);
        if is_restored || is_overtaken { Err(Error::Modified) } else { Ok(page) }
    }

    fn take(&mut self, steps: Vec<Step>, limit: usize) -> Result<()> {
        for step in &steps {
            if step.stamp.number >= self.oldest {
                return Err(malformed("a history is out of order"));
            }
            self.oldest = step.stamp.number;
        }
        self.has_ended = steps.len() < limit || self.oldest == 0;
        self.unchecked = steps;
        Ok(())
    }

    /// Reads another page, unless the cursor or the end has been reached. Says whether it did.
    fn read_on(&mut self, limit: usize) -> Result<bool> {
        if self.has_ended || !is_after(self.oldest, self.cursor) {
            return Ok(false);
        }
        let page = self.ask(Ask { until: self.oldest - 1, limit, stamps: Vec::new() })?;
        self.take(page.steps, limit)?;
        Ok(true)
    }

    /// Asks `other` about the page that was read last. Says whether that page links the two.
    fn look_for_links(&mut self, other: &mut Self) -> Result<bool> {
        let mut steps = std::mem::take(&mut self.unchecked);
        steps.retain(|step| is_after(step.stamp.number, self.cursor));
        if steps.is_empty() {
            return Ok(false);
        }
        let stamps = steps
            .iter()
            .flat_map(|step| [step.stamp].into_iter().chain(step.origin.map(|it| it.stamp)));
        let ask = Ask { until: 0, limit: 0, stamps: stamps.collect() };
        let mut has = other.ask(ask)?.has.into_iter();
        let mut links = Vec::new();
        for Step { stamp: Stamp { number, .. }, origin } in steps {
            if has.next() == Some(true) {
                links.push((Some(number), number));
            }
            let Some(origin) = origin else { continue };
            self.roots.insert(origin.root);
            if has.next() == Some(true) {
                links.push((origin.known, origin.stamp.number));
                self.received.insert(number);
            } else if origin.known == Some(number) {
                self.equal_to.entry(origin.stamp).or_insert(number);
            }
        }
        for &(ours, theirs) in &links {
            self.cursor = self.cursor.max(ours);
            other.cursor = other.cursor.max(Some(theirs));
        }
        Ok(!links.is_empty())
    }

    /// Moves the cursors to the last commit of a third copy that both were equal to, if any.
    fn link_through_third(&mut self, other: &mut Self) -> bool {
        let both = |(stamp, &ours)| Some((ours, *other.equal_to.get(stamp)?));
        let Some((ours, theirs)) = self.equal_to.iter().filter_map(both).max() else {
            return false;
        };
        self.cursor = self.cursor.max(Some(ours));
        other.cursor = other.cursor.max(Some(theirs));
        true
    }

    /// Whether a compaction has dropped commits that the other copy has yet to get.
    fn has_forgotten_cursor(&self) -> bool {
        self.cursor.is_some_and(|cursor| cursor < self.oldest)
    }

    fn into_side(mut self, may_unite: bool) -> Result<Side> {
        if self.has_forgotten_cursor() {
            self.cursor = if may_unite { None } else { return Err(Error::OutOfStep) };
        }
        self.received.retain(|&number| is_after(number, self.cursor));
        Ok(Side { tip: self.tip, cursor: self.cursor, received: self.received })
    }
}

pub fn is_after(number: u64, cursor: Cursor) -> bool {
    cursor.is_none_or(|cursor| number > cursor)
}
