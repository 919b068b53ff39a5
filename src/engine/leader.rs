//! The handle that writes: opening, the writer's turn, checkpoints and closing.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::commits::Commits;
use super::policy::Policy;
use super::turns::Turns;
use super::{Recovery, Settings, replay};
use crate::error::{Damage, Result};
use crate::log;
use crate::pager::copies::{self, Copies};
use crate::pager::{Draft, LogPlan, MappedFile, Pager, Retired, Snapshot, Source, Trim, journal};
use crate::storage::Volume;
use crate::sync::Mutex;

pub(crate) struct Leader {
    pub volume: Arc<Volume>,
    pub commits: Commits,
    pub(super) turns: Turns,
    settings: Settings,
    pub policy: Policy,
    /// The header copies as they were found.
    copies: Copies,
    /// Made by the first write, so that opening costs the same for a file of any size.
    pager: Mutex<Option<Pager>>,
    /// Whether the commits that recovery found are known to be durable.
    settled: AtomicBool,
    closed: AtomicBool,
    pub retired: Arc<Retired>,
}

/// The right to write. Dropping it passes it on.
pub(crate) struct Turn {
    pub leader: Arc<Leader>,
    /// A transaction has written to free blocks, which it must give back unless it commits.
    pub(super) spilled: bool,
}

impl Drop for Turn {
    fn drop(&mut self) {
        if self.leader.volume.is_inherited() {
            return;
        }
        if self.spilled
            && let Some(pager) = &mut *self.leader.pager.lock()
        {
            pager.space.give_back_all();
            while self.leader.tidy(pager, Trim::Excess) > 0 {}
        }
        self.leader.turns.pass();
    }
}

impl Leader {
    pub fn open(volume: Arc<Volume>, settings: Settings) -> Result<(Arc<Self>, Recovery)> {
        volume.lock_writer()?;
        let (snapshot, copies, recovery) =
            recover(&volume, settings).inspect_err(|_| volume.unlock_writer())?;
        let leader = Arc::new(Self {
            policy: Policy::new(snapshot.page_size(), &settings),
            commits: Commits::new(snapshot),
            volume,
            turns: Turns::default(),
            settings,
            copies,
            pager: Mutex::default(),
            settled: AtomicBool::new(false),
            closed: AtomicBool::new(false),
            retired: Arc::default(),
        });
        Ok((leader, recovery))
    }

    fn taken_turn(self: &Arc<Self>) -> Turn {
        Turn {
            leader: self.clone(),
            spilled: false,
        }
    }

    pub fn turn(self: &Arc<Self>) -> Turn {
        self.turns.take();
        self.taken_turn()
    }

    pub fn try_turn(self: &Arc<Self>) -> Option<Turn> {
        self.turns.try_take().then(|| self.taken_turn())
    }

    pub fn turn_within(self: &Arc<Self>, limit: Duration) -> Option<Turn> {
        self.turns.take_within(limit).then(|| self.taken_turn())
    }

    /// Runs `work` on the pager. The caller has the turn.
    pub fn with_pager<T>(&self, work: impl FnOnce(&mut Pager) -> Result<T>) -> Result<T> {
        self.volume.ensure_healthy()?;
        let mut guard = self.pager.lock();
        let open = || {
            Pager::open(
                &self.commits.latest(),
                self.copies,
                self.settings.max_size,
                self.retired.clone(),
            )
        };
        let pager = match &mut *guard {
            Some(pager) => pager,
            None => guard.insert(open()?),
        };
        if !self.settled.load(Ordering::Acquire) {
            // After a failed sync the cache can show records that no later sync would write.
            if !self.commits.latest().is_checkpointed() {
                self.checkpoint(pager, None, LogPlan::Keep)?;
            }
            self.settled.store(true, Ordering::Release);
        }
        work(pager)
    }

    /// Checkpoints `draft`, which commits it, or else the commits so far.
    pub fn checkpoint(
        &self,
        pager: &mut Pager,
        draft: Option<&mut Draft>,
        plan: LogPlan,
    ) -> Result<()> {
        self.commits
            .wait(&self.volume, self.commits.latest_needs())?;
        let snapshot = match draft {
            Some(draft) => pager.checkpoint(Source::Draft(draft), plan)?,
            None => pager.checkpoint(Source::Buffer(&self.commits.latest()), plan)?,
        };
        self.commits.replace(snapshot);
        Ok(())
    }

    /// Gives back space after a checkpoint, and says how many blocks went.
    fn trim(&self, pager: &mut Pager, trim: Trim) -> Result<u64> {
        if !matches!(trim, Trim::Excess) {
            self.commits.latest().generation.pool.release();
        }
        pager.tidy(trim, || self.unmap())
    }

