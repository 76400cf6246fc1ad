//! Taking changes in pieces. They gather in a temporary file, and are applied once they are whole.

use std::io::Write;
use std::sync::Arc;

use axum::body::Body;
use axum::http::StatusCode;
use tempfile::SpooledTempFile;
use tokio::sync::OwnedSemaphorePermit;
use tokio::task::{JoinHandle, block_in_place, spawn_blocking};
use tokio::time::timeout;

use crate::protocol::{HEARTBEAT, UploadParams, Uploaded};
use crate::server::App;
use crate::server::failure::{Answer, Failure};
use crate::server::reads::Awaited;
use crate::server::transfers::{Share, Written, with_commit, write_durably};
use crate::sync::peer::{Calls, Received, Spool, failed};
use crate::{Database, Error, Result};

/// Changes of up to this size need no file.
const IN_MEMORY: usize = 256 << 10;
/// A finished upload is kept in case its answer was lost, unless the server holds this many.
const MOST_KEPT: usize = 256;

pub struct Upload {
    /// How many bytes have arrived.
    offset: u64,
    stage: Stage,
}

enum Stage {
    Arriving(Arrivals),
    /// Dropping the [`Awaited`] rolls the changes back.
    Applying(JoinHandle<Result<Written<Received>>>, #[expect(dead_code)] Awaited),
    Done(Written<Received>),
    Failed,
}

struct Arrivals {
    file: SpooledTempFile,
    share: Share,
    turn: OwnedSemaphorePermit,
}

impl Arrivals {
    fn apply(self, db: &Database, is_dry: bool) -> Stage {
        let (awaited, cancel) = Awaited::new();
        let db = db.with_cancel(cancel);
        let work = spawn_blocking(move || {
            let Self { file, share: _share, turn: _turn } = self;
            write_durably(&db, || db.receive(&Spool::of_spooled(file)?, is_dry))
        });
        Stage::Applying(work, awaited)
    }
}

impl Upload {
    /// Appends the part of `piece` that has not arrived before.
    fn append(&mut self, params: UploadParams, piece: &[u8]) -> Result<(), Failure> {
        let known = self.offset.checked_sub(params.offset).ok_or(Error::Modified)?;
        let new = usize::try_from(known).ok().and_then(|at| piece.get(at..)).unwrap_or_default();
        let Stage::Arriving(Arrivals { file, share, .. }) = &mut self.stage else { return Ok(()) };
        if self.offset + new.len() as u64 > params.length {
            return Err(Failure::bad_request("the pieces are longer than `length`"));
        }
        share.grow(new.len() as u64)?;
        self.offset += new.len() as u64;
        let mut write = || file.write_all(new).map_err(failed);
        Ok(if self.offset > IN_MEMORY as u64 { block_in_place(write) } else { write() }?)
    }

    /// Gives the outcome, if that is known within a heartbeat.
    async fn advance(
        &mut self,
        db: &Database,
        params: UploadParams,
    ) -> Result<Option<Written<Received>>, Failure> {
        self.stage = match std::mem::replace(&mut self.stage, Stage::Failed) {
            Stage::Arriving(whole) if self.offset == params.length => {
                whole.apply(db, params.dry_run)
            }
            stage => stage,
        };
        if let Stage::Applying(work, _) = &mut self.stage
            && let Ok(outcome) = timeout(HEARTBEAT, work).await
        {
            self.stage = Stage::Failed;
            self.stage = Stage::Done(outcome.map_err(|_| Failure::internal())??);
        }
        match &self.stage {
            Stage::Done(written) => Ok(Some(written.clone())),
            Stage::Failed => Err(Error::Modified.into()),
            Stage::Arriving(_) | Stage::Applying(..) => Ok(None),
        }
    }
}

impl App {
    pub async fn upload(&self, params: UploadParams, body: Body) -> Answer {
        let piece = self.receive(body).await?;
        self.engine.check_writable()?;
        let transfer = self.find_or_start_upload(params).await?;
        let mut upload = transfer.state.lock().await;
        let written = match upload.append(params, piece.as_ref()) {
            Ok(()) => upload.advance(self.engine.database(), params).await,
            Err(failure) => Err(failure),
        };
        let written = written.inspect_err(|_| transfer.end())?;
        if written.is_some() && self.uploads.count() > MOST_KEPT {
            transfer.end();
        }
        let commit = written.as_ref().and_then(|written| written.commit);
        let answer = Uploaded { offset: upload.offset, outcome: written.map(|it| it.outcome) };
        Ok(with_commit(self.reply(StatusCode::OK, &answer)?, commit))
    }

    async fn find_or_start_upload(
        &self,
        params: UploadParams,
    ) -> Result<Arc<super::Transfer<Upload>>, Failure> {
        match self.uploads.find(params.transfer) {
            Some(transfer) => Ok(transfer),
            None if params.offset == 0 => {
                let (share, turn) = (self.share(params.length)?, self.transfer_turn().await?);
                let arrivals = Arrivals { file: SpooledTempFile::new(IN_MEMORY), share, turn };
                let upload = Upload { offset: 0, stage: Stage::Arriving(arrivals) };
                Ok(self.uploads.add(params.transfer, upload))
            }
            None => Err(Error::Modified.into()),
        }
    }
}
