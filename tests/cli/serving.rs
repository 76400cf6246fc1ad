//! `dwitlit serve`, and the commands that take its URL.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command};

use crate::Shell;

pub struct Served {
    pub child: Child,
    pub url: String,
}

impl Served {
    pub fn start(shell: &Shell, options: &str) -> Self {
        Self::spawn(shell.command(&format!("serve {options} --listen 127.0.0.1:0")))
    }

    pub fn spawn(mut command: Command) -> Self {
        let mut child = command.spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { child, url: line.strip_prefix("listening on ").unwrap().to_owned() }
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

#[test]
fn commands_give_the_same_on_a_url_as_on_a_file() {
    let (local, remote) = (Shell::with_sky(), Shell::with_sky());
    let served = Served::start(&remote, "db");
    let lines = [
        "set DB moon --link @2 --data x",
        "set DB a --link sun@1",
        "confirm DB 3",
        "get DB 3",
        "get DB 9",
        "remove DB 1",
        "list DB --json",
        "list DB --id earth",
        "list DB --prefix &#",
        "backlinks DB planet",
        "backlinks DB @2",
        "export DB",
        "export DB --format dot --around 3",
        "export DB --format sqlite",
        "remove DB 3",
        "list DB --prefix s",
    ];
    for line in lines {
        assert_eq!(
            remote.feed(&line.replace("DB", &served.url), b""),
            local.feed(&line.replace("DB", "db"), b""),
            "{line}"
        );
    }
    assert_eq!(remote.ok(&format!("stats {}", served.url)), remote.ok("stats db"));
    remote.fails(&format!("check {}", served.url), "needs a database file");
    for (flags, oldest) in [(" --keep-history", 1), (" --keep-since 2", 2), ("", 5)] {
        for (shell, db) in [(&remote, &*served.url), (&local, "db")] {
            let report = shell.ok(&format!("compact {db}{flags} --json"));
            assert!(
                report.contains(&format!("\"bytes_after\":{},", shell.read("db").len())),
                "{report}"
            );
            assert!(
                shell
                    .ok("log db")
                    .lines()
                    .last()
                    .unwrap()
                    .starts_with(&format!("commit {oldest} "))
            );
            shell.fails(&format!("compact {db} --keep-since 9"), "commit 9 does not exist yet");
        }
    }
}

#[test]
fn a_signal_closes_the_file_cleanly() {
    for signal in ["INT", "TERM"] {
        // Only closing indexes a tail of this length.
        let (shell, db) = (Shell::new(), dwitlit::Database::in_memory());
        (0..5000u16).for_each(|n| _ = db.set_data_node("n", &[], &n.to_le_bytes(), None).unwrap());
        db.backup(shell.path("db")).unwrap();
        let mut served = Served::start(&shell, "db");
        shell.ok(&format!("set {} a", served.url));
        let kill = Command::new("sh")
            .args(["-c", "kill -s $0 $1", signal, &served.child.id().to_string()])
            .status();
        assert!(kill.unwrap().success() && served.child.wait().unwrap().success());
        let last = dwitlit::inspect(shell.path("db")).unwrap().last().unwrap();
        assert_eq!(last.kind, dwitlit::PieceKind::Tree);
    }
}

#[test]
fn a_token_is_needed_beyond_loopback_and_is_checked() {
    let shell = Shell::new();
    shell.fails("serve db --listen 0.0.0.0:0", "needs a bearer token");
    shell.write("token", "\n");
    shell.fails("serve db --listen 127.0.0.1:0 --token-file token", "visible ASCII");
    shell.write("token", "sesame\n");
    let served = Served::start(&shell, "db --token-file token");
    let line = format!("stats {}", served.url);
    shell.fails(&line, "put the server's token in DWITLIT_TOKEN");
    assert!(shell.command(&line).env("DWITLIT_TOKEN", "sesame").output().unwrap().status.success());
}

#[test]
fn a_read_only_server_follows_the_files_writer() {
    let shell = Shell::with_sky();
    let served = Served::start(&shell, "db --read-only");
    shell.fails(&format!("remove {} 2", served.url), "read-only");
    shell.ok("set db comet");
    assert!((0..2000).any(|_| shell.ok(&format!("list {}", served.url)).contains("comet")));
}

#[test]
fn a_replica_is_compacted_while_it_follows_and_refuses_other_writes() {
    let shell = Shell::with_sky();
    let hub = Served::start(&shell, "db");
    let replica = Served::start(&shell, &format!("replica --follow {}", hub.url));
    let catch_up = || {
        let [wanted, line] = [&hub, &replica].map(|it| format!("export {}", it.url));
        let wanted = shell.ok(&wanted);
        assert!((0..2000).any(|_| shell.ok(&line) == wanted));
    };
    shell.write("large", vec![b'x'; 1 << 20]);
    shell.ok(&format!("set {} large --data-file large", hub.url));
    catch_up();
    shell.ok(&format!("remove {} 3", hub.url));
    catch_up();
    assert!(shell.read("replica").len() > 1 << 20);
    shell.fails("compact replica", "give its http:// URL");
    for round in 0..5 {
        shell.ok(&format!("set {} comet --data {round}", hub.url));
        shell.ok(&format!("compact {}", replica.url));
    }
    assert!(shell.read("replica").len() < 1 << 20);
    shell.fails(&format!("set {} own", replica.url), "read-only");
    shell.fails(&format!("index create {} ids --key id", replica.url), "read-only");
    shell.ok(&format!("remove {} 2", hub.url));
    catch_up();
    shell.ok("check replica");
}

#[test]
fn the_limits_on_time_and_uploads_can_be_set() {
    let shell = Shell::with_sky();
    let served = Served::start(&shell, "db --time-limit 200ms --upload-limit 1K");
    let endless =
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT max(i) FROM n";
    let output = shell.command(&format!("sql {}", served.url)).arg(endless).output().unwrap();
    assert!(String::from_utf8(output.stderr).unwrap().contains("limit of 200ms"));
    shell.write("large.jsonl", "{\"dwitlit_id\":\"a\"}\n".repeat(500_000));
    shell.fails(&format!("import {} large.jsonl", served.url), "limited to 1024 bytes");
    shell.fails("serve db --listen 127.0.0.1:0 --upload-limit 1.5G", "whole number of bytes");
}

#[test]
fn a_signal_ends_the_server_while_an_endless_query_runs() {
    let shell = Shell::with_sky();
    let mut served = Served::start(&shell, "db --time-limit 1h");
    let endless =
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT max(i) FROM n";
    let client = shell.command(&format!("sql {}", served.url)).arg(endless).spawn().unwrap();
    shell.ok(&format!("set {} comet", served.url));
    std::thread::sleep(std::time::Duration::from_millis(500));
    let pid = served.child.id().to_string();
    assert!(Command::new("sh").args(["-c", "kill $0", &pid]).status().unwrap().success());
    assert!(served.child.wait().unwrap().success());
    assert!(!client.wait_with_output().unwrap().status.success());
    shell.ok("check db");
    assert!(shell.ok("list db").contains("comet"));
}
