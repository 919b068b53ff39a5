//! Online compaction: repack the leaves, scrub the nodes, move blocks down into holes, cut the file,
//! and wipe the blocks that stay free.
//!
//! Each step is an ordinary short transaction that changes no entry, so a crash anywhere is safe.

mod closing;
mod moving;
mod scrubbing;
mod wiping;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use closing::shrink_and_close;

use super::{Meter, Watcher};
use crate::engine::{Reading, Transaction, WriteSide, Writer, catalog};
use crate::error::Result;
use crate::node::{PageId, Pages};
use crate::pager::named::directory;
use crate::pager::page_table::{self, Visit};
use crate::pager::{Draft, Footprint, Generation, Holders, Location, Snapshot, Trim, WalPlan};
use crate::tree::{self, Tree};

/// The most that one step writes, but for a single larger value, and the most that it cuts off.
const STEP_BYTES: u64 = 4 << 20;
const CUT_BYTES: u64 = 16 << 20;
/// Readers may pin this much, or an eighth of the data if that is less, with no space free.
const PINNED_BYTES: u64 = 64 << 20;
/// Enough steps to fold all that the default buffer can hold, one leaf to a patch.
const MOST_SWEEP_STEPS: usize = 1000;
/// A leaf takes up to three rounds of packing: a merge, a top-up, and moving on.
const ROUNDS_PER_LEAF: u64 = 3;
/// How many pages a step may look at, when they turn out to need no writing.
const LOOKS_PER_STEP: usize = 2048;

/// Pages as they were listed, to be taken from the end. A directory is named by the first
/// id under it.
type Queue = Vec<(PageId, Location)>;

pub(crate) fn compact(side: &Arc<WriteSide>, watcher: Watcher<'_>) -> Result<()> {
    side.volume.expect_whole();
    let len_before = side.volume.len()?;
    let folded = match fold_patches(side) {
        Err(error) if side.volume.lacked_only_room(&error) => false,
        folded => folded.map(|()| true)?,
    };
    let mut meter = Meter::start(watcher, 2 * Usage::measure(side)?.used)?;
    if !folded {
        // What a patch hides cannot be scrubbed, so a first round has to make room for folding.
        shrink(side, len_before, &mut meter)?;
        fold_patches(side)?;
    }
    shrink(side, len_before, &mut meter)?;
    wiping::wipe_free_blocks(side, &mut meter)?;
    meter.finish();
    Ok(())
}

/// Any step would do this, but without releasing the write lock. Another thread may make new patches meanwhile.
fn fold_patches(side: &Arc<WriteSide>) -> Result<()> {
    for _ in 0..MOST_SWEEP_STEPS {
        if !side.lock().writer()?.fold_some()? {
            break;
        }
    }
    Ok(())
}

fn shrink(side: &Arc<WriteSide>, len_before: u64, meter: &mut Meter<'_>) -> Result<()> {
    let outcome = pack(side, meter)
        .and_then(|()| scrubbing::scrub_nodes(side, meter))
        .and_then(|()| moving::close_holes(side, meter));
    // The steps may have grown the file, so it is cut even if they were stopped.
    outcome.and(cut(side, len_before))
}

/// The file's blocks, with nothing buffered.
#[derive(Clone, Copy)]
struct Usage {
    page_bytes: u64,
    first: u64,
    used: u64,
    free: u64,
    pinned: u64,
    headroom: u64,
}

impl Usage {
    /// Also frees the WAL, which the next commit makes anew.
    fn measure(side: &Arc<WriteSide>) -> Result<Self> {
        Self::after_flush(side.lock().writer()?, WalPlan::Drop)
    }

    fn after_flush(writer: &mut Writer, plan: WalPlan) -> Result<Self> {
        writer.flush(plan, Trim::NOTHING)?;
        let pager = &writer.pager;
        Ok(Self {
            page_bytes: pager.header.page_size as u64,
            first: pager.header.first_block(),
            used: pager.space.used(),
            free: pager.space.free(),
            pinned: pager.space.retired_blocks(),
            headroom: pager.headroom(Footprint::default()),
        })
    }

    /// Where the file would end if it had no holes to spare.
    fn ideal_end(self) -> u64 {
        self.first + self.used + self.headroom
    }

    /// Whether readers keep what the steps free, so that going on would only grow the file.
    fn is_starved(self) -> bool {
        let bearable = (self.used / 8).min(PINNED_BYTES / self.page_bytes);
        self.pinned > bearable.max(self.free)
    }
}

/// One short transaction.
struct Step {
    txn: Transaction,
    usage: Usage,
    /// The blocks that it may write.
    budget: u64,
}

impl Step {
    fn begin(side: &Arc<WriteSide>) -> Result<Self> {
        let mut guard = side.lock();
        let writer = guard.writer()?;
        // The step's commit drops the WAL, which saves a checkpoint here.
        let usage = Usage::after_flush(writer, WalPlan::Keep)?;
        let most = (STEP_BYTES / usage.page_bytes).min(writer.policy.buffer_blocks / 2);
        Ok(Self {
            txn: Transaction::begin(guard)?,
            usage,
            // A full disk allows only what the file has free, and the page table needs its share.
            budget: (usage.free / 3).min(most).max(1),
        })
    }
}

