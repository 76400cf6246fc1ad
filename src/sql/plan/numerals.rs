//! The ids that SQLite may take for a number.
//!
//! In `dwitlit_id = CAST(7 AS INTEGER)`, or in a join with a column of integers, SQLite converts the
//! text to a number, so `7`, `007`, `7.0` and `70e-1` are all equal. In `dwitlit_id = 7` it converts
//! the number to text. A table is told only the value, so it gives every such spelling, and SQLite
//! keeps those that are equal.
//!
//! They are found by seeking: a prefix is followed only while its digits are those of the number.

use std::sync::OnceLock;

use crate::engine::model::name::unescape_name;
use crate::engine::query::{IdRange, Readable, Snapshot};
use crate::error::Result;
use crate::sql::value::numeral;

/// How many significant digits a float always keeps.
const DIGITS: usize = 15;
/// The escapes of `+`, and the starts of those of white space and the zero byte. A `name` can have them.
const PLUS: &str = "_.2B";
const SPACES: [&str; 2] = ["_.0", "_.20"];

#[derive(Default)]
pub struct Numerals {
    /// Any digits can spell zero, as in `5e-999`, so finding those takes a scan. It is made once.
    zeros: OnceLock<Vec<String>>,
}

impl Numerals {
    /// The ids of nodes and general links that may equal `number`, themselves or as names.
    pub fn of(&self, db: &Snapshot, number: f64) -> Result<Vec<String>> {
        let mut search = Search { db, number, next: Some(String::new()), found: Vec::new() };
        if number.is_normal() {
            search.by_digits()?;
        } else if number.is_infinite() {
            search.by_scan()?;
            search.found.extend(["Inf", "-Inf"].map(String::from));
        } else if let Some(zeros) = self.zeros.get() {
            return Ok(zeros.clone());
        } else {
            search.by_scan()?;
            self.zeros.get_or_init(|| search.found.clone());
        }
        Ok(search.found)
    }
}

struct Search<'a> {
    db: &'a Snapshot,
    number: f64,
    /// The first id at or after the prefix that was tried last. Prefixes are tried in rising order.
    next: Option<String>,
    found: Vec<String>,
}

impl Search<'_> {
    fn by_scan(&mut self) -> Result<()> {
        self.take(IdRange::new("-"..":"))?;
        self.take(IdRange::new(SPACES[0].."_.3"))
    }

    fn by_digits(&mut self) -> Result<()> {
        let written = format!("{:.*e}", DIGITS - 1, self.number.abs());
        let rounded = written.bytes().filter(u8::is_ascii_digit).take(DIGITS);
        let rounded = rounded.fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
        // A longer spelling may have been rounded up, as 6.99999999999999999 is to 7.
        let spellings = [rounded, rounded - 1].map(|digits| format!("{digits:9<DIGITS$}"));
        let spellings = spellings.each_ref().map(String::as_str).to_vec();

        // Each prefix has the digits that may follow it. The lowest prefix is on top.
        let mut prefixes = vec![(String::new(), spellings)];
        while let Some((prefix, rests)) = prefixes.pop() {
            if !self.any_starts_with(&prefix)? {
                continue;
            } else if rests.iter().any(|rest| rest.is_empty()) {
                self.take(IdRange::prefix(&prefix))?;
                continue;
            }
            if self.next.as_ref() == Some(&prefix) && self.is_near(&prefix) {
                self.found.push(prefix.clone());
            }
            let steps = steps(&prefix, &rests).into_iter().rev();
            prefixes.extend(steps.map(|(step, rests)| (format!("{prefix}{step}"), rests)));
        }
        Ok(())
    }

    fn any_starts_with(&mut self, prefix: &str) -> Result<bool> {
        if self.next.as_deref().is_some_and(|next| next < prefix) {
            let rest = IdRange::new(prefix..);
            let of_node = self.db.iterate_dwitlit_ids(rest.clone()).next().transpose()?;
            let of_link = self.db.iterate_linked_ids(rest).next().transpose()?;
            self.next = of_node.into_iter().chain(of_link).min();
        }
        Ok(self.next.as_ref().is_some_and(|next| next.starts_with(prefix)))
    }

    fn take(&mut self, range: IdRange) -> Result<()> {
        let of_nodes = self.db.iterate_dwitlit_ids(range.clone());
        for id in of_nodes.chain(self.db.iterate_linked_ids(range)) {
            let id = id?;
            if self.is_near(&id) {
                self.found.push(id);
            }
        }
        Ok(())
    }

    /// It allows for the rounding when SQLite writes a float as text.
    fn is_near(&self, id: &str) -> bool {
        numeral(unescape_name(id).as_bytes()).is_some_and(|own| match self.number {
            number if number.is_infinite() => own == number,
            number if number.is_normal() => (own / number - 1.0).abs() < 1e-14,
            _ => own.abs() <= f64::MIN_POSITIVE,
        })
    }
}

/// What can follow `prefix`, in rising order, each with the digits that may follow that. An empty
/// string of digits means that anything may.
fn steps<'a>(prefix: &str, rests: &[&'a str]) -> Vec<(&'a str, Vec<&'a str>)> {
    let mut steps = Vec::new();
    if prefix.is_empty() {
        steps.extend(["-", PLUS].map(|sign| (sign, rests.to_vec())));
        steps.extend(SPACES.map(|space| (space, vec![""])));
    }
    if !prefix.trim_start_matches(PLUS).contains('.') {
        steps.push((".", rests.to_vec()));
    }
    if rests[0].len() == DIGITS {
        steps.push(("0", rests.to_vec()));
    }
    if rests.iter().any(|rest| rest.bytes().all(|digit| digit == b'0')) {
        steps.extend(["E", "e", SPACES[0], SPACES[1]].map(|end| (end, vec![""])));
    }
    for rest in rests {
        let digit = &rest[..1];
        steps.push((digit, rests.iter().filter_map(|rest| rest.strip_prefix(digit)).collect()));
    }
    steps.sort();
    steps.dedup();
    steps
}
