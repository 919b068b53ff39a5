//! Writing some pages of an open transaction early, to free blocks that no header names.

use crate::error::Result;
use crate::node::PageId;
use crate::pager::{Checksum, Draft, Kind, Pager, Sink};

/// What a spill writes. Each also writes the pages that the transaction has finished with.
pub(crate) enum Spill<'a> {
    Finished,
    /// The same for a step of the sweep, whose sync is near. The disk is started on all of them.
    /// Only this kind may run while the buffer has pages, and then room must be reserved for those too.
    /// None of them may need adjacent blocks.
    Folded,
    /// The oldest pages, until at most so many blocks are in memory.
    DownTo {
        blocks: u64,
    },
    /// A large value, of which the draft then needs no copy.
    NewExtent {
        id: PageId,
        value: &'a [u8],
    },
    /// An extent that is in the file already, and that compaction moves.
    MovedExtent {
        id: PageId,
        blocks: &'a [u8],
        checksum: Checksum,
    },
}

impl Pager {
    pub fn spill(&mut self, draft: &mut Draft, spill: Spill<'_>) -> Result<()> {
        debug_assert!(
            draft.base.is_checkpointed()
                || (matches!(spill, Spill::Folded) && draft.base.footprint().adjacent == 0),
            "free blocks are reserved for the buffer"
        );
        let mut writer = self.page_writer();
        if draft.patches.has_changes() {
            writer.keep_together(draft.finished_blocks());
        }
        let keep = match spill {
            Spill::DownTo { blocks } => blocks,
            _ => u64::MAX,
        };
        writer.put_draft(draft, keep)?;
        match spill {
            Spill::Finished | Spill::DownTo { .. } => {}
            Spill::Folded => writer.start_all()?,
            Spill::NewExtent { id, value } => draft.adopt(id, writer.put(Kind::Extent, value)?),
            Spill::MovedExtent {
                id,
                blocks,
                checksum,
            } => {
                draft.adopt(id, writer.move_extent(blocks, checksum)?);
            }
        }
        writer.finish()?;
        draft.read_spills_from(self.space.file.clone());
        Ok(())
    }

    /// Gives `draft` a new extent of `len` bytes, which `fill` provides `piece_bytes` at a time. The inner
    /// error is that of `fill`. After it, the draft and the free blocks are as they were.
    pub fn stream_extent(
        &mut self,
        draft: &mut Draft,
        len: usize,
        piece_bytes: usize,
        fill: &mut dyn FnMut(&mut [u8]) -> Result<()>,
    ) -> Result<Result<PageId>> {
        debug_assert!(
            draft.base.is_checkpointed(),
            "free blocks are reserved for the buffer"
        );
        let mut writer = self.page_writer();
        let streamed = writer.put_stream(len, piece_bytes, fill)?;
        writer.finish()?;
        let location = match streamed {
            Ok(location) => location,
            Err(error) => return Ok(Err(error)),
        };
        let id = draft.take_id(len)?;
        draft.adopt(id, location);
        draft.read_spills_from(self.space.file.clone());
        Ok(Ok(id))
    }
}
