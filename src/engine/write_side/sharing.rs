//! A shared handle's opening, and both ends of its turn. `turns.rs` has the locks.
//!
//! Every write and every sync lies inside a turn. So as long as all turns end well, the file sees what one
//! writer would have done. After any other end, the next handle recovers as a new writer does.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::turns::{Handover, Turns};
use super::{Guarded, WriteSide};
use crate::engine::reader::Reader;
use crate::engine::recovery::{Recovery, read_or_create};
use crate::engine::settings::Settings;
use crate::engine::writer::Writer;
use crate::error::{Damage, Result};
use crate::pager::copies::{self, Copies};
use crate::pager::{FreeList, Header, MappedFile, Pager, Snapshot, WalPlan, journal};
use crate::storage::{FileLock, Volume, io_error};

impl WriteSide {
    /// Also gives the snapshot that it has found. It waits for no turn, unless the file has no header yet.
    pub(super) fn open_shared(
        volume: &Arc<Volume>,
        settings: Settings,
    ) -> Result<(Self, Arc<Snapshot>, Recovery)> {
        if !matches!(copies::read(volume, true), Ok(Some(_))) {
            // Another handle may be creating it.
            volume.wait_for_lock(FileLock::Turn)?;
            let found = read_or_create(volume, settings);
            volume.unlock(FileLock::Turn);
            found?;
        }
        volume.set_shared();
        let guarded = Guarded {
            turns: Some(Box::new(Turns::join(volume)?)),
            ..Guarded::default()
        };
        let reader = Reader::new(volume.clone());
        let (reading, recovery) = reader.read()?;
        // The writer has nothing until its first turn.
        let header = Header::empty(reading.snapshot.page_size(), 0);
        let file = MappedFile::new(volume, &header)?;
        let nothing = Snapshot::load(file, header, &mut journal::Loader::default(), None)?;
        let mut side: Self = Self::new(volume, settings, nothing, Copies::default(), guarded);
        side.reader = Some(reader);
        Ok((side, reading.snapshot, recovery))
    }

    /// Says whether the handle has the turn, or has got it within `limit`. An exclusive one always has.
    pub(super) fn take_turn(&self, guarded: &mut Guarded, limit: Option<Duration>) -> Result<bool> {
        let Some(turns) = &mut guarded.turns else {
            return Ok(true);
        };
        self.volume.ensure_healthy()?;
        Ok(turns.try_take()? || self.lock_wait.time(|| turns.queue(limit))?)
    }

    /// Waits for the turn, and brings the writer up to date.
    pub(super) fn begin_turn(&self, guarded: &mut Guarded) -> Result<()> {
        self.take_turn(guarded, None)?;
        if let (Some(turns), Some(reader)) = (&mut guarded.turns, &self.reader) {
            // After a failure, the next turn must not build on a writer that is halfway.
            let earlier: Option<Box<Writer>> = guarded.writer.take();
            guarded.writer = Some(self.catch_up(turns, reader, earlier)?);
            turns.set_ready();
        }
        Ok(())
    }

    fn catch_up(
        &self,
        turns: &mut Turns,
        reader: &Reader,
        earlier: Option<Box<Writer>>,
    ) -> Result<Box<Writer>> {
        let handover: Handover = turns.begin()?;
        let mut earlier: Option<Box<Writer>> = match earlier {
            Some(writer) if handover == Handover::Kept && writer.is_up_to_date() => {
                return Ok(writer);
            }
            earlier => earlier,
        };

        let known: Header = self.commits.latest().generation.header;
        let unfinished = || self.volume.corrupt(None, None, Damage::Unfinished);
        let (header, copies) = copies::read(&self.volume, true)?.ok_or_else(unfinished)?;
        let mut is_clean: bool = handover == Handover::Clean && !copies.other_is_older;
        if let Some(mut writer) = earlier.take_if(|_| is_clean && header == known) {
            is_clean = writer.follow(copies)?;
            if is_clean {
                return Ok(writer);
            }
        }

        let (reading, recovery) = if is_clean {
            reader.read()?
        } else {
            reader.read_afresh()?
        };
        is_clean &= !recovery.broken_record;
        // The turn keeps its pages now, and a pin would keep them beyond the next checkpoint.
        let latest: Arc<Snapshot> = reading.into_unpinned();
        let free_list = FreeList::read(&self.volume, &header, turns.free_list());
        let opening = self.opening(&latest, copies, free_list);
        let pager: Pager = if is_clean {
            Pager::take_over(opening, earlier.as_mut().map(|writer| &mut writer.pager))?
        } else {
            Pager::open(opening)?
        };
        self.ensure_nothing_lost(handover, &known, &latest, &pager.header)?;
        self.commits.start_from(latest);
        let mut writer: Box<Writer> = match earlier.filter(|_| is_clean) {
            Some(mut writer) => {
                writer.continue_with(pager);
                writer
            }
            None => self.new_writer(pager),
        };
        if !is_clean && header.wal.salt != 0 {
            // Even a WAL with no commit may have part of one, and the next handle will append to it.
            writer.checkpoint(WalPlan::Keep)?;
        }
        Ok(writer)
    }

    /// Poisons the handle if another's failed sync has cost commits that this one had made, or built on, under the
    /// `known` header. Its next sync would otherwise seem to save them. `latest` is the file's state now, and
    /// `next` says who made that. Whoever recovered without a commit is the author of all from its number on.
    fn ensure_nothing_lost(
        &self,
        handover: Handover,
        known: &Header,
        latest: &Snapshot,
        next: &Header,
    ) -> Result<()> {
        let last: u64 = self.commits.written();
        let is_same_commit: bool = match next.writers.author(last) {
            Some(author) => known.writers.author(last) == Some(author),
            // Too many writers have come since.
            None => handover != Handover::Failed,
        };
        let is_kept: bool = latest.sequence >= last && is_same_commit;
        if is_kept || self.commits.synced() == last {
            return Ok(());
        }
        let why = io::Error::other(
            "another handle's failed sync has lost commits that were not durable yet",
        );
        Err(self
            .volume
            .poison(io_error(&self.volume.path(), "sync", why)))
    }

    /// Lets the other handles write. The commits that wait for a sync get it first.
    pub(super) fn end_turn(&self, guarded: &mut Guarded) {
        let Some(turns) = guarded.turns.as_mut().filter(|turns| turns.is_taken()) else {
            return;
        };
        // The threads that made those commits hear of a failure.
        let is_sound = |writer: &mut Writer| -> Result<()> {
            self.commits.make_visible()?;
            self.volume.ensure_healthy()?;
            writer.let_go_of_maps()
        };
        let writer = guarded.writer.as_deref_mut().filter(|_| turns.is_ready());
        match writer.and_then(|writer| is_sound(writer).ok().map(|()| writer)) {
            None => turns.end_in_doubt(),
            Some(writer) if !guarded.is_closed => turns.end_well(writer.leave_free_list()),
            Some(writer) => {
                let is_last: bool = turns.leave_as_last().unwrap_or(false);
                let free_list = (!is_last).then(|| writer.leave_free_list());
                turns.end_for_good(free_list.flatten(), is_last);
            }
        }
    }
}
