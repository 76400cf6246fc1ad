//! Estimating what a note would cost the Markdown parser, which has no limits of its own.
//!
//! The estimates know nothing of code blocks, and so can be too high, but never too low.

use crate::Result;
use crate::engine::model::check_limit;
use crate::interchange::limits::markdown::{DEPTH, MARKS};

pub fn check(body: &str) -> Result<()> {
    let (mut marks, mut columns) = (0, 0);
    for line in body.lines() {
        check_limit("the depth of lists and quotes", depth(line), DEPTH)?;
        // The parser fills up each row of a table, however short the row is.
        if line.trim_matches([' ', '\t']).is_empty() {
            columns = 0;
        } else if line.contains('-') && line.bytes().all(|byte| b"|-:> \t".contains(&byte)) {
            columns = line.matches('|').count().max(columns);
        }
        marks += 1 + line.bytes().filter(|&byte| is_sign(byte)).count().max(columns) as u64;
    }
    check_limit("the number of lines, Markdown signs and table cells", marks, MARKS)
}

fn is_sign(byte: u8) -> bool {
    matches!(
        byte,
        b'!' | b'#' | b'$' | b'&' | b')' | b'*' | b'+' | b'-' | b'.' | b'<' | b'>' | b'['
            ..=b']' | b'_' | b'`' | b'|'
    )
}

/// How deep the last block lies that `line` opens. Each level has a marker or two columns of indent.
fn depth(mut line: &str) -> u64 {
    let mut depth = 0;
    loop {
        let rest = line.trim_start_matches([' ', '\t']);
        let indent = line[..line.len() - rest.len()].bytes();
        let columns: u64 = indent.map(|byte| if byte == b'\t' { 4 } else { 1 }).sum();
        let Some(rest) = after_marker(rest) else { return depth };
        depth += 1 + columns / 2;
        line = rest;
    }
}

/// What follows the marker of a quote, a list item or a footnote, if `text` starts with one.
fn after_marker(text: &str) -> Option<&str> {
    if let Some(label) = text.strip_prefix("[^") {
        return Some(label.split_once("]:")?.1);
    }
    let after_number = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let item = text.strip_prefix(['-', '+', '*']).or(after_number.strip_prefix(['.', ')']));
    text.strip_prefix('>').or(item.filter(|rest| rest.is_empty() || rest.starts_with([' ', '\t'])))
}
