//! Reading pages: a snapshot is the patches and the buffer over a generation.

pub(super) mod buffer;
mod cold;
pub(super) mod generation;
pub(super) mod open_snapshots;
pub(super) mod pair;
pub(super) mod snapshot;
