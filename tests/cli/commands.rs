//! What each command does and prints.

use serde_json::{Value, json};

use crate::Shell;

const SKY: &str = "1  star +  []  \"Sun\"\n2  earth  [planet star@1]  \"Home\"\n";

fn json(line: String) -> Value {
    serde_json::from_str(&line).unwrap()
}

#[test]
fn nodes_can_be_set_read_flagged_and_removed() {
    let shell = Shell::with_sky();
    assert_eq!(shell.ok("list db"), SKY);
    assert_eq!(shell.ok("set db earth --link planet --link @1 --data Home"), "2\n");
    assert_eq!(shell.ok("list db --id star"), shell.ok("list db --prefix st"));
    assert!(
        shell
            .ok("get db 2")
            .ends_with("link 0       planet\nlink 1       star@1\ndata         \"Home\"\n")
    );
    assert_eq!(shell.ok("backlinks db planet"), "link 0 of 2  earth  [planet star@1]  \"Home\"\n");
    assert_eq!(shell.ok("backlinks db @1 --json"), "{\"source\":2,\"link_index\":1}\n");
    assert_eq!(shell.ok("confirm db 2"), "node 2 is confirmed\n");
    assert!(shell.ok("get db 2 --json").starts_with(
        r#"{"internal_id":2,"dwitlit_id":"earth","links":[{"dwitlit_id":"planet","target":null},{"dwitlit_id":"star","target":1}],"data":"Home","confirmed":true,"#
    ));
    shell.ok("confirm db 1 --clear");
    assert_eq!(shell.ok("remove db 2"), "removed node 2\n");
    assert_eq!(shell.ok("list db"), "1  star  []  \"Sun\"\n");
}

#[test]
fn refusals_say_what_to_do() {
    let shell = Shell::with_sky();
    shell.fails("remove db 1", "`dwitlit backlinks DB @1`");
    shell.fails("set db a --link sun@1", "node 1 is star, not sun; link to it as star@1");
    shell.fails("set db a?", "'?' at byte 1");
    shell.fails("confirm db star", "an internal id is a number");
    shell.fails("list db --at 9", "hint: `dwitlit log DB`");
    for line in
        ["get db 9", "remove db 9", "confirm db 9", "backlinks db @9", "set db a --link a@9"]
    {
        shell.fails(line, "node 9 does not exist");
    }
    assert_eq!(shell.ok("list db"), SKY);
}

#[test]
fn data_is_escaped_for_people_and_exact_when_raw() {
    let (shell, data) = (Shell::new(), b"\x1b[2J\r\n\xc2\x9b\xff\xc3\xa9");
    assert!(shell.feed("set db a --data-file -", data).status.success());
    assert_eq!(shell.ok("list db"), "1  a  []  \"\\u{1b}[2J\\r\\n\\u{9b}\\xffé\"\n");
    assert_eq!(shell.feed("get db 1 --raw", b"").stdout, data);
    assert_eq!(json(shell.ok("get db 1 --json"))["data_base64"], "G1sySg0Kwpv/w6k=");
}

#[test]
fn history_can_be_listed_and_read_until_compaction() {
    let shell = Shell::with_sky();
    shell.ok("remove db 2");
    let commits: Vec<_> =
        shell.ok("log db --json").lines().map(|line| json(line.into())["commit"].clone()).collect();
    assert_eq!(commits, [3, 2, 1]);
    assert_eq!(shell.ok("list db --at 2"), SKY);
    assert!(shell.ok("log db --since 2").starts_with("commit 3  removed      2  earth"));
    let change = json(shell.ok("log db --since 2 --json"));
    assert_eq!((&change["kind"], &change["node"]["data"]), (&json!("removed"), &json!("Home")));

    assert_eq!(json(shell.ok("compact db --json"))["bytes_after"], shell.read("db").len());
    shell.fails("list db --at 2", "older than the last compaction");
    let stats = json(shell.ok("stats db --json"));
    assert_eq!((&stats["nodes"], &stats["next_id"]), (&json!(1), &json!(3)));
}

#[test]
fn every_export_can_be_imported_from_a_file_or_a_pipe() {
    let shell = Shell::with_sky();
    for format in ["text", "jsonl", "sqlite"] {
        shell.ok(&format!("export db -o out.{format}"));
        assert_eq!(
            shell.ok(&format!("import file-{format} out.{format}")),
            "added 2 nodes; 0 already there\n"
        );
        let exported = shell.feed(&format!("export db --format {format}"), b"").stdout;
        assert_eq!(exported, shell.read(&format!("out.{format}")));
        assert!(shell.feed(&format!("import pipe-{format} -"), &exported).status.success());
        assert_eq!(
            [shell.ok(&format!("list file-{format}")), shell.ok(&format!("list pipe-{format}"))],
            [SKY; 2]
        );
    }
    shell.ok("set used other");
    let notes = String::from_utf8(shell.feed("import used out.jsonl", b"").stderr).unwrap();
    assert!(notes.contains("internal ids were assigned afresh for 2 nodes"));
}

#[test]
fn a_drawing_can_be_limited_to_a_neighbourhood() {
    let shell = Shell::with_sky();
    shell.ok("set db moon --link @2");
    let drawn = |options: &str| {
        shell.ok(&format!("export db --format dot{options}")).matches("fillcolor=\"").count()
    };
    assert_eq!(
        ["", " --around 1", " --around 1 --depth 2", " --around 2 --depth 0"].map(drawn),
        [3, 2, 3, 1]
    );
}

#[test]
fn databases_can_be_merged_copied_checked_and_salvaged() {
    let shell = Shell::with_sky();
    shell.ok("backup db copy");
    shell.ok("set copy comet --data MARKER");
    assert_eq!(shell.ok("merge some copy --node 2"), "added 2 nodes; 0 already there\n");
    assert_eq!(shell.ok("merge db copy"), "added 1 node; 2 already there\n");
    assert!(shell.ok("check db").ends_with(": 0 problems\n"));

    let mut bytes = shell.read("db");
    let marker = bytes.windows(6).position(|window| window == b"MARKER").unwrap();
    bytes[marker] ^= 1;
    shell.write("db", bytes);
    shell.fails("check db", "dwitlit salvage DB NEW");
    assert!(
        shell.ok("salvage db rescued").ends_with("saved 2 nodes to \"rescued\"\nlost: node 3\n")
    );
    assert_eq!(shell.ok("list rescued"), SKY);
}

#[test]
fn check_lists_the_damage_in_a_file_that_opens() {
    let shell = Shell::new();
    shell.feed("set db large --data-file -", &[b'x'; 2000]);
    let mut bytes = shell.read("db");
    bytes[1000] ^= 1;
    shell.write("db", bytes);
    let output = shell.feed("check db --json", b"");
    let report = json(String::from_utf8(output.stdout).unwrap());
    assert_eq!((output.status.code(), report["problems"].as_array().unwrap().len()), (Some(1), 1));
}

#[test]
fn every_command_has_examples_and_is_completed() {
    let shell = Shell::new();
    let (help, completions) = (shell.ok("--help"), shell.ok("completions bash"));
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands: Vec<_> = listed
        .filter_map(|line| line.split_whitespace().next())
        .filter(|it| *it != "help")
        .collect();
    assert_eq!(commands.len(), 27);
    for command in commands {
        assert!(
            shell.ok(&format!("{command} --help")).contains(&format!("  dwitlit {command} ")),
            "{command}"
        );
        assert!(completions.contains(command));
    }
}
