//! Every call that differs between operating systems.

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub(super) use unix::*;

#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub(super) use windows::*;

#[cfg(not(all(
    target_pointer_width = "64",
    any(
        target_os = "linux",
        target_os = "android",
        target_vendor = "apple",
        windows
    )
)))]
compile_error!("garland needs the files, maps and locks of 64-bit Linux, macOS or Windows");

/// What tells a file or a folder from all others: its device, and its number there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Identity(u64, u64);

#[derive(Clone, Copy)]
pub(super) enum Lock {
    Shared,
    Exclusive,
}
