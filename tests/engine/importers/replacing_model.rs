//! Random edits to several overlapping files, against a model of what the database must then hold.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use dwitlit::interchange::imports;

use super::*;

/// A row's name and its value.
type Row = (u8, u8);

const FILES: [&str; 3] = ["a.csv", "b.json", "c.jsonl"];

#[derive(Clone, Debug, PartialEq)]
struct Known {
    id: NodeId,
    is_confirmed: bool,
    /// Whether a program added it.
    is_own: bool,
}

#[derive(Clone, Default)]
struct Model {
    nodes: BTreeMap<Row, Known>,
    held: [BTreeSet<Row>; 3],
    /// The notes with a specific link to a row.
    notes: BTreeMap<Row, NodeId>,
}

fn data((name, value): Row) -> String {
    format!(r#"{{"id":"r{name}","n":{value}}}"#)
}

fn text(file: usize, rows: &BTreeSet<Row>) -> String {
    let each = |line: fn(Row) -> String| Vec::from_iter(rows.iter().copied().map(line));
    match file {
        0 => format!("id,n\n{}", each(|(name, value)| format!("r{name},{value}")).join("\n")),
        1 => format!("[{}]", each(data).join(",")),
        _ => each(|row| format!(r#"{{"dwitlit_id":"r{}","data":{:?}}}"#, row.0, data(row)))
            .join("\n"),
    }
}

/// The rows that a database has.
fn rows_in(db: &Database, query: NodeQuery) -> BTreeMap<Row, (NodeId, bool)> {
    let row = |node: &Node| {
        let value = node.data()[node.data().len() - 2] - b'0';
        ((node.dwitlit_id()[1..].parse().unwrap(), value), (node.id(), node.is_confirmed()))
    };
    all(db.load_nodes(query.and(NodeQuery::with_prefix("r")))).iter().map(row).collect()
}

impl Model {
    /// New nodes get the id 0 for now.
    fn import(&mut self, file: usize, rows: &BTreeSet<Row>, replaces: bool) {
        for &row in rows {
            self.nodes.entry(row).or_insert(Known {
                id: 0.into(),
                is_confirmed: false,
                is_own: false,
            });
        }
        self.held[file].extend(rows);
        for row in if replaces { &self.held[file] - rows } else { BTreeSet::new() } {
            self.held[file].remove(&row);
            if self.nodes[&row].is_own || self.held.iter().any(|other| other.contains(&row)) {
                continue;
            } else if self.notes.contains_key(&row) {
                self.held[file].insert(row);
            } else {
                self.nodes.remove(&row);
            }
        }
    }

    fn has_namesakes(&self) -> bool {
        !self.nodes.keys().is_sorted_by(|one, next| one.0 < next.0)
    }

    /// Also learns the ids of new nodes.
    fn compare(&mut self, db: &Database) {
        let actual = rows_in(db, NodeQuery::all());
        for (row, known) in self.nodes.iter_mut().filter(|(_, known)| known.id == 0.into()) {
            known.id = actual[row].0;
        }
        let expected = self.nodes.iter().map(|(&row, known)| (row, (known.id, known.is_confirmed)));
        assert_eq!(actual, BTreeMap::from_iter(expected));
        let listed = imports(&db.snapshot().unwrap()).unwrap();
        for (name, held) in FILES.iter().zip(&self.held) {
            let count = listed.iter().find(|it| it.name == *name).map_or(0, |it| it.nodes);
            assert_eq!(count, held.len() as u64, "{name}");
            assert!(count == 0 || rows_in(db, NodeQuery::imported(name)).keys().eq(held), "{name}");
        }
    }
}

struct Run {
    rng: fastrand::Rng,
    folder: tempfile::TempDir,
    copies: u32,
    is_unique: bool,
    files: [BTreeSet<Row>; 3],
    model: Model,
}

impl Run {
    fn path(&self) -> PathBuf {
        self.folder.path().join(self.copies.to_string())
    }

    fn open(&self) -> Database {
        // So few changes fill a tail that imports are sealed and merged.
        Options::new().durability(Durability::Buffered).tail_limit(8).open(self.path()).unwrap()
    }

    fn any_row(&mut self) -> Row {
        (self.rng.u8(..12), self.rng.u8(..2))
    }

    fn edit_and_import(&mut self, db: &Database) {
        let (file, replaces) = (self.rng.usize(..3), self.rng.u8(..4) > 0);
        for _ in 0..self.rng.usize(..4) {
            let (row, is_added) = (self.any_row(), self.rng.u8(..3) > 0);
            self.files[file].retain(|other| other.0 != row.0);
            self.files[file].extend(is_added.then_some(row));
        }
        let import = options(|it| {
            it.key = (file < 2).then(|| "id".into());
            it.replace = replaces;
            it.force = replaces;
        });
        let mut after = self.model.clone();
        after.import(file, &self.files[file], replaces);
        match import_into(db, FILES[file], text(file, &self.files[file]), &import) {
            Err(error) => assert!(self.is_unique && after.has_namesakes(), "{error}"),
            Ok(Imported { report, .. }) => {
                let gone = self.model.nodes.keys().filter(|row| !after.nodes.contains_key(row));
                assert_eq!(report.removed, gone.count() as u64);
                assert!(!(self.is_unique && after.has_namesakes()));
                self.model = after;
            }
        }
    }

    fn write_as_a_program(&mut self, db: &Database) {
        let (row, model) = (self.any_row(), &mut self.model);
        let name = format!("r{}", row.0);
        match (model.nodes.get_mut(&row), model.notes.remove(&row), self.rng.u8(..3)) {
            (_, Some(note), _) => assert_eq!(db.remove_data_node(note).unwrap(), Removal::Removed),
            (None, ..) => {
                if let Ok(Some(id)) = db.set_data_node(&name, &[], data(row).as_bytes(), None) {
                    model.nodes.insert(row, Known { id, is_confirmed: false, is_own: true });
                }
            }
            (Some(known), _, 0) => {
                known.is_confirmed = db.update_confirmation_flag(known.id, true).unwrap()
            }
            (Some(known), _, 1) => {
                _ = model
                    .notes
                    .insert(row, set(db, "note", &[Link::specific(&name, known.id)], b""))
            }
            (Some(known), ..) => {
                assert_eq!(db.remove_data_node(known.id).unwrap(), Removal::Removed);
                model.nodes.remove(&row);
                model.held.iter_mut().for_each(|held| _ = held.remove(&row));
            }
        }
    }

    /// Goes on with the same file, a backup or what salvage saves.
    fn reopen(&mut self, db: Database) -> Database {
        let (old, way) = (self.path(), self.rng.u8(..3));
        self.copies += u32::from(way > 0);
        match way {
            1 => db.backup(self.path()).unwrap(),
            2 => assert_eq!(salvage(old, self.path()).unwrap().problems, []),
            _ => {}
        }
        drop(db);
        self.open()
    }
}

#[test]
fn after_any_edits_the_database_holds_what_the_model_does() {
    let seeds = std::env::var("DWITLIT_SEEDS").map_or(16, |count| count.parse().unwrap());
    for seed in 0..seeds {
        println!("seed {seed}");
        let (rng, folder) = (fastrand::Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let (files, model) = Default::default();
        let mut run = Run { rng, folder, copies: 0, is_unique: seed % 2 == 1, files, model };
        let mut db = run.open();
        if run.is_unique {
            db.create_index(IndexDefinition::key("ids", [".id"]).unique()).unwrap();
        }
        let mut copy = Database::in_memory();
        for _ in 0..80 {
            match run.rng.u8(..16) {
                0 => {
                    let kept = History::Since(db.last_commit().number);
                    run.edit_and_import(&db);
                    db.compact_keeping([History::None, History::All, kept][run.rng.usize(..3)])
                        .unwrap();
                }
                1 => {
                    db = run.reopen(db);
                    copy = Database::in_memory();
                }
                2 => {
                    SyncOptions::new().sync(&copy, &db).unwrap();
                    assert!(rows_in(&copy, NodeQuery::all()).keys().eq(run.model.nodes.keys()));
                    assert_eq!(imports(&copy.snapshot().unwrap()).unwrap(), []);
                }
                3..7 => run.write_as_a_program(&db),
                _ => run.edit_and_import(&db),
            }
            run.model.compare(&db);
        }
        assert_eq!(db.check().unwrap().problems, []);
    }
}
