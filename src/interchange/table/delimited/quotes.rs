//! Telling whether the quotes in a row are as CSV wants them. The parser takes any, and says nothing.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    NeverClosed,
    /// As in `"Hi" there`. A stray quote that runs on into later rows mostly ends like this too.
    TextAfterQuote,
}

/// The first flaw in the text of one row.
pub fn flaw(mut row: &[u8], separator: u8) -> Option<Flaw> {
    loop {
        if let Some(inside) = row.strip_prefix(b"\"") {
            let Some(after) = after_closing_quote(inside) else { return Some(Flaw::NeverClosed) };
            let next = after.iter().find(|&&byte| byte == separator || !byte.is_ascii_whitespace());
            if next.is_some_and(|&byte| byte != separator) {
                return Some(Flaw::TextAfterQuote);
            }
            row = after;
        }
        row = &row[row.iter().position(|&byte| byte == separator)? + 1..];
    }
}

fn after_closing_quote(mut inside: &[u8]) -> Option<&[u8]> {
    loop {
        inside = &inside[inside.iter().position(|&byte| byte == b'"')? + 1..];
        match inside.strip_prefix(b"\"") {
            Some(rest) => inside = rest,
            None => return Some(inside),
        }
    }
}

/// Whether a row has several lines, and each of them could be a row by itself.
pub fn may_be_several_rows(row: &[u8], separator: u8, width: usize) -> bool {
    let is_whole = |line: &[u8]| line.split(|&byte| byte == separator).count() == width;
    width > 1 && row.contains(&b'\n') && row.split(|&byte| byte == b'\n').all(is_whole)
}
