//! Temporary folders, for the files that must have a name. All other temporary files have none, so
//! the system frees them however the process ends.
//!
//! A folder holds a lock file for as long as it is in use. The system releases the lock when the
//! process dies, so a folder whose lock is free is a leftover. Making a folder removes the leftovers
//! beside it.

use std::fs::{self, File, Metadata};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::engine::storage::Access;
use crate::{Error, Result};

/// How [`Access::private_folder`] starts a name.
const PREFIX: &str = ".dwitlit-";
const LOCK: &str = "dwitlit-temporary.lock";

/// A hidden folder that only this user can enter, and that is removed with the value.
pub struct PrivateFolder {
    /// Declared first, since Windows may refuse to remove a folder while a file in it is open.
    _lock: File,
    folder: TempDir,
}

impl PrivateFolder {
    /// Makes one in the folder `within`, and removes this user's leftovers there.
    pub fn new(within: &Path) -> io::Result<Self> {
        let folder = Access::private_folder(within)?;
        // The file gets its name only once it is locked, so that a new folder never looks left over.
        // Where the file system has no locks, it never does.
        let draft = folder.path().join(format!("{LOCK}.new"));
        let lock = File::create_new(&draft)?;
        if lock.try_lock().is_ok() {
            fs::rename(draft, folder.path().join(LOCK))?;
        }
        // A failure to tidy up is no reason for the caller's work to fail.
        let _ = remove_leftovers(within, folder.path());
        Ok(Self { _lock: lock, folder })
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

fn remove_leftovers(within: &Path, own: &Path) -> io::Result<()> {
    let own_metadata = own.metadata()?;
    for entry in within.read_dir()? {
        let entry = entry?;
        let name = entry.file_name();
        // An entry's metadata is that of a link itself, so no link is followed.
        if name.as_encoded_bytes().starts_with(PREFIX.as_bytes())
            && Some(&*name) != own.file_name()
            && entry.metadata().is_ok_and(|it| it.is_dir() && has_same_owner(&it, &own_metadata))
            && is_left_over(&entry.path())
        {
            let _ = fs::remove_dir_all(entry.path());
        }
    }
    Ok(())
}

fn is_left_over(folder: &Path) -> bool {
    let lock = File::options().read(true).write(true).open(folder.join(LOCK));
    lock.is_ok_and(|lock| lock.try_lock().is_ok())
}

#[cfg(unix)]
fn has_same_owner(one: &Metadata, other: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    one.uid() == other.uid()
}

/// Another user's lock file cannot be opened, which keeps that user's folder too.
#[cfg(windows)]
fn has_same_owner(_: &Metadata, _: &Metadata) -> bool {
    true
}

pub fn temporary_error(error: io::Error) -> Error {
    Error::io("write to", tempfile::env::temp_dir(), error)
}

/// A file in a [`PrivateFolder`] of its own, in the system's folder for temporary files.
pub struct NamedFile {
    pub path: PathBuf,
    _folder: PrivateFolder,
}

impl NamedFile {
    /// A name at which the caller makes the file.
    pub fn reserve() -> Result<Self> {
        let folder = PrivateFolder::new(&tempfile::env::temp_dir()).map_err(temporary_error)?;
        Ok(Self { path: folder.path().join("copy"), _folder: folder })
    }

    pub fn copy_of(mut file: File) -> Result<Self> {
        let copy = Self::reserve()?;
        file.rewind().map_err(temporary_error)?;
        let mut to = File::create_new(&copy.path).map_err(temporary_error)?;
        io::copy(&mut file, &mut to).map_err(temporary_error)?;
        Ok(copy)
    }
}
