//! How shared handles take turns at writing, and how each learns whether the turn before its own ended well.
//!
//! A handle waits for the *gate*, and holds that while it waits for the *turn*. So whoever ends a turn cannot
//! take the next before the handle that was waiting.
//!
//! Before it does anything else to the file, it puts its token in the [`Baton`]. It holds the lock of that token,
//! its *voucher*, only from the good end of one turn to the start of its next. A handle that dies in its turn, or
//! meets a failed sync, thus leaves a token that no one vouches for.

use std::mem;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::pager::{Baton, FreeListPlace};
use crate::storage::{FileLock, Volume};
use crate::thresholds::{TURN_POLL, TURN_SLICE};

/// What a turn follows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Handover {
    /// This handle's own, which ended well.
    Kept,
    /// Another handle's, which ended well.
    Clean,
    /// Anything else. The cache may show what the disk lacks.
    Doubtful,
    /// The same, and the system has reported a failed write-back since this handle's last turn.
    Failed,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Idle,
    /// It has the lock, and has done nothing to the file.
    Taken,
    /// The baton may have its token.
    Begun,
    /// Its writer has caught up.
    Ready,
}

pub(super) struct Turns {
    volume: Arc<Volume>,
    token: u64,
    stage: Stage,
    /// As this handle last saw it.
    baton: Baton,
    /// When it last got the turn by queueing. It is `None` until its first turn.
    served_at: Option<Instant>,
    /// Its token has been in the baton, so no power cut and no exclusive writer can have come since.
    has_marked_baton: bool,
    has_voucher: bool,
    is_present: bool,
}

impl Turns {
    /// Joins the shared handles on `volume`, which has a header.
    pub fn join(volume: &Arc<Volume>) -> Result<Self> {
        let baton: Baton = Baton::read(volume)?;
        if !volume.try_lock(FileLock::Presence)? {
            return Err(Error::Locked {
                path: volume.path(),
            });
        }
        Ok(Self {
            volume: volume.clone(),
            token: (volume.random() % FileLock::TOKENS.end).max(FileLock::TOKENS.start),
            stage: Stage::Idle,
            baton,
            served_at: None,
            has_marked_baton: false,
            has_voucher: false,
            is_present: true,
        })
    }

    pub fn is_taken(&self) -> bool {
        self.stage != Stage::Idle
    }

    #[inline]
    pub fn is_ready(&self) -> bool {
        self.stage == Stage::Ready
    }

    pub fn set_ready(&mut self) {
        self.stage = Stage::Ready;
    }

    pub fn free_list(&self) -> FreeListPlace {
        self.baton.free_list
    }

    /// Whether it may still go before the handles that wait.
    pub fn is_in_slice(&self) -> bool {
        self.served_at.is_some_and(|at| at.elapsed() < TURN_SLICE)
    }

    /// Takes the turn if that needs no waiting.
    pub fn try_take(&mut self) -> Result<bool> {
        if !self.is_taken() && self.is_in_slice() && self.volume.try_lock(FileLock::Turn)? {
            self.stage = Stage::Taken;
        }
        Ok(self.is_taken() || self.queue(Some(Duration::ZERO))?)
    }

    /// Queues for the turn, which it must not have, and says whether that came within `limit`.
    pub fn queue(&mut self, limit: Option<Duration>) -> Result<bool> {
        let deadline: Option<Instant> = limit.and_then(|limit| Instant::now().checked_add(limit));
        if !self.lock(FileLock::Gate, deadline)? {
            return Ok(false);
        }
        let is_taken: Result<bool> = self.lock(FileLock::Turn, deadline);
        self.volume.unlock(FileLock::Gate);
        if is_taken? {
            self.stage = Stage::Taken;
            self.served_at = Some(Instant::now());
        }
        Ok(self.is_taken())
    }

    fn lock(&self, lock: FileLock, deadline: Option<Instant>) -> Result<bool> {
        let Some(deadline) = deadline else {
            return self.volume.wait_for_lock(lock).map(|()| true);
        };
        while !self.volume.try_lock(lock)? {
            let left: Duration = deadline.saturating_duration_since(Instant::now());
            if left.is_zero() {
                return Ok(false);
            }
            thread::sleep(left.min(TURN_POLL));
        }
        Ok(true)
    }

