//! Reading files that were made to mislead: any bytes, with their checksums put right.

use std::sync::Arc;

use super::choices::Choices;
use super::compare::NAMES;
use super::disk::Disk;
use super::workload::{Run, small_options};
use crate::engine::encoding::{Decoder, padded};
use crate::engine::log::anchor::STAMP_FROM_END;
use crate::engine::log::{Frame, Header, Kind, Log};
use crate::engine::storage::{MemoryStorage, Offset, Storage};
use crate::engine::{page, storage, tools};
use crate::*;

/// A small, valid file with segments, marks and history, for a fuzzer to start from.
///
/// A long link list makes everything several times slower, so only every 32nd file may have one.
pub fn sample_file(seed: u64) -> Vec<u8> {
    let mut run = Run::start(Disk::holding(Vec::new()), Choices::seeded(seed)).unwrap();
    run.has_long_lists = seed.is_multiple_of(32);
    let steps = [1, 2, 2, 1, 4][seed as usize % 5];
    (0..steps).for_each(|_| run.step().unwrap());
    if seed % 3 == 1 {
        run.create_index().unwrap();
    }
    if seed % 4 == 2 {
        add_relations(run.db.as_ref().unwrap());
    }
    run.db = None;
    let storage = run.disk.open();
    storage.view(storage.len().unwrap()).unwrap().bytes().to_vec()
}

/// Enough for an index of several blocks.
fn add_relations(db: &Database) {
    let mut tx = db.begin_write().unwrap();
    for n in 0..12 {
        let links = [NAMES[n % 3], NAMES[n % NAMES.len()]].map(Link::general);
        tx.set_data_node(["a", "hub"][n % 2], &links, &[n as u8], None).unwrap();
    }
    tx.commit().unwrap();
}

/// What can be done with a file that opens. Any error is fine.
const USES: [fn(&Database); 12] = [
    |db| drop(db.check()),
    read_nodes,
    walk,
    look_up_names,
    list_in_order,
    ask_indexes,
    read_history,
    |db| drop(Database::in_memory().merge(&db.snapshot().unwrap())),
    write,
    |db| drop(db.compact().map(|()| list_in_order(db))),
    |db| drop(db.compact_keeping(History::All)),
    |db| drop(db.compact_keeping(History::Since(CommitNumber(2)))),
];

/// How many things [`use_crafted`] can do. Each by itself is quick enough for a fuzzer.
pub const USE_COUNT: usize = USES.len() + 2;

/// Repairs the checksums of `bytes`, and then does one thing with them.
pub fn use_crafted(mut bytes: Vec<u8>, which: usize) {
    let Some(header) = repair(&mut bytes) else { return };
    let storage = Arc::new(MemoryStorage::default());
    storage.write(Offset(0), &bytes).unwrap();
    let log = Log::new(storage.view(bytes.len() as u64).unwrap(), header.salt);
    match which % USE_COUNT {
        0 => tools::pieces(log).for_each(drop),
        1 => {
            drop(Database::in_memory().write(|tx| tools::copy_intact(&log, tx.writer(), |_| false)))
        }
        which => {
            let mut options = small_options(&mut Choices::seeded(0));
            // Otherwise closing would seal every file, whatever was done with it.
            options.tuning.long_tail = options.tuning.full_tail;
            if let Ok(db) = Database::writing(storage, &options) {
                USES[which - 2](&db);
            }
        }
    }
}

fn drain<T>(iter: Iter<T>) {
    iter.for_each(drop);
}

fn read_nodes(db: &Database) {
    for id in db.iterate_data_nodes().flatten() {
        if let Ok(Some(node)) = db.get_data_node(id) {
            assert_eq!(node.links().count(), node.links().len());
            let _ = (db.find_by_hash(node.hash()), db.find_latest(node.dwitlit_id()), node.data());
        }
        db.iterate_links(id).into_iter().flatten().for_each(drain);
    }
}

