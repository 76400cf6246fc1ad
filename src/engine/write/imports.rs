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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::encoding::put_varints;
    use crate::engine::query::imports::Holdings;
    use crate::{Database, Error, NodeId, NodeQuery, Readable};

    fn remember(db: &Database, name: &str, holdings: &[u8]) {
        db.write(|tx| tx.writer().remember(name, holdings)).unwrap();
    }

    #[test]
    fn the_chain_stays_short_and_has_the_newest_of_each_name() {
        let db = Database::in_memory();
        let holdings = |round: u8| Holdings { description: vec![round], ..Holdings::default() };
        for round in 0..100 {
            remember(&db, ["a", "b", "c"][usize::from(round % 3)], &holdings(round).encode());
        }
        let snapshot = db.snapshot().unwrap();
        let (imports, log) = (Imports::of(snapshot.state()).unwrap(), &snapshot.state().log);
        let newest = |name| imports.holdings(log, name).unwrap().unwrap().description[0];
        assert_eq!(["a", "b", "c"].map(newest), [99, 97, 98]);
        assert!(imports.records <= 8, "{}", imports.records);
    }

    #[test]
    fn holdings_with_more_nodes_than_the_file_can_have_are_damage() {
        for run in [[1, 1 << 50], [u64::MAX >> 1, 1]] {
            let (db, mut holdings) = (Database::in_memory(), vec![0, 1]);
            put_varints(&mut holdings, run.into_iter().chain([0]));
            remember(&db, "a", &holdings);
            let listed = db.select_nodes(NodeQuery::imported("a")).collect::<Result<Vec<NodeId>>>();
            assert!(matches!(listed, Err(Error::Corrupt { .. })), "{listed:?}");
            assert_eq!(db.check().unwrap().problems.len(), 1);
        }
    }
}
