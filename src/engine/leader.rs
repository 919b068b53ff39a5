//! The handle that writes: opening, the writer's turn, checkpoints and closing.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::commits::Commits;
use super::turns::Turns;
use super::{Settings, log_of, replay};
use crate::error::Result;
use crate::log::{self, Tail};
use crate::pager::copies::{self, Copies};
use crate::pager::{Blocks, Draft, Held, Image, LogPlan, Pager, Snapshot, Source, Trim};
use crate::storage::{FramePool, Volume};
use crate::sync::Mutex;

const MIN_LOG_BYTES: u64 = 16 << 10;
const MAX_LOG_BYTES: u64 = 32 << 20;
/// A smaller buffer could not hold one path through a tree.
const MIN_BUFFER_BLOCKS: u64 = 8;

/// What only the holder of the turn may touch.
pub(crate) struct Writer {
    pub pager: Pager,
    /// Has no room until this handle's first checkpoint. That draws a new salt, so no record of an
    /// earlier writer can ever follow one of ours.
    pub log: Tail,
}

pub(crate) struct Leader {
    pub volume: Arc<Volume>,
    pub commits: Commits,
    pub(super) turns: Turns,
    settings: Settings,
    pub buffer_blocks: u64,
    /// The header copies as they were found.
    copies: Copies,
    /// Made by the first write, so that opening costs the same for a file of any size.
    writer: Mutex<Option<Writer>>,
    /// Whether the commits that recovery found are known to be durable.
    settled: AtomicBool,
    closed: AtomicBool,
    held: Mutex<Vec<Held>>,
}

/// The right to write. Dropping it passes it on.
pub(crate) struct Turn {
    pub leader: Arc<Leader>,
    /// A transaction has written to free blocks, which it must give back unless it commits.
    pub(super) spilled: bool,
}

impl Drop for Turn {
    fn drop(&mut self) {
        if self.spilled
            && let Some(writer) = &mut *self.leader.writer.lock()
        {
            writer.pager.space.give_back_all();
            while self.leader.tidy(writer, Trim::Excess) > 0 {}
        }
        self.leader.turns.pass();
    }
}

impl Leader {
    pub fn open(volume: Arc<Volume>, settings: Settings) -> Result<Arc<Self>> {
        volume.lock_writer()?;
        let (snapshot, copies) =
            recover(&volume, settings).inspect_err(|_| volume.unlock_writer())?;
        Ok(Arc::new(Self {
            buffer_blocks: ((settings.buffer_size / snapshot.page_size()) as u64)
                .max(MIN_BUFFER_BLOCKS),
            commits: Commits::new(snapshot),
            volume,
            turns: Turns::default(),
            settings,
            copies,
            writer: Mutex::default(),
            settled: AtomicBool::new(false),
            closed: AtomicBool::new(false),
            held: Mutex::default(),
        }))
    }

    pub fn turn(self: &Arc<Self>) -> Turn {
        self.turns.take();
        Turn {
            leader: self.clone(),
            spilled: false,
        }
    }

    pub fn try_turn(self: &Arc<Self>) -> Option<Turn> {
        self.turns.try_take().then(|| Turn {
            leader: self.clone(),
            spilled: false,
        })
    }

    /// Runs `work` on the writer's state. The caller has the turn.
    pub fn with_writer<T>(&self, work: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        self.volume.ensure_healthy()?;
        let mut slot = self.writer.lock();
        let writer = match &mut *slot {
            Some(writer) => writer,
            None => slot.insert(Writer {
                pager: Pager::open(&self.commits.head(), self.copies, self.settings.max_size)?,
                log: Tail::default(),
            }),
        };
        if !self.settled.load(Ordering::Acquire) {
            // After a failed sync the cache can show records that no later sync would write.
            if !self.commits.head().is_checkpointed() {
                self.checkpoint(writer, None, LogPlan::Keep)?;
            }
            self.settled.store(true, Ordering::Release);
        }
        work(writer)
    }

    /// The most that the log may grow to.
    pub(super) fn log_cap(&self) -> u64 {
        (self.settings.max_size / 16).clamp(MIN_LOG_BYTES, MAX_LOG_BYTES)
    }

    /// Makes a log if there is none, and a larger one if it has proved `too_small`.
    pub(super) fn log_plan(&self, writer: &Writer, too_small: bool) -> LogPlan {
        match writer.pager.header.log_bytes() {
            0 => LogPlan::Resize(MIN_LOG_BYTES),
            now if too_small && now < self.log_cap() => {
                // The larger the data, the more pages each checkpoint writes for the same commits.
                let data = writer.pager.space.used() * writer.pager.header.page_size as u64;
                LogPlan::Resize((now * 4).max(data / 8).min(self.log_cap()))
            }
            _ => LogPlan::Keep,
        }
    }

