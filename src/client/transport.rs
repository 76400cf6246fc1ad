//! Requests, and turning their failures back into errors.

use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use ureq::http::{HeaderValue, Request, Response, Uri, header};
use ureq::{Agent, Body, SendBody};

pub use ureq::http::Method;

use super::sync::Syncing;
use crate::engine::query::Watch;
use crate::error::CertificateFault;
use crate::error::printable;
use crate::protocol::{COMMIT_HEADER, JsonError};
use crate::{CommitNumber, Error, Result};

/// More than a page can be: one node of 16 MiB, with every byte escaped, and a little else.
const MAX_JSON: u64 = 128 << 20;
/// How long a server may be silent.
const PATIENCE: Duration = Duration::from_secs(300);
/// The same for a request that the server answers within a heartbeat, once it has had its turn.
const SHORT_PATIENCE: Duration = Duration::from_secs(20);
/// How many are kept open.
const CONNECTIONS: usize = 128;

#[derive(Clone)]
pub struct Transport {
    pub url: String,
    /// The commit to read, where that is not the newest.
    pub at: Option<CommitNumber>,
    authorization: Option<HeaderValue>,
    agent: Agent,
    /// How many commits this client has made.
    commits: Arc<AtomicU64>,
    pub syncing: Arc<Syncing>,
}

/// What a request carries.
enum Payload<'a> {
    Nothing,
    Json(Vec<u8>),
    /// Any bytes, and the answer comes within [`SHORT_PATIENCE`].
    Prompt(&'a [u8]),
    /// JSON, and the answer may take any time.
    LongWork(Vec<u8>),
    /// Any number of bytes, and the same.
    Stream(&'a mut dyn Read),
}

/// `None` in place of the server's error with this code.
pub fn unless<T>(expected: &str, result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Remote { code: Some(code), .. }) if code == expected => Ok(None),
        other => other.map(Some),
    }
}

fn certificate_fault(error: &ureq::Error) -> Option<CertificateFault> {
    match error {
        #[cfg(feature = "https")]
        ureq::Error::Io(error) => crate::tls::certificate_fault(error),
        #[cfg(feature = "https")]
        ureq::Error::Rustls(error) => crate::tls::certificate_fault(error),
        _ => None,
    }
}

impl Transport {
    pub fn new(url: &str, token: Option<&str>) -> Result<Self> {
        let mut transport = Self::unchecked(url);
        transport.check(token).map(|()| transport)
    }

