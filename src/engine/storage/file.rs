//! Storage in a file: read through a map, written with system calls, and locked by its writer.
//!
//! Writing through the map would turn a full disk into `SIGBUS`.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, RwLock};
use std::time::{Duration, Instant};

use super::sharing::{self, Claim, Claimed, Hold, Line};
use super::system::{self, Identity, Maps};
use super::{Access, Offset, PAGE_SIZE, Process, Remains, Storage, View};
use crate::error::{Error, Result};
use crate::locks::Unpoison;

/// A file that is being built is synced each time that it has grown by this much. Otherwise the
/// syncs of other files, and so commits, would queue behind all of it.
const BUILDING_STEP: u64 = 4 << 20;

pub struct FileStorage {
    file: File,
    /// Absolute and free of symlinks, so neither a link nor a change of directory misleads a rename.
    path: Arc<Path>,
    /// The process that may write. A child of `fork` shares the file's lock, and must leave it alone.
    owner: Option<Process>,
    /// Whether it holds the lock itself. Otherwise its owner [takes turns](Line) with other processes.
    is_exclusive: AtomicBool,
    line: Line,
    /// Held for reading during each write.
    is_stopped: RwLock<bool>,
    /// Whether a commit counts even if no name leads to the file.
    scratch: bool,
    /// The name of a file that is still being built. Dropping the storage removes that file.
    unfinished: Mutex<Option<PathBuf>>,
    maps: Maps,
    /// How far the disk has been asked to start writing.
    writeback: AtomicU64,
}

/// An opening fails if a compaction sets the file aside just after the look for that. The next
/// finds it there, or its successor.
fn twice<T>(open: impl Fn() -> Result<T>) -> Result<T> {
    open().or_else(|_| open())
}

impl FileStorage {
    /// Opens `path` without locking or changing anything.
    pub fn open_read_only(path: &Path) -> Result<Self> {
        twice(|| Self::try_open_unlocked(path, OpenOptions::new().read(true)))
    }

    /// Opens the existing file `path` for a writer that locks it only for each transaction.
    pub fn open_shared(path: &Path) -> Result<Self> {
        let mut storage =
            twice(|| Self::try_open_unlocked(path, OpenOptions::new().read(true).write(true)))?;
        storage.owner = Some(Process::current());
        Ok(storage)
    }

    fn try_open_unlocked(path: &Path, options: &OpenOptions) -> Result<Self> {
        let open = |path: &Path| Self::open(path, options);
        let Some(aside) = system::set_aside(path) else { return open(path) };
        // If that is gone too, its successor has the name by now.
        let Ok(mut storage) = open(&aside) else { return open(path) };
        storage.path = storage.path.with_file_name(path.file_name().unwrap_or_default()).into();
        Ok(storage)
    }

    /// Opens `path` as its only writer, waiting up to `patience` for another to leave.
    pub fn open_locked(path: &Path, create: bool, patience: Duration) -> Result<Self> {
        let started = Instant::now();
        loop {
            match twice(|| Self::try_open_locked(path, create))? {
                Some(storage) if storage.is_named()? => return Ok(storage),
                Some(_) => {}
                None if started.elapsed() < patience => std::thread::sleep(
                    patience.saturating_sub(started.elapsed()).min(Duration::from_millis(5)),
                ),
                None => return Err(Error::Locked { path: path.to_owned() }),
            }
            // A lock on a file that has lost its name means that a compaction came between.
        }
    }

    /// `None` if another writer has it.
    fn try_open_locked(path: &Path, create: bool) -> Result<Option<Self>> {
        let mut options = File::options();
        options.read(true).write(true);
        if let Some(aside) = system::set_aside(path) {
            // Unless its compaction is still under way, that was cut short, and is undone.
            let Ok(mut old) = Self::open(&aside, &options) else { return Ok(None) };
            if !old.try_lock()? || system::set_aside(path).is_none() {
                return Ok(None);
            }
            old.doing("restore", fs::rename(aside, path))?;
        }
        let mut storage = Self::open(path, options.create(create))?;
        // A link, or a compaction just now, may have led to an empty file in the database's place.
        if system::set_aside(&storage.path).is_some() {
            let resolved = Arc::clone(&storage.path);
            drop(storage);
            return Self::try_open_locked(&resolved, create);
        }
        Ok(storage.try_lock()?.then_some(storage))
    }

