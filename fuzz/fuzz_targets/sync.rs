//! A sync whose messages are tampered with leaves both copies sound.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dwitlit::fuzzing::check_sync(input));
