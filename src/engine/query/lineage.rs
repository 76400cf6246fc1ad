//! A file's commits as a sync sees them, newest first: those in its log, and then those in its ledger.

use super::history;
use crate::engine::log::ledger::{Effects, Ledger, Step, put_entry};
use crate::engine::log::origin::{Origin, Stamp};
use crate::engine::log::{CommitRecord, Frame, Header, Kind, NodeRecord, Records, Update};
use crate::engine::model::CommitNumber;
use crate::engine::state::State;
use crate::error::{Checked, Damage};

/// So many changes tell two commits apart, together with a fresh reading of the clock.
const SAMPLED: usize = 64;
/// The most bytes of a ledger: in a file that has never synced, at least the first, or one for each
/// 64 of its nodes' bytes; and in any file the second.
const LEDGER_BYTES: [u64; 2] = [32 << 10, 16 << 20];
const MOST_ROOTS: usize = 256;

pub struct Lineage<'a> {
    state: &'a State,
    /// A record of the next commit of the log that has not been read.
    unread: Option<CommitRecord>,
    /// Those that have been read and not given, the next one last.
    ahead: Vec<Item>,
    /// Once the log has ended, and where its next entry starts.
    ledger: Option<(Ledger, usize)>,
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
        Self { state, unread: Some(state.commit), ahead: Vec::new(), ledger: None }
    }

    /// The roots of the file and of those that it had synced with by its last compaction.
    #[cfg(feature = "sync")]
    pub fn roots(state: &State) -> Checked<Vec<u64>> {
        let roots = Self::settled_roots(state)?;
        Ok(if roots.is_empty() { vec![state.log.salt.0] } else { roots })
    }

    /// A file whose first nodes came from another has that one's root, and any other its own salt.
    /// Before there are nodes, either may yet happen.
    fn settled_roots(state: &State) -> Checked<Vec<u64>> {
        if let Some((ledger, _)) = Ledger::head(&state.log)?.filter(|it| !it.0.roots.is_empty()) {
            return Ok(ledger.roots);
        }
        let log = state.log.until(&state.commit);
        let mut records = Records::new(&log, Header::END..state.commit.end)?;
        while let Some(frame) = records.next(&log)? {
            match frame.kind {
                Kind::Origin => return Ok(vec![Origin::decode(&frame)?.root]),
                Kind::Node => return Ok(vec![log.salt.0]),
                _ => {}
            }
        }
        Ok(Vec::new())
    }

    /// The next commit whose number is at most `number`. Calls must not raise that.
    pub fn next_until(&mut self, number: u64) -> Checked<Option<Item>> {
        loop {
            if let Some(item) = self.ahead.pop() {
                if item.step.stamp.number <= number {
                    return Ok(Some(item));
                }
            } else if let Some(commit) = self.unread {
                self.read_run(history::walk_back(&self.state.log, commit, CommitNumber(number))?)?;
            } else {
                let Some((ledger, at)) = &mut self.ledger else { return Ok(None) };
                let Some((step, effects)) = ledger.entry(at)? else { return Ok(None) };
                self.ahead.push(Item { step, source: Source::Ledger(effects) });
            }
        }
    }

    pub fn next(&mut self) -> Checked<Option<Item>> {
        self.next_until(u64::MAX)
    }

    /// Whether the file has this commit, or descends from it. Calls must not raise its number.
    #[cfg(feature = "sync")]
    pub fn has(&mut self, stamp: Stamp) -> Checked<bool> {
        let item = self.next_until(stamp.number)?;
        let is_there = item.as_ref().is_some_and(|item| item.step.stamp == stamp);
        self.ahead.extend(item);
        Ok(is_there)
    }

    /// Reads a commit, and those before it that have the same time.
    ///
    /// A clock that has gone back gives every later commit one time, so two copies could each make
    /// a like commit after unlike ones. Within such a run, a fingerprint therefore covers the one before.
    fn read_run(&mut self, newest: CommitRecord) -> Checked<()> {
        let (log, mut run, mut commit) = (&self.state.log, Vec::new(), newest);
        self.unread = loop {
            let before = history::previous(log, &commit)?;
            if before.is_none_or(|before| before.number != commit.number) {
                run.push(commit);
            }
            match before {
                Some(before) if before.time == commit.time => commit = before,
                before => break before,
            }
        };
        let mut last = None;
        for commit in run.into_iter().rev() {
            let item = match commit.previous {
                Some(_) => Item { step: self.step(&commit, last)?, source: Source::Log(commit) },
                None => self.first(&commit)?,
            };
            last = Some(item.step.stamp.fingerprint);
            self.ahead.push(item);
        }
        Ok(())
    }

    /// The file's first commit, which only its ledger can tell more of.
    fn first(&mut self, commit: &CommitRecord) -> Checked<Item> {
        let (ledger, at) = self.ledger.insert((Ledger::read(&self.state.log)?, 0));
        let stamp = Stamp { number: commit.number.0, fingerprint: self.state.log.salt.0 };
        let (step, effects) =
            ledger.entry(at)?.unwrap_or((Step { stamp, origin: None }, Effects::default()));
        Ok(Item { step, source: Source::Ledger(effects) })
    }

    /// Passes `each` the records of a commit, for as long as it asks for more.
    fn records(
        &self,
        commit: &CommitRecord,
        mut each: impl FnMut(&Frame<'_>) -> Checked<bool>,
    ) -> Checked<()> {
        let log = self.state.log.until(commit);
        let mut records = Records::new(&log, commit.previous.unwrap_or(commit.end)..commit.end)?;
        while records.next(&log)?.map_or(Ok(false), |frame| each(&frame))? {}
        Ok(())
    }

    fn step(&self, commit: &CommitRecord, last_fingerprint: Option<u64>) -> Checked<Step> {
        let (mut hasher, mut origin, mut count) = (blake3::Hasher::new(), None, 0);
        for word in [commit.number.0, commit.time].into_iter().chain(last_fingerprint) {
            hasher.update(&word.to_le_bytes());
        }
        self.records(commit, |frame| {
            match frame.kind {
                Kind::Node => {
                    let node = NodeRecord::decode(frame)?;
                    hasher
                        .update(&[frame.kind as u8, node.confirmed.into()])
                        .update(node.content_hash().as_bytes())
                }
                Kind::Flag | Kind::Removal | Kind::Origin => {
                    hasher.update(&[frame.kind as u8]).update(frame.body)
                }
                _ => return Ok(true),
            };
            if frame.kind == Kind::Origin {
                origin = Some(Origin::decode(frame)?);
            }
            count += 1;
            Ok(count < SAMPLED || last_fingerprint.is_some())
        })?;
        let fingerprint =
            u64::from_le_bytes(crate::engine::encoding::padded(hasher.finalize().as_bytes()));
        Ok(Step { stamp: Stamp { number: commit.number.0, fingerprint }, origin })
    }

    /// What a commit did. It stops short past `most` flags and removals.
    pub fn effects(&self, item: Item, most: usize) -> Checked<Effects> {
        let (commit, mut effects) = match item.source {
            Source::Ledger(effects) => return Ok(effects),
            Source::Log(commit) => (commit, Effects::default()),
        };
        self.records(&commit, |frame| {
            let Effects { added, flipped, removed, kept } = &mut effects;
            match frame.kind {
                Kind::Node => {
                    let id = NodeRecord::decode(frame)?.id.0;
                    *added = if added.is_empty() { id } else { added.start.min(id) }..id + 1;
                }
                Kind::Flag => flipped.push(Update::decode(frame)?.id),
                Kind::Removal => {
                    let location = self.state.locate(Update::decode(frame)?.id)?;
                    let location = location
                        .ok_or(Damage::at(frame.offset, "a record changes an unknown node"))?;
                    removed.push(self.state.record(location)?.content_hash());
                }
                Kind::Kept => kept.extend(
                    frame
                        .body
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&hash| crate::engine::model::ContentHash::from(hash)),
                ),
                _ => {}
            }
            Ok(flipped.len() + removed.len() + kept.len() <= most)
        })?;
        Ok(effects)
    }

    /// The ledger for a file that starts with `state`, and goes on to `newest`. It ends early at
    /// damage, which compaction must be able to get rid of.
    pub fn ledger(state: &State, newest: &State, has_copies: bool) -> Ledger {
        let has_synced = has_copies
            || Ledger::head(&state.log).is_ok_and(|head| head.is_some_and(|(it, _)| it.has_synced));
        let mut ledger = Ledger {
            roots: Self::settled_roots(newest).unwrap_or_default(),
            has_synced,
            entries: Vec::new(),
        };
        let [least, most] = LEDGER_BYTES.map(|bytes| bytes as usize);
        // The oldest entry is only ever a starting point, so it can do without its effects.
        let put_last = |entries: &mut Vec<u8>, step: &Step, added| {
            put_entry(entries, step, &Effects { added, ..Effects::default() })
        };
        let (mut lineage, mut short) = (Lineage::new(state), None);
        while let Ok(Some(item)) = lineage.next() {
            let (step, start) = (item.step, ledger.entries.len());
            let effects = lineage.effects(item, most).ok();
            ledger.has_synced |= step.origin.is_some();
            let root = step
                .origin
                .map(|it| it.root)
                .filter(|it| !ledger.roots.contains(it) && ledger.roots.len() < MOST_ROOTS);
            ledger.roots.extend(root);
            put_entry(&mut ledger.entries, &step, effects.as_ref().unwrap_or(&Effects::default()));
            if ledger.entries.len() > least.max(state.counts.bytes as usize / 64) {
                short = short.or(Some((start, step)));
            }
            if ledger.entries.len() > most || effects.is_none() {
                ledger.entries.truncate(start);
                put_last(&mut ledger.entries, &step, effects.unwrap_or_default().added);
                break;
            }
        }
        if let Some((start, step)) = short.filter(|_| !ledger.has_synced) {
            ledger.entries.truncate(start);
            put_last(&mut ledger.entries, &step, 0..0);
        }
        ledger
    }
}
