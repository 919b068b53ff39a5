//! Benchmarks of garland alone.

mod child;
pub mod compact;
pub mod memory;
mod numbered;
pub mod reopen;
pub mod spill;
