//! A number or a bit for each of some vertices.

use super::Vertex;

const PAGE: usize = 256;

/// An array whose pages exist only where something has been set. So a short walk in a large graph
/// takes little memory, and a long one no hashing.
#[derive(Default)]
pub struct VertexMap {
    /// Each value plus 1, or 0 for none.
    pages: Vec<Option<Box<[u32; PAGE]>>>,
}

impl VertexMap {
    #[inline]
    pub fn get(&self, Vertex(vertex): Vertex) -> Option<u32> {
        let page = self.pages.get(vertex as usize / PAGE)?.as_ref()?;
        page[vertex as usize % PAGE].checked_sub(1)
    }

    /// `value` must be below `u32::MAX`.
    #[inline]
    pub fn set(&mut self, Vertex(vertex): Vertex, value: u32) {
        let (page, slot) = (vertex as usize / PAGE, vertex as usize % PAGE);
        page_in(&mut self.pages, page)[slot] = value.wrapping_add(1);
    }
}

/// A bit for each vertex, in pages like a [`VertexMap`]'s. That of a large graph still fits the
/// processor's nearest caches.
#[derive(Default)]
pub struct VertexSet {
    pages: Vec<Option<Box<[u32; PAGE]>>>,
}

impl VertexSet {
    /// A vertex's page, its word there, and its bit in that.
    #[inline]
    fn place(Vertex(vertex): Vertex) -> (usize, usize, u32) {
        let word = (vertex / u32::BITS) as usize;
        (word / PAGE, word % PAGE, 1 << (vertex % u32::BITS))
    }

    #[inline]
    pub fn contains(&self, vertex: Vertex) -> bool {
        let (page, word, bit) = Self::place(vertex);
        matches!(self.pages.get(page), Some(Some(page)) if page[word] & bit != 0)
    }

    /// Says whether the vertex is new.
    #[inline]
    pub fn insert(&mut self, vertex: Vertex) -> bool {
        let (page, word, bit) = Self::place(vertex);
        let word = &mut page_in(&mut self.pages, page)[word];
        let is_new = *word & bit == 0;
        *word |= bit;
        is_new
    }
}

/// Makes the page if it does not exist.
#[inline]
fn page_in(pages: &mut Vec<Option<Box<[u32; PAGE]>>>, page: usize) -> &mut [u32; PAGE] {
    if page >= pages.len() {
        pages.resize(page + 1, None);
    }
    pages[page].get_or_insert_with(|| Box::new([0; PAGE]))
}
