//! `dwitlit index`

use anyhow::Result;
use dwitlit::__command::JsonIndex;
use dwitlit::{IndexDefinition, IndexInfo, IndexType};
use serde_json::json;

use crate::location::{Location, Missing, connect};
use crate::output::{Output, count, printable, shell_word};
use crate::progress;
use crate::reader::Source;
use crate::selection::Limit;

pub const EXAMPLES: &str = "Examples:
  dwitlit index create people.dwdb by-city --key .city,.age
  dwitlit index list people.dwdb
  dwitlit index drop people.dwdb by-city";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make an index of keys for `find`, or of words for `search`
    Create(Create),
    /// List the indexes
    List {
        #[command(flatten)]
        source: Source,
        #[command(flatten)]
        limit: Limit,
    },
    /// Remove an index
    Drop {
        /// The database file, or a server's http:// URL
        db: Location,
        /// The index's name
        name: String,
    },
}

#[derive(clap::Args)]
#[command(after_help = "A PART is id, data, link:N, or a JSON field such as .author.name.
If this is cut short, run it again to go on from there.

Examples:
  dwitlit index create people.dwdb by-city --key .city,.age --prefix users/
  dwitlit index create people.dwdb email --key .email --unique
  dwitlit index create people.dwdb words --text .name,.bio --stem")]
pub struct Create {
    /// The database file, which is created if it is missing, or a server's http:// URL
    db: Location,
    /// A name of A-Z a-z 0-9 - _
    name: String,
    /// The parts of its key
    #[arg(long, value_name = "PART[,PART]...", required_unless_present = "text")]
    key: Option<String>,
    /// The parts whose words it holds
    #[arg(long, value_name = "PART[,PART]...", conflicts_with = "key")]
    text: Option<String>,
    /// Only the nodes whose dwitlit id starts with this
    #[arg(long, value_name = "P", default_value = "", hide_default_value = true, value_parser = crate::names::id)]
    prefix: String,
    /// Only the nodes in this index
    #[arg(long, value_name = "INDEX")]
    within: Option<String>,
    /// Refuse a node whose key another has
    #[arg(long, conflicts_with = "text")]
    unique: bool,
    /// Count words as their stems, so that `running` finds `runs`
    #[arg(long, conflicts_with = "key")]
    stem: bool,
    /// Stem the words of this language, such as french or german, instead of English
    #[arg(long, value_name = "NAME", conflicts_with = "key")]
    language: Option<String>,
}

pub fn run(command: Command, out: &mut Output) -> Result<()> {
    match command {
        Command::Create(args) => show(create(args)?, out),
        Command::List { source, limit } => {
            limit.of(source.open()?.indexes()?.into_iter()).try_for_each(|index| show(index, out))
        }
        Command::Drop { db, name } => {
            match &db {
                Location::Server(url) => connect(url)?.drop_index(&name)?,
                Location::File(_) | Location::Postgres(_) => {
                    db.write_file(Missing::Refuse, |db| Ok(db.drop_index(&name)?))?
                }
            }
            out.either(
                json!({"name": name, "dropped": true}),
                format_args!("dropped the index {name}"),
            )
        }
    }
}

fn create(args: Create) -> Result<IndexInfo> {
    const STEPS: u64 = 1000;
    let mut definition = match &args.text {
        Some(parts) => IndexDefinition::text(&args.name, split(parts)),
        None => IndexDefinition::key(&args.name, split(&args.key.unwrap_or_default())),
    };
    definition.prefix = args.prefix;
    definition.within = args.within;
    definition.unique = args.unique;
    definition.stemmed = args.stem;
    if let Some(language) = &args.language {
        definition = definition.language(language);
    }
    match &args.db {
        Location::Server(url) => {
            let client = connect(url)?;
            Ok(progress::during("indexing", || client.create_index(definition))?)
        }
        Location::File(_) | Location::Postgres(_) => args.db.write_file(Missing::Create, |db| {
            let bar = progress::bar("indexing", STEPS);
            Ok(db.create_index_with_progress(definition, |share| {
                bar.set_position((share * STEPS as f64) as u64)
            })?)
        }),
    }
}

/// Splits at the commas that are not within quotes.
fn split(parts: &str) -> impl Iterator<Item = &str> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    let parts = parts.split(move |c| {
        is_quoted ^= c == '"' && !is_escaped;
        is_escaped = c == '\\' && is_quoted && !is_escaped;
        c == ',' && !is_quoted
    });
    parts.map(str::trim)
}

/// The options that would create it again.
pub fn options(definition: &IndexDefinition) -> String {
    let IndexDefinition { index_type, parts, prefix, within, unique, stemmed, language, .. } =
        definition;
    let option = if *index_type == IndexType::Text { "text" } else { "key" };
    let mut text = format!("--{option} {}", shell_word(&parts.join(",")));
    text.extend((!prefix.is_empty()).then(|| format!(" --prefix {prefix}")));
    text.extend(within.as_ref().map(|parent| format!(" --within {parent}")));
    text.extend(unique.then_some(" --unique").into_iter().chain(stemmed.then_some(" --stem")));
    text.extend(language.as_ref().map(|name| format!(" --language {}", shell_word(name))));
    text
}

fn show(info: IndexInfo, out: &mut Output) -> Result<()> {
    if dwitlit::__command::has_earlier_rules(&info) {
        let lack = match info.definition.index_type {
            IndexType::Text => {
                "drops emoji and the signs of names such as C++; for the current words"
            }
            _ => "rounds long numbers; for exact keys",
        };
        crate::output::note(format_args!(
            "note: the index {} is from an earlier release and {lack}, drop it and create it again",
            info.definition.name
        ));
    }
    let text = format!("{}  {}", info.definition.name, options(&info.definition));
    let state = info.nodes.map_or("not ready".to_owned(), |nodes| count(nodes, "node"));
    let text = format!("{text}  ({state}, {})", count(info.bytes, "byte"));
    out.either(serde_json::to_value(JsonIndex::from(info))?, printable(&text))
}
