//! Backups as streams, and the temporary files that stand in where a stream will not do.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Taker;
use crate::error::Result;
use crate::maintain::pieces::PIECE_BYTES;
use crate::storage::{FileStorage, ReadOnlyStorage, Storage, Volume, folder_of, io_error};

/// Gives `fill` a way to write to `out`, and flushes that.
pub(crate) fn send(mut out: impl Write, fill: impl FnOnce(Taker<'_>) -> Result<()>) -> Result<()> {
    let failed = |source| io_error(Path::new("(backup stream)"), "write", source);
    fill(&mut |bytes| out.write_all(bytes).map_err(failed))?;
    out.flush().map_err(failed)
}

/// Has `fill` make a database in the system's temporary folder, and sends that to `out`.
pub(crate) fn send_through_scratch(
    out: impl Write,
    fill: impl FnOnce(&Arc<Volume>) -> Result<()>,
) -> Result<()> {
    let folder = std::env::temp_dir();
    let name = folder.join("(temporary file)");
    let scratch = Volume::opened(FileStorage::scratch(&folder), &name, "create")?;
    fill(&scratch)?;
    let len = scratch.len()?;
    send(out, |write| scratch.read_start(len, write))
}

/// Copies `stream` into a file in `folder`, which lasts as long as the volume.
pub(super) fn spool_one(folder: &Path, name: &Path, stream: impl Read) -> Result<Arc<Volume>> {
    let file = scratch(folder, name)?;
    append(&file, 0, stream, name)?;
    Ok(Volume::new(file, name))
}

fn scratch(folder: &Path, name: &Path) -> Result<FileStorage> {
    let action = "create a temporary file for it";
    FileStorage::scratch(folder).map_err(|source| io_error(name, action, source))
}

/// Copies a chain of `streams` into two files beside `destination`, which last as long as the volumes.
///
/// The full backup has a file to itself, since on its own it may have to be opened as a database.
/// The increments lie one after another in the second file, however many they are.
pub(crate) fn spool(
    destination: &Path,
    mut streams: impl Iterator<Item: Read>,
) -> Result<Vec<Arc<Volume>>> {
    let name_of = |index: usize| PathBuf::from(format!("(backup {})", index + 1));
    let folder = folder_of(destination);
    let Some(full) = streams.next() else {
        return Ok(Vec::new());
    };
    let mut chain = vec![spool_one(folder, &name_of(0), full)?];

    let shared = Arc::new(scratch(folder, &name_of(1))?);
    let mut start = 0;
    for stream in streams {
        let name = name_of(chain.len());
        let len = append(&shared, start, stream, &name)?;
        let file = shared.clone();
        let read = move |offset, buffer: &mut [u8]| file.read(start + offset, buffer);
        chain.push(Volume::new(ReadOnlyStorage { len, read }, &name));
        start += len;
    }
    Ok(chain)
}

/// Writes all of `stream` to `file` from `start` on, and says how long it was.
fn append(file: &FileStorage, start: u64, mut stream: impl Read, name: &Path) -> Result<u64> {
    let mut piece = Vec::new();
    let mut len = 0;
    loop {
        piece.clear();
        let fetched = (&mut stream)
            .take(PIECE_BYTES as u64)
            .read_to_end(&mut piece);
        if fetched.map_err(|source| io_error(name, "read", source))? == 0 {
            return Ok(len);
        }
        let written = file.write(start + len, &piece);
        written.map_err(|source| io_error(name, "write", source))?;
        len += piece.len() as u64;
    }
}