    /// Checkpoints `draft`, which commits it, or else the commits so far.
    pub fn checkpoint(
        &self,
        writer: &mut Writer,
        draft: Option<&mut Draft>,
        plan: LogPlan,
    ) -> Result<()> {
        self.commits.wait(&self.volume, self.commits.head_needs())?;
        let old_log = writer.pager.header.log.run;
        let image = match draft {
            Some(draft) => writer.pager.checkpoint(Source::Draft(draft), plan)?,
            None => writer
                .pager
                .checkpoint(Source::Buffer(&self.commits.head()), plan)?,
        };
        let written_to = mem::replace(&mut writer.log, log_of(&image.header)).written_to;
        if image.header.log.run == old_log {
            writer.log.written_to = written_to;
        }
        self.commits.replace(Snapshot::new(image));
        Ok(())
    }

    /// Gives back space after a checkpoint, and says how many blocks went.
    pub fn tidy(&self, writer: &mut Writer, trim: Trim) -> u64 {
        // All is durable by now. If this fails, the file merely stays longer than it need be.
        let cut = writer.pager.tidy(trim).unwrap_or(0);
        *self.held.lock() = writer.pager.space.held();
        self.commits
            .head()
            .image
            .pool
            .shrink(self.settings.buffer_size.saturating_add(8 << 20));
        cut
    }

    /// The blocks that old generations still had a claim to after the latest checkpoint.
    pub fn held(&self) -> Vec<Held> {
        self.held.lock().clone()
    }

    pub fn sync(self: &Arc<Self>) -> Result<()> {
        if !self.settled.load(Ordering::Acquire) {
            let _turn = self.turn();
            self.with_writer(|_| Ok(()))?;
        }
        self.volume.ensure_healthy()?;
        self.commits.wait(&self.volume, self.commits.written())
    }

    /// Empties the log and the buffer, and says how many bytes it cut off the file. The caller
    /// has the turn.
    pub fn flush(&self, plan: LogPlan, trim: Trim) -> Result<u64> {
        self.with_writer(|writer| {
            let header = writer.pager.header;
            let changes_log = match plan {
                LogPlan::Close => header.log.salt != 0,
                LogPlan::Drop => header.log.run.len > 0,
                _ => false,
            };
            if changes_log || !self.commits.head().is_checkpointed() {
                self.checkpoint(writer, None, plan)?;
            }
            if !matches!(trim, Trim::UpTo(0)) {
                writer.pager.space.release()?;
                if writer.pager.log_is_in_the_way() {
                    // The next small commit makes a new one, in the lowest place.
                    self.checkpoint(writer, None, LogPlan::Drop)?;
                } else if writer.pager.overcounts() {
                    // The header counts blocks that only readers had kept.
                    self.checkpoint(writer, None, plan)?;
                }
            }
            Ok(self.tidy(writer, trim) * header.page_size as u64)
        })
    }

    /// Checkpoints and gives up the writer's lock. Nothing else may be writing, now or later.
    pub fn close(&self) -> Result<()> {
        if self.closed.swap(true, Ordering::AcqRel) {
            return Ok(());
        }
        let is_on_disk = self.commits.head().is_checkpointed() && !self.copies.other_is_older;
        let untouched = self.writer.lock().is_none() && is_on_disk;
        let result = match untouched || self.settings.in_memory {
            true => self.volume.ensure_healthy(),
            false => self.flush(LogPlan::Close, Trim::UpTo(u64::MAX)).map(drop),
        };
        self.volume.unlock_writer();
        result
    }
}

impl Drop for Leader {
    fn drop(&mut self) {
        // On failure the log still has every commit. `Database::close` is the way to hear of it.
        let _ = self.close();
    }
}

/// Takes the newest valid header and replays its log. It writes only to finish a creation.
fn recover(volume: &Arc<Volume>, settings: Settings) -> Result<(Arc<Snapshot>, Copies)> {
    let (header, copies) = match copies::read(volume, true)? {
        Some(found) => found,
        None => copies::create(volume, settings.page_size)?,
    };
    let pin = volume.pin(header.generation)?;
    let pool = FramePool::new(header.page_size);
    let mut snapshot = Snapshot::new(Image::new(
        header,
        Blocks::new(volume, &header)?,
        pool,
        Some(pin),
    ));
    let records = log::read(volume, &log_of(&header), true)?;
    replay(&mut snapshot, &mut header.id_limit.into(), &records)?;
    Ok((snapshot, copies))
}