fn walk(db: &Database) {
    for id in db.iterate_data_nodes().flatten() {
        db.iterate_specific_backlinks(id).into_iter().flatten().for_each(drain);
        drain(db.iterate_dependencies(id, None));
        drain(db.iterate_dependents(id, None));
    }
    for (start, end) in NAMES.into_iter().zip(NAMES.into_iter().rev()) {
        drain(db.reach(Walk::starting_at(start).via("*").both_ways()));
        let _ = db.path(Walk::starting_at(start).via("a").via("hub"), end.into());
    }
}

fn look_up_names(db: &Database) {
    for name in NAMES {
        drain(db.iterate_data_nodes_by_dwitlit_id(name));
        drain(db.select_backlinks(
            BacklinkQuery::to(name).source_dwitlit_id("a").source_confirmed(true),
        ));
    }
    drain(db.select_nodes(NodeQuery::linking_to_all(["a", "hub"])));
    drain(db.select_nodes(NodeQuery::linking_to_any(NAMES).newest_first()));
}

fn list_in_order(db: &Database) {
    let _ = db.stats();
    drain(db.select_nodes(NodeQuery::all().newest_first()));
    drain(db.iterate_data_nodes_in(IdRange::all()));
    drain(db.iterate_dangling_ids(IdRange::all()));
}

fn ask_indexes(db: &Database) {
    for index in db.indexes().into_iter().flatten() {
        let query = IndexQuery::new(&index.definition.name);
        let search =
            SearchQuery::new("a OR cat* -\"b a\"").index(&index.definition.name).snippets();
        drain(db.find(query.clone().equal("a")));
        drain(db.find(query.clone().reverse().after(NodeId(2))));
        drain(db.search(search.clone()));
        drain(db.select_nodes(NodeQuery::found_by(query).with_dependents()));
        drain(db.select_nodes(NodeQuery::matching(search).newest_first()));
    }
}

fn read_history(db: &Database) {
    for commit in db.iterate_commits().flatten().take(8) {
        db.iterate_changes_since(commit.number).into_iter().for_each(drain);
        db.snapshot_at(commit.number).into_iter().for_each(|then| drain(then.iterate_data_nodes()));
    }
}

fn write(db: &Database) {
    for id in (1..4).map(NodeId) {
        let links = [Link::specific("a", id), Link::general("hub")];
        let _ = db.set_data_node("a", &links[id.0 as usize % 2..], &[1; 257], None);
        let _ = db.update_confirmation_flag(id, true);
        let _ = db.remove_data_node(id);
    }
}

/// Gives the header, and every record that can be followed from it, the checksums they should have.
fn repair(bytes: &mut [u8]) -> Option<Header> {
    let header = Header::unverified(bytes.first_chunk()?);
    bytes[..Header::LEN].copy_from_slice(&header.encode());
    let mut start = Header::LEN;
    while let Some(next) = repair_record(bytes, start, header) {
        start = next;
    }
    Some(header)
}

