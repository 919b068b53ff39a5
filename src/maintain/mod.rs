//! Work on a whole database: check, stats, compact, backup and salvage.

mod backup;
mod check;
mod compact;
mod metrics;
mod pieces;
mod salvage;
mod stats;

use std::ops::{ControlFlow, Range};

pub use backup::Restorer;
pub(crate) use backup::{
    Trailer, backup, fill, repage, restore, send, send_through_scratch, spool,
};
pub(crate) use check::check;
pub(crate) use compact::{compact, shrink_and_close};
pub use metrics::Metrics;
pub(crate) use metrics::metrics;
pub(crate) use salvage::salvage;
pub use salvage::{Salvage, SalvagedTable};
pub(crate) use stats::stats;
pub use stats::{SnapshotStats, Stats, TableStats};

use crate::error::{Error, Result};
use crate::node::PageId;

/// How far a long operation has got. The unit is roughly a page.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The work done so far. It never falls, and never exceeds `total`.
    pub done: u64,
    /// The work in all. It is an estimate until the last report, where it equals `done`.
    pub total: u64,
}

type Watcher<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

pub(crate) fn unwatched(_: Progress) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

/// Counts work, and tells a watcher now and then.
struct Meter<'a> {
    watcher: Watcher<'a>,
    progress: Progress,
}

impl<'a> Meter<'a> {
    fn start(watcher: Watcher<'a>, total: u64) -> Result<Self> {
        let progress = Progress { done: 0, total };
        let mut meter = Self { watcher, progress };
        meter.report().map(|()| meter)
    }

    fn report(&mut self) -> Result<()> {
        self.progress.total = self.progress.total.max(self.progress.done);
        match (self.watcher)(self.progress) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }

    fn advance(&mut self, pages: u64) -> Result<()> {
        let before = self.progress.done;
        self.progress.done += pages;
        if before / 64 != self.progress.done / 64 {
            self.report()?;
        }
        Ok(())
    }

    /// Makes the last report. The watcher's answer is ignored, since it is too late to cancel.
    fn finish(mut self) {
        self.progress.done = self.progress.done.max(self.progress.total);
        let _ = self.report();
    }
}

/// Whether `id` is in one of `ranges`, which are in order.
fn covers(ranges: &[Range<u64>], id: PageId) -> bool {
    let after = ranges.partition_point(|ids| ids.end <= id.0);
    ranges.get(after).is_some_and(|ids| ids.contains(&id.0))
}
