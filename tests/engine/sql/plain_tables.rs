//! Random queries on every table and function, beside the same queries on plain SQLite tables that
//! hold the same rows. The plain tables have no indexes, so SQLite only scans them.

use dwitlit::*;
use fastrand::Rng;
use rusqlite::types::Value;
use rusqlite::{Connection, params, params_from_iter};

use crate::common::*;

/// Many are one number to SQLite, or differ only in case.
const NAMES: &[&str] = &[
    "a",
    "A",
    "a/b",
    "a_b",
    "ab",
    "a b",
    "é",
    "z",
    "7",
    "007",
    "7.0",
    "7.",
    "70e-1",
    ".7E1",
    " 7",
    "+7",
    "7 ",
    "7e+0",
    "7\0a",
    "-7",
    "7a",
    "6.99999999999999999999",
    "0",
    "-0",
    "1e-999",
    "5",
    "5.5",
    "1.0e-05",
    "Inf",
    "1e999",
    "9007199254740993",
    "9007199254740992.0",
];

/// Ids that `escape_name` never makes, the escape of one of them, which has the same name, and an
/// id that reads as another's escape.
const ODD_IDS: &[&str] = &["a_.41", "a_.4_.31", "_.37", "a_.2_.30b"];

/// With each of SQLite's affinities, and with none.
const CONSTANTS: &[&str] = &[
    "NULL",
    "0",
    "1",
    "2",
    "5",
    "7",
    "-7",
    "12",
    "7.0",
    "5.5",
    "-0.5",
    "1e-5",
    "1e30",
    "9e999",
    "9007199254740993",
    "9223372036854775807",
    "'5'",
    "' 7'",
    "'7'",
    "'007'",
    "'5.0'",
    "'1e1'",
    "char(11, 53)",
    "char(53, 0)",
    "'9e999'",
    "'a'",
    "'A'",
    "'a '",
    "'ab'",
    "'a b'",
    "'a_.20b'",
    "'a_.41'",
    "'a_.4_.31'",
    "'a*'",
    "'é'",
    "''",
    "char(97, 0)",
    "'added'",
    "x'61'",
    "x'37'",
    "CAST(x'ff' AS TEXT)",
    "CAST(7 AS INTEGER)",
    "CAST(-7 AS INTEGER)",
    "CAST(0 AS INTEGER)",
    "CAST(7 AS REAL)",
    "CAST(5.5 AS NUMERIC)",
    "CAST(9e999 AS REAL)",
    "CAST(9007199254740993 AS INTEGER)",
    "CAST(9007199254740992 AS INTEGER)",
    "CAST(7 AS TEXT)",
    "CAST(7 AS BLOB)",
    "?1",
];

const PATTERNS: &[&str] = &[
    "'a%'",
    "'A_%'",
    "'a*'",
    "'[a]b'",
    "'a?b'",
    "'7%'",
    "'7*'",
    "'%'",
    "'é%'",
    "'ab'",
    "''",
    "7",
    "7.0",
    "1e-5",
    "9e999",
    "x'61'",
    "NULL",
    "char(97, 0, 98)",
];

const NODE: &str =
    "internal_id INTEGER, dwitlit_id TEXT, name TEXT, data, confirmed INTEGER, hash TEXT";
const LINK: &str = "source INTEGER, link_index INTEGER, dwitlit_id TEXT, target INTEGER";
const RELATION: &str = "internal_id INTEGER, source TEXT, label TEXT, target TEXT, data";
const PLACE: &str = "dwitlit_id TEXT, internal_id INTEGER, depth INTEGER, plain_name TEXT";

fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

