//! Zeroing the free blocks, which still hold old pages, old values and old logs.

use std::sync::Arc;

use super::STEP_BYTES;
use crate::engine::WriteSide;
use crate::error::Result;
use crate::maintain::Meter;
use crate::node::is_zero;
use crate::pager::{Pager, Run, Trim, WalPlan};

const PIECE_BYTES: u64 = 256 << 10;

/// No header names a free block, and no snapshot reads one, so a crash here changes nothing. The
/// blocks are written, not punched out, since commits count on their disk space.
pub(super) fn wipe_free_blocks(side: &Arc<WriteSide>, meter: &mut Meter<'_>) -> Result<()> {
    let len = side.volume.len()?;
    let mut next = Some(0);
    while let Some(start) = next {
        let mut guard = side.lock();
        let writer = guard.writer()?;
        // Another writer's WAL may have been put on blocks that are yet to be wiped.
        writer.flush(WalPlan::Drop, Trim::NOTHING)?;
        let step = wipe_some(&writer.pager, start, len)?;
        if step.has_written {
            writer.pager.space.mark_unlisted();
            guard.release_for(|| side.volume.sync())?;
        } else {
            drop(guard);
        }
        next = step.next;
        meter.advance(step.blocks / 8)?;
    }
    Ok(())
}

struct Wiped {
    blocks: u64,
    has_written: bool,
    /// The block to go on from.
    next: Option<u64>,
}

/// Wipes a step's worth of the free blocks from `start` on, in the first `len` bytes of the file.
fn wipe_some(pager: &Pager, start: u64, len: u64) -> Result<Wiped> {
    let volume = &pager.space.file.volume;
    let page_size = pager.header.page_size;
    let page_bytes = page_size as u64;
    let free_from = |block: u64| {
        let found = pager.space.first_free_from(block);
        found.filter(|found| found * page_bytes < len)
    };
    let mut step = Wiped {
        blocks: 0,
        has_written: false,
        next: free_from(start),
    };
    let mut piece = Vec::new();
    while let Some(first) = step.next.filter(|_| step.blocks * page_bytes < STEP_BYTES) {
        let most = first + PIECE_BYTES / page_bytes;
        let end = (first..most).find(|&block| free_from(block) != Some(block));
        let run = Run::new(first..end.unwrap_or(most));
        piece.resize(run.len as usize * page_size, 0);
        let offset = run.bytes(page_size).start;
        // Writing over a sector that cannot be read is the way to mend it.
        if volume.read(offset, &mut piece).is_err() || !is_zero(&piece) {
            piece.fill(0);
            volume.write(offset, &piece)?;
            step.has_written = true;
        }
        step.blocks += run.len;
        step.next = free_from(run.end());
    }
    Ok(step)
}
