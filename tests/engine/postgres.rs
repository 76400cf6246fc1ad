//! PostgreSQL. `.ci/postgres` starts a server, and runs these and the specification's tests on it.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use dwitlit::*;

use crate::common::*;

/// A URL that leads to an empty schema, if there is a server.
pub fn fresh_url() -> Option<String> {
    let (url, schema) =
        (std::env::var("DWITLIT_TEST_POSTGRES").ok()?, format!("t{}", fastrand::u64(..)));
    psql(&url, &format!("CREATE SCHEMA {schema}"));
    Some(format!("{url}?options=-csearch_path%3D{schema}"))
}

fn url() -> String {
    fresh_url().expect("DWITLIT_TEST_POSTGRES names a server")
}

fn psql(url: &str, sql: &str) -> String {
    let output = std::process::Command::new("psql").args(["-XAtqw", "-c", sql, url]).output();
    let output = output.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

/// The tables, sequences and indexes in the first schema.
fn relations(url: &str) -> String {
    let own = "(SELECT oid FROM pg_namespace WHERE nspname = current_schema())";
    psql(url, &format!("SELECT relname FROM pg_class WHERE relnamespace = {own} ORDER BY 1"))
}

/// A node for each name, in this order.
fn snapshot_of(names: impl Iterator<Item = String>) -> Snapshot {
    let file = Database::in_memory();
    let mut tx = file.begin_write().unwrap();
    for name in names {
        tx.set_data_node(&name, &[], b"", None).unwrap();
    }
    tx.commit().unwrap();
    file.snapshot().unwrap()
}

/// Merges, and runs `pause` after the first batch. It fails if the merge has to start again.
fn merge_in_one_go(db: &Postgres, source: &Snapshot, mut pause: impl FnMut()) -> MergeReport {
    let mut done = 0.0;
    let report = db.merge_with_progress(source, |share| {
        assert!(share > done, "the merge was rolled back");
        if done == 0.0 {
            pause();
        }
        done = share;
    });
    report.unwrap()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn only_adding_a_node_creates_the_tables() {
    let (url, id) = (url(), NodeId::from(1));
    let (db, file) = (Postgres::connect(&url).unwrap(), Database::in_memory());
    assert!(db.get_data_node(id).unwrap().is_none());
    assert!(db.find_by_hash([0; 32].into()).unwrap().is_none());
    assert!(db.iterate_links(id).unwrap().is_none());
    assert!(db.iterate_specific_backlinks(id).unwrap().is_none());
    assert!(all(db.iterate_data_nodes()).is_empty() && all(db.load_nodes(None)).is_empty());
    assert!(all(db.iterate_general_backlinks("a")).is_empty());
    assert_eq!(db.stats().unwrap().next_id, file.snapshot().unwrap().stats().next_id);
    assert_eq!(db.remove_data_node(id).unwrap(), Removal::NotFound);
    assert!(!db.update_confirmation_flag(id, true).unwrap());
    assert_eq!(relations(&url), "");

    let id = set(&Postgres::connect(&url).unwrap(), "a", &[], b"");
    assert_eq!(all(db.iterate_data_nodes()), [id]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_tables_are_in_the_first_schema_whatever_its_name_and_whatever_the_next_holds() {
    let shared = url();
    set(&Postgres::connect(&shared).unwrap(), "shared", &[], b"");
    psql(&shared, r#"CREATE SCHEMA "Te'n""@\t""#);
    let tenant = shared.replace("%3D", "%3D%22Te%27n%22%22%40%5C%5Ct%22,");
    let db = Postgres::connect(&tenant).unwrap();
    assert!(all(db.iterate_data_nodes()).is_empty());
    set(&db, "tenant", &[], b"");
    for (url, name) in [(shared, "shared"), (tenant, "tenant")] {
        assert_eq!(psql(&url, "SELECT dwitlit_id FROM dwitlit_ids"), name);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_table_that_is_not_dwitlits_is_never_written() {
    let (url, other) = (url(), url());
    set(&Postgres::connect(&other).unwrap(), "a", &[], b"");
    let names = relations(&other);
    // The server finds a free name for the index of a constraint.
    for name in names.lines().filter(|name| !name.ends_with("key")) {
        let early = Postgres::connect(&url).unwrap();
        psql(&url, &format!("CREATE TABLE {name} (data_id BIGINT, data BYTEA)"));
        let late = Postgres::connect(&url).unwrap_err();
        for error in [early.set_data_node("a", &[], b"", None).unwrap_err(), late] {
            assert!(error.to_string().contains(&format!("already has {name};")), "{error}");
        }
        assert_eq!(relations(&url), name);
        psql(&url, &format!("DROP TABLE {name}"));
    }

    psql(&other, "ALTER TABLE data_table ADD owner TEXT");
    let db = Postgres::connect(&other).unwrap();
    assert_eq!(all(db.load_nodes(None)).len(), 1);
    let error = db.set_data_node("b", &[], b"", None).unwrap_err();
    assert!(error.to_string().contains("data_table whose columns"), "{error}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_database_that_the_first_release_made_is_read_and_written() {
    let (url, file) = (url(), Database::in_memory());
    psql(&url, include_str!("../golden/postgres.sql"));
    let db = Postgres::connect(&url).unwrap();
    let star = file.set_data_node("star", &[], b"Sun", Some(true)).unwrap().unwrap();
    let links = [Link::general("planet"), Link::specific("star", star)];
    set(&file, "earth", &links, b"Home");
    assert_eq!(set(&db, "mars", &links, b""), set(&file, "mars", &links, b""));
    set(&file, "venus", &links, b"");
    assert_eq!(db.merge(&file.snapshot().unwrap()).unwrap().added, 1);
    assert!(all(db.load_nodes(None)) == all(file.load_nodes(NodeQuery::all())));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn imports_of_the_same_names_in_opposite_orders_do_not_deadlock() {
    let (url, names) = (url(), || (0..10_000).map(|n| format!("n{n}")));
    let sources = [snapshot_of(names()), snapshot_of(names().rev())];
    let added = std::thread::scope(|scope| {
        let imports = sources.each_ref().map(|source| {
            let db = Postgres::connect(&url).unwrap();
            let pause = || std::thread::sleep(Duration::from_secs(1));
            scope.spawn(move || merge_in_one_go(&db, source, pause).added)
        });
        imports.map(|import| import.join().unwrap())
    });
    assert!(matches!(added, [10_000, 0] | [0, 10_000]), "{added:?}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_single_write_waits_for_an_import_only_if_it_needs_the_same_rows() {
    let db = Postgres::connect(&url()).unwrap();
    let source = snapshot_of((0..5000).map(|n| format!("z{n}")).chain(["a".into()]));
    set(&db, "first", &[], b"");
    std::thread::scope(|scope| {
        merge_in_one_go(&db, &source, || {
            set(&db, "unrelated", &[], b"");
            // It takes `a`, which the import needs next, and waits for `z0`, which the import has.
            scope.spawn(|| set(&db, "a", &[Link::general("z0")], b""));
            std::thread::sleep(Duration::from_secs(2));
        });
    });
    assert_eq!(db.stats().unwrap().nodes, 5004);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_import_does_not_scan_for_each_link_when_the_table_was_small_before() {
    let (url, file) = (url(), Database::in_memory());
    let db = Postgres::connect(&url).unwrap();
    let extend = |db: &dyn Store, last| set(db, "n", &[Link::specific("n", last)], b"");
    let first = set(&db, "n", &[], b"");
    psql(&url, "ANALYZE data_nodes");
    (0..10).fold(first, |last, _| extend(&db, last));
    (0..2000).fold(set(&file, "n", &[], b""), |last, _| extend(&file, last));
    db.merge(&file.snapshot().unwrap()).unwrap();
    // The server publishes a connection's counts some time after it closes.
    drop(db);
    let sql = "SELECT seq_scan FROM pg_stat_user_tables
        WHERE relid = 'data_nodes'::regclass AND n_tup_ins > 2000";
    let scans = (0..600).find_map(|_| psql(&url, sql).parse::<u64>().ok()).unwrap();
    assert!(scans < 200, "{scans}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn no_message_passes_cockroachdbs_limit() {
    let (url, file) = (url(), Database::in_memory());
    for n in 0..20 {
        set(&file, "large", &[], &vec![n; 1 << 20]);
    }
    let names = Vec::from_iter((0..17_000).map(|n| format!("{n:x<1024}")));
    let links = Vec::from_iter(names.iter().map(|name| Link::general(name)));
    set(&file, "linked", &links, b"");

    let address = url.split(['@', '/']).nth(3).unwrap().to_owned();
    let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = url.replace(&address, &proxy.local_addr().unwrap().to_string());
    let largest = std::thread::spawn(move || {
        let (mut client, _) = proxy.accept().unwrap();
        let mut server = TcpStream::connect(address).unwrap();
        let (mut from, mut to) = (server.try_clone().unwrap(), client.try_clone().unwrap());
        std::thread::spawn(move || std::io::copy(&mut from, &mut to));
        // A message starts with its type and its length, except that the first has no type.
        let (mut head, mut largest) = (vec![0; 4], 0);
        while client.read_exact(&mut head).is_ok() {
            let len = u32::from_be_bytes(*head.last_chunk().unwrap());
            server.write_all(&head).unwrap();
            std::io::copy(&mut (&client).take(u64::from(len) - 4), &mut server).unwrap();
            largest = largest.max(len);
            head.resize(5, 0);
        }
        _ = client.shutdown(Shutdown::Both);
        largest
    });
    let db = Postgres::connect(&format!("{url}&sslmode=disable")).unwrap();
    assert_eq!(db.merge(&file.snapshot().unwrap()).unwrap().added, 21);
    assert!(all(db.load_nodes(None)) == all(file.load_nodes(NodeQuery::all())));
    drop(db);
    let largest = largest.join().unwrap();
    assert!((1 << 20..16 << 20).contains(&largest), "{largest}");
}

#[test]
fn no_error_shows_a_password() {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    for url in [
        format!("postgres://ada:sesame@127.0.0.1:{port}/sky"),
        format!("postgres://ada@127.0.0.1:{port}/sky?password=sesame"),
        format!("postgres://ada:sesame@127.0.0.1:{port}/sky?colour=red"),
        format!("postgres://ada:x@sesame@127.0.0.1:{port}/sky"),
        format!("postgres://ada:1/sesame@127.0.0.1:{port}/sky"),
        format!("postgres://ada:1?sesame@127.0.0.1:{port}/sky"),
    ] {
        let error = Postgres::connect(&url).unwrap_err();
        assert!(!format!("{error} {error:?}").contains("sesame"), "{error}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn racing_writers_store_each_node_once_and_leave_no_link_dangling() {
    for isolation in ["", "%20-cdefault_transaction_isolation%3Dserializable"] {
        let url = url() + isolation;
        std::thread::scope(|scope| {
            for seed in 0..4 {
                let (url, mut rng) = (&url, fastrand::Rng::with_seed(seed));
                scope.spawn(move || {
                    let db = Postgres::connect(url).unwrap();
                    for _ in 0..100 {
                        let data = [rng.u8(..4)];
                        let target = set(&db, "target", &[], &data);
                        let source = db.set_data_node(
                            "source",
                            &[Link::specific("target", target)],
                            b"",
                            None,
                        );
                        for id in
                            source.unwrap().into_iter().chain([target]).filter(|_| rng.u8(..4) > 0)
                        {
                            _ = db.remove_data_node(id).unwrap();
                        }
                    }
                });
            }
        });
        let db = Postgres::connect(&url).unwrap();
        let (nodes, mut seen) = (all(db.load_nodes(None)), std::collections::HashSet::new());
        for node in &nodes {
            let targets = Vec::from_iter(node.links().filter_map(|link| link.target()));
            assert!(targets.iter().all(|&id| nodes.iter().any(|it| it.id() == id)));
            assert!(seen.insert((node.data(), targets)));
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn nodes_move_in_and_out_unchanged_and_anothers_write_ends_an_iterator() {
    let (url, file) = (url(), Database::in_memory());
    let mut tx = file.begin_write().unwrap();
    let first = tx.set_data_node("n", &[], b"", None).unwrap().unwrap();
    (0..12_000u32).fold(first, |last, n| {
        let links = [Link::general("hub"), Link::specific("n", last)];
        let gone = tx.set_data_node("gone", &[], b"", None).unwrap().unwrap();
        _ = tx.remove_data_node(gone).unwrap();
        tx.set_data_node("n", &links, &n.to_le_bytes(), Some(n % 3 == 0)).unwrap().unwrap()
    });
    tx.commit().unwrap();
    let (db, other) = (Postgres::connect(&url).unwrap(), Postgres::connect(&url).unwrap());
    assert_eq!(db.merge(&file.snapshot().unwrap()).unwrap().added, 12_001);
    assert!(all(db.load_nodes(None)) == all(file.load_nodes(NodeQuery::all())));
    assert_eq!(
        all(db.iterate_general_backlinks("hub")),
        all(file.iterate_general_backlinks("hub"))
    );

    let mut ids = db.iterate_data_nodes();
    ids.next().unwrap().unwrap();
    assert_eq!(set(&other, "new", &[], b""), set(&file, "new", &[], b""));
    assert_matches!(ids.collect::<Result<Vec<_>>>(), Err(Error::Modified));
    set(&file, "newer", &[Link::specific("n", first)], b"");
    let again = db.merge(&file.snapshot().unwrap()).unwrap();
    assert_eq!((again.added, again.existing), (1, 12_002));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_certificate_is_verified_where_that_is_asked_for() {
    let (url, trusted) = (url(), std::env::var("DWITLIT_TEST_POSTGRES_CERTIFICATE").unwrap());
    for options in
        ["sslmode=require".to_owned(), format!("sslmode=verify-full&sslrootcert={trusted}")]
    {
        set(&Postgres::connect(&format!("{url}&{options}")).unwrap(), "a", &[], b"");
    }
    let error = Postgres::connect(&format!("{url}&sslmode=verify-full")).unwrap_err();
    assert!(error.to_string().contains("certificate"), "{error}");
}

#[test]
#[ignore = "restarts PostgreSQL"]
fn writers_go_on_across_a_restart_and_nothing_acknowledged_is_lost() {
    let (db, is_over) = (Postgres::connect(&url()).unwrap(), AtomicBool::new(false));
    let write = |name: &str| {
        let numbers = (0u32..).take_while(|_| !is_over.load(Ordering::Relaxed));
        Vec::from_iter(numbers.map(|n| set(&db, name, &[], &n.to_le_bytes())))
    };
    let written = std::thread::scope(|scope| {
        let writers = ["a", "b", "c"].map(|name| (name, scope.spawn(move || write(name))));
        let script = format!(
            "sleep 0.5; {}; sleep 1",
            std::env::var("DWITLIT_TEST_POSTGRES_RESTART").unwrap()
        );
        let status = std::process::Command::new("sh").args(["-ec", &script]).status();
        is_over.store(true, Ordering::Relaxed);
        assert!(status.unwrap().success());
        writers.map(|(name, writer)| (name, writer.join().unwrap()))
    });
    for (name, ids) in written {
        assert!(!ids.is_empty() && all(db.iterate_data_nodes_by_dwitlit_id(name)) == ids);
    }
}
