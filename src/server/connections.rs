//! Accepting connections, and not letting any of them hold on for ever.

use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures_util::FutureExt;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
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
    // The system says that there is room only once a third of its buffer is free. With megabytes in
    // there, a slow reader would look like one that has stopped.
    #[cfg(target_os = "linux")]
    let _ = SockRef::from(&stream).set_tcp_notsent_lowat(128 << 10);
    #[cfg(not(target_os = "linux"))]
    let _ = SockRef::from(&stream).set_send_buffer_size(512 << 10);
    let socket = Impatient { stream: &stream, patience: app.limits.idle, stalled: None };
    let (mut stopping, (open_ended, watcher)) = (app.stopping.clone(), watch::channel(false));
    let router = TowerToHyperService::new(router);
    let service = service_fn(|request: Request<Incoming>| {
        let (method, path) = (request.method(), request.uri().path());
        open_ended.send_replace(routes::ends_with_client(method, path));
        // Once an answer has begun, writing it shows whether the client is there. The feed may have
        // nothing to write.
        let (is_feed, open_ended) = (path == routes::FEED, &open_ended);
        router.call(request).inspect(move |_| _ = open_ended.send_replace(is_feed))
    });
    {
        let mut connection = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(app.limits.idle)
                .max_buf_size(64 << 10)
                .half_close(true)
                .serve_connection(TokioIo::new(socket), service)
        );
        let stop = async { stopping.wait_for(|&stopping| stopping).await.is_ok() };
        tokio::select! {
            biased;
            _ = connection.as_mut() => {}
            () = abandoned(&stream, watcher) => return,
            _ = stop => {
                connection.as_mut().graceful_shutdown();
                let _ = connection.await;
                return;
            }
        }
    }
    let _ = timeout(LINGER, linger(stream)).await;
}

/// A peer that has closed only its own half looks just like one that has left. Either is answered,
/// but work that could go on for long gets only a moment more.
async fn abandoned(stream: &TcpStream, mut open_ended: watch::Receiver<bool>) {
    const GLANCE: Duration = Duration::from_millis(250);
    while open_ended.wait_for(|&it| it).await.is_ok() {
        sleep(GLANCE).await;
        if matches!(stream.peek(&mut [0]).now_or_never(), Some(Ok(0) | Err(_))) {
            sleep(LINGER).await;
            if *open_ended.borrow() {
                return;
            }
        }
    }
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
struct Impatient<'a> {
    stream: &'a TcpStream,
    patience: Duration,
    stalled: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for Impatient<'_> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        loop {
            ready!(self.stream.poll_read_ready(cx))?;
            match self.stream.try_read_buf(buf) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                read => return Poll::Ready(read.map(drop)),
            }
        }
    }
}

impl AsyncWrite for Impatient<'_> {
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
        while let Poll::Ready(ready) = stream.poll_write_ready(cx) {
            match ready.and_then(|()| stream.try_write_vectored(bufs)) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                written => {
                    *stalled = None;
                    return Poll::Ready(written);
                }
            }
        }
        ready!(stalled.get_or_insert_with(|| Box::pin(sleep(*patience))).as_mut().poll(cx));
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(SockRef::from(self.stream).shutdown(std::net::Shutdown::Write))
    }
}
