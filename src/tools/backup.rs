//! Copying a database to a new file.

use std::path::Path;

use crate::log::{Header, Kind, Log, Signpost};
use crate::storage::{FileStorage, Offset, Storage};
use crate::{Database, Result};

impl Database {
    /// Writes the database as it is now, with its history, to a new file, and syncs that.
    ///
    /// Writers carry on meanwhile. It never overwrites a file, and a half-written backup does not
    /// open as a database. It copies bytes without verifying them, which [`check`](Self::check) does.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        let snapshot = self.snapshot()?;
        let (log, end) = (&snapshot.state().log, snapshot.state().commit.end);
        let mut copy = Log::new(log.stored.prefix(end.0), log.salt);
        Signpost { commit_end: end, synced: end }.append(&mut copy, Kind::Close);
        let (header, records) = copy.stored.bytes().split_at(Header::LEN);

        let file = FileStorage::create_new(path.as_ref(), self.0.mode)?;
        file.write(Header::END, records)?;
        file.write(end, &copy.pending)?;
        file.sync()?;
        // The header is what makes it a database, so that goes in last.
        file.write(Offset(0), header)?;
        file.sync()?;
        file.sync_name()?;
        file.keep();
        Ok(())
    }
}
