//! The options that choose nodes by what they hold, which several commands share.

use anyhow::{Result, bail};
use dwitlit::{IndexQuery, IndexValue, LinkTarget, Node, NodeId, NodeQuery, SearchQuery};

use crate::key_types::{finds_any, mismatch};
use crate::names::{self, Claimed};
use crate::output::note;
use crate::reader::Reader;

#[derive(clap::Args)]
pub struct Bounds {
    /// Only where the key's next part is this or higher
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    from: Option<String>,
    /// Only where the key's next part is lower than this
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    to: Option<String>,
}

impl Bounds {
    pub fn query(&self, index: &str, values: &[String]) -> IndexQuery {
        let mut query = values
            .iter()
            .fold(IndexQuery::new(index), |query, value| query.equal(IndexValue::parse(value)));
        if let Some(from) = &self.from {
            query = query.at_least(IndexValue::parse(from));
        }
        if let Some(to) = &self.to {
            query = query.below(IndexValue::parse(to));
        }
        query
    }

    /// Prints a note for a value or bound of a type that the index does not hold.
    pub fn note_wrong_type(&self, reader: &Reader, index: &str, values: &[String]) {
        let parsed = Vec::from_iter(values.iter().map(|value| IndexValue::parse(value)));
        let in_values =
            || (0..parsed.len()).find_map(|at| mismatch(reader, index, &parsed[..at], &parsed[at]));
        if let Some(cause) = self.wrong_type(reader, index, values).or_else(in_values) {
            note(format_args!("note: {cause}"));
        }
    }

    /// Explains a bound of a type that the index does not hold.
    fn wrong_type(&self, reader: &Reader, index: &str, values: &[String]) -> Option<String> {
        let fixed = Vec::from_iter(values.iter().map(|value| IndexValue::parse(value)));
        let mut bounds = self.from.iter().chain(&self.to).map(|bound| IndexValue::parse(bound));
        bounds.find_map(|bound| mismatch(reader, index, &fixed, &bound))
    }
}

pub fn search(text: &str, index: Option<&str>) -> SearchQuery {
    let query = SearchQuery::new(text);
    match index {
        Some(index) => query.index(index),
        None => query,
    }
}

/// A node must meet all that are given.
#[derive(clap::Args)]
pub struct Filters {
    /// Only the nodes with this dwitlit id
    #[arg(long, value_parser = names::id)]
    id: Option<String>,
    /// Only the nodes whose dwitlit id starts with this
    #[arg(long, conflicts_with = "id", value_parser = names::id)]
    prefix: Option<String>,
    /// Only the nodes with a general link to ID, or a specific link to @N; repeat it for several
    #[arg(long, value_name = "ID|@N", value_parser = names::link_target)]
    linking_to: Vec<Claimed<LinkTarget>>,
    /// Only the relations from this dwitlit id
    #[arg(long, value_name = "ID", value_parser = names::id)]
    source: Option<String>,
    /// Only the relations with this label; a * at its end makes it a prefix
    #[arg(long, value_parser = names::label)]
    label: Option<String>,
    /// Only the relations to this dwitlit id
    #[arg(long, value_name = "ID", value_parser = names::id)]
    target: Option<String>,
    /// Only the nodes of the import with this name, which `dwitlit imports` shows
    #[arg(long, value_name = "NAME")]
    imported: Option<String>,
    /// Only the nodes that `dwitlit search` gives for this query
    #[arg(long, value_name = "QUERY", allow_hyphen_values = true)]
    search: Option<String>,
    /// The text index for --search, if there are several
    #[arg(long = "index", value_name = "NAME", requires = "search")]
    text_index: Option<String>,
}

impl Filters {
    /// A query for each option that is given.
    pub fn queries(&self, fetch: impl Fn(NodeId) -> Result<Node>) -> Result<Vec<NodeQuery>> {
        let targets =
            self.linking_to.iter().map(|it| it.checked(&fetch)).collect::<Result<Vec<_>>>()?;
        let queries = [
            self.id.as_deref().map(NodeQuery::with_dwitlit_id),
            self.prefix.as_deref().map(NodeQuery::with_prefix),
            (!targets.is_empty()).then(|| NodeQuery::linking_to_all(targets)),
            self.source.as_deref().map(NodeQuery::relations_from),
            self.label.as_deref().map(NodeQuery::relations_labelled),
            self.target.as_deref().map(NodeQuery::relations_to),
            self.imported.as_deref().map(NodeQuery::imported),
            self.search
                .as_deref()
                .map(|text| NodeQuery::matching(search(text, self.text_index.as_deref()))),
        ];
        Ok(queries.into_iter().flatten().collect())
    }
}

/// The filters, and the keys of an index.
#[derive(clap::Args)]
#[command(mut_args(|arg| if matches!(arg.get_id().as_str(), "from" | "to") { arg.requires("find") } else { arg }))]
pub struct Selection {
    #[command(flatten)]
    filters: Filters,
    /// Only the nodes that `dwitlit find` gives for this index and these values
    #[arg(long, value_names = ["INDEX", "VALUE"], num_args = 1.., action = clap::ArgAction::Set, allow_negative_numbers = true)]
    find: Vec<String>,
    #[command(flatten)]
    bounds: Bounds,
}

impl Selection {
    /// A query for each option that is given.
    pub fn queries(&self, fetch: impl Fn(NodeId) -> Result<Node>) -> Result<Vec<NodeQuery>> {
        let find = self.find.split_first().map(|(index, values)| self.bounds.query(index, values));
        Ok(self.filters.queries(fetch)?.into_iter().chain(find.map(NodeQuery::found_by)).collect())
    }

    /// Prints a note if --find has a value or bound of a type that its index does not hold.
    pub fn note_wrong_type(&self, reader: &Reader) {
        if let Some((index, values)) = self.find.split_first() {
            self.bounds.note_wrong_type(reader, index, values);
        }
    }

    /// For a removal, fails if such a bound lets nodes through.
    pub fn refuse_wrong_type(&self, open: impl FnOnce() -> Result<Reader>) -> Result<()> {
        let Some((index, values)) = self.find.split_first() else { return Ok(()) };
        let reader = &open()?;
        if let Some(cause) = self.bounds.wrong_type(reader, index, values)
            && finds_any(reader, self.bounds.query(index, values))
        {
            bail!("nothing was removed: {cause}");
        }
        self.note_wrong_type(reader);
        Ok(())
    }

    pub fn imported(&self) -> Option<&str> {
        self.filters.imported.as_deref()
    }

    pub fn prefix(&self) -> Option<&str> {
        self.filters.prefix.as_deref()
    }
}

#[derive(clap::Args)]
pub struct Limit {
    /// Stop after this many
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
}

impl Limit {
    pub fn of<I: Iterator>(&self, items: I) -> std::iter::Take<I> {
        items.take(self.most())
    }

    pub fn most(&self) -> usize {
        self.limit.unwrap_or(usize::MAX)
    }
}
