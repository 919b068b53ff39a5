//! Every call that differs between operating systems.

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub(super) use unix::*;

#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub(super) use windows::*;

#[cfg(not(any(unix, windows)))]
compile_error!("garland needs the files, maps and locks of Linux, macOS or Windows");

#[derive(Clone, Copy)]
pub(super) enum Lock {
    Shared,
    Exclusive,
}
