//! What SQLite cannot interrupt is limited, where a query has a time limit.

use std::time::Duration;

use dwitlit::*;

use crate::common::*;

fn timed() -> Sql {
    let cancel = Cancel::after(Duration::from_secs(600));
    Sql::new(Database::in_memory().snapshot().unwrap().with_cancel(cancel)).unwrap()
}

fn untimed() -> Sql {
    Sql::new(Database::in_memory().snapshot().unwrap()).unwrap()
}

fn many(letter: char, count: usize) -> String {
    format!("printf('%.*c', {count}, '{letter}')")
}

/// Each takes from seconds to minutes in SQLite.
fn slow_calls() -> Vec<String> {
    let (text, set) = (many('x', 1_000_000), format!("{} || 'x'", many('y', 80_000)));
    let (part, half) = (many('x', 40_000), many('x', 500_000));
    let object = "(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 80000)
        SELECT json_group_object(i || '', 1) FROM n)";
    let mut calls =
        Vec::from(["ltrim", "rtrim", "TRIM", "unhex"].map(|name| format!("{name}({text}, {set})")));
    calls.extend([
        format!("ltrim(CAST({text} AS BLOB), CAST({set} AS BLOB))"),
        format!("instr({text}, {half} || 'y')"),
        format!("replace({text}, {half} || 'y', '')"),
        format!("{text} LIKE '%' || {part} || 'y'"),
        format!("{text} LIKE '%' || {part} || 'y' ESCAPE '!'"),
        format!("{text} GLOB '*[' || {part} || ']y'"),
        format!("json_patch('{{}}', {object})"),
        format!("jsonb_patch('{{}}', {object})"),
    ]);
    let (keys, path) = (slow_document(), slow_path());
    let paths = vec!["'$.b'"; 500].join(", ");
    calls.extend([
        format!("{keys} ->> ({path})"),
        format!("{keys} -> '$.\"{}\"'", "\\\n".repeat(100_000)),
        format!("(SELECT {keys} ->> 't'.p FROM (SELECT {path} AS p) t)"),
        format!("\"->>\"({keys}, {path})"),
        format!("[JSON_TYPE] /* ' */ ({keys}, {path})"),
        format!("\u{feff}json_array_length -- '\n ({keys}, {path})"),
        format!("json_extract({keys}, {paths})"),
        format!("jsonb_set({keys}, '$.b', 1, {path}, 2)"),
    ]);
    calls
}

