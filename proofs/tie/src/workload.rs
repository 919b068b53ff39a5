//! One seeded life of a table on a simulated disk: it grows, shrinks, is compacted and crashes.

use std::ops::Bound;

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Options, Result, TableMut};

use crate::coverage::{Coverage, Goal};
use crate::graph::Graph;
use crate::keys::{self, KEYS, MAX_KEY_LEN, PAGE_SIZE, SHAPES, Shape, borrowed};
use crate::trace::Trace;
use crate::{TABLE, queries};

/// The page graph is recorded after each step.
#[derive(Clone, Copy)]
enum Step {
    Edit(Edit),
    Compact,
    Close,
    Kill,
    PowerCut,
}

/// A few transactions of one kind.
#[derive(Clone, Copy)]
enum Edit {
    Scatter,
    Ascend,
    Descend,
    Churn,
    /// Removes most keys of a stretch, one at a time.
    Thin,
    RemoveRanges,
    /// Pops entries off both ends until there are none.
    Drain,
}

use Edit::*;

const EDITS: [Edit; 6] = [Scatter, Ascend, Descend, Churn, Thin, RemoveRanges];
const RANDOM_STEPS: usize = 20;

type Entries<'t> = TableMut<'t, &'static [u8], &'static [u8]>;

struct Workload<'a> {
    rng: Rng,
    shape: Shape,
    disk: Disk,
    options: Options,
    trace: &'a mut Trace,
    coverage: &'a mut Coverage,
}

pub fn run(seed: u64, trace: &mut Trace, coverage: &mut Coverage) -> Result<()> {
    trace.event("workload").word(seed);
    let mut rng = Rng::with_seed(seed);
    // With the small buffer most transactions spill, and with the large one they are logged.
    let buffer_size = if rng.bool() { 16 << 10 } else { 4 << 20 };
    let options = Database::options().page_size(PAGE_SIZE);
    let mut workload = Workload {
        rng,
        shape: SHAPES[seed as usize % SHAPES.len()],
        disk: Disk::new(seed),
        options: options.buffer_size(buffer_size),
        trace,
        coverage,
    };
    let mut db = workload.open()?;
    assert_eq!(db.max_key_len(), MAX_KEY_LEN);
    let mut txn = db.begin_write()?;
    txn.table_mut(TABLE)?;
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
        for _ in 0..RANDOM_STEPS {
            plan.push(match self.rng.u8(..20) {
                0 => Step::Close,
                1 => Step::Kill,
                2..4 => Step::Compact,
                4..8 => Step::PowerCut,
                8..11 => Step::Edit(Thin),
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

    fn open(&self) -> Result<Database> {
        self.disk.open(self.options)
    }

    fn step(&mut self, mut db: Database, step: Step) -> Result<Database> {
        match step {
            Step::Edit(edit) => self.edit_and_compare(&db, edit)?,
            Step::Compact => {
                // A snapshot that was held for comparison would keep the file from shrinking.
                let leaves = || Ok::<_, garland::Error>(db.stats()?.tables[0].leaves);
                let before = leaves()?;
                db.compact()?;
                let packed = leaves()? < before;
                self.coverage.note(Goal::CompactionFreesLeaf, packed);
            }
            Step::Close => {
                db.close()?;
                self.trace.event("commit").word("synced");
                self.coverage.note(Goal::Close, true);
                db = self.open()?;
            }
            // The trace calls this no crash, since it may not lose even an unsynced commit.
            Step::Kill => {
                self.disk.kill();
                self.coverage.note(Goal::Kill, true);
                db = self.open()?;
            }
            Step::PowerCut => {
                self.work_until_halted(&db)?;
                self.disk.power_cut();
                self.trace.event("crash");
                db = self.open()?;
            }
        }
        let txn = db.begin_read()?;
        Graph::read(&txn)?.record(self.trace);
        queries::ask(txn.table(TABLE)?, self.shape, &mut self.rng, self.trace)?;
        // A leaked page is in no graph, so only the engine's own check can see it.
        db.check().map(|()| db)
    }

    /// The pages before and after an edit tell what it reached.
    fn edit_and_compare(&mut self, db: &Database, edit: Edit) -> Result<()> {
        let before = db.begin_read()?;
        self.edit(db, edit)?;
        let after = db.begin_read()?;
        let (before, after) = (Graph::read(&before)?, Graph::read(&after)?);
        self.coverage.any_edit(&before, &after);
        match edit {
            Thin => self.coverage.removals(&before, &after),
            RemoveRanges => self.coverage.range_removals(&before, &after),
            _ => {}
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
        for _ in 0..self.rng.u8(1..=4) {
            let mut txn = db.begin_write()?;
            self.change(&mut txn.table_mut(TABLE)?, edit)?;
            queries::ask(txn.table(TABLE)?, self.shape, &mut self.rng, self.trace)?;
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

    fn change(&mut self, table: &mut Entries<'_>, edit: Edit) -> Result<()> {
        let start = self.rng.u32(..KEYS);
        let stretch = |len: u32| start.saturating_sub(len / 2)..KEYS.min(start + len / 2);
        let count = self.rng.u32(1..250);
        match edit {
            Ascend => stretch(count).try_for_each(|number| self.insert(table, number)),
            Descend => (stretch(count).rev()).try_for_each(|number| self.insert(table, number)),
            Scatter | Churn => (0..count).try_for_each(|_| {
                let number = self.rng.u32(..KEYS);
                match matches!(edit, Churn) && self.rng.bool() {
                    true => self.remove(table, number),
                    false => self.insert(table, number),
                }
            }),
            Thin => {
                let mut numbers: Vec<_> = stretch(8 * count).collect();
                self.rng.shuffle(&mut numbers);
                numbers.truncate(numbers.len() * 4 / 5);
                (numbers.into_iter()).try_for_each(|number| self.remove(table, number))
            }
            RemoveRanges => self.remove_range(table, 3 * count),
            Drain => self.drain(table),
        }
    }

    fn insert(&mut self, table: &mut Entries<'_>, number: u32) -> Result<()> {
        let (key, value) = (self.shape.key(number), keys::value(&mut self.rng));
        let is_new = table.insert(&key, &value)?;
        let event = self.trace.event("insert");
        event.bytes(&key).bytes(&value).word(is_new);
        Ok(())
    }

    fn remove(&mut self, table: &mut Entries<'_>, number: u32) -> Result<()> {
        let key = self.shape.key(number);
        let was_there = table.remove(&key)?;
        self.trace.event("remove").bytes(&key).word(was_there);
        Ok(())
    }

    fn remove_range(&mut self, table: &mut Entries<'_>, width: u32) -> Result<()> {
        let [low, high] = self.shape.bounds(width, &mut self.rng);
        let (low, high) = (borrowed(&low), borrowed(&high));
        let removed = table.remove_range((low, high))?;
        let event = self.trace.event("remove_range");
        event.lower(low).upper(high).word(removed);
        Ok(())
    }

    fn drain(&mut self, table: &mut Entries<'_>) -> Result<()> {
        loop {
            let popped = if self.rng.bool() {
                self.trace.event("from").lower(Bound::Unbounded);
                table.pop_first()?
            } else {
                self.trace.event("back").upper(Bound::Unbounded);
                table.pop_last()?
            };
            self.trace.word(1).entries(popped.as_slice());
            let Some((key, _)) = popped else {
                return Ok(());
            };
            self.trace.event("remove").bytes(key).word(true);
        }
    }
}
