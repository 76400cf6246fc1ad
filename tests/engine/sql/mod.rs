//! SQL: the same answers as from plain tables, by seeking, and nothing but answers.

#[cfg(feature = "json")]
mod algorithms;
mod limits;
mod maths;
#[cfg(feature = "search")]
mod plain_tables;

use std::ops::ControlFlow;
use std::time::Duration;

use dwitlit::*;

use crate::common::*;

const NAMES: [&str; 8] = ["a", "A", "a/b", "a_b", "ab", "7", "7.0", "z"];

fn seeded(db: &Database) -> Sql {
    let (mut rng, mut nodes) = (fastrand::Rng::with_seed(1), Vec::<(&str, NodeId)>::new());
    for n in 0..60 {
        let links = Vec::from_iter((0..rng.usize(..4)).map(|_| {
            match rng.choice(&nodes).filter(|_| rng.bool()) {
                Some(&(name, id)) => Link::specific(name, id),
                None => Link::general(NAMES[rng.usize(..8)]),
            }
        }));
        let name = NAMES[rng.usize(..7)];
        nodes.push((
            name,
            set(db, name, &links, format!(r#"{{"n":{n},"text":"word{}"}}"#, n % 3).as_bytes()),
        ));
    }
    nodes.iter().step_by(3).for_each(|&(_, id)| _ = db.remove_data_node(id).unwrap());
    Sql::new(db.snapshot().unwrap()).unwrap()
}

fn ask(sql: &Sql, query: &str) -> String {
    let show = |value: &SqlValue| match value {
        SqlValue::Integer(integer) => integer.to_string(),
        SqlValue::Text(text) => text.clone(),
        other => format!("{other:?}"),
    };
    let rows = sql.query(query, &[]).unwrap_or_else(|error| panic!("{query}: {error}")).rows;
    Vec::from_iter(rows.iter().map(|row| Vec::from_iter(row.iter().map(show)).join(" "))).join("; ")
}

#[test]
fn joins_and_recursive_queries_seek() {
    let sql = seeded(&Database::in_memory());
    let up = "WITH RECURSIVE up(id) AS (SELECT 2 UNION SELECT source FROM up JOIN links ON target = id) SELECT id FROM up WHERE id > 2 ORDER BY 1";
    for (query, expected) in [
        ("SELECT * FROM nodes WHERE hash = 'x'", "hash="),
        ("SELECT * FROM nodes WHERE dwitlit_id LIKE 'a%'", "dwitlit_id LIKE"),
        ("SELECT * FROM nodes WHERE name = 'a'", "name="),
        ("SELECT * FROM links WHERE dwitlit_id IN ('a', 'z')", "dwitlit_id IN"),
        (
            "SELECT * FROM nodes JOIN links ON source = internal_id WHERE links.dwitlit_id = 'a'",
            "internal_id=",
        ),
        (
            "SELECT * FROM links JOIN nodes ON target = internal_id WHERE nodes.dwitlit_id = 'a'",
            "target=",
        ),
        ("SELECT * FROM nodes JOIN reach('a') USING (internal_id)", "internal_id="),
        (up, "target="),
        ("SELECT * FROM relations WHERE source = 'a' AND label = 'b'", "source=,label="),
        ("SELECT * FROM relations WHERE label IN ('a', 'b')", "label IN"),
        ("SELECT * FROM links WHERE dwitlit_id = escape_name('é')", "dwitlit_id="),
        (
            "SELECT * FROM relations a JOIN relations b ON a.target = b.source WHERE b.target = 'a'",
            "target=",
        ),
        (
            "WITH RECURSIVE far(name) AS (SELECT 'a' UNION SELECT target FROM relations JOIN far ON source = name WHERE label = 'b') SELECT * FROM far",
            "source=,label=",
        ),
    ] {
        let plan = ask(&sql, &format!("EXPLAIN QUERY PLAN {query}"));
        assert!(plan.contains(expected) && !plan.contains(":all"), "{plan}");
    }
    let reached = "SELECT internal_id FROM reach(2, 'backwards') WHERE specific = TRUE ORDER BY 1";
    assert!(!ask(&sql, up).is_empty() && ask(&sql, up) == ask(&sql, reached));
}

#[cfg(feature = "search")]
#[test]
fn the_functions_give_what_the_library_does() {
    let db = Database::in_memory();
    let sun = set(&db, "sun", &[], br#"{"size":9,"text":"a hot star"}"#);
    set(&db, "earth", &[Link::specific("sun", sun), Link::general("planet")], br#"{"size":2}"#);
    set(&db, "blob", &[], b"\xff");
    db.create_index(IndexDefinition::key("size", [".size"])).unwrap();
    db.create_index(IndexDefinition::text("words", [".text"])).unwrap();
    let sql = Sql::new(db.snapshot().unwrap()).unwrap();
    set(&db, "later", &[], b"");
    for (query, expected) in [
        ("SELECT typeof(data) FROM nodes", "text; text; blob"),
        ("SELECT * FROM reach('earth')", "sun 1 1 sun; planet Null 1 planet"),
        ("SELECT dwitlit_id FROM path('sun', 'planet', 'both')", "sun; earth; planet"),
        (
            "SELECT name, (SELECT count(*) FROM reach(nodes.internal_id)) FROM nodes",
            "sun 0; earth 2; blob 0",
        ),
        ("SELECT name FROM find('size') WHERE at_least = 1", "earth; sun"),
        ("SELECT data ->> 'text' FROM find('size', 9)", "a hot star"),
        ("SELECT name, snippet FROM search('HOT')", "sun a hot star"),
        (
            "SELECT kind, name FROM changes(1) JOIN commits USING (commit_number) ORDER BY 2",
            "added blob; added earth",
        ),
    ] {
        assert_eq!(ask(&sql, query), expected);
    }
    assert_matches!(sql.query("SELECT * FROM find('none')", &[]), Err(Error::NoSuchIndex { .. }));
    assert_matches!(sql.query("SELECT * FROM reach", &[]), Err(Error::Sql { .. }));
    let bound = sql.query("SELECT ?, :name", &["'; --".into(), sun.into()]).unwrap();
    assert_eq!(bound.rows, [["'; --".into(), SqlValue::Integer(1)]]);
}

#[test]
fn it_can_reach_nothing_but_the_snapshot() {
    let (scratch, sql) = (Scratch::new(), seeded(&Database::in_memory()));
    let path = scratch.path.display();
    for statement in [
        &*format!("ATTACH '{path}' AS other"),
        &format!("VACUUM INTO '{path}'"),
        &format!("SELECT load_extension('{path}')"),
        &format!("SELECT writefile('{path}', 'x')"),
        "DELETE FROM nodes RETURNING 1",
        "CREATE TEMP TABLE t AS SELECT 1",
        "PRAGMA temp_store = FILE",
        "SELECT * FROM pragma_database_list",
        "SELECT 1; SELECT 2",
        "",
    ] {
        assert_matches!(sql.query(statement, &[]), Err(Error::Sql { .. }));
    }
    assert_eq!(scratch.files(), 0);
}

#[test]
fn an_interrupted_query_leaves_the_connection_usable() {
    let (mut sql, mut asked) = (seeded(&Database::in_memory()), 0);
    sql.interrupt_when(move || {
        asked += 1;
        asked == 100
    })
    .unwrap();
    let endless =
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n";
    assert_matches!(sql.query(endless, &[]), Err(Error::Interrupted));
    assert_eq!(ask(&sql, "SELECT 1"), "1");
}

#[test]
fn a_snapshots_cancel_ends_a_query_in_sqlite_and_in_every_table() {
    let db = Database::in_memory();
    db.create_index(IndexDefinition::key("k", ["data"])).unwrap();
    for n in 0..5 {
        set(
            &db,
            &format!("n{n}"),
            &[Link::general(&format!("n{}", n + 1)), Link::general("end")],
            b"",
        );
    }
    let endless =
        "(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT * FROM n)";
    for from in [
        endless,
        "nodes",
        "links",
        "relations",
        "relations WHERE source IN ('n1', 'n2')",
        "reach(1)",
        "rank('*')",
        "components('*')",
        "find('k')",
        "commits",
        "changes",
    ] {
        let (cancel, mut rows) = (Cancel::new(), 0);
        let sql = Sql::new(db.snapshot().unwrap().with_cancel(cancel.clone())).unwrap();
        let outcome = sql.for_each(&format!("SELECT 1 FROM {from}"), &[], |_, _| {
            cancel.cancel();
            rows += 1;
            if rows < 1000 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        assert_matches!((from, outcome), (_, Err(Error::Interrupted)));
        assert_matches!(sql.query("SELECT 1", &[]), Err(Error::Interrupted));
    }
}

#[test]
fn a_walk_gives_plain_names() {
    let db = Database::in_memory();
    set(&db, "a", &[Link::general(&escape_name("Zoë").unwrap())], b"");
    let sql = Sql::new(db.snapshot().unwrap()).unwrap();
    assert_eq!(ask(&sql, "SELECT plain_name FROM reach(1)"), "Zoë");
}

#[test]
fn grouping_by_a_name_needs_no_sort_and_counts_a_hub_in_every_segment() {
    let scratch = Scratch::new();
    let db = Options::new().tail_limit(700).open(&scratch).unwrap();
    let mut relations = Vec::new();
    for start in (0..2000).step_by(250) {
        let mut transaction = db.begin_write().unwrap();
        for n in start..start + 250 {
            let target = if n % 4 == 0 { "Zug" } else { "Z_.C3BCrich" };
            let links = [Link::general(&format!("n{n}")).into_owned(), Link::general(target)];
            let label = if n % 100 == 1 { "boat" } else { "train" };
            relations.push(transaction.set_data_node(label, &links, b"", None).unwrap().unwrap());
        }
        transaction.commit().unwrap();
    }
    _ = db.remove_data_node(relations[2]).unwrap();
    let sql = Sql::new(db.snapshot().unwrap()).unwrap();
    for (rows, expected) in [
        ("target, count(*) FROM relations", "Zürich 1499; Zug 500"),
        ("target, count(*) FROM relations WHERE label = 'train'", "Zürich 1479; Zug 500"),
        ("target, count(*) FROM relations WHERE label = 'boat'", "Zürich 20"),
        ("label, count(*) FROM relations", "train 1979; boat 20"),
        ("source, count(*) FROM relations", "n0 1; n1 1"),
        ("dwitlit_id, count(*) FROM links", "Z_.C3BCrich 1499; Zug 500"),
    ] {
        let query = format!("SELECT {rows} GROUP BY 1 ORDER BY 2 DESC LIMIT 2");
        assert_eq!(ask(&sql, &query), expected);
        let plan = ask(&sql, &format!("EXPLAIN QUERY PLAN {query}"));
        assert!(!plan.contains("GROUP BY"), "{plan}");
    }
}

#[test]
fn the_name_functions_convert_both_ways() {
    let sql = Sql::new(Database::in_memory().snapshot().unwrap()).unwrap();
    for (call, expected) in [
        ("escape_name('Zürich')", "Z_.C3BCrich"),
        ("plain_name('Z_.C3BCrich')", "Zürich"),
        ("plain_name('a_.41'), plain_name('no id')", "a_.41 no id"),
        ("plain_name(NULL), escape_name(NULL), typeof(escape_name(7))", "Null Null text"),
    ] {
        assert_eq!(ask(&sql, &format!("SELECT {call}")), expected);
    }
    assert_matches!(sql.query("SELECT escape_name('')", &[]), Err(Error::InvalidId { .. }));
    assert_matches!(sql.query("SELECT plain_name(x'ff')", &[]), Err(Error::Sql { .. }));
}

#[test]
fn a_query_may_use_the_names_of_tables_and_functions_for_its_own() {
    let db = Database::in_memory();
    set(&db, "a", &[Link::general("Zo_.C3AB"), Link::general("b")], b"");
    let sql = Sql::new(db.snapshot().unwrap()).unwrap();
    for name in ["relations", "rank", "components", "cycle"] {
        assert_eq!(ask(&sql, &format!("WITH {name}(n) AS (SELECT 7) SELECT * FROM {name}")), "7");
    }
    let both = "SELECT plain_name, plain_name(dwitlit_id) FROM reach(1) LIMIT 1";
    assert_eq!(ask(&sql, both), "Zoë Zoë");
}

#[test]
#[cfg(feature = "json")]
fn find_refuses_an_integer_that_sqlite_has_rounded() {
    let db = Database::in_memory();
    db.create_index(IndexDefinition::key("v", [".v"])).unwrap();
    set(&db, "card", &[], br#"{"v":89014103211118510000}"#);
    set(&db, "earth", &[], br#"{"v":5.97e24}"#);
    let sql = Sql::new(db.snapshot().unwrap()).unwrap();
    for condition in ["key1 = 89014103211118510721", "at_least = 18446744073709551615"] {
        let outcome = sql.query(&format!("SELECT name FROM find('v') WHERE {condition}"), &[]);
        assert_matches!(outcome, Err(Error::Sql { message, .. }) if message.contains("rounds"));
    }
    assert_eq!(ask(&sql, "SELECT name FROM find('v', 5.97e24)"), "earth");
    assert_eq!(ask(&sql, "SELECT name FROM find('v') WHERE below = 1e999"), "card; earth");
}

#[test]
fn a_null_argument_never_drops_rows_in_silence() {
    let db = Database::in_memory();
    set(&db, "a", &[Link::general("b")], b"");
    let sql = Sql::new(db.snapshot().unwrap()).unwrap();
    for count in 1..20 {
        let conditions = Vec::from_iter((0..count).map(|n| format!("depth > -{n}"))).join(" AND ");
        let query = |call: &str| format!("SELECT dwitlit_id FROM {call} WHERE {conditions}");
        assert_eq!(ask(&sql, &query("reach(1, 'both', 2)")), "b");
        match sql.query(&query("reach(1, NULL, 2)"), &[]) {
            Ok(answer) => assert_eq!(answer.rows, [["b".into()]], "{count}"),
            Err(error) => assert!(count > 13 && error.to_string().contains("NULL"), "{error}"),
        }
    }
}

#[test]
fn a_join_of_numbers_with_ids_finds_every_spelling_without_a_scan_for_each() {
    const COUNT: usize = 2000;
    let db = Database::in_memory();
    let ids = (1..=COUNT).flat_map(|n| [format!("{n}"), format!("0{n}"), format!("{n}0e-1")]);
    let mut transaction = db.begin_write().unwrap();
    ids.for_each(|id| _ = transaction.set_data_node(&id, &[], b"", None).unwrap());
    transaction.commit().unwrap();
    // A scan for each would read 36 million ids.
    let cancel = Cancel::after(Duration::from_secs(120));
    let sql = Sql::new(db.snapshot().unwrap().with_cancel(cancel)).unwrap();
    let join = "SELECT count(*) FROM nodes a CROSS JOIN nodes b ON b.dwitlit_id = a.internal_id";
    assert_eq!(ask(&sql, join), (3 * COUNT).to_string());
}
