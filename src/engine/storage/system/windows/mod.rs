//! Windows. The standard library opens a file so that others may read, write and rename it meanwhile.

mod access;
mod calls;
mod maps;
mod replacing;

use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU8;

pub use access::{Access, create, create_private};
pub use maps::{Mapping, Maps};
pub use replacing::{Remains, remove_replaced, replace, set_aside};

use super::Identity;
use crate::engine::storage::Offset;
use calls::{FileIdInfo, FileInformation, outcome};

/// A lock keeps others from reading what it covers, so it is on one byte that no file reaches.
const LOCKED_BYTE: u64 = 1 << 62;

/// It also opens a folder.
fn open_with(path: &Path, access: u32) -> io::Result<File> {
    const BACKUP_SEMANTICS: u32 = 0x0200_0000;
    File::options().access_mode(access).custom_flags(BACKUP_SEMANTICS).open(path)
}

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.seek_read(buffer, offset)
}

pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    let mut written = 0;
    while written < bytes.len() {
        match file.seek_write(&bytes[written..], offset + written as u64)? {
            0 => return Err(ErrorKind::WriteZero.into()),
            len => written += len,
        }
    }
    Ok(())
}

/// The start and the length of a range, each as its low and high half.
fn halves(bytes: Range<u64>) -> [u32; 4] {
    let len = bytes.end - bytes.start;
    [bytes.start as u32, (bytes.start >> 32) as u32, len as u32, (len >> 32) as u32]
}

fn try_lock_bytes(file: &File, bytes: Range<u64>) -> io::Result<bool> {
    let [low, high, len_low, len_high] = halves(bytes);
    match outcome(calls::LockFile(file.as_raw_handle(), low, high, len_low, len_high)) {
        Err(error) if error.raw_os_error() == Some(calls::LOCK_VIOLATION) => Ok(false),
        locked => locked.map(|()| true),
    }
}

fn unlock_bytes(file: &File, bytes: Range<u64>) {
    let [low, high, len_low, len_high] = halves(bytes);
    calls::UnlockFile(file.as_raw_handle(), low, high, len_low, len_high);
}

/// False if another handle has the lock.
pub fn try_lock(file: &File) -> io::Result<bool> {
    try_lock_bytes(file, LOCKED_BYTE..LOCKED_BYTE + 1)
}

pub fn unlock(file: &File) {
    unlock_byte(file, LOCKED_BYTE);
}

/// Whether it got the lock, or `None` if the file system has no such locks.
pub fn try_lock_byte(file: &File, byte: u64) -> Option<bool> {
    try_lock_bytes(file, byte..byte + 1).ok()
}

pub fn unlock_byte(file: &File, byte: u64) {
    unlock_bytes(file, byte..byte + 1);
}

/// Whether another handle has locked any of `bytes`. The only way to ask is to lock them for a moment.
pub fn is_any_byte_locked(file: &File, bytes: Range<u64>) -> Option<bool> {
    if bytes.is_empty() {
        return Some(false);
    }
    let was_free = try_lock_bytes(file, bytes.clone()).ok()?;
    if was_free {
        unlock_bytes(file, bytes);
    }
    Some(!was_free)
}

pub fn identity(file: &File) -> io::Result<Identity> {
    const FILE_ID_INFO: i32 = 18;
    let (handle, mut short, mut long) =
        (file.as_raw_handle(), FileInformation::default(), FileIdInfo::default());
    outcome(calls::GetFileInformationByHandle(handle, &mut short))?;
    // ReFS needs the long id, and FAT lacks it.
    // SAFETY: it writes at most the size that it is given.
    let has_long = unsafe {
        calls::GetFileInformationByHandleEx(
            handle,
            FILE_ID_INFO,
            &mut long,
            size_of::<FileIdInfo>() as u32,
        )
    };
    let id = match outcome(has_long) {
        Ok(()) => u128::from_le_bytes(long.id),
        Err(_) => u128::from(short.index_high) << 32 | u128::from(short.index_low),
    };
    let len = u64::from(short.size_high) << 32 | u64::from(short.size_low);
    // Only files in one folder are compared. Their volume is left out, which Wine loses in a rename.
    Ok(Identity { id: (0, id), names: short.links.into(), len })
}

/// What shows whether `file` has grown, or has lost its name `path` to another. A file that is set
/// aside keeps its number of names, so this has to go by the name.
pub fn identity_for_stamp(file: &File, path: &Path) -> io::Result<Identity> {
    identity_at(path).or_else(|_| identity(file))
}

pub fn identity_at(path: &Path) -> io::Result<Identity> {
    identity(&open_with(path, 0)?)
}

/// Absolute, and free of links.
///
/// The system opens the file and asks the handle for its name. If a compaction comes between, that
/// is the name under which the file awaits removal, so an answer counts once it has come twice.
/// Some volumes, such as RAM disks, give none.
pub fn resolve(path: &Path) -> io::Result<PathBuf> {
    const TRIES: usize = 4;
    let mut last = path.canonicalize();
    for _ in 1..TRIES {
        match (last, path.canonicalize()) {
            (Ok(before), Ok(now)) if before == now => return Ok(now),
            (_, now) => last = now,
        }
    }
    // Compacting through a link that was not followed would replace the link.
    if path.is_symlink() { last } else { std::path::absolute(path) }
}

pub fn sync_data(file: &File) -> io::Result<()> {
    file.sync_data()
}

/// Makes the content and the permissions durable.
pub fn sync_all(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Makes the names in `folder`, which holds `file`, durable. Where the folder cannot be flushed,
/// flushing the file writes out NTFS's log, which has the names.
pub fn sync_folder(folder: &Path, file: &File) -> io::Result<()> {
    use calls::{ACCESS_DENIED, INVALID_FUNCTION, INVALID_PARAMETER, NOT_SUPPORTED};
    let Ok(folder) = open_with(folder, calls::GENERIC_WRITE) else { return file.sync_all() };
    folder.sync_all().or_else(|error| match error.raw_os_error() {
        Some(INVALID_FUNCTION | ACCESS_DENIED | NOT_SUPPORTED | INVALID_PARAMETER) => {
            file.sync_all()
        }
        _ => Err(error),
    })
}

/// A file that is mapped cannot be given holes.
pub fn punch_hole(_: &File, _: Range<Offset>) {}

pub fn start_writeback(_: &File, _: Range<Offset>) {}

pub fn discard_memory(_: &[AtomicU8]) {}

pub fn prefer_huge_pages<T>(_: &[T]) {}

/// A lower priority here means no time at all beside a busy thread.
pub fn yield_to_other_threads() {}
