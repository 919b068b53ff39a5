//! Benchmarks of garland alone.

pub mod compact;
pub mod memory;
pub mod reopen;
pub mod spill;
