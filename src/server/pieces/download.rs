//! Sending changes in pieces. A thread writes them from one snapshot, a piece ahead of the client.

use std::io;

use axum::body::{Body, Bytes};
use axum::http::header;
use axum::response::IntoResponse;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::task::spawn_blocking;
use tokio::time::{Instant, timeout_at};

use crate::protocol::{DownloadParams, HEARTBEAT, LARGEST_PIECE, LAST_PIECE};
use crate::server::App;
use crate::server::failure::{Answer, Failure};
use crate::server::transfers::{CHUNK, Failing, failure_of, write_chunks};
use crate::sync::peer::Calls;
use crate::sync::terms::Terms;
use crate::{Database, Error};

pub struct Download {
    chunks: mpsc::Receiver<io::Result<Bytes>>,
    has_all_chunks: bool,
    /// The bytes that the client may yet ask for, and the offset of the first.
    window: Vec<u8>,
    start: u64,
    _turn: OwnedSemaphorePermit,
}

impl Download {
    fn start(db: Database, terms: Terms, turn: OwnedSemaphorePermit) -> Self {
        let (sender, chunks) = mpsc::channel(LARGEST_PIECE / CHUNK);
        spawn_blocking(move || write_chunks(sender, Failing::BreaksOff, |to| db.send(&terms, to)));
        Self { chunks, has_all_chunks: false, window: Vec::new(), start: 0, _turn: turn }
    }

    /// Up to `limit` bytes from `offset`, after the byte that says whether they are the last.
    async fn piece(&mut self, offset: u64, limit: usize) -> Result<Vec<u8>, Failure> {
        let deadline = Instant::now() + HEARTBEAT;
        if offset > self.start + self.window.len() as u64 {
            return Err(Error::Modified.into());
        }
        self.window.drain(..(offset - self.start) as usize);
        self.start = offset;
        while self.window.len() <= limit && !self.has_all_chunks {
            match timeout_at(deadline, self.chunks.recv()).await {
                Ok(Some(chunk)) => self.window.extend_from_slice(&chunk.map_err(failure_of)?),
                Ok(None) => self.has_all_chunks = true,
                Err(_) => break,
            }
        }
        let is_last = self.has_all_chunks && self.window.len() <= limit;
        let mark = if is_last { LAST_PIECE } else { 0 };
        Ok([&[mark], &self.window[..limit.min(self.window.len())]].concat())
    }
}

impl App {
    pub async fn download(&self, params: DownloadParams, body: Body) -> Answer {
        let DownloadParams { transfer: number, offset, limit } = params;
        let terms = self.receive(body).await?;
        let transfer = match self.downloads.find(number) {
            Some(transfer) => transfer,
            None if offset == 0 => {
                let (terms, turn) = (terms.json()?, self.transfer_turn().await?);
                let db = self.engine.database().clone();
                self.downloads.add(number, Download::start(db, terms, turn))
            }
            None => return Err(Error::Modified.into()),
        };
        let mut download = transfer.state.lock().await;
        // This request was held up on its way, and its repetition has gone on without it.
        if offset < download.start {
            return Err(Error::Modified.into());
        }
        let piece = download.piece(offset, limit.min(LARGEST_PIECE)).await;
        // If the only piece gets lost, the client's next request starts the transfer again.
        let is_only = |piece: &Vec<u8>| offset == 0 && piece[0] == LAST_PIECE;
        if limit == 0 || piece.as_ref().map_or(true, is_only) {
            transfer.end();
        }
        Ok(([(header::CONTENT_TYPE, "application/octet-stream")], piece?).into_response())
    }
}
