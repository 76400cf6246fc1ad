//! `path --weight`, `path --cycle`, `rank` and `components`.

use crate::Shell;
use crate::serving::Served;

/// Commit 1 has a triangle and a pair. Commit 2 adds a relation without a weight.
fn on_roads(test: impl Fn(&Shell, &dyn Fn(&str) -> String)) {
    let shell = Shell::new();
    shell.write("road.csv", "from,to,km\na,b,0.1\nb,Zürich,0.2\na,Zürich,9\nZürich,a,1\nx,y,5\n");
    shell.ok("import db road.csv --edges from,to --label road");
    shell.ok("set db road --link y --link a");
    test(&shell, &|line| line.replace("DB", "db"));
    let served = Served::start(&shell, "db");
    test(&shell, &|line| line.replace("DB", &served.url));
}

#[test]
fn each_algorithm_prints_for_people_and_as_json() {
    on_roads(|shell, line| {
        for (command, expected) in [
            (
                "path DB a Zürich --via road --weight .km --at 1",
                "0  a  0\n1  b  0.1\n2  Zürich  0.3\n",
            ),
            (
                "path DB a Zürich --via road --weight .km --depth 1 --json",
                r#"{"dwitlit_id":"a","internal_id":null,"depth":0,"distance":0.0}
{"dwitlit_id":"Z_.C3BCrich","name":"Zürich","internal_id":null,"depth":1,"distance":9.0}
"#,
            ),
            (
                "path DB a b --via road --json --limit 1",
                "{\"dwitlit_id\":\"a\",\"internal_id\":null,\"depth\":0}\n",
            ),
            ("path DB a a --via road --cycle", "0  a\n1  Zürich\n2  a\n"),
            (
                "path DB b b --via road --cycle --weight .km --at 1",
                "0  b  0\n1  Zürich  0.2\n2  a  1.2\n3  b  1.3\n",
            ),
            ("components DB --via road --at 1", "0  Zürich\n0  a\n0  b\n1  x\n1  y\n"),
            ("components DB --via road", "0  Zürich\n0  a\n0  b\n0  x\n0  y\n"),
            ("components DB --via ro* --strong", "0  Zürich\n0  a\n0  b\n1  x\n2  y\n"),
            (
                "components DB --via road --json --limit 1",
                "{\"dwitlit_id\":\"Z_.C3BCrich\",\"name\":\"Zürich\",\"component\":0}\n",
            ),
            // The scores are those of networkx.
            ("rank DB --via road --limit 2", "0.374901074  a\n0.350265969  Zürich\n"),
            (
                "rank DB --via road --both --at 1 --limit 3",
                "0.222077922  Zürich\n0.222077922  a\n0.200000000  x\n",
            ),
        ] {
            assert_eq!(shell.ok(&line(command)), expected, "{command}");
        }
        let rows = shell.ok(&line("rank DB --via road --json"));
        let rows = Vec::from_iter(rows.lines().map(|it| it.parse::<serde_json::Value>().unwrap()));
        let sum: f64 = rows.iter().map(|row| row["score"].as_f64().unwrap()).sum();
        assert!((sum - 1.0).abs() < 1e-12 && rows[1]["name"] == "Zürich", "{rows:?}");
    });
}

#[test]
fn a_question_without_an_answer_says_why() {
    on_roads(|shell, line| {
        for (command, cause) in [
            ("path DB x b --via road --weight .km", "road@6 from y to a has no weight in .km"),
            ("path DB a b --via road --weight km", "a JSON field such as .km"),
            ("path DB a b --weight .km", "--via"),
            ("path DB a x --via road --weight .km", "no such path"),
            ("path DB a b --via road --cycle", "must be the same"),
            ("path DB x x --via road --cycle --both", "no such cycle through x"),
            ("path DB a a --cycle", "--via"),
            ("rank DB", "--via"),
        ] {
            shell.fails(&line(command), cause);
        }
        assert!(
            shell.says(&line("components DB --via raod")).contains("no relation has the label")
        );
    });
}
