//! Plays steps on a database and on its model, and keeps the promise up to date.

mod backups;
mod changes;
mod faults;
mod maintenance;
mod named;
mod processes;

use std::time::Duration;

use garland::sim::Disk;
use garland::{Database, ReadTransaction, Savepoint};

use super::dice::Dice;
use super::model::table_name;
use super::promise::Found;
use super::transaction::Transaction;
use super::{Action, Model, Point, Promise, Setup, Step, Verdict, reads, same, wrong};
use crate::fixtures::Home;
use faults::Excuses;
use processes::Process;

const MOST_HELD: usize = 4;

struct Held {
    txn: ReadTransaction,
    model: Model,
    /// The process whose death ends it, unless it is the read-only handle's.
    process: Option<usize>,
}

pub struct Session {
    home: Home,
    setup: Setup,
    pub promise: Promise,
    /// Declared before the handles, since dropping those must not find the write lock held.
    open: Option<Transaction>,
    /// Opened by the first step that needs it.
    db: Option<Database>,
    reader: Option<Database>,
    /// None unless the handles are shared.
    processes: Vec<Process>,
    current: usize,
    /// A call has failed, and a shared handle may show its commit.
    is_in_doubt: bool,
    held: Vec<Held>,
    old_savepoint: Option<Savepoint>,
    /// A full backup and its increments.
    pub chain: Vec<Vec<u8>>,
    excuses: Excuses,
    /// `None` unless they are being recorded.
    points: Option<Vec<Point>>,
    /// The errors that a fault or a full disk has excused.
    pub refusals: Vec<garland::Error>,
}

impl Session {
    pub fn new(home: Home, setup: Setup, promise: Promise) -> Self {
        Self {
            processes: match &home {
                Home::Simulated(disk) if setup.shared => Process::all_on(disk),
                _ => Vec::new(),
            },
            current: 0,
            is_in_doubt: false,
            home,
            setup,
            promise,
            open: None,
            db: None,
            reader: None,
            held: Vec::new(),
            old_savepoint: None,
            chain: Vec::new(),
            excuses: Excuses::default(),
            points: None,
            refusals: Vec::new(),
        }
    }

    /// A session on an empty simulated disk.
    pub fn simulated(setup: Setup, seed: u64) -> Self {
        Self::new(Home::Simulated(Disk::new(seed)), setup, Promise::default())
    }

    pub fn disk(&self) -> &Disk {
        match &self.home {
            Home::Simulated(disk) => disk,
            _ => panic!("crashes and faults need a simulated disk"),
        }
    }

    /// The writing handle, if it is open.
    pub fn handle(&self) -> Option<&Database> {
        self.db.as_ref()
    }

    /// How many savepoints the open transaction has, if there is one.
    pub fn savepoints(&self) -> Option<usize> {
        self.open.as_ref().map(|open| open.savepoints.len())
    }

    /// Starts keeping a [`Point`] after each I/O call.
    pub fn record(&mut self) {
        self.disk().record();
        self.points.get_or_insert_default();
    }

