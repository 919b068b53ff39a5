//! Scripts: the options of a database and the steps to play on it, from a seed or from any bytes.

use std::fmt;

use fastrand::Rng;
use garland::sim::Fault;
use garland::{Database, Options};

pub const FAULTS: [Fault; 5] = [
    Fault::Write,
    Fault::Sync,
    Fault::LosingSync,
    Fault::Resize,
    Fault::Map,
];

/// An action that needs a write transaction begins one. One that needs the write lock commits
/// the open transaction first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Insert,
    InsertHuge,
    /// Gives one and the same key a value that ends in its own CRC. The step's size picks the length.
    Overwrite,
    Fill,
    /// Adds long keys between two neighbours, until their family has to be relabelled. With long keys, some
    /// steps of `Fill` do this instead.
    Crowd,
    /// Adds leaves that are full of tiny entries. No mix draws it, since it is slow to crash.
    Load,
    /// Adds many keys with values that are long enough to be evicted. No mix draws it either.
    Stock,
    /// A few inserts and removals all over a table, which is what brings patches about. One seed in
    /// six spreads them over three tables that are open at once.
    Scatter,
    /// A few more keys of the kind that `Stock` adds, most of them new.
    Trickle,
    Remove,
    Thin,
    Pop,
    RemoveRange,
    Retain,
    Clear,
    EditAtCursor,
    CreateTables,
    DeleteTable,
    RenameTable,
    Savepoint,
    ForgetSavepoint,
    RollBack,
    Commit,
    CommitUnsynced,
    Abort,
    /// Reads the open transaction, or else the latest commit.
    Read,
    HoldSnapshot,
    HoldReadOnly,
    ReadHeld,
    ReleaseHeld,
    Sync,
    Checkpoint,
    /// A few calls of `fold_step`.
    FoldSome,
    Check,
    Compact,
    Backup,
    /// Adds to a chain of backups, and restores it.
    Increment,
    CreateSnapshot,
    RestoreSnapshot,
    DeleteSnapshot,
    Reopen,
    Kill,
    PowerCut,
    /// Crashes a few I/O calls from now.
    Halt,
    Fail(Fault),
    FillDisk,
    FreeDisk,
}

use Action::*;

const CALM: &[(Action, usize)] = &[
    (Insert, 16),
    (Overwrite, 2),
    (InsertHuge, 3),
    (Fill, 30),
    (Scatter, 20),
    (Remove, 6),
    (Thin, 8),
    (Pop, 4),
    (RemoveRange, 6),
    (Retain, 3),
    (Clear, 1),
    (EditAtCursor, 7),
    (CreateTables, 2),
    (DeleteTable, 3),
    (RenameTable, 3),
    (Savepoint, 9),
    (ForgetSavepoint, 2),
    (RollBack, 7),
    (Commit, 26),
    (CommitUnsynced, 18),
    (Abort, 3),
    (Read, 10),
    (HoldSnapshot, 4),
    (HoldReadOnly, 4),
    (ReadHeld, 4),
    (ReleaseHeld, 5),
    (Sync, 2),
    (Checkpoint, 3),
    (Check, 2),
    (Compact, 3),
    (Backup, 2),
    (Reopen, 3),
    (Increment, 3),
    (CreateSnapshot, 3),
    (RestoreSnapshot, 2),
    (DeleteSnapshot, 2),
    (FoldSome, 1),
];

const HOSTILE: &[(Action, usize)] = &[
    (Kill, 2),
    (PowerCut, 2),
    (Halt, 4),
    (Fail(Fault::Write), 3),
    (Fail(Fault::Sync), 2),
    (Fail(Fault::LosingSync), 3),
    (Fail(Fault::Resize), 2),
    (Fail(Fault::Map), 1),
    (FillDisk, 2),
    (FreeDisk, 3),
];

/// Which actions a script draws on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mix {
    Calm,
    /// With crashes and faults, which need a simulated disk.
    Hostile,
}

impl Mix {
    /// Each action, as many times as its weight.
    fn actions(self) -> impl Iterator<Item = Action> + Clone {
        let hostile = if self == Self::Hostile { HOSTILE } else { &[] };
        let weighted = CALM.iter().chain(hostile);
        weighted.flat_map(|&(action, weight)| std::iter::repeat_n(action, weight))
    }
}

