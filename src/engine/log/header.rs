//! The file's first 64 bytes, which never change.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use bytemuck::{Pod, Zeroable};

use crate::engine::storage::{Offset, Storage};
use crate::error::{Damage, Error, Result};

pub const MAGIC: [u8; 12] = *b"\x89dwitlit\r\n\x1a\n";
pub const VERSION: u32 = Version::Three as u32;
/// The required features that stand for versions 2 and 3. A header never changes, so these bits in
/// the checkpoint are how a file that began as an earlier version keeps that version's readers out.
const VERSION_2_FEATURE: u64 = 1;
const VERSION_3_FEATURE: u64 = 8;
pub const VERSION_FEATURES: u64 = VERSION_2_FEATURE | VERSION_3_FEATURE;

/// A version of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    One = 1,
    Two = 2,
    Three = 3,
}

impl Version {
    /// The version of a checkpoint that has these required features.
    pub fn of_features(required: u64) -> Self {
        if required & VERSION_3_FEATURE != 0 {
            Self::Three
        } else if required != 0 {
            Self::Two
        } else {
            Self::One
        }
    }

    /// The version that a file began as.
    pub fn of_header(header: Header) -> Self {
        match header.version {
            1 => Self::One,
            2 => Self::Two,
            _ => Self::Three,
        }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Layout {
    magic: [u8; 12],
    version: [u8; 4],
    required_features: [u8; 8],
    optional_features: [u8; 8],
    first_commit_end: [u8; 8],
    salt: [u8; 8],
    reserved: [u8; 12],
    checksum: [u8; 4],
}

/// A random number that ties each record to its file. With the record's offset, it keeps a copy of
/// a database that is stored as data from being mistaken for the real thing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Salt(pub u64);

impl Salt {
    pub fn random() -> Self {
        // The standard library keys this hasher from the operating system's random source.
        Self(RandomState::new().hash_one((std::time::SystemTime::now(), std::process::id())))
    }

    #[inline]
    pub fn at(self, offset: Offset) -> u64 {
        self.0 ^ offset.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The version that the file began as.
    pub version: u32,
    pub salt: Salt,
    /// A file shorter than this has lost its base, and must not pass for an empty database. It is 0
    /// in a compacted file, whose header is written before that is known.
    pub first_commit_end: Offset,
}

impl Header {
    pub const LEN: usize = size_of::<Layout>();
    /// Where the first record starts.
    pub const END: Offset = Offset(Self::LEN as u64);
    /// The bytes before the salt, which are the same in every new file.
    pub const CONSTANT_LEN: usize = std::mem::offset_of!(Layout, salt);

    pub fn encode(&self) -> [u8; Self::LEN] {
        let mut layout = Layout {
            magic: MAGIC,
            version: self.version.to_le_bytes(),
            first_commit_end: self.first_commit_end.0.to_le_bytes(),
            salt: self.salt.0.to_le_bytes(),
            ..Layout::zeroed()
        };
        layout.checksum = layout.expected_checksum();
        bytemuck::cast(layout)
    }

    pub fn read(storage: &dyn Storage) -> Result<Self> {
        let mut bytes = [0; Self::LEN];
        let len = storage.read(Offset(0), &mut bytes)?;
        let layout: Layout = bytemuck::cast(bytes);
        let intact = layout.is_intact();
        // If the checksum fits once the magic is put right, this is a database with a damaged magic.
        let ours = layout.magic.starts_with(&MAGIC[..len.min(MAGIC.len())]) && len > 0
            || Layout { magic: MAGIC, ..layout }.is_intact();
        if !ours {
            return Err(Error::NotADatabase { path: storage.path().to_owned() });
        }
        if len < Self::LEN {
            return Err(Damage::at(Offset(len as u64), "the file ends inside its header").into());
        }
        // Likewise for the version: a later format need not have its checksum in this place.
        let version = u32::from_le_bytes(layout.version);
        let version_damaged = (1..=VERSION)
            .any(|known| Layout { version: known.to_le_bytes(), ..layout }.is_intact());
        if version > VERSION && !version_damaged {
            return Err(unsupported(storage.path(), format!("format version {version}")));
        }
        if intact && version == 0 {
            return Err(Damage::at(Offset(12), "there is no format version 0").into());
        } else if !intact {
            return Err(Damage::at(Offset(0), "the header fails its checksum").into());
        }
        require_features(storage.path(), u64::from_le_bytes(layout.required_features))?;
        Ok(Self::unverified(&bytes))
    }

    pub fn is_intact(bytes: &[u8; Self::LEN]) -> bool {
        bytemuck::cast_ref::<_, Layout>(bytes).is_intact()
    }

    /// What a header says, whether or not it is intact.
    pub fn unverified(bytes: &[u8; Self::LEN]) -> Self {
        let layout: Layout = bytemuck::cast(*bytes);
        Self {
            version: u32::from_le_bytes(layout.version),
            salt: Salt(u64::from_le_bytes(layout.salt)),
            first_commit_end: Offset(u64::from_le_bytes(layout.first_commit_end)),
        }
    }
}

impl Layout {
    fn expected_checksum(&self) -> [u8; 4] {
        crc32fast::hash(&bytemuck::bytes_of(self)[..Header::LEN - 4]).to_le_bytes()
    }

    fn is_intact(&self) -> bool {
        self.checksum == self.expected_checksum()
    }
}

/// Fails if a feature belongs to a later release.
pub fn require_features(path: &Path, required: u64) -> Result<()> {
    match required & !VERSION_FEATURES {
        0 => Ok(()),
        bits => Err(unsupported(path, format!("required features {bits:#x}"))),
    }
}

fn unsupported(path: &Path, needs: String) -> Error {
    Error::Unsupported { path: path.to_owned(), needs }
}