fn repair_record(bytes: &mut [u8], start: usize, Header { salt, .. }: Header) -> Option<usize> {
    let (kind, body) = Frame::preamble(bytes.get(start..)?)?;
    let (record, after) = bytes[start..].split_at_mut_checked(body.end + Frame::TRAILER)?;
    let (len, end) = (record.len(), start + record.len());
    let mut fields = Decoder(&record[body.clone()]);
    let count = fields.varint().unwrap_or(0) as usize;
    let field = body.end - fields.0.len();
    let mut attached = 0;
    match kind {
        Kind::Links | Kind::Data if field + 4 <= body.end => {
            attached = count;
            record[field..field + 4]
                .copy_from_slice(&crc32fast::hash(after.get(..count)?).to_le_bytes());
        }
        Kind::Pages => {
            attached = count.checked_mul(storage::PAGE_SIZE)?;
            after.get_mut(..attached)?.as_chunks_mut().0.iter_mut().for_each(page::stamp_checksum);
        }
        Kind::Commit | Kind::Signpost | Kind::Receipt if body.len() > 9 => {
            let stamp: [u8; STAMP_FROM_END] = padded(&salt.at(Offset(end as u64)).to_le_bytes());
            record[len - STAMP_FROM_END - 1] = len as u8;
            record[len - STAMP_FROM_END..].copy_from_slice(&stamp);
        }
        _ => {}
    }
    let checksum = Frame::checksum(&record[..body.end], Offset(start as u64), salt);
    record[body.end..].copy_from_slice(&checksum);
    Some(end + attached)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repairing_leaves_a_sound_file_as_it_is() {
        let sound = sample_file(4);
        let mut repaired = sound.clone();
        repair(&mut repaired).unwrap();
        assert!(repaired == sound);
    }

    #[test]
    fn nodes_cannot_share_a_link_record() {
        let db = Database::in_memory();
        db.set_data_node("a", &vec![Link::general("hub"); 300], b"", None).unwrap();
        let snapshot = db.snapshot().unwrap();
        let mut log = snapshot.state().log.clone();
        let mut twin = crate::engine::log::NodeRecord {
            id: NodeId(2),
            ..snapshot.state().live(NodeId(1)).unwrap().unwrap().record
        };
        twin.append(&mut log);
        assert!(log.node(twin.offset).unwrap().packed_links(&log).is_err());
    }

    #[test]
    fn check_finds_any_change_to_an_index_of_relations_that_changes_a_step() {
        let disk = Disk::holding(Vec::new());
        let mut options = Options::new().tail_limit(12);
        options.tuning.lockstep = true;
        add_relations(&Database::writing(disk.open(), &options).unwrap());
        let sound = disk.open().view(disk.open().len().unwrap()).unwrap().bytes().to_vec();
        let open = |bytes| Database::following(Disk::holding(bytes).open()).unwrap();
        let walks = |db: &Database| {
            let walks = NAMES.map(|name| Walk::starting_at(name).depth(1));
            let walks = walks.into_iter().flat_map(|walk| [walk.clone().backwards(), walk]);
            let walks = walks.flat_map(|walk| [walk.clone().via("a"), walk.via("*").specific()]);
            Vec::from_iter(walks.map(|walk| db.reach(walk).collect::<Result<Vec<_>>>().ok()))
        };
        let (expected, mut caught) = (walks(&open(sound.clone())), 0);
        let pages = sound.as_chunks().0.iter().zip((0..).step_by(storage::PAGE_SIZE));
        let is_of_relations = |(page, _): &(&[u8; storage::PAGE_SIZE], usize)| {
            matches!(page::PageKind::of(page), Some(page::PageKind::Array | page::PageKind::Names))
        };
        for at in pages.filter(is_of_relations).flat_map(|(_, start)| start + 8..start + 32) {
            for bit in [0, 2, 5, 7] {
                let mut bytes = sound.clone();
                bytes[at] ^= 1 << bit;
                repair(&mut bytes);
                let db = open(bytes);
                let (found, is_passed) = (walks(&db), db.check().unwrap().problems.is_empty());
                assert!(!is_passed || found == expected, "bit {bit} of byte {at}");
                caught += usize::from(!is_passed);
            }
        }
        assert!(caught > 200, "{caught}");
    }

    #[test]
    #[cfg(feature = "search")]
    fn check_finds_any_change_to_a_text_index_that_changes_a_hit() {
        let disk = Disk::holding(Vec::new());
        let mut options = Options::new().tail_limit(14);
        options.tuning.lockstep = true;
        let db = Database::writing(disk.open(), &options).unwrap();
        db.create_index(IndexDefinition::text("words", ["data"]).prefix("a")).unwrap();
        for n in 0..16 {
            let text = format!("{}{}cat{n}", "a ".repeat(n % 4), "b ".repeat(n % 3));
            db.set_data_node(if n == 5 { "b" } else { "a" }, &[], text.as_bytes(), None).unwrap();
        }
        drop(db);
        let sound = disk.open().view(disk.open().len().unwrap()).unwrap().bytes().to_vec();
        let open = |bytes| Database::following(Disk::holding(bytes).open()).unwrap();
        let hits = |db: &Database| {
            ["a", "a b", "a OR b", "\"a b\"", "b cat1*", "a -b"]
                .map(|text| db.search(SearchQuery::new(text)).collect::<Result<Vec<_>>>().ok())
        };
        let (expected, mut caught) = (hits(&open(sound.clone())), 0);
        for (page, start) in sound.as_chunks().0.iter().zip((0..).step_by(storage::PAGE_SIZE)) {
            use page::PageKind::{Array, Stream, Tree};
            let is_of_text = match page::PageKind::of(page) {
                Some(Array | Stream) => true,
                Some(Tree) => page.windows(3).any(|bytes| bytes == b"cat"),
                _ => false,
            };
            let used = page[..page::PAGE_BODY].iter().rposition(|&byte| byte != 0).unwrap_or(0);
            for at in (1..=used).filter(|_| is_of_text && page::is_intact(page)) {
                for bit in [0, 2, 7] {
                    let mut bytes = sound.clone();
                    bytes[start + at] ^= 1 << bit;
                    repair(&mut bytes);
                    let db = open(bytes);
                    let (found, is_passed) = (hits(&db), db.check().unwrap().problems.is_empty());
                    assert!(!is_passed || found == expected, "bit {bit} of byte {}", start + at);
                    caught += usize::from(!is_passed);
                }
            }
        }
        assert!(caught > 500, "{caught}");
    }

    /// Random bytes mostly hit padding, so this aims at the bytes that are in use.
    fn mutated(seed: u64) -> (Vec<u8>, Vec<u8>) {
        let (sound, mut choices) = (sample_file(seed % 40), Choices::seeded(seed));
        let used: Vec<_> = (Header::LEN..sound.len()).filter(|&at| sound[at] != 0).collect();
        let mut bytes = sound.clone();
        for _ in 0..=choices.below(3) {
            let at = choices.pick(&used);
            bytes[at] = choices.pick(&[0, 1, 0x7f, 0xff, sound[at] - 1, sound[at].wrapping_add(1)]);
        }
        repair(&mut bytes);
        (sound, bytes)
    }

    #[test]
    fn a_crafted_file_causes_no_panic_and_check_passes_no_wrong_node() {
        let mut caught = 0;
        for seed in 0..1500 {
            let (sound, bytes) = mutated(seed);
            (0..USE_COUNT).for_each(|which| use_crafted(bytes.clone(), which));
            let Ok(db) = Database::following(Disk::holding(bytes).open()) else { continue };
            if !db.check().unwrap().problems.is_empty() {
                caught += 1;
                continue;
            }
            let sound = Database::following(Disk::holding(sound).open()).unwrap();
            for id in db.iterate_data_nodes().map(Result::unwrap) {
                let node = db.get_data_node(id).unwrap().unwrap();
                assert!(
                    db.iterate_data_nodes_by_dwitlit_id(node.dwitlit_id())
                        .any(|it| it.unwrap() == id)
                );
                // Until it is sealed, a record without a hash has only its checksum to vouch for it.
                let state = Arc::clone(db.snapshot().unwrap().state());
                let has_hash = state.live(id).unwrap().unwrap().record.hash.is_some();
                let original = sound.get_data_node(id).unwrap();
                let original = original.filter(|_| has_hash || id < state.sealed_end());
                assert!(
                    original.is_none_or(|original| original.data() == node.data()),
                    "seed {seed}"
                );
            }
        }
        assert!(caught > 300, "check must see through repaired checksums, and caught {caught}");
    }
}
