//! What each seed of the campaign plays, and how it is crashed.

use fastrand::Rng;

use super::Action::{self, *};
use super::patches::{patching, prepare_for_patches};
use super::{Mix, Script, Step};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Plan {
    /// A long workload, with a sample of second crashes.
    Long,
    /// The same, with faults, kills and power cuts among its steps.
    Hostile,
    /// A short one, with a second crash at every call that follows each crash.
    Nested,
    /// A short one, played once for each call that can fail and each growth that can find no room.
    EachFault,
    /// One key is overwritten through many rounds of the WAL, with many power cuts in each commit.
    Rounds,
}

/// Sequences that chance alone would seldom make.
const PHRASES: [&[Action]; 7] = [
    &[
        Fill,
        Increment,
        CreateSnapshot,
        Thin,
        Fill,
        CreateSnapshot,
        Increment,
        Fill,
        Commit,
        RestoreSnapshot,
        Fill,
        HoldSnapshot,
        DeleteSnapshot,
        Increment,
        Compact,
    ],
    &[Fill, Fill, Checkpoint, RemoveRange, Thin, Compact],
    &[Fill, Commit, Fill, CommitUnsynced, Backup],
    &[
        Savepoint, InsertHuge, Savepoint, Fill, InsertHuge, InsertHuge, RollBack, Commit,
    ],
    &[
        Fill,
        HoldReadOnly,
        Checkpoint,
        Fill,
        Checkpoint,
        Fill,
        Checkpoint,
        Thin,
        Checkpoint,
        Check,
    ],
    &[
        Fill,
        Commit,
        RenameTable,
        CommitUnsynced,
        Fill,
        Commit,
        DeleteTable,
        Commit,
    ],
    &[
        Fill,
        CommitUnsynced,
        Fill,
        CommitUnsynced,
        Fill,
        CommitUnsynced,
        Fill,
        Commit,
    ],
];

pub struct Workload {
    pub plan: Plan,
    /// Played first with no crashes, so that most of them meet a database with a past.
    pub prelude: Vec<Step>,
    pub script: Script,
}

impl Workload {
    /// The same as [`new`](Self::new), but three processes take turns at it.
    pub fn shared(seed: u64) -> Self {
        let mut workload = Self::new(seed);
        workload.script.setup.shared = true;
        workload
    }

    pub fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let (plan, mix) = match seed % 10 {
            2 => (Plan::Nested, Mix::Calm),
            5 => (Plan::EachFault, Mix::Calm),
            8 => (Plan::Rounds, Mix::Calm),
            1 | 4 | 7 | 9 => (Plan::Hostile, Mix::Hostile),
            _ => (Plan::Long, Mix::Calm),
        };
        let is_short = matches!(plan, Plan::Nested | Plan::EachFault);
        let mut script = Script::random(rng, 40, mix);
        if plan == Plan::Rounds {
            // The fewer sectors a record has, the likelier a tear is to leave no garbage in it.
            script.setup.page_size = [512, 1024, 512, 4096][(seed / 10 % 4) as usize];
            return Self {
                plan,
                prelude: Vec::new(),
                script: Script::of_rounds(rng, script.setup),
            };
        }
        // About one seed in four dwells on patches.
        if seed % 3 == 1 && seed % 10 != 4 {
            // Full leaves of the default size are slow to crash, so few seeds have them.
            script.setup.page_size = match seed % 30 {
                16 => 4096,
                _ => script.setup.page_size.min(1024),
            };
            let mut prelude = prepare_for_patches(rng, &mut script.setup);
            // A snapshot to go back to from among them.
            prelude.extend((seed % 4 == 2).then(|| Step::new(CreateSnapshot, 0, 0, 0)));
            // The crashes meet the first patches, or else the sweep at full pace.
            let is_young = !is_short && seed % 4 == 3;
            prelude.extend(patching(rng, script.setup, if is_young { 2 } else { 50 }));
            let mut others = std::mem::replace(
                &mut script.steps,
                patching(rng, script.setup, if is_short { 4 } else { 30 }),
            );
            // Half of these workloads keep their patches to the end, so that the journal can age.
            let folds = [Compact, Checkpoint, Reopen, CreateSnapshot, RestoreSnapshot];
            others.retain(|step| seed % 4 >= 2 || !folds.contains(&step.action));
            for step in others.into_iter().take(if is_short { 1 } else { 20 }) {
                script.steps.insert(rng.usize(..=script.steps.len()), step);
            }
            let last = folds[rng.usize(..folds.len())];
            script.steps.push(Step::new(last, 0, 99, rng.u16(..)));
            return Self {
                plan,
                prelude,
                script,
            };
        }
        if seed % 10 == 4 {
            script.setup.max_pages = Some(128);
        }
        // Every crash copies the file, so large pages get less to do.
        if is_short {
            script.setup.page_size = script.setup.page_size.min(1024);
        }
        let (steps, phrases, prelude) = match script.setup.page_size {
            _ if is_short => (4, 1, 20),
            ..=1024 => (40, PHRASES.len(), 30),
            4096 => (20, 2, 10),
            _ => (6, 1, 0),
        };
        script.steps.truncate(steps);
        let first = (seed / 10) as usize % PHRASES.len();
        for phrase in PHRASES.iter().cycle().skip(first).take(phrases) {
            let (at, table) = (rng.usize(..=script.steps.len()), rng.u8(..4));
            let step = |&action| Step::new(action, table, rng.u8(32..160), rng.u16(..));
            script.steps.splice(at..at, phrase.iter().map(step));
        }
        // With no prelude, the crashes cover the file's creation.
        let prelude = if seed.is_multiple_of(3) { 0 } else { prelude };
        Self {
            plan,
            prelude: Script::random(rng, prelude, Mix::Calm).steps,
            script,
        }
    }
}
