//! Connecting as libpq, the library behind `psql`, does. `docs/postgres.md` lists the differences.
//!
//! `parameters` reads the URL and the environment, and `settings` gives them their meaning. This
//! file tries each address of each server in turn, with and without TLS as `sslmode` allows.

mod encryption;
mod files;
mod parameters;
mod passfile;
mod settings;
mod verifier;

use std::error::Error as _;
use std::fmt::Display;
use std::io;
use std::net::{IpAddr, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::task::JoinHandle;
use tokio_postgres::config::SslMode;
use tokio_postgres::error::SqlState;
use tokio_postgres::tls::{MakeTlsConnect, TlsConnect};
use tokio_postgres::{Client, Config, NoTls, SimpleQueryMessage, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::fault::{Attempt, Fault, describe, is_lost};
use super::random;
use crate::error::printable;
use crate::{Error, Result};
use encryption::Mode;
pub use settings::Settings;
use settings::{Server, Target};

/// A client, and the task that moves its bytes. The task ends once the client is dropped.
pub type Session = (Client, JoinHandle<Result<(), tokio_postgres::Error>>);

/// An error in the settings, found before any server is known.
fn invalid(reason: impl Display) -> Error {
    Error::Remote {
        url: "PostgreSQL".into(),
        code: Some("postgres".into()),
        certificate: None,
        message: printable(&reason.to_string()),
    }
}

impl Settings {
    pub fn from_url(url: &str) -> Result<Self> {
        Self::new(url, &|name| match name {
            "HOME" => std::env::home_dir().map(Into::into),
            _ => std::env::var_os(name),
        })
    }

    /// Logs in to the first server that suits.
    pub async fn connect(&self) -> Attempt<Session> {
        let mut search =
            Search { settings: self, reasons: Vec::new(), code: None, certificate: None };
        let is_temporary = match search.try_servers().await {
            Outcome::Connected(session) => return Ok(session),
            Outcome::Unavailable => true,
            Outcome::Refused => search.code == Some(SqlState::TOO_MANY_CONNECTIONS),
        };
        let code = search.code.as_ref().map_or("postgres", SqlState::code);
        let mut error = self.refusal(code, &search.reasons.join("; "));
        if let Error::Remote { certificate, .. } = &mut error {
            *certificate = search.certificate;
        }
        Err(if is_temporary { Fault::Unavailable(error) } else { Fault::Own(error) })
    }

    pub fn refusal(&self, code: &str, message: &str) -> Error {
        Error::Remote {
            url: self.shown.clone(),
            code: Some(code.into()),
            certificate: None,
            message: printable(message),
        }
    }

    fn in_order<T>(&self, mut items: Vec<T>) -> Vec<T> {
        if self.shuffles_servers {
            items.sort_by_cached_key(|_| random());
        }
        items
    }
}

enum Outcome {
    Connected(Session),
    /// The next address is tried.
    Unavailable,
    /// The server would not have the user, or could not be trusted. No other is tried.
    Refused,
}

/// One pass over the servers, and what has gone wrong in it.
struct Search<'a> {
    settings: &'a Settings,
    reasons: Vec<String>,
    /// The last error code that a server gave.
    code: Option<SqlState>,
    certificate: Option<crate::CertificateFault>,
}

impl Search<'_> {
    fn note(&mut self, server: &Server, reason: impl Display) {
        let reason = match self.settings.servers.len() {
            1 => reason.to_string(),
            _ => format!("{server}: {reason}"),
        };
        if !self.reasons.contains(&reason) {
            self.reasons.push(reason);
        }
    }

    async fn try_servers(&mut self) -> Outcome {
        let settings = self.settings;
        for &target in settings.targets {
            for server in settings.in_order(settings.servers.iter().collect()) {
                for address in settings.in_order(self.addresses(server)) {
                    let attempt = self.try_address(server, address, target);
                    match tokio::time::timeout(settings.timeout, attempt).await {
                        Ok(Outcome::Unavailable) => {}
                        Ok(outcome) => return outcome,
                        Err(_) => {
                            let seconds = settings.timeout.as_secs();
                            self.note(
                                server,
                                format!("no answer in {seconds} s (connect_timeout)"),
                            );
                        }
                    }
                }
            }
        }
        Outcome::Unavailable
    }

    /// `None` stands for a Unix socket.
    fn addresses(&mut self, server: &Server) -> Vec<Option<IpAddr>> {
        if server.is_socket() || server.address.is_some() {
            return vec![server.address];
        }
        match (&*server.host, server.port).to_socket_addrs() {
            Ok(found) => found.map(|address| Some(address.ip())).collect(),
            Err(error) => {
                self.note(server, error);
                Vec::new()
            }
        }
    }

    async fn try_address(
        &mut self,
        server: &Server,
        address: Option<IpAddr>,
        target: Target,
    ) -> Outcome {
        let mut config = self.settings.common.clone();
        config.host(&server.host).port(server.port);
        if let Some(address) = address {
            config.hostaddr(address);
        }
        let mut passfile_error = None;
        if config.get_password().is_none() {
            match self.settings.stored_password(server) {
                Ok(Some(password)) => _ = config.password(password),
                Ok(None) => {}
                Err(error) => passfile_error = Some(error),
            }
        }
        let error = match self.log_in(server, config).await {
            Ok(session) => match mismatch(&session.0, target).await {
                Ok(None) => return Outcome::Connected(session),
                Ok(Some(reason)) => {
                    self.note(server, format!("the server {reason} (target_session_attrs)"));
                    return Outcome::Unavailable;
                }
                Err(error) => error,
            },
            Err(error) => error,
        };
        self.note(server, describe(&error));
        self.code = error.code().cloned();
        self.certificate = crate::tls::certificate_fault(&error).or(self.certificate);
        let is_unavailable = match error.code() {
            Some(code) => *code == SqlState::CANNOT_CONNECT_NOW,
            None => is_lost(&error) && !is_from_tls(&error),
        };
        if is_unavailable {
            return Outcome::Unavailable;
        }
        if let Some(error) = passfile_error {
            self.note(server, error);
        }
        Outcome::Refused
    }

    /// Under `allow` and `prefer`, a server that rejects one kind of connection is offered the other.
    async fn log_in(
        &mut self,
        server: &Server,
        mut config: Config,
    ) -> Result<Session, tokio_postgres::Error> {
        let encryption = &self.settings.encryption;
        let Some(connector) = encryption.connector.as_ref().filter(|_| !server.is_socket()) else {
            return start(config.ssl_mode(SslMode::Disable), NoTls).await;
        };
        let tls = Watched { inner: connector.clone(), has_begun: Arc::default() };
        let first = match encryption.mode {
            Mode::Disable | Mode::Allow => SslMode::Disable,
            Mode::Prefer => SslMode::Prefer,
            Mode::Require | Mode::VerifyCa | Mode::VerifyFull => SslMode::Require,
        };
        config.ssl_negotiation(encryption.negotiation);
        let error = match start(config.ssl_mode(first), tls.clone()).await {
            Ok(session) => return Ok(session),
            Err(error) => error,
        };
        // A wrong password is no reason to send it again in plain text.
        let is_tls_at_fault = tls.has_begun.load(Ordering::Relaxed)
            && match error.code() {
                Some(code) => *code == SqlState::INVALID_AUTHORIZATION_SPECIFICATION,
                None => is_lost(&error),
            };
        let second = match encryption.mode {
            Mode::Allow if error.code().is_some() => SslMode::Prefer,
            Mode::Prefer if is_tls_at_fault => SslMode::Disable,
            _ => return Err(error),
        };
        self.note(server, describe(&error));
        start(config.ssl_mode(second), tls).await
    }
}

