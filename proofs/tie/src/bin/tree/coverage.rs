//! What the workloads have to make the engine do, and how its pages show that it did.

use std::collections::{BTreeMap, BTreeSet};

use crate::graph::Graph;

garland_tie::goals! {
    FiveLevels,
    ThreeLevelsOfLargePages,
    /// Its length takes more than a byte.
    LongKey,
    Extent,
    LeafMerge,
    BranchMerge,
    LeafBorrow,
    RootCollapse,
    EmptiedTable,
    RangeFreesBranch,
    CompactionFreesLeaf,
    PatchedLeaf,
    /// Across nothing but removals, a leaf has gained deltas.
    NotedRemoval,
    Fold,
    RangeRemovalAmongPatches,
    PatchesAfterCrash,
    TwoTablesInOneTransaction,
    Abort,
    Close,
    Kill,
    PowerCutInsideWrite,
    PowerCutInsideCompaction,
}

use Goal::*;

pub type Coverage = garland_tie::Coverage<Goal>;

pub fn any_edit(coverage: &mut Coverage, before: &Graph<'_>, after: &Graph<'_>, page_size: usize) {
    let mut values = after.leaves().flat_map(|leaf| &leaf.values);
    coverage.note(Extent, values.any(|value| value.len() > page_size));
    let mut keys = after.leaves().flat_map(|leaf| &leaf.keys);
    coverage.note(LongKey, keys.any(|key| key.len() > 255));
    coverage.note(FiveLevels, after.height() >= 4);
    coverage.note(
        ThreeLevelsOfLargePages,
        page_size > 4096 && after.height() >= 2,
    );
    coverage.note(EmptiedTable, before.height() > 0 && after.root == 0);
    coverage.note(PatchedLeaf, after.deltas() > 0);
    let mut patched = before.leaves().filter(|leaf| leaf.notes > 0);
    let is_plain = |id| after.pages.get(&id).is_some_and(|leaf| leaf.notes == 0);
    coverage.note(Fold, patched.any(|leaf| is_plain(leaf.id)));
}

/// Across nothing but removals of single keys, a page that has gone while some of its contents
/// live on was merged. Two leaves that both live on, with a key moved between them, borrowed.
pub fn removals(coverage: &mut Coverage, before: &Graph<'_>, after: &Graph<'_>) {
    let lives = |id: &u64| after.pages.contains_key(id);
    let homes: BTreeMap<_, _> = after
        .leaves()
        .flat_map(|leaf| leaf.keys.iter().map(|key| (key, leaf.id)))
        .collect();
    let mut reached = BTreeSet::new();
    for page in before.pages.values().filter(|page| page.id != before.root) {
        let mut homes = page.keys.iter().filter_map(|key| homes.get(key));
        reached.extend(match (page.level, lives(&page.id)) {
            (0, false) => homes.next().map(|_| LeafMerge),
            (0, true) => homes.any(|&home| home != page.id).then_some(LeafBorrow),
            (_, false) if page.level < after.height() => {
                page.children.iter().any(lives).then_some(BranchMerge)
            }
            _ => None,
        });
    }
    reached
        .into_iter()
        .for_each(|goal| coverage.note(goal, true));
    let shrank = after.root != 0 && after.height() < before.height();
    coverage.note(RootCollapse, shrank);
    let deltas_before = |id| before.pages.get(&id).map_or(0, |leaf| leaf.notes);
    coverage.note(
        NotedRemoval,
        after
            .leaves()
            .any(|leaf| leaf.notes > deltas_before(leaf.id)),
    );
}

pub fn range_removals(coverage: &mut Coverage, before: &Graph<'_>, after: &Graph<'_>) {
    let gone = |id: &u64| !after.pages.contains_key(id);
    let mut branches = before.pages.values().filter(|page| page.level > 0);
    let freed = branches.any(|page| gone(&page.id) && page.children.iter().all(gone));
    coverage.note(RangeFreesBranch, freed && after.root != 0);
    let mut patched = before.leaves().filter(|leaf| leaf.notes > 0);
    coverage.note(RangeRemovalAmongPatches, patched.any(|leaf| gone(&leaf.id)));
}
