//! Accepting connections, and not letting any of them hold on for ever.

use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{Sleep, sleep, timeout};

use super::{App, routes};

/// How long the requests under way get to finish when the server stops.
const GRACE: Duration = Duration::from_secs(5);
/// How many connections can be in the middle of being told that there are too many.
const REFUSALS: usize = 64;

pub async fn serve(listener: TcpListener, app: Arc<App>) {
    let router = routes::router(Arc::clone(&app));
    let [open, refusing] =
        [app.limits.connections, REFUSALS].map(|count| Arc::new(Semaphore::new(count)));
    let mut stopping = app.stopping.clone();
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            _ = stopping.wait_for(|&stopping| stopping) => break,
        };
        let Ok((stream, _)) = accepted else {
            // Out of descriptors, most likely. Some will come free.
            sleep(Duration::from_millis(20)).await;
            continue;
        };
        if let Ok(permit) = Arc::clone(&open).try_acquire_owned() {
            let connection = connection(stream, router.clone(), Arc::clone(&app));
            tokio::spawn(async move { (connection.await, permit) });
        } else if let Ok(permit) = Arc::clone(&refusing).try_acquire_owned() {
            tokio::spawn(async move { (timeout(LINGER, refuse(stream)).await, permit) });
        }
    }
    drop(listener);
    let _ = timeout(GRACE, open.acquire_many(app.limits.connections as u32)).await;
}

async fn connection(stream: TcpStream, router: axum::Router, app: Arc<App>) {
    let _ = stream.set_nodelay(true);
    let mut socket = Impatient { stream, patience: app.limits.idle, stalled: None };
    let mut stopping = app.stopping.clone();
    {
        let mut connection = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(app.limits.idle)
                .max_buf_size(64 << 10)
                .serve_connection(TokioIo::new(&mut socket), TowerToHyperService::new(router))
        );
        let stop = async { stopping.wait_for(|&stopping| stopping).await.is_ok() };
        tokio::select! {
            biased;
            _ = connection.as_mut() => {}
            _ = stop => {
                connection.as_mut().graceful_shutdown();
                let _ = connection.await;
                return;
            }
        }
    }
    let _ = timeout(LINGER, linger(socket.stream)).await;
}

/// How long to go on reading from a peer after the last answer to it.
const LINGER: Duration = Duration::from_secs(1);

/// Closing with bytes unread resets the connection, and the peer may never see why it was refused.
async fn linger(mut stream: TcpStream) {
    let _ = stream.shutdown().await;
    let mut ignored = vec![0; 16 << 10];
    while let Ok(1..) = stream.read(&mut ignored).await {}
}

async fn refuse(mut stream: TcpStream) {
    let body =
        r#"{"code":"busy","message":"the server has too many connections; try again shortly"}"#;
    let head = "HTTP/1.1 503 Service Unavailable\r\ncontent-type: application/json\r\n\
        retry-after: 1\r\nconnection: close";
    let _ = stream
        .write_all(format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes())
        .await;
    linger(stream).await;
}

/// A socket whose writes fail once the peer has accepted nothing for too long.
struct Impatient {
    stream: TcpStream,
    patience: Duration,
    stalled: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for Impatient {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buf)
    }
}

impl AsyncWrite for Impatient {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(buf)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let Self { stream, patience, stalled } = &mut *self;
        if let Poll::Ready(written) = Pin::new(stream).poll_write_vectored(cx, bufs) {
            *stalled = None;
            return Poll::Ready(written);
        }
        ready!(stalled.get_or_insert_with(|| Box::pin(sleep(*patience))).as_mut().poll(cx));
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
