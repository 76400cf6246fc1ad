//! The checks that the targets in `fuzz/` run on the parsers. Only tests and fuzz targets build this.
//!
//! Each takes any bytes, and panics if a property of its parser does not hold. It lives beside that
//! parser, in `properties.rs`, where it can reach the private parts.

#[cfg(feature = "search")]
pub use crate::engine::query::check_search;

#[cfg(test)]
#[cfg(feature = "cli")]
mod tests {
    use super::*;

    /// Runs `check` on random sequences of `pieces`, which have `¦` between them. Set
    /// `DWITLIT_SEEDS` for a longer run.
    fn check_mixtures(check: fn(&[u8]), pieces: &str) {
        let pieces = Vec::from_iter(pieces.split('¦'));
        for seed in 0..std::env::var("DWITLIT_SEEDS").map_or(300, |it| it.parse().unwrap()) {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mixture = (0..rng.usize(..40)).map(|_| pieces[rng.usize(..pieces.len())]);
            check(String::from_iter(mixture).as_bytes());
        }
    }

    #[test]
    fn a_search_finds_what_a_scan_finds() {
        check_mixtures(check_search, "a ¦b ¦a¦runs ¦run¦é¦東¦ OR ¦-¦*¦\"¦“¦ ¦\n¦\n¦\n");
    }
}
