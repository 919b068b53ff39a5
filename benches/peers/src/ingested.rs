//! What `ingest` measures, and the figures that follow from the times of its commits.

use crate::data::{BATCH_KEYS, Computed};
use crate::engines::Kind;
use crate::system::Written;

/// One engine's run in one round.
pub struct Ingested {
    pub kind: Kind,
    pub written: Writes,
    pub closed_disk_bytes: u64,
    pub peak_disk_bytes: u64,
    pub peak_memory_bytes: Option<u64>,
    /// After reopening.
    pub get_rate: f64,
}

/// What the writing process saw.
pub struct Writes {
    pub timeline: Timeline,
    pub bytes: Written,
    /// Just before the closing checkpoint, and just after it.
    pub reads: Option<[ReadRates; 2]>,
}

#[derive(Clone, Copy, Default)]
pub struct ReadRates {
    pub gets: f64,
    pub scanned_entries: f64,
}

pub struct Recovery {
    pub buffer_bytes: usize,
    pub keys: usize,
    pub first_read_seconds: f64,
    pub first_commit_seconds: f64,
}

/// Every commit but the last has [`BATCH_KEYS`] keys.
pub struct Timeline {
    pub keys: usize,
    pub commit_seconds: Vec<f64>,
    pub checkpoint_seconds: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Slice {
    pub rate: f64,
    pub slowest_seconds: f64,
}

impl Timeline {
    /// Of the commits alone.
    pub fn seconds(&self) -> f64 {
        self.commit_seconds.iter().sum()
    }

    pub fn rate(&self) -> f64 {
        self.keys as f64 / (self.seconds() + self.checkpoint_seconds)
    }

    /// Over the last fifth of the commits and `more_seconds`.
    pub fn late_rate(&self, more_seconds: f64) -> f64 {
        let first = self.commit_seconds.len() * 4 / 5;
        let seconds: f64 = self.commit_seconds[first..].iter().sum();
        (self.keys - first * BATCH_KEYS) as f64 / (seconds + more_seconds)
    }

    pub fn slowest_seconds(&self) -> f64 {
        self.commit_seconds.iter().copied().fold(0.0, f64::max)
    }

    pub fn per_stored_byte(&self, bytes: u64) -> f64 {
        bytes as f64 / Computed::random(self.keys).stored_bytes()
    }

    /// Cuts the commits' time into equal slices. A commit counts in the one where it ends.
    pub fn slices(&self, count: usize) -> Vec<Slice> {
        let width = self.seconds() / count as f64;
        let mut slices = vec![Slice::default(); count];
        let mut end = 0.0;
        for (index, &seconds) in self.commit_seconds.iter().enumerate() {
            end += seconds;
            let slice = &mut slices[((end / width).ceil() as usize).clamp(1, count) - 1];
            slice.rate += BATCH_KEYS.min(self.keys - index * BATCH_KEYS) as f64 / width;
            slice.slowest_seconds = slice.slowest_seconds.max(seconds);
        }
        slices
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_stall_shows_in_the_last_fifth_and_the_last_slice() {
        let timeline = Timeline {
            keys: 4_500,
            commit_seconds: vec![1.0, 1.0, 1.0, 1.0, 4.0],
            checkpoint_seconds: 1.0,
        };
        assert_eq!(timeline.rate(), 500.0);
        assert_eq!(
            [0.0, 1.0].map(|more| timeline.late_rate(more)),
            [125.0, 100.0]
        );
        let slice = |rate, slowest_seconds| Slice {
            rate,
            slowest_seconds,
        };
        assert_eq!(timeline.slices(2), [slice(1000.0, 1.0), slice(125.0, 4.0)]);
    }
}
