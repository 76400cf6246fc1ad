//! The values that an index takes from a node, and the keys that they make.

use std::ops::Range;

use super::value::Value;
use super::{Excess, KeyRule, MAX_KEY, MAX_PARTS, Row, number};

/// A node's keys in one index: rising, and each once. It is reused from node to node.
#[derive(Default)]
pub struct Keys {
    bytes: Vec<u8>,
    places: Vec<Range<usize>>,
}

impl Keys {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.places.clear();
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[u8]> + ExactSizeIterator {
        self.places.iter().map(|place| &self.bytes[place.clone()])
    }
}

/// What an index takes from a node.
pub struct Values<'a> {
    pub all: Vec<Value<'a>>,
    pub parts: usize,
    pub layout: Layout,
}

pub enum Layout {
    /// The values lie part after part, and each part's end here. Every combination of them is a key.
    Combinations([usize; MAX_PARTS]),
    /// Each row is a key.
    Rows(Vec<Row>),
}

impl<'a> Values<'a> {
    pub fn key_count(&self) -> Result<usize, Excess> {
        let count = match &self.layout {
            Layout::Combinations(ends) => {
                (0..self.parts).map(|part| span(ends, part).len()).fold(1, usize::saturating_mul)
            }
            Layout::Rows(rows) => rows.len(),
        };
        Excess::check_key_count(count).map(|()| count)
    }

    /// The values in the key with this number.
    pub fn key(&self, mut number: usize) -> impl Iterator<Item = &Value<'a>> {
        (0..self.parts).map(move |part| match &self.layout {
            Layout::Combinations(ends) => {
                let choices = &self.all[span(ends, part)];
                let chosen = &choices[number % choices.len()];
                number /= choices.len();
                chosen
            }
            Layout::Rows(rows) => &self.all[rows[number][part] as usize],
        })
    }

    /// Adds the keys to `keys`, which is empty.
    pub fn encode(&self, rule: KeyRule, keys: &mut Keys) -> Result<(), Excess> {
        let Keys { bytes, places } = keys;
        for value in &self.all {
            if let (KeyRule::Exact, Value::Number(text)) = (rule, value) {
                number::check_exact(text)?;
            }
        }
        for number in 0..self.key_count()? {
            let start = bytes.len();
            // Measuring first spares copying a large value.
            let least = self.key(number).map(Value::least_len).sum();
            Excess::check("the size of a key in bytes", least, MAX_KEY)?;
            self.key(number).for_each(|value| value.encode(rule, bytes));
            Excess::check("the size of a key in bytes", bytes.len() - start, MAX_KEY)?;
            places.push(start..bytes.len());
        }
        places.sort_unstable_by_key(|place| &bytes[place.clone()]);
        places.dedup_by_key(|place| &bytes[place.clone()]);
        Ok(())
    }
}

fn span(ends: &[usize], part: usize) -> Range<usize> {
    part.checked_sub(1).map_or(0, |before| ends[before])..ends[part]
}