#[derive(Clone, Copy)]
pub struct Step {
    pub action: Action,
    pub table: u8,
    /// How much to do.
    pub size: u8,
    /// Picks the keys, the values and all else.
    pub seed: u16,
}

/// One line, to paste into a regression test.
impl fmt::Debug for Step {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (table, size, seed) = (self.table, self.size, self.seed);
        write!(out, "Step::new({:?}, {table}, {size}, {seed})", self.action)
    }
}

impl Step {
    pub const BYTES: usize = 5;

    pub fn new(action: Action, table: u8, size: u8, seed: u16) -> Self {
        Self {
            action,
            table,
            size,
            seed,
        }
    }

    pub fn decode([action, table, size, low, high]: [u8; Self::BYTES], mix: Mix) -> Self {
        let action = mix.actions().cycle().nth(action.into()).unwrap();
        // Most steps meet in a few tables. The rest are enough to split the catalog.
        let table = match table {
            0..112 => 0,
            112..232 => table % 4,
            _ => table - 232,
        };
        Self::new(action, table, size, u16::from_le_bytes([low, high]))
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Setup {
    pub page_size: usize,
    pub buffer_pages: usize,
    pub max_pages: Option<u64>,
    /// Picks the shape and the number of each table's keys.
    pub flavour: u8,
    /// Keys may be a little longer than a page.
    pub long_keys: bool,
    /// Whether three processes take turns. That needs a simulated disk.
    pub shared: bool,
}

impl Setup {
    pub const BYTES: usize = 3;

    /// Small pages are the most common, since they make deep trees out of little data.
    pub fn decode([page, buffer, flavour]: [u8; Self::BYTES], mix: Mix) -> Self {
        let is_limited = mix == Mix::Hostile && buffer >= 208;
        Self {
            page_size: match page {
                0..192 => 512,
                192..224 => 1024,
                224..254 => 4096,
                _ => 65_536,
            },
            buffer_pages: [8, 8, 12, 24, 32, 40, 64, 256, 4096, 4096][usize::from(buffer % 10)],
            max_pages: is_limited.then(|| u64::from(buffer) - 80),
            flavour,
            long_keys: page % 4 == 3,
            shared: false,
        }
    }

    pub fn options(self) -> Options {
        let max_size = self.max_pages.map(|pages| pages * self.page_size as u64);
        Database::options()
            .page_size(self.page_size)
            .buffer_size(self.buffer_pages * self.page_size)
            .max_size(max_size.unwrap_or(u64::MAX))
            .max_key_len(usize::from(self.long_keys) * (self.page_size + 40))
            .check_filters(true)
            .shared(self.shared)
    }
}

#[derive(Debug, Clone)]
pub struct Script {
    pub setup: Setup,
    pub steps: Vec<Step>,
}

impl Script {
    /// Any bytes are a script, and a change to a few of them changes one step.
    pub fn decode(bytes: &[u8], mix: Mix) -> Self {
        let (setup, steps) = bytes
            .split_first_chunk()
            .unwrap_or((&[0; Setup::BYTES], &[]));
        let steps = steps.as_chunks().0.iter();
        Self {
            setup: Setup::decode(*setup, mix),
            steps: steps.map(|&step| Step::decode(step, mix)).collect(),
        }
    }

    /// Each script leaves out some actions, so that states which they would undo can build up.
    pub fn random_bytes(rng: &mut Rng, steps: usize, mix: Mix) -> Vec<u8> {
        let mut left_out: Vec<_> = mix.actions().collect();
        left_out.dedup();
        let odds = rng.u8(..6);
        left_out.retain(|action| !matches!(action, Fill | Commit) && rng.u8(..10) < odds);
        let mut bytes = vec![0; Setup::BYTES];
        rng.fill(&mut bytes);
        while bytes.len() < Setup::BYTES + steps * Step::BYTES {
            let step = std::array::from_fn(|_| rng.u8(..));
            if !left_out.contains(&Step::decode(step, mix).action) {
                bytes.extend(step);
            }
        }
        bytes
    }

    pub fn random(rng: &mut Rng, steps: usize, mix: Mix) -> Self {
        Self::decode(&Self::random_bytes(rng, steps, mix), mix)
    }
}
