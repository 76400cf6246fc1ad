//! A random run of calls, made on the engine and the model side by side.

use std::cell::RefCell;

use super::calls::call;
use super::choices::Choices;
use super::disk::{Afterwards, Disk, Fault, Moment};
use super::model::Model;
use super::{compare, index_model};
use crate::engine::index::Backlog;
use crate::engine::query;
use crate::engine::write::Tuning;
use crate::*;

/// Runs the calls that `script` spells, with crashes, and panics if the engine gets one wrong.
pub fn run_calls(script: &[u8]) {
    let mut run = Run::start(Disk::holding(Vec::new()), Choices::scripted(script)).unwrap();
    while run.choices.has_script() {
        if run.choices.one_in(16) {
            run.lose_power();
        }
        run.step().unwrap();
        run.compare();
    }
    run.compare_all();
}

/// Thresholds so small that a few dozen calls seal, spill and merge.
pub fn small_options(choices: &mut Choices) -> Options {
    let changes = choices.pick(&[2, 5, 24]);
    let mut options =
        Options::new().durability(choices.pick(&[Durability::Synced, Durability::Buffered]));
    options.tuning = Tuning {
        full_tail: Backlog { changes, bytes: 8192 },
        long_tail: Backlog { changes: changes.min(4), bytes: 4096 },
        extent_shift: choices.pick(&[2, 4]),
        spill_bytes: choices.pick(&[300, 20_000]),
        unsynced_bytes: choices.pick(&[2000, 1 << 20]),
        most_segments: 6,
        block_relations: 5,
        lockstep: true,
    };
    options
}

pub struct Run {
    pub disk: Disk,
    pub options: Options,
    pub choices: Choices,
    /// `None` only between closing and opening.
    pub db: Option<Database>,
    /// The state at each commit.
    pub history: Vec<Model>,
    /// The states that the commits of a call which failed would have led to.
    pub in_doubt: Vec<Model>,
    /// Whether some nodes get hundreds of links.
    pub has_long_lists: bool,
    /// A snapshot from earlier, which must go on showing the same.
    held: Option<(Snapshot, usize)>,
    /// The oldest commit that compaction has kept.
    oldest: usize,
    /// The last commit when the disk's slow copy began.
    copied_from: usize,
}

impl Run {
    pub fn new(disk: Disk, mut choices: Choices) -> Self {
        let (options, history) = (small_options(&mut choices), vec![Model::new()]);
        Self {
            disk,
            options,
            choices,
            db: None,
            history,
            in_doubt: Vec::new(),
            has_long_lists: true,
            held: None,
            oldest: 0,
            copied_from: 0,
        }
    }

    pub fn start(disk: Disk, choices: Choices) -> Result<Self> {
        let mut run = Self::new(disk, choices);
        run.reopen().map(|()| run)
    }

    pub fn db(&self) -> &Database {
        self.db.as_ref().unwrap()
    }

    pub fn model(&self) -> &Model {
        self.history.last().unwrap()
    }

    fn acknowledge(&self) {
        self.disk.lock().acknowledged = self.history.len() - 1;
    }

    /// Takes those of the states in doubt into the history that the database has reached.
    fn settle(&mut self) {
        let reached =
            (self.db().last_commit().number.0 as usize + 1).saturating_sub(self.history.len());
        self.history.extend(self.in_doubt.drain(..reached));
    }

    /// Runs a call whose commits lead to `states`.
    fn commit(
        &mut self,
        states: Vec<Model>,
        call: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.in_doubt = states;
        let outcome = call(self);
        self.settle();
        outcome?;
        assert!(self.in_doubt.is_empty());
        if self.options.durability == Durability::Synced {
            self.acknowledge();
        }
        Ok(())
    }

    pub fn reopen(&mut self) -> Result<()> {
        self.db = None;
        self.db = Some(Database::writing(self.disk.open(), &self.options)?);
        self.settle();
        self.in_doubt.clear();
        self.acknowledge();
        Ok(())
    }

