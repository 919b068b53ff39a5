//! Moving pages towards the start of the file.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use super::{Room, Step};
use crate::engine::Leader;
use crate::error::{Error, Result};
use crate::maintain::Meter;
use crate::node::PageId;
use crate::pager::table::{self, Visit};
use crate::pager::{Entry, Kind};

/// A pass can leave pages of the table behind, and a writer can add more. This bounds the chase.
const PASSES: usize = 4;
/// What a step's search for places may cost, when the pages turn out not to move.
const LOOKS_PER_STEP: usize = 2048;

/// Pages as they were listed, to be taken from the end. A page of the table is named by the first
/// id under it.
type Queue = Vec<(PageId, Entry)>;

/// Where an extent may be moved to.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Lower,
    AnyHole,
    PastTheEnd,
}

pub(super) fn close_holes(leader: &Arc<Leader>, meter: &mut Meter<'_>) -> Result<()> {
    fill_from_tail(leader, meter)?;
    let room = Room::measure(leader)?;
    let stuck = list(leader, room.ideal_end()..u64::MAX)?.into_iter();
    let extents = stuck.filter(|(_, entry)| entry.blocks > 1);
    let end = extents.map(|(_, entry)| entry.run().end()).max();
    // Sliding rewrites the whole file, which a small gain is not worth.
    if let Some(end) = end.filter(|&end| end > room.ideal_end() + room.pinned + room.used / 16) {
        slide(leader, end, meter)?;
        fill_from_tail(leader, meter)?;
    }
    Ok(())
}

/// Moves what lies past the file's ideal end into the holes before it.
fn fill_from_tail(leader: &Arc<Leader>, meter: &mut Meter<'_>) -> Result<()> {
    for _ in 0..PASSES {
        let mut queue = list(leader, Room::measure(leader)?.ideal_end()..u64::MAX)?;
        if queue.is_empty() {
            break;
        }
        // Long extents go first, while the holes are whole. The rest go by id, so that a step
        // changes few pages of the table.
        queue.sort_by_key(|&(id, entry)| match entry.blocks {
            1 => (0, u64::MAX - id.0),
            _ => (1, entry.block.0),
        });
        while !queue.is_empty() {
            let step = Step::begin(leader)?;
            if step.room.is_starved() {
                return Ok(());
            }
            meter.advance(move_some(leader, step, &mut queue, Reach::Lower)?)?;
        }
    }
    Ok(())
}

/// Rewrites the pages below `end` in the order in which they lie, for when extents fit no hole.
/// Each step empties a stretch of the file for the next to move into, so the holes run together.
fn slide(leader: &Arc<Leader>, end: u64, meter: &mut Meter<'_>) -> Result<()> {
    let mut start = {
        let _turn = leader.turn();
        lowest_place(leader, 1)?.unwrap_or(end)
    };
    let mut reach = Reach::PastTheEnd;
    // The first steps put pages in holes further on, where only a new list finds them.
    for steps in (0..u64::BITS).map(|doublings| 1u64 << doublings) {
        let mut queue = list(leader, start..end)?;
        queue.sort_by_key(|(_, entry)| Reverse(entry.block));
        for _ in 0..steps {
            let step = Step::begin(leader)?;
            if queue.is_empty() || step.room.is_starved() {
                return Ok(());
            }
            match move_some(leader, step, &mut queue, reach) {
                Err(Error::Full { .. }) if reach == Reach::PastTheEnd => {
                    reach = Reach::AnyHole;
                    break;
                }
                moved => meter.advance(moved?)?,
            }
            start = queue.last().map_or(end, |(_, entry)| entry.block.0);
        }
    }
    Ok(())
}

/// The pages that have a part in `blocks`. This needs no turn.
fn list(leader: &Leader, blocks: Range<u64>) -> Result<Queue> {
    let image = leader.commits.visible().image.clone();
    let mut queue = Vec::new();
    table::walk(
        &image.blocks,
        image.header.table,
        &mut |visit| match visit {
            Visit::Lost(_, error) => Err(error),
            Visit::Page(id, entry) | Visit::Table(id, entry) => {
                if entry.run().end() > blocks.start && entry.block.0 < blocks.end {
                    queue.push((id, entry));
                }
                Ok(())
            }
        },
    )?;
    Ok(queue)
}

fn lowest_place(leader: &Leader, blocks: u64) -> Result<Option<u64>> {
    leader.with_writer(|writer| Ok(writer.pager.space.lowest_place(blocks)))
}

/// Spends `step` on the end of `queue`, and says how many blocks moved.
fn move_some(leader: &Leader, step: Step, queue: &mut Queue, reach: Reach) -> Result<u64> {
    let Step {
        mut writing,
        budget,
        ..
    } = step;
    let image = writing.editor()?.draft.base.image.clone();
    let mut moved = 0;
    for _ in 0..LOOKS_PER_STEP {
        let Some((id, entry)) = (moved < budget).then(|| queue.pop()).flatten() else {
            break;
        };
        // A writer may have moved or freed the page since it was listed.
        if entry.kind != Kind::Table && image.entry(id)? != Some(entry) {
            continue;
        }
        let has_place = match lowest_place(leader, entry.run().len)? {
            Some(place) => place < entry.block.0 || reach != Reach::Lower,
            None => reach == Reach::PastTheEnd,
        };
        if !has_place {
            continue;
        }
        match entry.kind {
            Kind::Extent => writing.move_extent(id, image.blocks.lend(id, entry, Kind::Extent)?)?,
            Kind::Node => writing.change_unlogged(|editor| editor.draft.touch(id, Kind::Node))?,
            Kind::Table => writing.change_unlogged(|editor| {
                editor.draft.nudge(id);
                Ok(())
            })?,
        }
        moved += entry.run().len;
    }
    // It would keep the blocks that were just left from being freed.
    drop(image);
    writing.commit_dropping_log().map(|()| moved)
}
