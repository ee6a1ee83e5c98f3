#![cfg_attr(not(test), no_main)]

#[cfg(not(test))]
use libfuzzer_sys::fuzz_target;

fuzz_target!(|input: &[u8]| postern::harness::fuzz::tokens(input));
