//! Immutable B-trees from byte strings to byte strings. They know nothing of nodes.
//!
//! A tree is built once, bottom up, from sorted input, so every page is full and nothing is ever
//! split or rebalanced.

mod builder;
mod cursor;
mod page;
#[cfg(test)]
mod tests;

pub use builder::Builder;
pub use cursor::Cursor;
pub use page::{Floor, TreePage};

use crate::error::Checked;
use crate::page::{PageIndex, Pages};

/// The longest key. With [`MAX_VALUE`], it lets every page hold at least three cells.
pub const MAX_KEY: usize = 1040;
/// The longest value.
pub const MAX_VALUE: usize = 256;

/// The entry with the greatest key that is not above `key`.
#[inline]
pub fn floor<'a>(pages: &Pages<'a>, root: PageIndex, key: &[u8]) -> Checked<Option<Floor<'a>>> {
    let mut page = TreePage::read(pages, root)?;
    loop {
        match page.floor(key)? {
            Some(found) if page.level() > 0 => page = page.child(pages, found.value)?.1,
            found => return Ok(found),
        }
    }
}