    pub fn take_points(&mut self) -> Vec<Point> {
        self.collect_points();
        self.points.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn point(&self) -> Point {
        Point {
            disk: self.disk().crash_point(),
            promise: self.promise.clone(),
            may_be_absent: false,
        }
    }

    /// Files the calls since the promise last changed under it. Says whether there were any.
    fn collect_points(&mut self) -> bool {
        let (Some(points), Home::Simulated(disk)) = (&mut self.points, &self.home) else {
            return false;
        };
        let before = points.len();
        points.extend(disk.take_crash_points().into_iter().map(|disk| Point {
            disk,
            promise: self.promise.clone(),
            may_be_absent: false,
        }));
        points.len() > before
    }

    /// Promises more, now that a call has returned. That binds the disk as its last I/O left it.
    fn tighten(&mut self, change: impl FnOnce(&mut Promise)) {
        let has_new_point = self.collect_points();
        change(&mut self.promise);
        if let Some(mut points) = self.points.take() {
            points.truncate(points.len() - usize::from(has_new_point));
            points.push(self.point());
            self.points = Some(points);
        }
    }

    /// Opens the writing handle, and applies the oracle to what it recovered.
    pub fn recover(&mut self) -> Verdict<Found> {
        let db = match self.processes.get(self.current) {
            Some(process) => process.disk.open(self.setup.options())?,
            None => self.home.open(self.setup.options())?,
        };
        self.collect_points();
        let found = self.promise.recover(&db)?;
        (self.excuses.may_be_poisoned, self.is_in_doubt) = (false, false);
        self.absolve();
        self.db = Some(db);
        Ok(found)
    }

    fn db(&mut self) -> Verdict<Database> {
        if self.db.is_none() {
            self.recover()?;
        }
        let db = self.db.clone().unwrap();
        if self.is_in_doubt {
            self.collect_points();
            self.promise.recover(&db)?;
            self.is_in_doubt = false;
        }
        Ok(db)
    }

    pub fn play(&mut self, step: Step) -> Verdict {
        self.cast(step);
        let result = self.attempt(step);
        self.excuse(result, step)
            .map_err(|failure| failure.during(format!("{step:?}")))
    }

    pub fn play_all(&mut self, steps: &[Step]) -> Verdict {
        steps.iter().enumerate().try_for_each(|(index, &step)| {
            self.play(step)
                .map_err(|failure| failure.during(format!("step {index}")))
        })
    }

    /// Commits, reopens, and looks at everything one last time.
    pub fn finish(&mut self) -> Verdict {
        let actions = [Action::Commit, Action::Check, Action::Reopen, Action::Check];
        self.play_all(&actions.map(|action| Step::new(action, 0, 0, 0)))
    }

    fn attempt(&mut self, step: Step) -> Verdict {
        use Action::*;
        if let Kill | PowerCut | Halt | Fail(_) | FillDisk | FreeDisk = step.action {
            self.inflict(step);
            return Ok(());
        }
        let dice = &mut Dice::new(step, self.setup, self.db()?.max_key_len());
        let name = table_name(step.table);
        let held = dice.rng.usize(..self.held.len().max(1));
        match step.action {
            Commit => self.commit(true),
            CommitUnsynced => self.commit(false),
            Abort => {
                self.end_transaction();
                self.compare()
            }
            Read if self.open.is_none() => {
                let txn = self.db()?.begin_read()?;
                reads::read_snapshot(&txn, &self.promise.latest, &name, dice)
            }
            HoldSnapshot if dice.rng.bool() && !self.promise.latest.1.is_empty() => {
                self.hold_named(dice)
            }
            HoldSnapshot => self.hold_snapshot(),
            HoldReadOnly => self.hold_read_only(dice),
            ReadHeld => self.held.get(held).map_or(Ok(()), |held| {
                reads::read_snapshot(&held.txn, &held.model, &name, dice)
            }),
            ReleaseHeld => {
                self.compare_held(held, dice)?;
                self.release(held)
            }
            Sync => {
                // A shared handle syncs in a turn.
                if self.setup.shared {
                    self.commit(false)?;
                }
                self.settle(|db| db.sync())
            }
            Checkpoint => {
                self.commit(false)?;
                self.settle(|db| db.checkpoint())
            }
            FoldSome => self.fold_some(dice),
            Check => self.check(),
            Compact => self.compact(step, dice),
            Backup => self.backup(dice),
            Increment => self.increment(dice),
            CreateSnapshot | RestoreSnapshot | DeleteSnapshot => self.change_named(step),
            Reopen => self.reopen(dice),
            _ => self.edit(step, dice),
        }
    }

    fn edit(&mut self, step: Step, dice: &mut Dice) -> Verdict {
        if self.open.is_none() {
            let begun = self.db()?.try_begin_write();
            let Some(txn) = self.never_at_max_size(begun)? else {
                return wrong("the write lock is held, though no transaction is open");
            };
            self.open = Some(Transaction {
                txn,
                model: self.promise.latest.clone(),
                savepoints: Vec::new(),
                stale: self.old_savepoint.take(),
            });
        }
        let result = self.open.as_mut().unwrap().play(step, dice);
        if let Err(super::Failure::Refused(error)) = &result
            && self.end_transaction().unwrap().txn.commit().is_ok()
        {
            return wrong(format!("a transaction committed after \"{error}\""));
        }
        result
    }

    fn end_transaction(&mut self) -> Option<Transaction> {
        let mut open = self.open.take()?;
        self.old_savepoint = open.savepoints.pop().map(|(savepoint, _)| savepoint);
        Some(open)
    }

    /// Does nothing if no transaction is open.
    fn commit(&mut self, durable: bool) -> Verdict {
        let Some(Transaction { txn, model, .. }) = self.end_transaction() else {
            return Ok(());
        };
        self.change(model, durable, |_| match durable {
            true => txn.commit(),
            false => txn.commit_unsynced(),
        })
    }

    /// Makes a call that takes the database to `model`, or fails.
    fn change(
        &mut self,
        model: Model,
        durable: bool,
        call: impl FnOnce(&Database) -> garland::Result<()>,
    ) -> Verdict {
        let db = self.db()?;
        let (before, is_news) = (
            db.begin_read()?.commit_number(),
            model.0 != self.promise.latest.0,
        );
        self.collect_points();
        self.promise.begin(model.clone());
        call(&db)?;
        self.tighten(|promise| {
            promise.acknowledge(model);
            if durable {
                promise.make_durable();
            }
        });
        let txn = match db.wait_for_commit(before, Duration::ZERO)? {
            None if is_news => return wrong("wait_for_commit missed a commit"),
            None => db.begin_read()?,
            Some(txn) => txn,
        };
        let later = db.wait_for_commit(txn.commit_number(), Duration::ZERO)?;
        same(
            "waiting for a commit that never came",
            later.is_some(),
            false,
        )?;
        self.promise.latest.compare(&txn)
    }

    fn compare(&mut self) -> Verdict {
        let txn = self.db()?.begin_read()?;
        self.promise.latest.compare(&txn)
    }

    fn hold(&mut self, txn: ReadTransaction, model: Model) -> Verdict {
        self.hold_in(Some(self.current), txn, model)
    }

    fn hold_in(&mut self, process: Option<usize>, txn: ReadTransaction, model: Model) -> Verdict {
        self.held.push(Held {
            txn,
            model,
            process,
        });
        match self.held.len() > MOST_HELD {
            true => self.release(1),
            false => Ok(()),
        }
    }

    /// Nothing is read yet, so that its pages are first touched after later writes.
    fn hold_snapshot(&mut self) -> Verdict {
        let txn = self.db()?.begin_read()?;
        self.hold(txn, self.promise.latest.clone())
    }

    /// A read-only handle that is kept catches up. A new one replays the whole WAL.
    fn hold_read_only(&mut self, dice: &mut Dice) -> Verdict {
        if matches!(self.home, Home::Memory) {
            return self.hold_snapshot();
        }
        let reader = match self.reader.take().filter(|_| !dice.one_in(4)) {
            Some(reader) => reader,
            None => self.home.open(self.setup.options().read_only(true))?,
        };
        let reader = self.reader.insert(reader);
        let mut model = self.promise.read(reader)?;
        self.promise.admit(&model)?;
        match model.1.pop().filter(|_| dice.rng.bool()) {
            Some((name, model)) => {
                let txn = reader.snapshot(&name)?;
                self.hold_in(None, txn, model)
            }
            None => {
                let txn = reader.begin_read()?;
                self.hold_in(None, txn, model)
            }
        }
    }

    fn release(&mut self, index: usize) -> Verdict {
        let released = self.held.extract_if(index.., |_| true).next();
        released.map_or(Ok(()), |held| held.model.compare(&held.txn))
    }

    fn check(&mut self) -> Verdict {
        let db = self.db()?;
        db.check()?;
        if let Some(reader) = &self.reader {
            reader.check()?;
        }
        for held in &self.held {
            held.model.compare(&held.txn)?;
        }
        self.check_other_handles()?;
        if let Some(open) = &self.open {
            open.model.compare(&open.txn)?;
            same("a second writer", db.try_begin_write()?.is_some(), false)?;
        }
        match self.promise.read(&db)? {
            found if found == self.promise.latest => Ok(()),
            found => wrong(self.promise.latest.difference(&found)),
        }
    }
}
