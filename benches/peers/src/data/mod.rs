//! The data, generated from a fixed seed before any timing starts.

mod list;
mod set;
mod workload;
pub mod ycsb;

pub use list::{Keys, Pair, Pairs, payload_bytes};
pub use set::{DataSet, Plan};
pub use workload::{BATCH_KEYS, Workload};

use rand::SeedableRng;
use rand::rngs::SmallRng;

pub fn seeded(seed: u64) -> SmallRng {
    SmallRng::seed_from_u64(seed)
}
