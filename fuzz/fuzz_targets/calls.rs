//! Any sequence of calls, with reopening and losses of power, agrees with the model.
#![no_main]

libfuzzer_sys::fuzz_target!(|script: &[u8]| dwitlit::simulation::run_calls(script));
