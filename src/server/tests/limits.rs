//! What happens past each limit.

use std::io::{Read, Write};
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

#[test]
fn a_peer_that_is_slow_but_steady_is_served() {
    let it = Fixture::with(None, Limits { idle: Duration::from_millis(1500), ..LIMITS });
    it.db.set_data_node("large", &[], &vec![b'x'; 12 << 20], None).unwrap();
    let mut download = it.start("GET /v1/nodes/1/data", &[], "");
    let (mut upload, mut piece) =
        (it.send(&format!("{POST}Content-Length: 30018\r\n\r\n")), [b' '; 40_000]);
    for _ in 0..30 {
        download.read_exact(&mut piece).unwrap();
        upload.write_all(&[b' '; 1000]).unwrap();
        std::thread::sleep(Duration::from_millis(100));
    }
    upload.write_all(br#"{"dwitlit_id":"a"}"#).unwrap();
    assert_eq!(Reply::read(upload).status, 201);
    assert!(30 * piece.len() + download.read_to_end(&mut Vec::new()).unwrap() > 12 << 20);
}

#[test]
fn a_peer_that_closes_its_half_after_a_request_is_answered() {
    let it = Fixture::new();
    for (request, status) in [("POST /v1/nodes", 201), ("GET /v1/reach?start=a", 200)] {
        let stream =
            it.start(request, &[], if status == 201 { r#"{"dwitlit_id":"a"}"# } else { "" });
        stream.shutdown(std::net::Shutdown::Write).unwrap();
        assert_eq!(Reply::read(stream).status, status);
    }
}

#[test]
fn uploads_share_one_budget_and_give_it_back() {
    const IMPORT: &str = "POST /v1/import HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n";
    let it = Fixture::with(None, Limits { spooled: 100, ..LIMITS });
    let chunked = format!("Transfer-Encoding: chunked\r\n\r\n65\r\n{}\r\n", "x".repeat(101));
    for rest in ["Content-Length: 101\r\n\r\n", &chunked] {
        let reply = Reply::read(it.send(&format!("{IMPORT}{rest}")));
        assert_eq!(reply.refusal(), (413, "too_large".into()));
    }
    let import =
        |len: usize| it.ask("POST /v1/import", &format!("{:len$}", r#"{"dwitlit_id":"a"}"#));
    eventually(|| import(100).status == 200);
    let hog = it.send(&format!("{IMPORT}Content-Length: 100\r\n\r\n{}", " ".repeat(60)));
    std::thread::sleep(Duration::from_millis(100));
    eventually(|| import(41).status == 503);
    assert_eq!(import(40).status, 200);
    drop(hog);
    eventually(|| import(100).status == 200);
}
