//! Reading pages: a snapshot is the buffer over a generation, which lies in the mapped file.

pub(super) mod buffer;
pub(super) mod generation;
pub(super) mod mapped_file;
pub(super) mod snapshot;
