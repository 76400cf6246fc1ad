//! Paths by weight, cycles, PageRank and components, as functions.

use std::time::Duration;

use dwitlit::*;

use super::ask;
use crate::common::*;

fn connect(db: &dyn Store, label: &str, from: &str, to: &str, data: &str) {
    let [from, to] = [from, to].map(|name| escape_name(name).unwrap());
    set(db, label, &[Link::general(&from), Link::general(&to)], data.as_bytes());
}

fn railway() -> (Database, Sql) {
    let db = Database::in_memory();
    for (from, to, km) in [
        ("Bern", "Zürich", 130.0),
        ("Bern", "Olten", 64.0),
        ("Olten", "Zürich", 56.5),
        ("Zürich", "Bern", 118.0),
        ("Zürich", "Chur", 116.0),
        ("Locarno", "Lugano", 40.0),
    ] {
        connect(&db, "train", from, to, &format!(r#"{{"km":{km}}}"#));
    }
    connect(&db, "bus", "Chur", "Lugano", "{}");
    let sql = Sql::new(db.snapshot().unwrap()).unwrap();
    (db, sql)
}

#[test]
fn paths_and_cycles_have_distances() {
    let (_, sql) = railway();
    for (call, expected) in [
        (
            "weighted_path('Bern', 'Zürich', 'train', '.km')",
            "Bern Real(0.0); Olten Real(64.0); Zürich Real(120.5)",
        ),
        (
            "weighted_path('Bern', 'Zürich', 'train', '.km') WHERE max_depth = 1",
            "Bern Real(0.0); Zürich Real(130.0)",
        ),
        (
            "weighted_path('Bern', 'Zürich', 'train', '.km', 'both')",
            "Bern Real(0.0); Zürich Real(118.0)",
        ),
        ("weighted_path('Chur', 'Bern', 'train', '.km')", ""),
        ("weighted_path('Bern', 'Chur', NULL, '.km')", ""),
        ("weighted_path('Bern', 'Chur', 'train', NULL)", ""),
        ("cycle('Bern', 'train')", "Bern Null; Zürich Null; Bern Null"),
        ("cycle('Bern', 'train', '.km') WHERE depth > 1", "Zürich Real(120.5); Bern Real(238.5)"),
        ("cycle('Chur', 'train')", ""),
    ] {
        assert_eq!(ask(&sql, &format!("SELECT plain_name, distance FROM {call}")), expected);
    }
    let by_bus = sql.query("SELECT * FROM weighted_path('Chur', 'Lugano', 'bus', '.km')", &[]);
    assert_matches!(by_bus, Err(Error::InvalidWeight { relation, .. }) if relation.to_string() == "7");
    for (call, missing) in [("weighted_path('a', 'b', 'bus')", "weight"), ("rank", "via")] {
        let error = sql.query(&format!("SELECT * FROM {call}"), &[]).unwrap_err().to_string();
        assert!(error.contains(&format!("needs the argument {missing}")), "{error}");
    }
}

#[test]
fn ranks_and_components_are_the_librarys() {
    let (db, sql) = railway();
    let trains = || Relations::labelled(["train"]);
    for (call, relations) in [("'train'", trains()), ("'tr*', TRUE", trains().both_ways())] {
        let row = |(id, score): (String, f64)| {
            vec![SqlValue::from(&*id), (&*unescape_name(&id)).into(), score.into()]
        };
        let rows = sql.query(&format!("SELECT * FROM rank({call})"), &[]).unwrap().rows;
        assert_eq!(rows, Vec::from_iter(all(db.rank(relations)).into_iter().map(row)));
    }
    for (call, expected) in [
        ("'train'", "Bern,Chur,Olten,Zürich; Locarno,Lugano"),
        ("'train, bus'", "Bern,Chur,Locarno,Lugano,Olten,Zürich"),
        ("'train', TRUE", "Bern,Olten,Zürich; Chur; Locarno; Lugano"),
        ("NULL", ""),
    ] {
        let query = format!("SELECT group_concat(name) FROM components({call}) GROUP BY component");
        assert_eq!(ask(&sql, &query), expected);
    }
}

#[test]
fn a_join_computes_each_result_once() {
    const COUNT: usize = 10_000;
    let db = Database::in_memory();
    let mut transaction = db.begin_write().unwrap();
    for n in 0..COUNT {
        let ends = [n, (n + 1) % COUNT].map(|n| Link::general(&format!("n{n}")).into_owned());
        transaction.set_data_node("next", &ends, b"", None).unwrap();
    }
    transaction.commit().unwrap();
    // Computing them for each row would take 200 million steps.
    let cancel = Cancel::after(Duration::from_secs(120));
    let sql = Sql::new(db.snapshot().unwrap().with_cancel(cancel)).unwrap();
    let join = "SELECT count(score), count(component) FROM relations
        LEFT JOIN rank('next') r ON r.name = target LEFT JOIN components('next') USING (dwitlit_id)";
    assert_eq!(ask(&sql, join), format!("{COUNT} {COUNT}"));
}

#[test]
fn an_or_on_the_places_keeps_its_rows_where_an_argument_is_null() {
    let (_db, sql) = railway();
    for call in ["rank('train', NULL)", "components('train', NULL)", "rank('train', TRUE)"] {
        let query =
            format!("SELECT count(*) FROM {call} WHERE name = 'Bern' OR dwitlit_id = 'Chur'");
        assert_eq!(ask(&sql, &query), "2", "{call}");
    }
}
