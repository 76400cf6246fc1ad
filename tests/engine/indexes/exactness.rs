//! Numbers of any size, and fields that lie in one array element, against simple models.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::{Value, json};

use super::*;

fn quickly_sealed(scratch: &Scratch) -> Database {
    Options::new().durability(Durability::Buffered).tail_limit(16).open(scratch).unwrap()
}

/// One of the many ways to write `thousandths / 1000`.
fn spelt(thousandths: i128, rng: &mut Rng) -> String {
    let (sign, size) = (if thousandths < 0 { "-" } else { "" }, thousandths.unsigned_abs());
    match rng.u32(..4) {
        0 => format!("{thousandths}e-3"),
        1 => format!("{sign}0.00{size}E+{}", size.to_string().len() as i32 - 1),
        2 if size.is_multiple_of(1000) => format!("{}", thousandths / 1000),
        _ => format!("{sign}{}.{:03}0", size / 1000, size % 1000),
    }
}

#[test]
fn numbers_compare_by_their_exact_values_however_they_are_written() {
    for seed in seeds(20) {
        let (scratch, rng) = (Scratch::new(), &mut Rng::with_seed(seed));
        let db = quickly_sealed(&scratch);
        db.create_index(IndexDefinition::key("n", [".n"]).unique()).unwrap();
        let centres =
            [0, (rng.i128(..) >> rng.u32(12..70)) * 1000, rng.i128(..) >> rng.u32(2..120)];
        let near = |rng: &mut Rng| {
            let step = [1, 1000][rng.usize(..2)];
            (centres[rng.usize(..3)] + rng.i128(-2..=2) * step) * [1, -1][rng.usize(..2)]
        };
        let mut held = std::collections::BTreeMap::new();
        for at in 0..60 {
            let number = near(rng);
            let json = format!(r#"{{"n":{}}}"#, spelt(number, rng));
            match db.set_data_node(&format!("n{at}"), &[], json.as_bytes(), None) {
                Ok(id) => assert_eq!(held.insert(number, id.unwrap()), None, "{seed}: {json}"),
                Err(Error::NotUnique { holder, .. }) => {
                    assert_eq!(held.get(&number), Some(&holder), "{seed}: {json}");
                }
                Err(error) => panic!("{seed}: {json}: {error}"),
            }
            let (low, high) = (near(rng), near(rng));
            let [from, to] = [low, high].map(|it| IndexValue::parse(&spelt(it, rng)));
            let query = IndexQuery::new("n");
            let equal = all(db.find_ids(query.clone().equal(from.clone())));
            assert_eq!(equal.first(), held.get(&low), "{seed}: {from}");
            let within = held.range(low..high.max(low)).map(|(_, &id)| id);
            assert_eq!(all(db.find_ids(query.at_least(from).below(to))), Vec::from_iter(within));
        }
        assert_eq!(db.check().unwrap().problems, []);
    }
}

#[test]
fn a_float_finds_the_record_that_was_written_from_it() {
    let (db, mut rng) = (Database::in_memory(), Rng::with_seed(1));
    db.create_index(IndexDefinition::key("n", ["."])).unwrap();
    let floats = db.collection::<f64>("f");
    // A power of two can lie just between two shortest spellings.
    let powers = (-60..80).map(|exponent| 2f64.powi(exponent));
    let random = (0..200).map(|_| f64::from_bits(rng.u64(..))).filter(|it| it.is_finite());
    for (at, float) in powers.chain(random).enumerate() {
        let id = floats.put(&at.to_string(), &float).unwrap();
        assert_eq!(all(db.find_ids(IndexQuery::new("n").equal(float))), [id], "{float:e}");
    }
}

#[test]
fn a_number_past_the_limits_is_refused_and_infinity_lies_beyond_the_rest() {
    let db = Database::in_memory();
    db.create_index(IndexDefinition::key("n", ["."])).unwrap();
    for number in ["1e10000", "-1E-10000", "1e99999999999999999999", &"7".repeat(3000)] {
        let outcome = db.set_data_node("n", &[], number.as_bytes(), None);
        assert_matches!(outcome, Err(Error::LimitExceeded { .. }));
    }
    for (name, number) in [("c", "1e9999"), ("a", "-9e9999"), ("b", "1e-9999"), ("z", "0e99999")] {
        set(&db, name, &[], number.as_bytes());
    }
    let query = || IndexQuery::new("n");
    assert_eq!(found(&db, query().at_least(f64::NEG_INFINITY).below(f64::INFINITY)), "a z b c");
    assert_eq!(found(&db, query().at_least(IndexValue::parse("1e-77777"))), "b c");
}

fn some_json(rng: &mut Rng, depth: u32) -> Value {
    match rng.u32(..if depth == 0 { 1 } else { 6 }) {
        0 => json!(rng.u8(..3)),
        1 | 2 => (0..rng.u32(..4)).map(|_| some_json(rng, depth - 1)).collect(),
        _ => json!({"a": some_json(rng, depth - 1), "b": some_json(rng, depth - 1)}),
    }
}

/// Every document that is left when each array is replaced by one of its elements.
fn flattenings(json: &Value) -> Vec<Value> {
    match json {
        Value::Array(elements) if elements.is_empty() => vec![Value::Null],
        Value::Array(elements) => elements.iter().flat_map(flattenings).collect(),
        Value::Object(members) => {
            let (all_a, all_b) = (flattenings(&members["a"]), flattenings(&members["b"]));
            all_a.iter().flat_map(|a| all_b.iter().map(move |b| json!({"a": a, "b": b}))).collect()
        }
        scalar => vec![scalar.clone()],
    }
}

#[test]
fn a_key_takes_one_element_of_each_array() {
    const FIELDS: [&str; 5] = [".a", ".b", ".a.a", ".a.b", ".b.a"];
    for seed in seeds(40) {
        let (scratch, rng) = (Scratch::new(), &mut Rng::with_seed(seed));
        let db = quickly_sealed(&scratch);
        let parts = Vec::from_iter((0..rng.u32(2..4)).map(|_| FIELDS[rng.usize(..5)]));
        db.create_index(IndexDefinition::key("k", parts.iter().copied().chain(["id"]))).unwrap();
        let mut entries = BTreeSet::new();
        for _ in 0..60 {
            let json = some_json(rng, 3);
            let id = set(&db, "n", &[], json.to_string().as_bytes());
            for flat in flattenings(&json) {
                let value = |part: &&str| flat.pointer(&part.replace('.', "/"))?.as_u64();
                let key: Option<Vec<_>> = parts.iter().map(value).collect();
                entries.extend(key.map(|key| (key, id)));
            }
        }
        for number in 0..3u64.pow(parts.len() as u32) {
            let key = Vec::from_iter((0..parts.len() as u32).map(|at| number / 3u64.pow(at) % 3));
            let query = key.iter().fold(IndexQuery::new("k"), |query, &value| query.equal(value));
            let expected = Vec::from_iter(entries.iter().filter(|it| it.0 == key).map(|it| it.1));
            assert_eq!(all(db.find_ids(query)), expected, "{seed}: {parts:?} {key:?}");
        }
        assert_eq!(db.check().unwrap().problems, []);
    }
}

#[test]
fn an_array_gives_as_many_keys_as_it_has_elements() {
    let db = Database::in_memory();
    db.create_index(IndexDefinition::key("marks", [".m.s", ".m.n"])).unwrap();
    let write = |count: u32| {
        let marks = Value::from_iter((0..count).map(|n| json!({"s": n, "n": n})));
        db.set_data_node("pupil", &[], json!({"m": marks}).to_string().as_bytes(), None)
    };
    write(10_000).unwrap();
    assert_matches!(write(10_001), Err(Error::LimitExceeded { actual: 10_001, .. }));
}
