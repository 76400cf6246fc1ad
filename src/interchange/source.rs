//! What an import reads: a path, or a temporary file without a name.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use super::input::input_error;
use super::limits::Growth;
use super::temporary::temporary_error;
use crate::{Error, Result};

/// What an import reads.
pub enum Source {
    /// A file or a folder.
    Path(PathBuf),
    /// A temporary file, with the name of what it is a copy of.
    Unnamed(File, PathBuf),
}

pub fn open(path: &Path) -> Result<File> {
    File::open(path).map_err(|error| Error::io("read", path, error))
}

impl Source {
    /// What to call it. A single note is named by this.
    pub(crate) fn name(&self) -> &Path {
        match self {
            Self::Path(name) | Self::Unnamed(_, name) => name,
        }
    }

    /// The last part of its path. A pipe has none.
    pub(crate) fn own_name(&self) -> Option<String> {
        let Self::Path(path) = self else { return None };
        // Such as `.`, or `/dev/stdin` where that leads to a file.
        let path = match path.file_name() {
            Some(_) if path.starts_with("/dev/fd") || path == Path::new("/dev/stdin") => {
                return None;
            }
            Some(_) => path.clone(),
            None => path.canonicalize().ok()?,
        };
        Some(path.file_name()?.to_string_lossy().into_owned())
    }

    /// The file, at its start. Openings of an unnamed one share their position, so use one at a time.
    pub(crate) fn open(&self) -> Result<File> {
        match self {
            Self::Path(path) => open(path),
            Self::Unnamed(file, _) => {
                let mut file = file.try_clone().map_err(input_error)?;
                file.rewind().map_err(input_error)?;
                Ok(file)
            }
        }
    }

    pub(crate) fn is_folder(&self) -> bool {
        matches!(self, Self::Path(path) if path.is_dir())
    }

    /// Unpacks it if it is compressed with gzip.
    pub(crate) fn unpacked(self) -> Result<Self> {
        let (name, mut packed) = (self.name(), self.open()?);
        let mut piece = Vec::new();
        let read = Read::take(&packed, 2).read_to_end(&mut piece);
        read.and_then(|_| packed.rewind()).map_err(|error| Error::io("read", name, error))?;
        if piece != [0x1f, 0x8b] {
            return Ok(self);
        }

        let failed = |error: io::Error| Error::io("unpack", name, error);
        let mut copy = tempfile::tempfile().map_err(temporary_error)?;
        let (mut decoder, mut made) = (MultiGzDecoder::new(&packed), 0);
        piece.resize(256 << 10, 0);
        while let len @ 1.. = decoder.read(&mut piece).map_err(failed)? {
            made += len as u64;
            // Comparing with what has been read so far stops a large bomb as early as a small one.
            Growth::OF_GZIP.check((&packed).stream_position().map_err(failed)?, made).map_err(
                |reason| Error::input("the gzip file", format!("{reason}; unpack it first")),
            )?;
            copy.write_all(&piece[..len]).map_err(temporary_error)?;
        }
        let has_suffix = name.extension() == Some("gz".as_ref());
        Ok(Self::Unnamed(copy, if has_suffix { name.with_extension("") } else { name.into() }))
    }

    /// Runs `work` on its path, or else on that of a copy.
    #[cfg(feature = "sqlite")]
    pub(crate) fn with_path<T>(self, work: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        match self {
            Self::Path(path) => work(&path),
            Self::Unnamed(file, _) => work(&super::temporary::NamedFile::copy_of(file)?.path),
        }
    }
}
