//! What the disk allows a durable commit: one positioned write and one `fdatasync`.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::Result;

use crate::report::units;
use crate::sample::Sample;
use crate::system::fresh_folder;

const BLOCK_BYTES: usize = 4096;

pub fn measure(scratch: &Path, syncs: usize) -> Result<Sample> {
    let folder = fresh_folder(scratch)?;
    let file = File::create(folder.path().join("blocks"))?;
    let offsets = (0..syncs).map(|block| (block * BLOCK_BYTES) as u64);
    // A sync in blocks that were written before has no metadata to write.
    for offset in offsets.clone() {
        file.write_all_at(&[1; BLOCK_BYTES], offset)?;
    }
    file.sync_all()?;
    let sample = Sample::time(syncs, || {
        for offset in offsets {
            file.write_all_at(&[2; BLOCK_BYTES], offset)?;
            file.sync_data()?;
        }
        Ok(())
    })?;
    eprintln!(
        "  bare write-and-sync loop: {} syncs/s",
        units::count(sample.rate())
    );
    Ok(sample)
}
