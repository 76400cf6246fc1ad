//! The HTTP server. `docs/server.md` describes its routes, and `openapi.json` specifies them.

mod bodies;
mod connections;
mod engine;
mod failure;
mod guard;
mod options;
mod page;
mod pieces;
mod reads;
mod rebuilding;
mod recent;
mod routes;
#[cfg(test)]
mod tests;
mod transfers;
mod views;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::thread::JoinHandle;
use std::time::Duration;
use std::{fmt, io};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};

pub use options::ServerOptions;

use crate::{Database, Error, Result};
use engine::Engine;
use failure::Failure;
use options::Limits;

/// Serves a database over HTTP, with a page to browse it, until it is dropped.
///
/// It runs on threads of its own. Dropping it lets the requests under way finish, for up to five
/// seconds, and then cancels them. A write is acknowledged only once it is durable, whatever the
/// database's [`Durability`](crate::Durability). A read-only database follows its writer.
/// [`ServerOptions`] starts one with other limits.
///
/// ```
/// use dwitlit::{Database, Server};
///
/// let server = Server::start(Database::in_memory(), "127.0.0.1:0".parse().unwrap(), None)?;
/// println!("browse http://{}", server.address());
/// # Ok::<(), dwitlit::Error>(())
/// ```
#[must_use = "the server stops when it is dropped"]
pub struct Server {
    address: SocketAddr,
    stopping: watch::Sender<bool>,
    thread: Option<JoinHandle<()>>,
}

/// How many bodies of any size are under way at a time.
const TRANSFERS: usize = 32;

/// What every request shares.
struct App {
    engine: Engine,
    limits: Limits,
    /// One permit for each byte of [`Limits::buffered`].
    memory: Arc<Semaphore>,
    /// One permit.
    rebuilding: Arc<Semaphore>,
    /// How many of the bytes of [`Limits::spooled`] are in use.
    spooled: Arc<AtomicU64>,
    /// [`TRANSFERS`] permits.
    transfers: Arc<Semaphore>,
    downloads: pieces::Transfers<pieces::Download>,
    uploads: pieces::Transfers<pieces::Upload>,
    /// Hashes compare in constant time, whatever the tokens' lengths.
    token: Option<blake3::Hash>,
    stopping: watch::Receiver<bool>,
}

/// Takes one of `slots`, or fails once the request has waited for too long.
async fn wait_for_turn(
    slots: &Arc<Semaphore>,
    limits: &Limits,
    busy_with: &str,
) -> Result<OwnedSemaphorePermit, Failure> {
    match tokio::time::timeout(limits.wait, Arc::clone(slots).acquire_owned()).await {
        Ok(Ok(slot)) => Ok(slot),
        _ => Err(Failure::busy(format_args!("the server is busy with {busy_with}"))),
    }
}

impl Server {
    /// Starts listening on `address`. Port 0 picks a free one.
    ///
    /// With a `token`, every API request must carry it as a bearer token. Without one, the address
    /// must be a loopback address, and requests from other sites' web pages are refused.
    pub fn start(db: Database, address: SocketAddr, token: Option<&str>) -> Result<Self> {
        let token = token.map(str::to_owned);
        ServerOptions { token, ..ServerOptions::new() }.start(db, address)
    }

    fn start_with(db: Database, address: SocketAddr, options: &ServerOptions) -> Result<Self> {
        let (token, limits) = (options.token.as_deref(), options.limits);
        let failed = |error| Error::io("listen on", address.to_string(), error);
        let refusal = match token {
            None if !address.ip().to_canonical().is_loopback() => {
                Some("listening beyond loopback needs a bearer token")
            }
            Some(token)
                if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                Some("a token must be one or more visible ASCII characters")
            }
            _ => None,
        };
        if let Some(refusal) = refusal {
            return Err(failed(io::Error::new(io::ErrorKind::InvalidInput, refusal)));
        }
        let listener = TcpListener::bind(address).map_err(failed)?;
        listener.set_nonblocking(true).map_err(failed)?;
        let address = listener.local_addr().map_err(failed)?;

        // Half of the cores talk to the network, and half to the engine.
        let threads =
            std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(threads)
            .enable_all()
            .build();
        let runtime = runtime.map_err(failed)?;
        let listener = {
            let _inside = runtime.enter();
            tokio::net::TcpListener::from_std(listener).map_err(failed)?
        };
        let (stopping, watcher) = watch::channel(false);
        let app = Arc::new(App {
            engine: Engine::start(db, threads, options).map_err(failed)?,
            limits,
            memory: Arc::new(Semaphore::new(limits.buffered)),
            rebuilding: Arc::new(Semaphore::new(1)),
            spooled: Arc::default(),
            transfers: Arc::new(Semaphore::new(TRANSFERS)),
            downloads: pieces::Transfers::new(2 * limits.idle),
            uploads: pieces::Transfers::new(2 * limits.idle),
            token: token.map(|token| blake3::hash(token.as_bytes())),
            stopping: watcher,
        });
        let serve = move || {
            runtime.block_on(connections::serve(listener, Arc::clone(&app)));
            // Dropping the requests cancels their work. Once that has ended too, this thread is the one
            // that drops the engine and joins its threads.
            drop(runtime);
            while Arc::strong_count(&app) > 1 {
                std::thread::sleep(Duration::from_millis(5));
            }
        };
        let thread = std::thread::Builder::new()
            .name("dwitlit-server".into())
            .spawn(serve)
            .map_err(failed)?;
        Ok(Self { address, stopping, thread: Some(thread) })
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stopping.send_replace(true);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("address", &self.address).finish_non_exhaustive()
    }
}
