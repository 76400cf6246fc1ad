//! Copying a database to a new file.

use std::path::Path;

use crate::engine::db::Database;
use crate::engine::log::{Cause, Header, Kind, Signpost, gap};
use crate::engine::state::State;
use crate::engine::storage::{FileStorage, Offset, Storage};
use crate::error::{Checked, Result};

impl Database {
    /// Writes the database as it is now, with its history, to a new file, and syncs that.
    ///
    /// Writers carry on meanwhile. It never overwrites a file, and a half-written backup does not
    /// open as a database. It copies bytes without verifying them, which [`check`](Self::check) does.
    /// Nobody may use the copy who may not use the original.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        let snapshot = self.snapshot()?;
        let file = FileStorage::create_copy(path.as_ref(), self.0.storage()?.access()?)?;
        copy(snapshot.state(), |offset, bytes| file.write(offset, bytes))?;
        finish_backup(&file, &snapshot.state().log.stored.bytes()[..Header::LEN])
    }
}

/// Passes `write` all of a backup that follows its header, in order. What it leaves out is zeros.
fn copy(state: &State, mut write: impl FnMut(Offset, &[u8]) -> Result<()>) -> Result<()> {
    let commit = state.commit;
    let mut log = state.log.until(&commit);
    Signpost { commit_end: commit.end, synced: commit.end, last_gap: commit.last_gap }
        .append(&mut log, Kind::Receipt);
    // What was rolled back takes no space in the copy either. Past a damaged gap record, all is copied.
    let gaps = log.gaps(Header::END).map_while(Checked::ok);
    let holes: Vec<_> =
        gaps.filter(|gap| gap.cause == Cause::RolledBack).map(|gap| gap.range).collect();
    log.stored.expect_scan();
    for part in gap::around(Header::END..commit.end, holes.into_iter().rev()) {
        for piece in log.stored.pieces(part) {
            write(log.offset_of(piece), piece)?;
        }
    }
    write(commit.end, &log.pending)
}

/// A backup as a stream.
#[cfg(any(feature = "server", feature = "client"))]
pub fn write_backup(state: &State, out: &mut dyn std::io::Write) -> Result<()> {
    use std::io::{self, Read};
    let (failed, mut end) =
        (|error| crate::Error::io("write to", "the output", error), Header::END);
    out.write_all(&state.log.stored.bytes()[..Header::LEN]).map_err(failed)?;
    copy(state, |offset, bytes| {
        io::copy(&mut io::repeat(0).take(offset.since(end)), out).map_err(failed)?;
        end = Offset(offset.0 + bytes.len() as u64);
        out.write_all(bytes).map_err(failed)
    })
}

pub fn finish_backup(file: &FileStorage, header: &[u8]) -> Result<()> {
    file.sync()?;
    // The header is what makes it a database, so that goes in last.
    file.write(Offset(0), header)?;
    file.sync()?;
    file.sync_name()?;
    file.keep();
    Ok(())
}
