//! JSON as a table: an array of rows, or one row after another as in JSON Lines.
//!
//! A row is an object, whose members are the columns, or an array, whose elements are.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::{Cursor, Read, Seek};
use std::ops::ControlFlow;

use serde::Deserialize;
use serde::de::{self, IgnoredAny, MapAccess, SeqAccess};
use serde_json::value::RawValue;

use super::columns::listed;
use super::{Columns, Row, Table, Visitor};
use crate::engine::model::check_limit;
use crate::interchange::Import;
use crate::interchange::decoded::Decoded;
use crate::interchange::importer::Position;
use crate::interchange::input::{Input, input_error, without_byte_order_mark};
use crate::interchange::json_lines::cause;
use crate::interchange::limits::table::{COLUMNS, ROW_BYTES};
use crate::{Database, Error, Result};

/// The members of an object in their order, or the elements of an array, named by their positions.
pub struct Members<'a>(pub Vec<(Cow<'a, str>, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Members(Vec::new()))
    }
}

impl Members<'_> {
    fn check_len<E: de::Error>(&self) -> Result<(), E> {
        check_limit("the number of columns", self.0.len() as u64, COLUMNS).map_err(E::custom)
    }
}

impl<'de> de::Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object as a row")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        #[derive(Deserialize)]
        struct Name<'a>(#[serde(borrow)] Cow<'a, str>);
        while let Some((Name(name), value)) = map.next_entry()? {
            self.0.push((name, value));
            self.check_len()?;
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut array: A) -> Result<Self, A::Error> {
        while let Some(value) = array.next_element()? {
            self.0.push(((self.0.len() + 1).to_string().into(), value));
            self.check_len()?;
        }
        Ok(self)
    }
}

/// Whether a file of JSON is something else than dwitlit's own nodes, as far as its start shows.
pub fn is_other_json(file: File) -> bool {
    let start =
        Input::new(file).and_then(|mut input| Ok(input.peek()?.to_vec())).unwrap_or_default();
    let start = without_byte_order_mark(&start).trim_ascii_start();
    let has = |name: &[u8]| start.windows(name.len()).any(|it| it == name);
    let first_line = start.split(|&byte| byte == b'\n').next().unwrap_or_default();
    // A long first line may have its dwitlit id further on.
    let has_seen_enough = start.starts_with(b"[")
        || first_line.trim_ascii() == b"{"
        || serde_json::from_slice::<IgnoredAny>(first_line).is_ok()
        || !has(b"\"data");
    start.starts_with(b"[") | start.starts_with(b"{") && !has(b"\"dwitlit_id\"") && has_seen_enough
}

/// A window on the file, which grows until it holds a whole row.
struct Window<'a> {
    file: &'a mut dyn Read,
    bytes: Vec<u8>,
    /// What comes before this has been taken.
    at: usize,
    /// The bytes and the line feeds that have been taken.
    taken: u64,
    lines: u64,
}

impl Window<'_> {
    fn rest(&self) -> &[u8] {
        &self.bytes[self.at..]
    }

    fn take(&mut self, len: usize) {
        self.lines += self.rest()[..len].iter().filter(|&&byte| byte == b'\n').count() as u64;
        self.taken += len as u64;
        self.at += len;
    }

    fn line(&self) -> Position {
        Position::Line(self.lines + 1)
    }

    /// Says whether the file had more.
    fn grow(&mut self) -> Result<bool> {
        const LEAST: usize = 256 << 10;
        self.bytes.drain(..std::mem::take(&mut self.at));
        if self.bytes.len() as u64 > ROW_BYTES {
            return Err(Error::input(
                self.line(),
                format!("this row is past the limit of {ROW_BYTES} bytes"),
            ));
        }
        let more = self.bytes.len().max(LEAST).min(ROW_BYTES as usize + 1 - self.bytes.len());
        Ok(self.file.take(more as u64).read_to_end(&mut self.bytes).map_err(input_error)? > 0)
    }

    /// Moves to the next byte that is no space.
    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            self.take(self.rest().len() - self.rest().trim_ascii_start().len());
            if !self.rest().is_empty() || !self.grow()? {
                return Ok(self.rest().first().copied());
            }
        }
    }

    fn skip_line(&mut self) -> Result<()> {
        loop {
            let end = self.rest().iter().position(|&byte| byte == b'\n');
            self.take(end.unwrap_or(self.rest().len()));
            if end.is_some() || !self.grow()? {
                return Ok(());
            }
        }
    }

    /// Passes `each` the next value or the reason why there is none. Only a value is taken.
    fn value<T>(
        &mut self,
        each: impl FnOnce(Result<&RawValue, String>, f64) -> T,
        len: u64,
    ) -> Result<T> {
        let mut is_at_end = false;
        loop {
            let mut values =
                serde_json::Deserializer::from_slice(self.rest()).into_iter::<&RawValue>();
            let share = self.taken as f64 / len as f64;
            match values.next() {
                Some(Ok(value)) if is_at_end || values.byte_offset() < self.rest().len() => {
                    let (outcome, len) = (each(Ok(value), share), values.byte_offset());
                    self.take(len);
                    return Ok(outcome);
                }
                Some(Err(error)) if is_at_end || !reaches_end(&error, self.rest()) => {
                    let reason = format!(
                        "this is not JSON: {} on line {}",
                        cause(&error),
                        self.lines + error.line() as u64
                    );
                    return Ok(each(Err(reason), share));
                }
                None if is_at_end => return Ok(each(Err("the file ends here".into()), share)),
                _ => is_at_end = !self.grow()?,
            }
        }
    }
}

