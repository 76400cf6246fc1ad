//! Cutting a file at its `@` signs. What lies between blocks is a comment.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use crate::interchange::limits::bibtex::{DEPTH, ENTRY_BYTES};

pub struct Block {
    pub line: u64,
    pub start: usize,
    /// Its type and key, for people.
    pub head: String,
    /// With braces around its body and its accents composed, or else what is wrong with it.
    pub text: Result<String, String>,
}

impl Block {
    pub fn key(&self) -> Option<String> {
        let (key, _) = self.text.as_ref().ok()?.split_once('{')?.1.split_once(',')?;
        Some(key.trim().to_owned())
    }
}

pub struct Blocks<'a> {
    text: &'a str,
    at: usize,
    line: u64,
}

fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { String::from_iter(text.nfc()).into() }
}

/// The type of the block that `text` starts with, and what follows that.
fn opening(text: &str) -> Option<(&str, &str)> {
    let rest = text.strip_prefix('@')?.trim_start_matches([' ', '\t']);
    let (kind, body) =
        rest.split_at(rest.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(rest.len()));
    (!kind.is_empty()).then_some((kind, body.trim_start()))
}

fn opens_block(text: &str) -> bool {
    opening(text).is_some_and(|(_, body)| body.starts_with(['{', '(']))
}

/// Where the sign is that closes `body`, or else where to go on and why. A line that opens another
/// block ends the search, so that one missing brace costs only its own entry.
fn closing(body: &str, is_comment: bool) -> Result<usize, (usize, String)> {
    let (end, mut depth, mut is_quoted, mut deepest) =
        (if body.starts_with('(') { b')' } else { b'}' }, 0, false, 0);
    let mut bytes = body.bytes().enumerate().skip(1).peekable();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'%' if depth == 0 && !is_quoted && !is_comment => {
                while bytes.next_if(|&(_, byte)| byte != b'\n').is_some() {}
            }
            b'"' if depth == 0 && !is_comment => is_quoted = !is_quoted,
            b'{' => (depth, deepest) = (depth + 1, deepest.max(depth + 1)),
            b'}' if depth > 0 => depth -= 1,
            _ if byte == end && depth == 0 && !is_quoted => {
                return if deepest > DEPTH {
                    Err((at, format!("braces are nested past the limit of {DEPTH}")))
                } else if at > ENTRY_BYTES && !is_comment {
                    Err((at, format!("it is past the limit of {ENTRY_BYTES} bytes")))
                } else {
                    Ok(at)
                };
            }
            b'\n' if !is_comment && opens_block(body[at + 1..].trim_start_matches([' ', '\t'])) => {
                return Err((at, "a brace or a quote is not closed before the next entry".into()));
            }
            _ => {}
        }
    }
    Err((body.len(), "a brace or a quote is not closed before the end".into()))
}

/// Puts braces in place of the quotes around each value. The parser would end a value at a quote
/// within braces, as in `"The {"}best{"} way"`.
fn with_quotes_as_braces(body: &str) -> String {
    let (mut braced, mut chars) = (String::with_capacity(body.len()), body.chars());
    let (mut depth, mut is_quoted) = (0u32, false);
    while let Some(c) = chars.next() {
        if c == '"' && depth == 0 {
            is_quoted = !is_quoted;
            braced.push(if is_quoted { '{' } else { '}' });
            continue;
        }
        braced.push(c);
        match c {
            '\\' => braced.extend(chars.next()),
            '%' if depth == 0 && !is_quoted => {
                braced.extend(chars.by_ref().take_while(|&c| c != '\n').chain(['\n']));
            }
            '{' => depth += 1,
            // One that closes nothing must not close the value now.
            '}' if depth == 0 && is_quoted => braced.insert(braced.len() - 1, '\\'),
            '}' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    braced
}

impl<'a> Blocks<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0, line: 1 }
    }

    fn go_to(&mut self, at: usize) {
        self.line += self.text[self.at..at].bytes().filter(|&byte| byte == b'\n').count() as u64;
        self.at = at;
    }
}

impl Iterator for Blocks<'_> {
    type Item = Block;

    fn next(&mut self) -> Option<Block> {
        loop {
            let start = self.at + self.text[self.at..].find(['@', '%'])?;
            self.go_to(start);
            let (rest, line) = (&self.text[start..], self.line);
            let Some((kind, body)) = opening(rest) else {
                self.go_to(start + if rest.starts_with('%') { rest.find('\n')? } else { 1 });
                continue;
            };
            let is_ignored = ["comment", "preamble"].iter().any(|it| kind.eq_ignore_ascii_case(it));
            let head = format!(
                "{:.60}",
                rest[..rest.floor_char_boundary(200)].split([',', '\n']).next().unwrap_or_default()
            );
            if !opens_block(rest) {
                self.go_to(start + 1);
                // Within a line it is more likely an address.
                if is_ignored || !(start == 0 || self.text[..start].ends_with('\n')) {
                    continue;
                }
                return Some(Block {
                    line,
                    start,
                    head,
                    text: Err("a brace should follow its type".into()),
                });
            }
            let end = closing(body, kind.eq_ignore_ascii_case("comment"));
            self.go_to(
                self.text.len() - body.len() + end.as_ref().map_or_else(|(at, _)| *at, |at| at + 1),
            );
            if !is_ignored || end.is_err() {
                // The parser wants a comma after the key, also where no field follows.
                let text = end.map(|end| &body[1..end]).map(|it| {
                    let comma = if it.contains([',', '=']) { "" } else { "," };
                    format!("@{kind}{{{}{comma}}}", composed(&with_quotes_as_braces(it)))
                });
                return Some(Block { line, start, head, text: text.map_err(|(_, reason)| reason) });
            }
        }
    }
}
