//! Walks, SQL and what the page draws, and the limits on them.

use std::time::Duration;

use serde_json::{Value, json};

use super::{Fixture, LIMITS, Limits};
use crate::Link;

fn with_people(limits: Limits) -> Fixture {
    let it = Fixture::with(None, limits);
    it.db.set_data_node("people/ada", &[Link::general("Wolf_pack")], b"", None).unwrap();
    for to in ["bob", "cy"] {
        it.db
            .set_data_node("knows", &[Link::general("people/ada"), Link::general(to)], b"", None)
            .unwrap();
    }
    it
}

fn each(items: &Value, pointer: &str) -> Value {
    items
        .as_array()
        .unwrap()
        .iter()
        .map(|item| item.pointer(pointer).cloned().unwrap_or_default())
        .collect()
}

#[test]
fn ids_are_found_in_any_case_within_folders_and_where_only_links_have_them() {
    let it = with_people(LIMITS);
    for (text, expected) in
        [("AD", json!(["people/ada"])), ("wolf+p", json!(["Wolf_pack"])), ("%00", json!([]))]
    {
        assert_eq!(
            each(&it.ask(&format!("GET /v1/ids?q={text}"), "").json()["ids"], "/dwitlit_id"),
            expected
        );
    }
}

#[test]
fn a_relation_is_an_edge_and_an_id_with_one_node_is_that_node() {
    let it = with_people(LIMITS);
    let first = it.ask("GET /v1/around?place=people/ada&limit=2", "").json();
    assert_eq!(
        (&first["place"]["internal_id"], each(&first["items"], "/kind")),
        (&json!(1), json!(["general", "relation"]))
    );
    let rest = it.ask("GET /v1/around?place=@1&cursor=2", "").json();
    let ends = ["/from/internal_id", "/relation/dwitlit_id", "/to/dwitlit_id"]
        .map(|field| each(&rest["items"], field));
    assert_eq!(ends, [json!([1]), json!(["knows"]), json!(["cy"])]);
}

const RDFS_LABEL: &str = "http://www.w3.org/2000/01/rdf-schema#label";

fn add(it: &Fixture, name: &str, links: &[&str], data: Value) {
    let links = Vec::from_iter(links.iter().map(|to| Link::general(to)));
    let id = crate::escape_name(name).unwrap();
    it.db.set_data_node(&id, &links, data.to_string().as_bytes(), None).unwrap();
}

#[test]
fn a_caption_comes_from_a_field_or_a_literal() {
    let it = Fixture::new();
    add(&it, "7", &[], json!({"label": "Worse", "Name": "Kennedy"}));
    add(&it, "note", &[], json!({"title": "Old"}));
    add(&it, "note", &[], json!({"title": "é".repeat(500)}));
    for n in 0..40 {
        add(&it, "flight", &["7", "etna"], json!({"name": format!("Flight {n}")}));
    }
    add(&it, RDFS_LABEL, &["etna"], json!({"value": "Ätna", "language": "de"}));
    add(&it, RDFS_LABEL, &["etna"], json!({"value": "Etna", "language": "en-gb"}));
    add(&it, "urn:my#name", &["fuji"], json!({"value": "Fuji"}));

    let asked = json!({"places": ["7", 2, "note", "flight", "etna", "fuji", "a b@1", 99]});
    let found = &it.ask("POST /v1/places", &asked.to_string()).json()["places"];
    let long = "é".repeat(120) + "…";
    let captions = json!(["Kennedy", "Old", long, null, "Etna", "Fuji", null, null]);
    assert_eq!(each(found, "/caption"), captions);
    assert_eq!(found[0]["place"]["internal_id"], 1);
    assert_eq!((&found[6]["place"]["name"], &found[7]), (&json!("a b@1"), &Value::Null));

    let too_many = json!({"places": vec![1; 1001]}).to_string();
    assert_eq!(it.ask("POST /v1/places", &too_many).refusal(), (400, "limit_exceeded".into()));
}

#[test]
fn labels_are_counted_by_direction_and_literals_can_be_left_out_of_a_drawing() {
    let it = with_people(LIMITS);
    add(&it, RDFS_LABEL, &["bob"], json!({"value": "Bob"}));
    add(&it, "knows", &["bob", "bob"], json!({}));
    add(&it, "essay", &["bob", "cy"], json!({"pages": 3}));
    let at_bob = it.ask("GET /v1/labels?dwitlit_id=bob", "").json();
    let counts = ["/outgoing", "/incoming", "/literals"].map(|it| each(&at_bob["labels"], it));
    assert_eq!(counts, [json!([1, 0]), json!([2, 0]), json!([0, 1])]);
    assert_eq!((&at_bob["others"], &at_bob["truncated"]), (&json!(1), &json!(false)));
    assert_eq!(each(&it.ask("GET /v1/labels", "").json()["labels"], "/outgoing"), json!([3, 0]));

    let drawn = |more| it.ask(&format!("GET /v1/around?place=bob{more}"), "").json();
    let count = |page: Value| page["items"].as_array().unwrap().len();
    assert_eq!(count(drawn("")), count(drawn("&literals=false")) + 1);
}

#[test]
fn the_labels_of_a_hub_and_of_a_large_database_come_from_a_sample() {
    let it = Fixture::new();
    let fill = it.db.write(|tx| {
        for n in 0..12_000 {
            let label = if n < 11_900 { ["a", "b", "c"][n % 3] } else { "late" };
            let far = format!("n{n}");
            tx.set_data_node(label, &[Link::general("hub"), Link::general(&far)], b"", None)?;
        }
        Ok::<_, crate::Error>(())
    });
    fill.unwrap();
    for query in ["", "?dwitlit_id=hub"] {
        let found = it.ask(&format!("GET /v1/labels{query}"), "").json();
        let counts: Vec<u64> = serde_json::from_value(each(&found["labels"], "/outgoing")).unwrap();
        assert!(counts.len() == 4 && counts.iter().sum::<u64>() <= 10_000, "{found}");
        assert_eq!(found["truncated"], true);
    }
}

