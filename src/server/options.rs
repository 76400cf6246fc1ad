//! What a server can be told before it starts, and its limits.

use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

use super::Server;
use crate::{Database, Result};

/// How to start a [`Server`].
///
/// ```
/// use std::time::Duration;
/// use dwitlit::{Database, ServerOptions};
///
/// let options = ServerOptions::new().read_only().time_limit(Duration::from_secs(60));
/// let server = options.start(Database::in_memory(), "127.0.0.1:0".parse().unwrap())?;
/// # Ok::<(), dwitlit::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct ServerOptions {
    pub(super) token: Option<String>,
    pub(super) read_only: bool,
    pub(super) limits: Limits,
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The bytes of a request's body, and of a node that is sent whole.
    pub body: usize,
    /// The bytes of all large request and response bodies together.
    pub buffered: usize,
    /// The bytes of all the bodies in temporary files together.
    pub spooled: u64,
    pub connections: usize,
    /// How long a peer may take to send a request's head, or to send or accept more bytes.
    pub idle: Duration,
    /// How long a query or a transfer may wait for its turn.
    pub wait: Duration,
    /// How long a query may run before it counts as slow.
    pub quick: Duration,
    /// How long any read may run.
    pub read: Duration,
    /// How many places a walk may come to.
    pub places: u64,
}

pub const LIMITS: Limits = Limits {
    body: 16 << 20,
    buffered: 256 << 20,
    spooled: 16 << 30,
    connections: 512,
    idle: Duration::from_secs(30),
    wait: Duration::from_secs(10),
    quick: Duration::from_millis(100),
    read: Duration::from_secs(10),
    places: 2_000_000,
};

impl ServerOptions {
    /// No token, and the default limits.
    pub fn new() -> Self {
        Self { token: None, read_only: false, limits: LIMITS }
    }

    /// Has every API request carry this bearer token. Any address but loopback needs one.
    pub fn token(self, token: &str) -> Self {
        Self { token: Some(token.to_owned()), ..self }
    }

    /// Refuses every request that would change a node or an index, as a read replica must. Your
    /// program can still write through its own handle, and clients can still have the file compacted.
    pub fn read_only(self) -> Self {
        Self { read_only: true, ..self }
    }

    /// How long a read may run before it fails with `too_slow`. The default is 10 seconds.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.limits.read = limit;
        self
    }

    /// How many bytes the bodies of all imports, merges and sync pushes under way may have together.
    /// They are kept in temporary files. The default is 16 GiB.
    pub fn upload_limit(mut self, bytes: u64) -> Self {
        self.limits.spooled = bytes;
        self
    }

    /// Starts listening on `address`. Port 0 picks a free one.
    pub fn start(&self, db: Database, address: SocketAddr) -> Result<Server> {
        Server::start_with(db, address, self)
    }
}

impl Default for ServerOptions {
    fn default() -> Self {
        Self::new()
    }
}

/// It leaves the token out.
impl fmt::Debug for ServerOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerOptions")
            .field("read_only", &self.read_only)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}
