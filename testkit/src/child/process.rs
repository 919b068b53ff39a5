//! A process's rights and its memory.

#[cfg(unix)]
pub const NOBODY: u32 = 65_534;

#[cfg(unix)]
pub fn is_root() -> bool {
    // SAFETY: the call takes no pointer.
    unsafe { libc::geteuid() == 0 }
}

/// Makes permissions count, in a child of root.
#[cfg(unix)]
pub fn drop_privileges() {
    // SAFETY: with a count of 0 no group is read, and the other calls take no pointer.
    let failed = is_root()
        && unsafe {
            libc::setgroups(0, std::ptr::null()) | libc::setgid(NOBODY) | libc::setuid(NOBODY) != 0
        };
    assert!(!failed);
}

/// A line of the status of `process`, such as `RssAnon` or `VmSize`, in bytes, where the system tells.
pub fn memory_bytes(process: u32, field: &str) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let mut lines = status.lines();
    let line = lines.find_map(|line| line.strip_prefix(field)?.strip_prefix(':'))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// A line of this process's status, in MiB.
#[cfg(target_os = "linux")]
pub fn own_mib(field: &str) -> u64 {
    memory_bytes(std::process::id(), field).unwrap() >> 20
}