fn fill(db: &Database, rng: &mut Rng) {
    db.create_index(IndexDefinition::key("k", [".x", ".y"])).unwrap();
    db.create_index(IndexDefinition::text("words", [".text"])).unwrap();
    let mut nodes = Vec::<(String, NodeId)>::new();
    let any_id = |rng: &mut Rng| match rng.u8(..5) {
        0 => pick(rng, ODD_IDS).to_owned(),
        _ => escape_name(pick(rng, NAMES)).unwrap().into_owned(),
    };
    for n in 0..44 {
        let links = Vec::from_iter((0..pick(rng, &[0, 1, 2, 2, 2, 3])).map(|_| {
            match rng.choice(&nodes).filter(|_| rng.u8(..4) == 0) {
                Some((id, node)) => Link::specific(id, *node).into_owned(),
                None => Link::general(&any_id(rng)).into_owned(),
            }
        }));
        let (x, y) = (pick(rng, &["1", "2", "\"02\""]), rng.u8(1..4));
        let data = match rng.u8(..8) {
            0 => b"7".to_vec(),
            1 => vec![0xff, n],
            _ => format!(r#"{{"n":{n},"x":{x},"y":{y},"text":"word{}"}}"#, n % 2).into_bytes(),
        };
        // Only a segment whose relations share labels gets an index of them.
        let is_shared = links.len() > 1 && n < 30 && rng.u8(..4) > 0;
        let id = if is_shared { pick(rng, &["a_.41", "007"]).to_owned() } else { any_id(rng) };
        let node = db.set_data_node(&id, &links, &data, Some(rng.bool())).unwrap().unwrap();
        nodes.push((id, node));
    }
    nodes.iter().step_by(7).for_each(|(_, node)| _ = db.remove_data_node(*node).unwrap());
    // These are left in the tail, and give two ids with one name to each end and to the label.
    for (one, other) in [(ODD_IDS[0], ODD_IDS[1]), (ODD_IDS[1], ODD_IDS[0])] {
        set(db, one, &[Link::general(one), Link::general(other)], b"");
    }
}

/// A table or a call, and the plain table with its rows.
struct Source {
    ours: String,
    plain: String,
    columns: Vec<String>,
}

struct Pair {
    sql: Sql,
    plain: Connection,
    sources: Vec<Source>,
    /// The value of `?1`.
    hash: String,
}

impl Pair {
    fn of(db: &Database) -> Self {
        let nodes = Vec::from_iter(
            all(db.iterate_data_nodes()).iter().map(|&id| db.get_data_node(id).unwrap().unwrap()),
        );
        let mut pair = Self {
            sql: Sql::new(db.snapshot().unwrap()).unwrap(),
            plain: Connection::open_in_memory().unwrap(),
            sources: Vec::new(),
            hash: nodes[3].hash().to_string(),
        };
        pair.plain.execute_batch("PRAGMA automatic_index = OFF").unwrap();
        pair.add("nodes", "nodes", NODE);
        pair.add("links", "links", LINK);
        pair.add("relations", "relations", RELATION);
        nodes.iter().for_each(|node| pair.copy_node(node));

        let linking = || nodes.iter().filter(|node| node.links().len() > 0);
        let (start, other) = (linking().next_back().unwrap(), linking().next().unwrap().id());
        let (id, start) = (start.dwitlit_id(), start.id());
        let calls = [
            (format!("reach({start}, 'both', 3)"), PLACE.to_owned()),
            (format!("reach('{id}', NULL, 2)"), PLACE.to_owned()),
            (format!("path({start}, {other}, 'both')"), PLACE.to_owned()),
            ("rank('*', NULL)".into(), "dwitlit_id TEXT, name TEXT, score REAL".to_owned()),
            ("components('*')".into(), "dwitlit_id TEXT, name TEXT, component INTEGER".to_owned()),
            ("find('k')".into(), NODE.to_owned()),
            ("find('k', 1)".into(), NODE.to_owned()),
            ("search('word1', NULL)".into(), format!("{NODE}, score REAL, snippet TEXT")),
            ("commits".into(), "commit_number INTEGER, time REAL".to_owned()),
            ("changes(22)".into(), format!("{NODE}, commit_number INTEGER, kind TEXT")),
        ];
        for (number, (call, schema)) in calls.iter().enumerate() {
            pair.add(call, &format!("call{number}"), schema);
            pair.copy(&format!("call{number}"), &format!("SELECT * FROM {call}"));
        }

        // These two hold the rows of many calls, with the arguments as further columns.
        pair.plain.execute_batch(&format!("CREATE TABLE reach ({PLACE}, start)")).unwrap();
        pair.plain.execute_batch(&format!("CREATE TABLE find ({NODE}, key1, key2)")).unwrap();
        for id in nodes.iter().map(Node::id) {
            pair.copy("reach", &format!("SELECT *, {id} FROM reach({id}, NULL, 2)"));
        }
        for (x, y) in ["1", "2", "'02'"].iter().flat_map(|x| (1..4).map(move |y| (x, y))) {
            pair.copy("find", &format!("SELECT *, {x}, {y} FROM find('k', {x}, {y})"));
        }
        pair
    }

    fn add(&mut self, ours: &str, plain: &str, schema: &str) {
        self.plain.execute_batch(&format!("CREATE TABLE {plain} ({schema})")).unwrap();
        let columns = column_names(schema);
        self.sources.push(Source { ours: ours.into(), plain: plain.into(), columns });
    }

    /// From the library, so that a scan of the three tables is checked too.
    fn copy_node(&self, node: &Node) {
        let (id, dwitlit_id) = (value(node.id().into()), node.dwitlit_id());
        let data = String::from_utf8(node.data().to_vec())
            .map_or_else(|error| Value::Blob(error.into_bytes()), Value::Text);
        let (name, hash) = (unescape_name(dwitlit_id), node.hash().to_string());
        let row = params![id, dwitlit_id, name, data, node.is_confirmed(), hash];
        self.plain.execute("INSERT INTO nodes VALUES (?, ?, ?, ?, ?, ?)", row).unwrap();
        if let [source, target, ..] = &Vec::from_iter(node.links())[..] {
            let [source, target] = [source, target].map(|end| unescape_name(end.dwitlit_id()));
            let data = Some(&data).filter(|_| !node.data().is_empty());
            let row = params![id, source, name, target, data];
            self.plain.execute("INSERT INTO relations VALUES (?, ?, ?, ?, ?)", row).unwrap();
        }
        for (index, link) in (0..).zip(node.links()) {
            let row =
                params![id, index, link.dwitlit_id(), link.target().map(|it| value(it.into()))];
            self.plain.execute("INSERT INTO links VALUES (?, ?, ?, ?)", row).unwrap();
        }
    }

    fn copy(&self, table: &str, query: &str) {
        for row in self.sql.query(query, &[]).unwrap().rows {
            let insert = format!("INSERT INTO {table} VALUES ({})", vec!["?"; row.len()].join(","));
            self.plain.execute(&insert, params_from_iter(row.into_iter().map(value))).unwrap();
        }
    }

    /// The rows from our tables, and those from the plain ones.
    fn ask(&self, query: &Query) -> (Result<Vec<String>>, Vec<String>) {
        let arrange = |rows: Vec<Vec<Value>>| {
            let mut rows = Vec::from_iter(rows.iter().map(|row| format!("{row:?}")));
            if !query.is_ordered {
                rows.sort();
            }
            rows
        };
        let hash = query.ours.contains("?1").then_some(&*self.hash);
        let ours = self.sql.query(&query.ours, hash.map(SqlValue::from).as_slice()).map(|answer| {
            answer.rows.into_iter().map(|row| row.into_iter().map(value).collect()).collect()
        });
        let mut statement = self.plain.prepare(&query.plain).expect(&query.plain);
        let width = statement.column_count();
        let rows = statement
            .query_map(params_from_iter(hash), |row| (0..width).map(|at| row.get(at)).collect());
        (ours.map(arrange), arrange(rows.unwrap().map(Result::unwrap).collect()))
    }
}

fn column_names(schema: &str) -> Vec<String> {
    schema.split(", ").map(|column| column.split(' ').next().unwrap().to_owned()).collect()
}

fn value(value: SqlValue) -> Value {
    match value {
        SqlValue::Null => Value::Null,
        SqlValue::Integer(integer) => Value::Integer(integer),
        SqlValue::Real(real) => Value::Real(real),
        SqlValue::Text(text) => Value::Text(text),
        SqlValue::Blob(bytes) => Value::Blob(bytes),
    }
}

#[derive(Default)]
struct Query {
    ours: String,
    plain: String,
    is_ordered: bool,
}

/// Writes one query in both forms.
struct Writer<'a> {
    rng: &'a mut Rng,
    sources: &'a [Source],
    query: Query,
}

