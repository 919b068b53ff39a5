//! A limit on how deeply a serde value may nest, so that none can overflow the stack.
//!
//! Serde converts a value by recursion, and the formats limit only some kinds of nesting, or none.
//! So a [`Limited`] stands between the value and its format, and passes every call on unchanged.

mod reading;
mod writing;

use std::cell::Cell;

use crate::error::Error;
use crate::storage::is_stack_low;

/// The most levels that may lie around any part of a value. Each struct, tuple, list, map, `Some`,
/// newtype and enum variant with content is one level.
const MAX_DEPTH: usize = 4096;

/// Deeper than this the stack is watched too, since a type can need any amount of it for one level.
/// Most values are shallower, and pay nothing for that.
const UNWATCHED_DEPTH: usize = 8;

#[derive(Clone, Copy)]
enum Refusal {
    TooDeep,
    StackIsLow,
}

/// How deep one conversion is now.
#[derive(Default)]
pub(super) struct Gauge {
    /// How many values have been started and not finished.
    depth: Cell<usize>,
    /// It is kept here because postcard's errors cannot carry a message.
    refusal: Cell<Option<Refusal>>,
}

/// A value, a format, or one of serde's go-betweens, whose nesting a [`Gauge`] counts.
pub(super) struct Limited<'g, T> {
    inner: T,
    gauge: &'g Gauge,
}

/// What the format is told. Callers get the error of [`Gauge::refusal`] in its place.
const REFUSED: &str = "nested too deeply";

impl Gauge {
    #[inline(always)]
    pub fn limit<T>(&self, inner: T) -> Limited<'_, T> {
        Limited { inner, gauge: self }
    }

    /// Starts on a value or on a part of one, or says that this lies too deep.
    #[inline]
    fn enter(&self) -> bool {
        let depth = self.depth.get();
        if depth > UNWATCHED_DEPTH && !self.allows(depth) {
            return false;
        }
        self.depth.set(depth + 1);
        true
    }

    #[inline]
    fn leave(&self) {
        self.depth.set(self.depth.get() - 1);
    }

    fn allows(&self, depth: usize) -> bool {
        let refusal = if depth > MAX_DEPTH {
            Refusal::TooDeep
        } else if is_stack_low() {
            Refusal::StackIsLow
        } else {
            return true;
        };
        self.refusal.set(Some(refusal));
        false
    }

    /// The error for a conversion that has failed, if its depth was the cause.
    #[cold]
    pub fn refusal(&self, format: &str) -> Option<Error> {
        let cause = match self.refusal.get()? {
            Refusal::TooDeep => format!(
                "the value is nested too deeply: the limit is a depth of {MAX_DEPTH} levels; \
                 keep a long chain in a `Vec`"
            ),
            Refusal::StackIsLow => format!(
                "the value is nested too deeply for this thread's stack, which ran low before the \
                 limit, a depth of {MAX_DEPTH} levels; use a thread with a larger stack"
            ),
        };
        Some(Error::codec(format, cause))
    }
}
