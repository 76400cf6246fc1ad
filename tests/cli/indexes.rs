//! `index`, `find`, `search`, and choosing nodes for `list` and `remove`.

use crate::Shell;
use crate::serving::Served;

/// Runs a test on a file of three people, and on the URL of a server that has one.
fn on_file_and_url(test: impl Fn(&Shell, &str)) {
    let with_people = || {
        let shell = Shell::new();
        shell
            .ok(r#"set db u/ada --data {"city":"Rome","age":36,"a,b":1,"bio":"wolf\u001b\npack"}"#);
        shell.ok(r#"set db u/bob --link @1 --data {"city":"Rome","age":-3,"bio":"wolf"}"#);
        shell.ok(r#"set db u/cy --link team --data {"city":"7","age":20}"#);
        shell
    };
    test(&with_people(), "db");
    let shell = with_people();
    test(&shell, &Served::start(&shell, "db").url);
}

/// The first word of each line.
fn ids(output: String) -> String {
    Vec::from_iter(output.lines().filter_map(|line| line.split(' ').next())).join(" ")
}

#[test]
fn find_reads_its_values_as_json_where_they_are() {
    on_file_and_url(|shell, db| {
        let created =
            shell.ok(&format!("index create {db} where --key .city,.age --prefix u/ --unique"));
        assert_eq!(created, "where  --key .city,.age --prefix u/ --unique  (3 nodes, 0 bytes)\n");
        for (arguments, expected) in [
            ("Rome", "2 1"),
            ("Rome -3", "2"),
            ("Rome --from -2 --to 37", "1"),
            ("7", ""),
            ("\"7\"", "3"),
            ("--reverse --limit 2", "1 2"),
        ] {
            assert_eq!(
                ids(shell.ok(&format!("find {db} where {arguments}"))),
                expected,
                "{arguments}"
            );
        }
        let twin = format!(r#"set {db} u/di --data {{"city":"7","age":20.0}}"#);
        shell.fails(&twin, "u/cy@3 and the new node u/di both have the key \"7\", 20.0");
        assert_eq!(shell.ok(&format!("{twin} --replace")), "4\n");
        assert_eq!(
            ["", " --at 5"].map(|at| ids(shell.ok(&format!("find {db} where \"7\"{at}")))),
            ["4", "3"]
        );

        assert!(
            shell
                .ok(&format!(r#"index create {db} odd --key ."a,b",id --json"#))
                .contains(r#""nodes":1"#)
        );
        shell.ok(&format!("index drop {db} where"));
        assert!(shell.ok(&format!("index list {db}")).starts_with(r#"odd  --key '."a,b",id'  ("#));
        shell.fails(&format!("find {db} where"), "dwitlit index list");
    });
}

#[test]
fn search_gives_the_best_first_with_scores_and_safe_snippets() {
    on_file_and_url(|shell, db| {
        shell.fails(&format!("search {db} wolf"), "dwitlit index create DB words --text data");
        shell.ok(&format!("index create {db} words --text .bio --stem"));
        assert_eq!(
            shell.ok(&format!("search {db} wolf")),
            "2  u/bob  0.01  [wolf]\n1  u/ada  0.01  [wolf]\\u{1b} pack\n"
        );
        let hit: serde_json::Value =
            serde_json::from_str(&shell.ok(&format!("search {db} packs --json"))).unwrap();
        assert!(
            hit["internal_id"] == 1
                && hit["score"].as_f64() > Some(0.0)
                && hit["snippet"][1] == "pack"
        );
        assert_eq!(shell.ok(&format!("search {db} -wolf --limit 1")), "");
    });
}

#[test]
fn remove_takes_what_rests_on_a_node_or_what_options_choose() {
    on_file_and_url(|shell, db| {
        shell.ok(&format!("index create {db} age --key .age"));
        assert_eq!(ids(shell.ok(&format!("list {db} --find age --from 0 --linking-to team"))), "3");
        shell.fails(&format!("remove {db}"), "required");
        shell.fails(&format!("remove {db} --to 5"), "--find");
        shell.fails(&format!("remove {db} 9 --recursive"), "node 9 does not exist");
        for options in ["1", "1 --dry-run", "--find age 36"] {
            shell.fails(&format!("remove {db} {options}"), "--recursive");
        }
        assert_eq!(ids(shell.ok(&format!("remove {db} 1 --recursive --dry-run"))), "1 2");
        assert_eq!(
            shell.ok(&format!("remove {db} --find age 36 --recursive")),
            "removed 2 nodes\n"
        );
        assert_eq!(ids(shell.ok(&format!("list {db}"))), "3");
        assert!(shell.ok(&format!("remove {db} 3 --recursive --json")).contains(r#""nodes":1"#));
    });
}

#[test]
fn a_value_of_a_type_that_the_index_lacks_gets_a_note_and_removes_nothing() {
    on_file_and_url(|shell, db| {
        shell.ok(&format!("index create {db} where --key .city,.age"));
        shell.ok(&format!("index create {db} ids --key id"));
        let number = "2000 is a number, but the index where has strings in .city, and every number \
                      sorts below them; for the string, write '\"2000\"'";
        let string = "\"old\" is a string, but the index where has numbers in .age";
        for (arguments, cause) in [
            ("where --from 2000", number),
            ("where --to 2000", number),
            ("where 2000 --from 1", number),
            ("where Rome --to old", string),
            ("where Rome old", string),
        ] {
            for command in [format!("find {db}"), format!("list {db} --find")] {
                let said = shell.says(&format!("{command} {arguments}"));
                assert!(said.contains(cause), "{command} {arguments}: {said}");
            }
        }
        for fitting in ["where --from Z", "where Rome --from 99", "where Oslo 1", "ids --from 7"] {
            assert_eq!(shell.says(&format!("find {db} {fitting}")), "", "{fitting}");
        }
        shell.fails(&format!("remove {db} --find where --from 2000 --recursive"), number);
        assert!(shell.says(&format!("remove {db} --find where --to 2000")).contains(number));
        assert_eq!(ids(shell.ok(&format!("list {db}"))), "1 2 3");
    });
}

#[test]
fn an_index_stems_the_language_that_it_is_given() {
    on_file_and_url(|shell, db| {
        shell.ok(&format!("set {db} fr --data chevaux"));
        shell.fails(&format!("index create {db} w --text data --language fr"), "finnish, french");
        let created = shell.ok(&format!("index create {db} w --text data --language French"));
        assert_eq!(created, "w  --text data --stem --language french  (4 nodes, 0 bytes)\n");
        assert_eq!(shell.ok(&format!("index list {db}")), created);
        assert_eq!(ids(shell.ok(&format!("search {db} cheval"))), "4");
    });
}

#[test]
fn a_removal_and_its_dry_run_refuse_a_search_that_ignores_a_sign() {
    on_file_and_url(|shell, db| {
        shell.ok(&format!("index create {db} words --text .bio"));
        for dry_run in ["", " --dry-run"] {
            shell.fails(
                &format!("remove {db} --search wolf★ --recursive{dry_run}"),
                "ignores the \"★\"",
            );
        }
        assert_eq!(ids(shell.ok(&format!("list {db} --search wolf★"))), "1 2");
    });
}
