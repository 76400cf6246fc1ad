//! One load of more nodes than fit in memory beside their indexes, and reads of the result.

use std::fmt::Write;
use std::time::Instant;

use ::dwitlit::{Database, Link, NewNode, NodeId, Readable};
use anyhow::{Result, ensure};
use fastrand::Rng;

use crate::compare::{READ_KINDS, evict};
use crate::engines::{Digest, Mode, dwitlit};
use crate::report::Unit::{Bytes, Heap, Seconds};
use crate::report::{median, seconds};
use crate::workload::{Arena, Keys};
use crate::{BATCH, Settings, heap};

/// How far back a specific link reaches.
const RECENT: u64 = 1_000_000;
const WARM_READS: usize = 100_000;
const COLD_READS: usize = 1000;

/// The nodes are made as they are needed, from their internal ids.
///
/// A node has a name of 11 bytes, which it shares with one other, and 16 bytes of data. It has a
/// general link to any name, and a specific link to one of the million nodes before it.
#[derive(Clone, Copy)]
struct Graph {
    nodes: u64,
}

impl Graph {
    fn name(self, id: u64) -> String {
        let mut name = String::with_capacity(11);
        let scattered = (id % self.nodes.div_ceil(2)).wrapping_mul(0x9e37_79b9_7f4b) % (1 << 36);
        write!(name, "n/{scattered:09x}").expect("writing to a string");
        name
    }

    /// The name that the node `id` has a general link to, and the target of its specific link.
    fn links(self, id: u64) -> (String, Option<u64>) {
        let mut rng = Rng::with_seed(id);
        let general = self.name(rng.u64(..self.nodes));
        (general, (id > 1).then(|| rng.u64(id.saturating_sub(RECENT).max(1)..id)))
    }

    /// Sets the nodes with these ids in one call, and gives the seconds that the call took.
    fn set(self, db: &Database, ids: impl Iterator<Item = u64>) -> Result<f64> {
        let parts = ids.map(|id| {
            let (general, target) = self.links(id);
            let target = target.map(|target| (self.name(target), NodeId::from(target)));
            (self.name(id), general, target, u128::from(id).to_le_bytes())
        });
        let parts: Vec<_> = parts.collect();
        let links = parts.iter().map(|(_, general, target, _)| {
            let specific = target.iter().map(|(name, target)| Link::specific(name, *target));
            Vec::from_iter(specific.chain([Link::general(general)]))
        });
        let links: Vec<_> = links.collect();
        let nodes = parts.iter().zip(&links).map(|((dwitlit_id, _, _, data), links)| NewNode {
            dwitlit_id,
            links,
            data,
            confirmed: None,
        });
        let nodes: Vec<_> = nodes.collect();
        seconds(|| Ok(db.set_data_nodes(&nodes)?))
    }

    fn keys(self, count: usize, seed: u64) -> Keys {
        let (mut rng, mut arena) = (Rng::with_seed(seed), Arena::default());
        let ids: Vec<_> = (0..count).map(|_| rng.u64(1..=self.nodes)).collect();
        let names = ids.iter().map(|&id| arena.text(&self.name(id))).collect();
        let linked = ids.iter().map(|&id| arena.text(&self.links(id).0)).collect();
        Keys { ids, names, linked }
    }
}

pub fn run(settings: &Settings) -> Result<()> {
    let (graph, folder) = (Graph { nodes: 100 * settings.nodes as u64 }, settings.scratch()?);
    let open = || dwitlit::database(folder.path(), Mode::Synced);
    println!("| {} small nodes | |\n| --- | --: |", graph.nodes);
    let heap = heap::peak_of(|| load(graph, open()?))?;
    println!("| peak heap | {} |", Heap.show(heap));

    let openings = (0..9).map(|_| seconds(open)).collect::<Result<Vec<_>>>()?;
    println!("| opening | {} |", Seconds.show(median(openings)));
    let stats = open()?.stats();
    ensure!(stats.nodes == graph.nodes, "{} nodes were loaded", stats.nodes);
    println!("| file size | {} |", Bytes.show(stats.file_bytes as f64));
    let needed = stats.file_bytes - stats.reclaimable_bytes;
    println!("| the same after a compaction, as estimated | {} |", Bytes.show(needed as f64));

    for read in READ_KINDS {
        let time = |db: &Database, keys: &Keys| {
            let all = || dwitlit::read(&db.snapshot()?, read, keys.all(), &mut Digest::default());
            Ok(seconds(all)? / keys.ids.len() as f64)
        };
        let cold = (0..3).map(|seed| {
            evict(folder.path())?;
            time(&open()?, &graph.keys(COLD_READS, seed))
        });
        let cold = median(cold.collect::<Result<Vec<_>>>()?);
        let (db, keys) = (open()?, graph.keys(WARM_READS, 3));
        // This fetches their pages from the disk.
        time(&db, &keys)?;
        let warm = (0..3).map(|_| time(&db, &keys));
        let warm = median(warm.collect::<Result<Vec<_>>>()?);
        println!(
            "| {}: from the disk; from memory | {}; {} |",
            read.name(),
            Seconds.show(cold),
            Seconds.show(warm)
        );
    }
    println!();
    Ok(())
}

/// The clock runs on while the next nodes are made, since merges go on meanwhile.
fn load(graph: Graph, db: Database) -> Result<()> {
    let (started, mut slowest) = (Instant::now(), 0f64);
    let milestones = [graph.nodes / 100, graph.nodes / 10];
    for first in (1..=graph.nodes).step_by(BATCH) {
        let last = graph.nodes.min(first + BATCH as u64 - 1);
        slowest = slowest.max(graph.set(&db, first..=last)?);
        if milestones.iter().any(|milestone| (first..=last).contains(milestone)) {
            let per_node = started.elapsed().as_secs_f64() / last as f64;
            println!("| load, per node of the first {last} | {} |", Seconds.show(per_node));
        }
    }
    let closing = seconds(|| Ok(db.close()?))?;
    let per_node = started.elapsed().as_secs_f64() / graph.nodes as f64;
    println!("| load, per node of all, with closing | {} |", Seconds.show(per_node));
    println!("| closing | {} |", Seconds.show(closing));
    println!("| slowest commit of 10,000 | {} |", Seconds.show(slowest));
    Ok(())
}