/// Whether more text might mend the error. A number that is cut off counts as malformed, not as early.
fn reaches_end(error: &serde_json::Error, text: &[u8]) -> bool {
    let lines_above =
        text.split_inclusive(|&byte| byte == b'\n').take(error.line().saturating_sub(1));
    error.is_eof() || lines_above.map(<[u8]>::len).sum::<usize>() + error.column() >= text.len()
}

/// Takes a row's members or why it has none, and the share of the file that has been read.
type MembersVisitor<'a> =
    &'a mut dyn FnMut(Position, Result<Members<'_>, String>, f64) -> Result<ControlFlow<()>>;

fn each_row(input: &mut Decoded, visit: MembersVisitor<'_>) -> Result<()> {
    input.text.rewind().map_err(input_error)?;
    let window =
        &mut Window { file: &mut input.text, bytes: Vec::new(), at: 0, taken: 0, lines: 0 };
    let mut row = |window: &mut Window<'_>, position, is_in_array: bool| {
        let each = |value: Result<&RawValue, String>, share| match value {
            Ok(value) => {
                let members = serde_json::from_str(value.get()).map_err(|error| cause(&error));
                visit(position, members, share).map(|flow| (flow, true))
            }
            // Within an array, nothing shows where the next row starts.
            Err(reason) if is_in_array => Err(Error::input(position, reason)),
            Err(reason) => visit(position, Err(reason), share).map(|flow| (flow, false)),
        };
        let (flow, is_taken) = window.value(each, input.len)??;
        if is_taken { Ok(flow) } else { window.skip_line().map(|()| flow) }
    };
    let holds_rows =
        |rest: &[u8]| matches!(rest.trim_ascii_start().first(), Some(b'{' | b'[' | b']'));
    // The next sign after a `[` must be in the window too.
    if window.peek()? == Some(b'[') {
        window.grow()?;
    }
    if !(window.peek()? == Some(b'[') && holds_rows(&window.rest()[1..])) {
        while window.peek()?.is_some() && row(window, window.line(), false)?.is_continue() {}
        return Ok(());
    }
    window.take(1);
    for number in 1.. {
        if window.peek()? == Some(b']') {
            break;
        } else if row(window, Position::Row(number), true)?.is_break() {
            return Ok(());
        }
        match window.peek()? {
            Some(b',') => window.take(1),
            Some(b']') => {}
            Some(_) => {
                return Err(Error::input(window.line(), "a comma or `]` should follow a row"));
            }
            None => return Err(Error::input(window.line(), "the file ends before the array does")),
        }
    }
    window.take(1);
    match window.peek()? {
        Some(_) => Err(Error::input(window.line(), "there is more after the array")),
        None => Ok(()),
    }
}

pub struct Json {
    input: Decoded,
    columns: Columns,
    /// By the names that the file has.
    places: HashMap<String, usize>,
}

