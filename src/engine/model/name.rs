//! Any text as a dwitlit id, and back.
//!
//! A character that ids cannot hold becomes `_.` and its UTF-8 bytes in capital hexadecimal, so
//! `São Paulo` is `S_.C3A3o_.20Paulo`. Where the text itself has what would read as such a sequence,
//! its last digit is escaped. Nothing looks ahead, so the escape of a prefix is a prefix of the escape.

use std::borrow::Cow;
use std::fmt::Write;

use super::dwitlit_id;
use crate::error::Result;

const SIGN: &str = "_.";

/// The character that `digits` start with, and how many of them it takes.
fn decode(digits: &[u8]) -> Option<(char, usize)> {
    let digit = |at: usize| b"0123456789ABCDEF".iter().position(|it| Some(it) == digits.get(at));
    let mut bytes = [0; 4];
    for len in 1..=4 {
        bytes[len - 1] = (digit(2 * len - 2)? << 4 | digit(2 * len - 1)?) as u8;
        if let Ok(text) = str::from_utf8(&bytes[..len]) {
            return Some((text.chars().next()?, 2 * len));
        }
    }
    None
}

/// Whether `id` ends in a whole sequence.
fn ends_in_sequence(id: &[u8]) -> bool {
    [2, 4, 6, 8].into_iter().any(|len| {
        let (before, digits) = id.split_at(id.len().saturating_sub(len));
        before.ends_with(SIGN.as_bytes()) && decode(digits).is_some_and(|(_, taken)| taken == len)
    })
}

/// Names are short, and this spares the set-up of a search by `contains`.
#[inline]
fn has_sign(text: &str) -> bool {
    text.as_bytes().windows(SIGN.len()).any(|pair| pair == SIGN.as_bytes())
}

/// Stops soon after the limit on an id's length.
fn escape(text: &str) -> Cow<'_, str> {
    if dwitlit_id::all_allowed(text.as_bytes()) && !has_sign(text) {
        return text.into();
    }
    let mut id = String::with_capacity(text.len().min(dwitlit_id::MAX_LEN) + 16);
    for c in text.chars().take(dwitlit_id::MAX_LEN + 1) {
        id.push(c);
        let is_allowed = c.is_ascii() && dwitlit_id::all_allowed(&[c as u8]);
        if !is_allowed || c.is_ascii_hexdigit() && ends_in_sequence(id.as_bytes()) {
            id.pop();
            id.push_str(SIGN);
            for byte in c.encode_utf8(&mut [0; 4]).bytes() {
                let _ = write!(id, "{byte:02X}");
            }
        }
    }
    id.into()
}

/// Makes a valid dwitlit id of any text. An ordinary id stays as it is, and the escape of a prefix is
/// a prefix of the escape.
///
/// Fails with [`Error::InvalidId`](crate::Error::InvalidId) if the text is empty, or too long: a
/// character that ids cannot hold takes 4 to 10 of their 1,024 bytes.
///
/// ```
/// use dwitlit::{escape_name, unescape_name};
///
/// assert_eq!(escape_name("n/toy_dog")?, "n/toy_dog");
/// assert_eq!(escape_name("São Paulo")?, "S_.C3A3o_.20Paulo");
/// assert_eq!(unescape_name("S_.C3A3o_.20Paulo"), "São Paulo");
/// # Ok::<(), dwitlit::Error>(())
/// ```
pub fn escape_name(text: &str) -> Result<Cow<'_, str>> {
    match escape(text) {
        id if (1..=dwitlit_id::MAX_LEN).contains(&id.len()) => Ok(id),
        id if id.len() > dwitlit_id::MAX_LEN && id != text => Err(dwitlit_id::invalid(
            text,
            format!("once it is escaped, it is past the limit of {} bytes", dwitlit_id::MAX_LEN),
        )),
        id => dwitlit_id::check(&id).map(|()| id),
    }
}

/// The text that [`escape_name`] makes this dwitlit id of. An id that it never makes stays as it is.
pub fn unescape_name(dwitlit_id: &str) -> Cow<'_, str> {
    if !has_sign(dwitlit_id) {
        return dwitlit_id.into();
    }
    let mut pieces = dwitlit_id.split(SIGN);
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match decode(piece.as_bytes()) {
            Some((c, taken)) => text.extend([c.encode_utf8(&mut [0; 4]), &piece[taken..]]),
            None => text.extend([SIGN, piece]),
        }
    }
    if escape(&text) == dwitlit_id { text.into() } else { dwitlit_id.into() }
}

/// What a person means by an id or a prefix to look up: itself if it is valid, and otherwise its escape.
pub fn looked_up(text: &str) -> String {
    if dwitlit_id::all_allowed(text.as_bytes()) {
        text.to_owned()
    } else {
        escape(text).into_owned()
    }
}

/// Like [`looked_up`], for a label that may end in `*`.
#[cfg(any(feature = "sql", feature = "server", feature = "client"))]
pub fn looked_up_label(text: &str) -> String {
    text.strip_suffix('*').map_or_else(|| looked_up(text), |prefix| looked_up(prefix) + "*")
}

/// The name of an id, where that differs from it.
#[cfg(feature = "json")]
pub fn other_name(dwitlit_id: &str) -> Option<String> {
    Some(unescape_name(dwitlit_id)).filter(|name| name != dwitlit_id).map(Cow::into_owned)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_comes_back_and_its_prefixes_stay_prefixes() {
        const PIECES: [&str; 14] =
            ["_", ".", "_.", "2", "0", "20", "C3", "A9", "5F", " ", "é", "東", "🐺", "x"];
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..30_000 {
            let text =
                String::from_iter((0..rng.usize(1..9)).map(|_| PIECES[rng.usize(..PIECES.len())]));
            let id = escape_name(&text).unwrap();
            assert_eq!(unescape_name(&id), text, "{id}");
            assert!(
                text.char_indices().all(|(at, _)| id.starts_with(&*escape(&text[..at]))),
                "{text}"
            );
        }
    }

    #[test]
    fn ordinary_ids_stay_and_text_that_does_not_fit_is_refused() {
        for id in ["n/toy_dog", "v1.2-b", "__init__.py", "a_.b", "st._john"] {
            assert!(escape_name(id).unwrap() == id && unescape_name(id) == id);
        }
        assert_eq!(unescape_name("a_.41"), "a_.41");
        assert!(escape_name(&" ".repeat(256)).is_ok());
        assert!(
            [" ".repeat(257), "a".repeat(1025), String::new()]
                .iter()
                .all(|it| escape_name(it).is_err())
        );
    }
}
