//! Gives each input to the scenario, matrix and list parsers.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| throng::exercise_parsers(bytes));
