//! Where libpq looks for a user's files, and reading them.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::parameters::Environment;
use crate::{Error, Result};

const MOST_BYTES: u64 = 16 << 20;

pub struct UserFiles {
    folder: Option<PathBuf>,
    pub passfile: Option<PathBuf>,
}

impl UserFiles {
    pub fn new(environment: Environment<'_>) -> Self {
        let (variable, folder, passfile) = if cfg!(windows) {
            ("APPDATA", "postgresql", "postgresql/pgpass.conf")
        } else {
            ("HOME", ".postgresql", ".pgpass")
        };
        let home = environment(variable).filter(|home| !home.is_empty()).map(PathBuf::from);
        Self {
            folder: home.as_ref().map(|home| home.join(folder)),
            passfile: home.map(|home| home.join(passfile)),
        }
    }

    /// The file with this name in `~/.postgresql`, if there is one.
    pub fn existing(&self, name: &str) -> Option<PathBuf> {
        self.folder.as_ref().map(|folder| folder.join(name)).filter(|path| path.exists())
    }
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes)) {
        Ok(len) if len as u64 <= MOST_BYTES => Ok(bytes),
        Ok(_) => Err(Error::io("read", path, io::Error::other("it is larger than 16 MiB"))),
        Err(error) => Err(Error::io("read", path, error)),
    }
}

/// What a file holds that other users must not be able to read.
#[derive(Clone, Copy, PartialEq)]
pub enum Secret {
    Passwords,
    /// Its group may read it if root owns it.
    Key,
}

pub fn read_secret(path: &Path, secret: Secret) -> Result<Vec<u8>> {
    let about = path.metadata().map_err(|error| Error::io("read", path, error))?;
    let reason = if !about.is_file() {
        "it is not a regular file"
    } else if !is_private(&about, secret) {
        "other users have access to it; run `chmod 600` on it"
    } else {
        return read(path);
    };
    Err(Error::io("use", path, io::Error::other(reason)))
}

#[cfg(unix)]
fn is_private(about: &std::fs::Metadata, secret: Secret) -> bool {
    use std::os::unix::fs::MetadataExt;
    let forbidden = if secret == Secret::Key && about.uid() == 0 { 0o037 } else { 0o077 };
    about.mode() & forbidden == 0
}

/// libpq checks nothing on Windows either.
#[cfg(not(unix))]
fn is_private(_: &std::fs::Metadata, _: Secret) -> bool {
    true
}
