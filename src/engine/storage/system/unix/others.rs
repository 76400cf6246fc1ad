//! The nearest to those that is safe on any other Unix, such as macOS.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::atomic::AtomicU8;

use crate::engine::storage::Offset;

// As POSIX declares it.
unsafe extern "C" {
    safe fn sync();
}

pub fn start_writeback(_: &File, _: Range<Offset>) {}

pub fn punch_hole(_: &File, _: Range<Offset>) {}

pub fn discard_memory(_: &[AtomicU8]) {}

pub fn prefer_huge_pages<T>(_: &[T]) {}

pub fn yield_to_other_threads() {}

pub fn sync_file_system(file: &File) -> io::Result<()> {
    sync();
    super::sync_all(file)
}

pub fn reopen(_: &File) -> Option<File> {
    None
}

pub fn is_only_opening(_: &File) -> bool {
    false
}

/// On macOS and the BSDs, a lock on a byte would conflict with the writer's `flock`.
pub fn try_lock_byte(_: &File, _: u64) -> Option<bool> {
    None
}

pub fn unlock_byte(_: &File, _: u64) {}

pub fn is_any_byte_locked(_: &File, _: Range<u64>) -> Option<bool> {
    None
}

pub fn read_acl(_: &File) -> io::Result<Option<Vec<u8>>> {
    Ok(None)
}

pub fn write_acl(_: &File, _: &[u8]) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

pub fn remove_acl(_: &File) -> io::Result<()> {
    Ok(())
}
