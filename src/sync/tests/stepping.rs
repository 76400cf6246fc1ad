//! A sync that runs one request at a time, so that a test can do anything between two of them.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};

use crate::sync::history::{Ask, Page};
use crate::sync::peer::{Calls, Received};
use crate::sync::terms::Terms;
use crate::{
    Conflict, Database, Durability, Error, IndexDefinition, NodeQuery, Options, Peer, Readable,
    Result, SyncOptions, SyncReport,
};

/// The address of a copy. A restore puts another database there.
#[derive(Clone)]
pub struct Site(Arc<Mutex<Database>>);

/// Each node's flag, by its dwitlit id and content hash.
pub type Content = BTreeMap<(String, [u8; 32]), bool>;

impl Site {
    pub fn new(db: Database) -> Self {
        Self(Arc::new(Mutex::new(db)))
    }

    pub fn db(&self) -> Database {
        self.0.lock().unwrap().clone()
    }

    pub fn restore(&self, backup: Database) {
        *self.0.lock().unwrap() = backup;
    }

    /// The backup is a file in `folder`.
    pub fn backup(&self, folder: &tempfile::TempDir) -> Database {
        let path = folder.path().join(folder.path().read_dir().unwrap().count().to_string());
        self.db().backup(&path).unwrap();
        Options::new().durability(Durability::Buffered).open(&path).unwrap()
    }

    pub fn content(&self) -> Content {
        let db = self.db();
        let nodes = db.load_nodes(NodeQuery::all()).map(Result::unwrap);
        nodes
            .map(|node| ((node.dwitlit_id().into(), *node.hash().as_bytes()), node.is_confirmed()))
            .collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    Page,
    Send,
    Receive,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Answer {
    Arrives,
    /// The request takes effect, and the sync sees an error.
    IsLost,
}

enum Event {
    Waiting(Request),
    Settled(Vec<Conflict>),
    Ended(Result<SyncReport>),
}

/// A copy whose every request waits for the test.
struct Gated<'a> {
    site: Site,
    events: &'a Sender<Event>,
    answers: &'a Receiver<Answer>,
}

impl Gated<'_> {
    fn ask<T>(&self, request: Request, call: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
        let _ = self.events.send(Event::Waiting(request));
        let answer = self.answers.recv().map_err(|_| Error::Aborted)?;
        let outcome = call(&self.site.db())?;
        if answer == Answer::Arrives { Ok(outcome) } else { Err(Error::Aborted) }
    }
}

impl Peer for Gated<'_> {}

impl Calls for Gated<'_> {
    fn page(&self, ask: &Ask) -> Result<Page> {
        self.ask(Request::Page, |db| db.page(ask))
    }

    fn send(&self, terms: &Terms, out: &mut dyn Write) -> Result<()> {
        self.ask(Request::Send, |db| db.send(terms, out))
    }

    fn receive(&self, changes: &[u8], is_dry: bool) -> Result<Received> {
        self.ask(Request::Receive, |db| {
            let received = db.receive(changes, is_dry)?;
            if let Received::Done { conflicts, .. } = &received {
                let _ = self.events.send(Event::Settled(conflicts.listed.clone()));
            }
            Ok(received)
        })
    }

    fn create_index(&self, definition: IndexDefinition) -> Result<()> {
        Calls::create_index(&self.site.db(), definition)
    }
}

pub struct Stepping {
    events: Receiver<Event>,
    answers: Sender<Answer>,
    /// The request that it waits to make, or `None` once it has ended.
    pub next: Option<Request>,
    /// All that a receiver has reported so far, even in an answer that was lost.
    pub conflicts: Vec<Conflict>,
}

impl Stepping {
    pub fn start(options: SyncOptions, db: &Site, other: &Site) -> Self {
        let ((report, events), (answers, told)) = (channel(), channel());
        let sites = [db.clone(), other.clone()];
        std::thread::spawn(move || {
            let [db, other] = sites.map(|site| Gated { site, events: &report, answers: &told });
            let _ = report.send(Event::Ended(options.sync(&db, &other)));
        });
        let mut sync = Self { events, answers, next: None, conflicts: Vec::new() };
        sync.wait();
        sync
    }

    /// Lets it make its next request. Only a lost answer may make the sync fail.
    pub fn step(&mut self, answer: Answer) {
        self.answers.send(answer).unwrap();
        self.wait();
    }

    pub fn run_until(&mut self, request: Option<Request>) {
        while self.next != request {
            self.step(Answer::Arrives);
        }
    }

    fn wait(&mut self) {
        self.next = loop {
            match self.events.recv().unwrap() {
                Event::Waiting(request) => break Some(request),
                Event::Settled(conflicts) => self.conflicts.extend(conflicts),
                Event::Ended(Ok(_) | Err(Error::Aborted)) => break None,
                Event::Ended(Err(error)) => panic!("the sync failed: {error}"),
            }
        };
    }
}
