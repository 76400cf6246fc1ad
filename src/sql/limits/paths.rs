//! Whether the JSON paths of a statement are known to be quick, before it runs.
//!
//! Following a path is linear, with one exception. In a path, a backslash before a line break stands
//! for nothing, and SQLite skips all such continuations again for each key of the document. A path
//! that is a literal or a parameter can be checked here. One that the query computes needs a guard.

use super::guards::{OF_PATHS, Work};
use crate::error::{Error, Result};
use crate::sql::SqlValue;

/// Each path is a pass over the document, so a call with more needs a guard too.
const MOST_ARGUMENTS: usize = 8;
/// They are virtual tables, which cannot be guarded. Their second argument, `root`, is a path.
const TABLES: [&str; 4] = ["json_each", "json_tree", "jsonb_each", "jsonb_tree"];

pub fn continuations(path: &[u8]) -> u64 {
    // The last is how U+2028 and U+2029 start.
    path.windows(2).filter(|pair| matches!(pair, [b'\\', b'\n' | b'\r' | 0xe2])).count() as u64
}

pub fn is_root_column(table: &str, column: &str) -> bool {
    column == "root" && is_table(table)
}

pub fn root_error() -> Error {
    let message = "under a time limit, json_each and json_tree take a path only as a plain literal or parameter in their brackets; write json_each(document -> path)";
    Error::Sql { message: message.into() }
}

fn is_table(name: &str) -> bool {
    TABLES.iter().any(|table| table.eq_ignore_ascii_case(name))
}

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    /// A keyword or a name, without any quotes.
    Word(&'a str),
    Text(&'a str),
    Number,
    Parameter,
    /// `->` or `->>`.
    Arrow,
    Sign(char),
}

fn is_in_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || !c.is_ascii() || c == '_' || c == '$'
}

/// What lies before the quote `end`, and what follows it. A doubled quote does not end it.
fn quoted(text: &str, end: char) -> (&str, &str) {
    let mut from = 0;
    while let Some(at) = text[from..].find(end).map(|at| from + at) {
        if end == ']' || !text[at + 1..].starts_with(end) {
            return (&text[..at], &text[at + 1..]);
        }
        from = at + 2;
    }
    (text, "")
}

/// Splits a statement where SQLite does, as far as quotes, comments and brackets go.
fn tokens(mut text: &str) -> Vec<Token<'_>> {
    fn past<'a>(text: &'a str, end: &str) -> &'a str {
        text.split_once(end).map_or("", |(_, rest)| rest)
    }
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let rest = &text[first.len_utf8()..];
        let (token, rest) = match first {
            ' ' | '\t'..='\r' | '\u{feff}' => (None, rest),
            '-' if rest.starts_with('-') => (None, past(rest, "\n")),
            '/' if rest.starts_with('*') => (None, past(&rest[1..], "*/")),
            '-' if rest.starts_with('>') => (Some(Token::Arrow), rest.trim_start_matches('>')),
            '\'' | '"' | '`' | '[' => {
                let (inside, rest) = quoted(rest, if first == '[' { ']' } else { first });
                (Some(if first == '\'' { Token::Text(inside) } else { Token::Word(inside) }), rest)
            }
            '?' => (Some(Token::Parameter), rest.trim_start_matches(|c: char| c.is_ascii_digit())),
            '$' | '@' | ':' | '#' => {
                // A parameter's name can end in brackets with anything in them, as in Tcl.
                let rest = rest.trim_start_matches(|c| is_in_word(c) || c == ':');
                (Some(Token::Parameter), if rest.starts_with('(') { past(rest, ")") } else { rest })
            }
            '0'..='9' => (Some(Token::Number), rest.trim_start_matches(is_in_word)),
            _ if is_in_word(first) => {
                let rest = rest.trim_start_matches(is_in_word);
                (Some(Token::Word(&text[..text.len() - rest.len()])), rest)
            }
            _ => (Some(Token::Sign(first)), rest),
        };
        tokens.extend(token);
        text = rest;
    }
    tokens
}

/// An open bracket.
struct Bracket<'a> {
    /// What stands before it.
    name: &'a str,
    commas: usize,
}

/// Fails for a path that would need a guard and cannot have one.
pub fn need_guards(statement: &str, parameters: &[SqlValue]) -> Result<bool> {
    let are_parameters_plain = parameters
        .iter()
        .all(|parameter| continuations(parameter.borrowed().as_bytes().unwrap_or_default()) == 0);
    let is_plain = |token: Token<'_>| match token {
        Token::Text(text) => continuations(text.as_bytes()) == 0,
        Token::Number => true,
        Token::Parameter => are_parameters_plain,
        Token::Word(_) | Token::Arrow | Token::Sign(_) => false,
    };
    let tokens = tokens(statement);
    let has_table = tokens.iter().any(|token| name(*token).is_some_and(is_table));
    let (mut open, mut needs_guards) = (Vec::<Bracket<'_>>::new(), false);
    for (at, token) in tokens.iter().enumerate() {
        let is_next_plain = tokens.get(at + 1).is_some_and(|next| is_plain(*next));
        let after_next = tokens.get(at + 2).copied();
        match (*token, open.last_mut()) {
            // Before a dot, a text is the name of a table.
            (Token::Arrow, _) => {
                needs_guards |= !is_next_plain || after_next == Some(Token::Sign('.'))
            }
            (Token::Sign('('), _) => {
                let name = tokens[..at].last().copied().and_then(name).unwrap_or_default();
                open.push(Bracket { name, commas: 0 });
            }
            (Token::Sign(')'), _) => _ = open.pop(),
            (Token::Sign(','), Some(bracket)) => {
                bracket.commas += 1;
                let is_plain = is_next_plain && matches!(after_next, Some(Token::Sign(',' | ')')));
                if is_table(bracket.name) && !is_plain {
                    return Err(root_error());
                }
                let function = OF_PATHS.iter().find(|it| it.0.eq_ignore_ascii_case(bracket.name));
                if let Some((_, _, Work::Paths { every })) = function {
                    let is_path = (bracket.commas - 1).is_multiple_of(*every);
                    needs_guards |= is_path && !is_plain || bracket.commas >= MOST_ARGUMENTS;
                }
            }
            // SQLite does not tell the authorizer of the columns in `USING`.
            (Token::Word(column) | Token::Text(column), Some(bracket))
                if has_table
                    && bracket.name.eq_ignore_ascii_case("using")
                    && column.eq_ignore_ascii_case("root") =>
            {
                return Err(root_error());
            }
            _ => {}
        }
    }
    Ok(needs_guards)
}

/// SQLite takes a text for a name, where only a name can stand.
fn name(token: Token<'_>) -> Option<&str> {
    match token {
        Token::Word(name) | Token::Text(name) => Some(name),
        _ => None,
    }
}
