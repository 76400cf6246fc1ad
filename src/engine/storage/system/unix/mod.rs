//! Unix: read through a map that passes the file's end, written with `pwrite`, locked with `flock`.

mod access;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "others.rs")]
mod extras;
#[cfg(target_os = "macos")]
mod macos;
mod maps;
mod remains;

use std::fs::{self, File, Metadata, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

pub use access::{Access, create, create_private};
pub use extras::{
    discard_memory, is_any_byte_locked, prefer_huge_pages, punch_hole, start_writeback,
    try_lock_byte, unlock_byte, yield_to_other_threads,
};
#[cfg(target_os = "macos")]
pub use macos::{sync as sync_all, sync as sync_data};
pub use maps::{Mapping, Maps};
pub use remains::Remains;

use super::Identity;

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// False if another handle has the lock.
pub fn try_lock(file: &File) -> io::Result<bool> {
    match file.try_lock() {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

pub fn unlock(file: &File) {
    let _ = file.unlock();
}

fn identify(metadata: Metadata) -> Identity {
    Identity {
        id: (metadata.dev(), metadata.ino().into()),
        names: metadata.nlink(),
        len: metadata.len(),
    }
}

pub fn identity(file: &File) -> io::Result<Identity> {
    file.metadata().map(identify)
}

pub fn identity_at(path: &Path) -> io::Result<Identity> {
    fs::metadata(path).map(identify)
}

/// What shows whether `file` has grown, or has lost its name `path` to another. A file that loses a
/// name has fewer, so one call is enough.
pub fn identity_for_stamp(file: &File, _path: &Path) -> io::Result<Identity> {
    identity(file)
}

/// Absolute, and free of links.
pub fn resolve(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path)
}

#[cfg(not(target_os = "macos"))]
pub fn sync_data(file: &File) -> io::Result<()> {
    file.sync_data()
}

/// Makes the content and the permissions durable.
#[cfg(not(target_os = "macos"))]
pub fn sync_all(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Makes the names in `folder`, which holds `file`, durable.
pub fn sync_folder(folder: &Path, file: &File) -> io::Result<()> {
    use ErrorKind::{InvalidInput, NotADirectory, NotFound, PermissionDenied};
    match File::open(folder).and_then(|folder| sync_all(&folder)) {
        // A folder that may be entered but not read cannot be opened, nor one that has been moved
        // since. And some file systems have no call to sync one.
        Err(error)
            if matches!(
                error.kind(),
                PermissionDenied | NotFound | NotADirectory | InvalidInput
            ) =>
        {
            extras::sync_file_system(file)
        }
        synced => synced,
    }
}

pub fn replace(successor: &Path, path: &Path) -> io::Result<()> {
    fs::rename(successor, path)
}

/// Replacing is one step here, so no database is ever without its name.
pub fn set_aside(_: &Path) -> Option<PathBuf> {
    None
}

pub fn remove_replaced(_: &Path) {}
