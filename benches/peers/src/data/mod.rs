//! The data, generated from fixed seeds, outside the timing.

mod computed;
mod growing;
mod list;
pub mod numbered;
mod set;
mod workload;
pub mod ycsb;

pub use computed::{Computed, Order};
pub use growing::{Growing, KeyKind};
pub use list::{Keys, Pair, Pairs, payload_bytes};
pub use set::{DataSet, Plan};
pub use workload::{BATCH_KEYS, WORD_LIST, Workload};

use std::ops::Range;

use rand::SeedableRng;
use rand::rngs::SmallRng;

/// The numbers below `count`, `size` at a time.
pub fn ranges(count: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count)
        .step_by(size)
        .map(move |start| start..count.min(start + size))
}

pub fn seeded(seed: u64) -> SmallRng {
    SmallRng::seed_from_u64(seed)
}
