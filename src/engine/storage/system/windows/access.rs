//! Who may use a file, and passing that on to a file that is made from it.
//!
//! An access control list is held in its text form, such as `D:P(A;;FA;;;SY)`. The flag `P` keeps a
//! new file from inheriting its folder's entries.

use std::ffi::c_void;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::path::Path;
use std::ptr::null_mut;

use super::calls::{self, GENERIC_READ, GENERIC_WRITE, SecurityAttributes, outcome, wide};

const LIST: u32 = 4;
const REVISION: u32 = 1;
const SHARE_ALL: u32 = 7;
/// `SetSecurityInfo` reads the old list before it writes the new one.
const READ_AND_WRITE_LIST: u32 = 0x2_0000 | 0x4_0000;

/// A file's access control list, unless its file system has none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Access(Option<String>);

/// Memory that the system has allocated for a result.
struct Local(*mut c_void);

impl Local {
    fn filled_by(call: impl FnOnce(&mut *mut c_void) -> i32) -> io::Result<Self> {
        let mut memory = null_mut();
        outcome(call(&mut memory)).map(|()| Self(memory))
    }

    /// Safety: it must hold UTF-16 that ends in a zero.
    unsafe fn text(&self) -> String {
        // SAFETY: reading stops at that zero.
        let units = (0..).map(|at| unsafe { self.0.cast::<u16>().add(at).read() });
        String::from_utf16_lossy(&Vec::from_iter(units.take_while(|&unit| unit != 0)))
    }
}

impl Drop for Local {
    fn drop(&mut self) {
        // SAFETY: each of the calls that fill one says to free it so.
        unsafe { calls::LocalFree(self.0) };
    }
}

fn descriptor(list: &str) -> io::Result<Local> {
    let text = wide(list);
    // SAFETY: the text ends in a zero.
    Local::filled_by(|out| unsafe {
        calls::ConvertStringSecurityDescriptorToSecurityDescriptorW(text.as_ptr(), REVISION, out, 0)
    })
}

/// The entry that gives this user every right, with `flags`.
fn own_entry(flags: &str) -> io::Result<String> {
    const QUERY: u32 = 8;
    const USER: i32 = 1;
    // It starts with a pointer to the user's id, which follows within at most 68 bytes.
    let (mut token, mut user) = (null_mut(), [null_mut::<c_void>(); 16]);
    outcome(calls::OpenProcessToken(calls::GetCurrentProcess(), QUERY, &mut token))?;
    // SAFETY: the token has just been opened, the buffer has the stated size, and the result is text.
    unsafe {
        let token = OwnedHandle::from_raw_handle(token);
        outcome(calls::GetTokenInformation(
            token.as_raw_handle(),
            USER,
            user.as_mut_ptr().cast(),
            size_of_val(&user) as u32,
            &mut 0,
        ))?;
        let id = Local::filled_by(|out| calls::ConvertSidToStringSidW(user[0], out))?.text();
        Ok(format!("(A;{flags};FA;;;{id})"))
    }
}

fn lacks_lists(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(calls::INVALID_FUNCTION | calls::NOT_SUPPORTED))
}

/// Whether a list takes entries from its folder.
#[derive(Clone, Copy)]
#[repr(u32)]
enum Inheritance {
    On = 0x2000_0000,
    Off = 0x8000_0000,
}

/// A list's flags and its entries.
fn split(list: &str) -> (&str, &str) {
    list.split_at(list.find('(').unwrap_or(list.len()))
}

fn set_list(file: &File, list: &str, inheritance: Inheritance) -> io::Result<()> {
    const FILE_OBJECT: i32 = 1;
    let descriptor = descriptor(list)?;
    let (mut is_present, mut list) = (0, null_mut());
    // SAFETY: the descriptor is whole.
    outcome(unsafe {
        calls::GetSecurityDescriptorDacl(descriptor.0, &mut is_present, &mut list, &mut 0)
    })?;
    // Setting no list would let everyone in.
    if is_present == 0 {
        return Err(ErrorKind::InvalidInput.into());
    }
    let parts = LIST | inheritance as u32;
    // SAFETY: the list lies within the descriptor, which outlives the call, and is only read.
    let code =
        unsafe { calls::SetSecurityInfo(file.as_raw_handle(), FILE_OBJECT, parts, 0, 0, list, 0) };
    let error = io::Error::from_raw_os_error(code as i32);
    if code == 0 || lacks_lists(&error) { Ok(()) } else { Err(error) }
}

/// Creates a file that must not exist yet, with its folder's usual access.
pub fn create(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create_new(true).open(path)
}

/// The same, for this user alone.
pub fn create_private(path: &Path) -> io::Result<File> {
    create_with(path, &format!("D:P{}", own_entry("")?))
}

