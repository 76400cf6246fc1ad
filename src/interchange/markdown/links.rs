//! The links and tags in a note.

use std::collections::HashSet;

use pulldown_cmark::{Event, LinkType, Options, Parser, Tag, TagEnd};
use serde_json::{Map, Value};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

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
                links.add(vault.resolve(name, wikilink_path(link), true))?;
            } else if field.eq_ignore_ascii_case("tags") || field.eq_ignore_ascii_case("tag") {
                tags.add(text.split([',', ' ']).filter_map(|it| tag(it.trim_start_matches('#'))))?;
            }
        }
    }
    let options = Options::ENABLE_WIKILINKS
        | Options::ENABLE_TABLES
        | Options::ENABLE_FOOTNOTES
        | Options::ENABLE_MATH;
    let body = &*with_prices_masked(body);
    // The parser gives text in pieces, which are joined here to find the words.
    let (mut is_code, mut text) = (false, String::new());
    for (event, place) in Parser::new_ext(body, options).into_offset_iter() {
        if let (Event::Text(piece), false) = (&event, is_code) {
            // A `#` that is escaped, or written as an entity, starts no tag.
            let is_escaped = body[..place.start].ends_with('\\') || body[place].starts_with('&');
            if is_escaped && piece.starts_with('#') {
                text.push('\\');
            }
            text.push_str(piece);
            continue;
        }
        tags.add(text.split_whitespace().filter_map(|word| tag(word.strip_prefix('#')?)))?;
        text.clear();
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
                    links.add(vault.resolve(
                        name,
                        wikilink_path(&dest_url.replace(PRICE, "$")),
                        true,
                    ))?;
                } else if !is_outside {
                    // The heading is cut off first, since `%23` is a part of the name.
                    let path = dest_url.split('#').next().unwrap_or_default().replace(PRICE, "$");
                    let path = percent_encoding::percent_decode_str(&path).decode_utf8_lossy();
                    links.add(vault.resolve(name, &path, false))?;
                }
            }
            Event::End(TagEnd::Link | TagEnd::Image) => is_code = false,
            _ => {}
        }
    }
    links.add(tags.ordered)?;
    Ok(links.ordered)
}

/// Stands for the `$` of a price while a note is parsed. Unicode keeps it free for such use.
const PRICE: char = '\u{fdd0}';

/// Hides each `$` that follows a word and comes before a digit, as in `US$5`. The parser would take
/// the text between two of them for a formula.
fn with_prices_masked(body: &str) -> String {
    let mut masked = String::with_capacity(body.len());
    for (at, piece) in body.split('$').enumerate() {
        let is_price = piece.starts_with(|c: char| c.is_ascii_digit())
            && masked.ends_with(|c: char| c.is_alphanumeric() || "-–/(".contains(c));
        masked.extend((at > 0).then_some(if is_price { PRICE } else { '$' }));
        masked.push_str(piece);
    }
    masked
}

/// What comes before a wikilink's heading and its label. In a table, the bar has a backslash.
fn wikilink_path(link: &str) -> &str {
    link.split(['#', '|']).next().unwrap_or_default().trim_end().trim_end_matches('\\')
}

/// The name of the tag that `word` starts with. Digits alone are none.
fn tag(word: &str) -> Option<String> {
    let is_emoji = |c| matches!(c, '\u{2300}'..='\u{23ff}' | '\u{25a0}'..='\u{27bf}' | '\u{2b00}'..='\u{2bff}' | '\u{1f000}'..);
    let is_part = |c: char| {
        // The two joiners occur within Persian and Indic words, and within emoji.
        c.is_alphanumeric()
            || is_combining_mark(c)
            || is_emoji(c)
            || "_-/\u{200c}\u{200d}".contains(c)
    };
    let word = composed(word);
    let tag = word.split(|c| !is_part(c)).next()?;
    (!tag.chars().all(|c| c.is_ascii_digit())).then(|| format!("tag/{}", tag.to_lowercase()))
}
