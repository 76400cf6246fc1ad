//! A file that is locked only while it takes changes in, so that others can write to it in between.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::history::{Ask, Page};
use super::peer::{Calls, Peer, Received};
use super::terms::Terms;
use crate::{Database, IndexDefinition, Result};

/// A file to sync.
pub struct SharedFile {
    reader: Database,
    path: PathBuf,
    open_writer: fn(&Path) -> Result<Database>,
}

impl SharedFile {
    /// Each write opens it with `open_writer`.
    pub fn open(path: &Path, open_writer: fn(&Path) -> Result<Database>) -> Result<Self> {
        Ok(Self { reader: Database::open_read_only(path)?, path: path.into(), open_writer })
    }
}

impl Peer for SharedFile {}

impl Calls for SharedFile {
    fn page(&self, ask: &Ask) -> Result<Page> {
        let is_writable =
            ask.limit > 1 && std::fs::File::options().write(true).open(&self.path).is_ok();
        let mut page = self.reader.page(ask)?;
        page.is_writable = is_writable;
        Ok(page)
    }

    fn send(&self, terms: &Terms, out: &mut dyn Write) -> Result<()> {
        self.reader.send(terms, out)
    }

    fn receive(&self, changes: &[u8], is_dry: bool) -> Result<Received> {
        if is_dry {
            self.reader.receive(changes, true)
        } else {
            (self.open_writer)(&self.path)?.receive(changes, false)
        }
    }

    fn create_index(&self, definition: IndexDefinition) -> Result<()> {
        (self.open_writer)(&self.path)?.create_index(definition).map(drop)
    }
}
