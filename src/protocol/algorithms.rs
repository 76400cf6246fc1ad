//! PageRank and components, as query parameters and JSON.

use serde::{Deserialize, Serialize};

use super::walks::{join_labels, split_labels};
use crate::Relations;
use crate::engine::model::name::other_name;

/// A place with its PageRank.
#[derive(Serialize, Deserialize)]
pub struct JsonRanked {
    pub(crate) dwitlit_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    pub(crate) score: f64,
}

impl From<(String, f64)> for JsonRanked {
    fn from((dwitlit_id, score): (String, f64)) -> Self {
        Self { name: other_name(&dwitlit_id), dwitlit_id, score }
    }
}

/// A place with the number of its component.
#[derive(Serialize, Deserialize)]
pub struct JsonMember {
    pub(crate) dwitlit_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    pub(crate) component: u32,
}

impl From<(String, u32)> for JsonMember {
    fn from((dwitlit_id, component): (String, u32)) -> Self {
        Self { name: other_name(&dwitlit_id), dwitlit_id, component }
    }
}

/// The parameters of both routes. Each refuses the flag that is the other's.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RelationParams {
    via: String,
    pub both: Option<bool>,
    pub strong: Option<bool>,
    pub at: Option<u64>,
    pub cursor: Option<String>,
    pub limit: Option<usize>,
}

impl RelationParams {
    pub fn relations(&self, most_places: u64) -> Relations {
        let labels = split_labels(&self.via);
        Relations { labels, is_both_ways: self.both == Some(true), most_places }
    }

    /// What gives a server these relations, with one route's flag.
    pub fn of(
        relations: &Relations,
        (flag, is_set): (&'static str, bool),
    ) -> Vec<(&'static str, String)> {
        vec![("via", join_labels(&relations.labels)), (flag, is_set.to_string())]
    }
}
