//! Importing entries that have no specific links, as those of tables and of RDF.
//!
//! Nothing can point to such an entry, so nothing of it is kept. One thread reads the file into
//! batches while the caller's thread stores them.

use std::ops::Range;
use std::sync::mpsc::sync_channel;
use std::thread;

use super::ImportReport;
use super::context::Context;
use super::importer::{BATCH, BATCH_BYTES, Entry, EntryLimits, Position, Tally};
use crate::engine::write::NewNode;
use crate::{Database, Error, Link, Result, Transaction};

/// Entries, with their parts end to end.
#[derive(Default)]
struct Batch {
    /// Each entry's dwitlit id, and then those of its links.
    text: String,
    /// Where each of those lies in the text.
    names: Vec<Range<usize>>,
    data: Vec<u8>,
    entries: Vec<Packed>,
    /// How much of the import is done with it.
    share: f64,
}

struct Packed {
    position: Position,
    links: usize,
    data: Range<usize>,
}

/// Takes the entries of a file.
pub struct Feed<'a> {
    batch: Batch,
    limits: EntryLimits,
    send: &'a mut dyn FnMut(Batch) -> Result<()>,
}

impl Feed<'_> {
    /// `share` says how much of the import is done. It is asked now and then.
    #[inline]
    pub fn push(
        &mut self,
        position: Position,
        entry: &Entry,
        share: impl FnOnce() -> f64,
    ) -> Result<()> {
        self.limits.check(position, entry)?;
        let Batch { text, names, data, entries, .. } = &mut self.batch;
        for name in std::iter::once(entry.dwitlit_id()).chain(entry.link_names()) {
            names.push(text.len()..text.len() + name.len());
            text.push_str(name);
        }
        let links = entry.link_names().len();
        entries.push(Packed { position, links, data: data.len()..data.len() + entry.data.len() });
        data.extend_from_slice(&entry.data);
        if entries.len() == BATCH || text.len() + data.len() >= BATCH_BYTES {
            (self.send)(Batch { share: share(), ..std::mem::take(&mut self.batch) })?;
        }
        Ok(())
    }
}

/// Stores in one commit what `read` gives its feed, or nothing if it fails.
pub fn import(
    db: &Database,
    context: &mut Context<'_>,
    input_bytes: u64,
    mut read: impl FnMut(&mut Feed<'_>) -> Result<()> + Send,
) -> Result<ImportReport> {
    let limits = EntryLimits::new(context, input_bytes);
    let mut read_all = |send: &mut dyn FnMut(Batch) -> Result<()>| {
        let mut feed = Feed { batch: Batch::default(), limits, send };
        read(&mut feed)?;
        (feed.send)(Batch { share: 1.0, ..feed.batch })
    };
    context.write(db, |tx, context| {
        let mut tally = Tally::begin(tx)?;
        let mut store =
            |batch: Batch| batch.store(tx, &mut tally).map(|()| (context.progress)(batch.share));
        let beside = thread::scope(|scope| {
            let (sender, batches) = sync_channel(2);
            let read_all = &mut read_all;
            let work =
                move || read_all(&mut |batch| sender.send(batch).map_err(|_| Error::Aborted));
            let reader = thread::Builder::new()
                .name("dwitlit-read".into())
                .spawn_scoped(scope, work)
                .ok()?;
            // A failure here closes the channel, which ends the reader too.
            let stored = batches.into_iter().try_for_each(&mut store);
            let read = reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Some(stored.and(read))
        });
        // If there is no thread to be had, this one does it all.
        beside.unwrap_or_else(|| read_all(&mut store))?;
        Ok(tally.report)
    })
}

impl Batch {
    fn store(&self, tx: &mut Transaction, tally: &mut Tally) -> Result<()> {
        let names =
            Vec::from_iter(self.names.iter().map(|name| Link::general(&self.text[name.clone()])));
        let mut rest = &names[..];
        let nodes = self.entries.iter().map(|entry| {
            let (own, later) = rest.split_at(1 + entry.links);
            rest = later;
            let (dwitlit_id, data) = (own[0].dwitlit_id(), &self.data[entry.data.clone()]);
            NewNode { dwitlit_id, links: &own[1..], data, confirmed: None }
        });
        tally.store(tx, &Vec::from_iter(nodes), &[], |at| self.entries[at].position).map(drop)
    }
}
