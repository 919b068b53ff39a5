//! Reading pages: a snapshot is the patches and the buffer over a generation, which lies in the mapped file.

pub(super) mod buffer;
mod cold;
pub(super) mod generation;
mod id_map;
pub(super) mod mapped_file;
pub(super) mod patches;
pub(super) mod readers;
pub(super) mod snapshot;
