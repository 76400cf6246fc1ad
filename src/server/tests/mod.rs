//! The server over real sockets, spoken to in raw HTTP so that nothing tidies the requests up.

mod bodies;
mod cancelling;
mod description;
mod limits;
mod pieces;
mod questions;
mod routes;
mod schema;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::Value;

use super::options::{LIMITS, Limits};
use super::{Server, ServerOptions};
use crate::Database;

struct Fixture {
    db: Database,
    server: Server,
}

struct Reply {
    status: u16,
    head: String,
    body: Vec<u8>,
}

impl Reply {
    fn read(mut stream: TcpStream) -> Self {
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();
        let split = bytes.windows(4).position(|window| window == b"\r\n\r\n").unwrap();
        let head = String::from_utf8(bytes[..split].to_vec()).unwrap();
        Self { status: head[9..12].parse().unwrap(), head, body: bytes[split + 4..].to_vec() }
    }

    fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    /// The status and the error's code.
    fn refusal(&self) -> (u16, String) {
        assert!(self.json()["message"].is_string());
        (self.status, self.json()["code"].as_str().unwrap().to_owned())
    }
}

impl Fixture {
    fn new() -> Self {
        Self::with(None, LIMITS)
    }

    fn with(token: Option<&str>, limits: Limits) -> Self {
        Self::of(&ServerOptions { token: token.map(Into::into), limits, read_only: false })
    }

    fn of(options: &ServerOptions) -> Self {
        let db = Database::in_memory();
        Self { server: options.start(db.clone(), ([127, 0, 0, 1], 0).into()).unwrap(), db }
    }

    /// Opens a connection and sends `text` as it is.
    fn send(&self, text: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.server.address()).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    }

    /// `request` is a method and a path. HTTP/1.0 keeps the answer free of chunks.
    fn start(&self, request: &str, headers: &[&str], body: &str) -> TcpStream {
        let host = if headers.iter().any(|header| header.starts_with("Host")) {
            ""
        } else {
            "Host: localhost:1\r\n"
        };
        let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
        self.send(&format!(
            "{request} HTTP/1.0\r\n{host}{headers}Content-Length: {}\r\n\r\n{body}",
            body.len()
        ))
    }

    fn ask(&self, request: &str, body: &str) -> Reply {
        Reply::read(self.start(request, &[], body))
    }

    /// The feed's events, each as its id and data.
    fn events(
        &self,
        query: &str,
        headers: &[&str],
    ) -> impl Iterator<Item = (String, Value)> + use<> {
        let stream = self.start(&format!("GET /v1/changes{query}"), headers, "");
        let mut id = String::new();
        BufReader::new(stream).lines().map(Result::unwrap).filter_map(move |line| {
            line.strip_prefix("id: ").into_iter().for_each(|new| id = new.to_owned());
            line.strip_prefix("data: ")
                .map(|data| (id.clone(), serde_json::from_str(data).unwrap()))
        })
    }
}
