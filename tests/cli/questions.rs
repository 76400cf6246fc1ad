//! `reach`, `path` and `sql`, and choosing relations.

use crate::Shell;
use crate::serving::Served;

fn on_file_and_url(test: impl Fn(&Shell, &str)) {
    let with_people = || {
        let shell = Shell::with_sky();
        shell.ok(r#"set db knows --link ada --link bob --data {"since":1840}"#);
        shell.ok(r#"set db knows --link ada --link cy --data {"since":1833}"#);
        shell.ok("set db likes --link cy --link earth --data =1+\"\x1b");
        shell
    };
    test(&with_people(), "db");
    let shell = with_people();
    test(&shell, &Served::start(&shell, "db").url);
}

fn sql(shell: &Shell, arguments: &str, query: &str) -> String {
    let output = shell.command(&format!("sql {arguments}")).arg(query).output().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

#[test]
fn reach_and_path_print_places_with_their_depths() {
    on_file_and_url(|shell, db| {
        assert_eq!(
            shell.ok(&format!("reach {db} @2 --json")),
            "{\"dwitlit_id\":\"planet\",\"internal_id\":null,\"depth\":1}\n\
             {\"dwitlit_id\":\"star\",\"internal_id\":1,\"depth\":1}\n"
        );
        for (line, expected) in [
            ("reach DB star --backwards --specific", "1  earth@2\n"),
            ("reach DB bob --via knows --both --limit 2", "1  ada\n2  cy\n"),
            ("reach DB ada --via knows --at 3", "1  bob\n"),
            ("path DB ada earth --via knows --via li*", "0  ada\n1  cy\n2  earth\n"),
        ] {
            assert_eq!(shell.ok(&line.replace("DB", db)), expected);
        }
        shell.fails(&format!("path {db} bob ada --via knows"), "no such path");
        let drawn =
            shell.ok(&format!("export {db} --format dot --around bob --via knows --depth 2"));
        assert!(drawn.contains("knows @4") && !drawn.contains("likes"));
    });
}

#[test]
fn relations_are_listed_ordered_and_removed_by_one_filter() {
    on_file_and_url(|shell, db| {
        shell.ok(&format!("index create {db} since --key .since"));
        let ids = |line: &str| {
            String::from_iter(shell.ok(&line.replace("DB", db)).lines().map(|line| &line[..1]))
        };
        assert_eq!(ids("find DB since --source ada --label knows"), "43");
        assert_eq!(ids("find DB since --source ada --from 1835"), "3");
        assert_eq!(shell.ok(&format!("remove {db} --label kn* --target cy")), "removed 1 node\n");
        assert_eq!(ids("list DB --label *"), "235");
    });
}

#[test]
fn sql_prints_tables_json_and_csv_in_which_text_stays_text() {
    on_file_and_url(|shell, db| {
        let query =
            "SELECT internal_id AS id, data FROM nodes WHERE name IN ('star', ?) ORDER BY 1";
        let ask = |options: &str| sql(shell, &format!("{db} --param likes{options}"), query);
        assert_eq!(ask(""), "id  data\n--  ----------\n 1  Sun\n 5  =1+\"\\u{1b}\n");
        assert_eq!(ask(" --csv"), "\"id\",\"data\"\n1,\"Sun\"\n5,\"'=1+\"\"\x1b\"\n");
        assert_eq!(ask(" --json --limit 1"), "{\"id\":1,\"data\":\"Sun\"}\n");
        assert!(sql(shell, db, "DELETE FROM nodes").contains("can only read"));

        let script = b"-- two\nSELECT ';' AS a;\nSELECT count(*) AS b\n FROM nodes";
        assert_eq!(
            shell.feed(&format!("sql {db} --json --at 2"), script).stdout,
            b"{\"a\":\";\"}\n{\"b\":2}\n"
        );
    });
}

#[test]
fn dot_commands_describe_the_tables_as_a_query_and_in_a_script() {
    on_file_and_url(|shell, db| {
        let links =
            "links\n  source INTEGER, link_index INTEGER, dwitlit_id TEXT, target INTEGER\n";
        assert_eq!(sql(shell, db, ".schema LINKS;"), links);
        assert!(sql(shell, db, ".schema").contains("\nplain_name(id)\n"));
        assert!(sql(shell, db, ".tables").contains("\nrelations "));
        assert!(sql(shell, db, ".help").contains(".schema [NAME]"));
        assert!(sql(shell, db, ".schema edges").contains("no table or function is called edges"));
        shell.fails(&format!("sql {db} .dump"), ".dump is not one of .tables");

        // Inside a statement, a line may start with a dot.
        let script = b"-- first\n.schema links\nSELECT\n.5 AS a;\n.quit\nSELECT nonsense;";
        let printed = shell.feed(&format!("sql {db}"), script);
        assert!(printed.status.success());
        assert_eq!(String::from_utf8(printed.stdout).unwrap(), format!("{links}a\n---\n0.5\n"));
    });
    Shell::new().fails("sql missing.dwdb .tables", "missing.dwdb");
}

#[test]
fn the_schema_has_the_columns_that_queries_give() {
    let shell = Shell::with_sky();
    for line in shell.ok("sql db .schema --json").lines() {
        let entry: serde_json::Value = serde_json::from_str(line).unwrap();
        let [name, arguments, columns] =
            ["name", "arguments", "columns"].map(|field| entry[field].as_str().unwrap());
        if columns.is_empty() {
            assert_eq!(
                sql(&shell, "db --json", &format!("SELECT {name}('a') a")),
                "{\"a\":\"a\"}\n"
            );
            continue;
        }
        let given = arguments.split_terminator(", ").map(|it| format!(" AND {it} = 1"));
        let query = format!("SELECT * FROM {name} WHERE 0{}", String::from_iter(given));
        let names = columns.split(", ").map(|it| format!("{:?}", it.split(' ').next().unwrap()));
        assert_eq!(sql(&shell, "db --csv", &query).trim_end(), Vec::from_iter(names).join(","));
    }
}
