//! A row of any kind of table.

use std::ops::Range;

use serde_json::value::RawValue;

use crate::interchange::Import;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// As in CSV, where the whole column decides whether a cell is a number.
    Untyped,
    Text,
    /// A number, a boolean, an array or an object, as JSON without spaces.
    Json,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell<'a> {
    pub kind: Kind,
    pub text: &'a str,
}

/// The cells that have a value, in the order of the file. It is reused, so reading one allocates nothing.
#[derive(Default)]
pub struct Row {
    text: String,
    /// Each with its column.
    cells: Vec<(usize, Kind, Range<usize>)>,
    /// What counts as no value.
    nulls: Vec<String>,
    /// How much of the table has been read.
    pub share: f64,
}

impl Row {
    pub fn new(options: &Import) -> Self {
        Self { nulls: options.nulls.clone(), ..Self::default() }
    }

    #[inline]
    pub fn clear(&mut self) {
        self.text.clear();
        self.cells.clear();
    }

    #[inline]
    pub fn push(&mut self, column: usize, kind: Kind, text: &str) {
        if !text.is_empty() && !self.nulls.iter().any(|null| null == text) {
            self.cells.push((column, kind, self.text.len()..self.text.len() + text.len()));
            self.text.push_str(text);
        }
    }

    pub fn push_json(&mut self, column: usize, value: &RawValue) -> serde_json::Result<()> {
        let json = value.get();
        match json.as_bytes().first() {
            Some(b'n') => {}
            Some(b'"') if !json.contains('\\') => {
                self.push(column, Kind::Text, &json[1..json.len() - 1])
            }
            Some(b'"') => self.push(column, Kind::Text, &serde_json::from_str::<String>(json)?),
            Some(b'[' | b'{') => self.push(column, Kind::Json, &compact(json)?),
            _ => self.push(column, Kind::Json, json),
        }
        Ok(())
    }

    /// Each with its column.
    #[inline]
    pub fn cells(&self) -> impl Iterator<Item = (usize, Cell<'_>)> {
        self.cells
            .iter()
            .map(|(column, kind, at)| (*column, Cell { kind: *kind, text: &self.text[at.clone()] }))
    }

    #[inline]
    pub fn get(&self, column: usize) -> Option<Cell<'_>> {
        self.cells().find(|(own, _)| *own == column).map(|(_, cell)| cell)
    }

    pub fn has_nulls(&self) -> bool {
        !self.nulls.is_empty()
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    /// Whether it starts as the sum below a spreadsheet's table does.
    #[inline]
    pub fn is_total(&self) -> bool {
        let first = self.cells.first().map_or("", |(_, _, at)| &self.text[at.clone()]);
        let words = ["total", "total:", "totals", "grand total"];
        first.starts_with(['T', 't', 'G'])
            && words.iter().any(|word| first.eq_ignore_ascii_case(word))
    }
}

/// Like `trim`, and quick for the many cells that have nothing to trim.
#[inline]
pub fn trimmed(text: &str) -> &str {
    match text.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => text,
        _ => text.trim(),
    }
}

/// Valid JSON in one spelling, however it was indented or escaped. Digits and the order of members stay.
pub fn compact(mut json: &str) -> serde_json::Result<String> {
    let mut compact = String::with_capacity(json.len());
    loop {
        let (signs, rest) = json.split_at(json.find('"').unwrap_or(json.len()));
        compact.extend(signs.split_ascii_whitespace());
        let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
        let Some(string) = strings.next() else { return Ok(compact) };
        compact.push_str(&serde_json::to_string(&string?)?);
        json = &rest[strings.byte_offset()..];
    }
}
