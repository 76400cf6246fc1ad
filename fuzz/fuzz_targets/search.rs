//! Any query finds exactly the nodes that a scan of their words finds.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dwitlit::fuzzing::check_search(input));