    pub fn step(&mut self) -> Result<()> {
        match self.choices.below(28) {
            0 => self.reopen(),
            1 | 2 if self.disk.lock().fault.is_none() => self.kill(),
            3 => self.db().sync().map(|()| self.acknowledge()),
            4 => self.db().snapshot().map(|it| self.held = Some((it, self.history.len() - 1))),
            5 | 6 => self.copy_slowly(),
            7 => self.compact(),
            8..=10 => self.create_index(),
            11 => self.drop_index(),
            _ => self.transaction(),
        }
    }

    /// Ends the writer in the middle of one of its next calls to the disk, and starts another.
    fn kill(&mut self) -> Result<()> {
        let call_number = self.disk.lock().calls.len() + self.choices.below(12);
        let (short, afterwards) = (self.choices.one_in(2), Afterwards::NoneHappens);
        self.disk.lock().fault = Some(Fault { call_number, short, afterwards });
        while self.disk.lock().calls.len() <= call_number && self.step().is_ok() {
            if self.choices.one_in(4) {
                break;
            }
        }
        let next = self.disk.lock().calls.len();
        self.disk.lock().fault = Some(Fault { call_number: next, short: false, afterwards });
        self.db = None;
        self.disk.lock().fault = None;
        self.reopen()?;
        self.oldest = oldest_commit(self.db());
        compare::nodes(self.db(), self.model());
        Ok(())
    }

    /// Compacts, with transactions between its steps.
    fn compact(&mut self) -> Result<()> {
        let newest = self.history.len() - 1;
        let since = self.oldest + self.choices.below(newest - self.oldest + 1);
        let (history, oldest) = self.choices.pick(&[
            (History::None, newest),
            (History::Since(CommitNumber(since as u64)), since),
            (History::All, self.oldest),
        ]);
        let (db, run) = (self.db().clone(), RefCell::new(&mut *self));
        db.compact_unless(history, &|| {
            let mut run = run.borrow_mut();
            let is_time = run.history.len() < newest + 6 && run.choices.one_in(3);
            // For the last step, the compaction has the turn itself.
            match is_time && db.begin_write().is_ok() {
                true if run.choices.one_in(8) => run.drop_index(),
                true => run.transaction(),
                false => Ok(()),
            }
        })?;
        self.oldest = oldest;
        self.acknowledge();
        Ok(())
    }

    /// Starts to copy the file, or finishes that and holds the copy to the commit that it opens at.
    fn copy_slowly(&mut self) -> Result<()> {
        let copy = self.disk.lock().copy.take();
        let Some(copy) = copy else {
            self.disk.lock().start_copy(self.choices.fork());
            self.copied_from = self.history.len() - 1;
            return Ok(());
        };
        let copy = Database::writing(Disk::holding(copy.finish()).open(), &self.options).unwrap();
        let number = copy.last_commit().number.0 as usize;
        assert!(number >= self.copied_from, "a copy lacks commit {}", self.copied_from);
        compare::nodes(&copy, &self.history[number]);
        assert_eq!(copy.check().unwrap().problems, []);
        Ok(())
    }

    pub fn transaction(&mut self) -> Result<()> {
        let mut tx = self.db().begin_write()?;
        let mut model = Model { changes: Vec::new(), ..self.model().clone() };
        for _ in 0..self.choices.pick(&[1, 1, 2, 5, 12]) {
            call(&mut tx, &mut model, &mut self.choices, self.has_long_lists)?;
            if self.choices.one_in(8) {
                compare::queries(&tx, &model, &mut self.choices.fork());
            }
        }
        if self.choices.one_in(4) {
            return Ok(());
        }
        self.commit(Vec::from_iter(Some(model).filter(|model| !model.changes.is_empty())), |_| {
            tx.commit()
        })
    }

