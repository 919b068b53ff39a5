//! A kill and a power cut at every I/O call of seeded workloads, with and without faults.
//!
//! `GARLAND_CRASH_STATES` sets how many crashed disks to judge, `GARLAND_CRASH_FROM` the first
//! seed, and `GARLAND_CRASH_SEED` replays one seed alone.

use std::panic::catch_unwind;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use garland::sim::Fault;
use testkit::fixtures::{Home, seeds};
use testkit::oracle::{
    Action, Again, Crash, Crasher, FAULTS, Point, Script, Session, Step, Tally, Verdict,
};
use testkit::oracle::{Plan, Workload};

use crate::situations::{REQUIRED, Watcher, note_refusals};

const QUICK_STATES: u64 = 30_000;
/// From this seed on, three processes take turns.
const FIRST_SHARED_SEED: u64 = 3_000_000_000;
/// How many steps are played and crashed after the one that met a fault.
const AFTERMATH: usize = 2;
/// Only a few power cuts in a hundred leave a new preamble on a whole old body.
const CUTS_PER_CALL: usize = 20;

struct Campaign {
    script: Script,
    crasher: Crasher,
    /// The database that the script starts on.
    start: Point,
    seed: u64,
    ignores_syncs: bool,
}

impl Campaign {
    fn session(&self) -> Session {
        let (disk, promise) = self.start.crash(Crash::Kill, self.seed);
        disk.ignore_syncs(self.ignores_syncs);
        Session::new(Home::Simulated(disk), self.script.setup, promise)
    }

    fn crash_everywhere(&mut self, again: Again) -> Verdict {
        let (mut session, mut watcher) = (self.session(), Watcher::default());
        session.record();
        for (index, &step) in self.script.steps.iter().enumerate() {
            let played = watcher.play(&mut session, step, &mut self.crasher.tally);
            played
                .and_then(|()| self.crasher.crash_at_each(&session.take_points(), again))
                .map_err(|failure| failure.during(format!("step {index}, {:?}", step.action)))?;
        }
        note_refusals(&session, &mut self.crasher.tally);
        session.finish()
    }

    /// Cuts the power many times at each call of each commit.
    fn tear_commits(&mut self) -> Verdict {
        let mut session = self.session();
        session.record();
        for (index, &step) in self.script.steps.iter().enumerate() {
            session.play(step)?;
            let points = session.take_points();
            if let Action::Commit | Action::CommitUnsynced = step.action {
                for point in points.iter().cycle().take(CUTS_PER_CALL * points.len()) {
                    let judged = self.crasher.crash(point, Crash::PowerCut, Again::Never);
                    judged.map_err(|failure| failure.during(format!("step {index}")))?;
                }
            }
        }
        Ok(())
    }

    /// Plays the steps from `first` on for a while, and crashes at each of their calls.
    fn crash_aftermath(&mut self, mut session: Session, first: usize) -> Verdict {
        session.record();
        let steps = self.script.steps[first..].iter().take(1 + AFTERMATH);
        let last = [
            Action::FreeDisk,
            Action::Insert,
            Action::Insert,
            Action::Commit,
        ];
        let last = last.map(|action| Step::new(action, 0, 0, self.crasher.rng.u16(..)));
        session.play_all(&steps.copied().chain(last).collect::<Vec<_>>())?;
        note_refusals(&session, &mut self.crasher.tally);
        let points = session.take_points();
        self.crasher.crash_at_each(&points, Again::Never)?;
        self.crasher.crash_at_one(&points, Again::Sampled)
    }

    /// Says whether the workload has such a call.
    fn fail_one(&mut self, fault: Fault, after: u64) -> Verdict<bool> {
        let mut session = self.session();
        session.fail(fault, after);
        session.record();
        for index in 0..self.script.steps.len() {
            session.take_points();
            session.play(self.script.steps[index])?;
            if session.disk().pending_faults() == 0 {
                // The next process meets a cache that may show what the disk lacks.
                self.crasher
                    .crash(&session.point(), Crash::Kill, Again::Sampled)?;
                return self.crash_aftermath(session, index + 1).map(|()| true);
            }
        }
        Ok(false)
    }

    fn fail_each(&mut self) -> Verdict {
        let names = [
            "a failed write",
            "a failed sync",
            "a failed sync that loses data",
            "a failed resize",
            "a failed map",
        ];
        for (fault, name) in FAULTS.into_iter().zip(names) {
            for after in 0.. {
                let place = format!("{fault:?} after {after} such calls");
                if !self.fail_one(fault, after).map_err(|f| f.during(place))? {
                    break;
                }
                self.crasher.tally.note(name, true);
            }
        }
        let (mut roomy, mut len) = (self.session(), 0);
        for index in 0..self.script.steps.len() {
            roomy.play(self.script.steps[index])?;
            let now = roomy.disk().contents().map_or(0, |file| file.len());
            if std::mem::replace(&mut len, now) < now {
                let mut session = self.session();
                session.play_all(&self.script.steps[..index])?;
                session.play(Step::new(Action::FillDisk, 0, 0, 0))?;
                self.crash_aftermath(session, index)
                    .map_err(|failure| failure.during(format!("a disk full at step {index}")))?;
            }
        }
        Ok(())
    }
}

