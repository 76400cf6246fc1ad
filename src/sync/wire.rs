//! Changes on their way from one copy to another.
//!
//! ```text
//! changes = 01 | sized JSON head | list of hash | list of flag | node... | 00 | u32 CRC-32
//! flag    = hash | u8: 1 confirmed, 2 flipped an odd number of times | sized dwitlit id
//! node    = u8: 1, 2 confirmed, 4 only as support | varint internal id | hash | sized dwitlit id
//!           | list of link | sized data
//! link    = sized dwitlit id | varint: 0 general, 1 a hash follows, or 1 + the distance to a node before
//! ```

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::own::Claim;
use super::terms::Terms;
use crate::engine::encoding::{Decoder, put_sized, put_varint};
use crate::engine::log::ledger::read_hashes;
use crate::engine::log::origin::Stamp;
use crate::engine::model::{ContentHash, MAX_LINKS, MAX_NODE_ID, dwitlit_id};
use crate::{Error, Result};

const VERSION: u8 = 1;
const BUFFER: usize = 64 << 10;
const MOST_HEAD: usize = 16 << 20;

#[derive(Serialize, Deserialize)]
pub struct Head {
    pub terms: Terms,
    /// The sender's commit that the changes lead up to, and its root.
    pub stamp: Stamp,
    pub root: u64,
    /// See [`Terms::assumed_absent`].
    #[serde(default)]
    pub assumed_absent: Vec<Stamp>,
}

pub struct Flag<'a> {
    pub hash: ContentHash,
    pub dwitlit_id: &'a str,
    pub confirmed: bool,
    pub claim: Claim,
}

#[derive(Clone, Copy)]
pub enum Target {
    Hash(ContentHash),
    /// The sender's internal id of a node that has come before.
    Sent(u64),
}

pub struct Node<'a> {
    pub id: u64,
    pub hash: ContentHash,
    pub dwitlit_id: &'a str,
    pub links: Vec<(&'a str, Option<Target>)>,
    pub data: &'a [u8],
    pub confirmed: bool,
    /// It is no change of the sender's, but one rests on it.
    pub is_support: bool,
}

pub fn malformed(reason: &str) -> Error {
    Error::input("the changes from the other copy", reason)
}

pub struct Writer<'a> {
    out: &'a mut dyn Write,
    buffer: Vec<u8>,
    checksum: crc32fast::Hasher,
}

impl<'a> Writer<'a> {
    pub fn start(
        out: &'a mut dyn Write,
        head: &Head,
        removed: &[ContentHash],
        flags: &[Flag<'_>],
    ) -> io::Result<Self> {
        let mut writer = Self { out, buffer: vec![VERSION], checksum: crc32fast::Hasher::new() };
        put_sized(&mut writer.buffer, &serde_json::to_vec(head)?);
        put_varint(&mut writer.buffer, removed.len() as u64);
        removed.iter().try_for_each(|hash| writer.put(hash.as_bytes()))?;
        put_varint(&mut writer.buffer, flags.len() as u64);
        for flag in flags {
            writer.put(flag.hash.as_bytes())?;
            writer
                .buffer
                .push(u8::from(flag.confirmed) | u8::from(flag.claim == Claim::Flipped) << 1);
            put_sized(&mut writer.buffer, flag.dwitlit_id.as_bytes());
        }
        Ok(writer)
    }

    /// Large values are not copied.
    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.buffer.len() + bytes.len() < BUFFER {
            self.buffer.extend(bytes);
            return Ok(());
        }
        for piece in [&self.buffer[..]].into_iter().chain(bytes.chunks(BUFFER)) {
            self.checksum.update(piece);
            self.out.write_all(piece)?;
        }
        self.buffer.clear();
        Ok(())
    }

