//! The part of compaction that `close` does, so that a file does not keep the holes that its journal and its
//! old leaves have left.

use std::sync::Arc;

use super::{Usage, moving};
use crate::engine::Shared;
use crate::error::Result;
use crate::maintain::{Meter, unwatched};
use crate::pager::WalPlan;

/// Fewer spare blocks than this, or than one for so many in use, are left as they are.
const LEAST_SPARE_BLOCKS: u64 = 1024;
const USED_PER_SPARE_BLOCK: u64 = 10;
/// The handle must have written so many times what it could have to move, so a short life has a short close.
const WRITTEN_PER_MOVED_BLOCK: u64 = 4;

/// Moves the end of the file into its holes, if that gains much and costs little. The caller then cuts the file.
pub(crate) fn shrink_for_closing(shared: &Arc<Shared>) -> Result<()> {
    if is_worthwhile(shared)? {
        // All is durable by now, so after a failure the file merely stays longer than it need be.
        let _ = Meter::start(&mut unwatched, 0)
            .and_then(|mut meter| moving::fill_from_tail(shared, &mut meter));
    }
    Ok(())
}

fn is_worthwhile(shared: &Arc<Shared>) -> Result<bool> {
    let mut guard = shared.lock();
    let written = guard.written_blocks();
    if written < LEAST_SPARE_BLOCKS {
        return Ok(false);
    }
    let writer = guard.writer()?;
    // If there is nothing to move, this is the checkpoint that closes the file.
    let usage = Usage::after_flush(writer, WalPlan::Close)?;
    let header = writer.pager.header;
    let used = usage.used - header.wal.run.len;
    let spare = header
        .block_count
        .saturating_sub(usage.first + used + usage.headroom + usage.pinned);
    Ok(header.journal.is_none()
        && spare >= LEAST_SPARE_BLOCKS.max(used / USED_PER_SPARE_BLOCK)
        && written >= WRITTEN_PER_MOVED_BLOCK * spare.min(used))
}
