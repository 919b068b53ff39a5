//! The lives that are traced: a workload of the crash campaign, a backup and some creations. At
//! some of its events each takes a detour: a crash and a short life, which has detours of its own.

use std::sync::{Arc, Mutex};

use fastrand::Rng;
use garland::sim::{Disk, Fault};
use garland::{Database, Options, TableDef};
use garland_tie::{Coverage, Outcome};
use testkit::fixtures::Home;
use testkit::oracle::{Action, FAULTS, Plan, Promise, Session, Step, Workload};

use crate::Goal;
use crate::decode::Decoder;
use crate::recorder::{HeaderWrite, Moment, Recorder, SharedDecoder, sequence};

const ROWS: TableDef<u8, &[u8]> = TableDef::new("after a crash");
/// About how many detours a first life takes, a life after one crash, and one after two.
const DETOURS: [usize; 3] = [12, 2, 1];
const CREATIONS: usize = 6;
/// How often a workload is played with each kind of fault that its plan calls for.
const PLAYS_FOR_A_FAULT: usize = 2;
/// How often the power is cut after each record of a workload of [`Plan::Rounds`]. Only a few cuts in a
/// hundred leave a new preamble on a whole old body.
const CUTS_FOR_A_RECORD: usize = 8;

struct Lives<'a> {
    rng: Rng,
    page_size: usize,
    /// For the short lives, which need room even where the workload has none.
    options: Options,
    cuts_for_a_record: usize,
    decoder: SharedDecoder,
    coverage: &'a mut Coverage<Goal>,
}

pub fn run(seed: u64, coverage: &mut Coverage<Goal>) -> Outcome {
    live(seed, Workload::new(seed), coverage)?;
    // These have patches, each fault, no fault, rounds of the WAL, and faults at random.
    if matches!(seed % 30, 1 | 5 | 6 | 8 | 9) {
        live(seed, Workload::shared(seed), coverage)?;
        coverage.note(Goal::Turns, true);
    }
    Ok(())
}

fn live(seed: u64, workload: Workload, coverage: &mut Coverage<Goal>) -> Outcome {
    println!("workload {seed}");
    let setup = workload.script.setup;
    let mut lives = Lives {
        rng: Rng::with_seed(seed),
        page_size: setup.page_size,
        options: setup.options().max_size(u64::MAX),
        cuts_for_a_record: match workload.plan {
            Plan::Rounds => CUTS_FOR_A_RECORD,
            _ => 0,
        },
        decoder: Arc::new(Mutex::new(Decoder::new(setup.page_size))),
        coverage,
    };
    lives.campaign_workload(&workload, None)?;
    if workload.plan == Plan::EachFault {
        for fault in FAULTS.repeat(PLAYS_FOR_A_FAULT) {
            let fail = Step::new(Action::Fail(fault), 0, lives.rng.u8(..), 0);
            lives.campaign_workload(&workload, Some(fail))?;
        }
    }
    if workload.plan == Plan::Rounds {
        // After the first commit, nearly every write is a record, which the fault cuts short.
        let mut short = workload;
        short.prelude = short.script.steps.drain(..2).collect();
        short.script.steps.truncate(40);
        for _ in 0..PLAYS_FOR_A_FAULT {
            let fail = Step::new(Action::Fail(Fault::Write), 0, lives.rng.u8(..), 0);
            lives.campaign_workload(&short, Some(fail))?;
        }
    }
    for _ in 0..CREATIONS {
        let recorder = lives.on_new_disk();
        let outcome = lives.short_life(&recorder);
        lives.tell(recorder, 1, outcome)?;
    }
    Ok(())
}

