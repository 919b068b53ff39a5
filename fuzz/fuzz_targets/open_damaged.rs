//! Edits a valid file, usually makes its checksums valid again, and puts it through every kind of
//! call. `cargo test --test files forgeries` runs the same on seeded inputs.

#![no_main]

#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../../tests/files/kit/mod.rs"]
mod kit;

use kit::exercise::exercise;
use kit::forge::forge;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    exercise(&forge(input), kit::scratch().path());
});
