//! What the harness asks of Linux: I/O counters, memory use, file sizes and the page cache.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rustix::fs::{Advice, fadvise, syncfs};
use tempfile::TempDir;

/// Bytes that this process has written, over all its threads.
#[derive(Clone, Copy, Default)]
pub struct Written {
    /// Passed to write calls.
    pub call_bytes: u64,
    /// Made dirty in the page cache, as the kernel counts it.
    pub dirtied_bytes: u64,
}

impl Written {
    pub fn so_far() -> Result<Self> {
        let text = fs::read_to_string("/proc/self/io").context("cannot read /proc/self/io")?;
        let counter = |name| number(&text, name).with_context(|| format!("no {name} counter"));
        Ok(Self {
            call_bytes: counter("wchar")?,
            dirtied_bytes: counter("write_bytes")?,
        })
    }

    pub fn since(self, start: Self) -> Self {
        Self {
            call_bytes: self.call_bytes - start.call_bytes,
            dirtied_bytes: self.dirtied_bytes - start.dirtied_bytes,
        }
    }
}

/// The value on a `name: value` line of a file in `/proc`.
pub fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    fields
        .find(|(key, _)| key.trim() == name)
        .map(|(_, value)| value.trim())
}

pub fn number(text: &str, name: &str) -> Option<u64> {
    field(text, name)?.split(' ').next()?.parse().ok()
}

/// `None` once the process has ended.
pub fn anonymous_bytes(process: u32) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(number(&status, "RssAnon")? * 1024)
}

/// An empty folder for one database, made once what came before it has left the machine idle.
pub fn fresh_folder(scratch: &Path) -> Result<TempDir> {
    // Otherwise an engine could reuse memory that the one before it paid to fault in.
    #[cfg(target_env = "gnu")]
    // SAFETY: `malloc_trim` takes no pointer and only releases memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
    let folder = TempDir::new_in(scratch)?;
    syncfs(File::open(scratch)?)?;
    Ok(folder)
}

/// The summed lengths of the files under `folder`.
pub fn folder_bytes(folder: &Path) -> Result<u64> {
    files_under(folder)?
        .iter()
        .map(|file| Ok(file.metadata()?.len()))
        .sum()
}

/// The disk space of the files under `folder`. It fails if one is removed meanwhile.
pub fn disk_bytes(folder: &Path) -> Result<u64> {
    files_under(folder)?
        .iter()
        .map(|file| Ok(file.metadata()?.blocks() * 512))
        .sum()
}

/// Drops the files under `folder` from the page cache. They must be closed: mapped pages stay.
pub fn evict(folder: &Path) -> Result<()> {
    for path in files_under(folder)? {
        let file = File::open(path)?;
        // Dirty pages would stay too.
        file.sync_all()?;
        fadvise(&file, 0, None, Advice::DontNeed)?;
    }
    Ok(())
}

/// Bytes that this process has made the disk read.
pub fn disk_read_bytes() -> Result<u64> {
    number(&fs::read_to_string("/proc/self/io")?, "read_bytes").context("no read_bytes counter")
}

pub fn files_under(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            files.extend(files_under(&path)?);
        } else {
            files.push(path);
        }
    }
    Ok(files)
}
