//! Sealing and merging, on other threads.
//!
//! A job only computes. It sends finished extents down a short queue, and the writer appends a few
//! with each commit. So there is one appender, no commit waits for a whole merge, the heap holds
//! one queue of pages, and the file changes only during a call that changes the database.
//!
//! The parts of a segment that have pages of their own can be built side by side, each in a
//! [`Lane`] with a thread. That is the index of relations, and the large trees of a merge that
//! the writer waits for. A merge in the background leaves the other cores to the program.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::mpsc::{Receiver, TryRecvError, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread::{self, Scope};

use super::worker::Worker;
use super::{Tuning, relations, user_trees};
use crate::engine::index::relations::RelationIndex;
use crate::engine::index::user::UserTree;
use crate::engine::index::{IndexKind, Ordinal, Segment, Shortcut, Tree, build, merge};
use crate::engine::model::{CommitNumber, NodeId};
use crate::engine::page::{Extents, PageWriter};
use crate::engine::state::State;
use crate::engine::storage::{Offset, PageNumber};
use crate::error::{Error, Result};
use crate::locks::Unpoison;

/// How many extents a job may be ahead of the writer.
const QUEUE: usize = 8;
/// Each of these is about as much work to merge as all the rest of a segment.
const LARGE_TREES: [IndexKind; 3] =
    [IndexKind::GeneralBacklinks, IndexKind::SpecificBacklinks, IndexKind::ContentHash];

#[derive(Clone)]
pub enum Task {
    /// Makes a segment of the tail.
    Seal(Shortcut),
    /// Makes one segment of these.
    Merge(Range<usize>),
}

pub enum Output {
    Extent(Lane, Vec<u8>),
    Finished(Box<Product>),
}

/// Which of a job's threads an extent comes from. Each sends its own in order.
#[derive(Clone, Copy, PartialEq)]
pub enum Lane {
    Main,
    Tree(IndexKind),
    Relations,
}

/// What a job is to make.
#[derive(Clone)]
pub struct Plan {
    pub task: Task,
    /// False for a segment that will be merged before any reader sees it.
    pub indexes_relations: bool,
    /// Whether the writer does nothing else until the job has ended.
    pub is_awaited: bool,
    pub tuning: Tuning,
}

/// Takes each output of a job.
type Outlet<'a> = &'a (dyn Fn(Output) -> Result<()> + Sync);

/// What a job has made, in the order of its extents. None of it knows yet where those are.
pub struct Product {
    /// `None` if it has no nodes.
    segment: Option<Segment>,
    /// The trees of users' indexes over the same nodes, each with its index's number.
    trees: Vec<(CommitNumber, UserTree)>,
    relations: Option<RelationIndex>,
}

/// Whether to block until a job has output.
#[derive(Clone, Copy, PartialEq)]
pub enum Patience {
    Wait,
    Poll,
}

pub struct Job {
    /// The state that the job reads.
    input: Arc<State>,
    pub task: Task,
    /// Whether the open transaction started it, so that it ends if that rolls back.
    pub is_provisional: bool,
    /// Where its extents have been put so far.
    pub placed: Vec<(Lane, Placement)>,
    /// Output that comes before the worker's.
    ready: VecDeque<Output>,
    worker: Option<Worker<Receiver<Result<Output>>>>,
}

pub struct Placement {
    pub first_page: PageNumber,
    /// The pages record, with its pages.
    pub record: Range<Offset>,
}

impl Plan {
    /// Does the work, and hands on each output. It leaves out the entries of removed nodes.
    fn run(&self, state: &State, send: Outlet<'_>) -> Result<()> {
        let product = thread::scope(|scope| {
            let relations = (self.indexes_relations)
                .then(|| self.start_lane(scope, move || self.relations(state, send)));
            let trees = self.trees_apart().iter().map(|&kind| {
                (kind, self.start_lane(scope, move || self.tree_apart(kind, state, send)))
            });
            let trees: Vec<_> = trees.collect();
            let mut product = self.main_lane(state, send)?;
            for (kind, finish) in trees {
                if let (Some((tree, extents)), Some(segment)) = (finish()?, &mut product.segment) {
                    segment.trees[kind as usize] = Some(tree);
                    segment.own_extents[kind as usize] = Some(extents);
                }
            }
            product.relations = relations.map_or(Ok(None), |finish| finish())?;
            Ok::<_, Error>(product)
        })?;
        send(Output::Finished(Box::new(product)))
    }

