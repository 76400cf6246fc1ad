//! The checks that the targets in `fuzz/` run on the parsers. Only tests and fuzz targets build this.
//!
//! Each takes any bytes, and panics if a property of its parser does not hold. It lives beside that
//! parser, in `properties.rs`, where it can reach the private parts.

#[cfg(feature = "search")]
pub use crate::engine::query::check_search;
#[cfg(feature = "bibtex")]
pub use crate::interchange::bibtex::properties::check_bibtex;
#[cfg(feature = "markdown")]
pub use crate::interchange::markdown::properties::check_markdown;
#[cfg(feature = "csv")]
pub use crate::interchange::table::properties::check_table;
#[cfg(feature = "sync")]
pub use crate::sync::properties::check_sync;

#[cfg(test)]
#[cfg(feature = "cli")]
mod tests {
    use super::*;

    /// Runs `check` on random sequences of `pieces`, which have `¦` between them. Set
    /// `DWITLIT_SEEDS` for a longer run.
    fn check_mixtures(check: fn(&[u8]), pieces: &str) {
        let pieces = Vec::from_iter(pieces.split('¦'));
        for seed in crate::simulation::seeds(300) {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mixture = (0..rng.usize(..40)).map(|_| pieces[rng.usize(..pieces.len())]);
            check(String::from_iter(mixture).as_bytes());
        }
    }

    #[test]
    fn a_search_finds_what_a_scan_finds() {
        check_mixtures(check_search, "a ¦b ¦a¦runs ¦run¦é¦東¦+¦#¦🔴¦²¦ OR ¦-¦*¦\"¦“¦ ¦\n¦\n¦\n");
    }

    #[test]
    fn no_mistake_in_bibtex_hides_a_later_entry() {
        let pieces = "\n@misc{k,¦\n@misc{j, author = {A and B}}¦@string{s=¦@comment{¦@a(¦author=¦ids=¦\
                      s¦ # ¦{¦}¦}¦)¦\"¦,¦%¦\\¦\\'e¦$¦ and ¦é¦\n";
        check_mixtures(check_bibtex, pieces);
    }

    #[test]
    fn a_note_keeps_its_text_and_its_links_resolve_as_by_a_scan() {
        let pieces = "a/b.md ¦A/B.md ¦c/a/b.md ¦b ¦a/¦\n---\n¦tags: ¦[[¦]]¦[¦](¦)¦#t¦b¦|¦`¦$¦ ¦\n";
        check_mixtures(check_markdown, pieces);
    }

    #[test]
    fn the_form_of_a_table_is_found_whatever_its_cells_hold() {
        check_mixtures(check_table, "id¦a¦1¦2,5¦1e9¦,¦,¦;¦\t¦|¦\"¦#¦ ¦ ¦x¦_¦\n¦\n¦sep=;\n");
        check_mixtures(
            check_table,
            "{\"id\":1}¦{\"id\":¦\"a\":¦\"\\u00e9\"¦1.5¦null¦[¦]¦{¦}¦,¦ ¦\n",
        );
    }
}
