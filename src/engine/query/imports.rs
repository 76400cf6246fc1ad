//! The imports that a database remembers, and the nodes that each holds.

use std::collections::BTreeMap;

use super::IdSet;
use crate::engine::encoding::{Decoder, put_sized, put_varint, put_varints};
use crate::engine::log::blob::Blob;
use crate::engine::log::{ImportRecord, Kind, Log};
use crate::engine::model::NodeId;
use crate::engine::state::State;
use crate::error::{Checked, Damage, Error, Result};

/// What one import holds. Some of the nodes may have been removed since.
#[derive(Default)]
pub struct Holdings {
    /// What the importer wants to know next time, such as its options. The engine does not read it.
    pub description: Vec<u8>,
    /// The nodes that this import or another one added. They go once no import holds them.
    pub owned: IdSet,
    /// The nodes that something else had added before. No import removes them.
    pub borrowed: IdSet,
}

impl Holdings {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_sized(&mut out, &self.description);
        for ids in [&self.owned, &self.borrowed] {
            put_varint(&mut out, ids.runs().count() as u64);
            let mut end = 0;
            for run in ids.runs() {
                put_varints(&mut out, [run.start.0 - end, run.end.0 - run.start.0]);
                end = run.end.0;
            }
        }
        out
    }

    pub fn read(log: &Log, blob: Blob) -> Checked<Self> {
        let input = &mut Decoder(blob.read(log, Kind::Data)?);
        // Each node has a record before this one, which ties the work here to the size of the file.
        let most_nodes = blob.offset.0;
        let mut decode = || {
            let description = input.sized()?.to_vec();
            let owned = decode_runs(input, most_nodes)?;
            Some(Self { description, owned, borrowed: decode_runs(input, most_nodes)? })
        };
        decode().ok_or(Damage::at(blob.offset, "the record of an import is malformed"))
    }

    pub fn all(mut self) -> IdSet {
        self.owned.add_all(&self.borrowed);
        self.owned
    }

    /// Without the nodes that no longer exist.
    pub fn existing(self, state: &State) -> Checked<Self> {
        let (owned, borrowed) = (self.owned.existing(state)?, self.borrowed.existing(state)?);
        Ok(Self { description: self.description, owned, borrowed })
    }

    pub fn is_empty(&self) -> bool {
        self.owned.is_empty() && self.borrowed.is_empty()
    }
}

fn decode_runs(input: &mut Decoder<'_>, mut nodes_left: u64) -> Option<IdSet> {
    let (mut ids, mut end) = (IdSet::default(), 0u64);
    for _ in 0..input.varint()? {
        let (start, len) = (end.checked_add(input.varint()?)?, input.varint()?);
        nodes_left = nodes_left.checked_sub(len)?;
        end = start.checked_add(len).filter(|&end| end <= u64::MAX >> 1)?;
        ids.insert_run(NodeId(start)..NodeId(end));
    }
    Some(ids)
}

/// Where each import's holdings are.
#[derive(Default)]
pub struct Imports {
    pub by_name: BTreeMap<String, Blob>,
    /// How many records the chain has, outdated ones included.
    pub records: usize,
}

impl Imports {
    pub fn of(state: &State) -> Checked<Self> {
        let (mut imports, mut next) = (Self::default(), state.last_import);
        while let Some(offset) = next {
            state.check_cancel()?;
            let ImportRecord { name, holdings, previous } =
                ImportRecord::decode(&state.log.frame(offset)?)?;
            imports.by_name.entry(name).or_insert(holdings);
            imports.records += 1;
            next = previous;
        }
        Ok(imports)
    }

    pub fn holdings(&self, log: &Log, name: &str) -> Checked<Option<Holdings>> {
        self.by_name.get(name).map(|&blob| Holdings::read(log, blob)).transpose()
    }
}

/// The nodes of the import `name`, among which some may have been removed.
pub fn nodes(state: &State, name: &str) -> Result<IdSet> {
    match Imports::of(state)?.holdings(&state.log, name)? {
        Some(holdings) => Ok(holdings.all()),
        None => Err(Error::NoSuchImport { name: format!("{name:.200}") }),
    }
}
