//! A seeded graph for the benchmarks.

use dwitlit::{Database, Link, NodeId};
use fastrand::Rng;

pub const NODES_PER_COMMIT: usize = 10_000;

/// A folder on the disk that holds the build, since the system's own may be in memory.
pub fn scratch() -> tempfile::TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

/// About two nodes a name. Each has up to seven random links, half of them specific, then a general
/// link to `hub`, and 16 to 200 bytes of data.
pub struct Graph(Vec<Entry>);

struct Entry {
    name: String,
    links: Vec<(String, Option<usize>)>,
    data: Vec<u8>,
}

impl Graph {
    pub fn new(count: usize) -> Self {
        let (mut rng, mut entries) = (Rng::with_seed(1), Vec::<Entry>::new());
        let name = |rng: &mut Rng| {
            format!("things/{:016x}", Rng::with_seed(rng.u64(..count as u64 / 2)).u64(..))
        };
        for at in 0..count {
            let links = (0..rng.usize(..8)).map(|_| {
                match (at > 0 && rng.bool()).then(|| rng.usize(..at)) {
                    Some(target) => (entries[target].name.clone(), Some(target)),
                    None => (name(&mut rng), None),
                }
            });
            let links = links.chain([("hub".to_owned(), None)]).collect();
            let data = (0..rng.usize(16..=200)).map(|_| rng.alphabetic() as u8).collect();
            entries.push(Entry { name: name(&mut rng), links, data });
        }
        Self(entries)
    }

    pub fn id(at: usize) -> NodeId {
        NodeId::from(at as u64 + 1)
    }

    pub fn name(&self, at: usize) -> &str {
        &self.0[at].name
    }

    pub fn links(&self, at: usize) -> Vec<Link<'_>> {
        let links = self.0[at].links.iter();
        links
            .map(|(name, target)| {
                target.map_or(Link::general(name), |at| Link::specific(name, Self::id(at)))
            })
            .collect()
    }

    pub fn data(&self, at: usize) -> &[u8] {
        &self.0[at].data
    }

    pub fn load(&self, db: &Database, per_commit: usize) {
        for first in (0..self.0.len()).step_by(per_commit) {
            let mut tx = db.begin_write().unwrap();
            for at in first..self.0.len().min(first + per_commit) {
                assert_eq!(
                    tx.set_data_node(self.name(at), &self.links(at), self.data(at), None).unwrap(),
                    Some(Self::id(at))
                );
            }
            tx.commit().unwrap();
        }
    }
}
