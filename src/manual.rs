//! The manual: a tutorial, recipes, and pages to look things up in.
//!
//! New users start with the [guide].
//!
//! # In the source
//!
//! These are not rendered here. Read them in garland's source, where the folder `docs` also has the
//! pages of this manual.
//!
//! | File | Topic |
//! |---|---|
//! | `docs/cli.md` | the `garland` command |
//! | `docs/reliability.md` | what survives a crash or damage, and how that is tested |
//! | `docs/performance.md` | benchmarks against other stores |
//! | `docs/design.md`, `docs/format.md` | how it works; every byte of the file |
//! | `docs/verification.md` | what is proved, and what is not |
//! | `examples/indexer.rs` | a whole program with a secondary index |

// Each page ends with the targets of its links, as paths in the repository. Markdown takes the first
// target that it finds for a label, so those given here take their place. `.ci/docs` checks both.

/// [wait for ever]: crate::manual::limits#calls-that-wait-for-the-write-lock
/// [hides errors]: crate::manual::recipes#counting-and-skipping
/// [types that you can store]: crate::manual::recipes#choosing-types
/// [leaves the sync out]: crate::manual::recipes#choosing-durability
/// [return a table or a range]: crate::manual::recipes#returning-a-table-or-a-range
/// [keep several tables open]: crate::manual::recipes#several-tables-at-once
/// [Recipes]: crate::manual::recipes
/// [Operations]: crate::manual::operations
/// [Limits]: crate::manual::limits
/// [`Table`]: crate::Table
/// [`TableMut`]: crate::TableMut
/// [`OwnedTable`]: crate::OwnedTable
/// [`OpenTable`]: crate::OpenTable
/// [`Range`]: crate::Range
/// [`OwnedRange`]: crate::OwnedRange
/// [`CopiedRange`]: crate::CopiedRange
#[doc = include_str!("../docs/guide.md")]
pub mod guide {}

/// [guide]: crate::manual::guide
/// [nested only so deep]: crate::manual::limits#nesting-in-serde-values
/// [Performance]: crate::manual#in-the-source
/// [examples/indexer.rs]: crate::manual#in-the-source
/// [checkpoint]: crate::manual::guide#what-a-commit-does
/// [the calls that wait for the write lock]: crate::manual::limits#calls-that-wait-for-the-write-lock
/// [the memory that old readers keep]: crate::manual::tuning#memory-for-old-readers
#[doc = include_str!("../docs/recipes.md")]
#[cfg(any(not(doctest), all(feature = "lz4", feature = "serde")))]
pub mod recipes {}

/// [`garland` command]: crate::manual#in-the-source
/// [Waits for the write lock]: crate::manual::limits#calls-that-wait-for-the-write-lock
/// [checkpoint]: crate::manual::guide#what-a-commit-does
/// [keep memory]: crate::manual::tuning#memory-for-old-readers
/// [Raise it]: crate::manual::tuning#memory
/// [other pages]: crate::manual::tuning#changing-the-page-size
/// [Performance]: crate::manual#in-the-source
#[doc = include_str!("../docs/operations.md")]
pub mod operations {}

/// [patches]: crate::manual::operations#patches
/// [fold them a step at a time]: crate::manual::operations#folding-while-idle
/// [long key]: crate::manual::limits#long-keys
/// [command]: crate::manual#in-the-source
#[doc = include_str!("../docs/tuning.md")]
pub mod tuning {}

/// [larger pages]: crate::manual::tuning#changing-the-page-size
/// [most of its limit]: crate::manual::tuning#under-ulimit--v
#[doc = include_str!("../docs/limits.md")]
pub mod limits {}

/// [guide]: crate::manual::guide
/// [examples/indexer.rs]: crate::manual#in-the-source
/// [long keys]: crate::manual::limits#long-keys
/// [`garland` command]: crate::manual#in-the-source
/// [copies]: crate::manual::recipes#several-tables-at-once
/// [hides errors]: crate::manual::recipes#counting-and-skipping
/// [`wait_for_commit`]: crate::manual::recipes#waiting-for-a-commit
/// [checkpoint]: crate::manual::guide#what-a-commit-does
/// [Performance]: crate::manual#in-the-source
/// [increments]: crate::manual::operations#incremental-backup
/// [Purge expired entries]: crate::manual::recipes#entries-that-expire
#[doc = include_str!("../docs/migrating.md")]
pub mod migrating {}

/// So that `cargo test` runs the README's example.
#[doc = include_str!("../README.md")]
#[cfg(doctest)]
mod readme {}
