//! Named snapshots.
//!
//! A named snapshot is an old header. Its page table shares with the present one all that has not
//! changed since, and no block that it names is freed.

mod changes;
pub(crate) mod directory;
pub(super) mod holders;