async fn start<T>(config: &Config, tls: T) -> Result<Session, tokio_postgres::Error>
where
    T: MakeTlsConnect<Socket, Stream: Send + 'static>,
{
    let (client, connection) = config.connect(tls).await?;
    Ok((client, tokio::spawn(connection)))
}

fn is_from_tls(error: &tokio_postgres::Error) -> bool {
    let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    cause.and_then(io::Error::get_ref).is_some_and(|inner| inner.is::<rustls::Error>())
}

/// How the server differs from `target`, if it does.
async fn mismatch(
    client: &Client,
    target: Target,
) -> Result<Option<&'static str>, tokio_postgres::Error> {
    const READ_ONLY: &str = "SHOW transaction_read_only";
    const STANDBY: &str = "SELECT pg_catalog.pg_is_in_recovery()";
    let (question, wanted, reason) = match target {
        Target::Any => return Ok(None),
        Target::ReadWrite => (READ_ONLY, "off", "is read-only"),
        Target::ReadOnly => (READ_ONLY, "on", "is not read-only"),
        Target::Primary => (STANDBY, "f", "is a standby"),
        Target::Standby => (STANDBY, "t", "is not a standby"),
    };
    let suits = client.simple_query(question).await?.iter().any(|message| match message {
        SimpleQueryMessage::Row(row) => row.try_get(0).is_ok_and(|it| it == Some(wanted)),
        _ => false,
    });
    Ok((!suits).then_some(reason))
}

/// A TLS connector that records whether the server agreed to a handshake. If it did not, the
/// connection was in plain text already, and `prefer` has nothing to fall back to.
#[derive(Clone)]
struct Watched<T> {
    inner: T,
    has_begun: Arc<AtomicBool>,
}

impl MakeTlsConnect<Socket> for Watched<MakeRustlsConnect> {
    type Stream = <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream;
    type TlsConnect = Watched<<MakeRustlsConnect as MakeTlsConnect<Socket>>::TlsConnect>;
    type Error = <MakeRustlsConnect as MakeTlsConnect<Socket>>::Error;

    fn make_tls_connect(&mut self, host: &str) -> Result<Self::TlsConnect, Self::Error> {
        let inner = MakeTlsConnect::<Socket>::make_tls_connect(&mut self.inner, host)?;
        Ok(Watched { inner, has_begun: Arc::clone(&self.has_begun) })
    }
}

impl<T: TlsConnect<Socket>> TlsConnect<Socket> for Watched<T> {
    type Stream = T::Stream;
    type Error = T::Error;
    type Future = T::Future;

    fn connect(self, stream: Socket) -> T::Future {
        self.has_begun.store(true, Ordering::Relaxed);
        self.inner.connect(stream)
    }
}
