//! Every call that differs between operating systems.

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub(super) use unix::*;

#[derive(Clone, Copy)]
pub(super) enum Lock {
    Shared,
    Exclusive,
}
