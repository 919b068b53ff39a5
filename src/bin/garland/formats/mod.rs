//! The files that data comes from and goes to. Nothing here knows of databases, so that the fuzzers
//! can take this folder in as it is.

pub mod dump;