impl Lives<'_> {
    fn on_new_disk(&mut self) -> Recorder {
        Recorder::new(
            Disk::new(self.rng.u64(..)),
            HeaderWrite::Synced,
            &self.decoder,
        )
    }

    /// Prints a life, with its detours. Its `outcome` is held back until then, since the trace of a
    /// life that went wrong says why.
    fn tell(&mut self, life: Recorder, crashes: usize, outcome: Outcome) -> Outcome {
        let moments = life.finish();
        let detours = DETOURS.get(crashes).filter(|_| outcome.is_ok());
        let closes = outcome.is_ok() && moments.iter().any(|at| at.goals.contains(&Goal::Close));
        for (index, moment) in moments.iter().enumerate() {
            moment.lines.iter().for_each(|line| println!("{line}"));
            for &goal in &moment.goals {
                self.coverage.note(goal, true);
            }
            if crashes == 0 && moment.goals.contains(&Goal::Record) {
                (0..self.cuts_for_a_record).try_for_each(|_| self.tear(moment))?;
            }
            if crashes == 1 && closes && moment.header_write == HeaderWrite::Unsynced {
                self.kill_and_close(moment)?;
            }
            // A life ends in a fault as often as not, and the next has most to put right then.
            let is_last = index + 1 == moments.len();
            if detours
                .is_some_and(|&detours| is_last || self.rng.usize(..moments.len()) < detours - 1)
            {
                println!("detour");
                self.crash(moment, crashes + 1)?;
                println!("end_detour");
            }
        }
        outcome
    }

    /// A detour that ends with the recovery from its power cut.
    fn tear(&mut self, moment: &Moment) -> Outcome {
        let disk = moment.point.kill(self.rng.u64(..));
        let recorder = Recorder::new(disk, moment.header_write, &self.decoder);
        recorder.disk.power_cut();
        let outcome = recorder.compare_recovery(self.options);
        println!("detour");
        self.tell(recorder, DETOURS.len(), outcome.map_err(Into::into))?;
        println!("end_detour");
        Ok(())
    }

    /// A detour in which the next writer has nothing to write, but may find a header that is not durable.
    fn kill_and_close(&mut self, moment: &Moment) -> Outcome {
        let recorder = Recorder::new(moment.point.kill(0), moment.header_write, &self.decoder);
        let outcome = recorder.disk.open(self.options).and_then(|db| {
            let latest = sequence(&db)?;
            db.close()?;
            recorder.acknowledge(latest, Goal::Close);
            Ok(())
        });
        println!("detour");
        self.tell(recorder, DETOURS.len(), outcome.map_err(Into::into))?;
        println!("end_detour");
        Ok(())
    }

    fn crash(&mut self, moment: &Moment, crashes: usize) -> Outcome {
        let disk = moment.point.kill(self.rng.u64(..));
        let recorder = Recorder::new(disk, moment.header_write, &self.decoder);
        let cuts_power = self.rng.bool();
        self.coverage.note(Goal::Kill, !cuts_power);
        self.coverage.note(Goal::PowerCut, cuts_power);
        self.coverage
            .note(Goal::CutAfterCrash, cuts_power && crashes > 1);
        if cuts_power {
            recorder.disk.power_cut();
            recorder.compare_recovery(self.options)?;
        }
        let outcome = self.short_life(&recorder);
        self.tell(recorder, crashes, outcome)
    }

    /// The oracle plays it, with a `fault` after the prelude, or else with a backup at the end.
    fn campaign_workload(&mut self, workload: &Workload, fault: Option<Step>) -> Outcome {
        let recorder = self.on_new_disk();
        let home = Home::Simulated(recorder.disk.clone());
        let mut session = Session::new(home, workload.script.setup, Promise::default());
        let steps = workload.prelude.iter().chain(&fault);
        let mut steps = steps.chain(&workload.script.steps);
        let outcome = steps.try_for_each(|&step| play(&mut session, step, &recorder));
        self.tell(recorder, usize::from(fault.is_some()), outcome)?;
        // A disk that has halted cannot be read.
        match session.handle().filter(|db| db.stats().is_ok()) {
            Some(db) if fault.is_none() => self.backup(db),
            _ => Ok(()),
        }
    }

    fn backup(&mut self, db: &Database) -> Outcome {
        // Its headers are written before the blocks that they name, so the decoder meets them here.
        let mut finished = Vec::new();
        db.backup_to(&mut finished)?;
        self.decoder.lock().unwrap().whole_file(&finished);
        let recorder = self.on_new_disk();
        recorder.disk.receive_backup(db)?;
        recorder.acknowledge(sequence(db)?, Goal::Backup);
        self.tell(recorder, 1, Ok(()))
    }

    /// A few calls that promise durability, often cut short by a fault.
    fn short_life(&mut self, recorder: &Recorder) -> Outcome {
        let is_faulty = self.rng.bool();
        if is_faulty {
            let fault = FAULTS[self.rng.usize(..3)];
            recorder.disk.fail(fault, self.rng.u64(..6));
        }
        match self.open_and_write(recorder) {
            Err(_) if is_faulty && recorder.disk.pending_faults() == 0 => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    fn open_and_write(&mut self, recorder: &Recorder) -> garland::Result<()> {
        let before = recorder.events();
        let db = recorder.disk.open(self.options)?;
        if recorder.events() > before {
            recorder.acknowledge(0, Goal::Creation);
        }
        for _ in 0..self.rng.u8(..4) {
            if self.write(&db)? {
                recorder.acknowledge(sequence(&db)?, Goal::Acknowledgement);
            }
        }
        if self.rng.bool() {
            // The process dies, and its handle does not close.
            recorder.disk.halt_after(0);
            return Ok(());
        }
        let latest = sequence(&db)?;
        db.close()?;
        // Only writing it again saves what a failed sync forgot: see the gap in docs/verification.md.
        if recorder.header_write() != HeaderWrite::Forgotten {
            recorder.acknowledge(latest, Goal::Close);
        }
        Ok(())
    }

    /// Says whether the call made all commits durable.
    fn write(&mut self, db: &Database) -> garland::Result<bool> {
        let len = match self.rng.u8(..8) {
            0 => return db.sync().map(|()| true),
            1 => return db.checkpoint().map(|()| true),
            3 if db.snapshot_names()?.iter().any(|name| name == "before") => {
                return match self.rng.bool() {
                    true => db.restore_snapshot("before").map(|()| true),
                    false => db.delete_snapshot("before"),
                };
            }
            3 => return db.create_snapshot("before").map(|()| true),
            // Too long for the smaller buffers, so it commits by checkpoint.
            2 => 10 * self.page_size,
            _ => self.rng.usize(..200),
        };
        let mut txn = db.begin_write()?;
        let value = vec![self.rng.u8(..); len];
        txn.table_mut(ROWS)?.insert(self.rng.u8(..4), &value)?;
        match self.rng.bool() {
            true => txn.commit().map(|()| true),
            false => txn.commit_unsynced().map(|()| false),
        }
    }
}

fn play(session: &mut Session, step: Step, recorder: &Recorder) -> Outcome {
    let promises = match step.action {
        Action::Commit => session.savepoints().is_some(),
        action => matches!(action, Action::Sync | Action::Checkpoint),
    };
    let refusals = session.refusals.len();
    session.play(step).map_err(|failure| failure.to_string())?;
    if let Some(db) = session.handle()
        && promises
        && session.refusals.len() == refusals
    {
        recorder.acknowledge(sequence(db)?, Goal::Acknowledgement);
    }
    Ok(())
}