impl Json {
    /// Also gives the member that has the rows, if the file is one object.
    pub fn open(
        db: &Database,
        mut input: Decoded,
        options: &Import,
    ) -> Result<(Self, Option<String>)> {
        let mut member = options.table.clone();
        if (member.is_some() || !options.has_shape())
            && let Some((name, rows)) = inner_table(&mut input, member.as_deref())?
        {
            input = Decoded {
                len: rows.len() as u64,
                text: Box::new(Cursor::new(rows)),
                warning: None,
            };
            member = Some(name);
        }
        let (mut names, mut places, mut has_rows) = (Vec::new(), HashMap::new(), false);
        each_row(&mut input, &mut |position, members, _| {
            db.check_cancel()?;
            has_rows = true;
            let members = match members {
                Ok(Members(members)) => members,
                // With no row read yet, a missing column would be blamed in its place.
                Err(reason) if names.is_empty() && !options.skip_bad => {
                    return Err(Error::input(position, reason));
                }
                Err(_) => Vec::new(),
            };
            for (name, _) in members {
                if !places.contains_key(&*name) {
                    places.insert(name.to_string(), names.len());
                    names.push(name.into_owned());
                }
            }
            check_limit("the number of columns", names.len() as u64, COLUMNS)
                .map_err(|it| Error::input(position, it))?;
            Ok(ControlFlow::Continue(()))
        })?;
        if !has_rows {
            // It lacks no column that is asked for.
            let typed = options.types.iter().map(|(name, _)| name);
            names.extend(options.naming_columns().chain(typed).cloned());
        }
        Ok((Self { input, columns: Columns::new(&names, &options.columns)?, places }, member))
    }
}

/// If the file is one object: its member `wanted`, or else its largest that is an array of objects.
fn inner_table(input: &mut Decoded, wanted: Option<&str>) -> Result<Option<(String, String)>> {
    let mut text = String::new();
    if input.len <= ROW_BYTES {
        input.text.read_to_string(&mut text).map_err(input_error)?;
    }
    let members = serde_json::from_str(&text).ok().filter(|_| text.trim_start().starts_with('{'));
    let Members(mut tables) = members.unwrap_or(Members(Vec::new()));
    let holds = |value: &RawValue, signs: &[char]| {
        value.get().strip_prefix('[').is_some_and(|rows| rows.trim_start().starts_with(signs))
    };
    let found = match wanted {
        None => tables.iter().filter(|it| holds(it.1, &['{'])).max_by_key(|it| it.1.get().len()),
        Some(wanted) => {
            tables.retain(|it| holds(it.1, &['{', '[', ']']));
            let names = Vec::from_iter(tables.iter().map(|(name, _)| name.to_string()));
            let reason = match &names[..] {
                [] => format!(
                    "`table` needs one object of at most {ROW_BYTES} bytes, with an array of rows in it"
                ),
                _ => format!("it has no array {wanted:.60?}, only {}", listed(&names)),
            };
            Some(tables.iter().find(|it| it.0 == wanted).ok_or(Error::input("the input", reason))?)
        }
    };
    Ok(found.map(|(name, rows)| (name.to_string(), rows.get().to_owned())))
}

impl Table for Json {
    fn columns(&self) -> &Columns {
        &self.columns
    }

    fn size(&self) -> u64 {
        self.input.len
    }

    fn scan(&mut self, row: &mut Row, visit: Visitor<'_>) -> Result<()> {
        // For each column, the last row that had it.
        let (mut last_rows, mut number) = (vec![0u64; self.columns.len()], 0);
        each_row(&mut self.input, &mut |position, members, share| {
            number += 1;
            row.clear();
            row.share = share;
            let push = |(name, value): (Cow<'_, str>, &RawValue)| {
                let column =
                    *self.places.get(&*name).ok_or("the file changed while it was read")?;
                if std::mem::replace(&mut last_rows[column], number) == number {
                    return Err(format!("it has the member {name:.60?} twice"));
                }
                row.push_json(column, value)
                    .map_err(|error| format!("the member {name:.60?}: {}", cause(&error)))
            };
            match members.and_then(|members| members.0.into_iter().try_for_each(push)) {
                Ok(()) if row.is_empty() => Ok(ControlFlow::Continue(())),
                outcome => visit(position, outcome.map(|()| &*row)),
            }
        })
    }
}
