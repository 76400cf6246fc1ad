//! The commands that take a `postgres://` URL.

mod cluster;
mod connecting;

use crate::Shell;
use cluster::{Cluster, free_port};

#[test]
fn no_message_shows_a_password() {
    let port = free_port();
    let (shell, url) = (Shell::with_sky(), format!("postgres://ada:sesame@127.0.0.1:{port}/sky"));
    for line in
        ["list URL", "check URL", "sync db URL", "import db URL", "stats db URL", "confirm db URL"]
    {
        let output = shell.feed(&line.replace("URL", &url), b"");
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success() && !message.contains("sesame"), "{message}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn commands_give_the_same_on_postgresql_as_on_a_file() {
    compare_with_a_file(&std::env::var("DWITLIT_TEST_POSTGRES").unwrap());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn commands_work_through_pgbouncer_in_transaction_mode() {
    let mut cluster = Cluster::new();
    cluster.start("");
    compare_with_a_file(&format!("postgres://anyone@127.0.0.1:{}/sky", cluster.start_bouncer()));
}

fn compare_with_a_file(url: &str) {
    let shell = Shell::with_sky();
    shell.ok("export db -o sky.jsonl");
    shell.ok(&format!("import {url} sky.jsonl"));
    for line in [
        "set DB moon --link @2 --data x';--",
        "set DB a --link sun@1",
        "confirm DB 3",
        "get DB moon",
        "get DB 9",
        "remove DB 1",
        "list DB --json",
        "list DB --id earth",
        "list DB --prefix s",
        "backlinks DB planet",
        "backlinks DB @2",
        "import DB sky.jsonl --json",
        "remove DB 3",
        "export DB --format jsonl",
    ] {
        let [there, here] = [url, "db"].map(|db| shell.feed(&line.replace("DB", db), b""));
        assert_eq!((there.status, there.stdout), (here.status, here.stdout), "{line}");
    }
    for text in ["one", "two", "one"] {
        shell.write("note.md", text);
        assert!(shell.ok(&format!("import {url} note.md")).starts_with("added 1 node; 0"));
    }
    shell.fails(&format!("reach {url} star"), "needs a database file");
}
