//! Any note keeps its text, has no links or tags in code, and resolves links as a scan would.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dwitlit::fuzzing::check_markdown(input));
