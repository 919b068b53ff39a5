//! The reader behind `insert_from`, which refuses bytes that the table's type could not read back.

use std::io::{self, Cursor, Read, Take};
use std::marker::PhantomData;

use crate::api::Types;
use crate::codec::{Rest, Value};
use crate::error::{Error, Result};

/// A value of up to this length is decoded. For a longer one, `Value::check_start` is shown this
/// many bytes.
const START_BYTES: usize = 1 << 20;

/// Calls `insert` with a reader that checks the `len` bytes of `reader` as they pass. If they are
/// not a valid `V`, that reader fails before it has given them all, so the engine changes nothing.
pub(super) fn insert_checked<V: Value>(
    len: usize,
    reader: &mut dyn Read,
    insert: impl FnOnce(&mut dyn Read) -> Result<bool>,
) -> Result<bool> {
    if V::is_named("bytes") || V::is_named("raw") {
        return insert(reader);
    }
    if len == 0 {
        // The engine would not call the reader at all.
        V::decode(&[]).map_err(refusal)?;
    }
    let mut checked = Checked::<V> {
        source: reader.take(len as u64),
        held: Cursor::default(),
        rest: None,
        fault: None,
        types: PhantomData,
    };
    insert(&mut checked).map_err(|error| checked.fault.map_or(error, refusal))
}

fn refusal(fault: Error) -> Error {
    match fault {
        Error::Codec {
            type_name, source, ..
        } => {
            let cause = format!(
                "{source}; `insert_from` neither encodes nor compresses, so give it a value's \
                 stored bytes, or use `insert`"
            );
            Error::codec(type_name, cause)
        }
        fault => fault,
    }
}

struct Checked<'r, V> {
    source: Take<&'r mut dyn Read>,
    /// Bytes that have passed their check, and are given before any more of `source`.
    held: Cursor<Vec<u8>>,
    /// `None` until the first read, so that a key or a length that is refused costs no reading.
    rest: Option<Rest>,
    /// What is wrong with the bytes. The engine only hears that its reader failed.
    fault: Option<Error>,
    types: Types<(), V>,
}

impl<V: Value> Checked<'_, V> {
    fn check_start(&mut self) -> io::Result<Rest> {
        let len = self.source.limit() as usize;
        self.hold(len.min(START_BYTES))?;
        if len > START_BYTES {
            let verdict = V::check_start(self.held.get_ref(), len);
            match self.accept(verdict)? {
                Rest::Whole => self.hold(len - START_BYTES)?,
                rest => return Ok(rest),
            }
        }
        let verdict = V::decode(self.held.get_ref()).map(|_| Rest::Unchecked);
        self.accept(verdict)
    }

    /// Reads exactly `count` more bytes into `held`.
    fn hold(&mut self, count: usize) -> io::Result<()> {
        let held = self.held.get_mut();
        held.try_reserve_exact(count)?;
        if (&mut self.source).take(count as u64).read_to_end(held)? < count {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(())
    }

    fn check_piece(&mut self, piece: &[u8]) -> Result<()> {
        if let Some(Rest::Text(text)) = &mut self.rest {
            text.check(piece)?;
            if self.source.limit() == 0 {
                text.check_end()?;
            }
        }
        Ok(())
    }

    /// Turns a check's error into a failure to read.
    fn accept<T>(&mut self, verdict: Result<T>) -> io::Result<T> {
        verdict.map_err(|fault| {
            self.fault = Some(fault);
            io::ErrorKind::InvalidData.into()
        })
    }
}

impl<V: Value> Read for Checked<'_, V> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.rest.is_none() {
            self.rest = Some(self.check_start()?);
        }
        let count = self.held.read(buffer)?;
        if count > 0 {
            return Ok(count);
        }
        let count = self.source.read(buffer)?;
        let verdict = self.check_piece(&buffer[..count]);
        self.accept(verdict).map(|()| count)
    }
}
