//! Edits an increment, usually makes its checksums valid again, and restores its chain.
//! `cargo test --test files forged_increment` runs the same on seeded inputs.

#![no_main]

#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../../tests/files/kit/mod.rs"]
mod kit;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    kit::increments::forge_and_restore(input);
});
