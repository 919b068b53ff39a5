//! Running a database: compaction, backup, check, stats, salvage, and readers in other processes.

mod backup;
mod chains;
mod check;
mod children;
mod closing;
mod compact;
mod eviction;
mod filters;
mod full;
mod growth;
mod increments;
mod leftovers;
mod memory;
mod named;
mod patches;
mod progress;
mod readers;
mod repaging;
mod salvage;
mod scattered;
mod stats;
mod steps;
mod streams;
mod sweep;
mod upkeep;
mod waiting;