    /// Puts its token in the baton, and says what the turn that it has taken follows.
    pub fn begin(&mut self) -> Result<Handover> {
        let found: Baton = Baton::read(&self.volume)?;
        let seen_recoveries: u64 = self.baton.recoveries;
        let had_voucher: bool = self.drop_voucher();
        let mut handover: Handover = match found.token {
            token if token == self.token && had_voucher => Handover::Kept,
            token if token != self.token && self.is_vouched_for(token)? => Handover::Clean,
            _ => Handover::Doubtful,
        };
        self.stage = Stage::Begun;
        self.baton = Baton {
            token: self.token,
            ..found
        };
        if handover == Handover::Doubtful {
            self.baton.recoveries = found.recoveries.wrapping_add(1);
        }
        if self.baton != found {
            self.baton.write(&self.volume)?;
            self.has_marked_baton = true;
        }

        // Another handle's failed sync must not poison this one. It cannot tell that report from a new one,
        // so it recovers after either.
        let may_be_owed_a_failure: bool =
            found.token != 0 && self.baton.recoveries != seen_recoveries;
        if may_be_owed_a_failure && !self.volume.syncs_cleanly()? {
            handover = Handover::Failed;
            self.baton.recoveries = self.baton.recoveries.wrapping_add(1);
            self.baton.write(&self.volume)?;
        }
        Ok(handover)
    }

    fn is_vouched_for(&self, token: u64) -> Result<bool> {
        if token == Baton::CLOSED {
            return Ok(self.has_marked_baton);
        }
        Ok(FileLock::TOKENS.contains(&token)
            && self.volume.is_locked(FileLock::Voucher { token })?)
    }

    fn drop_voucher(&mut self) -> bool {
        if self.has_voucher {
            self.volume.unlock(FileLock::Voucher { token: self.token });
        }
        mem::take(&mut self.has_voucher)
    }

    /// Ends a turn in which no write or sync has left the file in doubt, and in which `free_list` was written.
    /// If a call fails here, the next handle merely has more to do.
    pub fn end_well(&mut self, free_list: Option<FreeListPlace>) {
        if let Some(free_list) = free_list {
            self.baton.free_list = free_list;
            let _ = self.baton.write(&self.volume);
        }
        let voucher = FileLock::Voucher { token: self.token };
        self.has_voucher = self.volume.try_lock(voucher).unwrap_or(false);
        self.release();
    }

    /// The same for the last turn of this handle. The last of all handles leaves the file with no baton.
    pub fn end_for_good(&mut self, free_list: Option<FreeListPlace>, is_last: bool) {
        self.baton.free_list = free_list.unwrap_or(self.baton.free_list);
        self.baton.token = Baton::CLOSED;
        let baton: Baton = if is_last {
            Baton::default()
        } else {
            self.baton
        };
        let _ = baton.write(&self.volume);
        self.release();
    }

    /// Ends any other turn.
    pub fn end_in_doubt(&mut self) {
        if self.stage != Stage::Taken && self.volume.ensure_healthy().is_err() {
            // The failed sync may have taken the token out of the cache again.
            let _ = self.baton.write(&self.volume);
            self.leave();
        }
        self.release();
    }

    fn release(&mut self) {
        self.stage = Stage::Idle;
        self.volume.unlock(FileLock::Turn);
    }

    /// From now on, the others do not count on this handle to close the file.
    fn leave(&mut self) {
        if mem::take(&mut self.is_present) {
            self.volume.unlock(FileLock::Presence);
        }
    }

    /// Leaves, and says whether no other handle is left to close the file. Of several that leave at once,
    /// one at least is told so.
    pub fn leave_as_last(&mut self) -> Result<bool> {
        self.leave();
        Ok(!self.volume.is_locked(FileLock::Presence)?)
    }
}

impl Drop for Turns {
    /// A map or a forked child can keep the file, and so its locks, after the handle is gone.
    fn drop(&mut self) {
        self.leave();
        self.drop_voucher();
    }
}
