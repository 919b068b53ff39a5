//! One seeded life of three tables on a simulated disk: they grow, shrink, are compacted and crash.

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Options, Result, WriteTransaction};

use crate::coverage::{self, Coverage, Goal};
use crate::edits::Edit::{self, *};
use crate::edits::Editor;
use crate::graph::{Graph, Recorded};
use crate::keys::{Keys, SHAPES};
use crate::trace::Trace;
use crate::{TABLES, queries};

/// The page graphs are recorded after each step.
#[derive(Clone, Copy)]
enum Step {
    /// A few transactions of one kind.
    Edit(Edit),
    /// Commits of one change each, with the graphs after every one.
    Creep,
    Compact,
    Close,
    Kill,
    PowerCut,
}

const EDITS: [Edit; 8] = [
    Scatter,
    Ascend,
    Descend,
    Append,
    Churn,
    Sprinkle,
    Thin,
    RemoveRanges,
];
const RANDOM_STEPS: usize = 16;
const CREEPING_COMMITS: u32 = 40;
/// Seeds take these in turn, and the shapes and the buffers too. Large pages are slow to replay.
const PAGE_SIZES: [usize; 11] = [512, 4096, 512, 1024, 512, 512, 65_536, 512, 2048, 512, 512];
/// With the smallest most transactions spill, and with the largest all are logged. The rest make
/// patches.
const BUFFER_PAGES: [usize; 5] = [160, 24, 96, 4096, 256];
const MOST_KEYS: [u32; 3] = [2048, 512, 128];

struct Workload<'a> {
    rng: Rng,
    page_size: usize,
    keys: [Keys; 3],
    recorded: [Recorded; 3],
    disk: Disk,
    options: Options,
    trace: &'a mut Trace,
    coverage: &'a mut Coverage,
}

pub fn run(seed: u64, trace: &mut Trace, coverage: &mut Coverage) -> Result<()> {
    let turn = seed as usize;
    let page_size = PAGE_SIZES[turn % PAGE_SIZES.len()];
    let buffer_size = BUFFER_PAGES[turn % BUFFER_PAGES.len()] * page_size;
    trace.event("workload").word(seed).word(page_size);
    let keys = |table: usize| {
        let shape = SHAPES[(turn + table) % SHAPES.len()];
        Keys::new(shape, page_size, MOST_KEYS[table])
    };
    let options = Database::options().page_size(page_size);
    let mut workload = Workload {
        rng: Rng::with_seed(seed),
        page_size,
        keys: std::array::from_fn(keys),
        recorded: Default::default(),
        disk: Disk::new(seed),
        options: options.buffer_size(buffer_size),
        trace,
        coverage,
    };
    let mut db = workload.disk.open(workload.options)?;
    assert_eq!(db.max_key_len(), workload.keys[0].max_len());
    let mut txn = db.begin_write()?;
    for table in TABLES {
        txn.table_mut(table)?;
    }
    txn.commit()?;
    for step in workload.plan() {
        db = workload.step(db, step)?;
    }
    Ok(())
}

