//! Bytes in a file or in memory. Every call to the file system is in here.

mod file;
#[allow(unsafe_code)]
mod hints;
mod memory;
mod process;
mod read_ahead;
mod sharing;
#[allow(unsafe_code)]
mod system;
mod verified;
#[allow(unsafe_code)]
mod view;

use std::fmt;
use std::ops::{Add, Range};
use std::path::Path;
use std::sync::Arc;

pub use file::FileStorage;
pub use hints::{prefetch, prefetch_item};
pub use memory::MemoryStorage;
pub use process::Process;
pub use sharing::{Claim, Claimed, Hold};
#[cfg(feature = "sqlite")]
pub use system::resolve;
#[cfg(feature = "cli")]
pub use system::sync_all;
pub use system::{Access, Remains, prefer_huge_pages, yield_to_other_threads};
pub use verified::VerifiedPages;
pub use view::View;
#[cfg(feature = "sync")]
pub use view::map_finished;

use crate::error::Result;

/// The size of a page in bytes.
pub const PAGE_SIZE: usize = 4096;

/// A position in the file, in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Offset(pub u64);

impl Offset {
    /// The offset `distance` bytes earlier, if there is one.
    #[inline]
    pub fn back(self, distance: u64) -> Option<Self> {
        self.0.checked_sub(distance).map(Self)
    }

    /// How far this lies past `earlier`, or 0 if it does not.
    #[inline]
    pub fn since(self, earlier: Self) -> u64 {
        self.0.saturating_sub(earlier.0)
    }

    /// The start of the page that this lies in.
    pub fn page_start(self) -> Self {
        Self(self.0 - self.0 % PAGE_SIZE as u64)
    }
}

impl Add<u64> for Offset {
    type Output = Self;

    /// Saturates: a crafted length leads past the end of every file instead of wrapping around.
    #[inline]
    fn add(self, len: u64) -> Self {
        Self(self.0.saturating_add(len))
    }
}

impl fmt::Display for Offset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A position in the file, in pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PageNumber(pub u64);

impl PageNumber {
    #[inline]
    pub fn offset(self) -> Offset {
        Offset(self.0.saturating_mul(PAGE_SIZE as u64))
    }
}

/// What the engine needs of a file. Tests put a failing disk behind it.
///
/// Callers keep one rule, on which borrowing from a [`View`] rests: no offset is written twice, and
/// only bytes that nothing will read again are released. Storage cannot shrink.
pub trait Storage: Send + Sync {
    /// The name to use in errors.
    fn path(&self) -> &Path;

    fn len(&self) -> Result<u64>;

    /// Fills as much of `buffer` as there are bytes, and says how much that was. Unlike a view,
    /// this is safe on bytes that another process may release.
    fn read(&self, offset: Offset, buffer: &mut [u8]) -> Result<usize>;

    /// The first `len` bytes, in place.
    fn view(&self, len: u64) -> Result<View>;

    /// Fails if address space is so short that the heap of a large write might not fit.
    fn check_headroom(&self) -> Result<()> {
        Ok(())
    }

    /// Writes all of `bytes`. After a failure, any part of them may have been written.
    fn write(&self, offset: Offset, bytes: &[u8]) -> Result<()>;

    /// Frees the space under `range`, where that is possible. Any part of it may then read as zeros.
    fn release(&self, range: Range<Offset>);

    /// Makes the content and length durable. Fails if the database's name no longer leads to them.
    fn sync(&self) -> Result<()>;

    /// Advises that the bytes up to `end` will be synced, so the disk may as well start now.
    fn start_sync(&self, _end: Offset) {}

    /// Makes durable that the database's name leads to this storage.
    fn sync_name(&self) -> Result<()>;

    /// New, empty storage for a compaction. It vanishes when dropped, unless it takes over.
    fn create_successor(&self) -> Result<Arc<dyn Storage>>;

    /// Atomically gives a successor the name of `predecessor`, which created it.
    fn take_over(&self, predecessor: &dyn Storage) -> Result<()>;

    /// For storage that a successor has replaced, what frees its space without stalling the disk.
    fn remains(&self) -> Option<Remains> {
        None
    }

    /// The storage that the name leads to now, if that is no longer this one. It is shared if this one
    /// is, and otherwise read-only.
    fn replacement(&self) -> Result<Option<Arc<dyn Storage>>> {
        Ok(None)
    }

    /// Who may use it, if it is a file.
    fn access(&self) -> Result<Option<Access>> {
        Ok(None)
    }

    /// The one process that may change it, if a child of `fork` would share it instead of copying it.
    fn owner(&self) -> Option<Process> {
        None
    }

    /// Makes every write fail from now on, and waits for those that are under way.
    fn stop_writing(&self) {}

    /// Releases the lock that it has held since it was opened, if any. From then on a write needs
    /// [`lock`](Self::lock).
    fn share(&self) {}

    /// Waits for the lock of whichever storage has the name, unless `give_up` says so first.
    fn lock(&self, _give_up: &dyn Fn() -> bool) -> Result<Option<Hold>> {
        Ok(Some(Hold::nothing()))
    }

    fn try_claim(&self, _claim: Claim) -> Claimed {
        Claimed::Unknown
    }

    /// A number that changes when the storage grows or is replaced.
    fn stamp(&self) -> Result<u64> {
        Ok(self.len()? << 1 | u64::from(self.replacement()?.is_some()))
    }
}