/// The blocks of the named snapshots. Rewriting one of their pages would only make a second copy.
fn held(generation: &Generation) -> Result<Holders> {
    let Generation { file, header, .. } = generation;
    Holders::of(file, &directory::read(file, header)?)
}

/// The pages that have a part in `blocks`, but for those of named snapshots. This needs no lock.
fn list(side: &WriteSide, blocks: Range<u64>) -> Result<Queue> {
    let reading: Reading = side.read()?;
    let generation: &Generation = &reading.snapshot.generation;
    let held = held(generation)?;
    let mut queue = Vec::new();
    let Generation { file, header, .. } = generation;
    page_table::walk(file, header.page_table, &mut |visit| match visit {
        Visit::Lost(_, error) => Err(error),
        Visit::Page(id, location) | Visit::Directory(id, location) => {
            let is_inside = location.run().end() > blocks.start && location.block.0 < blocks.end;
            if is_inside && !held.holds(location) {
                queue.push((id, location));
            }
            Ok(())
        }
    })?;
    Ok(queue)
}

/// Repacks every table, and then the catalog.
fn pack(side: &Arc<WriteSide>, meter: &mut Meter<'_>) -> Result<()> {
    let names: Vec<String> = {
        let reading: Reading = side.read()?;
        let snapshot: &Snapshot = &reading.snapshot;
        let tables = catalog::list(snapshot, snapshot.catalog)?.into_iter();
        tables.map(|(name, _)| name.to_owned()).collect()
    };
    // A writer could add leaves ahead of the packing for ever, so only so many are visited.
    let mut rounds_left = ROUNDS_PER_LEAF * Usage::measure(side)?.used + names.len() as u64 + 1;
    let held = held(&side.read()?.snapshot.generation)?;
    let mut trees = names.iter().map(|name| Some(name.as_str())).chain([None]);
    let mut place = trees.next().map(|name| (name, Vec::new()));
    while place.is_some() && rounds_left > 0 {
        let mut step = Step::begin(side)?;
        if step.usage.is_starved() {
            break;
        }
        // Leaves that are full already cost no writing, but they must be read.
        let most_rounds = rounds_left.min(ROUNDS_PER_LEAF * step.budget.max(64));
        let mut rounds = 0;
        step.txn.change_unlogged(|tables| {
            while tables.draft.memory_blocks() < step.budget
                && rounds < most_rounds
                && let Some((name, key)) = place.take()
            {
                if name.is_none() {
                    tables.close_tables()?;
                }
                let onwards = match name.map(|name| tables.open(name)).transpose()? {
                    // It was deleted or renamed meanwhile.
                    Some(None) => None,
                    table => tables.edit_tree(table.flatten(), |draft, tree| {
                        pack_leaf(draft, tree, &key, &held)
                    })?,
                };
                place = match onwards {
                    Some(key) => Some((name, key)),
                    None => trees.next().map(|name| (name, Vec::new())),
                };
                rounds += 1;
            }
            Ok(())
        })?;
        step.txn.commit_dropping_wal()?;
        rounds_left -= rounds;
        meter.advance(rounds.div_ceil(2))?;
    }
    Ok(())
}

/// One round on the leaf that covers `key`. Gives the key to go on from.
fn pack_leaf(
    draft: &mut Draft,
    tree: &mut Tree,
    key: &[u8],
    held: &Holders,
) -> Result<Option<Vec<u8>>> {
    let generation = &draft.base.generation;
    if generation.header.snapshot_directory.is_some()
        && let Some(leaf) = scrubbing::leaf_of(draft, tree, key)?
    {
        for id in [leaf.previous(), leaf.id(), leaf.next()] {
            let location = generation.location(id)?;
            if location.is_some_and(|location| held.holds(location)) {
                let next = (!leaf.next().is_none()).then(|| draft.node(leaf.next()));
                return Ok(next.transpose()?.map(|next| next.key(0).to_vec()));
            }
        }
    }
    let onwards = tree::pack(draft, tree, key)?;
    // Scrubbing a leaf as it is packed saves writing it twice.
    if onwards.as_deref() != Some(key)
        && let Some(leaf) = scrubbing::leaf_of(draft, tree, key)?
    {
        let id = leaf.id();
        scrubbing::scrub(draft, id)?;
    }
    Ok(onwards)
}

/// Gives back the free tail, and releases the write lock after each piece.
fn cut(side: &Arc<WriteSide>, len_before: u64) -> Result<()> {
    for _ in 0..=side.volume.len()? / CUT_BYTES {
        let mut guard = side.lock();
        let writer = guard.writer()?;
        if writer.flush(WalPlan::Drop, Trim::UpTo { bytes: CUT_BYTES })? < CUT_BYTES {
            return shed_growth(writer, side.volume.len()?.saturating_sub(len_before));
        }
    }
    Ok(())
}

/// A file that began short of headroom does not get it by growing.
fn shed_growth(writer: &mut Writer, growth_bytes: u64) -> Result<()> {
    let growth = growth_bytes.div_ceil(writer.pager.header.page_size as u64);
    // More than that was another thread's doing.
    if growth < writer.pager.headroom(Footprint::default()) {
        writer.cut_into_headroom(growth)?;
    }
    Ok(())
}