    pub fn node(&mut self, node: &Node<'_>) -> io::Result<()> {
        let buffer = &mut self.buffer;
        buffer.push(1 | u8::from(node.confirmed) << 1 | u8::from(node.is_support) << 2);
        put_varint(buffer, node.id);
        buffer.extend(node.hash.as_bytes());
        put_sized(buffer, node.dwitlit_id.as_bytes());
        put_varint(buffer, node.links.len() as u64);
        for &(name, target) in &node.links {
            put_sized(buffer, name.as_bytes());
            match target {
                None => buffer.push(0),
                Some(Target::Hash(hash)) => buffer.extend([1].iter().chain(hash.as_bytes())),
                Some(Target::Sent(id)) => put_varint(buffer, 1 + node.id - id),
            }
        }
        put_varint(buffer, node.data.len() as u64);
        self.put(node.data)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.buffer.push(0);
        self.checksum.update(&self.buffer);
        self.buffer.extend(self.checksum.finalize().to_le_bytes());
        self.out.write_all(&self.buffer)
    }
}

pub struct Changes<'a> {
    pub head: Head,
    pub removed: Vec<ContentHash>,
    pub flags: Vec<Flag<'a>>,
    rest: Decoder<'a>,
    last_id: Option<u64>,
}

fn name<'a>(input: &mut Decoder<'a>) -> Option<&'a str> {
    input.sized().filter(|it| dwitlit_id::is_valid(it)).map(dwitlit_id::as_text)
}

impl<'a> Changes<'a> {
    pub fn read(bytes: &'a [u8]) -> Result<Self> {
        let whole = bytes
            .split_last_chunk()
            .filter(|(body, checksum)| crc32fast::hash(body).to_le_bytes() == **checksum);
        let mut rest =
            Decoder(whole.ok_or_else(|| malformed("they were cut short or damaged on the way"))?.0);
        if rest.byte() != Some(VERSION) {
            return Err(malformed("they are from a later release of dwitlit"));
        }
        let mut read = || {
            let head: Head =
                serde_json::from_slice(rest.sized().filter(|it| it.len() <= MOST_HEAD)?).ok()?;
            let numbers = [Some(head.stamp.number), head.terms.from.cursor, head.terms.to.cursor];
            let removed = read_hashes(&mut rest)
                .filter(|_| numbers.iter().all(|&number| number < Some(u64::MAX >> 1)))?;
            let flags = rest.list(|input| {
                let (hash, bits) = ((*input.array()?).into(), input.byte()?);
                let claim = if bits & 2 == 0 { Claim::Restored } else { Claim::Flipped };
                Some(Flag { hash, dwitlit_id: name(input)?, confirmed: bits & 1 != 0, claim })
            })?;
            Some(Self { head, removed, flags, rest, last_id: None })
        };
        read().ok_or_else(|| malformed("their head is malformed"))
    }

    pub fn next_node(&mut self) -> Result<Option<Node<'a>>> {
        let input = &mut self.rest;
        if input.0 == [0] {
            return Ok(None);
        }
        let mut read = || {
            let (bits, id) = (
                input.byte()?,
                input.varint().filter(|&id| Some(id) > self.last_id && id <= MAX_NODE_ID)?,
            );
            let (hash, dwitlit_id) = ((*input.array()?).into(), name(input)?);
            let count = input.varint().filter(|&count| count <= MAX_LINKS)?;
            let link = |_| {
                let (name, target) = (name(input)?, input.varint()?);
                Some(match target {
                    0 => (name, None),
                    1 => (name, Some(Target::Hash((*input.array()?).into()))),
                    distance => (name, Some(Target::Sent(id.checked_sub(distance - 1)?))),
                })
            };
            let links = (0..count).map(link).collect::<Option<_>>()?;
            Some(Node {
                id,
                hash,
                dwitlit_id,
                links,
                data: input.sized()?,
                confirmed: bits & 2 != 0,
                is_support: bits & 4 != 0,
            })
        };
        let node = read().ok_or_else(|| malformed("a node is malformed"))?;
        self.last_id = Some(node.id);
        Ok(Some(node))
    }
}
