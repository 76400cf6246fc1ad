//! Making files from others without widening who may read what they hold.

use std::fs::File;
use std::io;
use std::path::Path;

pub use dwitlit::__command::Access;
use dwitlit::__command::PrivateFolder;
use dwitlit::{Database, Node, interchange};

/// Who may use the file at `path`, if that is a regular one or a folder.
pub fn access_to(path: &Path) -> io::Result<Option<Access>> {
    let is_file = path.is_file() || path.is_dir();
    is_file.then(|| Access::at(path)).transpose()
}

/// A hidden folder that only this user can enter. It is removed with the value, or if a signal ends
/// the process. After a kill, making the next one in the same place removes it.
pub fn private_folder(within: &Path) -> io::Result<PrivateFolder> {
    let folder = PrivateFolder::new(within)?;
    crate::signals::remove_on_stop(folder.path())?;
    Ok(folder)
}

/// Removes the folders that killed processes have left among the system's temporary files.
pub fn remove_leftovers() {
    let _ = PrivateFolder::new(&std::env::temp_dir());
}

/// Makes a database of `nodes`, with their internal ids, at a path in a [`private_folder`].
pub fn create_database(
    nodes: impl Iterator<Item = dwitlit::Result<Node>>,
    path: &Path,
) -> anyhow::Result<()> {
    let mut lines = File::create_new(path.with_extension("jsonl"))?;
    interchange::export_json_lines(nodes, &mut lines)?;
    interchange::import_json_lines(&Database::open(path)?, lines, |_| ())?;
    Ok(())
}