fn create_with(path: &Path, list: &str) -> io::Result<File> {
    const CREATE_NEW: u32 = 1;
    // Only in the form that resolving gives can a path be of any length.
    let path = std::path::absolute(path)?;
    let (folder, name) = path.parent().zip(path.file_name()).ok_or(ErrorKind::InvalidFilename)?;
    let (name, descriptor) = (wide(super::resolve(folder)?.join(name)), descriptor(list)?);
    let security = SecurityAttributes {
        len: size_of::<SecurityAttributes>() as u32,
        descriptor: descriptor.0,
        is_inherited: 0,
    };
    // SAFETY: the name ends in a zero, and the descriptor is whole.
    let file = unsafe {
        calls::CreateFileW(
            name.as_ptr(),
            GENERIC_READ | GENERIC_WRITE,
            SHARE_ALL,
            &security,
            CREATE_NEW,
            0,
            0,
        )
    };
    OwnedHandle::try_from(file).map(File::from).map_err(|_| io::Error::last_os_error())
}

impl Access {
    /// The access that `file` gives now.
    pub fn of(file: &File) -> io::Result<Self> {
        // A list has at most 64 KiB.
        let mut descriptor = vec![0u64; 8200];
        let (len, descriptor) =
            (size_of_val(&descriptor[..]) as u32, descriptor.as_mut_ptr().cast());
        // SAFETY: the buffer has the stated size and lives to the end of this function. The result is text.
        let list = unsafe {
            outcome(calls::GetKernelObjectSecurity(
                file.as_raw_handle(),
                LIST,
                descriptor,
                len,
                &mut 0,
            ))
            .and_then(|()| {
                Local::filled_by(|out| {
                    calls::ConvertSecurityDescriptorToStringSecurityDescriptorW(
                        descriptor, REVISION, LIST, out, 0,
                    )
                })
            })
            .map(|list| list.text())
        };
        match list {
            Err(error) if lacks_lists(&error) => Ok(Self(None)),
            list => Ok(Self(Some(list?).filter(|list| list.starts_with("D:")))),
        }
    }

    /// The same for the file or folder at `path`.
    #[cfg(feature = "cli")]
    pub fn at(path: &Path) -> io::Result<Self> {
        Self::of(&super::open_with(path, GENERIC_READ)?)
    }

    /// A folder in `within` that only this user can enter, and that is removed with the value.
    #[cfg(any(feature = "import", feature = "sqlite"))]
    pub fn private_folder(within: &Path) -> io::Result<tempfile::TempDir> {
        let folder = tempfile::Builder::new().prefix(".dwitlit-").tempdir_in(within)?;
        set_list(
            &super::open_with(folder.path(), READ_AND_WRITE_LIST)?,
            &format!("D:P{}", own_entry("OICI")?),
            Inheritance::Off,
        )?;
        Ok(folder)
    }

    /// The list of a copy: these entries and none of its folder's, and every right for its maker.
    fn for_copy(&self) -> io::Result<Option<String>> {
        let list = self.0.as_deref().filter(|list| !list.contains("NO_ACCESS_CONTROL"));
        let entries = list.map(|list| split(list).1);
        entries.map(|entries| Ok(format!("D:P{entries}{}", own_entry("")?))).transpose()
    }

    /// Creates a file for a copy. It lets in nobody whom this would keep out.
    pub fn create_copy(&self, path: &Path) -> io::Result<File> {
        self.for_copy()?.map_or_else(|| create(path), |list| create_with(path, &list))
    }

    /// Gives a copy that nobody else can have opened this access.
    #[cfg(feature = "cli")]
    pub fn give_to_copy(&self, file: &File) -> io::Result<()> {
        Self(self.for_copy()?).give_to_replacement(file)
    }

    /// Gives this list to a file that takes the original's place. Its maker stays its owner.
    pub fn give_to_replacement(&self, file: &File) -> io::Result<()> {
        let Some(list) = &self.0 else { return Ok(()) };
        let file = calls::ReOpenFile(file.as_raw_handle(), READ_AND_WRITE_LIST, SHARE_ALL, 0);
        let file = File::from(OwnedHandle::try_from(file).map_err(|_| io::Error::last_os_error())?);
        let (flags, entries) = split(list);
        if !flags.contains('P') && (flags.contains("AI") || entries.contains("ID;")) {
            set_list(&file, list, Inheritance::On)?;
            // That takes the folder's entries anew. They differ if the original was moved here.
            if Self::of(&file)?.0.is_none_or(|given| split(&given).1 == entries) {
                return Ok(());
            }
        }
        set_list(&file, list, Inheritance::Off)
    }
}