    /// Creates an index, or finishes that, with transactions between its steps.
    pub fn create_index(&mut self) -> Result<()> {
        let definition = self.choices.pick(&index_model::DEFINITIONS);
        if definition
            .within
            .as_ref()
            .is_some_and(|parent| self.model().index_state(parent) != Some(true))
        {
            return match self.db().create_index(definition).expect_err("it must be refused") {
                Error::NoSuchIndex { .. } | Error::IndexNotReady { .. } => Ok(()),
                error => Err(error),
            };
        }
        let (db, latest) = (self.db().clone(), self.history.len() + 6);
        self.commit(self.model().creating(&definition), |run| {
            let outcome = db.create_index_unless(definition.clone(), &mut |share| {
                run.settle();
                if share < 1.0 && run.history.len() < latest && run.choices.one_in(2) {
                    run.transaction()?;
                    run.in_doubt = run.model().creating(&definition);
                }
                Ok(())
            });
            // Whether it was right to refuse shows in the indexes that it leaves.
            match outcome {
                Err(Error::NotUnique { .. } | Error::LimitExceeded { .. }) => Ok(()),
                outcome => outcome.map(drop),
            }
        })?;
        compare::nodes(self.db(), self.model());
        Ok(())
    }

    fn drop_index(&mut self) -> Result<()> {
        let name = self.choices.pick(&index_model::DEFINITIONS).name;
        let mut model = Model { changes: Vec::new(), ..self.model().clone() };
        if model.index_state(&name).is_none()
            || model.indexes.iter().any(|it| it.0.within.as_ref() == Some(&name))
        {
            return match self.db().drop_index(&name).expect_err("it must be refused") {
                Error::NoSuchIndex { .. } | Error::InvalidIndex { .. } => Ok(()),
                error => Err(error),
            };
        }
        model.indexes.retain(|(definition, _)| definition.name != name);
        self.commit(vec![model], |run| run.db().drop_index(&name))
    }

    pub fn compare(&mut self) {
        let choices = &mut self.choices.fork();
        compare::queries(self.db(), self.model(), choices);
        if let Some((snapshot, number)) = &self.held {
            compare::queries(snapshot, &self.history[*number], choices);
        }
    }

    pub fn compare_all(&mut self) {
        let choices = &mut self.choices.fork();
        compare::nodes(self.db(), self.model());
        compare::history(self.db(), &self.history, self.oldest, choices);
        assert_eq!(self.db().check().unwrap().problems, []);
    }

    /// A run that carries on from one outcome of losing power at `moment`, or why there is none.
    pub fn after_crash(&self, moment: &Moment, mut choices: Choices) -> Result<Self, String> {
        let disk = Disk::holding(moment.crash(&mut choices));
        (disk.lock().acknowledged, disk.lock().moments) = (moment.acknowledged, Some(Vec::new()));
        let db =
            Database::writing(disk.open(), &self.options).map_err(|error| error.to_string())?;
        let number = db.last_commit().number.0 as usize;
        if number < moment.acknowledged {
            return Err(format!(
                "commit {} was acknowledged, but {number} came back",
                moment.acknowledged
            ));
        }
        let history = self.history[..=number].to_vec();
        let (options, oldest, db) = (self.options.clone(), oldest_commit(&db), Some(db));
        Ok(Self { options, db, history, oldest, ..Self::new(disk, choices) })
    }

    pub fn lose_power(&mut self) {
        let (moment, choices) = (self.disk.lock().moment(), self.choices.fork());
        let mut next = self.after_crash(&moment, choices).unwrap();
        std::mem::swap(&mut next.choices, &mut self.choices);
        next.disk.lock().moments = None;
        *self = next;
        compare::nodes(self.db(), self.model());
    }
}

fn oldest_commit(db: &Database) -> usize {
    query::history::oldest(db.snapshot().unwrap().state()).unwrap().0 as usize
}
