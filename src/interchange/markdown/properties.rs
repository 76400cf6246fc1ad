//! What must hold for any note. The fuzz target `markdown` and a seeded test check it.

#![allow(clippy::unwrap_used, clippy::panic)]

use std::collections::HashSet;

use serde_json::{Map, Value};

use super::links::{note_name, targets};
use super::vault::Vault;
use super::{Parsed, front_matter, parse};
use crate::engine::model::dwitlit_id;

const NAME: &str = "a/note";

/// Takes the words of the first line as the paths of a folder, and the rest as a note in it.
pub fn check_markdown(input: &[u8]) {
    // An import has made every line end a line feed.
    let input = String::from_utf8_lossy(input).replace('\r', "\n");
    let (paths, text) = input.split_once('\n').unwrap_or(("", &input));
    let paths = Vec::from_iter(paths.split_whitespace().take(40).map(str::to_owned));
    let vault = Vault::new(&paths, "");
    check_lookups(&vault, &paths);
    check_note(&vault, text);
    check_context(text);
}

/// The vault finds the files that a scan of all paths finds.
fn check_lookups(vault: &Vault<'_>, paths: &[String]) {
    let names = Vec::from_iter(paths.iter().map(|path| note_name(path).unwrap_or(path)));
    let lower = Vec::from_iter(names.iter().map(|name| name.to_lowercase()));
    let files = || names.iter().copied().zip(&lower);
    for (name, next) in names.iter().zip(names.iter().cycle().skip(1)) {
        let folder = next.rsplit_once('/').map_or("", |(folder, _)| folder);
        let own = format!("{folder}/");
        for link in [*name, name.split_once('/').map_or("a", |(_, rest)| rest)] {
            let wanted = link.to_lowercase();
            let same = files().find(|(name, _)| *name == link);
            let exact = same.or_else(|| files().find(|(_, lower)| **lower == wanted));
            assert_eq!(vault.exact(link), exact.map(|it| it.0), "{link:?} in {paths:?}");

            let ending = format!("/{wanted}");
            let nearest = files()
                .filter(|(_, lower)| lower.ends_with(&ending))
                .min_by_key(|(name, _)| (!name.starts_with(&own), name.len()));
            assert_eq!(
                vault.nearest(folder, link),
                nearest.map(|it| it.0),
                "{link:?} in {paths:?}"
            );
        }
    }
}

/// Links are valid and distinct, and no text is lost but front matter that has become fields.
fn check_note(vault: &Vault<'_>, text: &str) {
    let Parsed { links, data, warnings } = parse(vault, NAME, text).unwrap();
    let mut seen = HashSet::new();
    for link in &links {
        dwitlit_id::check(link.dwitlit_id()).unwrap();
        assert!(seen.insert(link.dwitlit_id()), "{text:?}");
    }
    let is_kept = warnings.iter().any(|warning| warning.starts_with("its front matter was kept"));
    let body = front_matter::split(text).filter(|_| !is_kept).map_or(text, |(_, rest)| rest);
    assert_eq!(serde_json::from_str::<Value>(&data).unwrap()["text"], body, "{text:?}");
}

/// Code has no links or tags, and nothing hides those of an earlier paragraph.
fn check_context(text: &str) {
    let vault = Vault::new(&[], "");
    let found = |body: String| targets(&vault, NAME, &Map::new(), &body).unwrap();
    let fence = "~".repeat(text.matches('~').count() + 3);
    assert_eq!(found(format!("{fence}\n{text}\n{fence}\n#After")), ["tag/after"], "{text:?}");
    let names = found(format!("[[First]] #Early\n\n{text}"));
    assert!(names[0] == "First" && names.iter().any(|name| name == "tag/early"), "{text:?}");
}
