//! A network between the tool and a server: one that cuts, delays or swallows, or that speaks TLS.

use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::thread;
use std::time::Duration;

use rustls::pki_types::PrivateKeyDer;

/// Calls `carry` on a thread for each connection, with another to the server. Gives its own port.
fn listen(server: &str, carry: impl Fn(TcpStream, TcpStream) + Clone + Send + 'static) -> u16 {
    let (listener, server) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), server.replace("http://", ""));
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let (Ok(far), carry) = (TcpStream::connect(&server), carry.clone()) else { continue };
            let _ = (near.set_nodelay(true), far.set_nodelay(true));
            thread::spawn(move || carry(near, far));
        }
    });
    port
}

pub struct Flaky {
    pub url: String,
    /// How many more bytes may pass, either way, before every connection is cut.
    allowance: Arc<AtomicI64>,
}

impl Flaky {
    pub fn start(server: &str) -> Self {
        let allowance = Arc::new(AtomicI64::new(i64::MAX));
        let left = Arc::clone(&allowance);
        let pump = move |mut from: &TcpStream, mut to: &TcpStream| {
            let mut piece = [0; 8192];
            while let Ok(len @ 1..) = from.read(&mut piece) {
                thread::sleep(Duration::from_micros(fastrand::u64(..500)));
                let allowed =
                    left.fetch_sub(len as i64, Ordering::SeqCst).clamp(0, len as i64) as usize;
                if to.write_all(&piece[..allowed]).is_err() || allowed < len {
                    break;
                }
            }
            cut(from, to);
        };
        let port = listen(server, move |near, far| {
            thread::scope(|scope| {
                scope.spawn(|| pump(&near, &far));
                pump(&far, &near);
            })
        });
        Self { url: format!("http://127.0.0.1:{port}"), allowance }
    }

    /// Gives what was left of the allowance before.
    pub fn allow(&self, bytes: i64) -> i64 {
        self.allowance.swap(bytes, Ordering::SeqCst)
    }
}

/// Passes on what comes from `from`, for as long as `may_pass` agrees to each piece.
fn pump(mut from: &TcpStream, mut to: &TcpStream, mut may_pass: impl FnMut(&[u8]) -> bool) {
    let mut piece = [0; 8192];
    while let Ok(len @ 1..) = from.read(&mut piece) {
        if !may_pass(&piece[..len]) || to.write_all(&piece[..len]).is_err() {
            break;
        }
    }
}

fn cut(near: &TcpStream, far: &TcpStream) {
    let _ = (near.shutdown(Shutdown::Both), far.shutdown(Shutdown::Both));
}

/// The URL of a link that cuts each connection once `bytes` have passed over it.
pub fn breaking_after(server: &str, bytes: i64) -> String {
    let port = listen(server, move |near, far| {
        let left = AtomicI64::new(bytes);
        let carry = |from, to| {
            let may_pass = |piece: &[u8]| left.fetch_sub(piece.len() as i64, Ordering::SeqCst) > 0;
            pump(from, to, may_pass);
            cut(&near, &far);
        };
        thread::scope(|scope| {
            scope.spawn(|| carry(&near, &far));
            carry(&far, &near);
        })
    });
    format!("http://127.0.0.1:{port}")
}

/// The URL of a proxy that swallows the first answer with `marker` in it, and keeps that connection open.
pub fn swallowing(server: &str, marker: &'static str) -> String {
    let has_swallowed = Arc::new(AtomicBool::new(false));
    let port = listen(server, move |near, far| {
        thread::scope(|scope| {
            scope.spawn(|| {
                pump(&near, &far, |_| true);
                cut(&near, &far);
            });
            pump(&far, &near, |piece| {
                !String::from_utf8_lossy(piece).contains(marker)
                    || has_swallowed.swap(true, Ordering::SeqCst)
            });
        })
    });
    format!("http://127.0.0.1:{port}")
}

/// Gives the port, and the certificate, which is for `localhost`.
pub fn with_tls(server: &str) -> (u16, String) {
    let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let key = PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
    #[allow(deprecated)]
    let config = rustls::ServerConfig::builder().with_no_client_auth();
    let config = Arc::new(config.with_single_cert(vec![made.cert.der().clone()], key).unwrap());
    let port = listen(server, move |near, mut far| {
        [&near, &far]
            .iter()
            .for_each(|it| it.set_read_timeout(Some(Duration::from_millis(2))).unwrap());
        let mut near = rustls::StreamOwned::new(
            rustls::ServerConnection::new(Arc::clone(&config)).unwrap(),
            near,
        );
        while pass(&mut near, &mut far) && pass(&mut far, &mut near) {}
    });
    (port, made.cert.pem())
}

/// Passes on what has come, and says whether the connection is still open.
fn pass(from: &mut impl Read, to: &mut impl Write) -> bool {
    let mut piece = [0; 8192];
    match from.read(&mut piece) {
        Ok(len) => len > 0 && to.write_all(&piece[..len]).is_ok(),
        Err(error) => error.kind() == ErrorKind::WouldBlock,
    }
}
