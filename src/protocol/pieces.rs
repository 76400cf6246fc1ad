//! A sync's changes travel in pieces, so that a transfer outlives a broken connection.
//!
//! The client names the transfer with a random number, and each request says at which byte it goes
//! on. So a request can be repeated safely. The server answers within [`HEARTBEAT`] even if it has
//! nothing new, which lets the client tell a busy server from a dead connection.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::sync::peer::Received;

pub const HEARTBEAT: Duration = Duration::from_secs(5);
pub const LARGEST_PIECE: usize = 4 << 20;

/// The first byte of a downloaded piece is this if no more follow, and otherwise 0.
pub const LAST_PIECE: u8 = 1;

/// The query of a request for a piece. The body of the one at offset 0 holds the terms.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DownloadParams {
    pub transfer: u64,
    pub offset: u64,
    /// The most bytes to send. Zero ends the transfer.
    pub limit: usize,
}

/// The query of a request that carries a piece. An empty piece only asks for the outcome.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UploadParams {
    pub transfer: u64,
    pub offset: u64,
    /// The bytes of all the pieces together.
    pub length: u64,
    #[serde(default)]
    pub dry_run: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Uploaded {
    /// How many bytes the server has.
    pub offset: u64,
    /// `None` until the server has all the bytes, and has taken them in.
    pub outcome: Option<Received>,
}