fn run(workload: Workload, seed: u64, ignores_syncs: bool) -> Verdict<Tally> {
    let setup = workload.script.setup;
    let mut first = Session::simulated(setup, seed);
    first
        .play_all(&workload.prelude)
        .map_err(|failure| failure.during("the prelude"))?;
    let mut campaign = Campaign {
        script: workload.script,
        crasher: Crasher::new(setup, seed),
        start: first.point(),
        seed,
        ignores_syncs,
    };
    match workload.plan {
        Plan::Long | Plan::Hostile => campaign.crash_everywhere(Again::Sampled)?,
        Plan::Nested => campaign.crash_everywhere(Again::Everywhere)?,
        Plan::EachFault => campaign.fail_each()?,
        Plan::Rounds => {
            campaign.crash_everywhere(Again::Sampled)?;
            campaign.tear_commits()?;
        }
    }
    Ok(campaign.crasher.tally)
}

/// The seed alone decides the workload and every crash.
fn campaign(seed: u64, ignores_syncs: bool) -> Result<Tally, String> {
    let workload = match seed < FIRST_SHARED_SEED {
        true => Workload::new(seed),
        false => Workload::shared(seed),
    };
    let (plan, setup) = (workload.plan, workload.script.setup);
    let outcome = catch_unwind(|| run(workload, seed, ignores_syncs).map_err(|f| f.to_string()));
    let outcome = outcome.unwrap_or_else(|_| Err("a panic, shown above".to_owned()));
    outcome.map_err(|failure| {
        format!(
            "{failure}\n{plan:?} campaign with {setup:?}\n\
             replay it: GARLAND_CRASH_SEED={seed} cargo test --test crash every_crash"
        )
    })
}

fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    let number = text.parse();
    Some(number.unwrap_or_else(|_| panic!("{name} must be a whole number, not {text:?}")))
}

#[test]
fn every_crash_leaves_a_promised_commit() {
    if let Some(seed) = setting("GARLAND_CRASH_SEED") {
        let tally = campaign(seed, false).unwrap_or_else(|failure| panic!("{failure}"));
        return println!("{} crash states, no fault", tally.states);
    }
    let states = setting("GARLAND_CRASH_STATES").unwrap_or(QUICK_STATES);
    let first = setting("GARLAND_CRASH_FROM").unwrap_or(0);
    let next = AtomicU64::new(first);
    let shared = Mutex::new((Tally::default(), Vec::new()));
    let work = || {
        loop {
            let outcome = campaign(next.fetch_add(1, Ordering::Relaxed), false);
            let (total, failures) = &mut *shared.lock().unwrap();
            match outcome {
                Ok(tally) => total.add(tally),
                Err(failure) => failures.push(failure),
            }
            let has_reached_all = REQUIRED.iter().all(|name| total.reached.contains_key(name));
            let enough = if has_reached_all { states } else { 10 * states };
            if total.states >= enough || !failures.is_empty() {
                return;
            }
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let (total, failures) = shared.into_inner().unwrap();
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    for (situation, times) in &total.reached {
        println!("{times:>9} {situation}");
    }
    let seeds = first..next.into_inner();
    println!(
        "{} crash states from seeds {seeds:?}, no fault",
        total.states
    );
    let mut missed = REQUIRED.to_vec();
    missed.retain(|situation| !total.reached.contains_key(situation));
    assert!(missed.is_empty(), "the campaign never reached {missed:?}");
}

/// `GARLAND_SHARED_COUNT` asks for more seeds.
#[test]
fn crashes_among_three_processes_leave_a_promised_commit() {
    let (seeds, mut total) = (seeds("GARLAND_SHARED", 5), Tally::default());
    for seed in seeds.clone() {
        let tally = campaign(FIRST_SHARED_SEED + seed, false);
        total.add(tally.unwrap_or_else(|failure| panic!("{failure}")));
    }
    println!(
        "{} crash states, no fault: {:#?}",
        total.states, total.reached
    );
    for situation in [
        "a logged commit",
        "journal growth",
        "a crash during recovery",
    ] {
        assert!(
            seeds.start > 0 || total.reached.contains_key(situation),
            "{situation}"
        );
    }
}

#[test]
fn the_campaign_reports_a_disk_that_ignores_syncs() {
    for seed in 0..6 {
        let report = campaign(seed, true).expect_err("a lying disk went unnoticed");
        assert!(report.contains("PowerCut"), "{report}");
        assert!(report.contains(&format!("SEED={seed} ")), "{report}");
        assert_eq!(
            campaign(seed, true).err(),
            Some(report),
            "the replay differs"
        );
    }
}
