//! Any BibTeX gives valid nodes, and no mistake in it hides a later entry.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dwitlit::fuzzing::check_bibtex(input));
