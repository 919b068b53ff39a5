//! When patches start and stop.
//!
//! ```text
//!             start                checkpoint
//!      Off ───────────▶ Starting ─────────────▶ On
//!      ▲ ▲                 │                   │  ▲
//!      │ └────── stop ─────┘              stop │  │ start
//!      │                                       ▼  │
//!      └──── checkpoint, with no patch left ─ Draining
//! ```
//!
//! # States
//!
//! | State | The header has a journal | Patches may exist | Transactions add to them |
//! |---|---|---|---|
//! | `Off` | no | no | no |
//! | `Starting` | no, but the next one will | no | no |
//! | `On` | yes, if only an empty one | yes | yes |
//! | `Draining` | yes | yes | no |
//!
//! So a commit leaves patches only under a header that has a journal. Its feature bit tells every reader
//! of the file that there may be some.
//!
//! The last column has one exception. In any state, a transaction that has outgrown the buffer makes
//! deltas if `Policy::allows_patches`. Where there is no journal, it folds them all before it commits.
//!
//! # Transitions
//!
//! | Function | When |
//! |---|---|
//! | [`found`](PatchMode::found) | A writer opens the file. It is `On` if there is a journal, and else `Off`. |
//! | [`start`](PatchMode::start) | A commit finds that the buffer is filling with scattered changes (`Policy::starts_patches`). It checkpoints the commits before it, if the buffer has any. |
//! | [`stop`](PatchMode::stop) | A transaction begins, and the file is short of room or the sweep too far behind (`Policy::allows_patches`). Or all patches are to be folded: by `Database::checkpoint`, `compact`, `close` or `create_snapshot`, or because a reservation has failed. |
//! | [`after_checkpoint`](PatchMode::after_checkpoint) | A checkpoint writes pages. Only this makes or drops the journal. |
//! | [`discard`](PatchMode::discard) | A named snapshot is restored. Every state goes to `Off`. |
//!
//! The mode lies inside the write lock, so no transition happens beside another thread's transaction.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum PatchMode {
    Off,
    Starting,
    On,
    Draining,
}

impl PatchMode {
    pub(super) fn found(has_journal: bool) -> Self {
        if has_journal { Self::On } else { Self::Off }
    }

    pub fn start(&mut self) {
        *self = match *self {
            Self::Off | Self::Starting => Self::Starting,
            Self::On | Self::Draining => Self::On,
        };
    }

    pub fn stop(&mut self) {
        *self = match *self {
            Self::Off | Self::Starting => Self::Off,
            Self::On | Self::Draining => Self::Draining,
        };
    }

    /// The mode after a checkpoint that leaves patches, or none.
    pub(in crate::pager) fn after_checkpoint(self, has_patches: bool) -> Self {
        match self {
            Self::Starting | Self::On => Self::On,
            // Only the replay of a forged WAL gives patches to `Off`. They must be saved all the same.
            Self::Off | Self::Draining if has_patches => Self::Draining,
            Self::Off | Self::Draining => Self::Off,
        }
    }

    pub(super) fn discard(&mut self) {
        *self = Self::Off;
    }

    /// Whether patches are on, or are about to be.
    pub fn is_wanted(self) -> bool {
        matches!(self, Self::Starting | Self::On)
    }

    pub fn has_journal(self) -> bool {
        matches!(self, Self::On | Self::Draining)
    }

    pub fn takes_deltas(self) -> bool {
        self == Self::On
    }
}