    /// The same, where no one has asked for it. All is durable by now, so a failure is not reported:
    /// the file merely stays longer than it need be.
    pub fn tidy(&self, pager: &mut Pager, trim: Trim) -> u64 {
        self.trim(pager, trim).unwrap_or(0)
    }

    /// Lets go of this handle's map, if no commit has followed the checkpoint. The caller has the turn.
    pub fn unmap(&self) -> Result<()> {
        let latest = self.commits.latest();
        if latest.sequence == latest.generation.header.sequence {
            let pin = self.volume.pin(latest.generation.header.generation)?;
            self.commits.replace(latest.unmapped(Some(pin))?);
        }
        Ok(())
    }

    pub fn sync(self: &Arc<Self>) -> Result<()> {
        if !self.settled.load(Ordering::Acquire) {
            let _turn = self.turn();
            self.with_pager(|_| Ok(()))?;
        }
        self.volume.ensure_healthy()?;
        self.commits.wait(&self.volume, self.commits.written())
    }

    /// Folds the patches, empties the log and the buffer, and says how many bytes it cut off the
    /// file. The caller has the turn.
    pub fn flush(&self, plan: LogPlan, trim: Trim) -> Result<u64> {
        self.with_pager(|pager| {
            self.unpatch(pager)?;
            let header = pager.header;
            let changes_log = match plan {
                LogPlan::Close => header.log.salt != 0,
                LogPlan::Drop => header.log.run.len > 0,
                _ => false,
            };
            let drops_journal = header.journal.is_some_and(|journal| journal.end == 0);
            if changes_log || drops_journal || !self.commits.latest().is_checkpointed() {
                self.checkpoint(pager, None, plan)?;
            }
            if !matches!(trim, Trim::UpTo(0)) {
                pager.space.release()?;
                if pager.log_is_in_the_way() {
                    // The next small commit makes a new one, in the lowest place.
                    self.checkpoint(pager, None, LogPlan::Drop)?;
                } else if pager.overcounts() {
                    // The header counts blocks that only readers had kept.
                    self.checkpoint(pager, None, plan)?;
                }
            }
            Ok(self.trim(pager, trim)? * header.page_size as u64)
        })
    }

    /// Whether this handle has written nothing, and found nothing for recovery to finish. It then
    /// leaves the file as it is, with any journal, since that file may be part of a chain of backups.
    fn is_untouched(&self) -> bool {
        let pager = self.pager.lock();
        pager.as_ref().is_none_or(|pager| pager.space.is_as_found())
            && self.commits.latest().is_checkpointed()
            && !self.copies.other_is_older
    }

    /// The last writer may have been killed before it synced a header copy or the file's name.
    fn sync_what_was_found(&self) -> Result<()> {
        self.volume.sync().and_then(|()| self.volume.sync_name())
    }

    /// What closing does while other clones of the handle stay open. The caller has the turn.
    pub fn close_clone(&self) -> Result<()> {
        if self.is_untouched() {
            return self.sync_what_was_found();
        }
        self.flush(LogPlan::Keep, Trim::UpTo(u64::MAX)).map(drop)
    }

    /// Checkpoints and gives up the writer's lock. Nothing else may be writing, now or later.
    /// With nothing to write it does no I/O, unless it `must_sync` what recovery found.
    pub fn close(&self, must_sync: bool) -> Result<()> {
        self.volume.ensure_owned()?;
        if self.closed.swap(true, Ordering::AcqRel) {
            return Ok(());
        }
        let untouched = self.is_untouched();
        let result = if self.settings.in_memory || untouched && !must_sync {
            self.volume.ensure_healthy()
        } else if untouched {
            self.sync_what_was_found()
        } else {
            self.flush(LogPlan::Close, Trim::Closing).map(drop)
        };
        self.volume.unlock_writer();
        result
    }
}

impl Drop for Leader {
    fn drop(&mut self) {
        // On failure the log still has every commit. `Database::close` is the way to hear of it.
        let _ = self.close(false);
    }
}

/// Takes the newest valid header, reads its journal and replays its log. It writes only to finish a creation.
fn recover(volume: &Arc<Volume>, settings: Settings) -> Result<(Arc<Snapshot>, Copies, Recovery)> {
    let (header, copies) = match copies::read(volume, true)? {
        Some(found) => found,
        None if settings.create => copies::create(volume, settings.page_size)?,
        None => return Err(volume.corrupt(None, None, Damage::Unfinished)),
    };
    let pin = volume.pin(header.generation)?;
    let file = MappedFile::new(volume, &header)?;
    let mut snapshot = journal::Reader::default().open(file, header, Some(pin))?;
    let records = log::read(volume, &header.whole_log(), true)?;
    replay(&mut snapshot, &mut header.id_limit.into(), &records)?;
    Ok((snapshot, copies, Recovery::of(&records)))
}