impl<'a> Writer<'a> {
    fn both(&mut self, text: &str) {
        self.each(text, text);
    }

    fn each(&mut self, ours: &str, plain: &str) {
        self.query.ours += ours;
        self.query.plain += plain;
    }

    fn one_of(&mut self, texts: &[&str]) {
        let text = pick(self.rng, texts);
        self.both(text);
    }

    /// Half are `nodes`, `links` or `relations`, which have the most ways to seek.
    fn source(&mut self) -> &'a Source {
        let among = if self.rng.bool() { 3 } else { self.sources.len() };
        &self.sources[self.rng.usize(..among)]
    }

    fn column(&mut self, columns: &[String]) {
        let column = self.rng.choice(columns).unwrap();
        self.both(column);
    }

    fn operand(&mut self, others: &[String]) {
        if others.is_empty() || self.rng.u8(..4) == 0 {
            self.one_of(CONSTANTS);
        } else {
            self.one_of(&["", "", "", "+"]);
            self.column(others);
        }
    }

    /// A condition on one of `own`, which may compare it with one of `others`.
    fn condition(&mut self, own: &[String], others: &[String], depth: u8) {
        const SIGNS: &[&str] =
            &[" = ", " = ", " = ", " = ", " < ", " <= ", " > ", " >= ", " IS ", " != "];
        let kind = self.rng.u8(if depth == 0 { 5 } else { 0 }..20);
        if kind < 5 {
            self.one_of(&["(", "(", "(", "(", "NOT ("]);
            self.condition(own, others, depth - 1);
            self.one_of(&[" OR ", " AND "]);
            self.condition(own, others, depth - 1);
            return self.both(")");
        } else if kind == 5 {
            self.operand(others);
            self.one_of(SIGNS);
            return self.column(own);
        } else if kind == 6 {
            self.both("(");
            self.column(own);
            self.both(", ");
            self.column(own);
            self.one_of(&[") = (", ") > (", ") <= ("]);
            self.operand(others);
            self.both(", ");
            self.operand(others);
            return self.both(")");
        }
        self.column(own);
        if self.rng.u8(..10) == 0 {
            self.one_of(&[" COLLATE NOCASE", " COLLATE RTRIM", " COLLATE BINARY"]);
        }
        match kind {
            7 => self.one_of(&[" IS NULL", " IS NOT NULL"]),
            8 => {
                self.one_of(&[" LIKE ", " GLOB "]);
                self.one_of(PATTERNS);
            }
            9 | 10 => {
                self.both(" BETWEEN ");
                self.operand(others);
                self.both(" AND ");
                self.operand(others);
            }
            11 | 12 => {
                self.one_of(&[" IN (", " IN (", " IN (", " NOT IN ("]);
                for _ in 0..self.rng.u8(..5) {
                    self.operand(others);
                    self.both(", ");
                }
                self.operand(others);
                self.both(")");
            }
            13 => {
                let source = self.source();
                self.both(" IN (SELECT ");
                self.column(&source.columns);
                self.one_of(&["", "", "", " COLLATE NOCASE", " || ''"]);
                self.both(" FROM ");
                self.each(&source.ours, &source.plain);
                self.both(")");
            }
            _ => {
                self.one_of(SIGNS);
                self.operand(others);
                if self.rng.u8(..12) == 0 {
                    self.both(" COLLATE NOCASE");
                }
            }
        }
    }

    /// From `FROM` to the end of `WHERE`. Gives the columns.
    fn tables(&mut self) -> Vec<String> {
        const JOINS: &[&str] =
            &[" JOIN ", " JOIN ", " LEFT JOIN ", " RIGHT JOIN ", " FULL JOIN ", " CROSS JOIN "];
        let (mut columns, mut starts) = (Vec::new(), Vec::new());
        let count = pick(self.rng, &[1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 3]);
        for table in &["a", "b", "c"][..count] {
            let named =
                |names: &[String]| Vec::from_iter(names.iter().map(|it| format!("{table}.{it}")));
            if let Some(start) = self.rng.choice(&starts).filter(|_| self.rng.u8(..6) == 0) {
                // A call for each row of an earlier table.
                let own = named(&column_names(PLACE));
                self.one_of(&[" JOIN ", " LEFT JOIN ", " CROSS JOIN "]);
                self.each(
                    &format!("reach({start}, NULL, 2) {table} ON "),
                    &format!("reach {table} ON {table}.start = {start} AND "),
                );
                self.condition(&own, &columns, 1);
                columns.extend(own);
                continue;
            }
            let source = self.source();
            let own = named(&source.columns);
            self.one_of(if columns.is_empty() { &[" FROM "] } else { JOINS });
            self.each(&source.ours, &source.plain);
            self.both(&format!(" {table}"));
            if !columns.is_empty() {
                self.both(" ON ");
                self.condition(&own, &columns, 2);
            }
            if source.plain == "nodes" {
                starts.push(format!("{table}.internal_id"));
            }
            columns.extend(own);
        }
        if count == 1 || self.rng.bool() {
            self.both(" WHERE ");
            let others = if self.rng.u8(..4) == 0 { &columns[..] } else { &[] };
            self.condition(&columns, others, 2);
            if self.rng.u8(..8) == 0 {
                let source = self.source();
                self.one_of(&[" AND EXISTS", " AND NOT EXISTS", " OR EXISTS"]);
                self.both(" (SELECT 1 FROM ");
                self.each(&source.ours, &source.plain);
                self.both(" WHERE ");
                self.condition(&source.columns, &columns, 1);
                self.both(")");
            }
        }
        columns
    }

    fn select(mut self) -> Query {
        let columns = self.tables();
        let mut chosen =
            Vec::from_iter((0..self.rng.u8(1..3)).map(|_| self.rng.choice(&columns).unwrap()));
        if self.rng.bool() {
            // The first column is the one that `nodes` can give in order.
            chosen[0] = &columns[0];
        }
        let list = Vec::from_iter(chosen.iter().map(|column| column.as_str())).join(", ");
        let head = match self.rng.u8(..6) {
            0 => format!("DISTINCT {list}"),
            1 => {
                self.both(&format!(" GROUP BY {list}"));
                format!("{list}, count(*)")
            }
            2 | 3 => {
                // Only the sorted columns are shown, so the order of ties cannot matter.
                for (place, column) in chosen.iter().enumerate() {
                    self.both(if place == 0 { " ORDER BY " } else { ", " });
                    self.both(column);
                    self.one_of(&["", " DESC", " DESC", " NULLS LAST"]);
                }
                self.one_of(&[
                    "",
                    " LIMIT 0",
                    " LIMIT 3",
                    " LIMIT 4 OFFSET 2",
                    " LIMIT -1 OFFSET 5",
                ]);
                self.query.is_ordered = true;
                list
            }
            _ => format!("{list}, {}", columns[columns.len() - 1]),
        };
        let Query { ours, plain, is_ordered } = self.query;
        let [ours, plain] = [ours, plain].map(|rest| format!("SELECT {head}{rest}"));
        Query { ours, plain, is_ordered }
    }
}

