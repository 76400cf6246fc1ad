//! The password file, whose lines have the form `host:port:database:user:password`.
//!
//! The first line that matches wins. `*` matches anything, and `\` escapes the next character.

use std::path::Path;

use super::files::{Secret, read_secret};
use crate::Result;

/// `key` is the host, the port, the database and the user.
pub fn look_up(path: &Path, key: [&str; 4]) -> Result<Option<Vec<u8>>> {
    let text = read_secret(path, Secret::Passwords)?;
    let mut lines = text.split(|&byte| byte == b'\n').filter(|line| !line.starts_with(b"#"));
    let password =
        lines.find_map(|line| password_in(line.strip_suffix(b"\r").unwrap_or(line), key));
    Ok(password.filter(|password| !password.is_empty()))
}

fn password_in(mut line: &[u8], key: [&str; 4]) -> Option<Vec<u8>> {
    for wanted in key {
        let (field, rest) = first_field(line);
        if field != wanted.as_bytes() && !line.starts_with(b"*:") {
            return None;
        }
        line = rest?;
    }
    Some(first_field(line).0)
}

/// The first field without its escapes, and what follows its colon if it has one.
fn first_field(line: &[u8]) -> (Vec<u8>, Option<&[u8]>) {
    let mut field = Vec::new();
    let mut bytes = line.iter();
    while let Some(&byte) = bytes.next() {
        match byte {
            b':' => return (field, Some(bytes.as_slice())),
            b'\\' => field.push(bytes.next().copied().unwrap_or(byte)),
            _ => field.push(byte),
        }
    }
    (field, None)
}
