//! Bodies that are too large for memory. Each has a thread, and passes through in pieces.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use axum::body::{Body, Bytes, HttpBody};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::task::spawn_blocking;

use super::failure::{Answer, Failure};
use super::reads::Awaited;
use super::{App, wait_for_turn};
use crate::interchange::temporary::temporary_error;
use crate::protocol::{COMMIT_HEADER, JsonLastLine};
use crate::{CommitNumber, Database, Error, Readable};

/// The most bytes that a thread hands to a connection at a time.
pub const CHUNK: usize = 256 << 10;

/// Waits while the client has yet to take what was written before.
struct Pipe {
    sender: mpsc::Sender<io::Result<Bytes>>,
    has_sent: bool,
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(CHUNK)];
        self.has_sent = true;
        self.sender
            .blocking_send(Ok(Bytes::copy_from_slice(piece)))
            .map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// How an answer ends that fails after its first piece, when its status has long been sent.
#[derive(Clone, Copy, PartialEq)]
pub enum Failing {
    BreaksOff,
    /// With a [`JsonLastLine`].
    Explains,
}

/// One upload's share of the bytes that temporary files may hold. Dropping it gives them back.
pub struct Share {
    bytes: u64,
    of_all: Arc<AtomicU64>,
    limit: u64,
}

impl Share {
    fn check_size(&self, bytes: u64) -> Result<(), Failure> {
        if bytes > self.limit { Err(Failure::too_large("an upload", self.limit)) } else { Ok(()) }
    }

    pub fn grow(&mut self, more: u64) -> Result<(), Failure> {
        self.check_size(self.bytes + more)?;
        self.bytes += more;
        if self.of_all.fetch_add(more, Relaxed) + more > self.limit {
            return Err(Failure::busy("the server is holding too many large uploads"));
        }
        Ok(())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.of_all.fetch_sub(self.bytes, Relaxed);
    }
}

/// What passes from the connection to the thread that writes an upload's file.
enum Upload {
    Piece(Bytes),
    /// The body is whole. Its share is held for as long as its file is.
    End(Share),
}

/// Passes on what `write` writes, and last its error if it fails. It blocks while the channel is full.
pub fn write_chunks(
    sender: mpsc::Sender<io::Result<Bytes>>,
    failing: Failing,
    write: impl FnOnce(&mut dyn Write) -> crate::Result<()>,
) {
    let mut out = BufWriter::with_capacity(CHUNK, Pipe { sender, has_sent: false });
    let written = match write(&mut out) {
        Err(error) if failing == Failing::Explains && out.get_ref().has_sent => {
            out.write_all(&JsonLastLine { error: *Failure::from(error).body }.encode())
        }
        written => written.map_err(io::Error::other),
    };
    if let (Err(error), (pipe, _)) = (written.and_then(|()| out.flush()), out.into_parts()) {
        let _ = pipe.sender.blocking_send(Err(error));
    }
}

/// For an error that [`write_chunks`] has passed on.
pub fn failure_of(error: io::Error) -> Failure {
    error.downcast::<Error>().map_or_else(|_| Failure::internal(), Failure::from)
}

/// What a write gave, and its commit if it made one.
#[derive(Clone)]
pub struct Written<T> {
    pub outcome: T,
    pub commit: Option<CommitNumber>,
}

pub fn write_durably<T>(
    db: &Database,
    write: impl FnOnce() -> crate::Result<T>,
) -> crate::Result<Written<T>> {
    let before = db.last_commit().number;
    let outcome = write()?;
    db.sync()?;
    Ok(Written { outcome, commit: Some(db.last_commit().number).filter(|&it| it != before) })
}

pub fn with_commit(mut response: Response, commit: Option<CommitNumber>) -> Response {
    if let Some(CommitNumber(number)) = commit {
        response.headers_mut().insert(COMMIT_HEADER, HeaderValue::from(number));
    }
    response
}

impl App {
    /// An empty share, for an upload of at least `bytes`.
    pub fn share(&self, bytes: u64) -> Result<Share, Failure> {
        let share =
            Share { bytes: 0, of_all: Arc::clone(&self.spooled), limit: self.limits.spooled };
        share.check_size(bytes).map(|()| share)
    }

    pub async fn transfer_turn(&self) -> Result<OwnedSemaphorePermit, Failure> {
        wait_for_turn(&self.transfers, &self.limits, "other transfers").await
    }

    /// Answers with what `write` writes.
    pub async fn stream(
        &self,
        content_type: &'static str,
        failing: Failing,
        write: impl FnOnce(&mut dyn Write) -> crate::Result<()> + Send + 'static,
    ) -> Answer {
        let (turn, (sender, mut pieces)) = (self.transfer_turn().await?, mpsc::channel(2));
        spawn_blocking(move || {
            let _turn = turn;
            write_chunks(sender, failing, write);
        });
        let mut first = pieces.recv().await.transpose().map_err(failure_of)?.map(Ok);
        let body = futures_util::stream::poll_fn(move |cx| {
            first.take().map_or_else(|| pieces.poll_recv(cx), |first| Some(first).into())
        });
        Ok(([(header::CONTENT_TYPE, content_type)], Body::from_stream(body)).into_response())
    }

    /// Receives a body into a temporary file, so that a slow client holds up no writer. Then it runs
    /// `work` on that, and answers once its changes are durable. Dropping the future makes the
    /// further writes of `work` fail, so its transaction rolls back.
    pub async fn take_in<T: Serialize + Send + 'static>(
        &self,
        body: Body,
        work: impl FnOnce(&Database, File) -> crate::Result<T> + Send + 'static,
    ) -> Answer {
        self.engine.check_writable()?;
        let mut share = self.share(body.size_hint().lower())?;
        let (turn, (awaited, cancel)) = (self.transfer_turn().await?, Awaited::new());
        let db = self.engine.database().with_cancel(cancel);
        let (sender, mut pieces) = mpsc::channel(4);
        let work = spawn_blocking(move || {
            let _turn = turn;
            let mut file = tempfile::tempfile().map_err(temporary_error)?;
            let _share = loop {
                match pieces.blocking_recv().ok_or(Error::Interrupted)? {
                    Upload::Piece(piece) => file.write_all(&piece).map_err(temporary_error)?,
                    Upload::End(share) => break share,
                }
            };
            file.rewind().map_err(temporary_error)?;
            write_durably(&db, || work(&db, file))
        });
        let mut arriving = self.arriving(body);
        while let Some(piece) = arriving.next().await? {
            share.grow(piece.len() as u64)?;
            // The thread has failed, and its result says why.
            if sender.send(Upload::Piece(piece)).await.is_err() {
                break;
            }
        }
        let _ = sender.send(Upload::End(share)).await;
        let Written { outcome, commit } = work.await.map_err(|_| Failure::internal())??;
        awaited.finish();
        Ok(with_commit(self.reply(StatusCode::OK, &outcome)?, commit))
    }
}
