//! A graph's own numbers for dwitlit ids, and how a block's numbers translate to them.

use std::sync::Arc;

use super::{Vertex, VertexMap};
use crate::engine::index::names::Names;
use crate::engine::index::relations::{Dictionary, RelationIndex};
use crate::engine::page::Pages;
use crate::engine::state::State;
use crate::error::{Checked, Damage};

/// The names of the primary block keep their numbers. Any others follow, as they are met.
#[derive(Default)]
pub struct Numbering {
    primary: Option<(Arc<RelationIndex>, Dictionary)>,
    others: Names,
}

impl Numbering {
    pub fn new(index: Arc<RelationIndex>, names: Dictionary) -> Self {
        Self { primary: Some((index, names)), others: Names::default() }
    }

    #[inline]
    fn primary_len(&self) -> u32 {
        self.primary.as_ref().map_or(0, |(_, names)| names.len)
    }

    pub fn len(&self) -> u32 {
        self.primary_len() + self.others.len()
    }

    pub fn vertex(&mut self, state: &State, name: &[u8]) -> Checked<Vertex> {
        if let Some((index, names)) = &self.primary
            && let Some(number) = names.find(&index.pages(&state.log), name)?
        {
            return Ok(Vertex(number));
        }
        self.other(name)
    }

    /// Like [`vertex`](Self::vertex), for names that are asked for in order. `from` is how far the
    /// primary block's names have been passed.
    fn next_vertex(&mut self, state: &State, name: &[u8], from: &mut u32) -> Checked<Vertex> {
        if let Some((index, names)) = &self.primary {
            let pages = index.pages(&state.log);
            if names.advance_to(&pages, name, from)? {
                return Ok(Vertex(*from - 1));
            }
        }
        self.other(name)
    }

    fn other(&mut self, name: &[u8]) -> Checked<Vertex> {
        if self.others.bytes() > Damage::MOST_NAME_BYTES {
            return Err(Damage::TOO_MANY_NAMES);
        }
        Ok(Vertex(self.primary_len() + self.others.add(name)))
    }

    #[inline]
    pub fn name<'a>(&'a self, state: &'a State, Vertex(vertex): Vertex) -> Checked<&'a [u8]> {
        match &self.primary {
            Some((index, names)) if vertex < names.len => {
                names.get(&index.pages(&state.log), vertex)
            }
            _ => Ok(self.others.get(vertex - self.primary_len())),
        }
    }
}

/// Which vertex each name of a block is, for a block that is not the primary one.
///
/// A short walk looks up just the names that it meets. Once that has taken as long as going through
/// both dictionaries side by side would, the rest are matched in that way.
#[derive(Default)]
pub struct Matching {
    /// By the block's numbers.
    vertices: VertexMap,
    /// By vertex.
    numbers: VertexMap,
    lookups: u32,
    is_complete: bool,
}

/// A block's dictionary of names, and the numbering that it is matched to.
pub struct Sides<'a> {
    pub state: &'a State,
    pub pages: &'a Pages<'a>,
    pub names: &'a Dictionary,
    pub numbering: &'a mut Numbering,
}

impl Matching {
    /// A vertex's number in the block, if it has been matched.
    #[inline]
    pub fn known_number(&self, vertex: Vertex) -> Option<u32> {
        self.numbers.get(vertex)
    }

    /// A vertex's number in the block, if it has one.
    #[inline]
    pub fn number(&mut self, sides: &mut Sides<'_>, vertex: Vertex) -> Checked<Option<u32>> {
        let known = self.known_number(vertex);
        if known.is_some() || self.is_complete {
            return Ok(known);
        }
        let found = sides.names.find(sides.pages, sides.numbering.name(sides.state, vertex)?)?;
        self.count_lookup(sides).map(|()| found)
    }

    /// The vertex of one of the block's names.
    #[inline]
    pub fn vertex(&mut self, sides: &mut Sides<'_>, number: u32) -> Checked<Vertex> {
        if let Some(vertex) = self.vertices.get(Vertex(number)) {
            return Ok(Vertex(vertex));
        }
        let vertex = sides.numbering.vertex(sides.state, sides.names.get(sides.pages, number)?)?;
        self.pair(number, vertex);
        self.count_lookup(sides).map(|()| vertex)
    }

    #[inline]
    fn pair(&mut self, number: u32, vertex: Vertex) {
        self.vertices.set(Vertex(number), vertex.0);
        self.numbers.set(vertex, number);
    }

    fn count_lookup(&mut self, sides: &mut Sides<'_>) -> Checked<()> {
        /// How many names are matched in order in the time of one binary search.
        const NAMES_PER_LOOKUP: u32 = 16;
        self.lookups += 1;
        if self.lookups > sides.names.len / NAMES_PER_LOOKUP {
            self.complete(sides)
        } else {
            Ok(())
        }
    }

    pub fn complete(&mut self, sides: &mut Sides<'_>) -> Checked<()> {
        if self.is_complete {
            return Ok(());
        }
        let mut passed = 0;
        for number in 0..sides.names.len {
            sides.state.check_cancel()?;
            let name = sides.names.get(sides.pages, number)?;
            self.pair(number, sides.numbering.next_vertex(sides.state, name, &mut passed)?);
        }
        self.is_complete = true;
        Ok(())
    }
}
