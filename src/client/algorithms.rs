//! Paths by weight, cycles, PageRank and components, through a server.

use super::Client;
use crate::protocol::{JsonMember, JsonPlace, JsonRanked, RelationParams, WalkParams};
use crate::{Iter, Place, Reached, Relations, Result, Walk};

impl Client {
    /// Like [`Readable::path_by_weight`](crate::Readable::path_by_weight).
    pub fn path_by_weight(
        &self,
        walk: Walk,
        end: Place,
        field: &str,
    ) -> Result<Option<Vec<(Reached, f64)>>> {
        let more = [("end", &*WalkParams::place(&end)), ("weight", field)];
        self.get_path("path", &walk, &more, JsonPlace::with_distance)
    }

    /// Like [`Readable::cycle`](crate::Readable::cycle).
    pub fn cycle(&self, walk: Walk) -> Result<Option<Vec<Reached>>> {
        self.get_path("cycle", &walk, &[], |place| Some(place.into()))
    }

    /// Like [`Readable::cycle_by_weight`](crate::Readable::cycle_by_weight).
    pub fn cycle_by_weight(&self, walk: Walk, field: &str) -> Result<Option<Vec<(Reached, f64)>>> {
        self.get_path("cycle", &walk, &[("weight", field)], JsonPlace::with_distance)
    }

    /// Like [`Readable::rank`](crate::Readable::rank).
    pub fn rank(&self, relations: Relations) -> Iter<(String, f64)> {
        self.pinned("rank", RelationParams::of(&relations, ("both", relations.is_both_ways)))
            .iterate(|it: JsonRanked| Ok((it.dwitlit_id, it.score)))
    }

    /// Like [`Readable::components`](crate::Readable::components).
    pub fn components(&self, relations: Relations) -> Iter<(String, u32)> {
        self.members(&relations, false)
    }

    /// Like [`Readable::strong_components`](crate::Readable::strong_components).
    pub fn strong_components(&self, relations: Relations) -> Iter<(String, u32)> {
        // Where every relation leads both ways, the strong components are the weak ones.
        self.members(&relations, !relations.is_both_ways)
    }

    fn members(&self, relations: &Relations, is_strong: bool) -> Iter<(String, u32)> {
        self.pinned("components", RelationParams::of(relations, ("strong", is_strong)))
            .iterate(|it: JsonMember| Ok((it.dwitlit_id, it.component)))
    }
}
