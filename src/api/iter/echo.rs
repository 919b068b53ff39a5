//! An error that an iterator gives a second time.
//!
//! The standard library's `Skip` starts a `collect`, a `fold` or a `last` by calling `nth` and
//! dropping the result. So an error from `nth` may never reach the caller, and the iterator gives a
//! copy as its next item. It does that only once, so that a loop which ignores errors still ends.

use std::io;

use crate::error::{Error, Result, copy_of_io};

/// The copy of an error, if the iterator has yet to give one.
#[derive(Default)]
pub(in crate::api) struct Echo(Option<Box<Error>>);

impl Echo {
    #[cold]
    pub fn keep(&mut self, error: &Error) {
        self.0 = Some(Box::new(copy_of(error)));
    }

    /// Fails with another copy, if there is one, and keeps its own.
    pub fn check(&self) -> Result<()> {
        self.clone().give()
    }

    /// Fails with the copy, if there is one.
    #[inline(always)]
    pub fn give(&mut self) -> Result<()> {
        match self.0.take() {
            Some(error) => unbox(error),
            None => Ok(()),
        }
    }
}

impl Clone for Echo {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.as_deref().map(copy_of).map(Box::new))
    }
}

/// Inlined, this would make a scan pass each of its items through memory, at half the speed.
#[cold]
#[inline(never)]
#[allow(clippy::boxed_local, reason = "the box has to be opened here")]
fn unbox(error: Box<Error>) -> Result<()> {
    Err(*error)
}

/// `Error` is not `Clone`, since its causes are not. The copy of a cause has its message.
pub(in crate::api) fn copy_of(error: &Error) -> Error {
    match error {
        Error::Corrupt {
            path,
            page,
            offset,
            damage,
        } => Error::Corrupt {
            path: path.clone(),
            page: *page,
            offset: *offset,
            damage: *damage,
        },
        Error::Io {
            path,
            action,
            source,
        } => Error::Io {
            path: path.clone(),
            action,
            source: copy_of_io(source),
        },
        Error::Full {
            path,
            limit,
            removals_that_fit,
        } => Error::Full {
            path: path.clone(),
            limit: *limit,
            removals_that_fit: *removals_that_fit,
        },
        Error::Poisoned {
            path,
            action,
            source,
        } => Error::Poisoned {
            path: path.clone(),
            action,
            source: copy_of_io(source),
        },
        Error::Codec {
            type_name,
            source,
            table,
            key,
        } => Error::Codec {
            type_name: type_name.clone(),
            source: source.to_string().into(),
            table: table.clone(),
            key: key.clone(),
        },
        Error::Forked { path } => Error::Forked { path: path.clone() },
        Error::TableInUse { name } => Error::TableInUse { name: name.clone() },
        Error::TransactionFailed => Error::TransactionFailed,
        other => Error::Io {
            path: "(iterator)".into(),
            action: "skip entries",
            source: io::Error::other(other.to_string()),
        },
    }
}