/// Set `DWITLIT_SEEDS` for a longer run.
fn for_each_seed(test: impl Fn(&Pair, &mut Rng, u64)) {
    for seed in seeds(2) {
        let (mut rng, scratch) = (Rng::with_seed(seed), Scratch::new());
        let db = match seed % 2 {
            0 => Database::in_memory(),
            _ => Options::new().tail_limit(8).open(&scratch).unwrap(),
        };
        fill(&db, &mut rng);
        test(&Pair::of(&db), &mut rng, seed);
    }
}

#[test]
fn random_queries_give_what_they_do_on_plain_tables() {
    const QUERIES: usize = 1000;
    for_each_seed(|pair, rng, seed| {
        let (mut wrong, mut with_rows) = (Vec::new(), 0);
        for _ in 0..QUERIES {
            let query = Writer { rng, sources: &pair.sources, query: Query::default() }.select();
            let (ours, plain) = pair.ask(&query);
            with_rows += usize::from(!plain.is_empty());
            if ours.as_ref().ok() != Some(&plain) {
                let ours = ours.map(|rows| rows.len());
                wrong.push(format!("{}\n  {ours:?} rows, against {}", query.ours, plain.len()));
            }
        }
        wrong.sort_by_key(String::len);
        let shortest = wrong[..wrong.len().min(12)].join("\n");
        assert!(wrong.is_empty(), "seed {seed}: {} differ, such as\n{shortest}", wrong.len());
        assert!(with_rows > QUERIES / 3, "seed {seed}: only {with_rows} queries gave rows");
    });
}