    /// Creates and locks a file for a copy of something that has the access `original`. It must not
    /// exist yet, and is removed again unless it is [kept](Self::keep).
    pub fn create_copy(path: &Path, original: Option<Access>) -> Result<Self> {
        let file = match original {
            Some(original) => original.create_copy(path),
            None => system::create(path),
        };
        Self::build(file, path)
    }

    /// The same, for a file that only this user may use.
    #[cfg(feature = "client")]
    pub fn create_private(path: &Path) -> Result<Self> {
        Self::build(system::create_private(path), path)
    }

    pub fn keep(&self) {
        *self.unfinished.lock().unpoison() = None;
    }

    pub fn set_scratch(&mut self, scratch: bool) {
        self.scratch = scratch;
    }

    /// Removes what an interrupted compaction left. Only the lock's holder may call this.
    pub fn remove_stale_successor(&self) {
        if !self.is_being_compacted() {
            // Failure is harmless here, and the next compaction reports it.
            let _ = fs::remove_file(self.successor_path());
        }
        system::remove_replaced(&self.path);
    }

    /// Whether another handle is building a successor, which it then has locked.
    fn is_being_compacted(&self) -> bool {
        let path = self.successor_path();
        let Some(Ok(file)) = path.is_file().then(|| File::open(path)) else { return false };
        let is_free = system::try_lock(&file).unwrap_or(true);
        system::unlock(&file);
        !is_free
    }

    fn open(path: &Path, options: &OpenOptions) -> Result<Self> {
        // Opening a pipe would block, and a device must not be mistaken for an empty file.
        if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            return Err(Error::NotADatabase { path: path.to_owned() });
        }
        Self::new(options.open(path).map_err(|error| Error::io("open", path, error))?, path)
    }

    fn build(created: io::Result<File>, path: &Path) -> Result<Self> {
        let mut storage =
            Self::new(created.map_err(|error| Error::io("create", path, error))?, path)?;
        if !storage.try_lock()? {
            return Err(Error::Locked { path: path.to_owned() });
        }
        storage.unfinished = Mutex::new(Some(storage.path.to_path_buf()));
        Ok(storage)
    }

    fn new(file: File, path: &Path) -> Result<Self> {
        Ok(Self {
            file,
            path: system::resolve(path).map_err(|error| Error::io("resolve", path, error))?.into(),
            owner: None,
            is_exclusive: false.into(),
            line: Line::default(),
            is_stopped: RwLock::new(false),
            scratch: false,
            unfinished: Mutex::new(None),
            maps: Maps::default(),
            writeback: AtomicU64::new(0),
        })
    }

    fn try_lock(&mut self) -> Result<bool> {
        let is_locked = self.doing("lock", system::try_lock(&self.file))?;
        self.owner = is_locked.then(Process::current);
        self.is_exclusive = is_locked.into();
        Ok(is_locked)
    }

    /// Fails unless this process may change the file.
    fn check_owner(&self) -> Result<()> {
        self.owner.ok_or(Error::ReadOnly)?.check()
    }

    fn is_unfinished(&self) -> bool {
        self.unfinished.lock().unpoison().is_some()
    }

    /// Whether the path still leads to this file. Fails if it leads to none.
    fn is_named(&self) -> Result<bool> {
        let own = self.identity()?.id;
        let is_at = |path: &Path| system::identity_at(path).map(|named| named.id == own);
        if let Ok(true) = is_at(&self.path) {
            return Ok(true);
        }
        let is_aside = system::set_aside(&self.path).and_then(|aside| is_at(&aside).ok());
        self.doing("examine", is_aside.map_or_else(|| is_at(&self.path), Ok))
    }

    /// Whether the next to open the database would miss what is written here. A file that has only
    /// been moved, or whose folder has, is still the database.
    fn is_orphaned(&self) -> Result<bool> {
        match self.is_named() {
            // Another process's compaction has copied all that was committed here.
            Ok(false) if !self.is_exclusive.load(Relaxed) => Ok(false),
            Ok(is_named) => Ok(!is_named),
            Err(_) => Ok(self.identity()?.names == 0),
        }
    }

    fn identity(&self) -> Result<Identity> {
        self.doing("examine", system::identity(&self.file))
    }

    fn successor_path(&self) -> PathBuf {
        system::hidden_beside(&self.path, "compacting")
    }

    /// Gives a successor its predecessor's access, if that one's name is still there to be taken.
    fn inherit(&self, predecessor: &dyn Storage) -> Result<()> {
        // If the file was moved away, its old name may belong to someone else's by now.
        if predecessor.replacement()?.is_some() {
            return Err(Error::Replaced { path: self.path.to_path_buf() });
        }
        let Some(access) = predecessor.access()? else { return Ok(()) };
        self.doing("set the permissions of", access.give_to_replacement(&self.file))
    }

    fn doing<T>(&self, action: &'static str, result: io::Result<T>) -> Result<T> {
        result.map_err(|error| Error::io(action, &*self.path, error))
    }
}

