//! Typed collections.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::*;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct User {
    mail: String,
    height: f64,
}

fn user(mail: &str, height: f64) -> User {
    User { mail: mail.into(), height }
}

fn keys<T>(records: impl Iterator<Item = Result<Record<T>>>) -> String {
    Vec::from_iter(records.map(|record| record.unwrap().key)).join(" ")
}

#[test]
fn reads_see_the_newest_version_even_if_it_repeats_an_older_one() {
    on_each_database(|db| {
        db.create_index(IndexDefinition::key("height", [".height"])).unwrap();
        let users = db.collection::<User>("u/");
        set(db, "tree", &[], br#"{"height":9}"#);
        let first = users.put("bob", &user("b", 0.1 + 0.2)).unwrap();
        users.put("ada", &user("a", 1.0)).unwrap();
        assert_eq!(users.put("bob", &user("b", 0.1 + 0.2)).unwrap(), first);
        users.update_field("bob", "height", &2).unwrap().unwrap();
        assert_eq!(users.update_field("nobody", "height", &2).unwrap(), None);
        assert_eq!(
            [keys(users.list()), keys(users.find(IndexQuery::new("height").reverse()))],
            ["ada bob", "bob ada"]
        );
        assert_eq!(keys(users.versions("bob")), "bob bob");

        let pin = set(db, "pin", &[Link::specific("u/bob", first)], b"");
        for height in [0.1 + 0.2, 2.0, 0.1 + 0.2, 2.0] {
            users.put("bob", &user("b", height)).unwrap();
            assert_eq!(users.get("bob").unwrap(), Some(user("b", height)));
        }
        assert_matches!(users.remove("bob"), Err(Error::Referenced { by, .. }) if by == pin);
        assert_eq!([users.remove("ada").unwrap(), users.remove("ada").unwrap()], [true, false]);
    });
}

#[test]
fn under_a_unique_index_only_superseded_versions_give_way() {
    let db = Database::in_memory();
    db.create_index(IndexDefinition::key("mail", [".mail"]).unique()).unwrap();
    let users = db.collection::<User>("u/");
    users.put("ada", &user("old", 1.0)).unwrap();
    let ada = users.update_field("ada", "height", &2.0).unwrap().unwrap();
    assert_matches!(users.put("bob", &user("old", 1.0)), Err(Error::NotUnique { holder, .. }) if holder == ada);
    users.update_field("ada", "mail", &"new").unwrap();
    users.put("bob", &user("old", 1.0)).unwrap();
    assert_eq!(keys(users.find(IndexQuery::new("mail"))), "ada bob");
}

#[test]
fn a_write_that_breaks_a_type_is_refused_by_field() {
    let db = Database::in_memory();
    let places = db
        .collection::<Value>("p/")
        .field("name", FieldType::String)
        .optional_field("at.floor", FieldType::Integer);
    let field_of = |refusal| match refusal {
        Error::InvalidRecord { field, reason, .. } => format!("{}: {reason}", field.unwrap()),
        other => panic!("{other}"),
    };
    assert_eq!(
        field_of(places.put("a", &json!({})).unwrap_err()),
        "name: it must be a string, and is missing"
    );
    set(
        &db,
        "p/a",
        &[Link::general("kept")],
        br#"{"name":"x","exact":1.10,"huge":123456789012345678901234567890}"#,
    );
    assert_eq!(
        field_of(places.update_field("a", "at.floor", &1.5).unwrap_err()),
        "at.floor: it must be an integer, and is a number"
    );
    assert_eq!(
        field_of(places.update_field("a", "name.first", &1).unwrap_err()),
        "name.first: it does not lie in an object"
    );
    let node = db
        .get_data_node(places.update_field("a", "at.floor", &3).unwrap().unwrap())
        .unwrap()
        .unwrap();
    assert_eq!(
        node.data(),
        br#"{"at":{"floor":3},"exact":1.10,"huge":123456789012345678901234567890,"name":"x"}"#
    );
    assert!(node.links().eq([Link::general("kept")]));

    let users = db.collection::<User>("u/");
    assert_matches!(users.put("nan", &user("n", f64::NAN)), Err(Error::InvalidRecord { .. }));
    users.put("ada", &user("a", 1.0)).unwrap();
    assert!(
        field_of(users.update_field("ada", "mail", &7).unwrap_err())
            .starts_with("mail: invalid type")
    );
    assert_matches!(db.collection::<User>("p/").get("a"), Err(Error::InvalidRecord { .. }));
}

#[test]
fn a_value_that_differs_in_any_digit_is_written() {
    let db = Database::in_memory();
    let wide = db.collection::<Vec<u128>>("w/");
    for value in [u128::MAX, u128::MAX - 1, u128::MAX] {
        wide.put("a", &vec![value]).unwrap();
        assert_eq!(wide.get("a").unwrap(), Some(vec![value]));
    }
    let floats = db.collection::<f64>("f/");
    for value in [0.0, -0.0] {
        floats.put("a", &value).unwrap();
        assert_eq!(floats.get("a").unwrap().map(f64::to_bits), Some(value.to_bits()));
    }
    let spaced = set(&db, "v/a", &[], br#" {"b": [1, "\u0078"], "a": null} "#);
    let same = json!({"a": null, "b": [1, "x"]});
    assert_eq!(db.collection::<Value>("v/").put("a", &same).unwrap(), spaced);
}

#[test]
fn a_float_that_json_would_turn_into_null_is_refused() {
    let db = Database::in_memory();
    let outcome = db.collection::<Vec<Option<f32>>>("f/").put("a", &vec![Some(f32::INFINITY)]);
    assert_matches!(outcome, Err(Error::InvalidRecord { .. }));
    let values = db.collection::<Value>("v/");
    values.put("a", &json!({"n": null})).unwrap();
    assert_matches!(values.update_field("a", "n", &f64::NAN), Err(Error::InvalidRecord { .. }));
}

#[test]
fn field_types_hold_for_every_handle_after_reopening_compacting_and_salvaging() {
    let assert_holds = |db: &Database| {
        for (prefix, key) in [("p/", "b"), ("", "p/b"), ("p/b", "c")] {
            let outcome = db.collection::<Value>(prefix).put(key, &json!({"n": "one"}));
            assert_matches!(outcome, Err(Error::InvalidRecord { field: Some(field), .. }) if field == "n");
        }
        assert!(db.collection::<Value>("p/").update_field("a", "n", &1.5).is_err());
        db.collection::<Value>("q/").put("b", &json!({"n": "one"})).unwrap();
    };
    let (scratch, salvaged) = (Scratch::new(), Scratch::new());
    let db = scratch.open();
    let typed = db.collection::<Value>("p/").field("n", FieldType::Integer);
    typed.put("a", &json!({"n": 1})).unwrap();
    assert_holds(&db);
    drop((typed, db));
    assert_holds(&scratch.open());
    scratch.open().compact().unwrap();
    assert_holds(&scratch.open());
    salvage(&scratch, &salvaged).unwrap();
    assert_holds(&salvaged.open());
}

#[test]
fn a_field_takes_another_type_only_once_the_stored_one_is_forgotten() {
    on_each_database(|db| {
        let typed = |field_type| db.collection::<Value>("p/").optional_field(".n", field_type);
        typed(FieldType::Integer).save_fields().unwrap();
        typed(FieldType::Number).put("a", &json!({"n": 1})).unwrap();
        let before = db.last_commit();
        let refusal = typed(FieldType::String).put("b", &json!({})).unwrap_err().to_string();
        assert!(refusal.contains("it is declared as an integer under \"p/\""), "{refusal}");
        typed(FieldType::Integer).save_fields().unwrap();

        // A declaration goes with the transaction of its first write.
        let other = db.collection::<Value>("p/").field("m", FieldType::Boolean);
        other.put_in(&mut db.begin_write().unwrap(), "c", &json!({"m": true})).unwrap();
        assert_eq!(db.last_commit(), before);
        assert_eq!(["m", "n"].map(|name| other.forget_field(name).unwrap()), [false, true]);
        typed(FieldType::String).put("b", &json!({"n": "one"})).unwrap();
        assert_eq!(db.check().unwrap().problems, []);
    });
}

#[test]
fn field_types_that_are_declared_during_compactions_are_kept() {
    let scratch = Scratch::new();
    let db = Options::new().durability(Durability::Buffered).open(&scratch).unwrap();
    let collection = |number: u32| db.collection::<Value>(&format!("{number}/"));
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for number in 0..200 {
                collection(number)
                    .field("n", FieldType::Integer)
                    .put("a", &json!({"n": 1}))
                    .unwrap();
            }
        });
        while !writer.is_finished() {
            db.compact().unwrap();
        }
    });
    assert!((0..200).all(|number| collection(number).put("b", &json!({})).is_err()));
    assert_eq!(db.check().unwrap().problems, []);
}
