//! Editing a file and importing it again, and getting a table back out.

use crate::Shell;
use crate::serving::Served;

#[test]
fn an_edited_file_replaces_its_import_in_a_file_and_through_a_server() {
    for is_served in [false, true] {
        let shell = Shell::new();
        let served = is_served.then(|| Served::start(&shell, "db"));
        let db = served.as_ref().map_or("db", |it| &it.url);
        let import = format!("import {db} ./roads.csv --edges a,b");
        shell.write("roads.csv", "a,b,km\nA,B,1\nB,C,2\n");
        shell.ok(&import);
        shell.write("roads.csv", "a,b,km\nA,B,5\n");
        assert!(shell.says(&import).contains("no longer has 2 nodes"));
        assert_eq!(shell.ok(&format!("imports {db}")), "roads.csv  3 nodes  --edges a,b\n");

        let before = shell.files();
        assert!(
            shell.ok(&format!("{import} --replace --dry-run")).contains("2 removed; a dry run")
        );
        assert!(shell.files() == before);
        assert_eq!(
            shell.ok(&format!("{import} --replace")),
            "added 0 nodes; 1 already there; 2 removed\n"
        );
        shell.fails(&format!("path {db} A C --via edge"), "no such path");
        assert_eq!(
            shell.ok(&format!("export {db} --format table --imported roads.csv")),
            "\"a\",\"b\",\"km\",\"label\"\n\"A\",\"B\",5,\"edge\"\n"
        );
        assert_eq!(
            shell.ok(&format!("imports {db} --at 1 --json")),
            "{\"name\":\"roads.csv\",\"options\":{\"edges\":[\"a\",\"b\"],\"format\":\"csv\"},\"columns\":[\"a\",\"b\",\"km\"],\"nodes\":2}\n"
        );

        shell.write("roads.csv", "");
        shell.fails(&format!("{import} --replace"), "--force");
        assert!(shell.says(&format!("{import} --replace --force")).contains("export DB --at 3"));
        shell.fails(&format!("list {db} --imported rails.csv"), "dwitlit imports DB");
    }
}

#[test]
fn a_pipe_is_remembered_only_under_a_name() {
    let shell = Shell::new();
    let feed = |line: &str, rows: &str| {
        shell.feed(&format!("import db - --key id{line}"), rows.as_bytes())
    };
    assert!(feed("", "id\na\n").status.success() && shell.ok("imports db").is_empty());
    assert!(String::from_utf8(feed(" --replace", "id\nb\n").stderr).unwrap().contains("--as"));
    for rows in ["id\na\nb\n", "id\nc\n"] {
        assert!(feed(" --as ids --replace", rows).status.success());
    }
    assert_eq!(shell.ok("remove db --imported ids"), "removed 1 node\n");
    assert_eq!(shell.ok("list db").lines().count(), 1);
    shell.ok("compact db");
    assert_eq!(shell.ok("imports db"), "");
}

#[test]
fn a_dry_run_makes_no_database() {
    let shell = Shell::new();
    shell.write("a.csv", "id\na\n");
    assert!(shell.ok("import db a.csv --key id --dry-run").starts_with("added 1 node"));
    assert!(!shell.path("db").exists());
}

#[test]
fn a_file_that_is_cut_off_anywhere_in_a_replacement_has_the_old_state_or_the_new() {
    let shell = Shell::new();
    let states = ["id\na\nb\n", "id\nb\nc\nd\n"].map(|rows| {
        shell.write("a.csv", rows);
        shell.ok("import db a.csv --key id --replace");
        (shell.read("db").len(), shell.ok("list db") + &shell.ok("list db --imported a.csv"))
    });
    let whole = shell.read("db");
    for len in (states[0].0..whole.len()).step_by(13) {
        shell.write("cut", &whole[..len]);
        let state = shell.ok("list cut") + &shell.ok("list cut --imported a.csv");
        assert!(states.iter().any(|it| it.1 == state), "{len}: {state}");
        shell.ok("import cut a.csv --key id --replace");
        assert_eq!(shell.ok("list cut") + &shell.ok("list cut --imported a.csv"), states[1].1);
    }
}

#[test]
fn a_number_that_is_also_a_name_gets_a_hint() {
    let shell = Shell::new();
    shell.write("a.txt", "2 1\n1 3\n");
    shell.ok("import db a.txt --edges 1,2");
    assert!(shell.says("export db --format dot --around 1").contains("--around-id 1"));
    let drawn = shell.ok("export db --format dot --around-id 3 --via edge");
    assert_eq!(
        drawn.matches("edge").count(),
        shell.ok("export db --format dot --target 3").matches("edge").count()
    );
    assert!(shell.says("remove db 1").contains("1 is an internal id here"));
}

#[test]
fn a_negative_number_is_no_formula_and_a_backup_goes_to_standard_output() {
    let shell = Shell::with_sky();
    assert_eq!(shell.ok("sql db SELECT('-5')a,('-5+1')b --csv"), "\"a\",\"b\"\n\"-5\",\"'-5+1\"\n");
    shell.write("copy", shell.feed("backup db -", b"").stdout);
    assert!(shell.ok("list copy") == shell.ok("list db") && !shell.path("-").exists());
}
