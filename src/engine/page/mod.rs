//! Checksummed pages, and the numbering that lets them be built before their place is known.
//!
//! A segment numbers its pages from zero. They reach the file in extents of equal size, with other
//! commits in between, and the segment lists where each extent landed.

pub mod array;
pub mod column;
mod reader;
pub mod stream;
mod writer;

pub use reader::{Extents, Page, Pages};
pub use writer::PageWriter;

use crate::engine::encoding::padded;
use crate::engine::storage::PAGE_SIZE;

/// The bytes of a page before its checksum.
pub const PAGE_BODY: usize = PAGE_SIZE - 4;

/// A page's first byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum PageKind {
    Tree = 1,
    Column = 2,
    Filter = 3,
    Marks = 4,
    Directory = 5,
    Array = 6,
    Names = 7,
    Stream = 8,
}

impl PageKind {
    pub fn of(page: &[u8; PAGE_SIZE]) -> Option<Self> {
        use PageKind::*;
        [Tree, Column, Filter, Marks, Directory, Array, Names, Stream]
            .into_iter()
            .find(|&kind| kind as u8 == page[0])
    }

    /// An empty page of this kind.
    pub fn blank(self) -> [u8; PAGE_SIZE] {
        padded(&[self as u8])
    }
}

/// A page's position within its segment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PageIndex(pub u64);

pub fn stamp_checksum(page: &mut [u8; PAGE_SIZE]) {
    let checksum = crc32fast::hash(&page[..PAGE_BODY]);
    page[PAGE_BODY..].copy_from_slice(&checksum.to_le_bytes());
}

pub fn is_intact(page: &[u8; PAGE_SIZE]) -> bool {
    page[PAGE_BODY..] == crc32fast::hash(&page[..PAGE_BODY]).to_le_bytes()
}
