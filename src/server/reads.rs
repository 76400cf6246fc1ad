//! Running reads, so that each ends in time and a slow one holds up no quick one.
//!
//! A *lookup* does work in proportion to its answer, as reading a node or a page of backlinks does.
//! A *query* can take any time to give one item: a search, a combined query, a walk or SQL. Each kind
//! has threads of its own.
//!
//! Nobody knows beforehand whether a query is slow, so each starts in one of the quick slots. If it
//! is still running after [`Limits::quick`], it moves to a slow slot. If none is free, it is
//! cancelled, and starts again once one is.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex};

use tokio::sync::{Semaphore, oneshot};
use tokio::time::timeout;

use super::engine::{Engine, Threads};
use super::failure::Failure;
use super::recent::Recent;
use super::{Limits, wait_for_turn};
use crate::engine::storage::yield_to_other_threads;
use crate::locks::Unpoison;
use crate::{Cancel, Database, Snapshot};

type Job = Box<dyn FnOnce(&Database) + Send>;

pub struct Readers {
    lookups: Sender<Job>,
    /// Each of these two has a thread for every quick slot and every slow one.
    queries: Sender<Job>,
    low_priority_queries: Sender<Job>,
    quick_slots: Arc<Semaphore>,
    slow_slots: Arc<Semaphore>,
    pub recent: Arc<Recent>,
    limits: Limits,
}

impl Readers {
    /// `cores` is how many the database may keep busy.
    pub fn start(threads: &mut Threads, cores: usize, limits: Limits) -> io::Result<Self> {
        let (quick, slow) = (cores + 1, cores.max(2));
        Ok(Self {
            lookups: pool(threads, "dwitlit-read", cores + 1, || ())?,
            queries: pool(threads, "dwitlit-query", quick + slow, || ())?,
            low_priority_queries: pool(
                threads,
                "dwitlit-low",
                quick + slow,
                yield_to_other_threads,
            )?,
            quick_slots: Arc::new(Semaphore::new(quick)),
            slow_slots: Arc::new(Semaphore::new(slow)),
            recent: Arc::default(),
            limits,
        })
    }

    /// Runs `work` on one of `pool`'s threads. Dropping the future cancels its snapshot.
    async fn run<T: Send + 'static>(
        &self,
        pool: &Sender<Job>,
        at: Option<u64>,
        work: impl FnOnce(&Snapshot) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        let ((sender, answer), recent) = (oneshot::channel(), Arc::clone(&self.recent));
        let (awaited, cancel) = Awaited::new();
        let _ = pool.send(Box::new(move |db| {
            if cancel.is_cancelled() {
                return;
            }
            let snapshot = db.snapshot().and_then(|newest| recent.snapshot_at(newest, at));
            let snapshot = snapshot.map(|it| it.with_cancel(cancel)).map_err(Failure::from);
            let _ = sender.send(snapshot.and_then(|snapshot| work(&snapshot)));
        }));
        let Ok(answer) = timeout(self.limits.read, answer).await else {
            return Err(Failure::too_slow(self.limits.read));
        };
        awaited.finish();
        answer.unwrap_or_else(|_| Err(Failure::internal()))
    }

    async fn query<T: Send + 'static>(
        &self,
        pool: &Sender<Job>,
        at: Option<u64>,
        work: impl Fn(&Snapshot) -> Result<T, Failure> + Send + Sync + 'static,
    ) -> Result<T, Failure> {
        const BUSY_WITH: &str = "other queries";
        let work = Arc::new(work);
        let Self { quick_slots, slow_slots, limits, .. } = self;
        // The job holds its slot, since it keeps a thread for a moment after it is cancelled.
        let attempt = |slot| {
            let work = Arc::clone(&work);
            self.run(pool, at, move |db| {
                let _slot = slot;
                work(db)
            })
        };
        {
            let slot = Arc::new(Mutex::new(wait_for_turn(quick_slots, limits, BUSY_WITH).await?));
            let mut first = pin!(attempt(Arc::clone(&slot)));
            if let Ok(answer) = timeout(limits.quick, first.as_mut()).await {
                return answer;
            }
            if let Ok(slow) = Arc::clone(slow_slots).try_acquire_owned() {
                *slot.lock().unpoison() = slow;
                return first.await;
            }
        }
        attempt(Arc::new(Mutex::new(wait_for_turn(slow_slots, limits, BUSY_WITH).await?))).await
    }
}

/// Starts `count` threads that take jobs from one queue. Each calls `set_up` first.
fn pool(threads: &mut Threads, name: &str, count: usize, set_up: fn()) -> io::Result<Sender<Job>> {
    let (jobs, queue) = channel::<Job>();
    let queue = Arc::new(Mutex::new(queue));
    for _ in 0..count {
        let queue = Arc::clone(&queue);
        threads.spawn(name, move |db| {
            set_up();
            let next = || queue.lock().unpoison().recv();
            while let Ok(job) = next() {
                let _ = catch_unwind(AssertUnwindSafe(|| job(db)));
            }
        })?;
    }
    Ok(jobs)
}

impl Engine {
    pub fn recent(&self) -> &Recent {
        &self.readers.recent
    }

    /// Runs a lookup on the database at a commit, or else as it is.
    pub async fn read<T: Send + 'static>(
        &self,
        at: Option<u64>,
        work: impl FnOnce(&Snapshot) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        self.readers.run(&self.readers.lookups, at, work).await
    }

    /// Like [`read`](Self::read), for a query. It may run `work` twice.
    pub async fn query<T: Send + 'static>(
        &self,
        at: Option<u64>,
        work: impl Fn(&Snapshot) -> Result<T, Failure> + Send + Sync + 'static,
    ) -> Result<T, Failure> {
        self.readers.query(&self.readers.queries, at, work).await
    }

    /// Like [`query`](Self::query), on a thread that yields to all others. It is for walks and SQL,
    /// which often read the whole database.
    pub async fn query_at_low_priority<T: Send + 'static>(
        &self,
        at: Option<u64>,
        work: impl Fn(&Snapshot) -> Result<T, Failure> + Send + Sync + 'static,
    ) -> Result<T, Failure> {
        self.readers.query(&self.readers.low_priority_queries, at, work).await
    }
}

/// Cancels some work when it is dropped, because the request's time is up, its client has left or
/// the server is stopping.
pub struct Awaited(Option<Cancel>);

impl Awaited {
    pub fn new() -> (Self, Cancel) {
        let cancel = Cancel::new();
        (Self(Some(cancel.clone())), cancel)
    }

    /// Leaves the work uncancelled. Its result may be a snapshot or an iterator that is read later.
    pub fn finish(mut self) {
        self.0 = None;
    }
}

impl Drop for Awaited {
    fn drop(&mut self) {
        if let Some(cancel) = &self.0 {
            cancel.cancel();
        }
    }
}
