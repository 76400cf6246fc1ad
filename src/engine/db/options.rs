//! How to open a database for writing.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::sharing::Patience;
use super::{Database, Durability};
use crate::engine::log::creation;
use crate::engine::storage::FileStorage;
use crate::engine::write::Tuning;
use crate::error::{Error, Result};

/// Settings for opening a database as its writer.
///
/// ```
/// use std::time::Duration;
/// use dwitlit::{Durability, Options};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("cache.dwdb");
/// let db = Options::new()
///     .durability(Durability::Buffered)
///     .lock_timeout(Duration::from_secs(5))
///     .open(path)?;
/// db.set_data_node("entry", &[], b"quick to write", None)?;
/// db.sync()?;
/// # Ok::<(), dwitlit::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) durability: Durability,
    pub(crate) tuning: Tuning,
    pub(super) scratch: bool,
    pub(crate) shared: bool,
    lock_timeout: Option<Duration>,
    create: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}

impl Options {
    /// The settings that [`Database::open`] uses.
    pub fn new() -> Self {
        let (durability, tuning) = Default::default();
        Self { durability, tuning, scratch: false, shared: false, lock_timeout: None, create: true }
    }

    /// When commits reach the disk. The default is [`Durability::Synced`].
    pub fn durability(self, durability: Durability) -> Self {
        Self { durability, ..self }
    }

    /// Whether other processes may write the file while this handle is open. The default is no.
    ///
    /// A shared handle holds the file's lock only during a transaction, and writers get it in the order
    /// in which they asked. Each transaction and each read sees what any process has committed before.
    /// For that, a read through the [`Database`] makes one system call, while a snapshot makes none.
    ///
    /// ```
    /// use dwitlit::Options;
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("jobs.dwdb");
    /// let first = Options::new().shared(true).open(&path)?;
    /// let second = Options::new().shared(true).open(&path)?; // or in another process
    ///
    /// let id = first.set_data_node("job", &[], b"resize photos", None)?.unwrap();
    /// second.update_confirmation_flag(id, true)?;
    /// assert!(first.get_data_node(id)?.unwrap().is_confirmed());
    /// # Ok::<(), dwitlit::Error>(())
    /// ```
    pub fn shared(self, shared: bool) -> Self {
        Self { shared, ..self }
    }

    /// How long to wait for another writer before failing with [`Error::Locked`].
    ///
    /// A [shared](Self::shared) handle waits at the start of each transaction, by default for 30
    /// seconds. Any other waits when it is opened, and by default not at all. The limit does not
    /// apply between the threads of one handle, which wait for each other as long as it takes.
    pub fn lock_timeout(self, lock_timeout: Duration) -> Self {
        Self { lock_timeout: Some(lock_timeout), ..self }
    }

    pub(super) fn timeout(&self) -> Duration {
        const FOR_A_TURN: Duration = Duration::from_secs(30);
        self.lock_timeout.unwrap_or(if self.shared { FOR_A_TURN } else { Duration::ZERO })
    }

    /// Whether to create the file if it is missing. The default is to.
    pub fn create(self, create: bool) -> Self {
        Self { create, ..self }
    }

    /// Whether the file is for scratch work, and may be deleted or replaced while it is open.
    ///
    /// By default a sync then fails with [`Error::Replaced`], since the
    /// commits that it covers are lost. A scratch file that has lost its name cannot be compacted.
    pub fn scratch(self, scratch: bool) -> Self {
        Self { scratch, ..self }
    }

    /// How many changes are indexed in memory before their indexes are written to the file.
    ///
    /// Fewer than the default of 128,000 take less memory, and make opening quicker after a crash
    /// or beside the writer. The price is more merging and a larger file.
    pub fn tail_limit(mut self, changes: u32) -> Self {
        let changes = u64::from(changes.max(1));
        self.tuning.full_tail.changes = changes;
        self.tuning.long_tail.changes = changes.min(Tuning::default().long_tail.changes);
        self
    }

    /// Opens the database at `path` with these settings. See [`Database::open`].
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        let path = path.as_ref();
        let mut file = if self.shared {
            self.open_shared(path)?
        } else {
            FileStorage::open_locked(path, self.create, self.timeout())?
        };
        file.set_scratch(self.scratch);
        let file = Arc::new(file);
        let db = Database::writing(file.clone(), self)?;
        let writing = db.writer_side()?;
        // If another process is writing just now, that one has cleaned up already.
        if let Some(Ok(writer)) = writing.try_turn(&Patience::none()) {
            file.remove_stale_successor();
            writing.end_turn(writer);
        }
        Ok(db)
    }

    /// Opening needs no lock, unless the database has yet to be created.
    fn open_shared(&self, path: &Path) -> Result<FileStorage> {
        let started = Instant::now();
        loop {
            if let Ok(file) = FileStorage::open_shared(path)
                && !creation::is_blank(&file)?
            {
                return Ok(file);
            }
            match self.clone().shared(false).lock_timeout(Duration::ZERO).open(path) {
                Ok(created) => created.close()?,
                // Another process is creating it.
                Err(Error::Locked { .. }) if started.elapsed() < self.timeout() => {
                    std::thread::sleep(Duration::from_millis(2))
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// A new database in memory with these settings. Only [`tail_limit`](Self::tail_limit) makes a
    /// difference there.
    pub fn open_in_memory(&self) -> Database {
        creation::new_in_memory()
            .and_then(|storage| Database::writing(storage, &self.clone().shared(false)))
            .expect("memory has no I/O errors, and a new database no damage")
    }
}
