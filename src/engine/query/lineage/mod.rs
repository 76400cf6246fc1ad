//! A file's commits as a sync sees them, newest first.
//!
//! A sync asks two things of a past commit: its *stamp*, by which two copies tell whether they have
//! the same commit, and its *effects*: the nodes that it added, flagged and removed. Both can be read
//! from the log, until a compaction drops that part of it. So a compaction keeps them in a *ledger*.
//! Here is a file that was compacted at commit 40, and has had two commits since:
//!
//! ```text
//! commit      42  41      40  39  38 ... as far back as the ledger had room
//! read from   the log     the ledger
//! ```
//!
//! **Invariant.** A commit has the same stamp wherever it is read: in the log, in a ledger, or in a
//! copy of the file. Each commit number comes once, and the numbers fall.

mod ledger;
mod logged;

pub use ledger::ledger_for;
#[cfg(feature = "sync")]
pub use ledger::roots;

use super::history;
use crate::engine::log::CommitRecord;
use crate::engine::log::ledger::{Effects, Ledger, Step};
use crate::engine::log::origin::Stamp;
use crate::engine::model::CommitNumber;
use crate::engine::state::State;
use crate::error::Checked;

pub struct Lineage<'a> {
    state: &'a State,
    /// The commits that have been read and not yet given, the next one last.
    ahead: Vec<Item>,
    /// Where those before them are.
    rest: Rest,
}

enum Rest {
    /// In the log, from this record back.
    Log(CommitRecord),
    /// In the ledger, from the entry that starts at this byte.
    Ledger(Ledger, usize),
    Ended,
}

pub struct Item {
    pub step: Step,
    source: Source,
}

/// Where to learn what a commit did.
enum Source {
    Log(CommitRecord),
    Ledger(Effects),
}

impl<'a> Lineage<'a> {
    pub fn new(state: &'a State) -> Self {
        Self { state, ahead: Vec::new(), rest: Rest::Log(state.commit) }
    }

    pub fn next(&mut self) -> Checked<Option<Item>> {
        self.next_until(u64::MAX)
    }

    /// The next commit whose number is at most `number`. Later commits are skipped for good.
    pub fn next_until(&mut self, number: u64) -> Checked<Option<Item>> {
        loop {
            while let Some(item) = self.ahead.pop() {
                if item.step.stamp.number <= number {
                    return Ok(Some(item));
                }
            }
            match &mut self.rest {
                Rest::Log(commit) => {
                    let newest =
                        history::walk_back(&self.state.log, *commit, CommitNumber(number))?;
                    self.read_from_log(newest)?;
                }
                Rest::Ledger(ledger, at) => match ledger.entry(at)? {
                    Some((step, effects)) => {
                        self.ahead.push(Item { step, source: Source::Ledger(effects) })
                    }
                    None => self.rest = Rest::Ended,
                },
                Rest::Ended => return Ok(None),
            }
        }
    }

    /// Whether the file has this commit, or descends from it. Ask for newer commits first.
    #[cfg(feature = "sync")]
    pub fn has(&mut self, stamp: Stamp) -> Checked<bool> {
        let item = self.next_until(stamp.number)?;
        let is_there = item.as_ref().is_some_and(|item| item.step.stamp == stamp);
        self.ahead.extend(item);
        Ok(is_there)
    }

    /// What a commit did. Reading stops once the lists have more than `most` items in all.
    pub fn effects(&self, item: Item, most: usize) -> Checked<Effects> {
        match item.source {
            Source::Ledger(effects) => Ok(effects),
            Source::Log(commit) => logged::effects(self.state, &commit, most),
        }
    }

    /// Reads the commit `newest`, and those before it that have the same time. Their fingerprints
    /// form a [chain](logged::step), and so are worked out from the oldest.
    fn read_from_log(&mut self, newest: CommitRecord) -> Checked<()> {
        let (commits, earlier) = self.with_same_time(newest)?;
        self.rest = earlier.map_or(Rest::Ended, Rest::Log);
        let mut chained = None;
        for commit in commits.into_iter().rev() {
            let item = if commit.previous.is_some() {
                let step = logged::step(self.state, &commit, chained)?;
                Item { step, source: Source::Log(commit) }
            } else {
                self.enter_ledger(&commit)?
            };
            chained = Some(item.step.stamp.fingerprint);
            self.ahead.push(item);
        }
        Ok(())
    }

    /// The commits from `newest` back that have its time, and the record before them.
    ///
    /// A commit that only adds index pages repeats the number and time of the one before. The oldest
    /// record with a number is the one that has its changes, so only that is listed.
    fn with_same_time(
        &self,
        newest: CommitRecord,
    ) -> Checked<(Vec<CommitRecord>, Option<CommitRecord>)> {
        let (mut commits, mut commit) = (Vec::new(), newest);
        loop {
            let before = history::previous(&self.state.log, &commit)?;
            if before.is_none_or(|before| before.number != commit.number) {
                commits.push(commit);
            }
            match before {
                Some(before) if before.time == commit.time => commit = before,
                earlier => return Ok((commits, earlier)),
            }
        }
    }

    /// The file's `first` commit is the ledger's first entry. A file that has never been compacted has
    /// no ledger. Its first commit is empty, and has the file's salt for a fingerprint.
    fn enter_ledger(&mut self, first: &CommitRecord) -> Checked<Item> {
        let (ledger, mut at) = (Ledger::read(&self.state.log)?, 0);
        let stamp = Stamp { number: first.number.0, fingerprint: self.state.log.salt.0 };
        let empty = (Step { stamp, origin: None }, Effects::default());
        let (step, effects) = ledger.entry(&mut at)?.unwrap_or(empty);
        self.rest = Rest::Ledger(ledger, at);
        Ok(Item { step, source: Source::Ledger(effects) })
    }
}
