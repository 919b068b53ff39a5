//! Patches: changes that wait beside their leaves, so that scattered writes do not cost a page each.
//!
//! A change to a leaf that is not in memory can become a *delta* in that leaf's *patch*. Readers merge
//! the two. The sweep later *folds* the patch into the leaf, and so writes the leaf once for many deltas.
//!
//! | File | Job |
//! |---|---|
//! | `mode.rs` | when patches start and stop |
//! | `set.rs` | all patches of one snapshot, in memory |
//! | `draft.rs` | what one transaction has done to them |
//! | `backlog.rs` | which to save at the next checkpoint, and which to fold first |
//! | `journal/` | their durable copy |
//! | `eviction.rs` | dropping values from memory once the journal has them |
//! | `filters.rs` | what lets a new key become a delta without its leaf being read |
//!
//! Outside this folder, `node/patch/` has the bytes of one patch, `tree/patching.rs` adds to it and
//! folds it, and `engine/writer/sweep/` runs the sweep.

mod backlog;
mod draft;
mod eviction;
mod filters;
pub(crate) mod journal;
mod mode;
mod set;

pub(crate) use draft::DraftPatches;
pub(super) use draft::PatchSavepoint;
pub(crate) use eviction::{Eviction, SavedValues};
use filters::Filters;
pub(crate) use set::Patches;

use std::mem;

use super::{Header, JournalPlace, MappedFile, Sink};
use crate::error::Result;
use crate::node::PageId;
use backlog::{Age, Backlog};
use mode::PatchMode;

/// All that the writer knows of patches, beside the patches themselves.
pub(crate) struct Patching {
    pub mode: PatchMode,
    /// There are patches, and room for a commit or a step of the sweep has been refused. The next
    /// transaction then stops them, and folds them all before it begins.
    pub is_cramped: bool,
    /// Whether the next checkpoint lets the values that it saves leave memory.
    pub evicts: bool,
    /// About how many of the journal's outdated pages it drops, while patches go on.
    pub most_dropped_pages: u64,
    pub filters: Filters,
    backlog: Backlog,
    /// What the checkpoints since the last eviction have saved.
    saved_values: Vec<SavedValues>,
    /// The whole weight of the patches as of the last checkpoint.
    saved_weight: u64,
}

impl Patching {
    /// For a writer that has found `header`, and has `patches` after replay.
    pub(super) fn of(header: &Header, patches: &Patches, filter_bytes: u64) -> Self {
        Self {
            mode: PatchMode::found(header.journal.is_some()),
            is_cramped: false,
            backlog: Backlog::of(patches),
            evicts: false,
            most_dropped_pages: u64::MAX,
            filters: Filters::new(filter_bytes),
            saved_values: Vec::new(),
            saved_weight: patches.whole_weight(),
        }
    }

    pub(super) fn saved_weight(&self) -> u64 {
        self.saved_weight
    }

    /// About how long the keys of the patched leaves are.
    pub(super) fn mean_key_len(&self) -> usize {
        self.backlog.mean_key_len()
    }

    /// The leaves of `patches`, from the one whose patch is oldest.
    pub fn oldest_leaves<'a>(&'a self, patches: &'a Patches) -> impl Iterator<Item = PageId> {
        self.backlog.oldest(patches).map(Age::leaf)
    }

    /// Copies of the patches that were saved lately, without the values that the journal now has.
    pub fn take_evictions(&mut self) -> impl Iterator<Item = Eviction> + use<> {
        mem::take(&mut self.saved_values).into_iter().flatten()
    }

    /// Records what the commit `sequence` has done to the patches of `base`.
    pub fn add_commit(&mut self, base: &Patches, changes: &DraftPatches, sequence: u64) {
        debug_assert!(self.mode.has_journal() || changes.weight() == 0);
        self.backlog.add(base, changes, sequence);
    }

    /// Writes what a checkpoint adds to the journal of the `old` header, and gives the journal that the
    /// next one is to name, if any. `patches` are those of the commit `sequence`. If the checkpoint
    /// itself is that commit, `changes` is what it does to them.
    pub(super) fn write_journal(
        &self,
        file: &MappedFile,
        old: &Header,
        sequence: u64,
        patches: &mut Patches,
        changes: Option<&DraftPatches>,
        sink: &mut impl Sink,
    ) -> Result<(Option<JournalPlace>, SavedValues)> {
        debug_assert_eq!(self.mode.has_journal(), old.journal.is_some());
        let update = journal::Update {
            leaves: &self.backlog.unsaved(changes),
            saved: old.sequence,
            sequence,
            oldest: self
                .backlog
                .oldest(patches)
                .next()
                .map_or(u64::MAX, |age| age.born),
            most_dropped_pages: if self.mode.takes_deltas() && !patches.is_empty() {
                self.most_dropped_pages
            } else {
                u64::MAX
            },
            evicts: self.evicts,
        };
        let (place, values) =
            journal::write(file, old.journal.unwrap_or_default(), patches, update, sink)?;
        let next_mode = self.mode.after_checkpoint(!patches.is_empty());
        Ok((next_mode.has_journal().then_some(place), values))
    }

    /// Records that the checkpoint for which [`write_journal`](Self::write_journal) ran is durable. Its
    /// `changes`, if any, have made `patches` from `base`.
    pub(super) fn journal_is_durable(
        &mut self,
        sequence: u64,
        base: &Patches,
        patches: &Patches,
        changes: Option<&DraftPatches>,
        values: SavedValues,
    ) {
        if !values.is_empty() {
            self.saved_values.push(values);
        }
        if let Some(changes) = changes {
            self.backlog.add(base, changes, sequence);
        }
        self.backlog.saved(patches);
        self.mode = self.mode.after_checkpoint(!patches.is_empty());
    }

    /// Records the `patches` of a new generation.
    pub(super) fn weigh(&mut self, patches: &Patches) {
        self.saved_weight = patches.whole_weight();
        if patches.is_empty() {
            self.saved_values = Vec::new();
        }
        self.is_cramped &= !patches.is_empty();
    }

    /// Records that a named snapshot has been restored, which has no patches.
    pub(super) fn discard(&mut self) {
        self.backlog = Backlog::default();
        self.mode.discard();
    }
}
