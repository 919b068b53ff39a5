//! Three processes with a shared handle each. The session plays each step in one of them, and any may die alone.

use std::mem;

use garland::Database;
use garland::sim::Disk;

use super::super::{Step, Verdict, same, wrong};
use super::Session;

const COUNT: usize = 3;

pub(super) struct Process {
    pub disk: Disk,
    /// The session has that of the current process.
    idle: Option<Database>,
    is_doomed: bool,
    may_be_poisoned: bool,
    /// It has had a part in this step.
    has_played: bool,
}

impl Process {
    pub fn all_on(disk: &Disk) -> Vec<Self> {
        let new = |_| Self {
            disk: disk.new_process(),
            idle: None,
            is_doomed: false,
            may_be_poisoned: false,
            has_played: false,
        };
        (0..COUNT).map(new).collect()
    }
}

impl Session {
    /// Picks the process that is to play `step`.
    pub(super) fn cast(&mut self, step: Step) {
        self.processes
            .iter_mut()
            .for_each(|process| process.has_played = false);
        let pick = usize::from(step.seed / 8) % (COUNT + 1);
        let stays = self.open.is_some() || pick == COUNT;
        self.switch_to(if stays { self.current } else { pick });
    }

    /// Plays `steps` in the next process, if there are several.
    pub(super) fn in_next_process(&mut self, steps: impl FnOnce(&mut Self) -> Verdict) -> Verdict {
        let before = self.current;
        self.switch_to((before + 1) % COUNT);
        let verdict = steps(self);
        self.switch_to(before);
        verdict
    }

    fn switch_to(&mut self, next: usize) {
        if self.setup.shared {
            self.processes[self.current].idle = self.db.take();
            self.current = next;
            self.db = self.processes[next].idle.take();
            self.processes[next].has_played = true;
        }
    }

    /// Kills the current process alone, after so many `calls`.
    pub(super) fn doom(&mut self, calls: u64) {
        let process = &mut self.processes[self.current];
        process.disk.kill_process_after(calls);
        process.is_doomed = true;
    }

    /// Lets go of all that the processes had which have died. Says whether there were any.
    pub(super) fn bury_the_dead(&mut self) -> bool {
        let mut has_died = false;
        for (index, process) in self.processes.iter_mut().enumerate() {
            if process.is_doomed && !process.disk.is_kill_pending() {
                (has_died, process.is_doomed, process.idle) = (true, false, None);
                self.held.retain(|held| held.process != Some(index));
                if index == self.current {
                    (self.open, self.db) = (None, None);
                }
            }
        }
        has_died
    }

    /// After a crash of the whole machine.
    pub(super) fn bury_all(&mut self) {
        for process in &mut self.processes {
            (process.is_doomed, process.idle) = (false, None);
        }
    }

    /// A fault excuses only the process that met it. Says whether one that has played may be poisoned.
    pub(super) fn blame(&mut self, has_struck: bool) -> bool {
        let players = self
            .processes
            .iter_mut()
            .filter(|process| process.has_played);
        players.fold(false, |any, process| {
            process.may_be_poisoned |= has_struck;
            any | process.may_be_poisoned
        })
    }

    /// The current process has a new handle.
    pub(super) fn absolve(&mut self) {
        if let Some(process) = self.processes.get_mut(self.current) {
            process.may_be_poisoned = false;
        }
    }

    /// Drops the other processes' handles, or those of the ones that have played.
    pub(super) fn drop_other_handles(&mut self, all: bool) {
        let chosen = self
            .processes
            .iter_mut()
            .filter(|process| all || process.has_played);
        chosen.for_each(|process| drop(mem::take(&mut process.idle)));
    }

    /// Every handle shows the latest commit, and none can write beside an open transaction.
    pub(super) fn check_other_handles(&self) -> Verdict {
        for process in &self.processes {
            let Some(db) = &process.idle else { continue };
            let found = self.promise.read(db)?;
            if found != self.promise.latest {
                return wrong(format!(
                    "another process: {}",
                    self.promise.latest.difference(&found)
                ));
            }
            if self.open.is_some() && !process.may_be_poisoned {
                same("a second turn", db.try_begin_write()?.is_some(), false)?;
            }
        }
        Ok(())
    }
}
