//! Edits an increment, usually makes its checksums valid again, and restores its chain.
//! `cargo test --test files forged_increment` runs the same on seeded inputs.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    testkit::format::increments::forge_and_restore(input);
});
