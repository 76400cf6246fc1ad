//! What differs between systems. Each folder gives the same names.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

use std::path::{Path, PathBuf};

/// Which file this is, whatever its name, how many names it has, and its length.
pub struct Identity {
    pub id: (u64, u128),
    pub names: u64,
    pub len: u64,
}

/// A hidden name beside a database that no user's file has, and short however long its own is.
pub fn hidden_beside(path: &Path, purpose: &str) -> PathBuf {
    let name = blake3::hash(path.file_name().unwrap_or_default().as_encoded_bytes()).to_hex();
    path.with_file_name(format!(".dwitlit-{purpose}-{}", &name[..16]))
}