#[test]
fn every_constant_meets_every_column_as_in_a_plain_table() {
    let forms = [
        ("= {}", CONSTANTS),
        ("<= {}", CONSTANTS),
        ("> {}", CONSTANTS),
        ("IN (SELECT {})", CONSTANTS),
        ("IN (SELECT {} COLLATE NOCASE)", &["'A'", "'A B'", "'7E+0'", "'inf'", "upper(?1)"]),
        ("IN (SELECT {} COLLATE RTRIM)", &["'a '", "'7'", "?1 || ' '"]),
        ("LIKE {}", PATTERNS),
        ("GLOB {}", PATTERNS),
    ];
    let conditions = Vec::from_iter(
        forms.iter().flat_map(|(form, values)| values.iter().map(|it| form.replace("{}", it))),
    );
    for_each_seed(|pair, _, seed| {
        for Source { ours: table, columns, .. } in &pair.sources[..3] {
            for column in columns {
                for condition in &conditions {
                    let text = format!("SELECT {column} FROM {table} WHERE {column} {condition}");
                    let query = Query { ours: text.clone(), plain: text, is_ordered: false };
                    let (ours, plain) = pair.ask(&query);
                    assert_eq!(ours.unwrap(), plain, "seed {seed}: {}", query.ours);
                }
            }
        }
    });
}

