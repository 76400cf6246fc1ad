//! Exporting a table, and importing that again.

use dwitlit::interchange::{ColumnType, export_table, imports};
use serde_json::{Map, Value, json};

use super::*;

fn exported(db: &Database) -> (String, u64) {
    let (snapshot, mut csv) = (db.snapshot().unwrap(), Vec::new());
    let inexact =
        export_table(snapshot.load_nodes(NodeQuery::all()), &imports(&snapshot).unwrap(), &mut csv);
    (String::from_utf8(csv).unwrap(), inexact.unwrap())
}

/// Imports a file, checks that its export imports as the same nodes, and gives that export.
#[track_caller]
fn round_trip(file: &str, import: &Import) -> String {
    let db = Database::in_memory();
    import_into(&db, "file", file, import).unwrap();
    let (csv, inexact) = exported(&db);
    assert_eq!((imported("out.csv", &csv, import), inexact), (shown(&db), 0), "{file}\n{csv}");
    assert!(!warnings("out.csv", &csv, import).contains("thousands"), "{csv}");
    csv
}

#[test]
fn a_table_comes_back_with_its_own_columns() {
    let train = with(edges("from", "to"), |it| {
        it.label = Some("train".into());
        it.prefix = "city/".into();
    });
    assert_eq!(
        round_trip("km,from,none,to\n-1.50,Zürich,,=A1\n,Bern,,-5\n", &train),
        "\"km\",\"from\",\"none\",\"to\",\"label\"\n-1.50,\"Zürich\",,\"'=A1\",\"train\"\n,\"Bern\",,\"-5\",\"train\"\n"
    );
    round_trip("from,to,label\na,b,train\na,c,other\n", &train);
    round_trip("k;n;m\na;-1,200;1.200\n", &with(by_key("k"), |it| it.decimal = Some(',')));
    round_trip("1\t2\t0.5\n2\t3\t\n", &edges("1", "2"));
    round_trip("s;p;o\na;is;b\n", &with(edges("s", "o"), |it| it.label_column = Some("p".into())));
    round_trip("a,1\n", &with(by_key("x"), |it| it.columns = vec!["x".into(), "y".into()]));
    let stated = with(by_key("id"), |it| {
        it.links = vec![("a".into(), "a/".into()), ("b".into(), String::new())];
        it.types = vec![("zip".into(), ColumnType::Text)];
        it.separator = Some(';');
    });
    let csv = round_trip("id;a;b;zip;n\nk;x;y;8001;1.234,567\n", &stated);
    assert_eq!(csv, "\"id\";\"a\";\"b\";\"zip\";\"n\"\n\"k\";\"x\";\"y\";\"8001\";1234.567\n");
}

#[test]
fn any_values_come_back_as_they_were() {
    let values = json!([
        1, -2.5, 1e300, 18446744073709551615u64, true, [1, "a"], {"b": null}, "7", "007", "1,200", "x", " x ",
        "a\nb", "a\rb", "\"", "=1", "'=1", "''+", "-5", "'-5", "\tx", "#", "true", "[1]", "é;|", null
    ]);
    let (values, names) = (values.as_array().unwrap(), ["label", "a", "b:text", "=c", "d,\"", "7"]);
    for seed in 0..200 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let pools = names.map(|_| [(); 2].map(|()| &values[rng.usize(..values.len())]));
        let row = |n| {
            let mut row =
                Map::from_iter([("id".into(), json!(format!("@{n}"))), ("to".into(), json!("-x"))]);
            row.extend(
                names
                    .iter()
                    .zip(pools)
                    .map(|(name, pool)| (name.to_string(), pool[rng.usize(..2)].clone())),
            );
            Value::Object(row)
        };
        let file = Value::from_iter((0..4).map(row)).to_string();
        let csv = round_trip(&file, &if seed % 2 == 0 { by_key("id") } else { edges("id", "to") });
        assert!(!csv.contains(",\"=") && !csv.contains("\"@"), "{csv}");
    }
}

#[test]
fn nodes_of_no_import_get_plain_columns_and_what_is_lost_is_counted() {
    let db = Database::in_memory();
    let bern = set(&db, "bern", &[], b"A city");
    set(&db, "road", &[Link::specific("bern", bern), Link::general("sion")], br#"{"km":153}"#);
    set(&db, "rail", &[Link::general("bern"), Link::general("sion")], b"");
    let expected = r#""name","data","source","target","label","km"
"bern","A city",,,,
,,"bern","sion","road",153
,,"bern","sion","rail",
"#;
    assert_eq!(exported(&db), (expected.into(), 2));
}
