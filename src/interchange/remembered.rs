//! What a database remembers of an import, beside its nodes.

use serde::{Deserialize, Serialize};

use super::Import;
use crate::engine::query::imports::{Holdings, Imports};
use crate::engine::state::State;
use crate::{Result, Snapshot};

/// An import that a database remembers.
/// [`NodeQuery::imported`](crate::NodeQuery::imported) gives its nodes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ImportInfo {
    /// Its name.
    pub name: String,
    /// How its file was read the last time.
    pub options: Import,
    /// For a table, the names of its columns.
    pub columns: Vec<String>,
    /// How many nodes it holds.
    pub nodes: u64,
}

/// The imports that a database remembers, by name.
pub fn imports(db: &Snapshot) -> Result<Vec<ImportInfo>> {
    let state = db.state();
    let list = || -> Result<_> {
        db.check_usable()?;
        let info = |(name, blob)| {
            let holdings = Holdings::read(&state.log, blob)?;
            let Description { options, columns, .. } = Description::decode(&holdings);
            let ids = holdings.all();
            let nodes = if state.has_removed_nodes() { ids.existing(state)? } else { ids }.len();
            Ok(ImportInfo { name, options, columns, nodes })
        };
        Imports::of(state)?.by_name.into_iter().map(info).collect()
    };
    list().map_err(|error| db.named(error))
}

/// The part of an import's record that the engine does not read. It is stored as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Description {
    #[serde(serialize_with = "Import::serialize_briefly")]
    pub options: Import,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub columns: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blanks: Option<BlankScope>,
}

/// How the blank nodes of an RDF file were named.
#[derive(Clone, Serialize, Deserialize)]
pub struct BlankScope {
    /// What their names start with.
    pub scope: String,
    /// The hash of the file, which is also the scope until the file is edited and replaced.
    pub content: String,
}

impl Description {
    /// Only a crafted file has one that cannot be read, and its nodes are of use all the same.
    fn decode(holdings: &Holdings) -> Self {
        serde_json::from_slice(&holdings.description).unwrap_or_default()
    }

    pub fn encode(&self) -> Vec<u8> {
        serde_json::json!(self).to_string().into_bytes()
    }

    pub fn of(state: &State, name: &str) -> Result<Option<Self>> {
        Ok(Imports::of(state)?.holdings(&state.log, name)?.as_ref().map(Self::decode))
    }

    /// Those of all imports but `name`.
    #[cfg(feature = "rdf")]
    pub fn of_others(state: &State, name: Option<&str>) -> Result<Vec<Self>> {
        let all = Imports::of(state)?.by_name.into_iter();
        all.filter(|(other, _)| Some(&**other) != name)
            .map(|(_, blob)| Ok(Self::decode(&Holdings::read(&state.log, blob)?)))
            .collect()
    }
}
