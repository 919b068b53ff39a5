//! The files that data comes from and goes to. Nothing here knows of databases, so that the fuzzers
//! can take this folder in as it is.

pub mod names;
pub mod sniff;

pub mod dump;
pub mod records;

use std::fmt;

/// Something to tell the user about one line of the input.
#[derive(Debug)]
pub struct Remark {
    pub line: u64,
    pub text: String,
}

impl Remark {
    pub fn new(line: u64, text: impl Into<String>) -> Self {
        let text = text.into();
        Self { line, text }
    }

    fn unreadable(line: u64, error: &std::io::Error) -> Self {
        Self::new(line, format!("cannot read it: {error}"))
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "line {}: {}", self.line, self.text)
    }
}

impl std::error::Error for Remark {}
