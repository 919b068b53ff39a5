//! Inflicting crashes and faults, and deciding which errors they excuse.

use garland::Error;
use garland::sim::Fault;

use super::super::{Action, Crash, Failure, Step, Verdict, wrong};
use super::{Home, Session};

const HEADER_AREA_BYTES: usize = 3 * 4096;

#[derive(Default)]
pub struct Excuses {
    /// The faults that had not struck before this step.
    pending_faults: usize,
    /// The crash that follows once the disk has halted.
    halt: Option<Crash>,
    disk_is_limited: bool,
    /// A fault has struck since the writing handle was opened.
    pub may_be_poisoned: bool,
    /// The power was cut since the latest backup of the chain, which may so hold a lost commit.
    pub chain_may_be_ahead: bool,
}

impl Session {
    /// Fails a call of this kind after `after` others.
    pub fn fail(&mut self, fault: Fault, after: u64) {
        self.disk().fail(fault, after);
        self.excuses.pending_faults += 1;
    }

    pub(super) fn inflict(&mut self, step: Step) {
        let soon = u64::from(step.size % 16);
        let is_alone = self.setup.shared && step.seed % 5 < 3;
        match step.action {
            Action::Kill if is_alone => self.doom(0),
            Action::Halt if is_alone => self.doom(soon),
            Action::Kill => self.crash(Crash::Kill),
            Action::PowerCut => self.crash(Crash::PowerCut),
            Action::Halt => {
                // A disk that has halted must not come back to life.
                if self.excuses.halt.is_none() {
                    self.disk().halt_after(soon);
                }
                self.excuses.halt = Some([Crash::Kill, Crash::PowerCut][step.seed as usize % 2]);
            }
            Action::Fail(fault @ (Fault::Resize | Fault::Map)) => self.fail(fault, soon / 8),
            Action::Fail(fault) => self.fail(fault, soon),
            Action::FillDisk => {
                let len = self.disk().contents().map_or(0, |bytes| bytes.len());
                let room = soon * self.setup.page_size as u64;
                self.disk().set_capacity(len as u64 + room);
                self.excuses.disk_is_limited = true;
            }
            _ => {
                self.disk().set_capacity(u64::MAX);
                self.excuses.disk_is_limited = false;
            }
        }
    }

    pub fn crash(&mut self, crash: Crash) {
        self.collect_points();
        match crash {
            Crash::Kill => self.disk().kill(),
            Crash::PowerCut => self.disk().power_cut(),
        }
        self.promise.crash(crash);
        self.excuses.chain_may_be_ahead |= crash == Crash::PowerCut;
        self.open = None;
        self.held.clear();
        (self.db, self.reader) = (None, None);
        self.bury_all();
        (self.excuses.pending_faults, self.excuses.halt) = (0, None);
    }

    /// Room is reserved at each commit, so `max_size` never fails the checkpoint that must follow.
    /// Only a snapshot from before a reopening can keep a writer from that room.
    pub(super) fn never_at_max_size<T>(&self, result: garland::Result<T>) -> Verdict<T> {
        match result {
            Err(error @ Error::Full { limit: Some(_), .. }) if self.held.is_empty() => {
                wrong(format!("the database is wedged: {error}"))
            }
            result => Ok(result?),
        }
    }

    fn suspect(&mut self, has_struck: bool) {
        self.excuses.may_be_poisoned = match self.setup.shared {
            true => self.blame(has_struck),
            false => self.excuses.may_be_poisoned || has_struck,
        };
    }

    /// Passes over an error that has a cause, and then requires reads to go on.
    pub(super) fn excuse(&mut self, result: Verdict, step: Step) -> Verdict {
        let pending = match &self.home {
            Home::Simulated(disk) => disk.pending_faults(),
            _ => 0,
        };
        let has_struck = std::mem::replace(&mut self.excuses.pending_faults, pending) > pending;
        self.suspect(has_struck);
        let has_halted = self.bury_the_dead() || self.excuses.halt.is_some();
        let excuses = &self.excuses;
        let Err(Failure::Refused(error)) = result else {
            return result;
        };
        let is_excused = match error {
            Error::Io { .. } => has_struck || has_halted,
            Error::Poisoned { .. } => excuses.may_be_poisoned || has_halted,
            Error::Full { limit: None, .. } => excuses.disk_is_limited,
            Error::Full { .. } => self.setup.max_pages.is_some(),
            _ => false,
        };
        if !is_excused {
            return Err(error.into());
        }
        // Until its creation is finished, a file can lack the room for a header copy.
        let len = self.disk().contents().map_or(0, |file| file.len());
        self.suspect(len < HEADER_AREA_BYTES);
        if self.setup.shared {
            self.is_in_doubt = true;
        } else if self.db.is_some() {
            self.compare()?;
        }
        if let Some(crash) = self.excuses.halt {
            self.crash(crash);
        } else if matches!(error, Error::Poisoned { .. }) || step.seed.is_multiple_of(4) {
            self.open = None;
            self.db = None;
            self.drop_other_handles(false);
            // Closing can meet a fault, or a kill, too.
            self.bury_the_dead();
            self.excuses.pending_faults = self.disk().pending_faults();
        }
        self.refusals.push(error);
        Ok(())
    }
}
