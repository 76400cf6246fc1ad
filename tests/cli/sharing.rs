//! The tool beside a program that has the file open as a shared writer.

use dwitlit::{Options, Readable};

use crate::Shell;
use crate::serving::Served;

#[test]
fn every_writing_command_works_beside_a_shared_writer() {
    let shell = Shell::new();
    let db = Options::new().shared(true).open(shell.path("db")).unwrap();
    shell.write("rows.csv", "id\na\nb\n");
    shell.ok("set other far");
    for (line, nodes) in [
        ("set db star", 1),
        ("confirm db 1", 1),
        ("import db rows.csv --key id", 3),
        ("index create db words --text id", 3),
        ("merge db other", 4),
        ("remove db 1", 3),
        ("compact db", 3),
        ("sync copy db", 3),
        ("set copy moon", 3),
        ("sync copy db", 4),
        ("index drop db words", 4),
    ] {
        shell.ok(line);
        assert_eq!(db.stats().nodes, nodes, "{line}");
        let id = db.set_data_node("own", &[], line.as_bytes(), None).unwrap().unwrap();
        assert!(shell.ok("list db --id own").contains(line));
        assert_eq!(db.remove_data_node(id).unwrap(), dwitlit::Removal::Removed);
    }
    let _turn = db.begin_write().unwrap();
    shell.fails("set db late --wait 20ms", "locked by another writer");
}

#[test]
fn a_server_shares_its_file_only_if_it_is_told_to() {
    let shell = Shell::new();
    let served = Served::spawn(shell.command("serve db --listen 127.0.0.1:0"));
    shell.fails("set db local --wait 0s", "give its http:// URL");
    drop(served);
    let served = Served::spawn(shell.command("serve db --shared --listen 127.0.0.1:0"));
    assert_eq!(shell.ok("set db local"), "1\n");
    assert_eq!(shell.ok(&format!("set {} remote --link @1", served.url)), "2\n");
    shell.ok("compact db");
    assert_eq!(shell.ok(&format!("list {}", served.url)), shell.ok("list db"));
}

#[test]
fn a_command_that_fails_on_a_new_file_takes_nothing_from_the_others() {
    let shell = Shell::new();
    for round in 0..40 {
        std::thread::scope(|scope| {
            for name in ["a", "b", "c"] {
                let (shell, set) = (&shell, move |rest| format!("set db{round} {rest} --wait 60s"));
                scope.spawn(move || shell.fails(&set("bad --link @999"), "999"));
                scope.spawn(move || shell.ok(&set(name)));
            }
        });
        let db = dwitlit::Database::open_read_only(shell.path(&format!("db{round}"))).unwrap();
        assert_eq!(db.stats().nodes, 3);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_index_that_gives_up_waiting_for_another_is_not_left_behind() {
    let shell = Shell::new();
    // An index of only a few nodes is complete before it reports any progress.
    shell.write("rows.csv", String::from_iter((0..20_000).map(|row| format!("n{row}\n"))));
    shell.ok("import db rows.csv --key n0");
    let db = Options::new().shared(true).open(shell.path("db")).unwrap();
    let mut has_tried = false;
    db.create_index_with_progress(dwitlit::IndexDefinition::key("first", ["id"]), |_| {
        if !std::mem::replace(&mut has_tried, true) {
            shell.fails("index create db second --key data --wait 20ms", "a new index");
        }
    })
    .unwrap();
    assert_eq!(db.indexes().unwrap().len(), 1);
}
