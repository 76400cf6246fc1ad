//! Errors, extreme shapes, and a server's answers.

use super::*;

/// A database of relations with the label `r`, each given as its ends and its data.
fn graph_of<N: AsRef<str>>(relations: impl IntoIterator<Item = (N, N, &'static str)>) -> Database {
    let db = Database::in_memory();
    let mut tx = db.begin_write().unwrap();
    for (from, to, data) in relations {
        let links = [Link::general(from.as_ref()), Link::general(to.as_ref())];
        tx.set_data_node("r", &links, data.as_bytes(), None).unwrap();
    }
    tx.commit().unwrap();
    db
}

fn from(start: &str) -> Walk {
    Walk::starting_at(start).via("r")
}

#[cfg(feature = "json")]
#[test]
fn a_bad_weight_is_an_error_that_names_its_relation() {
    for (data, problem) in [
        ("", "has no weight"),
        (r#"{"km":null}"#, "has no weight"),
        (r#"{"km":{"a":1}}"#, "has no weight"),
        (r#"{"km":-0.5}"#, "has the negative weight -0.5"),
        (r#"{"km":"12"}"#, r#"has "12" in place of a number"#),
        (r#"{"km":[1,2]}"#, "has several values"),
        (r#"{"km":1e999}"#, "has too large a weight, 1e999,"),
        (r#"{"km":1e308}"#, "overflows the sum with its weight"),
    ] {
        let db = graph_of([("a", "b", r#"{"km":1e308}"#), ("b", "c", data)]);
        let error = db.path_by_weight(from("a"), "c".into(), ".km").unwrap_err();
        assert_eq!(error.to_string(), format!("the relation r@2 from b to c {problem} in .km"));
        assert_matches!(error, Error::InvalidWeight { relation, .. } if relation == 2.into());
    }
}

#[cfg(feature = "json")]
#[test]
fn a_weight_is_a_field_of_a_relation() {
    let db = graph_of([("a", "b", r#"{"fare":{"a.b":-0}}"#)]);
    let last = |walk, end: &str, field| {
        db.path_by_weight(walk, end.into(), field).map(|path| path.map(|mut it| it.pop().unwrap()))
    };
    let (end, distance) = last(from("a"), "b", r#".fare."a.b""#).unwrap().unwrap();
    assert_eq!((end.depth, distance.to_bits()), (1, 0));
    assert_eq!(last(from("a"), "a", ".km").unwrap().unwrap().0.depth, 0);
    assert_eq!(last(from("a"), "not an id", ".km").unwrap(), None);
    for (walk, field) in [(from("a"), "km"), (from("a"), "id"), (Walk::starting_at("a"), ".km")] {
        assert_matches!(last(walk, "b", field), Err(Error::InvalidWalk { .. }));
    }
    for walk in [Walk::starting_at(NodeId::from(9)), Walk::starting_at(NodeId::from(9)).via("r")] {
        assert_matches!(db.cycle(walk), Err(Error::NoSuchNode { .. }));
    }
}

#[test]
fn a_long_ring_is_one_cycle_one_component_and_one_tie() {
    const SIZE: usize = 30_000;
    let name = |number: usize| format!("{:05}", number % SIZE);
    let db = graph_of((0..SIZE).map(|number| (name(number), name(number + 1), "")));
    for walk in [from("00007"), from("00007").both_ways()] {
        assert_eq!(db.cycle(walk).unwrap().unwrap().len(), SIZE + 1);
    }
    let ring = || Relations::labelled(["r"]);
    assert!(all(db.strong_components(ring())).into_iter().eq((0..SIZE).map(|it| (name(it), 0))));
    let ranked = all(db.rank(ring()));
    assert!((ranked[0].1 * SIZE as f64 - 1.0).abs() < 1e-10);
    assert!(ranked.iter().cloned().eq((0..SIZE).map(|it| (name(it), ranked[0].1))));
}

#[test]
fn a_cancelled_snapshot_computes_nothing() {
    let (db, cancel) = (graph_of([("a", "a", "")]), Cancel::new());
    let snapshot = db.snapshot().unwrap().with_cancel(cancel.clone());
    let mut ranked = snapshot.rank(Relations::labelled(["r"]));
    cancel.cancel();
    assert_matches!(ranked.next(), Some(Err(Error::Interrupted)));
    assert_matches!(snapshot.cycle(from("a")), Err(Error::Interrupted));
}

#[cfg(all(feature = "server", feature = "client"))]
#[test]
fn a_client_gets_what_its_database_gives() {
    // Names this long fill several pages.
    let name = |number: usize| format!("{number:0>1000}");
    let weights = [r#"{"km":0.1}"#, r#"{"km":0.7}"#, r#"{"km":3}"#];
    let db = graph_of((0..5000).map(|n| (name(n % 2500), name(n * n % 2503), weights[n % 3])));
    let then = db.snapshot().unwrap();
    set(&db, "r", &[Link::general(&name(9)), Link::general(&name(3))], b"");
    let (_server, newest) = serve(&db);
    let client = newest.at(1.into());

    let [plain, both_ways] = [Relations::labelled(["r"]), Relations::labelled(["*"]).both_ways()];
    assert_eq!(all(newest.rank(plain.clone())), all(db.rank(plain.clone())));
    for graph in [plain, both_ways, Relations::labelled([""; 0]), Relations::labelled(["r,r"])] {
        assert_eq!(all(client.rank(graph.clone())), all(then.rank(graph.clone())));
        assert_eq!(all(client.components(graph.clone())), all(then.components(graph.clone())));
        assert_eq!(
            all(client.strong_components(graph.clone())),
            all(then.strong_components(graph))
        );
    }
    let (walk, end) = (|| from(&name(3)).both_ways(), || Place::from(name(77)));
    let path = then.path_by_weight(walk(), end(), ".km").unwrap().unwrap();
    assert_eq!(client.path_by_weight(walk(), end(), ".km").unwrap(), Some(path));
    assert_eq!(client.cycle(walk()).unwrap(), Some(then.cycle(walk()).unwrap().unwrap()));
    let cycle = then.cycle_by_weight(walk(), ".km").unwrap().unwrap();
    assert_eq!(client.cycle_by_weight(walk(), ".km").unwrap(), Some(cycle));
    assert_matches!(
        newest.cycle_by_weight(walk(), ".km"),
        Err(Error::Remote { code: Some(code), .. }) if code == "invalid_weight"
    );
}
