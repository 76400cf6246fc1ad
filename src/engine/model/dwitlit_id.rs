//! What makes a dwitlit id valid.

use crate::error::{Error, Result};

/// The most bytes that a dwitlit id can have.
pub const MAX_LEN: usize = 1024;

#[inline]
const fn is_allowed(byte: u8) -> bool {
    // '-', '.', '/' and the digits are neighbours in ASCII.
    (byte.wrapping_sub(b'-') < 13) | ((byte | 0x20).wrapping_sub(b'a') < 26) | (byte == b'_')
}

/// [`is_allowed`] for each byte.
static ALLOWED: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < 256 {
        table[byte] = is_allowed(byte as u8);
        byte += 1;
    }
    table
};

/// Whether every byte is one that ids may hold.
#[inline]
pub fn all_allowed(bytes: &[u8]) -> bool {
    // A block of a fixed size with no early exit compiles to vector instructions.
    let block = |block: &[u8; 16]| block.iter().fold(true, |all, &byte| all & is_allowed(byte));
    match bytes.last_chunk() {
        Some(last) => block(last) && bytes.as_chunks().0.iter().all(block),
        None => bytes.iter().all(|&byte| ALLOWED[usize::from(byte)]),
    }
}

/// One or more ids as text. Bytes that are not ASCII, and so were never verified, give none.
#[inline]
#[allow(unsafe_code)]
pub fn as_text(ids: &[u8]) -> &str {
    let block = |block: &[u8; 16]| u128::from_ne_bytes(*block) & (u128::MAX / 0xff * 0x80) == 0;
    let is_ascii = match ids.last_chunk() {
        Some(last) => block(last) && ids.as_chunks().0.iter().all(block),
        None => ids.is_ascii(),
    };
    // SAFETY: ASCII is valid UTF-8. For short text, checking that is several times quicker.
    if is_ascii { unsafe { str::from_utf8_unchecked(ids) } } else { "" }
}

#[inline]
pub fn is_valid(id: &[u8]) -> bool {
    (1..=MAX_LEN).contains(&id.len()) && all_allowed(id)
}

/// Fails with [`Error::InvalidId`] unless `id` is valid.
#[inline]
pub fn check(id: &str) -> Result<()> {
    if is_valid(id.as_bytes()) { Ok(()) } else { Err(explain(id)) }
}

#[cold]
fn explain(id: &str) -> Error {
    let stray = id.char_indices().find(|&(_, c)| !u8::try_from(c).is_ok_and(is_allowed));
    let reason = match stray {
        Some((at, c)) => format!("{c:?} at byte {at} is not one of A-Z a-z 0-9 - _ / ."),
        None if id.is_empty() => "it is empty".to_owned(),
        None => format!("it has {} bytes, past the limit of {MAX_LEN}", id.len()),
    };
    invalid(id, reason)
}

pub fn invalid(id: &str, reason: String) -> Error {
    const SHOWN: usize = 80;
    let id = match id.char_indices().nth(SHOWN) {
        Some((cut, _)) => format!("{}…", &id[..cut]),
        None => id.to_owned(),
    };
    Error::InvalidId { id, reason }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exactly_the_specified_bytes_are_allowed_at_every_position() {
        for byte in 0..=u8::MAX {
            let expected = byte.is_ascii_alphanumeric() || b"-_/.".contains(&byte);
            for len in [1, 3, 4, 7, 8, 15, 16, 17, 40] {
                for at in 0..len {
                    let mut id = vec![b'a'; len];
                    id[at] = byte;
                    assert_eq!(is_valid(&id), expected, "{byte} at {at} of {len}");
                }
            }
        }
    }
}
