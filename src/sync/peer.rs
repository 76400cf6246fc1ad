//! What a sync asks of a copy.

use std::io::{self, BufWriter, Write};

use serde::{Deserialize, Serialize};
use tempfile::{SpooledData, SpooledTempFile};

use super::history::{Ask, Page};
use super::report::{Conflicts, SyncCounts};
use super::terms::Terms;
use super::{receive, send};
use crate::{Database, Error, IndexDefinition, Result};

/// A copy that can be [synced](crate::SyncOptions): a [`Database`], or with the `client` feature a `Client`.
pub trait Peer: Sealed {}

/// Not exported, so that only this crate implements [`Peer`] or makes its calls.
pub trait Sealed {
    fn calls(&self, _: Inside) -> &dyn Calls;
}

pub struct Inside(pub(super) ());

impl<T: Calls> Sealed for T {
    fn calls(&self, _: Inside) -> &dyn Calls {
        self
    }
}

pub trait Calls {
    fn page(&self, ask: &Ask) -> Result<Page>;

    /// Writes its own changes, or nothing if there are none. It fails with [`Error::Modified`] if
    /// the sync has to start again.
    fn send(&self, terms: &Terms, out: &mut dyn Write) -> Result<()>;

    fn receive(&self, changes: &[u8], is_dry: bool) -> Result<Received>;

    fn create_index(&self, definition: IndexDefinition) -> Result<()>;

    /// How many requests it has had to repeat, in all.
    fn retries(&self) -> u64 {
        0
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Received {
    Done {
        counts: SyncCounts,
        conflicts: Conflicts,
    },
    /// The terms no longer hold.
    Stale,
    /// A node links to one that the receiver has removed.
    Lacking,
}

impl Peer for Database {}

impl Calls for Database {
    fn page(&self, ask: &Ask) -> Result<Page> {
        self.expect_copies();
        self.refresh()?;
        let snapshot = self.snapshot()?;
        Page::of(snapshot.state(), ask, !self.is_read_only())
            .map_err(|damage| snapshot.named(damage.into()))
    }

    fn send(&self, terms: &Terms, out: &mut dyn Write) -> Result<()> {
        let snapshot = self.snapshot()?;
        send::send(snapshot.state(), terms, out).map_err(|error| snapshot.named(error))
    }

    fn receive(&self, changes: &[u8], is_dry: bool) -> Result<Received> {
        let snapshot = self.snapshot()?;
        receive::receive(self, changes, is_dry).map_err(|error| snapshot.named(error))
    }

    fn create_index(&self, definition: IndexDefinition) -> Result<()> {
        self.create_index(definition).map(drop)
    }
}

/// Changes that have arrived whole. Many are in a temporary file, from which large values are lent.
pub struct Spool(Box<dyn AsRef<[u8]>>);

impl Spool {
    /// `None` if `write` writes nothing.
    pub fn fill(write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<Option<Self>> {
        let mut out = BufWriter::with_capacity(256 << 10, tempfile::spooled_tempfile(4 << 20));
        write(&mut out)?;
        let spool = Self::of_spooled(out.into_inner().map_err(|it| failed(it.into_error()))?)?;
        Ok(Some(spool).filter(|spool| !spool.is_empty()))
    }

    pub fn of_spooled(file: SpooledTempFile) -> Result<Self> {
        match file.into_inner() {
            SpooledData::InMemory(bytes) => Ok(Self(Box::new(bytes.into_inner()))),
            SpooledData::OnDisk(file) => Self::of(&file),
        }
    }

    /// Of a temporary file that is no longer written.
    pub fn of(file: &std::fs::File) -> Result<Self> {
        Ok(Self(Box::new(crate::engine::storage::map_finished(file).map_err(failed)?)))
    }
}

pub fn failed(error: io::Error) -> Error {
    Error::io("pass the changes through", std::env::temp_dir(), error)
}

impl std::ops::Deref for Spool {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        (*self.0).as_ref()
    }
}
