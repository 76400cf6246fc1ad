//! An error that is kept, to be given again.

use std::io;
use std::path::Path;

use super::Error;

/// An error that every read through some handle has to give, and so can be made again and again.
pub(crate) enum Refusal {
    Closed,
    Replaced,
    Corrupt { offset: u64, reason: String },
    Unsupported { needs: String },
    Io { action: &'static str, kind: io::ErrorKind, message: String },
}

impl Refusal {
    pub fn of(error: &Error) -> Self {
        match error {
            Error::Closed => Self::Closed,
            Error::Replaced { .. } | Error::NotADatabase { .. } => Self::Replaced,
            Error::Corrupt { offset, reason, .. } => {
                Self::Corrupt { offset: *offset, reason: reason.clone() }
            }
            Error::Unsupported { needs, .. } => Self::Unsupported { needs: needs.clone() },
            Error::Io { action, source, .. } => {
                Self::Io { action, kind: source.kind(), message: source.to_string() }
            }
            other => {
                Self::Io { action: "read", kind: io::ErrorKind::Other, message: other.to_string() }
            }
        }
    }

    #[cold]
    pub fn error(&self, path: &Path) -> Error {
        let path = path.to_owned();
        match self {
            Self::Closed => Error::Closed,
            Self::Replaced => Error::Replaced { path },
            Self::Corrupt { offset, reason } => {
                Error::Corrupt { path, offset: *offset, reason: reason.clone() }
            }
            Self::Unsupported { needs } => Error::Unsupported { path, needs: needs.clone() },
            Self::Io { action, kind, message } => {
                Error::io(action, path, io::Error::new(*kind, message.clone()))
            }
        }
    }
}
