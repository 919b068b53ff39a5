//! Which blocks and ids are free, which ones a page gets, and how long the file is.

pub(super) mod census;
pub(super) mod footprint;
pub(super) mod free_blocks;
pub(super) mod free_ids;
mod range_set;
pub(super) mod reserve;
pub(super) mod retired;