    /// Starts `work` on a thread, and gives a function that waits for it. If there is no thread to
    /// be had, that function does the work itself.
    fn start_lane<'scope, T: Send + 'scope>(
        &self,
        scope: &'scope Scope<'scope, '_>,
        work: impl Fn() -> Result<T> + Copy + Send + 'scope,
    ) -> impl FnOnce() -> Result<T> {
        let thread = (!self.tuning.lockstep)
            .then(|| thread::Builder::new().name("dwitlit-index".into()).spawn_scoped(scope, work));
        move || match thread {
            Some(Ok(thread)) => thread.join().map_err(|_| Error::Aborted)?,
            _ => work(),
        }
    }

    fn relations(&self, state: &State, send: Outlet<'_>) -> Result<Option<RelationIndex>> {
        let mut sink = |extent| send(Output::Extent(Lane::Relations, extent));
        let out = PageWriter::new(self.tuning.extent_shift, &mut sink);
        relations::index(out, state, self.ordinals(state), self.tuning)
    }

    /// The node records that the new segment covers.
    fn ordinals(&self, state: &State) -> Range<Ordinal> {
        match &self.task {
            Task::Seal(_) => state.tail.first_ordinal..state.end_ordinal(),
            Task::Merge(range) => {
                state.segments[range.start].first_ordinal
                    ..state.segments[range.end - 1].end_ordinal()
            }
        }
    }

    /// The trees that get a lane of their own.
    fn trees_apart(&self) -> &'static [IndexKind] {
        if self.is_awaited && matches!(self.task, Task::Merge(_)) { &LARGE_TREES } else { &[] }
    }

    /// Builds one of those. `None` if it is empty.
    fn tree_apart(
        &self,
        kind: IndexKind,
        state: &State,
        send: Outlet<'_>,
    ) -> Result<Option<(Tree, Extents)>> {
        let Task::Merge(range) = &self.task else { return Ok(None) };
        let mut sink = |extent| send(Output::Extent(Lane::Tree(kind), extent));
        let mut out = PageWriter::new(self.tuning.extent_shift, &mut sink);
        let (inputs, exists) = (&state.segments[range.clone()], |id| state.still_exists(id));
        let tree = merge::sealed_trees(&mut out, &state.log, inputs, kind, exists)?;
        Ok(tree.zip(Some(out.finish()?)))
    }

    /// Builds the columns, the other trees, and those of users' indexes.
    fn main_lane(&self, state: &State, send: Outlet<'_>) -> Result<Product> {
        let mut sink = |extent| send(Output::Extent(Lane::Main, extent));
        let (shift, exists) = (self.tuning.extent_shift, |id| state.still_exists(id));
        let (out, mut trees) = (PageWriter::new(shift, &mut sink), Vec::new());
        let segment = match &self.task {
            Task::Seal(shortcut) => {
                let segment = build::seal(out, &state.log, &state.tail, *shortcut, exists)?;
                let end = state.last_id().map_or(NodeId(0), |last| NodeId(last.0 + 1));
                for index in state.indexes.iter().filter(|index| index.indexer.is_supported()) {
                    let mut from = state.sealed_end();
                    while from < end {
                        let out = PageWriter::new(shift, &mut sink);
                        let tree =
                            user_trees::fill(out, state, index, from..end, *shortcut, &mut |_| {
                                Ok(())
                            })?;
                        from = tree.ids.end;
                        trees.push((index.indexer.number, tree));
                    }
                }
                segment
            }
            Task::Merge(range) => {
                let inputs = &state.segments[range.clone()];
                let segment = merge::segments(out, &state.log, inputs, self.trees_apart(), exists)?;
                for index in state.indexes.iter() {
                    for group in index.groups(state.span(range.clone())) {
                        let tree =
                            user_trees::join(PageWriter::new(shift, &mut sink), state, group)?;
                        trees.push((index.indexer.number, tree));
                    }
                }
                segment
            }
        };
        Ok(Product { segment, trees, relations: None })
    }
}

