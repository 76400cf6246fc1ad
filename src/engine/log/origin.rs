//! The origin record, which starts a commit that took in the changes of another copy.

use super::Frame;
use crate::engine::encoding::{Decoder, put_varint};
use crate::error::Checked;

/// Names a commit, in whichever file descends from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "sync", derive(serde::Serialize, serde::Deserialize))]
pub struct Stamp {
    pub number: u64,
    /// A hash of its time and changes.
    #[cfg_attr(feature = "sync", serde(rename = "print"))]
    pub fingerprint: u64,
}

/// The last of one copy's commits that another has taken in, if it has any.
pub type Cursor = Option<u64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "sync", derive(serde::Serialize, serde::Deserialize))]
pub struct Origin {
    /// The other copy's commit that the changes led up to.
    pub stamp: Stamp,
    /// The salt of the first file that the other copy descends from.
    pub root: u64,
    /// Where in the other copy the changes started.
    pub since: Cursor,
    /// How far the other copy had this one. The commit's own number means that the two were equal.
    pub known: Cursor,
}

pub fn put_stamp(out: &mut Vec<u8>, stamp: Stamp) {
    put_varint(out, stamp.number);
    out.extend(stamp.fingerprint.to_le_bytes());
}

pub fn read_stamp(input: &mut Decoder<'_>) -> Option<Stamp> {
    Some(Stamp { number: input.varint()?, fingerprint: u64::from_le_bytes(*input.array()?) })
}

impl Origin {
    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        put_stamp(out, self.stamp);
        out.extend(self.root.to_le_bytes());
        for cursor in [self.since, self.known] {
            put_varint(out, cursor.map_or(0, |number| number + 1));
        }
    }

    pub(crate) fn read(input: &mut Decoder<'_>) -> Option<Self> {
        let (stamp, root) = (read_stamp(input)?, u64::from_le_bytes(*input.array()?));
        Some(Self {
            stamp,
            root,
            since: input.varint()?.checked_sub(1),
            known: input.varint()?.checked_sub(1),
        })
    }

    pub(crate) fn decode(frame: &Frame<'_>) -> Checked<Self> {
        frame.parse(Self::read)
    }
}
