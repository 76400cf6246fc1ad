//! The fuzz target for sync messages. Random bytes would never get past a fingerprint or a hash, so
//! it runs a real sync, and its input says how to tamper with the messages on their way.

#![allow(clippy::unwrap_used, clippy::panic)]

use std::cell::Cell;
use std::io::Write;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::history::{Ask, Page};
use super::peer::{Calls, Peer, Received};
use super::terms::Terms;
use crate::engine::encoding::{Decoder, put_sized};
use crate::{Database, Error, IndexDefinition, Link, Readable, Removal, Result, SyncOptions};

/// Whatever its messages say, a sync ends without a panic and leaves both copies sound. A receiver
/// that refuses changes has written none of them.
pub fn check_sync(input: &[u8]) {
    let Some((&setup, edits)) = input.split_first() else { return };
    let (copy, hub) = copies(setup);
    let both = SyncOptions::new();
    let options = [both, both.push_only(), both.dry_run(), both.union()][usize::from(setup >> 6)];
    let link = Tampering { edits: edits.as_chunks().0, messages: Cell::new(0) };
    let _ = options.sync(&Behind(&copy, &link), &Behind(&hub, &link));
    for db in [copy, hub] {
        assert_eq!(db.check().unwrap().problems.len(), 0);
    }
}

/// Two copies with every kind of change and conflict between them. Bits of `setup` vary their past.
fn copies(setup: u8) -> (Database, Database) {
    let (copy, hub) = (Database::in_memory(), Database::in_memory());
    let set = |db: &Database, name: &str, links: &[Link], data: &[u8]| {
        db.set_data_node(name, links, data, None).unwrap().unwrap()
    };
    let [base, flagged] = ["base", "flagged"].map(|name| set(&hub, name, &[], b""));
    if setup & 1 == 0 {
        SyncOptions::new().sync(&copy, &hub).unwrap();
        assert_eq!(copy.remove_data_node(base).unwrap(), Removal::Removed);
        copy.update_confirmation_flag(flagged, true).unwrap();
        set(&copy, "top", &[Link::specific("flagged", flagged)], br#"{"k":1}"#);
    }
    let middle =
        set(&hub, "middle", &[Link::specific("base", base), Link::general("x")], &[7; 300]);
    set(&hub, "top", &[Link::specific("middle", middle)], br#"{"k":2}"#);
    if setup & 2 != 0 {
        hub.create_index(IndexDefinition::key("k", [".k"]).unique()).unwrap();
    }
    if setup & 4 != 0 {
        hub.compact().unwrap();
    }
    (copy, hub)
}

/// Which message, two bytes for where in it, how to change that, and an operand.
type Edit = [u8; 5];

struct Tampering<'a> {
    edits: &'a [Edit],
    /// How many have passed.
    messages: Cell<usize>,
}

impl Tampering<'_> {
    /// The place, the kind and the operand of each edit to the next message.
    fn next_edits(&self) -> impl Iterator<Item = (usize, u8, u8)> {
        let number = self.messages.replace(self.messages.get() + 1);
        let edits = self.edits.iter().filter(move |edit| usize::from(edit[0] % 64) == number);
        edits
            .map(|&[_, low, high, kind, with]| (u16::from_le_bytes([low, high]).into(), kind, with))
    }

    fn json(&self, value: &mut Value) {
        for (place, kind, operand) in self.next_edits() {
            let mut paths = Vec::new();
            list_paths(value, String::new(), &mut paths);
            let part = value.pointer_mut(&paths[place % paths.len()]).unwrap();
            let (number, operand) = (part.as_u64().unwrap_or(0), u64::from(operand));
            match (kind % 4, &mut *part) {
                (_, Value::Bool(flag)) => *flag = !*flag,
                (0, Value::Array(items)) => items.truncate(operand as usize % 4),
                (1, Value::Array(items)) => items.push(operand.into()),
                (_, Value::Array(items)) => items.extend(items.first().cloned()),
                (0, _) => *part = Value::Null,
                (1, _) => *part = operand.into(),
                (2, _) => *part = (u64::MAX >> (operand % 64)).into(),
                (_, _) => *part = number.wrapping_add(operand).wrapping_sub(128).into(),
            }
        }
    }

    fn message<T: Serialize + DeserializeOwned>(&self, message: &T) -> Result<T> {
        let mut value = serde_json::to_value(message).unwrap();
        self.json(&mut value);
        serde_json::from_value(value).map_err(|_| Error::Aborted)
    }

    /// The head and the rest count as two messages. The checksum is repaired.
    fn changes(&self, changes: &[u8]) -> Vec<u8> {
        let mut rest = Decoder(&changes[1..changes.len() - 4]);
        let mut head = serde_json::from_slice(rest.sized().unwrap()).unwrap();
        self.json(&mut head);
        let mut body = rest.0.to_vec();
        for (place, kind, operand) in self.next_edits() {
            let at = place % (body.len() + 1);
            match kind % 4 {
                0 => body.insert(at, operand),
                1 => _ = body.splice(at..at, [0xff; 9][..usize::from(operand % 10)].to_vec()),
                2 => _ = body.drain(at..body.len().min(at + usize::from(operand))),
                _ => body.get_mut(at).into_iter().for_each(|byte| *byte ^= operand),
            }
        }
        let mut bytes = vec![changes[0]];
        put_sized(&mut bytes, head.to_string().as_bytes());
        bytes.extend(body);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }
}

/// The JSON pointer of `value`, which is `path`, and those of all its parts.
fn list_paths(value: &Value, path: String, paths: &mut Vec<String>) {
    for (at, item) in value.as_array().into_iter().flatten().enumerate() {
        list_paths(item, format!("{path}/{at}"), paths);
    }
    for (name, member) in value.as_object().into_iter().flatten() {
        list_paths(member, format!("{path}/{name}"), paths);
    }
    paths.push(path);
}

struct Behind<'a>(&'a Database, &'a Tampering<'a>);

impl Peer for Behind<'_> {}

impl Calls for Behind<'_> {
    fn page(&self, ask: &Ask) -> Result<Page> {
        self.1.message(&self.0.page(&self.1.message(ask)?)?)
    }

    fn send(&self, terms: &Terms, out: &mut dyn Write) -> Result<()> {
        self.0.send(&self.1.message(terms)?, out)
    }

    fn receive(&self, changes: &[u8], is_dry: bool) -> Result<Received> {
        let before = self.0.last_commit().number;
        let received = self.0.receive(&self.1.changes(changes), is_dry);
        let is_taken = matches!(received, Ok(Received::Done { .. })) && !is_dry;
        assert_eq!(self.0.last_commit().number != before, is_taken);
        self.1.message(&received?)
    }

    fn create_index(&self, definition: IndexDefinition) -> Result<()> {
        Calls::create_index(self.0, definition)
    }
}

#[test]
fn a_sync_leaves_both_copies_sound_whatever_its_messages_say() {
    for seed in crate::simulation::seeds(300) {
        let mut rng = fastrand::Rng::with_seed(seed);
        check_sync(&Vec::from_iter((0..rng.usize(..60)).map(|_| rng.u8(..))));
    }
}
