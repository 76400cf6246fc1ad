//! The order of a sync's requests: compare, pull, compare, push.

use std::io::{self, Write};

use super::comparison::Comparison;
use super::history::Ask;
use super::peer::{Calls, Received, Spool};
use super::terms::Terms;
use super::wire::malformed;
use super::{SyncOptions, SyncReport, Way};
use crate::engine::log::origin::Stamp;
use crate::{Error, IndexDefinition, Result};

/// How often a sync starts again because its terms no longer hold.
const MOST_ATTEMPTS: usize = 50;

/// One or more syncs of the same two copies.
pub struct Session<'a> {
    options: SyncOptions,
    db: &'a dyn Calls,
    other: &'a dyn Calls,
    /// Whether the two have been seen to be linked. After that, a stranger is refused.
    have_met: bool,
    /// Whether `other` has yet to learn that it has a copy. It then keeps a longer ledger.
    is_unannounced: bool,
}

impl<'a> Session<'a> {
    pub fn new(options: SyncOptions, db: &'a dyn Calls, other: &'a dyn Calls) -> Self {
        Self { options, db, other, have_met: false, is_unannounced: false }
    }

    /// The last commit of each copy.
    pub fn tips(&self) -> Result<[Stamp; 2]> {
        Ok([self.db.page(&Ask::newest(1))?.tip()?, self.other.page(&Ask::newest(1))?.tip()?])
    }

    /// How often a request to either copy has been repeated so far.
    pub fn retries(&self) -> u64 {
        self.db.retries() + self.other.retries()
    }

    /// Carries the changes, and returns the indexes that `db` should have too.
    pub fn exchange(&mut self, report: &mut SyncReport) -> Result<Vec<IndexDefinition>> {
        for _ in 0..MOST_ATTEMPTS {
            match self.attempt(report) {
                Err(Error::Modified) if self.options.is_dry => *report = SyncReport::default(),
                Err(Error::Modified) => {}
                outcome => return outcome,
            }
        }
        Err(Error::Modified)
    }

    fn attempt(&mut self, report: &mut SyncReport) -> Result<Vec<IndexDefinition>> {
        let SyncOptions { only, is_dry, .. } = self.options;
        let mut comparison = self.compare(report)?;
        match only {
            Some(Way::Pull) => {
                report.has_unpushed_changes = self.has_own_changes(&comparison)?;
                self.carry(Way::Pull, &comparison, report)?;
            }
            Some(Way::Push) => {
                self.carry(Way::Push, &comparison, report)?;
                return Ok(Vec::new());
            }
            None => {
                if self.carry(Way::Pull, &comparison, report)? != Carried::Nothing && !is_dry {
                    comparison = self.compare(report)?;
                }
                // A change that reached `other` after the pull may have won against the push.
                if self.carry(Way::Push, &comparison, report)? == Carried::Conflicts && !is_dry {
                    comparison = self.compare(report)?;
                    self.carry(Way::Pull, &comparison, report)?;
                }
            }
        }
        Ok(comparison.lacking_indexes)
    }

    fn compare(&mut self, report: &mut SyncReport) -> Result<Comparison> {
        let comparison = Comparison::make(self.db, self.other, self.options.is_union)?;
        if self.have_met && !comparison.is_linked {
            return Err(Error::OutOfStep);
        }
        self.have_met = comparison.is_linked;
        self.is_unannounced |= !comparison.is_linked;
        report.were_unrelated |= comparison.is_unrelated;
        Ok(comparison)
    }

    fn carry(&mut self, way: Way, found: &Comparison, report: &mut SyncReport) -> Result<Carried> {
        let is_dry = self.options.is_dry;
        let (from, to, mut terms) = match way {
            Way::Pull => (self.other, self.db, Terms::new(&found.theirs, &found.ours)),
            Way::Push => (self.db, self.other, Terms::new(&found.ours, &found.theirs)),
        };
        let can_announce = way == Way::Push && found.is_theirs_writable && !found.is_ours_blank;
        terms.even_if_empty = self.is_unannounced && can_announce && !is_dry;
        loop {
            let Some(spool) = Spool::fill(|out| from.send(&terms, out))? else {
                return Ok(Carried::Nothing);
            };
            match to.receive(&spool, is_dry).map_err(|error| way.locate(error))? {
                Received::Done { counts, conflicts } => {
                    self.have_met |= !is_dry;
                    self.is_unannounced &= way == Way::Pull;
                    let has_conflicts = conflicts.count > 0;
                    report.add(way, counts, conflicts);
                    return Ok(if has_conflicts { Carried::Conflicts } else { Carried::Changes });
                }
                Received::Stale => return Err(Error::Modified),
                Received::Lacking if !terms.with_support => terms.with_support = true,
                Received::Lacking => return Err(malformed("they lack a node that they link to")),
            }
        }
    }

    /// Whether `db` has anything to push. Nothing is sent to `other`.
    fn has_own_changes(&self, found: &Comparison) -> Result<bool> {
        if found.ours.cursor == Some(found.ours.tip.number) {
            return Ok(false);
        }
        let mut probe = Probe { is_written: false };
        let outcome = self.db.send(&Terms::new(&found.ours, &found.theirs), &mut probe);
        if probe.is_written { Ok(true) } else { outcome.map(|()| false) }
    }

    pub fn create_indexes(
        &self,
        report: &mut SyncReport,
        definitions: Vec<IndexDefinition>,
    ) -> Result<()> {
        for definition in definitions {
            let name = definition.name.clone();
            match if self.options.is_dry { Ok(()) } else { self.db.create_index(definition) } {
                Ok(()) => report.created_indexes.push(name),
                Err(Error::NeedsFeature { .. } | Error::NoSuchIndex { .. }) => {}
                Err(error) => return Err(Way::Pull.locate(error)),
            }
        }
        Ok(())
    }
}

#[derive(PartialEq)]
enum Carried {
    Nothing,
    Changes,
    Conflicts,
}

/// Stops a sender at its first byte.
struct Probe {
    is_written: bool,
}

impl Write for Probe {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        self.is_written = true;
        Err(io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
