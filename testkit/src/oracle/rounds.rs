//! Scripts that overwrite one key through several rounds of the WAL. Their records are equally
//! long, so each lies exactly over one from the round before, whose body has the same CRC.

use fastrand::Rng;

use super::Action::{self, *};
use super::dice::SEALED_LENGTHS;
use super::{Script, Setup, Step};

/// So many `commits` of values of one length, which `size` picks.
fn overwriting(rng: &mut Rng, size: u8, commits: usize) -> Vec<Step> {
    let mut steps = Vec::new();
    for _ in 0..commits {
        let commit = [Commit, Commit, CommitUnsynced][rng.usize(..3)];
        steps.extend([Overwrite, commit].map(|action| Step::new(action, 0, size, rng.u16(..))));
    }
    steps
}

/// Rounds of so many `commits`. Each of `ends` starts the WAL over, and another round follows it.
fn rounds(rng: &mut Rng, size: u8, commits: usize, ends: &[Action]) -> Vec<Step> {
    let mut steps = overwriting(rng, size, commits);
    for &end in ends {
        steps.push(Step::new(end, 0, 0, rng.u16(..)));
        steps.extend(overwriting(rng, size, commits));
    }
    steps
}

impl Script {
    /// Rounds that end because the WAL is full, and then rounds of each length that end on request.
    pub fn of_rounds(rng: &mut Rng, mut setup: Setup) -> Self {
        // This limit keeps the WAL so short that 15 of the longest records fill it.
        setup.max_pages = Some(512);
        let mut steps = overwriting(rng, SEALED_LENGTHS - 1, 45);
        for size in 0..SEALED_LENGTHS {
            steps.push(Step::new(Checkpoint, 0, 0, 0));
            steps.extend(rounds(rng, size, 3, &[Checkpoint, Reopen]));
        }
        Self { setup, steps }
    }

    /// Puts one script in eight after a few rounds, which its first step picks, and says whether it did.
    pub fn maybe_after_rounds(&mut self) -> bool {
        let is_chosen = self.setup.flavour < 32;
        let Some(&first) = self.steps.first().filter(|_| is_chosen) else {
            return false;
        };
        let rng = &mut Rng::with_seed(first.seed.into());
        let prelude = rounds(rng, first.size, 3, &[Checkpoint; 3]);
        self.steps.splice(..0, prelude);
        true
    }
}
