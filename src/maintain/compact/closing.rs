//! The part of compaction that `close` does, so that a file does not keep the holes that its journal and its
//! old leaves have left.

use std::sync::Arc;

use super::{Usage, moving};
use crate::engine::{Closing, WriteSide};
use crate::error::{Error, Result};
use crate::maintain::{Meter, unwatched};
use crate::pager::WalPlan;

/// Fewer spare blocks than this, or than one for so many in use, are left as they are.
const LEAST_SPARE_BLOCKS: u64 = 1024;
const USED_PER_SPARE_BLOCK: u64 = 10;
/// The handle must have written so many times what it could have to move, so a short life has a short close.
const WRITTEN_PER_MOVED_BLOCK: u64 = 4;
/// A close cannot be cancelled. More than this is left to `compact`.
const MOST_MOVED_BYTES: u64 = 512 << 20;

/// Closes the file for its last handle. If that gains much and costs little, it first moves the end of the
/// file into its holes.
pub(crate) fn shrink_and_close(side: &Arc<WriteSide>) -> Result<()> {
    let close = || side.lock().close(Closing::Durably);
    let moves = is_worthwhile(side);
    if !matches!(moves, Ok(true)) {
        return moves.and(close());
    }
    // The file is durable and closed by now, and no step changes an entry. So after a failure it merely stays
    // longer than it need be.
    let _ = Meter::start(&mut unwatched, 0)
        .and_then(|mut meter| moving::fill_from_tail(side, &mut meter));
    match close() {
        Err(Error::Poisoned { .. }) => Ok(()),
        closed => closed,
    }
}

fn is_worthwhile(side: &Arc<WriteSide>) -> Result<bool> {
    let mut guard = side.lock();
    let written = guard.written_blocks();
    // A reader keeps what it can see where it is, and another handle would soon fill the holes.
    if written < LEAST_SPARE_BLOCKS || side.has_readers()? || !guard.leave_as_last()? {
        return Ok(false);
    }
    let writer = guard.writer()?;
    // If there is nothing to move, this is the checkpoint that closes the file.
    let usage = Usage::after_flush(writer, WalPlan::Close)?;
    let header = writer.pager.header;
    let used = usage.used - header.wal.run.len;
    let spare = (header.block_count + header.wal.run.len).saturating_sub(usage.ideal_end());
    let moved = spare.min(used);
    let is_held =
        usage.pinned > 0 || header.journal.is_some() || header.snapshot_directory.is_some();
    Ok(!is_held
        && spare >= LEAST_SPARE_BLOCKS.max(used / USED_PER_SPARE_BLOCK)
        && moved * WRITTEN_PER_MOVED_BLOCK <= written
        && moved * usage.page_bytes <= MOST_MOVED_BYTES)
}
