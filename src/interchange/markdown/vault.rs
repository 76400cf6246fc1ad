//! Finding the file that a link means, as Obsidian does.

use std::cell::RefCell;
use std::collections::HashMap;

use super::links::{composed, note_name};

struct File<'a> {
    /// Its path, and for a note without the extension.
    name: &'a str,
    /// The same in lower case, written backwards. Files that end alike then sort together.
    backwards: String,
}

/// The files of a folder. Thousands may share a last name, such as `index`, so no link scans them all.
pub struct Vault<'a> {
    files: Vec<File<'a>>,
    /// Positions in `files`, sorted by each of a file's two fields.
    by_name: Vec<usize>,
    by_ending: Vec<usize>,
    /// The answers of `shortest` so far.
    known: RefCell<HashMap<(String, String), Option<usize>>>,
    prefix: &'a str,
}

fn backwards(path: &str) -> String {
    path.to_lowercase().chars().rev().collect()
}

/// `path` as seen from `folder`, without any `.` or `..`.
fn joined(folder: &str, path: &str) -> String {
    let mut parts = Vec::new();
    for part in folder.split('/').chain(path.split('/')) {
        match part {
            "" | "." => {}
            ".." if parts.last().is_some_and(|last| *last != "..") => _ = parts.pop(),
            part => parts.push(part),
        }
    }
    parts.join("/")
}

/// The part of `sorted` whose keys start with `start`.
fn starting_with<'a, 'k>(
    sorted: &'a [usize],
    key: impl Fn(usize) -> &'k str,
    start: &str,
) -> &'a [usize] {
    let rest = &sorted[sorted.partition_point(|&at| key(at) < start)..];
    &rest[..rest.partition_point(|&at| key(at).starts_with(start))]
}

impl<'a> Vault<'a> {
    pub fn new(paths: &'a [String], prefix: &'a str) -> Self {
        let names = paths.iter().map(|path| note_name(path).unwrap_or(path));
        let files = Vec::from_iter(names.map(|name| File { name, backwards: backwards(name) }));
        let mut by_name = Vec::from_iter(0..files.len());
        let mut by_ending = by_name.clone();
        by_name.sort_by_key(|&at| files[at].name);
        by_ending.sort_by_key(|&at| &files[at].backwards);
        Self { files, by_name, by_ending, known: RefCell::default(), prefix }
    }

    fn with_start(&self, start: &str) -> &[usize] {
        starting_with(&self.by_name, |at| self.files[at].name, start)
    }

    /// `ending` is written backwards.
    fn with_ending(&self, ending: &str) -> &[usize] {
        starting_with(&self.by_ending, |at| &self.files[at].backwards, ending)
    }

    /// The file at `path`, in this letter case or else in another.
    pub(super) fn exact(&self, path: &str) -> Option<&'a str> {
        let ending = backwards(path);
        let same = self.with_start(path).first().filter(|&&at| self.files[at].name == path);
        let similar =
            self.with_ending(&ending).first().filter(|&&at| self.files[at].backwards == ending);
        same.or(similar).map(|&at| self.files[at].name)
    }

    /// The file with the shortest path that ends in `link`, within `folder` if there is one there.
    pub(super) fn nearest(&self, folder: &str, link: &str) -> Option<&'a str> {
        let ending = backwards(link) + "/";
        let found = self.shortest(&format!("{folder}/"), &ending);
        found.or_else(|| self.shortest("", &ending)).map(|at| self.files[at].name)
    }

    fn shortest(&self, start: &str, ending: &str) -> Option<usize> {
        /// It takes less to scan this many than to remember the answer.
        const FEW: usize = 16;
        let candidates =
            std::cmp::min_by_key(self.with_start(start), self.with_ending(ending), |it| it.len());
        let scan = || {
            let fits = |&at: &usize| {
                self.files[at].name.starts_with(start)
                    && self.files[at].backwards.starts_with(ending)
            };
            candidates
                .iter()
                .copied()
                .filter(fits)
                .min_by_key(|&at| (self.files[at].name.len(), at))
        };
        if candidates.len() <= FEW {
            return scan();
        }
        *self.known.borrow_mut().entry((start.into(), ending.into())).or_insert_with(scan)
    }

    /// The name that a link in the note `from` leads to. One that leads to no file stays as it is
    /// written. `link` is only the path, without a heading.
    pub fn resolve(&self, from: &str, link: &str, is_wikilink: bool) -> Option<String> {
        let link = composed(link.trim());
        let link = Some(note_name(&link).unwrap_or(&link)).filter(|it| !it.is_empty())?;
        let folder = from.rsplit_once('/').map_or("", |(folder, _)| folder);
        let (relative, absolute) = (joined(folder, link), joined("", link));
        let (first, second) = if link.starts_with('.') || !is_wikilink && !link.starts_with('/') {
            (relative, absolute)
        } else {
            (absolute, relative)
        };
        let found = self.exact(&first).or_else(|| self.exact(&second));
        let found = found.or_else(|| self.nearest(folder, link));
        Some([self.prefix, found.unwrap_or(&first)].concat())
    }
}
