//! The steps that make a copy: a backup, or an increment and the restoring of its chain.

use std::io::Cursor;

use garland::Error;
use garland::sim::Disk;

use super::super::dice::Dice;
use super::super::{FAULTS, Point, Promise, Verdict, wrong};
use super::Session;

const LONGEST_CHAIN: usize = 5;

impl Session {
    pub(super) fn backup(&mut self, dice: &mut Dice) -> Verdict {
        let db = self.db()?;
        if !dice.one_in(4) {
            return self.copy(dice, |disk| disk.receive_backup(&db));
        }
        let mut bytes = Vec::new();
        db.backup_to(&mut bytes)?;
        self.judge_copy(&Disk::with_contents(dice.rng.u64(..), bytes), true)
    }

    /// A read-only handle makes some of them, unless it could see a commit that failed.
    pub(super) fn increment(&mut self, dice: &mut Dice) -> Verdict {
        let db = self.db()?;
        let is_sure = !self.excuses.may_be_poisoned && self.refusals.is_empty();
        let reader = self.reader.as_ref().filter(|_| is_sure && dice.rng.bool());
        let txn = reader.unwrap_or(&db).begin_read()?;
        if self.chain.len() == LONGEST_CHAIN {
            self.chain.truncate(dice.rng.usize(..3));
        }
        let since = self
            .chain
            .last()
            .map(|last| txn.backup().since(Cursor::new(last)));
        let backup = match since {
            Some(Err(Error::Backup { .. })) if self.excuses.chain_may_be_ahead => None,
            since => since.transpose()?,
        };
        if backup.is_none() {
            self.chain.clear();
            self.excuses.chain_may_be_ahead = false;
        }
        let mut bytes = Vec::new();
        backup
            .unwrap_or_else(|| txn.backup())
            .write_to(&mut bytes)?;
        self.chain.push(bytes);
        let chain = self.chain.clone();
        self.copy(dice, |disk| disk.receive_restore(&chain))
    }

    /// Lets `make` copy the latest commit to a disk that may fail.
    fn copy(
        &mut self,
        dice: &mut Dice,
        make: impl FnOnce(&Disk) -> garland::Result<()>,
    ) -> Verdict {
        let (copy, is_faulty) = (Disk::new(dice.rng.u64(..)), dice.one_in(3));
        if is_faulty {
            copy.fail(FAULTS[dice.rng.usize(..3)], 0);
        }
        copy.record();
        match (make(&copy), is_faulty) {
            (Ok(()), true) => wrong("a copy hid a failed write or sync"),
            (Err(Error::Io { .. }), true) => self.judge_copy(&copy, false),
            (result, _) => result.map(|()| self.judge_copy(&copy, true))?,
        }
    }

    /// Each I/O call that made the copy is a point to crash at.
    fn judge_copy(&mut self, copy: &Disk, is_done: bool) -> Verdict {
        let mut promise = Promise::exactly(self.promise.latest.tables());
        if let Some(points) = &mut self.points {
            let unfinished = copy.take_crash_points().into_iter();
            let all = unfinished.map(|disk| (disk, true));
            let all = all.chain([(copy.crash_point(), !is_done)]);
            points.extend(all.map(|(disk, may_be_absent)| Point {
                disk,
                promise: promise.clone(),
                may_be_absent,
            }));
        }
        if !is_done && copy.contents().is_none() {
            return Ok(());
        }
        let opened = copy.open(self.setup.options().create(false));
        let judged = opened
            .map_err(Into::into)
            .and_then(|db| promise.recover(&db));
        judged
            .map(drop)
            .map_err(|failure| failure.during("the copy"))
    }
}
