//! Online compaction: repack the leaves, move blocks down into holes, and cut the file.
//!
//! Each step is an ordinary short transaction that changes no entry, so a crash anywhere is safe.

use std::sync::Arc;

use super::{Meter, Watcher};
use crate::engine::{Leader, Writing, catalog};
use crate::error::Result;
use crate::node::PageId;
use crate::pager::table::{self, Visit};
use crate::pager::{Demand, Kind, LogPlan, Pager, Trim};
use crate::tree;

/// The most that one step writes, and the most that it cuts off the file.
const STEP_BYTES: u64 = 4 << 20;
const CUT_BYTES: u64 = 16 << 20;
/// A pass can leave pages of the table behind, and a writer can add more. This bounds the chase.
const PASSES: usize = 4;
const NO_CUT: Trim = Trim::UpTo(0);

pub(crate) fn compact(leader: &Arc<Leader>, watcher: Watcher<'_>) -> Result<()> {
    let used = flush(leader, |pager| pager.space.used())?;
    let mut meter = Meter::start(watcher, 2 * used)?;
    let names: Vec<String> = {
        let snapshot = leader.commits.visible();
        let tables = catalog::list(&*snapshot, snapshot.roots)?.into_iter();
        tables.map(|(name, _)| name.to_owned()).collect()
    };
    for name in names.iter().map(|name| Some(name.as_str())).chain([None]) {
        let mut resume = Some(Vec::new());
        while let Some(key) = resume {
            resume = pack_step(leader, name, key, &mut meter)?;
        }
    }
    for _ in 0..PASSES {
        let boundary = flush(leader, |pager| {
            pager.header.first_block() + pager.space.used() + pager.headroom(Demand::default())
        })?;
        let mut strays = strays(leader, boundary)?;
        if strays.is_empty() {
            break;
        }
        while !strays.is_empty() {
            move_step(leader, &mut strays, boundary, &mut meter)?;
        }
    }
    while cut_step(leader)? {}
    meter.finish();
    Ok(())
}

/// Checkpoints and frees the log, which the next logged commit makes anew.
fn flush<T>(leader: &Arc<Leader>, look: impl FnOnce(&Pager) -> T) -> Result<T> {
    let _turn = leader.turn();
    leader.flush(LogPlan::Drop, NO_CUT)?;
    leader.with_writer(|writer| Ok(look(&writer.pager)))
}

/// Starts a step on a file with nothing buffered, and gives the blocks that it may write.
fn begin_step(leader: &Arc<Leader>) -> Result<(Writing, u64)> {
    let turn = leader.turn();
    leader.flush(LogPlan::Drop, NO_CUT)?;
    // A full disk allows only as much as the file has free.
    let budget = leader.with_writer(|writer| {
        let most = STEP_BYTES / writer.pager.header.page_size as u64;
        Ok((writer.pager.space.free() / 3)
            .min(most)
            .min(leader.buffer_blocks / 2)
            .max(4))
    })?;
    Ok((Writing::begin(turn)?, budget))
}

/// Repacks some leaves of a table (or of the catalog) from `key` on. Gives the key to go on from.
fn pack_step(
    leader: &Arc<Leader>,
    name: Option<&str>,
    key: Vec<u8>,
    meter: &mut Meter<'_>,
) -> Result<Option<Vec<u8>>> {
    let (mut step, budget) = begin_step(leader)?;
    let table = match name.map(|name| step.open(name)).transpose()? {
        // It was deleted or renamed meanwhile.
        Some(None) => return Ok(None),
        table => table.flatten(),
    };
    let (mut resume, mut rounds) = (Some(key), 0);
    step.change_unlogged(|editor| {
        while editor.draft.held_blocks() < budget
            && rounds < 8 * budget
            && let Some(key) = &resume
        {
            resume = editor.edit_tree(table, |draft, tree| tree::pack(draft, tree, key))?;
            rounds += 1;
        }
        Ok(())
    })?;
    step.commit_dropping_log()?;
    meter.advance(rounds.div_ceil(2)).map(|()| resume)
}

/// The ids of what lies past `boundary`, to be taken from the end: long extents first, while the
/// holes are whole. A page of the table is named by the first id under it.
fn strays(leader: &Leader, boundary: u64) -> Result<Vec<(PageId, Kind)>> {
    let snapshot = leader.commits.visible();
    let mut strays = Vec::new();
    table::walk(
        &snapshot.image.blocks,
        snapshot.image.header.table,
        &mut |visit| match visit {
            Visit::Lost(_, error) => Err(error),
            Visit::Page(id, entry) | Visit::Table(id, entry) => {
                strays.extend((entry.run().end() > boundary).then_some((id, entry)));
                Ok(())
            }
        },
    )?;
    strays.sort_by_key(|&(id, entry)| match entry.blocks {
        1 => (0, u64::MAX - id.0),
        _ => (1, entry.block.0),
    });
    Ok(strays
        .into_iter()
        .map(|(id, entry)| (id, entry.kind))
        .collect())
}

fn move_step(
    leader: &Arc<Leader>,
    strays: &mut Vec<(PageId, Kind)>,
    boundary: u64,
    meter: &mut Meter<'_>,
) -> Result<()> {
    let (mut step, budget) = begin_step(leader)?;
    let image = step.editor()?.draft.base.image.clone();
    let mut moved = 0;
    while moved < budget
        && let Some((id, kind)) = strays.pop()
    {
        if kind == Kind::Table {
            step.change_unlogged(|editor| {
                editor.draft.nudge(id);
                Ok(())
            })?;
            moved += 1;
            continue;
        }
        // A writer may have moved or freed the page since it was listed.
        let Some(entry) = image
            .entry(id)?
            .filter(|entry| entry.run().end() > boundary)
        else {
            continue;
        };
        let place =
            leader.with_writer(|writer| Ok(writer.pager.space.lowest_place(entry.run().len)))?;
        if place.is_some_and(|place| place < entry.block.0) {
            match entry.kind {
                Kind::Extent => {
                    step.move_extent(id, image.blocks.lend(id, entry, Kind::Extent)?)?
                }
                _ => step.change_unlogged(|editor| editor.draft.touch(id, Kind::Node))?,
            }
            moved += entry.run().len;
        }
    }
    drop(image);
    step.commit_dropping_log()?;
    meter.advance(moved)
}

/// Says whether there may be more to cut.
fn cut_step(leader: &Arc<Leader>) -> Result<bool> {
    let _turn = leader.turn();
    let cut_bytes = leader.flush(LogPlan::Drop, Trim::UpTo(CUT_BYTES))?;
    Ok(cut_bytes == CUT_BYTES)
}
