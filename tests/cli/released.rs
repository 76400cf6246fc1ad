//! The tool as it was released for version 2, beside this one. `.ci/run releases` builds it.

use std::process::{Command, Output, Stdio};

use crate::Shell;
use crate::serving::Served;

#[derive(Clone, Copy, PartialEq)]
enum Tool {
    Released,
    This,
}

impl Tool {
    fn command(self, shell: &Shell, line: &str) -> Command {
        if self == Self::This {
            return shell.command(line);
        }
        let mut command = Command::new(std::env::var_os("DWITLIT_RELEASED_TOOL").unwrap());
        command.args(line.split(' ')).current_dir(shell.path("")).stdout(Stdio::piped());
        command
    }

    fn run(self, shell: &Shell, line: &str) -> Output {
        self.command(shell, line).output().unwrap()
    }

    fn ok(self, shell: &Shell, line: &str) -> String {
        let output = self.run(shell, line);
        assert!(output.status.success(), "{line}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }
}

fn is_refusal(output: &Output) -> bool {
    !output.status.success() && String::from_utf8_lossy(&output.stderr).contains("newer release")
}

/// With the database `db` of the released tool: a chain of relations that is long enough to be sealed.
fn with_released_chain() -> Shell {
    let shell = Shell::new();
    let rows = String::from_iter((0..5000).map(|n| format!("n{n},n{}\n", n + 1)));
    shell.write("edges.csv", format!("a,b\n{rows}"));
    Tool::Released.ok(&shell, "import db edges.csv --edges a,b");
    shell
}

#[test]
#[ignore = "needs DWITLIT_RELEASED_TOOL"]
fn a_released_tool_syncs_with_this_one_as_its_client_and_as_its_server() {
    for (server, client) in [(Tool::This, Tool::Released), (Tool::Released, Tool::This)] {
        let shell = Shell::new();
        server.ok(&shell, "set db star --data Sun --confirm");
        server.ok(&shell, "set db earth --link planet --link star@1 --data Home");
        let hub = Served::spawn(server.command(&shell, "serve db --listen 127.0.0.1:0"));
        let sync = || client.ok(&shell, &format!("sync copy {}", hub.url));
        sync();
        client.ok(&shell, &format!("remove {} 2", hub.url));
        client.ok(&shell, "set copy moon --link @2");
        let output = sync();
        assert!(
            output.contains("conflict: earth") && output.contains("pushed: 2 nodes"),
            "{output}"
        );
        let content =
            |db| shell.ok(&format!("sql {db} SELECT\thash,confirmed\tFROM\tnodes\tORDER\tBY\t1"));
        assert_eq!(content("copy"), content("db"));
    }
}

#[test]
#[ignore = "needs DWITLIT_RELEASED_TOOL"]
fn a_released_tool_keeps_its_file_until_this_one_writes_and_then_refuses_it_unharmed() {
    let (shell, reach) = (with_released_chain(), "reach db n9 --via edge --both");
    let before = shell.read("db");
    assert_eq!(shell.ok(reach), Tool::Released.ok(&shell, reach));
    shell.ok("set db edge --link n0 --link n1");
    assert!(shell.read("db") == before);

    let follower = Tool::Released.command(&shell, "serve db --read-only --listen 127.0.0.1:0");
    let follower = Served::spawn(follower);
    shell.ok("set db edge --link n9 --link new");
    // A reader that was already running stays at its commit, or refuses.
    let listed = Tool::Released.run(&shell, &format!("list {} --id edge", follower.url));
    assert!(
        is_refusal(&listed) || listed.stdout.split(|&it| it == b'\n').count() == 5001,
        "{listed:?}"
    );
    drop(follower);

    shell.ok("set new star");
    for db in ["db", "new"] {
        let written = shell.read(db);
        for line in
            ["list DB", "set DB x", "check DB", "compact DB", "import DB edges.csv --edges b,a"]
        {
            let output = Tool::Released.run(&shell, &line.replace("DB", db));
            assert!(is_refusal(&output) && shell.read(db) == written, "{line}: {output:?}");
        }
    }
}

#[test]
#[ignore = "needs DWITLIT_RELEASED_TOOL"]
fn a_released_tool_reads_a_file_rightly_or_refuses_it_wherever_a_kill_cut_its_upgrade() {
    let shell = Shell::new();
    Tool::Released.ok(&shell, "set db old");
    let old_len = shell.read("db").len();
    shell.ok("set db edge --link a --link b");
    let (bytes, mut refusals) = (shell.read("db"), 0);
    for len in old_len..=bytes.len() {
        shell.write("cut", &bytes[..len]);
        let output = Tool::Released.run(&shell, "set cut later");
        if is_refusal(&output) {
            refusals += 1;
            assert!(shell.read("cut") == bytes[..len]);
        } else {
            assert_eq!((refusals, &output.stdout[..]), (0, &b"2\n"[..]), "{len}: {output:?}");
        }
        shell.ok("check cut");
    }
    assert!(refusals > 0);
}

#[test]
#[ignore = "needs DWITLIT_RELEASED_TOOL"]
fn a_released_tool_imports_through_this_ones_server_and_the_other_way_round() {
    for (server, client) in [(Tool::This, Tool::Released), (Tool::Released, Tool::This)] {
        let shell = Shell::new();
        shell.write("a.csv", "id\na\n");
        let served = Served::spawn(server.command(&shell, "serve db --listen 127.0.0.1:0"));
        let said = client.ok(&shell, &format!("import {} a.csv --key id", served.url));
        assert_eq!(said, "added 1 node; 0 already there\n");
    }
}

#[test]
#[ignore = "needs DWITLIT_RELEASED_TOOL"]
fn what_a_released_tool_imported_is_replaced_once_it_is_adopted() {
    let shell = with_released_chain();
    shell.ok("import db edges.csv --edges a,b --adopt");
    shell.write("edges.csv", "a,b\nn0,n1\n");
    assert!(shell.ok("import db edges.csv --edges a,b --replace").ends_with("; 4999 removed\n"));
    shell.ok("check db");
}

#[test]
#[ignore = "needs DWITLIT_RELEASED_TOOL"]
fn a_released_client_lists_and_searches_an_index_in_a_language_that_it_does_not_know() {
    let shell = Shell::new();
    shell.ok("set db fr --data chevaux");
    shell.ok("index create db words --text data --language french");
    let served = Served::spawn(shell.command("serve db --listen 127.0.0.1:0"));
    assert!(Tool::Released.ok(&shell, &format!("index list {}", served.url)).starts_with("words"));
    assert!(
        Tool::Released.ok(&shell, &format!("search {} cheval", served.url)).contains("[chevaux]")
    );
}

#[test]
#[ignore = "needs DWITLIT_RELEASED_TOOL"]
fn a_released_tool_takes_turns_with_a_shared_writer_until_that_upgrades_the_file() {
    use dwitlit::Readable;
    let shell = with_released_chain();
    let db = dwitlit::Options::new().shared(true).open(shell.path("db")).unwrap();
    for line in ["set db old", "compact db", "set db older"] {
        Tool::Released.ok(&shell, line);
    }
    assert_eq!(db.stats().nodes, 5002);
    let mut tx = db.begin_write().unwrap();
    let locked = Tool::Released.run(&shell, "set db late");
    assert!(String::from_utf8_lossy(&locked.stderr).contains("locked"), "{locked:?}");
    tx.set_data_node("new", &[], b"", None).unwrap();
    tx.commit().unwrap();
    assert!(is_refusal(&Tool::Released.run(&shell, "set db late")));
    assert_eq!((db.stats().nodes, db.check().unwrap().problems), (5003, vec![]));
}
