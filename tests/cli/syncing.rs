//! `dwitlit sync` and read replicas, between real processes on a bad network.

use std::io::{BufRead, BufReader};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use crate::Shell;
use crate::proxy::{self, Flaky};
use crate::serving::Served;

fn content(shell: &Shell, db: &str) -> String {
    let query = "SELECT name, confirmed, hash FROM nodes ORDER BY hash";
    let output = shell.command(&format!("sql {db} --csv")).arg(query).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn eventually(mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn add_many(shell: &Shell, db: &str, name: &str, count: u32) {
    shell.write(
        "many",
        String::from_iter((0..count).map(|n| format!("{{\"dwitlit_id\":\"{name}/{n}\"}}\n"))),
    );
    shell.ok(&format!("import {db} many"));
}

/// The lines that a process writes to standard error.
fn notes(process: &mut Served) -> Receiver<String> {
    let ((sender, notes), stream) = (channel(), process.child.stderr.take().unwrap());
    let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
    std::thread::spawn(move || lines.try_for_each(|line| sender.send(line)));
    notes
}

fn await_note(notes: &Receiver<String>, words: &str) {
    while !notes.recv_timeout(Duration::from_secs(60)).unwrap().contains(words) {}
}

#[test]
fn a_first_copy_gets_through_a_link_that_breaks_after_each_megabyte() {
    let shell = Shell::new();
    add_many(&shell, "db", "n", 20_000);
    shell.write("large", String::from_iter((0..600_000).map(|n| format!("{n} "))));
    shell.ok("set db large --data-file large");
    let (full, empty) = (Served::start(&shell, "db"), Served::start(&shell, "pushed"));
    for (db, server) in [("pulled", &full), ("db", &empty)] {
        let line = format!("sync {db} {}", proxy::breaking_after(&server.url, 1 << 20));
        let output = shell.feed(&line, b"");
        assert!(output.status.success(), "{output:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("the connection broke"));
    }
    assert!(["pulled", "pushed"].iter().all(|db| content(&shell, db) == content(&shell, "db")));
}

#[test]
fn a_follower_notices_a_swallowed_answer_and_still_learns_what_its_push_did() {
    let shell = Shell::with_sky();
    let hub = Served::start(&shell, "db");
    shell.ok(&format!("sync copy {}", hub.url));
    shell.ok("set copy comet");
    let line = format!("sync copy {} --follow", proxy::swallowing(&hub.url, r#""done""#));
    let mut follower = Served { child: shell.command(&line).spawn().unwrap(), url: String::new() };
    await_note(&notes(&mut follower), "fell silent");
    let mut lines = BufReader::new(follower.child.stdout.take().unwrap()).lines();
    assert!(lines.nth(1).unwrap().unwrap().starts_with("pushed: 1 node added"));
    shell.ok("set copy meteor");
    eventually(|| content(&shell, "copy") == content(&shell, "db"));
}

#[test]
fn a_replica_warns_that_its_hub_has_been_restored() {
    let shell = Shell::with_sky();
    let mut replica = Served::start(&shell, "replica --follow db");
    let notes = notes(&mut replica);
    for line in ["backup db saved", "set db lost"] {
        shell.ok(line);
        eventually(|| content(&shell, "replica") == content(&shell, "db"));
    }
    assert!(notes.try_recv().is_err());
    std::fs::rename(shell.path("saved"), shell.path("db")).unwrap();
    await_note(&notes, "may differ from its hub");
    shell.ok(&format!("sync {} db --push", replica.url));
    await_note(&notes, "all of this one's changes again");
    assert!(shell.ok("list db").contains("lost"));
}

#[test]
fn a_cut_at_any_point_leaves_both_sound_and_the_next_run_finishes() {
    let shell = Shell::with_sky();
    let served = Served::start(&shell, "db");
    let (network, mut cuts) = (Flaky::start(&served.url), 0);
    let line = format!("sync copy {}", network.url);
    shell.ok(&line);
    for round in 0.. {
        let gone = shell.ok(&format!("set copy gone{round}"));
        add_many(&shell, "copy", &format!("ours{round}"), 20);
        add_many(&shell, &served.url, &format!("theirs{round}"), 20);
        network.allow(round * 431);
        let was_whole = shell.feed(&line, b"").status.success();
        shell.ok(&format!("remove copy {}", gone.trim()));
        network.allow(i64::MAX);
        shell.ok(&line);
        assert_eq!(content(&shell, "copy"), content(&shell, "db"));
        assert_eq!(shell.ok("list db").lines().count() as i64, 42 + 40 * round);
        if was_whole {
            break;
        }
        cuts += 1;
    }
    assert!(cuts > 10);
    ["check db", "check copy"].into_iter().for_each(|line| _ = shell.ok(line));
}

#[test]
fn a_killed_sync_is_finished_by_the_next_whose_cost_follows_the_difference() {
    let shell = Shell::new();
    add_many(&shell, "db", "n", 20_000);
    let served = Served::start(&shell, "db");
    let network = Flaky::start(&served.url);
    let line = format!("sync copy {}", network.url);
    for delay in [10, 40, 80, 160, 320] {
        let mut child = shell.command(&line).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(delay));
        let _ = (child.kill(), child.wait());
    }
    shell.ok(&line);
    ["remove copy 1", "confirm copy 2", "set copy new"]
        .into_iter()
        .for_each(|line| _ = shell.ok(line));
    network.allow(16 << 10);
    assert!(shell.ok(&line).contains("pushed: 1 node added, 1 removed, 1 flag changed"));
    assert!(content(&shell, "copy") == content(&shell, "db"));
}

#[test]
fn a_follower_and_a_replica_catch_up_after_an_outage() {
    let shell = Shell::with_sky();
    let hub = Served::start(&shell, "db");
    let network = Flaky::start(&hub.url);
    let replica = Served::start(&shell, &format!("replica --follow {}", network.url));
    let follower = shell.command(&format!("sync copy {} --follow", network.url)).spawn().unwrap();
    let _follower = Served { child: follower, url: String::new() };
    let has = |db: &str, name: &str| shell.feed(&format!("get {db} {name}"), b"").status.success();
    eventually(|| has(&replica.url, "earth") && has("copy", "earth"));
    shell.fails(&format!("set {} a", replica.url), "read-only");

    network.allow(0);
    shell.ok(&format!("remove {} 2", hub.url));
    shell.ok("set copy comet");
    eventually(|| network.allow(0) < 0);
    network.allow(i64::MAX);
    eventually(|| {
        has(&replica.url, "comet") && !has(&replica.url, "earth") && !has("copy", "earth")
    });
}

#[test]
fn files_sync_with_a_dry_run_first_and_conflicts_are_listed() {
    let shell = Shell::with_sky();
    assert!(shell.ok("sync copy db --dry-run").contains("would pull: 2 nodes added"));
    assert!(!shell.path("copy").exists());
    shell.write("copy", shell.read("db"));
    shell.ok("remove db 2");
    shell.ok("set copy moon --link @2");
    let before = shell.files();
    assert!(shell.ok("sync copy db --dry-run").contains("conflict: earth"));
    assert!(shell.files() == before);
    assert!(shell.ok("sync copy db --json").contains(r#""kind":"removed_but_linked""#));
    assert_eq!(content(&shell, "copy"), content(&shell, "db"));
    shell.fails("sync new missing", "missing");
    assert!(!shell.path("new").exists());
}

#[test]
fn https_needs_a_trusted_certificate_for_the_hosts_name() {
    let shell = Shell::with_sky();
    shell.write("token", "sesame");
    let served = Served::start(&shell, "db --token-file token");
    let (port, certificate) = proxy::with_tls(&served.url);
    shell.write("trusted.pem", certificate);
    shell.fails(&format!("sync copy https://localhost:{port}"), "DWITLIT_CA_FILE");
    for (host, is_named) in [("127.0.0.1", false), ("localhost", true)] {
        let mut command = shell.command(&format!("sync copy https://{host}:{port}"));
        let output = command
            .env("DWITLIT_TOKEN", "sesame")
            .env("DWITLIT_CA_FILE", "trusted.pem")
            .output()
            .unwrap();
        assert_eq!(output.status.success(), is_named, "{output:?}");
    }
    assert_eq!(content(&shell, "copy"), content(&shell, "db"));
}
