//! Seals, merges, index builds and compactions are done by one of the writers.

use std::time::Instant;

use super::*;

fn load(db: &Database, numbers: std::ops::Range<u32>) {
    let mut tx = db.begin_write().unwrap();
    for n in numbers {
        tx.set_data_node(&format!("n/{n}"), &[], &n.to_le_bytes(), None).unwrap();
    }
    tx.commit().unwrap();
}

fn pages(scratch: &Scratch) -> usize {
    inspect(scratch).unwrap().filter(|piece| piece.kind == PieceKind::Page).count()
}

fn is_sealed(db: &Database) -> bool {
    db.indexes().unwrap()[0].bytes > 0
}

#[test]
fn a_seal_is_finished_by_its_idle_writer_and_started_by_no_other() {
    let pages_with = |others: usize| {
        let (scratch, options) = (Scratch::new(), shared().tail_limit(4000));
        let db = options.open(&scratch).unwrap();
        let others = Vec::from_iter((0..others).map(|_| options.open(&scratch).unwrap()));
        db.create_index(IndexDefinition::key("data", ["data"])).unwrap();
        (0..4).for_each(|n| load(&db, n * 1000..(n + 1) * 1000));
        for (n, other) in others.iter().enumerate() {
            set(other, "other", &[], &[n as u8]);
        }
        let started = Instant::now();
        while !is_sealed(others.last().unwrap_or(&db)) {
            assert!(started.elapsed() < Duration::from_secs(60));
            std::thread::sleep(Duration::from_millis(10));
        }
        drop((db, others));
        pages(&scratch)
    };
    assert_eq!(pages_with(3), pages_with(0));
}

#[test]
fn an_index_that_all_writers_create_at_once_is_built_once() {
    let pages_with = |writers: usize| {
        let scratch = Scratch::new();
        load(&scratch.open(), 0..20_000);
        let handles = Vec::from_iter((0..writers).map(|_| shared().open(&scratch).unwrap()));
        std::thread::scope(|scope| {
            for db in &handles {
                scope.spawn(|| {
                    let index = db.create_index(IndexDefinition::key("data", ["data"]).unique());
                    assert_eq!(index.unwrap().nodes, Some(20_000));
                });
            }
        });
        drop(handles);
        pages(&scratch)
    };
    assert_eq!(pages_with(4), pages_with(1));
}

#[test]
fn a_compaction_between_the_turns_of_an_index_build_costs_no_entry() {
    let scratch = Scratch::new();
    load(&scratch.open(), 0..20_000);
    let (db, mut has_compacted) = (shared().open(&scratch).unwrap(), false);
    let compact_once = |_| {
        if !std::mem::replace(&mut has_compacted, true) {
            // Unlike a shared writer, an exclusive one does not wait for the build.
            scratch.open().compact().unwrap();
        }
    };
    let index = db.create_index_with_progress(IndexDefinition::key("data", ["data"]), compact_once);
    assert_eq!(index.unwrap().nodes, Some(20_000));
    assert_eq!(db.check().unwrap().problems, []);
}

#[test]
fn writers_load_seal_merge_and_compact_at_once() {
    let scratch = Scratch::new();
    let options = shared().tail_limit(300).durability(Durability::Buffered);
    options
        .open(&scratch)
        .unwrap()
        .create_index(IndexDefinition::key("data", ["data"]).unique())
        .unwrap();
    std::thread::scope(|scope| {
        for writer in 0..4 {
            let db = options.open(&scratch).unwrap();
            scope.spawn(move || {
                for batch in 0..60 {
                    let start = (writer * 60 + batch) * 50;
                    load(&db, start..start + 50);
                    if batch % 25 == writer * 3 {
                        db.compact().unwrap();
                    }
                }
                db.close().unwrap();
            });
        }
    });
    let db = scratch.open();
    assert_eq!((db.stats().nodes, db.indexes().unwrap()[0].nodes), (12_000, Some(12_000)));
    assert_eq!((db.check().unwrap().problems, db.unfinished()), (vec![], None));
}
