//! The data, generated from fixed seeds, outside the timing.

mod computed;
mod list;
pub mod numbered;
mod set;
mod workload;
pub mod ycsb;

pub use computed::{Computed, Order};
pub use list::{Keys, Pair, Pairs, payload_bytes};
pub use set::{DataSet, Plan};
pub use workload::{BATCH_KEYS, WORD_LIST, Workload};

use rand::SeedableRng;
use rand::rngs::SmallRng;

pub fn seeded(seed: u64) -> SmallRng {
    SmallRng::seed_from_u64(seed)
}
