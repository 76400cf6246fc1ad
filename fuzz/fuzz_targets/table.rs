//! Any text is refused or read as a table, and any cells come back from a well-formed one.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dwitlit::fuzzing::check_table(input));
