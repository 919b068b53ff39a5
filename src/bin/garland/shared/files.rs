//! The files and streams other than the database that a command reads.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, ensure};
pub use garland::inspect::folder_of;

/// Whether `path` is `-`, which means a standard stream wherever one will do.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// `None` for `-`, as for no path at all.
pub fn named(path: Option<&Path>) -> Option<&Path> {
    path.filter(|&path| !is_dash(path))
}

/// The file or standard input, with its length if that is known.
pub fn open_input(path: Option<&Path>) -> Result<(Box<dyn Read>, Option<u64>)> {
    let Some(path) = named(path) else {
        return Ok((Box::new(io::stdin().lock()), None));
    };
    let shown = path.display();
    ensure!(
        !path.join("data.mdb").is_file(),
        "{shown} is an LMDB environment, not text; run `mdb_dump -a {shown} | garland load DB`"
    );
    let file = File::open(path).with_context(|| format!("cannot open {shown}"))?;
    let found = file.metadata().ok().filter(Metadata::is_file);
    Ok((Box::new(file), found.map(|file| file.len())))
}

/// Copies `input` to a nameless file, and gives that from its start, with its length.
pub fn spool(mut input: impl Read, folder: &Path) -> io::Result<(File, u64)> {
    // The system's temporary folder comes second, as it may be memory.
    let mut file = tempfile::tempfile_in(folder).or_else(|_| tempfile::tempfile())?;
    let len = io::copy(&mut input, &mut file)?;
    file.rewind()?;
    Ok((file, len))
}

pub fn len_of(path: &Path) -> Result<u64> {
    let file = path
        .metadata()
        .with_context(|| format!("cannot measure {}", path.display()))?;
    Ok(file.len())
}
