//! Scripts that dwell on patches, which chance alone seldom brings about.

use fastrand::Rng;

use super::Action::{self, *};
use super::{Script, Session, Setup, Step, Verdict};

/// What a workload that dwells on patches does between its scattered commits.
const INTERLUDES: [Action; 23] = [
    FoldSome,
    Increment,
    DeleteSnapshot,
    HoldReadOnly,
    HoldReadOnly,
    HoldSnapshot,
    ReleaseHeld,
    ReleaseHeld,
    Read,
    Read,
    Check,
    Backup,
    Fill,
    Thin,
    Pop,
    RemoveRange,
    Retain,
    EditAtCursor,
    Savepoint,
    RollBack,
    RenameTable,
    InsertHuge,
    Abort,
];

/// Whether the data is to be so much larger than the buffer that patches evict their values.
fn evicts(setup: Setup) -> bool {
    setup.page_size <= 1024 && setup.buffer_pages < 40
}

/// Scattered commits to tables that are larger than a quarter of the buffer, with no call that
/// would fold all patches.
pub fn patching(rng: &mut Rng, setup: Setup, commits: usize) -> Vec<Step> {
    let mut actions = Vec::new();
    for _ in 0..commits {
        actions.push(if evicts(setup) { Trickle } else { Scatter });
        if rng.u8(..3) == 0 {
            actions.extend([INTERLUDES[rng.usize(..INTERLUDES.len())], Scatter]);
        }
        actions.push([Commit, CommitUnsynced][rng.usize(..2)]);
    }
    let step = |action| Step::new(action, rng.u8(..6) / 5, rng.u8(..200), rng.u16(..));
    actions.into_iter().map(step).collect()
}

/// Gives `setup` a buffer that makes patches, and the steps that fill its tables.
pub fn prepare_for_patches(rng: &mut Rng, setup: &mut Setup) -> Vec<Step> {
    (setup.page_size, setup.max_pages) = (setup.page_size.min(4096), None);
    let buffer_pages = [32, rng.usize(40..64)][rng.usize(..2)];
    (setup.buffer_pages, setup.flavour) = (buffer_pages, setup.flavour | 128);
    let mut fills = [0, 0, 0, 1].map(|table| Step::new(Fill, table, 200, rng.u16(..)));
    if setup.page_size > 1024 {
        // With hundreds of cells in a leaf, a delta's index takes more than a byte.
        fills[0].action = Load;
    } else if evicts(*setup) {
        fills[0].action = Stock;
    }
    [&fills[..], &[Step::new(Commit, 0, 0, 0)]].concat()
}

impl Script {
    /// Puts one script in four after steps that leave patches, and says whether it did.
    pub fn maybe_among_patches(&mut self) -> bool {
        let is_chosen = self.setup.flavour >= 192;
        if is_chosen {
            let rng = &mut Rng::with_seed(self.setup.flavour.into());
            let fills = prepare_for_patches(rng, &mut self.setup);
            let prelude = [fills, patching(rng, self.setup, 12)];
            self.steps.splice(..0, prelude.concat());
        }
        is_chosen
    }
}

/// How many of `steps` begin with patches about.
pub fn play_counting(session: &mut Session, steps: &[Step]) -> Verdict<usize> {
    let mut count = 0;
    for (index, &step) in steps.iter().enumerate() {
        let stats = session.handle().and_then(|db| db.stats().ok());
        count += usize::from(stats.is_some_and(|stats| stats.patch_bytes > 0));
        session
            .play(step)
            .map_err(|failure| failure.during(format!("step {index}")))?;
    }
    Ok(count)
}

/// Panics unless the scripts that are meant to start among patches mostly do.
pub fn assert_within_reach() {
    let reaches = |&flavour: &u8| {
        let mut script = Script::decode(&[0, 0, flavour, 0, 0, 0, 0, 0], super::Mix::Calm);
        let mut session = script
            .maybe_among_patches()
            .then(|| Session::simulated(script.setup, 0));
        session
            .as_mut()
            .is_some_and(|session| play_counting(session, &script.steps).unwrap() > 0)
    };
    assert!((192..=255).step_by(7).filter(reaches).count() > 5);
}