impl Job {
    /// `input` must have nothing pending.
    pub fn start(input: Arc<State>, plan: Plan) -> Result<Self> {
        let (placed, ready) = Default::default();
        let task = plan.task.clone();
        let mut job = Self { input, task, is_provisional: true, placed, ready, worker: None };
        if plan.tuning.lockstep {
            let ready = Mutex::new(&mut job.ready);
            plan.run(&job.input, &|output| {
                ready.lock().unpoison().push_back(output);
                Ok(())
            })?;
            return Ok(job);
        }
        let ((sender, queue), state) = (sync_channel(QUEUE), Arc::clone(&job.input));
        let work = move || {
            let send = |output| sender.send(Ok(output)).map_err(|_| Error::Aborted);
            if let Err(error) = plan.run(&state, &send) {
                let _ = sender.send(Err(error));
            }
        };
        job.worker = Some(Worker::start(queue, work)?);
        Ok(job)
    }

    /// Whether its thread stayed behind in the parent of a `fork`.
    pub fn is_inherited(&self) -> bool {
        self.worker.as_ref().is_some_and(Worker::is_inherited)
    }

    /// The job's next output, if it has one. After an error, the job is of no more use.
    pub fn output(&mut self, patience: Patience) -> Result<Option<Output>> {
        if let Some(output) = self.ready.pop_front() {
            return Ok(Some(output));
        }
        let queue = self.worker.as_ref().ok_or(Error::Aborted)?.link();
        let received = match patience {
            Patience::Wait => queue.recv().map_err(Into::into),
            Patience::Poll => queue.try_recv(),
        };
        match received {
            Ok(output) => output.map(Some),
            Err(TryRecvError::Empty) => Ok(None),
            Err(TryRecvError::Disconnected) => Err(Error::Aborted),
        }
    }

    /// Whether it can still be installed in `state`, which follows from its input.
    pub fn fits(&self, state: &State) -> bool {
        let input = &*self.input;
        match &self.task {
            // It builds no tree for an index that is newer than itself.
            Task::Seal(_) => {
                state.tail.first_ordinal == input.tail.first_ordinal
                    && state
                        .indexes
                        .iter()
                        .all(|it| input.indexes.numbered(it.indexer.number).is_some())
            }
            Task::Merge(range) => state.segments.get(range.clone()).is_some_and(|now| {
                now.iter()
                    .zip(&input.segments[range.clone()])
                    .all(|(now, then)| now.extents == then.extents)
            }),
        }
    }

    /// Makes `output` the next one again.
    pub fn put_back(&mut self, output: Output) {
        self.ready.push_front(output);
    }

    /// Puts the finished segment in the place of what it covers.
    pub fn install(&self, product: &Product, state: &mut State) {
        let starts_in = |lane| {
            self.placed.iter().filter(move |it| it.0 == lane).map(|(_, extent)| extent.first_page)
        };
        let mut starts = starts_in(Lane::Main);
        let segment = product.segment.clone().map(|mut segment| {
            segment.extents.place(&mut starts);
            for (kind, extents) in IndexKind::ALL.into_iter().zip(&mut segment.own_extents) {
                if let Some(extents) = extents {
                    extents.place(starts_in(Lane::Tree(kind)));
                }
            }
            segment.relations = product.relations.clone().map(|mut relations| {
                relations.extents.place(starts_in(Lane::Relations));
                Arc::new(relations)
            });
            Arc::new(segment)
        });
        for (number, mut tree) in product.trees.iter().cloned() {
            tree.extents.place(&mut starts);
            state.indexes.insert(number, tree);
        }
        let segments = Arc::make_mut(&mut state.segments);
        match &self.task {
            // Sealing only appends, and one merge runs at a time, so the range is still right.
            Task::Merge(range) => drop(segments.splice(range.clone(), segment)),
            Task::Seal(_) => {
                segments.extend(segment);
                state.tail = state.tail.without(&self.input.tail, self.input.log.end());
            }
        }
    }
}
