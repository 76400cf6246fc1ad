//! The calls that only Linux has.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::sync::atomic::AtomicU8;

use crate::engine::storage::Offset;

// Each declaration follows its page in section 2 of the manual. A descriptor that is passed
// stays open for the call, since its `File` is borrowed.
unsafe extern "C" {
    safe fn fallocate(fd: c_int, mode: c_int, offset: i64, len: i64) -> c_int;
    safe fn sync_file_range(fd: c_int, offset: i64, len: i64, flags: c_uint) -> c_int;
    safe fn nice(increment: c_int) -> c_int;
    safe fn syncfs(fd: c_int) -> c_int;
    fn fcntl(fd: c_int, command: c_int, ...) -> c_int;
    fn fstatfs(fd: c_int, about: *mut [u64; 16]) -> c_int;
    fn madvise(start: *mut c_void, len: usize, advice: c_int) -> c_int;
    fn fgetxattr(fd: c_int, name: *const c_char, value: *mut u8, len: usize) -> isize;
    fn fsetxattr(fd: c_int, name: *const c_char, value: *const u8, len: usize, _: c_int) -> c_int;
    fn fremovexattr(fd: c_int, name: *const c_char) -> c_int;
}

const ACL: &CStr = c"system.posix_acl_access";

fn outcome(status: c_int) -> io::Result<()> {
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

fn means_no_acl(error: &io::Error) -> bool {
    const ENODATA: i32 = 61;
    error.raw_os_error() == Some(ENODATA) || error.kind() == ErrorKind::Unsupported
}

/// Starts writing a range to the disk without waiting. The next sync reports any failure.
pub fn start_writeback(file: &File, range: Range<Offset>) {
    const WRITE: c_uint = 2;
    let len = range.end.since(range.start);
    sync_file_range(file.as_raw_fd(), range.start.0 as i64, len as i64, WRITE);
}

/// Frees the blocks under a range, which then reads as zeros, if the file system can.
pub fn punch_hole(file: &File, range: Range<Offset>) {
    const KEEP_SIZE: c_int = 1;
    const PUNCH_HOLE: c_int = 2;
    let len = range.end.since(range.start);
    fallocate(file.as_raw_fd(), PUNCH_HOLE | KEEP_SIZE, range.start.0 as i64, len as i64);
}

/// Where the whole pages within `items` start, and their length. Pages have at most `size` bytes.
fn whole_pages<T>(items: &[T], size: usize) -> (*mut c_void, usize) {
    let start = items.as_ptr().cast::<c_void>().cast_mut();
    let skipped = start.addr().next_multiple_of(size) - start.addr();
    let len = size_of_val(items).saturating_sub(skipped);
    (start.wrapping_byte_add(skipped), len - len % size)
}

/// Frees the whole pages of memory within `bytes`, which then read as zeros.
pub fn discard_memory(bytes: &[AtomicU8]) {
    const DONT_NEED: c_int = 4;
    let (start, len) = whole_pages(bytes, 64 << 10);
    // SAFETY: the range lies within `bytes`, which may change through a shared reference.
    unsafe { madvise(start, len, DONT_NEED) };
}

/// Asks for huge pages under a large table that is read at random, and is yet to be filled.
pub fn prefer_huge_pages<T>(table: &[T]) {
    const HUGE_PAGE: c_int = 14;
    if let (start, len @ 1..) = whole_pages(table, 2 << 20) {
        // SAFETY: the range lies within `table`, and this advice changes no content.
        unsafe { madvise(start, len, HUGE_PAGE) };
    }
}

/// Gives this thread a tenth of the others' share. Only Linux keeps one for each thread.
pub fn yield_to_other_threads() {
    nice(10);
}

/// Syncs the whole file system that holds `file`.
pub fn sync_file_system(file: &File) -> io::Result<()> {
    outcome(syncfs(file.as_raw_fd()))
}

/// Opens the same file afresh, even if it has no name, for [`is_only_opening`]. `None` on a file
/// system where that could be wrong: on overlayfs, for one, a map does not count as an opening.
pub fn reopen(file: &File) -> Option<File> {
    const EXT4: u64 = 0xef53;
    const XFS: u64 = 0x5846_5342;
    const BTRFS: u64 = 0x9123_683e;
    let mut about = [0; 16];
    // SAFETY: the kernel writes a `struct statfs`, which has 120 bytes and starts with the type.
    outcome(unsafe { fstatfs(file.as_raw_fd(), &mut about) }).ok()?;
    let path = format!("/proc/self/fd/{}", file.as_raw_fd());
    matches!(about[0], EXT4 | XFS | BTRFS).then(|| File::options().write(true).open(path).ok())?
}

/// Whether nothing else, in any process, has the file open or mapped. Only then does the kernel
/// grant a write lease.
pub fn is_only_opening(file: &File) -> bool {
    const SET_SIGNAL: c_int = 10;
    const SET_LEASE: c_int = 1024;
    const WRITE: c_int = 1;
    const UNLOCK: c_int = 2;
    /// Breaking a lease sends a signal. Unlike the usual one, this is ignored by default.
    const SIGURG: c_int = 23;
    [(SET_SIGNAL, SIGURG), (SET_LEASE, WRITE), (SET_LEASE, UNLOCK)].into_iter().all(
        // SAFETY: each of these commands takes one integer.
        |(command, argument)| unsafe { fcntl(file.as_raw_fd(), command, argument) == 0 },
    )
}

/// `struct flock`.
#[repr(C)]
struct ByteLock {
    kind: i16,
    whence: i16,
    start: i64,
    len: i64,
    process: c_int,
}

// These locks belong to one opening of a file, as those of `flock` do, and never conflict with those.
const GET_LOCK: c_int = 36;
const SET_LOCK: c_int = 37;
const EXCLUSIVE: i16 = 1;
const UNLOCKED: i16 = 2;

/// Gives the kind of lock that the kernel leaves in the request.
fn lock_bytes(file: &File, command: c_int, kind: i16, bytes: Range<u64>) -> io::Result<i16> {
    let (start, len) = (bytes.start as i64, (bytes.end - bytes.start) as i64);
    let mut lock = ByteLock { kind, whence: 0, start, len, process: 0 };
    // SAFETY: both commands take a pointer to a `struct flock`.
    outcome(unsafe { fcntl(file.as_raw_fd(), command, &raw mut lock) }).map(|()| lock.kind)
}

/// Whether it got the lock, or `None` if the file system has no such locks.
pub fn try_lock_byte(file: &File, byte: u64) -> Option<bool> {
    match lock_bytes(file, SET_LOCK, EXCLUSIVE, byte..byte + 1) {
        Ok(_) => Some(true),
        Err(error) => (error.kind() == ErrorKind::WouldBlock).then_some(false),
    }
}

pub fn unlock_byte(file: &File, byte: u64) {
    let _ = lock_bytes(file, SET_LOCK, UNLOCKED, byte..byte + 1);
}

/// Whether another opening has locked any of `bytes`.
pub fn is_any_byte_locked(file: &File, bytes: Range<u64>) -> Option<bool> {
    if bytes.is_empty() {
        return Some(false);
    }
    lock_bytes(file, GET_LOCK, EXCLUSIVE, bytes).ok().map(|kind| kind != UNLOCKED)
}

/// A file's access control list in the kernel's encoding, if it says more than the mode.
pub fn read_acl(file: &File) -> io::Result<Option<Vec<u8>>> {
    // No extended attribute is longer.
    let mut acl = vec![0; 64 << 10];
    // SAFETY: the name ends in a zero, and the kernel writes at most `acl.len()` bytes.
    let len = unsafe { fgetxattr(file.as_raw_fd(), ACL.as_ptr(), acl.as_mut_ptr(), acl.len()) };
    match usize::try_from(len).map_err(|_| io::Error::last_os_error()) {
        Ok(len) => Ok(Some(acl[..len].to_vec())),
        Err(error) if means_no_acl(&error) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Sets a file's access control list, and with it the mode.
pub fn write_acl(file: &File, acl: &[u8]) -> io::Result<()> {
    // SAFETY: the name ends in a zero, and the kernel reads `acl.len()` bytes.
    outcome(unsafe { fsetxattr(file.as_raw_fd(), ACL.as_ptr(), acl.as_ptr(), acl.len(), 0) })
}

pub fn remove_acl(file: &File) -> io::Result<()> {
    // SAFETY: the name ends in a zero.
    match outcome(unsafe { fremovexattr(file.as_raw_fd(), ACL.as_ptr()) }) {
        Err(error) if !means_no_acl(&error) => Err(error),
        _ => Ok(()),
    }
}
