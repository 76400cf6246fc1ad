//! What happens past each limit.

use std::io::Read;
use std::time::Duration;

use super::{Fixture, LIMITS, Limits, Reply};

const POST: &str = "POST /v1/nodes HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n";

/// Waits for something that the server does in its own time.
fn eventually(holds: impl Fn() -> bool) {
    assert!((0..3000).any(|_| holds() || {
        std::thread::sleep(Duration::from_millis(10));
        false
    }));
}

#[test]
fn a_large_body_is_refused_unread_whether_or_not_it_says_its_length() {
    let it = Fixture::with(None, Limits { body: 100, ..LIMITS });
    let chunked = format!("Transfer-Encoding: chunked\r\n\r\n65\r\n{}\r\n", "x".repeat(101));
    for rest in ["Content-Length: 99999999999\r\n\r\n", &chunked] {
        assert_eq!(
            Reply::read(it.send(&format!("{POST}{rest}"))).refusal(),
            (413, "too_large".into())
        );
    }
}

#[test]
fn large_bodies_share_one_budget() {
    let it = Fixture::with(None, Limits { buffered: 300_000, ..LIMITS });
    it.db.set_data_node("large", &[], &[b'x'; 200_000], None).unwrap();
    let hog = it.send(&format!("{POST}Content-Length: 400000\r\n\r\n{}", " ".repeat(300_000)));
    std::thread::sleep(Duration::from_millis(100));
    eventually(|| it.ask("GET /v1/nodes/1", "").status == 503);
    assert_eq!(it.ask("GET /v1/nodes/1/data", "").body.len(), 200_000);
    drop(hog);
    eventually(|| it.ask("GET /v1/nodes/1", "").status == 200);
}

#[test]
fn a_page_of_large_nodes_ends_early() {
    let it = Fixture::new();
    (0..4).for_each(|n| _ = it.db.set_data_node("large", &[], &vec![b'a' + n; 600_000], None));
    assert_eq!(it.ask("GET /v1/nodes", "").json()["next_cursor"], "2");
}

#[test]
fn a_connection_too_many_is_told_so() {
    let it = Fixture::with(None, Limits { connections: 2, ..LIMITS });
    let held = [it.send(""), it.send("")];
    assert_eq!(it.ask("GET /v1/health", "").refusal(), (503, "busy".into()));
    drop(held);
    eventually(|| it.ask("GET /v1/health", "").status == 200);
}

#[test]
fn a_peer_that_stops_sending_is_dropped() {
    let it = Fixture::with(None, Limits { idle: Duration::from_millis(100), ..LIMITS });
    for start in ["", "GET /v1/he", "GET /v1/health HTTP/1.1\r\nHost: localhost\r\n\r\n"] {
        assert!(it.send(start).read_to_end(&mut Vec::new()).is_ok());
    }
    assert_eq!(
        Reply::read(it.send(&format!("{POST}Content-Length: 9\r\n\r\n{{"))).refusal(),
        (408, "timeout".into())
    );
}

#[test]
fn a_subscriber_that_stops_reading_holds_up_nobody_and_is_dropped() {
    let it =
        Fixture::with(None, Limits { idle: Duration::from_millis(200), connections: 1, ..LIMITS });
    let mut stalled = it.events("", &[]);
    stalled.next().unwrap();
    // Far more than the sockets' buffers hold.
    for n in 0..3000u32 {
        it.db.set_data_node(&n.to_string(), &[], &[b'x'; 15_000], None).unwrap();
    }
    eventually(|| it.ask("GET /v1/health", "").status == 200);
}
