//! The model and the oracle that the tests, the fuzzers and the tie share.
//!
//! A [`Session`] plays a script of [`Step`]s on a database and on a [`Model`] at once, and keeps a
//! [`Promise`] of what a crash may leave. A [`Crasher`] holds each crash to that promise.

mod changes;
mod crasher;
mod dice;
mod edits;
pub mod lookalikes;
mod model;
pub mod patches;
mod promise;
mod reads;
mod rounds;
mod script;
mod session;
mod together;
mod transaction;
mod workload;

use std::fmt::{self, Debug, Display};

pub use crasher::{Again, Crasher, Situation, Tally};
pub use model::Model;
pub use promise::{Crash, Found, Point, Promise};
pub use script::{Action, FAULTS, Mix, Script, Setup, Step};
pub use session::Session;
pub use workload::{Plan, Workload};

pub type Verdict<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    /// An error from the engine, which an injected fault may excuse.
    Refused(garland::Error),
    /// Nothing excuses this.
    Wrong(String),
}

impl Failure {
    /// Says where it happened, and makes it final.
    pub fn during(self, place: impl Display) -> Self {
        Self::Wrong(format!("{place}: {self}"))
    }
}

impl From<garland::Error> for Failure {
    fn from(error: garland::Error) -> Self {
        Self::Refused(error)
    }
}

impl Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(error) => write!(out, "{error}"),
            Self::Wrong(what) => out.write_str(what),
        }
    }
}

fn wrong<T>(what: impl Into<String>) -> Verdict<T> {
    Err(Failure::Wrong(what.into()))
}

/// A value can be many pages long.
fn brief(value: impl Debug) -> String {
    format!("{value:02x?}").chars().take(300).collect()
}

fn same<T: PartialEq + Debug>(call: &str, got: T, expected: T) -> Verdict {
    match got == expected {
        true => Ok(()),
        false => wrong(format!(
            "{call} gave {}, not {}",
            brief(got),
            brief(expected)
        )),
    }
}

/// Requires a call to give one kind of error. Any other error is passed on.
macro_rules! refused {
    ($call:expr, $error:ident) => {
        match $call.map(drop) {
            Err(garland::Error::$error { .. }) => Ok(()),
            Err(other) => Err(other.into()),
            Ok(()) => super::wrong(concat!(stringify!($call), " gave no ", stringify!($error))),
        }
    };
}
use refused;
