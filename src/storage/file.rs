//! Storage in a file: read through a map, written with `pwrite`, locked with `flock`.
//!
//! Writing through the map would turn a full disk into `SIGBUS`.

use std::fs::{self, File, Metadata, OpenOptions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::view::Region;
use super::{Offset, PAGE_SIZE, Storage, View, hints};
use crate::sync::Unpoison;
use crate::{Error, Result};

pub struct FileStorage {
    file: File,
    /// Absolute and free of symlinks, so neither a link nor a change of directory misleads a rename.
    path: PathBuf,
    locked: bool,
    /// The name of a file that is still being built. Dropping the storage removes that file.
    unfinished: Mutex<Option<PathBuf>>,
    region: Mutex<Option<Arc<Region>>>,
    /// How far the disk has been asked to start writing.
    writeback: AtomicU64,
}

impl FileStorage {
    /// Opens `path` without locking or changing anything.
    pub fn open_read_only(path: &Path) -> Result<Self> {
        Self::open(path, OpenOptions::new().read(true))
    }

    /// Opens `path` as its only writer, waiting up to `patience` for another to leave.
    pub fn open_locked(path: &Path, create: bool, patience: Duration) -> Result<Self> {
        let started = Instant::now();
        loop {
            let mut storage = Self::open(path, writable().create(create))?;
            storage.try_lock()?;
            if storage.locked && storage.is_named()? {
                return Ok(storage);
            }
            // A lock on a file that has lost its name means that a compaction came between.
            if !storage.locked {
                let left = patience.saturating_sub(started.elapsed());
                if left.is_zero() {
                    return Err(Error::Locked { path: path.to_owned() });
                }
                std::thread::sleep(left.min(Duration::from_millis(5)));
            }
        }
    }

    /// Creates and locks a file that must not exist yet. It is removed again unless it is
    /// [kept](Self::keep).
    pub fn create_new(path: &Path, mode: u32) -> Result<Self> {
        let file = writable().create_new(true).mode(mode).open(path);
        let mut storage = Self::new(file.map_err(|error| Error::io("create", path, error))?, path)?;
        storage.unfinished = Mutex::new(Some(storage.path.clone()));
        storage.try_lock()?;
        if storage.locked { Ok(storage) } else { Err(Error::Locked { path: path.to_owned() }) }
    }

    pub fn keep(&self) {
        *self.unfinished.lock().unpoison() = None;
    }

    /// Removes what an interrupted compaction left. Only the lock's holder may call this.
    pub fn remove_stale_successor(&self) {
        // Failure is harmless here, and the next compaction reports it.
        let _ = fs::remove_file(self.successor_path());
    }

    fn open(path: &Path, options: &OpenOptions) -> Result<Self> {
        // Opening a pipe would block, and a device must not be mistaken for an empty file.
        if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            return Err(Error::NotADatabase { path: path.to_owned() });
        }
        Self::new(options.open(path).map_err(|error| Error::io("open", path, error))?, path)
    }

    fn new(file: File, path: &Path) -> Result<Self> {
        Ok(Self {
            file,
            path: fs::canonicalize(path).map_err(|error| Error::io("resolve", path, error))?,
            locked: false,
            unfinished: Mutex::new(None),
            region: Mutex::new(None),
            writeback: AtomicU64::new(0),
        })
    }

    fn try_lock(&mut self) -> Result<()> {
        self.locked = match self.file.try_lock() {
            Ok(()) => true,
            Err(TryLockError::WouldBlock) => false,
            Err(TryLockError::Error(error)) => return Err(Error::io("lock", &self.path, error)),
        };
        Ok(())
    }

    /// Whether the path still leads to this file.
    fn is_named(&self) -> Result<bool> {
        let (own, named) = (self.metadata()?, self.doing("examine", fs::metadata(&self.path))?);
        Ok((own.dev(), own.ino()) == (named.dev(), named.ino()))
    }

    fn metadata(&self) -> Result<Metadata> {
        self.doing("examine", self.file.metadata())
    }

    /// A hidden name that no user's file has, and short however long the database's own is.
    fn successor_path(&self) -> PathBuf {
        let name = blake3::hash(self.path.file_name().unwrap_or_default().as_bytes()).to_hex();
        self.path.with_file_name(format!(".dwitlit-compacting-{}", &name[..16]))
    }

    fn doing<T>(&self, action: &'static str, result: io::Result<T>) -> Result<T> {
        result.map_err(|error| Error::io(action, &self.path, error))
    }
}