impl Storage for FileStorage {
    fn path(&self) -> &Path {
        &self.path
    }

    fn len(&self) -> Result<u64> {
        Ok(self.doing("examine", self.file.metadata())?.len())
    }

    fn read(&self, offset: Offset, buffer: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match system::read_at(&self.file, &mut buffer[filled..], offset.0 + filled as u64) {
                Ok(0) => break,
                Ok(len) => filled += len,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return self.doing("read", Err(error)),
            }
        }
        Ok(filled)
    }

    fn view(&self, len: u64) -> Result<View> {
        self.doing("map", self.maps.view(&self.file, &self.path, len as usize))
    }

    fn check_headroom(&self) -> Result<()> {
        self.doing("load into", self.maps.check_headroom())
    }

    fn write(&self, mut offset: Offset, bytes: &[u8]) -> Result<()> {
        self.check_owner()?;
        let is_stopped = self.is_stopped.read().unpoison();
        if *is_stopped {
            return Err(Error::Closed);
        }
        // Mapping can fail too, and must do so before a commit is there for other processes to see.
        self.doing(
            "map",
            self.maps.make_room(&self.file, &self.path, offset.0 as usize + bytes.len()),
        )?;
        for piece in bytes.chunks(BUILDING_STEP as usize) {
            self.doing("write to", system::write_all_at(&self.file, piece, offset.0))?;
            let end = offset + piece.len() as u64;
            if offset.0 / BUILDING_STEP < end.0 / BUILDING_STEP && self.is_unfinished() {
                self.sync()?;
            }
            offset = end;
        }
        Ok(())
    }

    fn release(&self, range: Range<Offset>) {
        let pages =
            Offset(range.start.0.next_multiple_of(PAGE_SIZE as u64))..range.end.page_start();
        if !pages.is_empty()
            && self.check_owner().is_ok()
            && let is_stopped = self.is_stopped.read().unpoison()
            && !*is_stopped
        {
            system::punch_hole(&self.file, pages);
        }
    }

    fn sync(&self) -> Result<()> {
        // The kernel reports a failure only once, and a child must not take that from its parent.
        self.check_owner()?;
        self.doing("sync", system::sync_data(&self.file))?;
        if !self.scratch && !self.is_unfinished() && self.is_orphaned()? {
            return Err(Error::Replaced { path: self.path.to_path_buf() });
        }
        Ok(())
    }

    fn start_sync(&self, end: Offset) {
        // The last page is still being filled.
        let end = end.page_start();
        let start = Offset(self.writeback.swap(end.0, Relaxed));
        if start < end {
            system::start_writeback(&self.file, start..end);
        }
    }

    fn sync_name(&self) -> Result<()> {
        if self.scratch {
            return Ok(());
        }
        let folder = self.path.parent().unwrap_or(&self.path);
        system::sync_folder(folder, &self.file)
            .map_err(|error| Error::io("sync the folder", folder, error))
    }

    fn create_successor(&self) -> Result<Arc<dyn Storage>> {
        self.check_owner()?;
        // The successor of a file that has taken this one's name is not ours to remove.
        if !self.is_named()? {
            return Err(Error::Replaced { path: self.path.to_path_buf() });
        }
        if self.is_being_compacted() {
            return Err(Error::Locked { path: self.path.to_path_buf() });
        }
        self.remove_stale_successor();
        let path = self.successor_path();
        let mut successor = Self::build(system::create_private(&path), &path)?;
        (successor.path, successor.scratch) = (Arc::clone(&self.path), self.scratch);
        successor.inherit(self)?;
        // Later syncs cover only the content.
        self.doing("sync", system::sync_all(&successor.file))?;
        Ok(Arc::new(successor))
    }

    fn take_over(&self, predecessor: &dyn Storage) -> Result<()> {
        self.check_owner()?;
        // A compaction takes long enough for the name or the permissions to change.
        self.inherit(predecessor)?;
        // An earlier release does not spare a successor that is being built, and may have put its own there.
        if self.doing("replace", system::identity_at(&self.successor_path()))?.id
            != self.identity()?.id
        {
            self.keep();
            return Err(Error::Locked { path: self.path.to_path_buf() });
        }
        self.doing("replace", system::replace(&self.successor_path(), &self.path))?;
        self.keep();
        Ok(())
    }

    fn remains(&self) -> Option<Remains> {
        Remains::of(&self.file, &self.path)
    }

    fn replacement(&self) -> Result<Option<Arc<dyn Storage>>> {
        if self.is_named()? {
            return Ok(None);
        }
        let is_shared = self.owner.is_some() && !self.is_exclusive.load(Relaxed);
        let open = if is_shared { Self::open_shared } else { Self::open_read_only };
        let mut replacement = open(&self.path)?;
        replacement.scratch = self.scratch;
        Ok(Some(Arc::new(replacement)))
    }

    fn access(&self) -> Result<Option<Access>> {
        self.doing("read the permissions of", Access::of(&self.file)).map(Some)
    }

    fn owner(&self) -> Option<Process> {
        self.owner
    }

    fn stop_writing(&self) {
        *self.is_stopped.write().unpoison() = true;
    }

    fn share(&self) {
        // Closing is not enough: maps hold the file open, and so does a child process.
        if self.is_exclusive.swap(false, Relaxed) {
            system::unlock(&self.file);
        }
    }

    fn lock(&self, give_up: &dyn Fn() -> bool) -> Result<Option<Hold>> {
        self.check_owner()?;
        self.doing("lock", self.line.wait(&self.path, &self.file, give_up))
    }

    fn try_claim(&self, claim: Claim) -> Claimed {
        sharing::try_claim(&self.path, &self.file, claim)
    }

    fn stamp(&self) -> Result<u64> {
        let Identity { id, names, len } =
            self.doing("examine", system::identity_for_stamp(&self.file, &self.path))?;
        Ok(len ^ ((id.1 as u64) ^ names << 48).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }
}

impl Drop for FileStorage {
    fn drop(&mut self) {
        if self.check_owner().is_err() {
            return;
        }
        if let Some(path) = self.unfinished.get_mut().unpoison() {
            // Some systems do not remove a file that is mapped.
            self.maps = Maps::default();
            let _ = fs::remove_file(path);
        }
        self.share();
    }
}
