//! The threads that call the database, so that no page fault or sync stalls the network.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use axum::http::HeaderValue;
use axum::response::Response;
use tokio::sync::{Semaphore, oneshot, watch};

use super::ServerOptions;
use super::failure::{Answer, Failure};
use super::reads::Readers;
use super::recent::Recent;
use crate::engine::db::Unacknowledged;
use crate::protocol::COMMIT_HEADER;
use crate::{Database, Error, ListenerId, Transaction};

/// How often a read-only database looks for its writer's commits.
const REFRESH: Duration = Duration::from_millis(100);
/// The most commits that share one sync.
const BATCH: usize = 256;

type Work = Box<dyn FnOnce(&mut Transaction) -> Answer + Send>;
type Write = (Work, oneshot::Sender<Answer>);

pub struct Engine {
    pub(super) readers: Readers,
    writes: Sender<Write>,
    /// Bounds the queue of writes, which keeps one whose client has left until its turn comes.
    queue_places: Arc<Semaphore>,
    /// Changes after every commit.
    pub commits: watch::Receiver<()>,
    /// Whether clients' writes are refused. The database itself may be writable.
    pub read_only: bool,
    /// Last, so that the queues have closed by the time its threads are joined.
    threads: Threads,
}

pub struct Threads {
    db: Database,
    listener: ListenerId,
    handles: Vec<JoinHandle<()>>,
}

impl Threads {
    pub fn spawn(
        &mut self,
        name: &str,
        work: impl FnOnce(&Database) + Send + 'static,
    ) -> io::Result<()> {
        let db = self.db.clone();
        self.handles.push(thread::Builder::new().name(name.into()).spawn(move || work(&db))?);
        Ok(())
    }
}

impl Engine {
    pub fn start(db: Database, cores: usize, options: &ServerOptions) -> io::Result<Self> {
        let (notify, commits) = watch::channel(());
        let listener = db.add_listener(move |_, _| notify.send_replace(()));
        let read_only = options.read_only || db.is_read_only();
        let mut threads = Threads { db, listener, handles: Vec::new() };
        let readers = Readers::start(&mut threads, cores, options.limits)?;
        let ((writes, queue), recent) = (channel(), Arc::clone(&readers.recent));
        threads.spawn("dwitlit-write", move |db| write_in_batches(db, &queue, &recent))?;
        let queue_places = Arc::new(Semaphore::new(options.limits.connections));
        Ok(Self { readers, writes, queue_places, commits, read_only, threads })
    }

    pub fn database(&self) -> &Database {
        &self.threads.db
    }

    pub fn check_writable(&self) -> Result<(), Failure> {
        if self.read_only { Err(Error::ReadOnly.into()) } else { Ok(()) }
    }

    /// Runs `work` as a commit of its own, and answers once that is durable.
    pub async fn write(
        &self,
        work: impl FnOnce(&mut Transaction) -> Answer + Send + 'static,
    ) -> Answer {
        self.check_writable()?;
        let place = Arc::clone(&self.queue_places).acquire_owned().await;
        let work = move |tx: &mut Transaction| {
            drop(place);
            work(tx)
        };
        let (sender, answer) = oneshot::channel();
        let _ = self.writes.send((Box::new(work), sender));
        answer.await.unwrap_or_else(|_| Err(Failure::internal()))
    }
}

/// Commits whatever has queued up, and only then syncs. Meanwhile the next batch queues up.
fn write_in_batches(db: &Database, queue: &Receiver<Write>, recent: &Recent) {
    loop {
        let first = match queue.recv_timeout(REFRESH) {
            Ok(first) => Some(first),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => return,
        };
        // A failure leaves the last good state in place, and is tried again next time.
        let _ = db.refresh();
        recent.expire();
        let _ = catch_unwind(AssertUnwindSafe(|| {
            let batch = first.into_iter().chain(queue.try_iter()).take(BATCH);
            let batch = batch.filter(|(_, sender)| !sender.is_closed());
            let written: Vec<_> = batch.map(|(work, sender)| (commit(db, work), sender)).collect();
            for (written, sender) in written {
                let _ = sender
                    .send(written.and_then(|(answer, commit)| acknowledge(db, answer, commit)));
            }
        }));
    }
}

/// A refusal has to wait for the sync too, since it may rest on an earlier commit of the batch.
fn commit(db: &Database, work: Work) -> Result<(Answer, Unacknowledged), Failure> {
    let mut tx = db.begin_write()?;
    let answer = work(&mut tx);
    if answer.is_err() {
        drop(tx);
        tx = db.begin_write()?;
    }
    Ok((answer, tx.write_commit()?))
}

fn acknowledge(db: &Database, answer: Answer, commit: Unacknowledged) -> Answer {
    db.sync()?;
    let commit = commit.acknowledge()?;
    answer.map(|mut response: Response| {
        if let Some(commit) = commit {
            response.headers_mut().insert(COMMIT_HEADER, HeaderValue::from(commit.number.0));
        }
        response
    })
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.db.remove_listener(self.listener);
        self.handles.drain(..).for_each(|thread| _ = thread.join());
    }
}
