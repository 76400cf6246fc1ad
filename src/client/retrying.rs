//! Repeating a sync's requests across broken connections.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::protocol::LARGEST_PIECE;
use crate::{Error, Result};

const SMALLEST_PIECE: usize = 16 << 10;
const FIRST_PIECE: usize = 256 << 10;
/// Pieces grow for as long as one takes less than this.
const BRISK: Duration = Duration::from_secs(2);
const LEAST_ATTEMPTS: u32 = 4;
/// No attempt starts later than this after the first.
const MOST_PATIENCE: Duration = Duration::from_secs(30);

/// The requests of one transfer.
pub struct Retrying<'a> {
    started: Instant,
    /// How many bytes the next request should carry.
    piece: usize,
    /// Counts the failed attempts of requests that then succeeded.
    retries: &'a AtomicU64,
}

impl<'a> Retrying<'a> {
    pub fn new(retries: &'a AtomicU64) -> Self {
        Self { started: Instant::now(), piece: FIRST_PIECE, retries }
    }

    /// Calls `request` with a piece's size until the server answers. It keeps trying for as long as
    /// the transfer has taken so far, since that is what giving up would lose.
    pub fn request<T>(&mut self, mut request: impl FnMut(usize) -> Result<T>) -> Result<T> {
        let (first, invested) = (Instant::now(), self.started.elapsed());
        let mut failures = 0;
        loop {
            let sent = Instant::now();
            match request(self.piece) {
                Ok(answer) => {
                    self.retries.fetch_add(failures.into(), Relaxed);
                    if sent.elapsed() < BRISK {
                        self.piece = LARGEST_PIECE.min(2 * self.piece);
                    }
                    return Ok(answer);
                }
                Err(error) => {
                    failures += 1;
                    let is_worth_it = failures < LEAST_ATTEMPTS || first.elapsed() < invested;
                    if !may_pass(&error) || !is_worth_it || first.elapsed() > MOST_PATIENCE {
                        return Err(error);
                    }
                }
            }
            self.piece = SMALLEST_PIECE.max(self.piece / 4);
            std::thread::sleep(Duration::from_millis(5 << failures.min(8)));
        }
    }
}

/// Whether `error` came from the network or a proxy, and is no verdict of the server's.
fn may_pass(error: &Error) -> bool {
    matches!(error, Error::Remote { code, .. } if code.as_deref().is_none_or(|it| it == "timeout"))
}