#[test]
fn groups_and_orders_are_those_of_a_plain_table() {
    let forms = [
        "SELECT {}, count(*) FROM {rows} GROUP BY 1",
        "SELECT {}, count(*), max(KEY), min(OTHER) FROM {rows} GROUP BY 1 ORDER BY 2 DESC, 1",
        "SELECT count(*) FROM {rows} GROUP BY {} ORDER BY 1 DESC",
        "SELECT {}, sum(KEY) FROM {rows} GROUP BY 1 ORDER BY 1",
        "SELECT {}, sum(KEY) FROM {rows} GROUP BY 1 ORDER BY 1 DESC",
        "SELECT count(*) FROM {rows} GROUP BY {} COLLATE NOCASE",
        "SELECT DISTINCT {} FROM {rows}",
        "SELECT DISTINCT {} FROM {rows} ORDER BY 1 DESC",
        "SELECT count(DISTINCT {}) FROM {rows}",
        "SELECT {} FROM {rows} ORDER BY 1 LIMIT 9",
        "SELECT {} FROM {rows} ORDER BY 1 DESC",
        "SELECT min({}) FROM {rows}",
        "SELECT max({}) FROM {rows}",
        "SELECT * FROM (SELECT * FROM {rows} ORDER BY {} LIMIT 999)",
    ];
    let filters = [
        "",
        " WHERE label = 'a_.41'",
        " WHERE label = CAST(7 AS INTEGER)",
        " WHERE label IN (SELECT name FROM nodes WHERE internal_id % 3 > 0)",
        " WHERE label = '*'",
        " WHERE source IN ('a_.41', 'a', 'é', 7)",
        " WHERE target = 'a_.41' AND label = 'a_.41'",
        " WHERE internal_id > 9",
        " WHERE (source, target) IN (SELECT target, source FROM relations)",
        " WHERE (label, target) IN (SELECT label, target FROM relations)",
        " WHERE (label, data) IN (SELECT label, data FROM relations)",
    ];
    let mut cases = Vec::new();
    for filter in filters {
        for column in ["source", "label", "target"] {
            cases.push((format!("relations{filter}"), [column, "internal_id", "data"]));
        }
    }
    for filter in ["", " WHERE source > 9", " WHERE target IS NULL"] {
        cases.push((format!("links{filter}"), ["dwitlit_id", "source + link_index", "target"]));
    }
    for_each_seed(|pair, _, seed| {
        for (rows, [column, key, other]) in &cases {
            for form in forms {
                let text = form.replace("{rows}", rows).replace("{}", column);
                let text = text.replace("KEY", key).replace("OTHER", other);
                let is_ordered = form.contains("ORDER BY") && !form.contains("SELECT *");
                let query = Query { ours: text.clone(), plain: text, is_ordered };
                let (ours, plain) = pair.ask(&query);
                assert_eq!(ours.unwrap(), plain, "seed {seed}: {}", query.ours);
            }
        }
    });
}

