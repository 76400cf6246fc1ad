//! Walks and their places, as query parameters and JSON.

use serde::{Deserialize, Serialize};

use crate::engine::model::{dwitlit_id, name};
use crate::engine::query::Direction;
use crate::{NodeId, Place, Reached, Walk};

/// The most in a page of places. Each page walks from the start again, so they should be few.
pub const MAX_PLACE_PAGE: usize = 100_000;

/// A place that a walk has come to.
#[derive(Serialize, Deserialize)]
pub struct JsonPlace {
    dwitlit_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    internal_id: Option<u64>,
    depth: u32,
    /// Only in a path by weight.
    #[serde(skip_serializing_if = "Option::is_none")]
    distance: Option<f64>,
}

impl JsonPlace {
    pub(crate) fn with_distance(self) -> Option<(Reached, f64)> {
        self.distance.map(|distance| (self.into(), distance))
    }
}

impl From<(Reached, f64)> for JsonPlace {
    fn from((place, distance): (Reached, f64)) -> Self {
        Self { distance: Some(distance), ..place.into() }
    }
}

impl From<Reached> for JsonPlace {
    fn from(Reached { dwitlit_id, internal_id, depth }: Reached) -> Self {
        Self {
            name: name::other_name(&dwitlit_id),
            dwitlit_id,
            internal_id: internal_id.map(u64::from),
            depth,
            distance: None,
        }
    }
}

impl From<JsonPlace> for Reached {
    fn from(JsonPlace { dwitlit_id, internal_id, depth, .. }: JsonPlace) -> Self {
        Self { dwitlit_id, internal_id: internal_id.map(NodeId), depth }
    }
}

#[derive(Serialize, Deserialize)]
pub struct JsonPath {
    pub path: Option<Vec<JsonPlace>>,
}

/// The parameters of the routes that walk. Each refuses those that are only another's.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WalkParams {
    start: String,
    pub end: Option<String>,
    direction: Option<String>,
    depth: Option<u32>,
    #[serde(default)]
    specific: bool,
    #[serde(default)]
    latest: bool,
    via: Option<String>,
    pub weight: Option<String>,
    pub at: Option<u64>,
    pub cursor: Option<String>,
    pub limit: Option<usize>,
}

impl WalkParams {
    pub fn walk(&self, most_places: u64) -> Result<Walk, &'static str> {
        let direction =
            self.direction.as_deref().map_or(Some(Direction::Forwards), Direction::named);
        Ok(Walk {
            start: Place::parse(&self.start),
            direction: direction.ok_or("`direction` is forwards, backwards or both")?,
            depth: self.depth,
            is_specific: self.specific,
            is_latest: self.latest,
            labels: self.via.as_deref().map(split_labels).unwrap_or_default(),
            most_places,
        })
    }

    /// What gives a server this walk. An invalid id goes as an empty one, since a server would escape it.
    pub fn of(walk: &Walk) -> Vec<(&'static str, String)> {
        let mut params = vec![
            ("start", Self::place(&walk.start)),
            ("direction", walk.direction.name().to_owned()),
            ("specific", walk.is_specific.to_string()),
            ("latest", walk.is_latest.to_string()),
        ];
        params.extend(walk.depth.map(|depth| ("depth", depth.to_string())));
        params.extend((!walk.labels.is_empty()).then(|| ("via", join_labels(&walk.labels))));
        params
    }

    pub fn place(place: &Place) -> String {
        match place {
            Place::Id(name) if !dwitlit_id::is_valid(name.as_bytes()) => String::new(),
            _ => place.to_string(),
        }
    }
}

pub fn split_labels(via: &str) -> Vec<String> {
    via.split(',').map(name::looked_up_label).collect()
}

/// An invalid label goes as an empty one, since a server would escape it.
pub fn join_labels(labels: &[String]) -> String {
    let sent = labels.iter().map(|it| if name::looked_up_label(it) == *it { &**it } else { "" });
    Vec::from_iter(sent).join(",")
}
