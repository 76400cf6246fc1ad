//! A number for each of some vertices.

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
        if page >= self.pages.len() {
            self.pages.resize(page + 1, None);
        }
        self.pages[page].get_or_insert_with(|| Box::new([0; PAGE]))[slot] = value.wrapping_add(1);
    }
}
