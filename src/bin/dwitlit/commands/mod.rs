//! The commands, one to a file.

mod backlinks;
mod backup;
mod check;
mod compact;
mod completions;
mod components;
mod confirm;
mod export;
mod find;
mod get;
mod import;
mod imports;
mod index;
mod list;
mod log;
mod merge;
mod path;
mod rank;
mod reach;
mod remove;
mod salvage;
mod search;
mod serve;
mod set;
mod sql;
mod stats;
mod sync;

use crate::advice::Activity;
use crate::output::Output;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Take in CSV, JSON, SQLite, RDF, Markdown, BibTeX or dwitlit text, all or nothing
    Import(import::Args),
    /// List the imports that the database remembers
    Imports(imports::Args),
    /// Write the nodes as a table, text, JSON Lines, SQLite, N-Triples or DOT
    Export(export::Args),
    /// Add a node, or find it, and print its internal id
    Set(set::Args),
    /// Show one node
    Get(get::Args),
    /// Remove a node, or all that a query gives
    Remove(remove::Args),
    /// Set or clear a node's confirmation flag
    Confirm(confirm::Args),
    /// List nodes
    List(list::Args),
    /// List the links that point to a dwitlit id or to a node
    Backlinks(backlinks::Args),
    /// Create, list or drop indexes of fields and words
    #[command(subcommand, after_help = index::EXAMPLES)]
    Index(index::Command),
    /// List the nodes that have a key in an index, or a range of keys
    Find(find::Args),
    /// List the nodes that hold some words, the best first
    Search(search::Args),
    /// List what can be reached from a node or an id
    Reach(reach::Args),
    /// Show a shortest path between two nodes or ids, by steps or by weight, or a shortest cycle
    Path(path::Args),
    /// List the ids that relations connect by PageRank, the highest first
    Rank(rank::Args),
    /// List the connected components of relations, the largest first
    Components(components::Args),
    /// Ask in SQL
    Sql(sql::Args),
    /// List the commits, or what they changed
    Log(log::Args),
    /// Show counts and sizes
    Stats(stats::Args),
    /// Verify every byte, hash, link and index
    Check(check::Args),
    /// Rewrite the file without removed nodes, and without history unless it is kept
    Compact(compact::Args),
    /// Take in the nodes of another database
    Merge(merge::Args),
    /// Bring two copies into step, with their flags and removals
    Sync(sync::Args),
    /// Copy a database to a new file, even while it is written
    Backup(backup::Args),
    /// Copy what is intact in a damaged file to a new one
    Salvage(salvage::Args),
    /// Serve a database over HTTP, with a page to browse it
    Serve(serve::Args),
    /// Print the completion script for a shell
    Completions(completions::Args),
}

impl Command {
    pub fn activity(&self) -> Activity {
        match self {
            Self::Index(_) => Activity::Indexing,
            Self::Sync(_) | Self::Serve(_) => Activity::Syncing,
            _ => Activity::Other,
        }
    }

    pub fn run(self, out: &mut Output) -> anyhow::Result<()> {
        match self {
            Self::Import(args) => import::run(args, out),
            Self::Imports(args) => imports::run(args, out),
            Self::Export(args) => export::run(args, out),
            Self::Set(args) => set::run(args, out),
            Self::Get(args) => get::run(args, out),
            Self::Remove(args) => remove::run(args, out),
            Self::Confirm(args) => confirm::run(args, out),
            Self::List(args) => list::run(args, out),
            Self::Backlinks(args) => backlinks::run(args, out),
            Self::Index(command) => index::run(command, out),
            Self::Find(args) => find::run(args, out),
            Self::Search(args) => search::run(args, out),
            Self::Reach(args) => reach::run(args, out),
            Self::Path(args) => path::run(args, out),
            Self::Rank(args) => rank::run(args, out),
            Self::Components(args) => components::run(args, out),
            Self::Sql(args) => sql::run(args, out),
            Self::Log(args) => log::run(args, out),
            Self::Stats(args) => stats::run(args, out),
            Self::Check(args) => check::run(args, out),
            Self::Compact(args) => compact::run(args, out),
            Self::Merge(args) => merge::run(args, out),
            Self::Sync(args) => sync::run(args, out),
            Self::Backup(args) => backup::run(args, out),
            Self::Salvage(args) => salvage::run(args, out),
            Self::Serve(args) => serve::run(args, out),
            Self::Completions(args) => completions::run(args, out),
        }
    }
}
