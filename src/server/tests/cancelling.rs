//! Work that would run for minutes ends at the time limit, with its client, or with the server.

use std::io::Read;
use std::net::Shutdown;
use std::sync::{LazyLock, mpsc};
use std::time::Duration;

use serde_json::{Value, json};

use super::{Fixture, LIMITS, Limits, Reply, ServerOptions};
use crate::{Database, IndexDefinition, Link, NewNode, Readable};

const NEVER: Duration = Duration::from_secs(3600);
/// Small queries count as quick even on a machine that is very busy.
const PATIENT: Limits =
    Limits { read: NEVER, wait: NEVER, quick: Duration::from_secs(1), ..LIMITS };

/// The tests share one database, which takes long to build.
fn serve(limits: Limits) -> Fixture {
    static DB: LazyLock<Database> = LazyLock::new(build);
    let options = ServerOptions { limits, ..ServerOptions::new() };
    Fixture {
        db: DB.clone(),
        server: options.start(DB.clone(), ([127, 0, 0, 1], 0).into()).unwrap(),
    }
}

/// 20,000 nodes with a word each. The even ones link to `0`, and the odd ones to `1`.
fn build() -> Database {
    let db = Database::in_memory();
    let links = ["0", "1"].map(|half| [Link::general(half)]);
    let words = Vec::from_iter((0..20_000).map(|n| format!("w{n}")));
    let nodes = words.iter().enumerate().map(|(n, word)| NewNode {
        dwitlit_id: "n",
        links: &links[n % 2],
        data: word.as_bytes(),
        confirmed: None,
    });
    db.set_data_nodes(&Vec::from_iter(nodes)).unwrap();
    db.create_index(IndexDefinition::key("ids", ["id"])).unwrap();
    #[cfg(feature = "search")]
    db.create_index(IndexDefinition::text("words", ["data"])).unwrap();
    db
}

/// A query that takes each of its sets past every node, and finds none.
fn fruitless(sets: usize) -> Value {
    let either = json!({"any_of": [{"general_link": "0"}, {"general_link": "1"}]});
    json!({"without": [{"all_of": []}, {"all_of": vec![either; sets / 3]}]})
}

/// One request for each route that can be made to run long, with its body.
fn slow_requests() -> Vec<(String, String)> {
    let among = fruitless(1500).to_string().replace('"', "%22");
    let mut requests = vec![
        ("POST /v1/select".into(), fruitless(6000).to_string()),
        ("POST /v1/remove".into(), fruitless(6000).to_string()),
        (format!("GET /v1/find?index=ids&among={among}"), String::new()),
    ];
    if cfg!(feature = "search") {
        requests.push((format!("GET /v1/search?q={}", ["w*"; 256].join("+")), String::new()));
    }
    if cfg!(feature = "sql") {
        let sql = "SELECT count(*) FROM nodes a, nodes b, nodes c";
        requests.push(("POST /v1/sql".into(), json!({"sql": sql}).to_string()));
    }
    requests
}

fn slow_slots() -> usize {
    std::thread::available_parallelism().unwrap().get().div_ceil(2).max(2)
}

/// Fails if any work goes on, since dropping a server waits for it.
fn assert_stops(it: Fixture) {
    let (stopped, wait) = mpsc::channel();
    std::thread::spawn(move || {
        drop(it);
        stopped.send(())
    });
    wait.recv_timeout(Duration::from_secs(30)).expect("the server should have stopped");
}

#[test]
fn slow_requests_end_at_the_time_limit() {
    let it = serve(Limits { read: Duration::from_millis(50), ..LIMITS });
    for (request, body) in slow_requests() {
        assert_eq!(it.ask(&request, &body).refusal(), (422, "too_slow".into()), "{request:.20}");
    }
    assert_stops(it);
}

#[test]
fn slow_requests_hold_up_no_small_one() {
    let it = serve(PATIENT);
    let mut clients = Vec::new();
    for (request, body) in slow_requests() {
        clients.extend([(); 2].map(|()| it.start(&request, &[], &body)));
    }
    assert_eq!(it.ask("GET /v1/nodes/1", "").status, 200);
    let node = r#"{"dwitlit_id":"new","links":[{"dwitlit_id":"0"}]}"#;
    assert_eq!(it.ask("POST /v1/nodes", node).status, 201);
    let small = it.ask("POST /v1/select", r#"{"dwitlit_id":"new"}"#).json();
    assert_eq!(small["items"][0]["internal_id"], 20_001);
}

#[test]
fn slow_requests_end_with_their_clients() {
    let it = serve(Limits { quick: Duration::ZERO, ..PATIENT });
    for (request, body) in slow_requests() {
        let clients = Vec::from_iter((0..slow_slots()).map(|_| it.start(&request, &[], &body)));
        std::thread::sleep(Duration::from_millis(200));
        drop(clients);
        // No query counts as quick, so this one needs a slot that those had.
        assert_eq!(it.ask("POST /v1/select", &fruitless(3).to_string()).status, 200);
    }
}

#[test]
fn slow_requests_end_with_the_server() {
    let it = serve(PATIENT);
    let requests = slow_requests();
    let _clients = Vec::from_iter(requests.iter().map(|(line, body)| it.start(line, &[], body)));
    assert_eq!(it.ask("GET /v1/ids?q=n", "").status, 200);
    assert_stops(it);
}

#[test]
fn a_query_that_had_to_give_way_is_answered_in_its_turn() {
    let it = serve(Limits { quick: Duration::ZERO, ..PATIENT });
    let body = json!({"any_of": [fruitless(3), {"internal_ids": [20_000]}]}).to_string();
    let clients =
        Vec::from_iter((0..slow_slots() + 4).map(|_| it.start("POST /v1/select", &[], &body)));
    for client in clients {
        assert_eq!(Reply::read(client).json()["items"][0]["internal_id"], 20_000);
    }
}

#[test]
fn a_removal_takes_in_what_was_committed_while_its_query_ran() {
    let it = Fixture::new();
    it.db.set_data_node("a", &[], b"1", None).unwrap();
    let mut tx = it.db.begin_write().unwrap();
    tx.set_data_node("a", &[], b"2", None).unwrap();
    let client = it.start("POST /v1/remove", &[], r#"{"dwitlit_id":"a"}"#);
    std::thread::sleep(Duration::from_millis(300));
    tx.commit().unwrap();
    assert_eq!(Reply::read(client).json()["removed"], 2);
}

#[test]
fn an_import_whose_client_has_left_changes_nothing() {
    let it = Fixture::new();
    let tx = it.db.begin_write().unwrap();
    let mut client = it.start("POST /v1/import", &[], r#"{"dwitlit_id":"a"}"#);
    // The server closes its own half once it has given the request up.
    client.shutdown(Shutdown::Write).unwrap();
    assert_eq!(client.read(&mut [0]).unwrap(), 0);
    drop(tx);
    drop(it.server);
    assert_eq!(it.db.stats().nodes, 0);
}
