//! What the routes answer.

use serde_json::{Value, json};

use super::{Fixture, LIMITS, Reply};
use crate::{Link, Removal};

#[test]
fn a_node_goes_through_its_life() {
    let it = Fixture::new();
    let created = it.ask("POST /v1/nodes", r#"{"dwitlit_id":"star","data_base64":"/wA="}"#);
    assert!(
        created.status == 201
            && created.head.contains("location: /v1/nodes/1")
            && created.head.contains("dwitlit-commit: 1")
    );
    let again = it.ask("POST /v1/nodes", &created.json().to_string());
    assert!(
        again.status == 200
            && again.json() == created.json()
            && !again.head.contains("dwitlit-commit")
    );
    let hash = created.json()["hash"].as_str().unwrap().to_owned();
    assert_eq!(it.ask(&format!("GET /v1/hashes/{hash}"), "").json(), created.json());

    let data = it.ask("GET /v1/nodes/1/data", "");
    assert_eq!(data.body, b"\xff\0");
    assert!(
        ["application/octet-stream", "nosniff", "attachment", "sandbox"]
            .iter()
            .all(|part| data.head.contains(part))
    );
    assert_eq!(it.ask("PATCH /v1/nodes/1", r#"{"confirmed":true}"#).json()["confirmed"], true);
    assert_eq!(it.ask("DELETE /v1/nodes/1", "").status, 204);
    assert_eq!(it.ask("GET /v1/nodes/1", "").status, 404);
}

#[test]
fn every_refusal_is_json_with_a_stable_code() {
    let it = Fixture::new();
    it.ask(
        "POST /v1/graph",
        r#"{"nodes":[{"dwitlit_id":"b","links":[{"member":1}]},{"dwitlit_id":"a"}]}"#,
    );
    let cases = [
        ("POST /v1/nodes", r#"{"dwitlit_id":"a b"}"#, 400, "invalid_id"),
        (
            "POST /v1/nodes",
            r#"{"dwitlit_id":"c","links":[{"dwitlit_id":"b","target":1}]}"#,
            409,
            "missing_target",
        ),
        ("POST /v1/nodes", "{", 400, "bad_request"),
        ("POST /v1/nodes", r#"{"dwitlit_id":"c","data_base64":"?"}"#, 400, "bad_request"),
        (
            "POST /v1/graph",
            r#"{"nodes":[{"dwitlit_id":"c"},{"dwitlit_id":"d","links":[{"member":1}]}]}"#,
            409,
            "cycle",
        ),
        (
            "POST /v1/graph",
            r#"{"nodes":[{"dwitlit_id":"c","links":[{"member":7}]}]}"#,
            409,
            "missing_target",
        ),
        ("POST /v1/graph", r#"{"nodes":[{"dwitlit_id":"c","links":[{}]}]}"#, 400, "bad_request"),
        ("POST /v1/graph", r#"{"nodes":[{"dwitlit_id":"c","internal_id":1}]}"#, 400, "bad_request"),
        (
            "POST /v1/nodes",
            r#"{"dwitlit_id":"c","links":[{"dwitlit_id":"a","member":0}]}"#,
            400,
            "bad_request",
        ),
        ("GET /v1/nodes/1/data?limit=1", "", 400, "bad_request"),
        ("PATCH /v1/nodes/1", r#"{"data":"new"}"#, 400, "bad_request"),
        ("PATCH /v1/nodes/9", r#"{"confirmed":true}"#, 404, "no_such_node"),
        ("DELETE /v1/nodes/1", "", 409, "referenced"),
        ("DELETE /v1/nodes/9", "", 404, "no_such_node"),
        ("GET /v1/nodes/9/links", "", 404, "no_such_node"),
        ("GET /v1/nodes/9/backlinks", "", 404, "no_such_node"),
        ("GET /v1/nodes/-1", "", 400, "bad_request"),
        ("GET /v1/nodes?limit=1001", "", 400, "bad_request"),
        ("GET /v1/nodes?cursor=x", "", 400, "bad_request"),
        ("GET /v1/nodes?dwitlitid=a", "", 400, "bad_request"),
        ("GET /v1/nodes?at=9", "", 410, "no_such_commit"),
        ("GET /v1/changes?since=9", "", 410, "no_such_commit"),
        ("GET /v1/backlinks", "", 400, "bad_request"),
        ("GET /v1/hashes/%ff", "", 400, "bad_request"),
        ("GET /v2", "", 404, "no_such_route"),
        ("PUT /v1/nodes", "", 405, "method_not_allowed"),
    ];
    for (request, body, status, code) in cases {
        assert_eq!(it.ask(request, body).refusal(), (status, code.to_owned()), "{request} {body}");
    }
    assert_eq!(it.ask("GET /v1/stats", "").json()["commit"], 1);
}

#[test]
fn cursors_lead_through_each_listing_whatever_the_page_size() {
    let it = Fixture::new();
    let base = it.db.set_data_node("base", &[], b"", None).unwrap().unwrap();
    for n in 0..5 {
        let links = [Link::general("x"), Link::specific("base", base), Link::general("x")];
        it.db.set_data_node(["u/b", "u/a"][n % 2], &links, &[n as u8], None).unwrap();
    }
    let listings = [
        ("nodes?", "internal_id", json!([1, 2, 3, 4, 5, 6])),
        ("nodes?prefix=u/&", "internal_id", json!([3, 5, 2, 4, 6])),
        ("nodes?dwitlit_id=u/b&newest_first=true&", "internal_id", json!([6, 4, 2])),
        ("nodes?at=2&", "internal_id", json!([1, 2])),
        ("nodes/2/links?", "target", json!([null, 1, null])),
        ("nodes/1/backlinks?", "source", json!([2, 3, 4, 5, 6])),
        ("backlinks?dwitlit_id=x&", "link_index", json!([0, 2, 0, 2, 0, 2, 0, 2, 0, 2])),
    ];
    for (path, field, expected) in listings {
        for limit in [1, 3, 100] {
            let (mut found, mut cursor) = (Vec::new(), Some(String::new()));
            while let Some(at) = cursor {
                let page = it.ask(&format!("GET /v1/{path}limit={limit}{at}"), "").json();
                let items = page["items"].as_array().unwrap();
                assert!((1..=limit).contains(&items.len()));
                found.extend(items.iter().map(|item| item[field].clone()));
                cursor = page["next_cursor"].as_str().map(|next| format!("&cursor={next}"));
            }
            assert_eq!(Value::from(found), expected, "{path}");
        }
    }
}

#[test]
fn the_feed_is_live_and_resumes_after_any_event() {
    let it = Fixture::new();
    it.db.set_data_node("before", &[], b"", None).unwrap();
    let mut live = it.events("", &[]);
    assert_eq!(live.next().unwrap().0, "1");
    it.ask(
        "POST /v1/graph",
        r#"{"nodes":[{"dwitlit_id":"a"},{"dwitlit_id":"b"},{"dwitlit_id":"c"}]}"#,
    );
    it.db.update_confirmation_flag(2.into(), true).unwrap();
    assert_eq!(it.db.remove_data_node(3.into()).unwrap(), Removal::Removed);

    let events: Vec<_> = live.take(5).collect();
    let told: Vec<_> = events
        .iter()
        .map(|(id, data)| format!("{id} {} {}", data["kind"], data["node"]["dwitlit_id"]))
        .collect();
    assert_eq!(
        told,
        [
            r#"2.1 "added" "a""#,
            r#"2.2 "added" "b""#,
            r#"2 "added" "c""#,
            r#"3 "flag_changed" "a""#,
            r#"4 "removed" "b""#
        ]
    );
    assert_eq!(Reply::read(it.start("GET /v1/changes", &["Last-Event-ID: 5.2"], "")).status, 410);
    assert!(it.events("?since=1", &[]).skip(1).take(5).eq(events.clone()));
    for (at, (id, _)) in events.iter().enumerate() {
        let resumed = it.events("?since=0", &[&format!("Last-Event-ID: {id}")]);
        assert_eq!(resumed.take(5 - at).skip(1).collect::<Vec<_>>(), events[at + 1..]);
    }
}

#[test]
fn stopping_ends_the_feed_and_lets_go_of_the_database() {
    let it = Fixture::new();
    let mut events = it.events("", &[]);
    events.next().unwrap();
    drop(it.server);
    assert!(events.next().is_none());
    assert_eq!(std::sync::Arc::strong_count(&it.db.0), 1);
}

#[test]
fn without_a_token_other_sites_are_refused() {
    let it = Fixture::new();
    let status =
        |request, header| Reply::read(it.start(request, &[header], r#"{"dwitlit_id":"a"}"#)).status;
    let foreign = [
        "Host: evil.example",
        "Host: localhost.evil.example",
        "Host: 127.0.0.1.evil.example:80",
        "Host: evil.example@localhost",
        "Origin: http://evil.example",
        "Origin: http://localhost:2",
        "Origin: null",
        "Sec-Fetch-Site: cross-site",
    ];
    assert_eq!(foreign.map(|header| status("POST /v1/nodes", header)), [403; 8]);
    let own =
        ["Host: 127.0.0.1:7", "Host: [::1]:7", "Host: LOCALHOST", "Origin: http://localhost:1"];
    assert_eq!(own.map(|header| status("POST /v1/nodes", header)), [201, 200, 200, 200]);
    assert_eq!(
        status("GET /", "Sec-Fetch-Site: cross-site"),
        200,
        "a link to the page may be followed"
    );
}

#[test]
fn with_a_token_the_api_needs_it_and_any_host_will_do() {
    let it = Fixture::with(Some("sesame"), LIMITS);
    let status =
        |request, header| Reply::read(it.start(request, &["Host: db.example", header], "")).status;
    let wrong = [
        "X: y",
        "Authorization: Bearer sesam",
        "Authorization: Bearer sesame2",
        "Authorization: Basic sesame",
    ];
    assert_eq!(wrong.map(|header| status("GET /v1/stats", header)), [401; 4]);
    assert_eq!(
        (status("GET /v1/stats", "Authorization: bearer sesame"), status("GET /", "X: y")),
        (200, 200)
    );
    assert!(super::Server::start(it.db.clone(), ([0, 0, 0, 0], 0).into(), None).is_err());
}

#[test]
fn one_compaction_runs_at_a_time_and_reads_go_on() {
    let it = Fixture::new();
    it.db.set_data_node("a", &[], b"", None).unwrap();
    assert_eq!(it.ask("POST /v1/compact?keep_since=1&keep_history=true", "").status, 400);
    // Whichever request comes first has to wait for this.
    let tx = it.db.begin_write().unwrap();
    let (sender, replies) = std::sync::mpsc::channel();
    for _ in 0..2 {
        let (stream, sender) = (it.start("POST /v1/compact", &[], ""), sender.clone());
        std::thread::spawn(move || sender.send(Reply::read(stream)));
    }
    assert_eq!(replies.recv().unwrap().refusal(), (409, "rebuilding".to_owned()));
    assert_eq!(it.ask("GET /v1/nodes/1", "").status, 200);
    drop(tx);
    assert_eq!(
        replies.recv().unwrap().json()["bytes_after"],
        crate::Readable::stats(&it.db).file_bytes
    );
}

#[test]
fn an_array_is_no_object_a_stray_field_is_named_and_a_request_has_one_host() {
    let it = Fixture::new();
    let stored = it.ask("POST /v1/nodes", r#"{"dwitlit_id":"a","text":"hello"}"#).json();
    assert!(stored["warning"].as_str().unwrap().contains(r#""text""#));
    for (request, body) in [
        ("PATCH /v1/nodes/1", "[true]"),
        ("POST /v1/nodes", r#"{"dwitlit_id":"a","links":[["b",null,null]]}"#),
        ("POST /v1/graph", r#"{"nodes":[["a",null,null,null,null]]}"#),
    ] {
        assert_eq!(it.ask(request, body).refusal(), (400, "bad_request".into()));
    }
    for hosts in ["", "Host: localhost\r\nHost: localhost\r\n"] {
        let reply = super::Reply::read(
            it.send(&format!("GET /v1/health HTTP/1.1\r\n{hosts}Connection: close\r\n\r\n")),
        );
        assert_eq!(reply.refusal(), (400, "bad_request".into()));
    }
}

#[test]
fn a_read_only_server_of_a_writable_database_refuses_every_write_but_a_compaction() {
    let it = Fixture::of(&super::ServerOptions::new().read_only());
    it.db.set_data_node("a", &[], b"", None).unwrap();
    it.db.create_index(crate::IndexDefinition::key("ids", ["id"])).unwrap();
    let before = crate::Readable::last_commit(&it.db);
    for (request, body) in [
        ("POST /v1/nodes", r#"{"dwitlit_id":"b"}"#),
        ("PATCH /v1/nodes/1", r#"{"confirmed":true}"#),
        ("DELETE /v1/nodes/1", ""),
        ("POST /v1/graph", r#"{"nodes":[{"dwitlit_id":"b"}]}"#),
        ("POST /v1/indexes", r#"{"name":"new","key":["id"]}"#),
        ("DELETE /v1/indexes/ids", ""),
        ("POST /v1/remove", r#"{"dwitlit_id":"a"}"#),
        ("POST /v1/import", r#"{"dwitlit_id":"b"}"#),
        ("POST /v1/merge", ""),
        ("POST /v1/sync/push", ""),
    ] {
        assert_eq!(it.ask(request, body).refusal(), (403, "read_only".into()), "{request}");
    }
    assert_eq!(it.ask("GET /v1/stats", "").json()["read_only"], true);
    assert_eq!(it.ask("POST /v1/compact", "").status, 200);
    assert_eq!(crate::Readable::last_commit(&it.db), before);
}
