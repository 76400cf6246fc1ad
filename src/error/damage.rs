//! The light error that the read path uses inside.

use std::path::{Path, PathBuf};

use super::{Error, Result};
use crate::engine::storage::Offset;

/// [`Error::Corrupt`] without the heap, so that results on the read path stay small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Damage {
    pub offset: Offset,
    pub reason: &'static str,
}

/// The result of reading bytes that may be damaged.
pub(crate) type Checked<T> = Result<T, Damage>;

impl Damage {
    /// Not damage, but how a cancelled read leaves the loops that return [`Checked`]. It converts to
    /// [`Error::Interrupted`].
    pub const INTERRUPTED: Self = Self { offset: Offset(u64::MAX), reason: "interrupted" };

    /// Likewise, how a graph says that the names which it has met fill [`MOST_NAME_BYTES`](Self::MOST_NAME_BYTES).
    pub const TOO_MANY_NAMES: Self = Self { offset: Offset(u64::MAX), reason: "too many names" };
    pub const MOST_NAME_BYTES: usize = 3 << 30;

    pub fn at(offset: Offset, reason: &'static str) -> Self {
        Self { offset, reason }
    }

    #[cold]
    pub fn in_file(self, file: &Path) -> Error {
        Error::from(self).in_file(file)
    }
}

impl From<Damage> for Error {
    #[cold]
    fn from(damage: Damage) -> Self {
        if damage == Damage::INTERRUPTED {
            return Self::Interrupted;
        } else if damage == Damage::TOO_MANY_NAMES {
            let (what, limit) =
                ("the memory for a graph's names".into(), Damage::MOST_NAME_BYTES as u64);
            return Self::LimitExceeded { what, actual: limit + 1, limit };
        }
        let Damage { offset, reason } = damage;
        Self::Corrupt { path: PathBuf::new(), offset: offset.0, reason: reason.to_owned() }
    }
}