fn writable() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true);
    options
}

impl Storage for FileStorage {
    fn path(&self) -> &Path {
        &self.path
    }

    fn len(&self) -> Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read(&self, offset: Offset, buffer: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.file.read_at(&mut buffer[filled..], offset.0 + filled as u64) {
                Ok(0) => break,
                Ok(len) => filled += len,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return self.doing("read", Err(error)),
            }
        }
        Ok(filled)
    }

    fn view(&self, len: u64) -> Result<View> {
        const ROOM: usize = 4 << 20;
        let len = len as usize;
        let mut current = self.region.lock().unpoison();
        let region = match &*current {
            Some(region) if region.capacity() >= len => region,
            _ => {
                // Where address space is limited, settle for less room.
                let mapped = Region::map(&self.file, len * 2 + ROOM)
                    .or_else(|_| Region::map(&self.file, len + ROOM));
                current.insert(self.doing("map", mapped)?)
            }
        };
        Ok(View::new(Arc::clone(region), len))
    }

    fn write(&self, offset: Offset, bytes: &[u8]) -> Result<()> {
        // Mapping can fail too, and must do so before a commit is there for other processes to see.
        self.view(offset.0 + bytes.len() as u64)?;
        self.doing("write to", self.file.write_all_at(bytes, offset.0))
    }

    fn truncate(&self, len: u64) -> Result<()> {
        self.doing("truncate", self.file.set_len(len))
    }

    fn sync(&self) -> Result<()> {
        self.doing("sync", self.file.sync_data())
    }

    fn start_sync(&self, end: Offset) {
        // The last page is still being filled.
        let end = end.0 - end.0 % PAGE_SIZE as u64;
        let start = self.writeback.swap(end, Relaxed);
        if start < end {
            hints::start_writeback(&self.file, start, end - start);
        }
    }

    fn sync_name(&self) -> Result<()> {
        let folder = self.path.parent().unwrap_or(&self.path);
        let synced = File::open(folder).and_then(|folder| folder.sync_all());
        synced.map_err(|error| Error::io("sync the folder", folder, error))
    }

    fn create_successor(&self) -> Result<Arc<dyn Storage>> {
        // If the file was moved away, its old name may belong to someone else's by now.
        if !self.is_named()? {
            return self.doing("compact", Err(io::Error::other("another file has taken its name")));
        }
        self.remove_stale_successor();
        let mut successor = Self::create_new(&self.successor_path(), 0o600)?;
        let metadata = self.metadata()?;
        // Only root may give a file away, but anyone may pass it to a group of theirs.
        let _ = fchown(&successor.file, Some(metadata.uid()), Some(metadata.gid()))
            .or_else(|_| fchown(&successor.file, None, Some(metadata.gid())));
        let permitted = successor.file.set_permissions(metadata.permissions());
        successor.doing("set the permissions of", permitted)?;
        successor.path.clone_from(&self.path);
        Ok(Arc::new(successor))
    }

    fn take_over(&self) -> Result<()> {
        self.doing("replace", fs::rename(self.successor_path(), &self.path))?;
        self.keep();
        Ok(())
    }

    fn replacement(&self) -> Result<Option<Arc<dyn Storage>>> {
        Ok(if self.is_named()? { None } else { Some(Arc::new(Self::open_read_only(&self.path)?)) })
    }

    fn mode(&self) -> Result<u32> {
        Ok(self.metadata()?.mode() & 0o666 | 0o600)
    }
}

impl Drop for FileStorage {
    fn drop(&mut self) {
        if let Some(path) = self.unfinished.get_mut().unpoison() {
            let _ = fs::remove_file(path);
        }
        // Closing is not enough: maps hold the file open, and so does a child process that
        // another thread is starting.
        if self.locked {
            let _ = self.file.unlock();
        }
    }
}
