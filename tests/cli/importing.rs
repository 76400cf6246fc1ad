//! Getting files in and out, and naming what came in.

use rusqlite::Connection;

use crate::Shell;
use crate::serving::Served;

#[test]
fn a_table_goes_in_by_the_suggested_command_and_its_names_are_plain() {
    for is_served in [false, true] {
        let shell = Shell::new();
        shell.write("routes.csv", "From,To\nBern,Zürich\nZürich,St:Gallen\nBern,Zürich\n");
        let served = is_served.then(|| Served::start(&shell, "db"));
        let db = served.as_ref().map_or("db", |it| &it.url);
        let suggested = format!("import {db} routes.csv --edges From,To");
        shell.fails(&format!("import {db} routes.csv"), &suggested);
        assert_eq!(
            shell.ok(&suggested),
            "added 2 nodes; 0 already there; 1 duplicate in the file\n"
        );
        assert_eq!(shell.ok(&format!("reach {db} Zürich --via edge")), "1  St:Gallen\n");
        assert!(
            shell
                .ok(&format!("list {db} --source Bern --json"))
                .contains(r#""dwitlit_id":"Z_.C3BCrich","name":"Zürich""#)
        );
        shell.fails(&format!("set {db} Zürich"), "--escape");
        assert_eq!(shell.ok(&format!("set {db} Zürich --link a@b.ch --escape")), "3\n");
        assert_eq!(shell.ok(&format!("list {db} --prefix Zü")), "3  Zürich  [a@b.ch]  \"\"\n");
        assert_eq!(shell.ok(&format!("backlinks {db} a@b.ch")).lines().count(), 1);
    }
}

#[test]
fn merge_log_and_backup_take_a_url_and_a_node_past_the_limit_on_a_body() {
    let shell = Shell::with_sky();
    shell.write("large", vec![b'x'; 17 << 20]);
    shell.ok("set db large --data-file large");
    let served = Served::start(&shell, "hub");
    let url = &served.url;
    shell.ok(&format!("set {url} star --data Sun"));
    assert_eq!(
        shell.ok(&format!("merge {url} db")),
        "added 2 nodes; 1 already there; 1 flag changed\n"
    );
    assert_eq!(shell.ok(&format!("merge copy {url} --node 2")), "added 2 nodes; 0 already there\n");
    shell.ok(&format!("backup {url} backup"));
    shell.ok("check backup");
    for arguments in ["", " --since 0 --json", " --at 1"] {
        assert!(
            shell.ok(&format!("log {url}{arguments}"))
                == shell.ok(&format!("log backup{arguments}"))
        );
    }
    shell.fails(&format!("log {url} --since 9"), "does not exist yet");
    shell.ok("export db -o db.sqlite");
    shell.ok(&format!("confirm {url} 1 --clear"));
    assert!(
        shell.ok(&format!("import {url} db.sqlite")).ends_with("3 already there; 1 flag changed\n")
    );
    let follower = Served::start(&shell, "hub --read-only");
    shell.fails(&format!("merge {} db", follower.url), "read-only");
}

#[test]
fn get_takes_a_name_a_hash_or_what_list_prints() {
    let shell = Shell::with_sky();
    let node: serde_json::Value = serde_json::from_str(&shell.ok("get db 1 --json")).unwrap();
    for name in ["@1", "star@1", "star", node["hash"].as_str().unwrap()] {
        assert_eq!(shell.ok(&format!("get db {name} --raw")), "Sun");
    }
    shell.fails("get db earth@1", "node 1 is star");
    shell.fails("get db planet", "no node has");
    assert!(
        shell.says("backlinks db 1").contains("@1")
            && shell.says("set db moon --link 2").contains("@2")
    );
    shell.fails("set db moon --link -x", "write --link=-x");
    shell.ok(&format!("set db long --data {}", "x".repeat(100)));
    assert_eq!(
        ["", " --full"].map(|it| shell.ok(&format!("list db --id long{it}")).matches('x').count()),
        [72, 100]
    );
}

#[test]
fn an_export_is_what_its_extension_says_or_warns() {
    let shell = Shell::with_sky();
    assert_eq!(shell.says("export db -o out.csv") + &shell.says("export db -o out.dwdb"), "");
    assert!(shell.read("out.csv").ends_with(b"\n2,\"earth\",\"planet star@1\",\"Home\",0\n"));
    assert_eq!(shell.ok("list out.dwdb"), shell.ok("list db"));
    assert!(shell.says("export db -o out.png").contains("--format"));
    assert!(shell.says("export db -o out.ttl").contains("left out 2 nodes"));
    shell.write("old.sqlite-wal", "left over");
    shell.fails("export db -o old.sqlite", "old.sqlite-wal");
}

#[test]
fn an_sqlite_file_imports_in_any_mode_and_is_left_as_it_was() {
    let shell = Shell::with_sky();
    shell.ok("export db -o live.sqlite");
    let live = Connection::open(shell.path("live.sqlite")).unwrap();
    live.execute_batch("PRAGMA journal_mode = WAL; UPDATE data_table SET data = 7").unwrap();
    for suffix in ["", "-wal"] {
        shell.write(
            &format!("crashed?.sqlite{suffix}"),
            shell.read(&format!("live.sqlite{suffix}")),
        );
    }
    let wide = Connection::open(shell.path("wide.sqlite")).unwrap();
    wide.execute_batch("PRAGMA encoding = 'UTF-16'").unwrap();
    let tables = [
        "Dwitlit_ids AS SELECT 1 dwitlit_id_id, 'star' dwitlit_id",
        "data_table AS SELECT 1 data_id, '7' data",
        "data_nodes AS SELECT 1 internal_id, 1 dwitlit_id_id, 1 data_id, 0 link_list_length, 0 confirmation_flag",
        "links (link_id, source_internal_id, dwitlit_id_id, target_internal_id, link_index)",
    ];
    tables.iter().for_each(|table| wide.execute_batch(&format!("CREATE TABLE {table}")).unwrap());
    let check = |name: &str| {
        let before = Vec::from_iter(shell.files().into_keys());
        shell.ok(&format!("import new {name}"));
        assert_eq!(shell.ok("get new star --raw"), "7", "{name}");
        std::fs::remove_file(shell.path("new")).unwrap();
        assert_eq!(Vec::from_iter(shell.files().into_keys()), before);
    };
    drop(live);
    ["live.sqlite", "crashed?.sqlite", "wide.sqlite"].into_iter().for_each(check);
}

#[test]
fn a_name_is_shown_plainly_and_never_silently_taken_for_another() {
    let shell = Shell::new();
    shell.write("rows.csv", "name,size\nZürich,1\n1,NA\n");
    assert!(shell.says("import db rows.csv --key name").contains(r#"stays text because of "NA""#));
    for line in
        ["get", "remove", "confirm", "reach", "backlinks"].map(|it| format!("{it} db Basel@1"))
    {
        shell.fails(&line, "node 1 is Zürich, not Basel");
    }
    shell.fails("remove db --linking-to Basel@1", "node 1 is Zürich, not Basel");
    assert!(shell.says("get db 1").contains("--id 1") && shell.says("get db 2").is_empty());
    shell.fails("path db Zürich Zurich", "no node has or links to the id Zurich");
    shell.fails("path db Zürich Zurich", "no such path from Zürich");
}