impl Workload<'_> {
    fn plan(&mut self) -> Vec<Step> {
        let mut plan = Vec::from([Ascend, Descend, Scatter].map(Step::Edit));
        self.rng.shuffle(&mut plan);
        plan.push(Step::Creep);
        // Patches begin here if the buffer allows, and last until a close or a compaction.
        plan.extend([Sprinkle, Nibble, Sprinkle, RemoveRanges].map(Step::Edit));
        let is_slow = self.page_size > 4096;
        for _ in 0..RANDOM_STEPS / if is_slow { 4 } else { 1 } {
            plan.push(match self.rng.u8(..24) {
                0 => Step::Close,
                1 => Step::Kill,
                2..4 => Step::Compact,
                4..8 => Step::PowerCut,
                8..10 => Step::Edit(Thin),
                10..12 => Step::Edit(Sprinkle),
                12..14 => Step::Creep,
                _ => Step::Edit(self.any_edit()),
            });
        }
        plan.push(match self.rng.bool() {
            true => Step::PowerCut,
            false => Step::Edit(Drain),
        });
        plan
    }

    fn any_edit(&mut self) -> Edit {
        EDITS[self.rng.usize(..EDITS.len())]
    }

    fn reopen(&mut self) -> Result<Database> {
        self.trace.event("rearrange");
        self.disk.open(self.options)
    }

    fn step(&mut self, mut db: Database, step: Step) -> Result<Database> {
        match step {
            Step::Edit(edit) => self.edit_and_compare(&db, edit)?,
            Step::Creep => self.creep(&db)?,
            Step::Compact => {
                // A snapshot that was held for comparison would keep the file from shrinking.
                let leaves = || Ok::<_, garland::Error>(db.stats()?.tables[0].leaves);
                let before = leaves()?;
                db.compact()?;
                self.trace.event("rearrange");
                let packed = leaves()? < before;
                self.coverage.note(Goal::CompactionFreesLeaf, packed);
            }
            Step::Close => {
                db.close()?;
                self.trace.event("commit").word("synced");
                self.coverage.note(Goal::Close, true);
                db = self.reopen()?;
            }
            // The trace calls this no crash, since it may not lose even an unsynced commit.
            Step::Kill => {
                self.disk.kill();
                self.coverage.note(Goal::Kill, true);
                db = self.reopen()?;
            }
            Step::PowerCut => {
                self.work_until_halted(&db)?;
                self.disk.power_cut();
                self.trace.event("crash");
                db = self.reopen()?;
            }
        }
        let deltas = self.record_graphs(&db)?;
        let has_crashed = matches!(step, Step::Kill | Step::PowerCut);
        self.coverage
            .note(Goal::PatchesAfterCrash, has_crashed && deltas > 0);
        let txn = db.begin_read()?;
        for (index, table) in TABLES.into_iter().enumerate() {
            self.trace.event("table").word(index);
            queries::ask(
                txn.table(table)?,
                self.keys[index],
                &mut self.rng,
                self.trace,
            )?;
        }
        // A leaked page is in no graph, so only the engine's own check can see it.
        db.check().map(|()| db)
    }

    /// Says how many deltas they have.
    fn record_graphs(&mut self, db: &Database) -> Result<usize> {
        let (txn, mut deltas) = (db.begin_read()?, 0);
        for (table, recorded) in self.recorded.iter_mut().enumerate() {
            let graph = Graph::read(&txn, table)?;
            graph.record(self.trace.event("table").word(table), recorded);
            deltas += graph.deltas();
        }
        self.trace.event("compare");
        Ok(deltas)
    }

    /// The large table's pages before and after an edit tell what it reached.
    fn edit_and_compare(&mut self, db: &Database, edit: Edit) -> Result<()> {
        let before = db.begin_read()?;
        self.edit(db, edit)?;
        let after = db.begin_read()?;
        let (before, after) = (Graph::read(&before, 0)?, Graph::read(&after, 0)?);
        coverage::any_edit(self.coverage, &before, &after, self.page_size);
        match edit {
            Thin | Nibble => coverage::removals(self.coverage, &before, &after),
            RemoveRanges => coverage::range_removals(self.coverage, &before, &after),
            _ => {}
        }
        Ok(())
    }

    /// Adjacent keys, so that leaves split or drain.
    fn creep(&mut self, db: &Database) -> Result<()> {
        let table = usize::from(self.rng.u8(..3) == 0);
        let (keys, edit) = (
            self.keys[table],
            [Insert, Remove, Remove][self.rng.usize(..3)],
        );
        let first = keys.any(&mut self.rng);
        for number in first..first + CREEPING_COMMITS.min(keys.count / 4) {
            let mut txn = db.begin_write()?;
            self.change(&mut txn, table, edit(number % keys.count))?;
            txn.commit_unsynced()?;
            self.trace.event("commit").word("unsynced");
            self.record_graphs(db)?;
        }
        Ok(())
    }

    /// Lets the disk die at a random I/O call, which the work may or may not get to.
    fn work_until_halted(&mut self, db: &Database) -> Result<()> {
        let most = 1 << self.rng.u8(2..8);
        let calls = self.rng.u64(..most);
        let halts_at = self.disk.calls() + calls;
        self.disk.halt_after(calls);
        let edit = self.any_edit();
        let (goal, outcome) = match self.rng.u8(..4) {
            0 => (Goal::PowerCutInsideCompaction, db.compact()),
            _ => (Goal::PowerCutInsideWrite, self.edit(db, edit)),
        };
        self.coverage.note(goal, outcome.is_err());
        if self.disk.calls() < halts_at {
            return outcome;
        }
        Ok(())
    }

    fn edit(&mut self, db: &Database, edit: Edit) -> Result<()> {
        let most = if matches!(edit, Sprinkle | Nibble) {
            30
        } else {
            4
        };
        for _ in 0..self.rng.u8(1..=most) {
            let mut txn = db.begin_write()?;
            let other = [None, None, None, Some(1), Some(1), Some(2)][self.rng.usize(..6)];
            self.coverage
                .note(Goal::TwoTablesInOneTransaction, other.is_some());
            for table in [0].into_iter().chain(other) {
                self.change(&mut txn, table, edit)?;
                if self.rng.u8(..most) < 4 {
                    let entries = txn.table(TABLES[table])?;
                    queries::ask(entries, self.keys[table], &mut self.rng, self.trace)?;
                }
            }
            let (outcome, synced) = match self.rng.u8(..8) {
                0 => {
                    self.trace.event("abort");
                    self.coverage.note(Goal::Abort, true);
                    continue;
                }
                1..4 => (txn.commit(), true),
                _ => (txn.commit_unsynced(), false),
            };
            // A commit that failed may be found whole or absent, just as an unsynced one.
            self.trace.event("commit").word(match outcome {
                Ok(()) if synced => "synced",
                _ => "unsynced",
            });
            outcome?;
        }
        Ok(())
    }

    fn change(&mut self, txn: &mut WriteTransaction, table: usize, edit: Edit) -> Result<()> {
        let mut editor = Editor {
            table: txn.table_mut(TABLES[table])?,
            keys: self.keys[table],
            rng: &mut self.rng,
            trace: self.trace.event("table").word(table),
        };
        editor.make(edit)
    }
}
