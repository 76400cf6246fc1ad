//! The names of a table's columns, and finding the one that an option means.

use std::collections::{HashMap, HashSet};

use crate::engine::model::check_limit;
use crate::interchange::limits::table::COLUMNS;
use crate::{Error, Result};

#[derive(Clone, Default)]
pub struct Columns {
    /// They all differ.
    pub names: Vec<String>,
    /// A column that only repeats the relations' label where it has that, as an export writes it.
    pub label: Option<usize>,
}

/// Whether two names are the same but for letter case, spaces around them and a comment's `#`.
pub fn is_same(one: &str, other: &str) -> bool {
    let bare = |name: &str| name.trim().trim_start_matches(['#', ' ']).to_lowercase();
    bare(one) == bare(other)
}

impl Columns {
    /// The first columns get the names that are `given`. A column without a name is named by its
    /// position, and a repeated name gets `:2`, or the next number that is free.
    pub fn new(own: &[impl AsRef<str>], given: &[String]) -> Result<Self> {
        let count = own.len().max(given.len());
        check_limit("the number of columns", count as u64, COLUMNS)?;
        let (mut names, mut taken, mut counts) = (Vec::new(), HashSet::new(), HashMap::new());
        let not_renamed = own.iter().skip(given.len()).map(AsRef::as_ref);
        for (name, position) in given.iter().map(|name| name.trim()).chain(not_renamed).zip(1..) {
            let name = if name.is_empty() { format!("{position}") } else { name.to_owned() };
            let count = counts.entry(name.clone()).or_insert(1);
            let mut unique = name.clone();
            while !taken.insert(unique.clone()) {
                *count += 1;
                unique = format!("{name}:{count}");
            }
            names.push(unique);
        }
        Ok(Self { names, label: None })
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    /// The column with this name, in this letter case or another, or else at this position.
    pub fn find(&self, name: &str) -> Result<usize> {
        let same = self.names.iter().position(|it| it == name);
        let similar = || self.names.iter().position(|it| is_same(it, name));
        let placed = || name.parse::<usize>().ok()?.checked_sub(1).filter(|&at| at < self.len());
        same.or_else(similar).or_else(placed).ok_or_else(|| {
            let reason = format!(
                "it has no column {name:.60?}, only {}; without a header, give `columns` or positions from 1",
                listed(&self.names)
            );
            Error::input("the table", reason)
        })
    }
}

/// Names for a message.
pub fn listed(names: &[String]) -> String {
    const SHOWN: usize = 40;
    let shown = names.iter().take(SHOWN).map(|name| format!("{:?}", format!("{name:.40}")));
    let more = (names.len() > SHOWN).then(|| "and more".to_owned());
    Vec::from_iter(shown.chain(more)).join(", ")
}
