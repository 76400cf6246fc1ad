//! Writing down what an import holds.

use super::Writer;
use crate::engine::log::blob::Blob;
use crate::engine::log::{ImportRecord, Kind, Log};
use crate::engine::query::imports::Imports;
use crate::engine::storage::{Offset, Storage};
use crate::error::Result;

/// Appends an import's two records, and says where the chain then starts.
pub(super) fn append(
    log: &mut Log,
    storage: &dyn Storage,
    name: &str,
    holdings: &[u8],
    previous: Option<Offset>,
) -> Result<Offset> {
    let holdings = Blob::append(log, storage, Kind::Data, holdings)?;
    Ok(ImportRecord { name: name.to_owned(), holdings, previous }.append(log))
}

impl Writer {
    /// Gives the import `name` these encoded holdings, unless it has them already.
    pub fn remember(&mut self, name: &str, holdings: &[u8]) -> Result<()> {
        let mut others = Imports::of(&self.draft)?;
        let earlier = others.by_name.remove(name);
        if earlier.is_some_and(|blob| blob.read(&self.draft.log, Kind::Data) == Ok(holdings)) {
            return Ok(());
        }
        self.change(|state, storage| {
            // Once most of the chain is outdated, a new one keeps it quick to read.
            if others.records > 2 * others.by_name.len() + 2 {
                state.last_import = None;
                for (name, holdings) in others.by_name {
                    let record = ImportRecord { name, holdings, previous: state.last_import };
                    let offset = record.append(&mut state.log);
                    state.apply_import(offset);
                }
            }
            let offset = append(&mut state.log, storage, name, holdings, state.last_import)?;
            state.apply_import(offset);
            Ok(())
        })
    }
}
