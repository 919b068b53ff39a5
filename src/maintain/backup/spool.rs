//! Keeping backups that arrive as streams in temporary files, where they can be read by position.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::Result;
use crate::maintain::pieces::PIECE_BYTES;
use crate::storage::{FileStorage, ReadOnlyStorage, Storage, Volume, io_error};

/// Copies a chain of `streams` into two files beside `destination`, which last as long as the volumes.
///
/// The full backup has a file to itself, since on its own it may have to be opened as a database.
/// The increments lie one after another in the second file, however many they are.
pub(crate) fn spool(
    destination: &Path,
    mut streams: impl Iterator<Item: Read>,
) -> Result<Vec<Arc<Volume>>> {
    let name_of = |index: usize| PathBuf::from(format!("(backup {})", index + 1));
    let create = |name: &Path| {
        FileStorage::stage(destination, None).map_err(|source| io_error(name, "create", source))
    };
    let Some(full) = streams.next() else {
        return Ok(Vec::new());
    };
    let name = name_of(0);
    let file = create(&name)?;
    append(&file, 0, full, &name)?;
    let mut chain = vec![Volume::new(file, &name)];

    let shared = Arc::new(create(&name_of(1))?);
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