/// A condition on one argument of `find`, and whether it names the argument's values.
fn key_condition(rng: &mut Rng, key: &str) -> (String, bool) {
    let [x, y] = [(); 2].map(|()| pick(rng, &["1", "2", "3", "'02'", "NULL"]));
    match rng.u8(..10) {
        0 => (format!("{key} BETWEEN {x} AND {y}"), false),
        1 => (format!("{key} {} {x}", pick(rng, &["<", ">=", "!=", "IS NOT"])), false),
        2 => (format!("{key} + 0 = {x}"), false),
        3 => (format!("({key} = {x} OR {key} = {y})"), true),
        4..7 => (format!("{key} IN ({x}, {y})"), true),
        _ => (format!("{key} = {x}"), true),
    }
}

#[test]
fn a_condition_on_an_argument_gives_the_rows_or_an_error() {
    for_each_seed(|pair, rng, seed| {
        for _ in 0..200 {
            let [(a, a_names), (b, b_names), (c, _), (d, _)] =
                ["key1", "key2", "key1", "key2"].map(|key| key_condition(rng, key));
            let (rest, must_answer) = match rng.u8(..5) {
                0 => (format!("WHERE ({a} AND {b}) OR ({c} AND {d})"), false),
                1 => (format!("WHERE {a} AND {b} AND ({c} OR {d})"), a_names && b_names),
                2 => {
                    let join = pick(rng, &["LEFT", "RIGHT", "FULL"]);
                    let on = "f.internal_id = source";
                    (format!("{join} JOIN links ON {on} WHERE {a} AND {b}"), false)
                }
                _ => (format!("WHERE {a} AND {b}"), a_names && b_names),
            };
            let [ours, plain] = ["find('k')", "find"]
                .map(|from| format!("SELECT internal_id, key1, key2 FROM {from} f {rest}"));
            match pair.ask(&Query { ours, plain, is_ordered: false }) {
                (Err(Error::Sql { message, .. }), _) if !must_answer => {
                    assert!(message.contains("argument key"), "seed {seed}: {rest}: {message}");
                }
                (ours, plain) => assert_eq!(ours.expect(&rest), plain, "seed {seed}: {rest}"),
            }
        }
    });
}
