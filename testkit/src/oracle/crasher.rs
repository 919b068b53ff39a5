//! Crashes a disk at a recorded point, applies the oracle, and crashes it again while it recovers.

use std::collections::BTreeMap;

use fastrand::Rng;
use garland::{Damage, Error};

use super::promise::Found;
use super::{Action, Crash, Mix, Model, Point, Session, Setup, Step, Verdict, same};
use crate::fixtures::Home;

/// How much of the recovery and the first commits after a crash is crashed in turn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Again {
    /// A kill and a power cut at every I/O call.
    Everywhere,
    /// A crash at one call, and a power cut at the end.
    Sampled,
    Never,
}

/// Something that a campaign has to reach to be worth its name.
pub type Situation = &'static str;

#[derive(Debug, Default)]
pub struct Tally {
    /// The crashed disks that were recovered and judged.
    pub states: u64,
    pub reached: BTreeMap<Situation, u64>,
}

impl Tally {
    pub fn note(&mut self, situation: Situation, is_reached: bool) {
        if is_reached {
            *self.reached.entry(situation).or_default() += 1;
        }
    }

    pub fn add(&mut self, other: Self) {
        self.states += other.states;
        for (situation, times) in other.reached {
            *self.reached.entry(situation).or_default() += times;
        }
    }
}

pub struct Crasher {
    pub setup: Setup,
    pub rng: Rng,
    pub tally: Tally,
}

impl Crasher {
    pub fn new(setup: Setup, seed: u64) -> Self {
        Self {
            setup,
            rng: Rng::with_seed(seed),
            tally: Tally::default(),
        }
    }

    /// Kills and cuts the power at each of `points`.
    pub fn crash_at_each(&mut self, points: &[Point], again: Again) -> Verdict {
        for (index, point) in points.iter().enumerate() {
            for crash in [Crash::Kill, Crash::PowerCut] {
                self.crash(point, crash, again)
                    .map_err(|failure| failure.during(format!("point {index}")))?;
            }
        }
        Ok(())
    }

    /// Crashes at one of `points`, if there are any.
    pub fn crash_at_one(&mut self, points: &[Point], again: Again) -> Verdict {
        let crash = [Crash::Kill, Crash::PowerCut][self.rng.usize(..2)];
        let Some(index) = self.rng.choice(0..points.len()) else {
            return Ok(());
        };
        self.crash(&points[index], crash, again)
            .map_err(|failure| failure.during(format!("point {index}")))
    }

    pub fn crash(&mut self, point: &Point, crash: Crash, again: Again) -> Verdict {
        self.judge(point, crash, again)
            .map_err(|failure| failure.during(format!("after a {crash:?}")))
    }

    fn judge(&mut self, point: &Point, crash: Crash, again: Again) -> Verdict {
        let (disk, promise) = point.crash(crash, self.rng.u64(..));
        self.tally.states += 1;
        if point.may_be_absent || point.promise.name_is_unsynced {
            let is_absent = disk.contents().is_none();
            self.tally.note("a backup cut short", is_absent);
            self.tally.note("a backup whole before its end", !is_absent);
            if is_absent {
                return Ok(());
            }
        }
        // A read-only handle recovers too, and must agree with the writer.
        let followed = match self.rng.u8(..16) == 0 && disk.contents().is_some() {
            true => match disk.open(self.setup.options().read_only(true)) {
                // Only a writer finishes a creation, and it must then find nothing.
                Err(Error::Corrupt {
                    damage: Damage::Unfinished,
                    ..
                }) => Some(Model::default()),
                db => Some(promise.read(&db?)?),
            },
            false => None,
        };

        let mut session = Session::new(Home::Simulated(disk), self.setup, promise);
        if again != Again::Never {
            session.record();
        }
        let found = session.recover()?;
        let tally = &mut self.tally;
        tally.note("unsynced commits lost", found == Found::Earlier);
        tally.note("an unacknowledged commit kept", found == Found::Doubtful);
        tally.note(
            "named snapshots recovered",
            !session.promise.latest.1.is_empty(),
        );
        if let Some(model) = followed {
            let stats = session.handle().unwrap().stats()?;
            tally.note(
                "patches recovered",
                stats.journal_bytes > 0 && stats.patch_bytes > 0,
            );
            let deltas = garland::inspect::deltas(&session.handle().unwrap().begin_read()?);
            tally.note("unplaced deltas recovered", deltas.unplaced > 0);
            let agrees = model == session.promise.latest;
            same("whether a read-only handle agrees", agrees, true)?;
        }
        if again != Again::Never {
            self.go_on(&mut session, again)?;
        }
        // Closing would only cost a checkpoint that no one looks at.
        session.disk().halt_after(0);
        Ok(())
    }

    /// Further commits must work, and survive the next crash.
    fn go_on(&mut self, session: &mut Session, again: Again) -> Verdict {
        use Action::*;
        let rng = &mut self.rng;
        let mut any = || Step::decode(std::array::from_fn(|_| rng.u8(..)), Mix::Calm);
        let mut steps = [any(), any(), any(), any(), any()];
        steps[1].action = Insert;
        steps[2].action = [Commit, CommitUnsynced][rng.usize(..2)];
        steps[3].action = [Insert, Remove, RemoveRange, Fill][rng.usize(..4)];
        steps[4].action = Commit;
        if steps[0].action == Compact {
            // It makes too many calls to crash at all of them after every crash.
            steps[0].action = Checkpoint;
        }
        session.play_all(&steps)?;
        self.crash_again(session, again)
            .map_err(|failure| failure.during(format!("in {steps:?}")))
    }

    fn crash_again(&mut self, session: &mut Session, again: Again) -> Verdict {
        let points = session.take_points();
        self.tally.note("a crash during recovery", true);
        if again == Again::Everywhere {
            return self.crash_at_each(&points, Again::Never);
        }
        let deeper = match self.rng.u8(..4) {
            0 => Again::Sampled,
            _ => Again::Never,
        };
        self.crash_at_one(&points, deeper)?;
        self.crash(&session.point(), Crash::PowerCut, Again::Never)
    }
}
