//! Transfers in pieces, when their client does not play its part.

use std::time::Duration;

use super::{Fixture, LIMITS, Limits};
use crate::server::TRANSFERS;

const TERMS_AT: &str = r#"{"from":{"stamp":TIP,"since":null,"echoes":[]},
    "to":{"stamp":TIP,"since":null,"echoes":[]},"with_support":false,"even_if_empty":false}"#;

fn terms(it: &Fixture) -> String {
    let page = it.ask("POST /v1/sync/history", r#"{"until":99,"limit":1,"stamps":[]}"#).json();
    TERMS_AT.replace("TIP", &page["steps"][0]["stamp"].to_string())
}

fn download(transfer: usize, offset: usize, limit: usize) -> String {
    format!("POST /v1/sync/download?transfer={transfer}&offset={offset}&limit={limit}")
}

#[test]
fn a_download_goes_on_from_one_snapshot_and_can_repeat_its_last_piece() {
    let it = Fixture::new();
    it.db.set_data_node("a", &[], &[7; 5000], None).unwrap();
    let terms = terms(&it);
    let whole = it.ask(&download(1, 0, 9000), &terms).body;
    let first = it.ask(&download(2, 0, 1000), &terms).body;
    it.db.set_data_node("later", &[], b"", None).unwrap();
    it.db.compact().unwrap();
    for _ in 0..2 {
        let rest = it.ask(&download(2, 1000, 9000), "").body;
        assert_eq!((first[0], rest[0]), (0, 1));
        assert_eq!([&first[1..], &rest[1..]].concat(), whole[1..]);
    }
    for (transfer, offset) in [(2, 999), (2, 99_999), (3, 1)] {
        assert_eq!(it.ask(&download(transfer, offset, 1), "").refusal(), (409, "modified".into()));
    }
}

#[test]
fn abandoned_transfers_are_limited_and_expire() {
    let (idle, wait) = (Duration::from_secs(2), Duration::from_millis(10));
    let it = Fixture::with(None, Limits { idle, wait, ..LIMITS });
    let upload = |n| it.ask(&format!("POST /v1/sync/upload?transfer={n}&offset=0&length=9"), "abc");
    let taken = (0..10 * TRANSFERS).take_while(|&n| upload(n).status == 200).count();
    assert!((TRANSFERS..10 * TRANSFERS).contains(&taken));
    std::thread::sleep(3 * idle);
    assert_eq!(upload(taken).json()["offset"], 3);
}

#[test]
fn an_upload_is_refused_past_its_length_or_the_servers_limit() {
    let it = Fixture::with(None, Limits { spooled: 100, ..LIMITS });
    let upload = |query| it.ask(&format!("POST /v1/sync/upload?transfer=1&{query}"), "abc");
    assert_eq!(upload("offset=0&length=101").refusal(), (413, "too_large".into()));
    assert_eq!(upload("offset=0&length=2").refusal(), (400, "bad_request".into()));
    assert_eq!(upload("offset=0&length=9").json()["offset"], 3);
    assert_eq!(upload("offset=1&length=9").json()["offset"], 4);
    assert_eq!(upload("offset=5&length=9").refusal(), (409, "modified".into()));
}

#[test]
fn the_server_stops_while_a_download_waits_for_its_client() {
    let it = Fixture::new();
    it.db.set_data_node("a", &[], &vec![7; 12 << 20], None).unwrap();
    assert_eq!(it.ask(&download(1, 0, 10), &terms(&it)).body.len(), 11);
    drop(it);
}