fn slow_document() -> String {
    format!(r#"('{{' || replace({}, 'x', '"a":1,') || '"a":1}}')"#, many('x', 100_000))
}

/// SQLite skips its line continuations again for each key.
fn slow_path() -> String {
    format!(r#"'$."' || replace({}, 'x', char(92, 10)) || 'b"'"#, many('x', 100_000))
}

#[test]
fn json_each_takes_only_a_path_that_can_be_checked() {
    let (keys, path) = (slow_document(), slow_path());
    let given = SqlValue::from(format!("$.\"{}\"", "\\\n".repeat(100_000)));
    for (from, parameters) in [
        (format!("json_each({keys}, {path})"), &[][..]),
        (format!("'JSON_TREE'({keys}, {path})"), &[]),
        (format!("json_each({keys}) WHERE ROOT = {path}"), &[]),
        (format!("(SELECT {path} AS root) JOIN json_each({keys}) USING (root)"), &[]),
        (format!("(SELECT $a(')), json_each({keys}, {path})"), &[SqlValue::Null]),
        (format!("json_each({keys}, ?)"), &[given]),
    ] {
        let error = timed().query(&format!("SELECT count(*) FROM {from}"), parameters).unwrap_err();
        assert!(error.to_string().contains("json_each(document -> path)"), "{from}: {error}");
    }
    for call in
        ["json_each(t.root, '$.a')", "json_each(t.root, ?1)", "json_each(t.root -> ('$.' || 'a'))"]
    {
        let query = format!(r#"SELECT value, ?1 FROM (SELECT '{{"a":[7]}}' AS root) t, {call}"#);
        let rows = timed().query(&query, &["$.a".into()]).unwrap().rows;
        assert_eq!(rows, [[SqlValue::Integer(7), "$.a".into()]]);
    }
}

#[test]
fn a_call_that_would_run_long_is_refused() {
    for call in slow_calls() {
        let outcome = timed().query(&format!("SELECT length({call})"), &[]);
        assert_matches!((call, outcome), (_, Err(Error::LimitExceeded { .. })));
    }
}

#[cfg(all(feature = "server", feature = "client"))]
#[test]
fn a_server_refuses_such_calls_and_goes_on_answering() {
    let (_server, client) = serve(&Database::in_memory());
    for call in slow_calls() {
        let error = client.sql(&format!("SELECT length({call})"), &[], None).unwrap_err();
        assert!(error.to_string().contains("past the limit"), "{call}: {error}");
    }
    // SQLite recurses for each `%`, and this is the deepest that the limit allows.
    let deep = format!("SELECT {} LIKE replace({0}, 'x', '%x')", many('x', 7070));
    assert_eq!(client.sql(&deep, &[], None).unwrap().rows, [[SqlValue::Integer(1)]]);
}

#[test]
fn a_short_set_suits_any_text_and_only_a_time_limit_brings_the_limits() {
    let trim = |set| format!("SELECT length(ltrim({}, {}))", many('x', 5_000_000), many('y', set));
    let whole = [[SqlValue::Integer(5_000_000)]];
    assert_eq!(timed().query(&trim(100), &[]).unwrap().rows, whole);
    assert_matches!(
        timed().query(&trim(101), &[]),
        Err(Error::LimitExceeded { actual: 101, limit: 100, .. })
    );
    assert_eq!(untimed().query(&trim(101), &[]).unwrap().rows, whole);
}

#[test]
fn a_guarded_function_gives_what_sqlites_own_does() {
    const VALUES: &[&str] = &[
        "NULL",
        "'$.a'",
        "'$.b'",
        "'$.b.d[0]'",
        "'$'",
        "json('[1]')",
        "'[1]'",
        "''",
        "' ab '",
        "'aB'",
        "'a'",
        "'%b'",
        "'_B'",
        "'*b*'",
        "'[a-c]?'",
        "'é a'",
        "'é'",
        "'4 1'",
        "41",
        "1.5",
        "x'61'",
        "x''",
        "char(97, 0, 98)",
        "CAST(x'61ff' AS TEXT)",
        r#"'{"a":1,"b":{"c":2}}'"#,
        r#"'{"a":null,"b":{"d":[]}}'"#,
        r#"jsonb('{"e":5}')"#,
    ];
    const FUNCTIONS: &str = "ltrim rtrim trim unhex glob like instr replace json_patch jsonb_patch \
        json_pretty -> ->> json_array_length json_type json_extract jsonb_extract json_remove \
        jsonb_remove json_array_insert jsonb_array_insert json_insert jsonb_insert json_replace \
        jsonb_replace json_set jsonb_set";
    let (timed, untimed, mut rng) = (timed(), untimed(), fastrand::Rng::with_seed(1));
    // A computed path brings in the guards of the functions that take paths.
    timed.query("SELECT '1' -> ('$')", &[]).unwrap();
    let mut answered = 0;
    for name in FUNCTIONS.split(' ').cycle().take(8000) {
        let mut arguments =
            Vec::from_iter((0..rng.usize(1..4)).map(|_| *rng.choice(VALUES).unwrap()));
        if name.contains(['j', '>']) && rng.bool() {
            let path = *rng.choice(&["'$.a'", "'$.b'", "'$.b.d[0]'", "'$.e'"]).unwrap();
            let count = arguments.len().min(2);
            arguments[..count].copy_from_slice(&[r#"'{"a":"[1]","b":{"d":[2]}}'"#, path][..count]);
        }
        let call = format!("[{name}]({})", arguments.join(", "));
        let query = format!("SELECT {call}, typeof({call}), subtype({call})");
        let [ours, own] =
            [&timed, &untimed].map(|sql| sql.query(&query, &[]).map(|answer| answer.rows));
        answered += usize::from(own.is_ok());
        assert_eq!(format!("{ours:?}"), format!("{own:?}"), "{call}");
    }
    assert!(answered > 2000);
}

#[test]
fn a_statement_has_a_limited_number_of_calls_and_operations_but_may_hold_long_lists() {
    let list =
        |item: &dyn Fn(usize) -> String, count| Vec::from_iter((0..count).map(item)).join(",");
    let calls = |count| format!("SELECT {} FROM nodes", list(&|_| "hex(data)".into(), count));
    let sums = format!("SELECT {} FROM nodes", list(&|_| ["data"; 10].join("+"), 1000));
    // Each level doubles the calls, once SQLite has merged the subqueries.
    let doubled = (0..10).fold("SELECT hex(data) AS x FROM nodes".to_owned(), |inner, _| {
        format!("SELECT x || x AS x FROM ({inner})")
    });
    for query in [calls(501), sums, doubled] {
        assert_matches!(timed().query(&query, &[]), Err(Error::LimitExceeded { .. }));
        untimed().query(&query, &[]).unwrap();
    }
    for query in [
        calls(500),
        format!("; SELECT * FROM nodes WHERE name IN ({})", list(&|n| format!("'{n}'"), 20_000)),
        format!("SELECT * FROM nodes WHERE internal_id IN ({})", list(&|n| format!("{n}"), 20_000)),
        format!("SELECT count(*) FROM (VALUES {})", list(&|n| format!("({n}, 'x')"), 20_000)),
        "EXPLAIN QUERY PLAN SELECT 1".into(),
    ] {
        timed().query(&query, &[]).unwrap();
    }
}
