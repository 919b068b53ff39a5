//! Bytes that a function reads by position. They take no descriptor and no map of their own.

use std::io;
use std::ops::Range;

use super::{Map, Storage};

/// Storage that can be neither changed nor mapped.
pub(crate) struct ReadOnlyStorage<F> {
    pub len: u64,
    /// Fills a buffer from an offset. It is asked only for bytes below `len`.
    pub read: F,
}

fn unsupported<T>() -> io::Result<T> {
    Err(io::ErrorKind::Unsupported.into())
}

impl<F: Fn(u64, &mut [u8]) -> io::Result<()> + Send + Sync> Storage for ReadOnlyStorage<F> {
    fn len(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if offset.saturating_add(buffer.len() as u64) > self.len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        (self.read)(offset, buffer)
    }

    fn write(&self, _offset: u64, _bytes: &[u8]) -> io::Result<()> {
        unsupported()
    }

    fn sync(&self) -> io::Result<()> {
        unsupported()
    }

    fn allocate(&self, _range: Range<u64>, _least_end: u64) -> io::Result<u64> {
        unsupported()
    }

    fn truncate(&self, _len: u64) -> io::Result<()> {
        unsupported()
    }

    fn map(&self, _len: u64) -> io::Result<Map> {
        unsupported()
    }
}
