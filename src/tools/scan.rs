//! Reading a log from its start, and finding the next record after damage.

use std::path::Path;

use crate::error::{Checked, Damage};
use crate::log::{Anchor, Frame, Header, Kind, Log, Salt, anchor};
use crate::storage::{FileStorage, Offset, Storage};
use crate::{Error, Result};

/// Every intact record, and one error for each damaged stretch between them.
pub struct Scan {
    pub next: Offset,
    end: Offset,
}

impl Scan {
    pub fn until(end: Offset) -> Self {
        Self { next: Header::END, end }
    }

    pub fn step<'a>(&mut self, log: &'a Log) -> Option<Checked<Frame<'a>>> {
        if self.next >= self.end {
            return None;
        }
        Some(log.next_frame(&mut self.next).inspect_err(|_| {
            // A record's checksum holds only at its own offset, so what passes is no accident of
            // data. A checkpoint can be long, and trying one at every byte would take too long.
            let is_record = |offset: &Offset| {
                log.bytes_from(*offset).first() != Some(&(Kind::Checkpoint as u8))
                    && log.frame(*offset).is_ok()
            };
            self.next =
                (self.next.0 + 1..self.end.0).map(Offset).find(is_record).unwrap_or(self.end);
        }))
    }
}

/// A file that may be too damaged to open.
pub struct RawFile {
    pub storage: FileStorage,
    pub salt: Salt,
    /// What is wrong with the header, if the file's records can be read all the same.
    pub header_damage: Option<Damage>,
}

impl RawFile {
    pub fn open(path: &Path) -> Result<Self> {
        let storage = FileStorage::open_read_only(path)?;
        let (salt, header_damage) = match Header::read(&storage) {
            Ok(header) => (header.salt, None),
            Err(error @ (Error::Corrupt { .. } | Error::NotADatabase { .. })) => (
                guess_salt(&storage)?.ok_or(error)?,
                Some(Damage::at(Offset(0), "the header is damaged")),
            ),
            Err(error) => return Err(error),
        };
        Ok(Self { storage, salt, header_damage })
    }

    /// The first `len` bytes as a log.
    pub fn log(&self, len: u64) -> Result<Log> {
        Ok(Log::new(self.storage.view(len)?, self.salt))
    }
}

/// The salt that the last anchor implies, or else the header's if the first record bears it out.
fn guess_salt(storage: &FileStorage) -> Result<Option<Salt>> {
    let end = Offset(storage.len()?);
    let mut last = vec![0; anchor::MAX_LEN.min(end.0 as usize)];
    storage.read(Offset(end.0 - last.len() as u64), &mut last)?;
    let implied =
        Anchor::salt_implied(&last, end).filter(|&salt| Anchor::ending(&last, end, salt).is_some());

    let mut first = vec![0; 1 << 14];
    storage.read(Offset(0), &mut first)?;
    let stated = first.split_first_chunk().and_then(|(header, records)| {
        let salt = Header::unverified(header).salt;
        Frame::decode(records, Header::END, salt).ok().map(|_| salt)
    });
    Ok(implied.or(stated))
}
