//! Counts what the workloads were seen to make the engine do, so that they cannot quietly go soft.

use std::collections::{BTreeMap, BTreeSet};

use crate::graph::Graph;
use crate::keys::PAGE_SIZE;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Goal {
    FiveLevels,
    Extent,
    LeafMerge,
    BranchMerge,
    LeafBorrow,
    RootCollapse,
    EmptiedTable,
    RangeFreesBranch,
    CompactionFreesLeaf,
    Abort,
    Close,
    Kill,
    PowerCutInsideWrite,
    PowerCutInsideCompaction,
}

use Goal::*;

const GOALS: [Goal; 14] = [
    FiveLevels,
    Extent,
    LeafMerge,
    BranchMerge,
    LeafBorrow,
    RootCollapse,
    EmptiedTable,
    RangeFreesBranch,
    CompactionFreesLeaf,
    Abort,
    Close,
    Kill,
    PowerCutInsideWrite,
    PowerCutInsideCompaction,
];

/// For each goal, the number of steps that reached it.
#[derive(Default)]
pub struct Coverage(BTreeMap<Goal, u64>);

impl Coverage {
    pub fn note(&mut self, goal: Goal, reached: bool) {
        *self.0.entry(goal).or_default() += u64::from(reached);
    }

    pub fn any_edit(&mut self, before: &Graph<'_>, after: &Graph<'_>) {
        let mut values = after.leaves().flat_map(|leaf| &leaf.values);
        self.note(Extent, values.any(|value| value.len() > PAGE_SIZE));
        self.note(FiveLevels, after.height() >= 4);
        self.note(EmptiedTable, before.height() > 0 && after.root == 0);
    }

    /// Across nothing but removals of single keys, a page that has gone while some of its contents
    /// live on was merged. Two leaves that both live on, with a key moved between them, borrowed.
    pub fn removals(&mut self, before: &Graph<'_>, after: &Graph<'_>) {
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
        reached.into_iter().for_each(|goal| self.note(goal, true));
        let shrank = after.root != 0 && after.height() < before.height();
        self.note(RootCollapse, shrank);
    }

    pub fn range_removals(&mut self, before: &Graph<'_>, after: &Graph<'_>) {
        let gone = |id: &u64| !after.pages.contains_key(id);
        let mut branches = before.pages.values().filter(|page| page.level > 0);
        let freed = branches.any(|page| gone(&page.id) && page.children.iter().all(gone));
        self.note(RangeFreesBranch, freed && after.root != 0);
    }

    pub fn report(&self) -> Result<(), String> {
        eprintln!("tie: steps that reached each goal: {:?}", self.0);
        let is_missed = |goal: &&Goal| self.0.get(goal).is_none_or(|&steps| steps == 0);
        match GOALS.iter().filter(is_missed).collect::<Vec<_>>() {
            missed if missed.is_empty() => Ok(()),
            missed => Err(format!("the workloads never reached {missed:?}")),
        }
    }
}
