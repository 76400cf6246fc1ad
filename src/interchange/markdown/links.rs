//! The links and tags in a note.

use std::collections::HashSet;

use pulldown_cmark::{Event, LinkType, Options, Parser, Tag, TagEnd, TextMergeStream};
use serde_json::{Map, Value};
use unicode_normalization::UnicodeNormalization;

use super::vault::Vault;
use crate::Result;
use crate::engine::model::check_limit;
use crate::interchange::limits::markdown::LINKS;

/// Some file systems keep accents apart from their letters.
pub fn composed(text: &str) -> String {
    text.nfc().collect()
}

/// The path of a note without its extension. `None` for any other file.
pub fn note_name(path: &str) -> Option<&str> {
    let (name, extension) = path.rsplit_once('.')?;
    ["md", "markdown"].iter().any(|it| extension.eq_ignore_ascii_case(it)).then_some(name)
}

/// Names in the order of their first use.
#[derive(Default)]
struct Names {
    ordered: Vec<String>,
    seen: HashSet<String>,
}

impl Names {
    fn add(&mut self, names: impl IntoIterator<Item = String>) -> Result<()> {
        for name in names {
            if self.seen.insert(name.clone()) {
                self.ordered.push(name);
                check_limit("the number of links and tags", self.ordered.len() as u64, LINKS)?;
            }
        }
        Ok(())
    }
}

/// The names that a note links to, each once: in the order of its front matter and its text, and then its tags.
pub fn targets(
    vault: &Vault<'_>,
    name: &str,
    fields: &Map<String, Value>,
    body: &str,
) -> Result<Vec<String>> {
    super::size::check(body)?;
    let (mut links, mut tags) = (Names::default(), Names::default());
    for (field, value) in fields {
        for text in value
            .as_array()
            .map_or(std::slice::from_ref(value), |it| it)
            .iter()
            .filter_map(Value::as_str)
        {
            if let Some(link) = text.strip_prefix("[[").and_then(|it| it.strip_suffix("]]")) {
                links.add(vault.resolve(name, link, true))?;
            } else if field.eq_ignore_ascii_case("tags") || field.eq_ignore_ascii_case("tag") {
                tags.add(text.split([',', ' ']).filter_map(|it| tag(it.trim_start_matches('#'))))?;
            }
        }
    }
    let options = Options::ENABLE_WIKILINKS
        | Options::ENABLE_TABLES
        | Options::ENABLE_FOOTNOTES
        | Options::ENABLE_MATH;
    let mut is_code = false;
    for event in TextMergeStream::new(Parser::new_ext(body, options)) {
        match event {
            Event::Start(Tag::CodeBlock(_)) => is_code = true,
            Event::End(TagEnd::CodeBlock) => is_code = false,
            Event::Start(
                Tag::Link { link_type, dest_url, .. } | Tag::Image { link_type, dest_url, .. },
            ) => {
                let is_outside = link_type == LinkType::Email
                    || dest_url.starts_with("//")
                    || dest_url.split('/').next().is_some_and(|it| it.contains(':'));
                if let LinkType::WikiLink { .. } = link_type {
                    // Its text is its target, whose `#` starts a heading and no tag.
                    is_code = true;
                    links.add(vault.resolve(name, &dest_url, true))?;
                } else if !is_outside {
                    links.add(vault.resolve(
                        name,
                        &percent_encoding::percent_decode_str(&dest_url).decode_utf8_lossy(),
                        false,
                    ))?;
                }
            }
            Event::End(TagEnd::Link | TagEnd::Image) => is_code = false,
            Event::Text(text) if !is_code => {
                tags.add(text.split_whitespace().filter_map(|word| tag(word.strip_prefix('#')?)))?
            }
            _ => {}
        }
    }
    links.add(tags.ordered)?;
    Ok(links.ordered)
}

/// The name of the tag that `word` starts with. Digits alone are none.
fn tag(word: &str) -> Option<String> {
    let is_part = |c: char| c.is_alphanumeric() || "_-/".contains(c) || c > '\u{1f000}';
    let word = composed(word);
    let tag = word.split(|c| !is_part(c)).next()?;
    (!tag.chars().all(|c| c.is_ascii_digit())).then(|| format!("tag/{}", tag.to_lowercase()))
}