    fn config() -> ureq::config::ConfigBuilder<ureq::typestate::AgentScope> {
        Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None)
            // The server closes idle connections after 30 seconds.
            .max_idle_age(Duration::from_secs(15))
            .timeout_connect(Some(Duration::from_secs(10)))
            // A limit on the whole request would cut a long transfer off, and cost a thread for each.
            .timeout_per_read(Some(PATIENCE))
            .timeout_per_write(Some(PATIENCE))
            .max_idle_connections(CONNECTIONS)
            .max_idle_connections_per_host(CONNECTIONS)
    }

    fn unchecked(url: &str) -> Self {
        let (url, agent) = (printable(url.trim_end_matches('/')), Self::config().build().into());
        Self {
            url,
            at: None,
            authorization: None,
            agent,
            commits: Arc::default(),
            syncing: Arc::default(),
        }
    }

    /// Has the server's certificate verified against those in `pem`, or else the system's roots.
    #[cfg(feature = "https")]
    pub fn trust(&mut self, pem: Option<&[u8]>) -> Result<()> {
        use ureq::tls::{Certificate, RootCerts, TlsConfig};
        let roots = crate::tls::roots(pem).map_err(|reason| self.failure(reason))?;
        let roots = Vec::from_iter(roots.iter().map(|root| Certificate::from_der(root).to_owned()));
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::new_with_certs(&roots))
            .unversioned_rustls_crypto_provider(crate::tls::provider());
        self.agent = Self::config().tls_config(tls.build()).build().into();
        Ok(())
    }

    fn check(&mut self, token: Option<&str>) -> Result<()> {
        let has_host = |uri: Uri| uri.host().is_some_and(|host| !host.is_empty());
        let scheme = self.url.split_once("://").map(|(scheme, _)| scheme.to_lowercase());
        if !self.url.parse().is_ok_and(has_host)
            || self.url.contains(['?', '#', '@'])
            || !matches!(scheme.as_deref(), Some("http" | "https"))
        {
            return Err(
                self.failure("a server's URL has the form http://HOST:PORT or https://HOST:PORT")
            );
        } else if scheme.as_deref() == Some("https") {
            #[cfg(not(feature = "https"))]
            return Err(self.failure("this needs dwitlit to be built with the feature `https`"));
            #[cfg(feature = "https")]
            self.trust(None)?;
        }
        // A port that cannot be read would be taken for none, and the request would go to another.
        let authority = self.url.split('/').nth(2).unwrap_or_default();
        let port = authority
            .rsplit(']')
            .next()
            .and_then(|rest| rest.split_once(':'))
            .map(|(_, port)| port);
        if port.is_some_and(|port| {
            port.starts_with('+') || !port.parse::<u16>().is_ok_and(|port| port > 0)
        }) {
            return Err(self.failure("a port is a number from 1 to 65535"));
        }
        let authorization =
            token.map(|token| HeaderValue::try_from(format!("Bearer {token}"))).transpose();
        self.authorization =
            authorization.map_err(|_| self.failure("the token holds a control character"))?;
        Ok(())
    }

    /// Ends an iterator once this client makes another commit.
    pub fn watch(&self) -> Watch<'static> {
        Watch::Commits(
            Arc::clone(&self.commits),
            CommitNumber(self.commits.load(Ordering::Acquire)),
        )
    }

    pub fn get<T: DeserializeOwned>(&self, path: &str, query: &[(&str, &str)]) -> Result<T> {
        self.json(self.call(Method::GET, path, query, Payload::Nothing)?)
    }

    pub fn send<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        query: &[(&str, &str)],
        body: &impl Serialize,
    ) -> Result<T> {
        let body = self.encode(body)?;
        self.json(self.call(method, path, query, Payload::Json(body))?)
    }

    /// Posts `body` to a route that never keeps its client waiting for long.
    pub fn ask_promptly(&self, path: &str, query: &[(&str, &str)], body: &[u8]) -> Result<Vec<u8>> {
        self.read(self.call(Method::POST, path, query, Payload::Prompt(body))?, MAX_JSON)
    }

    /// Starts work on the server, and waits for its end.
    pub fn run<T: DeserializeOwned>(
        &self,
        path: &str,
        query: &[(&str, &str)],
        body: &impl Serialize,
    ) -> Result<T> {
        let body = self.encode(body)?;
        self.json(self.call(Method::POST, path, query, Payload::LongWork(body))?)
    }

    /// Like [`run`](Self::run), with a body of any size.
    pub fn upload<T: DeserializeOwned>(
        &self,
        path: &str,
        query: &[(&str, &str)],
        body: &mut dyn Read,
    ) -> Result<T> {
        self.json(self.call(Method::POST, path, query, Payload::Stream(body))?)
    }

    /// An answer of any size. Reading it fails if it breaks off.
    pub fn download(&self, path: &str, query: &[(&str, &str)]) -> Result<impl Read + Send + use<>> {
        Ok(self.call(Method::GET, path, query, Payload::Nothing)?.into_body().into_reader())
    }

    /// Like [`download`](Self::download), for a request with a body.
    pub fn download_for<B: Serialize>(&self, path: &str, body: &B) -> Result<impl Read + use<B>> {
        let body = self.encode(body)?;
        Ok(self.call(Method::POST, path, &[], Payload::Json(body))?.into_body().into_reader())
    }

    pub fn delete(&self, path: &str) -> Result<()> {
        self.call(Method::DELETE, path, &[], Payload::Nothing).map(drop)
    }

    pub fn bytes(&self, path: &str, limit: u64) -> Result<Vec<u8>> {
        self.read(self.call(Method::GET, path, &[], Payload::Nothing)?, limit)
    }

    fn call(
        &self,
        method: Method,
        path: &str,
        query: &[(&str, &str)],
        payload: Payload<'_>,
    ) -> Result<Response<Body>> {
        let is_read = method == Method::GET || matches!(path, "select" | "sql");
        let at = self
            .at
            .filter(|_| is_read && query.iter().all(|(name, _)| *name != "at"))
            .map(|commit| ("at", commit.to_string()));
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(query)
            .extend_pairs(at)
            .finish();
        let mut request =
            Request::builder().method(method).uri(format!("{}/v1/{path}?{query}", self.url));
        if let Some(authorization) = &self.authorization {
            request = request.header(header::AUTHORIZATION, authorization);
        }
        let response = match payload {
            Payload::Nothing => request.body(()).map(|request| self.agent.run(request)),
            Payload::Prompt(body) => request.body(body).map(|request| {
                let request = self.agent.configure_request(request);
                let patience = Some(SHORT_PATIENCE);
                self.agent
                    .run(request.timeout_per_read(patience).timeout_per_write(patience).build())
            }),
            Payload::LongWork(body) => request.body(body).map(|request| {
                self.agent.run(self.agent.configure_request(request).timeout_per_read(None).build())
            }),
            Payload::Stream(body) => request
                .header(header::EXPECT, "100-continue")
                .body(SendBody::from_reader(body))
                .map(|request| {
                    self.agent.run(
                        self.agent
                            .configure_request(request)
                            .timeout_per_read(None)
                            .timeout_await_100(Some(PATIENCE))
                            .build(),
                    )
                }),
            Payload::Json(body) => {
                // Asking first lets the server refuse a large body before it is sent.
                if body.len() > 1 << 20 {
                    request = request.header(header::EXPECT, "100-continue");
                }
                request
                    .header(header::CONTENT_TYPE, "application/json")
                    .body(body)
                    .map(|request| self.agent.run(request))
            }
        };
        let response =
            response.map_err(|error| self.failure(error))?.map_err(|error| self.broken(error))?;
        if response.headers().contains_key(COMMIT_HEADER) {
            self.commits.fetch_add(1, Ordering::Release);
        }
        if response.status().is_success() { Ok(response) } else { Err(self.refusal(response)) }
    }

    fn refusal(&self, response: Response<Body>) -> Error {
        let status = response.status();
        match self.json(response) {
            Ok(error) => self.error(error),
            Err(_) => self.failure(format_args!("it answered {status}; is this a dwitlit server?")),
        }
    }

    pub fn error(&self, error: JsonError) -> Error {
        let JsonError { code, message, offset, index, key, holder, nodes, suggestion, .. } = error;
        let message = printable(&format!("{message:.2000}"));
        if let ("invalid_input", Some((place, reason))) = (&*code, message.split_once(": ")) {
            let (place, reason) = (place.to_owned(), reason.to_owned());
            return Error::InvalidInput {
                place,
                reason,
                suggestion: suggestion.map(|it| it.to_string()),
            };
        } else if let (Some(index), Some(key), Some(holder)) = (index, key, holder) {
            return Error::NotUnique {
                index: printable(&index),
                key: printable(&key),
                holder: holder.into(),
                description: printable(&nodes.unwrap_or_default()),
            };
        }
        match (&*code, offset) {
            ("out_of_step", _) => Error::OutOfStep,
            ("read_only", _) => Error::ReadOnly,
            ("corrupt", Some(offset)) => {
                Error::Corrupt { path: self.url.clone().into(), offset, reason: message }
            }
            _ => Error::Remote {
                url: self.url.clone(),
                code: Some(code),
                message,
                certificate: None,
            },
        }
    }

    fn read(&self, response: Response<Body>, limit: u64) -> Result<Vec<u8>> {
        response
            .into_body()
            .into_with_config()
            .limit(limit + 1)
            .read_to_vec()
            .map_err(|error| self.broken(error))
    }

    fn json<T: DeserializeOwned>(&self, response: Response<Body>) -> Result<T> {
        self.decode(&self.read(response, MAX_JSON)?)
    }

    pub fn encode(&self, value: &impl Serialize) -> Result<Vec<u8>> {
        serde_json::to_vec(value).map_err(|error| self.failure(error))
    }

    pub fn decode<T: DeserializeOwned>(&self, json: &[u8]) -> Result<T> {
        serde_json::from_slice(json).map_err(|_| self.malformed("JSON"))
    }

    fn broken(&self, error: ureq::Error) -> Error {
        match error {
            ureq::Error::Timeout(_) => self.failure(format_args!("it has fallen silent ({error})")),
            error => {
                let (certificate, mut failure) = (certificate_fault(&error), self.failure(error));
                if let Error::Remote { certificate: fault, .. } = &mut failure {
                    *fault = certificate;
                }
                failure
            }
        }
    }

    pub fn malformed(&self, what: &str) -> Error {
        self.failure(format_args!("it sent {what} that no dwitlit server would"))
    }

    pub fn failure(&self, message: impl std::fmt::Display) -> Error {
        Error::Remote {
            url: self.url.clone(),
            code: None,
            certificate: None,
            message: printable(&message.to_string()),
        }
    }
}
