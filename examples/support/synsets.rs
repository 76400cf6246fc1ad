//! Reads WordNet 3.0's data files, whose layout the `wndb(5)` manual page gives.

use std::collections::HashMap;
use std::error::Error;
use std::path::Path;

use dwitlit::{GraphLink, GraphNode, Link};

const FILES: [(char, &str); 4] = [('n', "noun"), ('v', "verb"), ('a', "adj"), ('r', "adv")];

/// A part of speech, and a synset's offset in that part's file.
pub type Address = (char, u32);

pub struct Synset {
    pub address: Address,
    dwitlit_id: String,
    words: Vec<String>,
    hypernyms: Vec<Address>,
    gloss: String,
}

/// Reads every synset in `folder`.
pub fn read(folder: &Path) -> Result<Vec<Synset>, Box<dyn Error>> {
    let mut synsets = Vec::new();
    for (part, name) in FILES {
        let path = folder.join(format!("data.{name}"));
        let text = std::fs::read_to_string(&path)
            .map_err(|error| format!("cannot read {path:?}: {error}"))?;
        let lines = text.trim_start_matches('\u{feff}').lines().zip(1..);
        // The licence at the top is indented.
        for (line, number) in lines.filter(|(line, _)| !line.is_empty() && !line.starts_with(' ')) {
            synsets.push(
                parse(part, line)
                    .ok_or_else(|| format!("line {number} of {path:?} is not a synset"))?,
            );
        }
    }
    Ok(synsets)
}

fn parse(part: char, line: &str) -> Option<Synset> {
    let (fields, gloss) = line.split_once('|')?;
    let mut fields = fields.split_whitespace();
    let address = (part, fields.next()?.parse().ok()?);
    let mut words = Vec::new();
    for _ in 0..usize::from_str_radix(fields.nth(2)?, 16).ok()? {
        let (word, _sense) = (fields.next()?, fields.next()?);
        let unmarked = ["(a)", "(p)", "(ip)"].iter().find_map(|marker| word.strip_suffix(marker));
        words.push(unmarked.unwrap_or(word).to_lowercase().replace('\'', ""));
    }
    let mut hypernyms = Vec::new();
    for _ in 0..fields.next()?.parse().ok()? {
        let [symbol, offset, part, _words] =
            [fields.next()?, fields.next()?, fields.next()?, fields.next()?];
        if matches!(symbol, "@" | "@i") {
            hypernyms.push((part.parse().ok()?, offset.parse().ok()?));
        }
    }
    let dwitlit_id = format!("{part}/{}", words.first()?);
    let words = words.iter().map(|word| format!("word/{word}")).collect();
    Some(Synset { address, dwitlit_id, words, hypernyms, gloss: gloss.trim().to_owned() })
}

/// One node for each synset, with a general link to each word and a specific one to each hypernym.
pub fn graph(synsets: &[Synset]) -> Result<Vec<GraphNode<'_>>, Box<dyn Error>> {
    let members: HashMap<_, _> = synsets.iter().map(|synset| synset.address).zip(0..).collect();
    let mut graph = Vec::new();
    for Synset { dwitlit_id, words, hypernyms, gloss, .. } in synsets {
        let mut links: Vec<_> = words.iter().map(|word| Link::general(word).into()).collect();
        for address in hypernyms {
            let member =
                members.get(address).ok_or_else(|| format!("there is no synset {address:?}"))?;
            links.push(GraphLink::Member(*member));
        }
        graph.push(GraphNode { dwitlit_id, links, data: gloss.as_bytes(), confirmed: None });
    }
    Ok(graph)
}
