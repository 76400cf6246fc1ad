//! What the tests share.

use std::path::{Path, PathBuf};

use dwitlit::*;
use tempfile::TempDir;

/// A path in a folder that is removed with this value.
pub struct Scratch {
    pub folder: TempDir,
    pub path: PathBuf,
}

impl Scratch {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { path: folder.path().join("test.dwdb"), folder }
    }

    pub fn holding(bytes: &[u8]) -> Self {
        let scratch = Self::new();
        std::fs::write(&scratch.path, bytes).unwrap();
        scratch
    }

    pub fn open(&self) -> Database {
        Database::open(self).unwrap()
    }

    pub fn bytes(&self) -> Vec<u8> {
        std::fs::read(self).unwrap()
    }

    pub fn len(&self) -> u64 {
        self.path.metadata().unwrap().len()
    }

    /// Puts another file in its place, even while it is open.
    pub fn restore(&self, other: Self) {
        if cfg!(windows) {
            std::fs::rename(self, self.path.with_extension("old")).unwrap();
        }
        std::fs::rename(&other, self).unwrap();
    }

    pub fn files(&self) -> usize {
        self.folder.path().read_dir().unwrap().count()
    }
}

impl AsRef<Path> for Scratch {
    fn as_ref(&self) -> &Path {
        &self.path
    }
}

/// Runs a test in memory, on a file, and on a file that seals after every other change.
pub fn on_each_database(test: impl Fn(&Database)) {
    test(&Database::in_memory());
    test(&Scratch::new().open());
    let scratch = Scratch::new();
    test(&Options::new().tail_limit(2).open(&scratch).unwrap());
}

#[cfg(all(feature = "server", feature = "client"))]
pub fn serve(db: &Database) -> (Server, Client) {
    let server = Server::start(db.clone(), ([127, 0, 0, 1], 0).into(), None).unwrap();
    let client = Client::new(&format!("http://{}", server.address())).unwrap();
    (server, client)
}

pub fn all<T>(iter: Iter<T>) -> Vec<T> {
    iter.collect::<Result<_>>().unwrap()
}

pub fn set(db: &dyn Store, dwitlit_id: &str, links: &[Link], data: &[u8]) -> NodeId {
    db.set_data_node(dwitlit_id, links, data, None).unwrap().unwrap()
}

pub fn backlink(source: NodeId, link_index: u32) -> Backlink {
    Backlink { source, link_index }
}

/// Every node, with everything that the three indexes say about it.
pub fn contents(db: &impl Readable) -> Result<Vec<String>> {
    let describe = |id: Result<NodeId>| {
        let node = db.get_data_node(id?)?.unwrap();
        let named: Vec<_> =
            db.iterate_data_nodes_by_dwitlit_id(node.dwitlit_id()).collect::<Result<_>>()?;
        let general: Vec<_> =
            db.iterate_general_backlinks(node.dwitlit_id()).collect::<Result<_>>()?;
        let specific: Vec<_> =
            db.iterate_specific_backlinks(node.id())?.unwrap().collect::<Result<_>>()?;
        Ok(format!(
            "{node:?} {named:?} {general:?} {specific:?} {:?}",
            db.find_by_hash(node.hash())?
        ))
    };
    db.iterate_data_nodes().map(describe).collect()
}

/// Asserts that an expression matches a pattern, and shows its value if not.
macro_rules! assert_matches {
    ($value:expr, $($pattern:tt)+) => {
        match $value {
            $($pattern)+ => {}
            other => panic!("{other:?} is not {}", stringify!($($pattern)+)),
        }
    };
}
pub(crate) use assert_matches;

/// The seeds of a seeded test. Set `DWITLIT_SEEDS` for a longer run.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("DWITLIT_SEEDS").map_or(usual, |seeds| seeds.parse().unwrap())
}
