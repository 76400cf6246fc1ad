//! The functions of Windows that are used, as Microsoft's reference declares them.
//!
//! A handle that is passed stays open for the call, since its owner is borrowed.

use std::ffi::{OsStr, c_void};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::io::{HandleOrInvalid, HandleOrNull, RawHandle};

pub const GENERIC_READ: u32 = 1 << 31;
pub const GENERIC_WRITE: u32 = 1 << 30;

// Error codes.
pub const INVALID_FUNCTION: i32 = 1;
pub const ACCESS_DENIED: i32 = 5;
pub const LOCK_VIOLATION: i32 = 33;
pub const NOT_SUPPORTED: i32 = 50;
pub const INVALID_PARAMETER: i32 = 87;

#[derive(Default)]
#[repr(C)]
pub struct FileInformation {
    attributes_and_times: [u32; 7],
    volume: u32,
    pub size_high: u32,
    pub size_low: u32,
    pub links: u32,
    pub index_high: u32,
    pub index_low: u32,
}

#[derive(Default)]
#[repr(C)]
pub struct FileIdInfo {
    volume: u64,
    pub id: [u8; 16],
}

#[repr(C)]
pub struct SecurityAttributes {
    pub len: u32,
    pub descriptor: *mut c_void,
    pub is_inherited: i32,
}

#[repr(C)]
pub struct MemoryRange(pub *const u8, pub usize);

#[link(name = "kernel32")]
unsafe extern "system" {
    pub safe fn LockFile(file: RawHandle, low: u32, high: u32, len_low: u32, len_high: u32) -> i32;
    pub safe fn UnlockFile(
        file: RawHandle,
        low: u32,
        high: u32,
        len_low: u32,
        len_high: u32,
    ) -> i32;
    pub safe fn GetFileInformationByHandle(file: RawHandle, about: &mut FileInformation) -> i32;
    pub fn GetFileInformationByHandleEx(
        file: RawHandle,
        class: i32,
        about: &mut FileIdInfo,
        len: u32,
    ) -> i32;
    pub fn CreateFileW(
        name: *const u16,
        access: u32,
        sharing: u32,
        security: &SecurityAttributes,
        creation: u32,
        flags: u32,
        template: usize,
    ) -> HandleOrInvalid;
    pub safe fn ReOpenFile(
        file: RawHandle,
        access: u32,
        sharing: u32,
        flags: u32,
    ) -> HandleOrInvalid;
    pub fn CreateFileMappingW(
        file: RawHandle,
        security: usize,
        protection: u32,
        len_high: u32,
        len_low: u32,
        name: usize,
    ) -> HandleOrNull;
    pub fn MapViewOfFileEx(
        section: RawHandle,
        access: u32,
        high: u32,
        low: u32,
        len: usize,
        start: *mut u8,
    ) -> *mut u8;
    pub fn UnmapViewOfFile(start: *mut u8) -> i32;
    pub fn VirtualAlloc(start: *mut u8, len: usize, kind: u32, protection: u32) -> *mut u8;
    pub fn VirtualFree(start: *mut u8, len: usize, kind: u32) -> i32;
    pub fn PrefetchVirtualMemory(
        process: RawHandle,
        count: usize,
        ranges: &MemoryRange,
        flags: u32,
    ) -> i32;
    pub safe fn GetCurrentProcess() -> RawHandle;
    pub fn LocalFree(memory: *mut c_void) -> *mut c_void;
}

#[link(name = "advapi32")]
unsafe extern "system" {
    pub safe fn OpenProcessToken(process: RawHandle, access: u32, token: &mut RawHandle) -> i32;
    pub fn GetTokenInformation(
        token: RawHandle,
        class: i32,
        about: *mut c_void,
        len: u32,
        needed: &mut u32,
    ) -> i32;
    pub fn GetKernelObjectSecurity(
        object: RawHandle,
        parts: u32,
        descriptor: *mut c_void,
        len: u32,
        needed: &mut u32,
    ) -> i32;
    pub fn GetSecurityDescriptorDacl(
        descriptor: *mut c_void,
        is_present: &mut i32,
        list: &mut *mut c_void,
        is_default: &mut i32,
    ) -> i32;
    /// It returns an error code, or zero.
    pub fn SetSecurityInfo(
        object: RawHandle,
        kind: i32,
        parts: u32,
        owner: usize,
        group: usize,
        list: *mut c_void,
        audit_list: usize,
    ) -> u32;
    pub fn ConvertSidToStringSidW(sid: *mut c_void, text: &mut *mut c_void) -> i32;
    pub fn ConvertSecurityDescriptorToStringSecurityDescriptorW(
        descriptor: *mut c_void,
        revision: u32,
        parts: u32,
        text: &mut *mut c_void,
        len: usize,
    ) -> i32;
    pub fn ConvertStringSecurityDescriptorToSecurityDescriptorW(
        text: *const u16,
        revision: u32,
        descriptor: &mut *mut c_void,
        len: usize,
    ) -> i32;
}

pub fn outcome(succeeded: i32) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// In UTF-16, with a zero at its end.
pub fn wide(text: impl AsRef<OsStr>) -> Vec<u16> {
    text.as_ref().encode_wide().chain([0]).collect()
}
