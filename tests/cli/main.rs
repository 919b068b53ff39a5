//! The real `garland` binary, run as a person or a script would run it.

mod ambiguities;
mod backups;
mod compression;
mod diffs;
mod dumps;
mod entries;
mod exporting;
mod housekeeping;
mod importing;
mod large_values;
mod loading;
mod long_keys;
mod manners;
mod mistakes;
mod reports;
mod sharing;
mod sheets;
mod shell;
mod snapshots;
mod streams;
#[cfg(unix)]
mod targets;
mod trees;
