//! A server as one side of a sync.

use std::hash::{BuildHasher, RandomState};
use std::io::{Read, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::Client;
use super::retrying::Retrying;
use crate::protocol::{JsonLastLine, LAST_PIECE, Uploaded};
use crate::sync::history::{Ask, Page};
use crate::sync::peer::{Calls, Received, failed};
use crate::sync::terms::Terms;
use crate::{Error, IndexDefinition, Peer, Result};

/// What a client has learnt from its syncs.
#[derive(Default)]
pub struct Syncing {
    /// Whether the last page of history said that the server has the routes for pieces.
    can_resume: AtomicBool,
    retries: AtomicU64,
}

impl Peer for Client {}

impl Calls for Client {
    fn page(&self, ask: &Ask) -> Result<Page> {
        let ask = self.0.encode(ask)?;
        let page = self.retrying().request(|_| self.0.ask_promptly("sync/history", &[], &ask))?;
        let page = self.0.decode::<Page>(&page)?;
        self.0.syncing.can_resume.store(page.can_resume, Relaxed);
        Ok(page)
    }

    fn send(&self, terms: &Terms, out: &mut dyn Write) -> Result<()> {
        let outcome = if self.0.syncing.can_resume.load(Relaxed) {
            self.pull_in_pieces(terms, out)
        } else {
            self.pull_whole(terms, out)
        };
        outcome.map_err(as_modified)
    }

    fn receive(&self, mut changes: &[u8], is_dry: bool) -> Result<Received> {
        if self.0.syncing.can_resume.load(Relaxed) {
            self.push_in_pieces(changes, is_dry).map_err(as_modified)
        } else {
            self.0.upload("sync/push", &[("dry_run", &is_dry.to_string())], &mut changes)
        }
    }

    fn create_index(&self, definition: IndexDefinition) -> Result<()> {
        self.create_index(definition).map(drop)
    }

    fn retries(&self) -> u64 {
        self.0.syncing.retries.load(Relaxed)
    }
}

/// The server asks for a new start if it has been restored, or has forgotten the transfer.
fn as_modified(error: Error) -> Error {
    match error {
        Error::Remote { code: Some(code), .. } if code == "modified" => Error::Modified,
        error => error,
    }
}

fn new_transfer() -> String {
    RandomState::new().hash_one(std::process::id()).to_string()
}

impl Client {
    fn retrying(&self) -> Retrying<'_> {
        Retrying::new(&self.0.syncing.retries)
    }

    fn pull_in_pieces(&self, terms: &Terms, out: &mut dyn Write) -> Result<()> {
        let (transfer, terms) = (new_transfer(), self.0.encode(terms)?);
        let ask = |offset: usize, limit: usize| {
            let body = if offset == 0 { &terms[..] } else { &[] };
            let (offset, limit) = (offset.to_string(), limit.to_string());
            let query = [("transfer", &*transfer), ("offset", &offset), ("limit", &limit)];
            self.0.ask_promptly("sync/download", &query, body)
        };
        let (mut retrying, mut offset) = (self.retrying(), 0);
        loop {
            let answer = retrying.request(|limit| ask(offset, limit))?;
            let (&mark, piece) = answer.split_first().ok_or_else(|| self.0.malformed("a piece"))?;
            let (is_first, is_last) = (offset == 0, mark == LAST_PIECE);
            offset += piece.len();
            let written = out.write_all(piece).map_err(failed);
            if is_last || written.is_err() {
                if !(is_first && is_last) {
                    // This only frees the server's turn early, so its failure does not matter.
                    let _ = ask(offset, 0);
                }
                return written;
            }
        }
    }

    fn push_in_pieces(&self, changes: &[u8], is_dry: bool) -> Result<Received> {
        let (transfer, length, is_dry) =
            (new_transfer(), changes.len().to_string(), is_dry.to_string());
        let (mut retrying, mut offset) = (self.retrying(), 0);
        loop {
            let rest = changes.get(offset..).ok_or_else(|| self.0.malformed("an offset"))?;
            let query = [
                ("transfer", &*transfer),
                ("offset", &offset.to_string()),
                ("length", &length),
                ("dry_run", &is_dry),
            ];
            let answer = retrying.request(|limit| {
                self.0.ask_promptly("sync/upload", &query, &rest[..limit.min(rest.len())])
            })?;
            match self.0.decode(&answer)? {
                Uploaded { outcome: Some(outcome), .. } => return Ok(outcome),
                Uploaded { offset: next, .. } if next > offset as u64 || rest.is_empty() => {
                    offset = usize::try_from(next).unwrap_or(usize::MAX).max(offset);
                }
                Uploaded { .. } => return Err(self.0.malformed("an offset")),
            }
        }
    }

    /// For a server that cannot resume.
    fn pull_whole(&self, terms: &Terms, out: &mut dyn Write) -> Result<()> {
        /// More than the line of an error can have.
        const END: usize = 32 << 10;
        let mut changes = self.0.download_for("sync/pull", terms)?;
        let (mut piece, mut end) = (vec![0; 256 << 10], Vec::new());
        while let len @ 1.. = changes.read(&mut piece).map_err(|error| self.0.failure(error))? {
            out.write_all(&piece[..len]).map_err(failed)?;
            end.extend_from_slice(&piece[len.saturating_sub(END)..len]);
            end.drain(..end.len().saturating_sub(END));
        }
        JsonLastLine::ending(&end).map_or(Ok(()), |error| Err(self.0.error(error)))
    }
}
