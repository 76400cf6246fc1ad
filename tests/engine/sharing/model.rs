//! Calls that are spread over several writers give what they give on one database in memory.

use fastrand::Rng;

use super::*;

/// Makes the same calls for the same seed, and describes their results.
fn transact(db: &Database, seed: u64) -> Vec<String> {
    let (mut rng, mut tx) = (Rng::with_seed(seed), db.begin_write().unwrap());
    let mut results = Vec::new();
    for _ in 0..[1, 1, 3, 40][rng.usize(..4)] {
        let id = NodeId::from(rng.u64(..=u64::from(tx.stats().next_id)));
        let (name, key) = (format!("n/{}", rng.u8(..8)), rng.u16(..900).to_le_bytes());
        let links = [Link::specific(&name, id), Link::general("hub")];
        results.push(match rng.u8(..40) {
            0 => format!("{:?}", tx.set_data_node("large", &[], &key.repeat(300_000), None)),
            1..8 => format!("{:?}", tx.remove_data_node(id)),
            8..12 => format!("{:?}", tx.update_confirmation_flag(id, rng.bool())),
            12..18 => format!("{:?}", tx.replace_data_node(&name, &[], &key, None)),
            odds => format!(
                "{:?}",
                tx.set_data_node(&name, &links[usize::from(odds < 30)..], &key, None)
            ),
        });
    }
    if rng.u8(..5) > 0 {
        results.push(format!("{:?}", tx.commit()));
    }
    results
}

#[test]
fn any_writer_may_make_any_call() {
    for seed in seeds(6) {
        let (scratch, mut rng) = (Scratch::new(), Rng::with_seed(seed));
        let options = shared().durability(Durability::Buffered).tail_limit(rng.u32(4..60));
        let (model, open) = (Database::in_memory(), || options.open(&scratch).unwrap());
        let mut writers = [open(), open(), open()];
        let unique = IndexDefinition::key("one", ["data"]).prefix("n/").unique();
        [&model, &writers[0]].iter().for_each(|db| _ = db.create_index(unique.clone()).unwrap());
        let links = || IndexDefinition::key("links", ["link:0"]);
        for step in 0..150 {
            let (db, calls) = (&mut writers[rng.usize(..3)], rng.u64(..));
            match rng.u8(..40) {
                0 => db.compact().unwrap(),
                1 => *db = open(),
                2 => assert_eq!(
                    db.create_index(links()).unwrap().nodes,
                    model.create_index(links()).unwrap().nodes
                ),
                3 => assert_eq!(db.drop_index("links").is_ok(), model.drop_index("links").is_ok()),
                4 => std::thread::sleep(Duration::from_millis(15)),
                _ => assert_eq!(
                    transact(db, calls),
                    transact(&model, calls),
                    "seed {seed}, step {step}"
                ),
            }
            let reader = &writers[rng.usize(..3)];
            assert_eq!(
                reader.last_commit().number,
                model.last_commit().number,
                "seed {seed}, step {step}"
            );
        }
        let counts =
            |db: &Database| Vec::from_iter(db.indexes().unwrap().iter().map(|it| it.nodes));
        for db in &writers {
            assert!(contents(db).unwrap() == contents(&model).unwrap(), "seed {seed}");
            assert_eq!((counts(db), db.check().unwrap().problems), (counts(&model), vec![]));
        }
    }
}
