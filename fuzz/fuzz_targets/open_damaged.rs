//! Edits a valid file, usually makes its checksums valid again, and puts it through every kind of
//! call. `cargo test --test files forgeries` runs the same on seeded inputs.

#![no_main]

use testkit::fixtures::Folder;
use testkit::format::exercise::exercise;
use testkit::format::forge::forge;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    exercise(&forge(input), Folder::new().path(), 1);
});