#[test]
fn a_walk_comes_in_pages_and_ends_at_the_limit_on_places() {
    let it = with_people(Limits { places: 3, ..LIMITS });
    let page = it.ask("GET /v1/reach?start=people/ada&via=knows&limit=1&cursor=1", "").json();
    assert_eq!(page["items"], json!([{"dwitlit_id": "cy", "internal_id": null, "depth": 1}]));
    assert_eq!(
        it.ask("GET /v1/reach?start=bob&direction=both", "").refusal(),
        (400, "limit_exceeded".into())
    );
}

#[test]
fn a_later_page_of_an_algorithm_is_of_its_own_question_and_commit() {
    let it = with_people(LIMITS);
    let ids =
        |query: &str| each(&it.ask(&format!("GET /v1/{query}"), "").json()["items"], "/dwitlit_id");
    assert_eq!(ids("rank?via=knows&limit=1"), json!(["bob"]));
    assert_eq!(ids("rank?via=knows&cursor=1"), json!(["cy", "people/ada"]));
    assert_eq!(ids("rank?via=knows&cursor=1&both=true"), json!(["bob", "cy"]));
    assert_eq!(ids("rank?via=knows&cursor=1&both=true&at=2"), json!(["people/ada"]));
    assert_eq!(ids("components?via=knows&cursor=9"), json!([]));
}

#[test]
fn an_algorithm_refuses_foreign_parameters_and_too_many_places() {
    let it = with_people(Limits { places: 2, ..LIMITS });
    for (query, code) in [
        ("rank?via=knows", "limit_exceeded"),
        ("components?via=knows&strong=true", "limit_exceeded"),
        ("cycle?start=bob&via=knows&direction=both", "limit_exceeded"),
        ("cycle?start=bob&direction=both", "limit_exceeded"),
        ("path?start=bob&end=cy&weight=.km", "invalid_walk"),
        ("rank", "bad_request"),
        ("rank?via=knows&strong=true", "bad_request"),
        ("rank?via=knows&cursor=-1", "bad_request"),
        ("components?via=knows&both=true", "bad_request"),
        ("cycle?start=bob&end=cy", "bad_request"),
        ("reach?start=bob&weight=.km", "bad_request"),
    ] {
        assert_eq!(
            it.ask(&format!("GET /v1/{query}"), "").refusal(),
            (400, code.into()),
            "{query}"
        );
    }
}

#[cfg(feature = "sql")]
mod sql {
    use super::*;

    const NUMBERS: &str = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)";

    fn body(query: &str) -> String {
        json!({"sql": format!("{NUMBERS} {query}")}).to_string()
    }

    #[test]
    fn graph_functions_end_at_the_limit_on_places() {
        let [roomy, tight] = [100, 1].map(|places| with_people(Limits { places, ..LIMITS }));
        for from in [
            "rank('*')",
            "components('*')",
            "components('*', TRUE) WHERE name = 'bob'",
            "cycle('bob', '*', NULL, 'both')",
            "relations GROUP BY target",
        ] {
            let query = body(&format!("SELECT count(*) FROM {from}"));
            assert!(roomy.ask("POST /v1/sql", &query).json()["rows"].is_array(), "{from}");
            assert_eq!(tight.ask("POST /v1/sql", &query).refusal().1, "limit_exceeded", "{from}");
        }
    }

    #[test]
    fn rows_values_and_memory_are_limited() {
        let it = with_people(Limits { read: Duration::from_secs(60), ..LIMITS });
        let many = it.ask("POST /v1/sql", &body("SELECT i FROM n")).json();
        assert!(many["truncated"] == true && many["rows"].as_array().unwrap().len() == 10_000);
        for (query, cause) in [
            ("SELECT randomblob(2e6)", "too big"),
            ("SELECT zeroblob(9e5) || i FROM n ORDER BY -i", "memory"),
        ] {
            let refusal = it.ask("POST /v1/sql", &body(query)).json();
            assert!(refusal["message"].as_str().unwrap().contains(cause), "{refusal}");
        }
        let bound = it.ask(
            "POST /v1/sql?at=1",
            r#"{"sql":"SELECT count(*), ? FROM nodes","params":[{"base64":"/w=="}]}"#,
        );
        assert_eq!(bound.json()["rows"], json!([[1, {"base64": "/w=="}]]));
    }

    #[test]
    fn an_endless_query_ends_at_the_limit_on_time() {
        let it = with_people(Limits { read: Duration::from_millis(50), ..LIMITS });
        assert_eq!(
            it.ask("POST /v1/sql", &body("SELECT max(i) FROM n")).refusal(),
            (422, "too_slow".into())
        );
    }

    #[test]
    fn endless_queries_hold_up_no_other_request_and_end_when_their_clients_leave() {
        let it = with_people(Limits { read: Duration::from_secs(3600), ..LIMITS });
        let clients =
            [(); 6].map(|()| it.start("POST /v1/sql", &[], &body("SELECT max(i) FROM n")));
        assert_eq!(it.ask("POST /v1/nodes", r#"{"dwitlit_id":"a"}"#).status, 201);
        assert_eq!(it.ask("GET /v1/nodes/1", "").status, 200);
        drop(clients);
        assert_eq!(it.ask("POST /v1/sql", &body("SELECT 1")).status, 200);
    }
}
