//! Moving pages towards the start of the file.

use std::cmp::Reverse;
use std::sync::Arc;

use super::{LOOKS_PER_STEP, Queue, Step, Usage, list};
use crate::engine::WriteSide;
use crate::error::Result;
use crate::maintain::Meter;
use crate::node::{PageId, Prefetcher};
use crate::pager::Kind;

/// A pass can leave directories behind, and a writer can add more. This bounds the chase.
const PASSES: usize = 4;

/// Where an extent may be moved to.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Lower,
    AnyHole,
    PastTheEnd,
}

pub(super) fn close_holes(side: &Arc<WriteSide>, meter: &mut Meter<'_>) -> Result<()> {
    fill_from_tail(side, meter)?;
    let usage = Usage::measure(side)?;
    let stuck = list(side, usage.ideal_end()..u64::MAX)?.into_iter();
    let extents = stuck.filter(|(_, location)| location.blocks > 1);
    let end = extents.map(|(_, location)| location.run().end()).max();
    // Sliding rewrites the whole file, which a small gain is not worth.
    if let Some(end) = end.filter(|&end| end > usage.ideal_end() + usage.pinned + usage.used / 16) {
        slide(side, end, meter)?;
        fill_from_tail(side, meter)?;
    }
    Ok(())
}

/// Moves what lies past the file's ideal end into the holes before it.
pub(super) fn fill_from_tail(side: &Arc<WriteSide>, meter: &mut Meter<'_>) -> Result<()> {
    for _ in 0..PASSES {
        let mut queue = list(side, Usage::measure(side)?.ideal_end()..u64::MAX)?;
        if queue.is_empty() {
            break;
        }
        // Long extents go first, while the holes are whole. The rest go by id, so that a step
        // changes few directories.
        queue.sort_by_key(|&(id, location)| match location.blocks {
            1 => (0, u64::MAX - id.0),
            _ => (1, location.block.0),
        });
        while !queue.is_empty() {
            let step = Step::begin(side)?;
            if step.usage.is_starved() {
                return Ok(());
            }
            meter.advance(move_some(step, &mut queue, Reach::Lower)?)?;
        }
    }
    Ok(())
}

/// Rewrites the pages below `end` in the order in which they lie, for when extents fit no hole.
/// Each step empties a stretch of the file for the next to move into, so the holes join up.
fn slide(side: &Arc<WriteSide>, end: u64, meter: &mut Meter<'_>) -> Result<()> {
    let lowest_hole = side.lock().writer()?.pager.space.lowest_place(1);
    let mut start = lowest_hole.unwrap_or(end);
    let mut reach = Reach::PastTheEnd;
    // The first steps put pages in holes further on, where only a new list finds them.
    for steps in (0..u64::BITS).map(|doublings| 1u64 << doublings) {
        let mut queue = list(side, start..end)?;
        queue.sort_by_key(|(_, location)| Reverse(location.block));
        for _ in 0..steps {
            let step = Step::begin(side)?;
            if queue.is_empty() || step.usage.is_starved() {
                return Ok(());
            }
            match move_some(step, &mut queue, reach) {
                Err(error) if error.is_lack_of_room() && reach == Reach::PastTheEnd => {
                    reach = Reach::AnyHole;
                    break;
                }
                moved => meter.advance(moved?)?,
            }
            start = queue.last().map_or(end, |(_, location)| location.block.0);
        }
    }
    Ok(())
}

/// Spends `step` on the end of `queue`, and says how many blocks moved.
fn move_some(step: Step, queue: &mut Queue, reach: Reach) -> Result<u64> {
    let mut txn = step.txn;
    let budget = step.budget;
    let generation = txn.tables()?.draft.base.generation.clone();
    if generation.file.volume.is_cold() {
        let next = queue.iter().rev().take(budget as usize);
        let nodes = next.filter(|(_, location)| location.kind == Kind::Node);
        let ids: Vec<PageId> = nodes.map(|&(id, _)| id).collect();
        txn.tables()?.draft.will_read(&ids);
    }
    let mut moved = 0;
    for _ in 0..LOOKS_PER_STEP {
        let Some((id, location)) = (moved < budget).then(|| queue.pop()).flatten() else {
            break;
        };
        // A writer may have moved or freed the page since it was listed.
        if location.kind != Kind::Directory && generation.location(id)? != Some(location) {
            continue;
        }
        let has_place = match txn.lowest_place(location.run().len)? {
            Some(place) => place < location.block.0 || reach != Reach::Lower,
            None => reach == Reach::PastTheEnd,
        };
        if !has_place {
            continue;
        }
        match location.kind {
            Kind::Extent => {
                let blocks = generation.file.lend(id, location, Kind::Extent)?;
                txn.move_extent(id, blocks, location.checksum)?
            }
            Kind::Node => txn.change_unlogged(|tables| tables.draft.touch(id))?,
            Kind::Directory => txn.change_unlogged(|tables| {
                tables.draft.nudge(id);
                Ok(())
            })?,
        }
        moved += location.run().len;
    }
    // It would keep the blocks that were just left from being freed.
    drop(generation);
    txn.commit_dropping_wal().map(|()| moved)
}
