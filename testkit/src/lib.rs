//! What garland's tests, its fuzzers and the proofs' tie have in common.
//!
//! | Module | Job |
//! |---|---|
//! | [`fixtures`] | folders, databases, a table of numbers, and ways to compare them |
//! | [`oracle`] | plays scripts on a database and on a model, and judges what a crash leaves |
//! | [`mod@format`] | an independent reader of the file format, and the means to forge files |
//! | [`child`] | child processes |

#![allow(
    clippy::new_without_default,
    reason = "making a fixture creates files or takes a lock"
)]

pub mod child;
pub mod fixtures;
pub mod format;
pub mod oracle;
