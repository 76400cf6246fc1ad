//! Advice to the processor and the kernel. None of it changes what a program observes.

use std::fs::File;

/// Starts loading `bytes` into the cache, so that several misses overlap.
#[inline]
pub fn prefetch(bytes: &[u8]) {
    #[cfg(target_arch = "x86_64")]
    for line in bytes.chunks(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has SSE, and a prefetch cannot fault.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line.as_ptr().cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = bytes;
}

/// Starts writing a range of `file` to the disk without waiting. The next sync reports any failure.
pub fn start_writeback(file: &File, offset: u64, len: u64) {
    #[cfg(target_os = "linux")]
    {
        use std::ffi::{c_int, c_uint};
        use std::os::fd::AsRawFd;

        const SYNC_FILE_RANGE_WRITE: c_uint = 2;
        unsafe extern "C" {
            fn sync_file_range(fd: c_int, offset: i64, len: i64, flags: c_uint) -> c_int;
        }
        // SAFETY: the declaration matches sync_file_range(2), which takes no pointers, and the
        // descriptor stays open while `file` is borrowed.
        unsafe {
            sync_file_range(file.as_raw_fd(), offset as i64, len as i64, SYNC_FILE_RANGE_WRITE)
        };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (file, offset, len);
}
