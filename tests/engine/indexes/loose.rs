//! Indexes with loose keys, as the release before exact keys wrote them.

use super::*;

/// It has the indexes `marks` on `.m.s,.m.n`, `sim` on `.sim` and `pairs` on `.p.a,.p.b`. The last
/// two are unique. Its nodes are:
///
/// ```text
/// ada  {"m":[{"s":"art","n":40},{"s":"law","n":50}],"sim":89014103211118510720}
/// bob  {"m":[{"s":"art","n":50}],"sim":1.5}
/// cy   {"m":[{"s":"art"},{"n":50}],"sim":-7}
/// di   {"p":[{"a":1,"b":2},{"a":3,"b":4}],"m":[{"s":"art","n":60},{"s":"bio","n":10}]}
/// ```
const FILE: &[u8] = include_bytes!("../../golden/loose-keys.dwdb");
const SIM: u128 = 89014103211118510720;

fn assert_marks_are_paired(db: &Database) {
    let marks = || IndexQuery::new("marks");
    assert_eq!(found(db, marks().equal("art").equal(50)), "bob");
    assert_eq!(found(db, marks().equal("art")), "ada bob di");
    assert_eq!(found(db, marks().equal("art").reverse()), "di bob ada");
    assert_eq!(found(db, marks().equal("art").after(1.into())), "bob di");
    let chosen = NodeQuery::found_by(marks().equal("art").at_least(45).below(55));
    assert_eq!(all(db.select_nodes(chosen)), [2.into()]);
    assert_eq!(db.check().unwrap().problems, []);
}

fn assert_advises_recreating<T: std::fmt::Debug>(outcome: Result<T>) {
    assert_matches!(outcome, Err(Error::InvalidIndex { reason, .. }) if reason.contains("create it again"));
}

#[test]
fn a_loose_index_answers_rightly_or_refuses_until_it_is_created_again() {
    let scratch = Scratch::holding(FILE);
    assert_marks_are_paired(&Database::open_read_only(&scratch).unwrap());
    let db = Options::new().tail_limit(2).open(&scratch).unwrap();
    set(&db, "seals-the-tail", &[], b"");
    db.compact().unwrap();
    assert!(db.indexes().unwrap().iter().all(|index| index.bytes > 0));
    assert_marks_are_paired(&db);

    let sim = || IndexQuery::new("sim");
    assert_eq!(found(&db, sim().at_least(-7).below(1e30)), "cy bob ada");
    assert_advises_recreating(db.remove_nodes(NodeQuery::found_by(sim().equal(SIM + 1))));
    let near = [format!(r#"{{"sim":{}}}"#, SIM + 1), r#"{"p":{"a":1,"b":4}}"#.to_owned()];
    for json in &near {
        assert_advises_recreating(db.replace_data_node("new", &[], json.as_bytes(), None));
    }
    let twin = db.set_data_node("new", &[], br#"{"sim":1.50}"#, None);
    assert_matches!(twin, Err(Error::NotUnique { .. }));

    for index in db.indexes().unwrap() {
        db.drop_index(&index.definition.name).unwrap();
        db.create_index(index.definition).unwrap();
    }
    for json in &near {
        set(&db, "new", &[], json.as_bytes());
    }
    assert_eq!([SIM, SIM + 1].map(|number| found(&db, sim().equal(number))), ["ada", "new"]);
    assert_marks_are_paired(&db);
}
