//! dwitlit, with its default settings.

use std::path::Path;

use anyhow::{Context, Result};
use dwitlit::{Backlink, Database, Durability, Iter, Options, Readable, Snapshot};

use super::{Digest, Engine, Read};
use crate::workload::{Keys, Node};

pub fn database(folder: &Path, synced: bool) -> Result<Database> {
    let durability = if synced { Durability::Synced } else { Durability::Buffered };
    Ok(Options::new().durability(durability).open(folder.join("graph.dwdb"))?)
}

pub fn open(folder: &Path, synced: bool) -> Result<Box<dyn Engine>> {
    Ok(Box::new(database(folder, synced)?))
}

pub fn read(snapshot: &Snapshot, read: Read, keys: &Keys, answers: &mut Digest) -> Result<()> {
    let backlinks = |backlinks: Iter<Backlink>, answers: &mut Digest| {
        for backlink in backlinks {
            let Backlink { source, link_index } = backlink?;
            answers.number(u64::from(source) << 32 | u64::from(link_index));
        }
        anyhow::Ok(())
    };
    match read {
        Read::Get => keys.ids.iter().try_for_each(|&id| {
            let node = snapshot.get_data_node(id.into())?.context("a node is missing")?;
            answers.number(node.is_confirmed().into());
            answers.bytes(node.dwitlit_id().as_bytes());
            for link in node.links() {
                answers.bytes(link.dwitlit_id().as_bytes());
                answers.number(link.target().map_or(0, u64::from));
            }
            answers.bytes(node.data());
            Ok(())
        }),
        Read::ByName => keys.names.iter().try_for_each(|name| {
            Ok(snapshot
                .iterate_data_nodes_by_dwitlit_id(name)
                .try_for_each(|id| id.map(|id| answers.number(id.into())))?)
        }),
        Read::GeneralBacklinks => keys
            .linked
            .iter()
            .try_for_each(|name| backlinks(snapshot.iterate_general_backlinks(name), answers)),
        Read::SpecificBacklinks => keys.ids.iter().try_for_each(|&id| {
            backlinks(
                snapshot.iterate_specific_backlinks(id.into())?.context("a node is missing")?,
                answers,
            )
        }),
    }
}

impl Engine for Database {
    fn set(&mut self, nodes: &[Node], answers: &mut Digest) -> Result<()> {
        let mut tx = self.begin_write()?;
        for node in nodes {
            answers.number(
                tx.set_data_node(node.name, &node.links, node.data, None)?.map_or(0, u64::from),
            );
        }
        Ok(tx.commit()?)
    }

    fn confirm(&mut self, id: u64, answers: &mut Digest) -> Result<()> {
        answers.number(self.update_confirmation_flag(id.into(), true)?.into());
        Ok(())
    }

    fn remove(&mut self, id: u64, answers: &mut Digest) -> Result<()> {
        answers.number(self.remove_data_node(id.into())? as u64);
        Ok(())
    }

    fn read(&mut self, kind: Read, keys: &Keys, answers: &mut Digest) -> Result<()> {
        read(&self.snapshot()?, kind, keys, answers)
    }

    fn size(&mut self) -> Result<u64> {
        Ok(self.stats().file_bytes)
    }

    fn compact(mut self: Box<Self>) -> Result<u64> {
        Database::compact(&self)?;
        self.size()
    }
}
