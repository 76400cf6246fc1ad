//! `dwitlit search`

use std::collections::HashMap;
use std::io::Write;

use anyhow::Result;
use dwitlit::__command::{JsonSnippet, is_rdf_literal};
use dwitlit::{Node, SearchHit, Snippet};
use serde_json::json;

use crate::labels;
use crate::output::{Output, name, printable};
use crate::reader::Source;
use crate::selection::{self, Limit};

#[derive(clap::Args)]
#[command(
    after_help = "All the words must occur. A query can also have \"a phrase\", prefix*, a OR b, and -without.
The best come first, each with its internal id, dwitlit id, score and a snippet.
An RDF literal also shows its subject, and a relation its two ends.

Examples:
  dwitlit index create notes.dwdb words --text data
  dwitlit search notes.dwdb 'wolf pack -\"cub scouts\"' --limit 10"
)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// What to look for
    #[arg(allow_hyphen_values = true)]
    query: String,
    /// The text index, if there are several
    #[arg(long, value_name = "NAME")]
    index: Option<String>,
    #[command(flatten)]
    limit: Limit,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let query = selection::search(&args.query, args.index.as_deref()).snippets();
    let reader = args.source.open()?;
    let mut shared = HashMap::new();
    let mut is_shared = |label: &str| {
        *shared.entry(label.to_owned()).or_insert_with(|| labels::is_shared(&reader, label))
    };
    for hit in args.limit.of(reader.search(query)?) {
        let SearchHit { node, score, snippet, .. } = hit?;
        let snippet = snippet.unwrap_or_default();
        if out.json {
            out.node_with(node, &json!({"score": score, "snippet": JsonSnippet::from(&snippet)}))?;
        } else {
            writeln!(
                out,
                "{}  {}  {score:.2}  {}",
                node.id(),
                title(&node, &mut is_shared),
                marked(&snippet)
            )?;
        }
    }
    Ok(())
}

/// A node's dwitlit id. That of a literal or a relation is only a label, so what it is about follows.
fn title(node: &Node, is_shared: impl FnOnce(&str) -> bool) -> String {
    let label = name(node.dwitlit_id());
    match &Vec::from_iter(node.links().take(2).map(|link| name(link.dwitlit_id())))[..] {
        [subject] if is_rdf_literal(node) => format!("{label} of {subject}"),
        [from, to] if labels::is_edge(node, is_shared) => format!("{label} from {from} to {to}"),
        _ => label,
    }
}

/// On one line, with brackets around the matches.
fn marked(Snippet { text, matches, .. }: &Snippet) -> String {
    let mut text = text.clone();
    for place in matches.iter().rev() {
        text.insert(place.end, ']');
        text.insert(place.start, '[');
    }
    printable(&Vec::from_iter(text.split_whitespace()).join(" "))
}
