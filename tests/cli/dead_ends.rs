//! The hints of a walk that finds nothing, and what a search says of literals and relations.

use crate::Shell;
use crate::serving::Served;

fn on_file_and_url(fill: impl Fn(&Shell), test: impl Fn(&Shell, &str)) {
    let shell = Shell::new();
    fill(&shell);
    test(&shell, "db");
    test(&shell, &Served::start(&shell, "db").url);
}

fn import_edges(shell: &Shell, rows: &str) {
    shell.write("edges.csv", format!("from,to,by,note\n{rows}"));
    shell.ok("import db edges.csv --edges from,to --label-column by");
}

fn stderr(shell: &Shell, line: &str) -> String {
    String::from_utf8(shell.feed(line, b"").stderr).unwrap()
}

/// What the last hint says to try.
fn suggestion(shell: &Shell, line: &str) -> Option<String> {
    stderr(shell, line).lines().find_map(|it| it.strip_prefix("hint: try ")).map(str::to_owned)
}

#[test]
fn a_walk_that_finds_nothing_says_which_options_would() {
    let rows = "a,b,train,slow\nb,c,train,fast\nc,d,bus,\ne,c,train,\nx,y,ferry,\nv,w,lift,steep\n";
    on_file_and_url(
        |shell| import_edges(shell, rows),
        |shell, db| {
            for (line, expected) in [
                ("reach DB a", Some("--via train")),
                ("reach DB v", Some("--via lift")),
                ("reach DB d", Some("--via bus --backwards")),
                ("reach DB a --via trian", Some("--via train")),
                ("reach DB c --via train", Some("--via train --backwards")),
                ("reach DB a --via train --backwards", Some("--via train without --backwards")),
                ("reach DB a --via train --specific", Some("--via train without --specific")),
                ("path DB a c", Some("--via train")),
                ("path DB a d", Some("--via '*'")),
                ("path DB a d --via train", Some("--via '*'")),
                ("path DB c a --via train", Some("--via train --backwards")),
                ("path DB a e --via train", Some("--via train --both")),
                ("path DB a c --via train --depth 1", Some("--via train --depth 2")),
                ("path DB a x", None),
                ("path DB a nope --via train", None),
            ] {
                assert_eq!(
                    suggestion(shell, &line.replace("DB", db)).as_deref(),
                    expected,
                    "{line}"
                );
            }
            assert!(shell.says(&format!("reach {db} c")).contains("labels at c: train, bus\n"));
            assert_eq!(shell.says(&format!("reach {db} a --via train")), "");
            for line in [format!("reach {db} a --both"), format!("path {db} a b --both")] {
                assert!(shell.says(&line).contains("--via train visits"), "{line}");
            }
            shell.fails(&format!("path {db} a a --cycle"), "labels at a: train\n");
            assert!(shell.says(&format!("rank {db} --via trian")).contains("database: train, bus"));

            let unknown = shell.says(&format!("reach {db} nope"));
            assert!(unknown.contains("--via") && unknown.contains("database: train, bus, ferry\n"));
            shell.fails(&format!("path {db} nope nope"), "the id nope does not exist");
            shell.fails(&format!("path {db} nope a"), "the id nope does not exist");
            shell.fails(&format!("path {db} a nope"), "the id nope does not exist");
        },
    );
}

#[test]
fn a_node_with_two_links_and_an_id_of_its_own_is_not_offered_as_a_label() {
    let shell = Shell::with_sky();
    shell.ok("set db essay --link star --link planet --data Words");
    assert_eq!(shell.says("reach db star"), "hint: try --backwards\n");
}

#[cfg(unix)]
#[test]
fn a_hint_can_be_pasted_into_a_shell_whatever_the_label_is() {
    let labels =
        ["it's $(so) `odd`", "-x", "a*", "Zürich 1", "red\x1b[31m", "\u{202e}cba", "a_.20b", "#1"];
    let shell = Shell::new();
    let rows = labels.iter().enumerate().map(|(n, label)| format!("from{n},to{n},{label},\n"));
    // A label that is taken for the prefix `a` would also lead here.
    import_edges(&shell, &(rows.collect::<String>() + "to2,beyond,ab,\n"));
    for n in 0..labels.len() {
        let line = format!("reach db from{n}");
        assert!(!stderr(&shell, &line).contains(['\x1b', '\u{202e}']));
        let pasted = format!("\"$0\" {line} {}", suggestion(&shell, &line).unwrap());
        let mut command = std::process::Command::new("sh");
        command.args(["-c", &pasted, env!("CARGO_BIN_EXE_dwitlit")]).current_dir(&shell.0);
        assert_eq!(command.output().unwrap().stdout, format!("1  to{n}\n").as_bytes(), "{pasted}");
    }
}

#[test]
fn a_search_shows_the_subject_of_a_literal_and_the_ends_of_a_relation() {
    let fill = |shell: &Shell| {
        shell.write("a.nt", "<http://x.org/Etna> <http://x.org/note> \"A volcano\"@en .\n");
        shell.ok("import db a.nt");
        import_edges(shell, "a,b,train,slow\nb,c,train,fast\n");
        shell.ok(r#"set db essay --link a --link b --data {"note":"long"}"#);
        shell.ok("index create db words --text .value,.note");
    };
    on_file_and_url(fill, |shell, db| {
        for (word, expected) in [
            ("volcano", "http://x.org/note of http://x.org/Etna"),
            ("fast", "train from b to c"),
            ("long", "essay"),
        ] {
            assert_eq!(shell.ok(&format!("search {db} {word}")).split("  ").nth(1), Some(expected));
        }
        let hit: serde_json::Value =
            serde_json::from_str(&shell.ok(&format!("search {db} volcano --json"))).unwrap();
        assert_eq!(hit["name"], "http://x.org/note");
        assert_eq!(hit["links"][0]["name"], "http://x.org/Etna");
    });
}
