//! What a writing handle does as it closes, or is dropped.

use std::mem;
use std::time::Duration;

use super::{Guarded, WriteGuard, WriteSide};
use crate::error::Result;
use crate::pager::{Header, Trim, WalPlan, copies};
use crate::thresholds::LAST_TURN_WAIT;
use crate::wal::RecordForm;

/// Whether earlier releases may refuse a file with `header`, until it has been closed.
fn is_open(header: &Header) -> bool {
    header.wal.salt != 0 || header.has_unplaced_deltas()
}

impl Guarded {
    /// Tells any other handles that this one is closing, and says whether none is left that could write.
    fn leave_as_last(&mut self) -> Result<bool> {
        self.turns
            .as_mut()
            .map_or(Ok(true), |turns| turns.leave_as_last())
    }
}

impl WriteSide {
    /// Whether this handle has written nothing, and found nothing for recovery to finish. It then
    /// leaves the file as it is, with any journal, since that file may be part of a chain of backups.
    fn is_untouched(&self, guarded: &Guarded) -> bool {
        let writer = guarded.writer.as_ref();
        writer.is_none_or(|writer| writer.pager.space.is_as_found())
            && self.commits.latest().is_checkpointed()
            && !self.copies.other_is_older
    }

    /// The last writer may have been killed before it synced a header copy or the file's name.
    fn sync_what_was_found(&self) -> Result<()> {
        self.volume.sync().and_then(|()| self.volume.sync_name())
    }

    fn close(&self, guarded: &mut Guarded, closing: Closing) -> Result<()> {
        self.volume.ensure_owned()?;
        if mem::replace(&mut guarded.is_closed, true) {
            return Ok(());
        }
        let result: Result<()> = if self.settings.shared {
            self.close_shared(guarded, closing)
        } else {
            self.close_exclusive(guarded, closing)
        };
        self.end_turn(guarded);
        guarded.turns = None;
        self.volume.unlock_writer();
        result
    }

    fn close_exclusive(&self, guarded: &mut Guarded, closing: Closing) -> Result<()> {
        let is_untouched = self.is_untouched(guarded);
        let header = self.commits.latest().generation.header;
        if self.settings.in_memory || (is_untouched && closing == Closing::Quietly) {
            self.volume.ensure_healthy()
        } else if !is_untouched || header.has_unplaced_deltas() {
            // Earlier releases refuse a journal with unplaced deltas, which no backup has.
            let writer = self.writer(guarded);
            writer.and_then(|writer| writer.flush(WalPlan::Close, Trim::Closing).map(drop))
        } else if header.wal.form == RecordForm::Digest {
            // A killed writer's WAL is empty, but earlier releases refuse a file that names it.
            self.writer(guarded)
                .and_then(|writer| writer.checkpoint(WalPlan::Close))
        } else {
            self.sync_what_was_found()
        }
    }

    /// Only the last of the shared handles closes the file. The others make all commits durable.
    fn close_shared(&self, guarded: &mut Guarded, closing: Closing) -> Result<()> {
        if closing == Closing::Quietly {
            let is_last: bool = guarded.leave_as_last()?;
            let has_work: bool = guarded.writer.is_some()
                || (is_last && is_open(&copies::read_settled(&self.volume)?));
            // The turn may be that of a transaction in this very thread.
            let limit: Duration = if is_last {
                LAST_TURN_WAIT
            } else {
                Duration::ZERO
            };
            if !has_work || !self.take_turn(guarded, Some(limit))? {
                return Ok(());
            }
        }
        self.writer(guarded)?;
        if !guarded.leave_as_last()? {
            return self.commits.make_durable(self.commits.written());
        }
        let writer = self.writer(guarded)?;
        if is_open(&writer.pager.header) || !writer.pager.space.is_as_found() {
            writer.flush(WalPlan::Close, Trim::Closing)?;
        }
        Ok(())
    }
}

impl Drop for WriteSide {
    fn drop(&mut self) {
        // Each guard keeps this alive, so the lock is free.
        if !self.volume.is_inherited()
            && let Some(mut guarded) = self.write_lock.try_acquire()
        {
            // On failure the WAL still has every commit. `Database::close` is the way to hear of it.
            let _ = self.close(&mut guarded, Closing::Quietly);
        }
    }
}

/// What closing does if it has nothing to write.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Closing {
    /// No I/O at all.
    Quietly,
    /// It syncs what recovery found, and closes a WAL that a killed writer left open.
    Durably,
}

impl WriteGuard {
    /// Tells any other handles that this one is closing, and says whether none is left that could write.
    pub fn leave_as_last(&mut self) -> Result<bool> {
        self.guarded.leave_as_last()
    }

    /// Flushes, and unlocks the file. Nothing may write through this handle afterwards.
    pub fn close(mut self, closing: Closing) -> Result<()> {
        self.side.close(&mut self.guarded, closing)
    }

    /// What closing does while other clones of the handle stay open.
    pub fn close_clone(mut self) -> Result<()> {
        if self.side.settings.shared {
            self.writer()?;
            return self.side.commits.make_durable(self.side.commits.written());
        }
        if self.side.is_untouched(&self.guarded) {
            return self.side.sync_what_was_found();
        }
        self.writer()?.flush(WalPlan::Keep, Trim::ALL).map(drop)
    }
}
